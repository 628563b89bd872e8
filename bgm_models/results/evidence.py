"""The marginal likelihood of a model with a given graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm

from bgm_models.factory import require_factory
from bgm_models.inputs.arguments import require_count


@dataclass(frozen=True)
class MarginalLikelihood:
    """A log marginal likelihood, its numerical error, and how it was computed.

    For a matrix model ``value`` is the mean of two estimates, ``a`` and ``b``.
    """

    value: float
    error: float
    method: str
    a: float | None = None
    b: float | None = None

    def __float__(self) -> float:
        return self.value


def marginal_likelihood(
    model: pm.Model, graph: Any = None, *, draws: int | None = None, random_seed: Any = 0
) -> MarginalLikelihood:
    """Return log p(data | graph) for a `ggm` or a matrix model, in the data's own units.

    This is Theorem 2 of Armstrong et al.: the density of the n - 1 contrasts that the flat mean
    leaves. It is exact for a fixed scale; a learned tau and rho are integrated by quadrature.
    Under ``GWishart`` on a graph that is not decomposable it is an approximation by importance
    sampling, and so is its learned scale's part by the candidate's formula, each with its Monte
    Carlo error. Differences between graphs are log Bayes factors.

    A matrix model needs fixed decomposable graphs and fixed scales. Its answer is an approximation
    by the two candidate's formulas of Wang and West, from a short run of the sampler.

    Parameters
    ----------
    model : pm.Model
        From `ggm`, `matrix_normal_ggm` or `matrix_dlm`, on complete data.
    graph : networkx graph or adjacency matrix, optional
        For a `ggm`. Default: the model's own fixed graph.
    draws : int, optional
        The size of each importance sample (20,000), or the length of the run (2,000).
    random_seed : int or Generator

    Returns
    -------
    MarginalLikelihood
        With ``value``, ``error`` and ``method``, and for a matrix model ``a`` and ``b``.

    Examples
    --------
    >>> import networkx as nx
    >>> from bgm_models import datasets, ggm, priors
    >>> marks = datasets.exam_marks()
    >>> prior = priors.HyperInverseWishart(scale=np.eye(5), graph=nx.complete_graph(marks.columns))
    >>> marginal_likelihood(ggm(marks, prior)).method
    'exact'
    """
    if draws is not None:
        require_count(draws, "draws", least=100)
    factory = require_factory(model, "marginal_likelihood", "marginal_likelihood")
    return factory.marginal_likelihood(model, graph, draws, np.random.default_rng(random_seed))
