"""The marginal likelihood of a Gaussian graphical model with a given graph."""

from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from scipy import optimize, special

from bgm_models import names
from bgm_models.description import description_of, graphs_of
from bgm_models.errors import InputError
from bgm_models.gaussian.g_wishart_evidence import g_wishart_evidence
from bgm_models.inputs.square import require_decomposable
from bgm_models.priors.graph import FixedGraph
from bgm_models.results.evidence import MarginalLikelihood
from custom_steps import GraphStep
from custom_steps.core import wiring
from custom_steps.core.part import PrecisionPart
from custom_steps.decomposable.kernels import add_delete
from custom_steps.decomposable.update import HyperInverseWishartUpdate
from custom_steps.g_wishart.update import GWishartUpdate
from custom_steps.numerics.chordal import Elimination, perfect_elimination
from custom_steps.numerics.graphs import to_matrix

DRAWS = 20_000


def ggm_evidence(
    model: pm.Model, graph: Any, draws: int | None, rng: Generator
) -> MarginalLikelihood:
    """Return log p(data | graph), in the data's units."""
    if description_of(model).sampling:
        raise InputError("Rows in clusters or with weights have no marginal likelihood.")
    nodes = graphs_of(model)[""].nodes
    [part], point = GraphStep.find_parts(model, None), model.initial_point()
    assert isinstance(part, PrecisionPart)
    part.start(point)
    if any(np.isnan(layer.observed()).any() for layer in part.likelihoods):
        raise InputError(
            "The marginal likelihood needs complete data; robust=False keeps any wild cells. Or "
            "compare fits by az.loo."
        )
    if any(layer.latent for layer in part.likelihoods):
        raise InputError(
            "The marginal likelihood needs normal rows. Give the model robust=False, or compare "
            "fits by az.loo."
        )
    if graph is not None:
        point[names.GRAPH] = FixedGraph(graph).edges(nodes)
    elif part.update.graph.free_pairs:
        raise InputError("The model learns its graph. Pass one as graph=, here or to the prior.")
    adjacency = to_matrix(point[names.GRAPH])
    count, scatter = part.statistics(point, np.random.default_rng(0))
    scale = wiring.constant(model[names.COLUMN_SCALE], model, "The scale")
    units = count * np.log(np.sqrt(2 * np.pi) * scale).sum()
    if isinstance(part.update, HyperInverseWishartUpdate):
        require_decomposable(adjacency, nodes, "The graph")
        found = _integrate_scale(
            perfect_elimination(adjacency), part.update.hyperparameters, count, scatter
        )
    elif isinstance(part.update, GWishartUpdate):
        found = MarginalLikelihood(
            *g_wishart_evidence(part.update, point, count, scatter, draws or DRAWS, rng)
        )
    else:
        raise InputError(
            "This prior has no marginal likelihood in reach. Give the model priors.GWishart("
            'scale="learned") or priors.HyperInverseWishart(), or compare fits by az.loo.'
        )
    return MarginalLikelihood(float(found.value - units), float(found.error), found.method)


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
