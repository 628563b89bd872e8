"""The edge probabilities that a prior really has."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.groups.priors import JointPrior
from bgm_models.inputs.labels import read_nodes
from bgm_models.latent.priors import CorrelationPrior
from bgm_models.names import Label
from bgm_models.priors.counts import TABLE_NODES, log_counts
from bgm_models.priors.g_wishart import GWishart
from bgm_models.priors.graph import SizeBased, Weights, log_graphs_by_size
from bgm_models.priors.hyper_inverse_wishart import HyperInverseWishart
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.priors.spike_slab import SpikeSlab
from bgm_models.spatial.priors import Multifold, SpatialPrior
from custom_steps import GraphStep
from custom_steps.numerics.graphs import to_matrix


def prior_edge_probabilities(
    prior: Any,
    nodes: int | Iterable[Any],
    *,
    n_groups: int = 2,
    sweeps: int | None = None,
    random_seed: int = 0,
) -> pd.DataFrame:
    """Return each edge's probability before any data.

    It differs from the graph prior's nominal rate when only decomposable graphs are allowed,
    and under spike-and-slab priors, where positive definiteness favours the spike. The answer is
    exact where counts of graphs give it, and otherwise an approximation by simulation.

    Parameters
    ----------
    prior : any prior that a factory takes
    nodes : list of names, or int
    n_groups : int
        How many groups there are, under a joint prior.
    sweeps : int, optional
        The length of a simulation, after a quarter as much burn-in.
    random_seed : int

    Returns
    -------
    DataFrame
        Nodes by nodes. ``attrs["method"]`` is ``"exact"`` or ``"simulated"``, and
        ``attrs["edge_rate"]`` is the mean over all pairs.

    Examples
    --------
    >>> from bgm_models import priors
    >>> prior = priors.HyperInverseWishart(graph=priors.Bernoulli(0.2))
    >>> round(prior_edge_probabilities(prior, 17).attrs["edge_rate"], 2)
    0.12
    """
    if isinstance(prior, SpatialPrior):  # the effects do not weigh on the graph
        prior = (
            GWishart(graph=prior.graph) if isinstance(prior, Multifold) else vars(prior)["response"]
        )
    if not isinstance(prior, PrecisionPrior | JointPrior | CorrelationPrior):
        raise InputError(f"Give a precision prior, with the graph prior inside it, not {prior!r}.")
    labels = read_nodes(nodes)
    weights = prior.graph_weights(labels)
    exact = _exact(prior, weights, labels)
    edges = _simulated(prior, labels, n_groups, sweeps, random_seed) if exact is None else exact
    table = pd.DataFrame(to_matrix(edges), index=list(labels), columns=list(labels))
    table.attrs = {"method": "simulated" if exact is None else "exact"}
    table.attrs["edge_rate"] = float(edges.mean())
    return table


def _exact(prior: Any, weights: Weights, nodes: Sequence[Label]) -> np.ndarray | None:
    edge_prior, size_weight = weights
    pairs = len(edge_prior)
    sizes = np.arange(pairs + 1)
    if np.isin(edge_prior, (0, 1)).all():
        return edge_prior
    if isinstance(prior, SpikeSlab | JointPrior | CorrelationPrior):
        return None
    if isinstance(prior.graph, SizeBased):
        log_pmf = prior.graph.log_pmf(pairs)
    elif not prior.decomposable and not size_weight.any():
        return edge_prior
    elif np.ptp(edge_prior) == 0 and (len(nodes) <= TABLE_NODES or not prior.decomposable):
        graphs = log_counts(len(nodes)) if prior.decomposable else log_graphs_by_size(pairs)
        log_pmf = graphs + size_weight + sizes * special.logit(edge_prior[0])
    else:
        return None
    return np.full(pairs, special.softmax(log_pmf) @ sizes / pairs)


@lru_cache(maxsize=16)
def _simulated(
    prior: Any, nodes: tuple[Label, ...], groups: int, sweeps: int | None, seed: int
) -> np.ndarray:
    edge_prior = prior.graph_weights(nodes).edge_prior
    alike = np.ptp(edge_prior) == 0 and getattr(prior, "groups", None) is None
    # Pairs that are alike pool their draws, and so need fewer.
    flips, most = (2e6, 8000) if alike else (2e7, 20_000)
    sweeps = sweeps or int(np.clip(flips / len(edge_prior), 40, most))
    if isinstance(prior, HyperInverseWishart):  # the scale has no say without data
        prior = replace(prior, scale=np.eye(len(nodes)))
    with pm.Model(model=None) as model:
        if isinstance(prior, PrecisionPrior):
            prior.create(nodes)
        elif isinstance(prior, JointPrior):
            prior.build(nodes, range(groups))
        else:
            prior.build(nodes)
        step = GraphStep(sweeps=1, rng=seed)
    point, total = model.initial_point(), np.zeros(len(edge_prior))
    for sweep in range(-sweeps // 4, sweeps):
        point, _ = step.step(point)
        total += point[names.GRAPH] * (sweep >= 0)
    return np.full(len(total), total.mean() / sweeps) if alike else total / sweeps
