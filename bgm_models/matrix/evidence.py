"""The two estimates of a matrix model's marginal likelihood (section 4.2 of Wang and West).

Both use the candidate's formula, p(Y) = p(Y, theta) / p(theta | Y). Here W is the row precision,
L the column precision with its first variance 1, and c the factor that makes c L the prior's.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from scipy import special, stats

from bgm_models.errors import InputError
from bgm_models.inputs.square import require_decomposable
from bgm_models.results.evidence import MarginalLikelihood
from custom_steps import GraphStep
from custom_steps.core.abilities import HoldsFirstVariance, Rescalable
from custom_steps.core.distribution import log_determinant
from custom_steps.core.wiring import Point
from custom_steps.matrix.errors import AdditiveErrors
from custom_steps.matrix.part import MatrixPart, with_first_schur
from custom_steps.numerics.chordal import perfect_elimination
from custom_steps.numerics.wishart import log_normaliser

DRAWS, BATCHES = 2000, 20


def _log_gamma(x: float, shape: float, rate: float) -> float:
    return shape * np.log(rate * x) - np.log(x) - rate * x - special.gammaln(shape)


class _Side:
    """A G-Wishart prior on a decomposable graph."""

    def __init__(self, update: Rescalable, point: Point) -> None:
        terms, adjacency = update.terms(point), update.graph.adjacency(point)
        self.order, self.scale = perfect_elimination(adjacency), terms.scale
        self.df = float(terms.powers[0] + 1 - adjacency[0].sum())
        self.shape = np.sum(terms.powers + 1) / 2

    def logp(self, precision: np.ndarray, count: float, scale: np.ndarray) -> float:
        """Return the density after ``count`` rows, with ``scale`` in place of the prior's."""
        df = self.df + count
        kernel = (df - 2) * log_determinant(precision) - np.vdot(scale, precision)
        return kernel / 2 - log_normaliser(self.order, df, scale)

    def constrained_logp(self, precision: np.ndarray, count: float, scale: np.ndarray) -> float:
        """Return `logp` given that the first variance is 1."""
        return self.logp(precision, count, scale) - _log_gamma(
            1, (self.df + count) / 2, scale[0, 0] / 2
        )

    def factor_logp(self, c: float, columns: np.ndarray) -> float:
        """Return the density of c given L."""
        return _log_gamma(c, self.shape, np.vdot(self.scale, columns) / 2)


@dataclass(frozen=True)
class Estimate:
    """A log marginal likelihood, and its Monte Carlo error by batch means."""

    value: float
    error: float


def _candidate(joint: float, ordinates: list[float]) -> Estimate:
    mean = special.logsumexp(ordinates) - np.log(len(ordinates))
    batches = [batch.mean() for batch in np.array_split(np.exp(ordinates - mean), BATCHES)]
    return Estimate(joint - mean, stats.sem(batches))


def _chain(
    part: MatrixPart, point: Point, draws: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    for draw in range(-draws // 10, draws):
        part.step(point, False, rng)
        rows, columns = part.precisions(point)
        if draw >= 0:
            yield rows, columns, point[part.column.precision_name][0, 0] / columns[0, 0]


def candidate_estimates(
    part: MatrixPart, point: Point, draws: int, rng: np.random.Generator
) -> tuple[Estimate, Estimate]:
    """Return estimates A, at theta = (W, c), and B, at theta = L, in the data's units."""
    layer, (q, p) = part.layer, part.layer.scale.shape
    units = layer.log_jacobian - layer.count * np.log(np.sqrt(2 * np.pi) * layer.scale).sum()
    column, (by_row, by_column) = _Side(part.column, point), (layer.count * p, layer.count * q)
    if part.row is None:  # one row leaves an ordinary Gaussian model, whose answer is exact
        posterior = column.df + by_column, column.scale + layer.scatter(np.ones((1, 1)), 1)
        ratio = log_normaliser(column.order, *posterior) - log_normaliser(
            column.order, column.df, column.scale
        )
        return (Estimate(units + ratio, 0.0),) * 2
    row, sample = _Side(part.row, point), list(_chain(part, point, draws, rng))
    rows, columns, c = (np.mean(x, axis=0) for x in zip(*sample, strict=True))
    columns = with_first_schur(columns, 1)

    def rows_and_factor(given: np.ndarray) -> float:
        return row.logp(rows, by_row, row.scale + layer.scatter(given, 0)) + column.factor_logp(
            c, given
        )

    def columns_only(given: np.ndarray, factor: float) -> float:
        return column.constrained_logp(
            columns, by_column, factor * column.scale + layer.scatter(given, 1)
        )

    joint = units + (by_row * log_determinant(rows) + by_column * log_determinant(columns)) / 2
    joint += row.logp(rows, 0, row.scale) - np.vdot(rows, layer.scatter(columns, 0)) / 2
    joint += column.constrained_logp(columns, 0, c * column.scale)
    joint += _log_gamma(c, column.df / 2, column.scale[0, 0] / 2)
    return (
        _candidate(joint - columns_only(rows, c), [rows_and_factor(x) for _, x, _ in sample]),
        _candidate(joint - rows_and_factor(columns), [columns_only(w, f) for w, _, f in sample]),
    )


def matrix_evidence(
    model: pm.Model, graph: Any, draws: int | None, rng: Generator
) -> MarginalLikelihood:
    """Return the mean of both estimates."""
    [part], point = GraphStep.find_parts(model, 1), model.initial_point()
    assert isinstance(part, MatrixPart)
    if not all(isinstance(update, HoldsFirstVariance) for update in part.updates):
        raise InputError(
            "The marginal likelihood needs one of the paper's priors on each side. Name "
            "priors.GWishart(graph=...) or priors.HyperInverseWishart(scale=..., graph=...) as "
            "row_prior and column_prior, with fixed graphs."
        )
    if isinstance(part.layer, AdditiveErrors) and part.layer.flat_name:
        raise InputError(
            "The marginal likelihood of a single matrix needs a known mean. Subtract it, and pass "
            "center=False."
        )
    part.start(point)
    if graph is not None or any(update.graph.free_pairs for update in part.updates):
        raise InputError("Fix both graphs, by passing each to its prior as graph=.")
    if part.layer.latent:
        raise InputError(
            "The marginal likelihood needs complete matrices, in which all cells vary."
        )
    for update in part.updates:
        if len(update.variables) > 2:  # more than the graph and the precision
            raise InputError(
                "The marginal likelihood needs a fixed scale. Give the prior a matrix."
            )
        nodes = model.coords[model.named_vars_to_dims[update.precision_name][0]]
        require_decomposable(
            update.graph.adjacency(point), nodes, "For its marginal likelihood, a graph"
        )
    a, b = candidate_estimates(part, point, draws or DRAWS, rng)
    method = "exact" if part.row is None else "candidate's formula"
    value, error = (a.value + b.value) / 2, (a.error + b.error) / 2
    return MarginalLikelihood(float(value), float(error), method, float(a.value), float(b.value))
