"""The marginal likelihood of a model with a given graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from scipy import optimize, special

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.gaussian.g_wishart_evidence import g_wishart_evidence
from bgm_models.inputs.arguments import require_count
from bgm_models.inputs.square import require_decomposable
from bgm_models.matrix.evidence import candidate_estimates
from bgm_models.priors.graph import FixedGraph
from bgm_models.records import factory_of, read_records
from custom_steps import GraphStep
from custom_steps.core import wiring
from custom_steps.core.block import PrecisionBlock
from custom_steps.decomposable.kernels import add_delete
from custom_steps.decomposable.update import HyperInverseWishartUpdate
from custom_steps.g_wishart.update import GWishartUpdate
from custom_steps.matrix.block import MatrixBlock
from custom_steps.numerics.chordal import Elimination, perfect_elimination
from custom_steps.numerics.graphs import to_matrix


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
    if factory_of(model) in names.MATRIX_MODELS:
        return _for_matrices(model, graph, draws or 2000, random_seed)
    if factory_of(model) != "ggm":
        raise InputError(
            "marginal_likelihood takes a model from bgm.ggm, matrix_normal_ggm or matrix_dlm, "
            "before any sampling."
        )
    nodes = read_records(model, names.PRIOR_RECORD)[""]["nodes"]
    block, point = PrecisionBlock(model[names.PRECISION], model, None), model.initial_point()
    block.start(point)
    if any(np.isnan(layer.observed()).any() for layer in block.likelihoods):
        raise InputError("The marginal likelihood needs complete data. Compare fits by az.loo.")
    if graph is not None:
        point[names.GRAPH] = FixedGraph(graph).edges(nodes)
    elif block.prior.free_pairs:
        raise InputError("The model learns its graph. Pass one as graph=, here or to the prior.")
    adjacency = to_matrix(point[names.GRAPH])
    count, scatter = block.statistics(point, np.random.default_rng(0))
    scale = wiring.constant(model[names.COLUMN_SCALE], model, "The scale")
    units = count * np.log(np.sqrt(2 * np.pi) * scale).sum()
    if isinstance(block.prior, HyperInverseWishartUpdate):
        require_decomposable(adjacency, nodes, "The graph")
        found = _integrate_scale(perfect_elimination(adjacency), block.prior.prior, count, scatter)
    elif isinstance(block.prior, GWishartUpdate):
        rng = np.random.default_rng(random_seed)
        found = MarginalLikelihood(
            *g_wishart_evidence(block.prior, point, count, scatter, draws or 20_000, rng)
        )
    else:
        raise InputError(
            "A spike-and-slab prior has no marginal likelihood in reach. Use priors.GWishart or "
            "priors.HyperInverseWishart, or compare fits by az.loo."
        )
    return MarginalLikelihood(float(found.value - units), float(found.error), found.method)


def _for_matrices(model: pm.Model, graph: Any, draws: int, seed: Any) -> MarginalLikelihood:
    [block], point = GraphStep.find_blocks(model, 1), model.initial_point()
    assert isinstance(block, MatrixBlock)
    block.start(point)
    if graph is not None or any(prior.free_pairs for prior in block.priors):
        raise InputError("Fix both graphs, by passing each to its prior as graph=.")
    if block.layer.latent:
        raise InputError("The marginal likelihood needs complete matrices.")
    for prior in block.priors:
        if len(prior.variables) > 2:  # more than the graph and the precision
            raise InputError(
                "The marginal likelihood needs a fixed scale. Give the prior a matrix."
            )
        nodes = model.coords[model.named_vars_to_dims[prior.precision_name][0]]
        require_decomposable(prior.adjacency(point), nodes, "For its marginal likelihood, a graph")
    a, b = candidate_estimates(block, point, draws, np.random.default_rng(seed))
    method = "exact" if block.row is None else "candidate's formula"
    value, error = (a.value + b.value) / 2, (a.error + b.error) / 2
    return MarginalLikelihood(float(value), float(error), method, float(a.value), float(b.value))


def _integrate_scale(
    order: Elimination, prior: add_delete.Prior, count: float, scatter: np.ndarray
) -> MarginalLikelihood:
    """Average the evidence over tau and rho, on a grid in their logits around the mode."""
    learned = prior.lower < prior.upper

    def log_density(logits: np.ndarray) -> float:
        hyper = prior.lower.copy()
        hyper[learned] += (prior.upper - prior.lower)[learned] * special.expit(logits)
        jacobian = np.sum(special.log_expit(logits) + special.log_expit(-logits))
        value = add_delete.log_evidence(order, prior.df, prior.base, hyper, count, scatter)
        return value + jacobian if np.isfinite(value) else -np.inf

    if not learned.any():
        return MarginalLikelihood(log_density(np.empty(0)), 0.0, "exact")
    variance = np.trace(scatter) / max(count, 1) / np.trace(prior.base)
    start = np.array([np.log((variance or 1) / prior.upper[0]), 0])[learned]
    mode = optimize.minimize(lambda x: -log_density(x), start, method="Nelder-Mead").x
    # Tau and rho can lie along a narrow ridge, so the grid follows the curvature at the mode.
    curvature = optimize.approx_fprime(
        mode, lambda x: optimize.approx_fprime(x, log_density, 1e-3), 1e-3
    )
    curvature = np.reshape(curvature, (len(mode),) * 2)
    strengths, directions = np.linalg.eigh(-(curvature + curvature.T) / 2)
    steps = directions / np.sqrt(np.maximum(strengths, 1e-2))

    def on_grid(limits: np.ndarray, points: int) -> np.ndarray:
        grid = np.meshgrid(*(np.linspace(low, high, points) for low, high in limits), indexing="ij")
        return np.apply_along_axis(log_density, -1, mode + np.stack(grid, axis=-1) @ steps.T)

    limits = np.tile([-5.0, 5.0], (len(mode), 1))
    while True:
        values = on_grid(limits, 21)
        edges = np.array(
            [[values.take(end, axis).max() for end in (0, -1)] for axis in range(len(mode))]
        )
        if not (open_ends := edges > log_density(mode) - 20).any():
            break
        limits[open_ends] *= 1.4
    values = on_grid(limits, 81) + np.log(abs(np.linalg.det(steps)) * np.prod(np.diff(limits) / 80))
    fine = special.logsumexp(values)
    coarse = special.logsumexp(values[(np.s_[::2],) * len(mode)]) + len(mode) * np.log(2)
    return MarginalLikelihood(fine, abs(fine - coarse), "quadrature")
