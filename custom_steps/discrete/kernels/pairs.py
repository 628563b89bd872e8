"""The update of one pair's edge and interaction, from the model's table of its two items.

The move is along a line. As theta_jk gains t, tau_j loses t a_jk and tau_k loses t a_kj, where
a_jk(c) + a_kj(d) is the additive function that is nearest to s_c s_d in the data. The two margins
then hardly change, so the step can be long. With D = s_c s_d - a_jk(c) - a_kj(d), and the present
probabilities P of the pair's cells, the log likelihood of n rows gains exactly

    t sum_rows D - n log sum_cd P_cd exp(t D_cd).

Let f(theta) be that, with the thresholds' log prior, less its value at theta = 0. Newton's method
finds a quadratic g near f, whose Bayes factor B under the slab is known. Values are proposed from

    q(theta) = slab(theta) ((1 - e) exp(g(theta)) / B + e),

and have the weight w = slab exp(f) / q. The share e of the slab itself bounds the weights where f
is far from quadratic, as it is for a table with an empty cell. The search begins at theta = 0, so
q depends on the line alone. An absent edge can therefore carry a value from q (Carlin and Chib,
1995), and given that value its conditional odds are the prior odds times w. A present edge first
takes a random-walk step, which leads out of a long tail, and then a new value from q with the
probability min(1, w' / w).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.discrete.kernels.groups import Field, score
from custom_steps.numerics.graphs import (
    LARGEST_LOG_FACTOR,
    GraphOdds,
    prior_log_odds,
    tally_and_flip,
)
from custom_steps.numerics.jit import jit_inline
from custom_steps.numerics.univariate import choose
from custom_steps.spike_slab.kernels.slab import Slab, bayes_factor_terms, density_terms

FROM_SLAB = 0.03  # e
QUADRATIC = 10.0  # a curvature for each cell of a table
FAR = 10.0  # beyond this size of D, a cell of a long scale is empty for good reason
NEWTON_STEPS, NEAR = 30, 2.0  # the search ends at this squared distance, in standard errors


class Data(NamedTuple):
    """The sufficient statistics, and the lines."""

    rows: float
    counts: np.ndarray
    """By item and level."""
    products: np.ndarray
    """The sums of s_j s_k."""
    shifts: np.ndarray
    """a_jk, by j, k and level."""
    grain: float = 0.0
    """The share of one state in a pool; 0 if the states are enumerated."""


class Prior(NamedTuple):
    """On an edge, theta_jk / units_jk follows the slab. Each step in tau_j is normal."""

    odds: GraphOdds
    slab: Slab
    units: np.ndarray
    step_means: np.ndarray
    step_precisions: np.ndarray
    """Both by item, and the level below the step."""


class Edges(NamedTuple):
    """The graph, and its accounts."""

    adjacency: np.ndarray
    tally: np.ndarray
    totals: np.ndarray
    """The number of edges, and that of the flips so far."""


class Line(NamedTuple):
    """As theta moves by t from ``at``, f gains pull t - ridge t^2 / 2 - rows log E exp(t D)."""

    at: float
    pull: float
    ridge: float
    rows: float
    cells: int
    table: np.ndarray
    direction: np.ndarray


@jit_inline
def _along(line: Line, theta: float) -> tuple[float, float, float]:
    """Return f at a value, up to a constant, with its slope and its curvature."""
    t, total, mean, square = theta - line.at, 0.0, 0.0, 0.0
    for c in range(line.cells):
        weight, d = line.table[c], line.direction[c]
        if t != 0 and weight > 0:
            weight *= math.exp(t * d)
        total, mean, square = total + weight, mean + weight * d, square + weight * d * d
    variance = max(square / total - (mean / total) ** 2, 0.0)
    return (
        t * (line.pull - line.ridge * t / 2) - line.rows * math.log(total),
        line.pull - line.ridge * t - line.rows * mean / total,
        line.ridge + line.rows * variance,
    )


@jit_inline
def _quadratic(line: Line, weak: float) -> tuple[float, float, float]:
    """Return f(0), and the slope at 0 and the curvature of g.

    A ``weak`` ridge keeps the search finite. Its steps may double, and stay within a bracket.
    """
    at_zero, slope, curvature = _along(line, 0.0)
    theta, low, high, longest = 0.0, -np.inf, np.inf, np.inf
    for c in range(line.cells):
        longest = min(longest, 2 / abs(line.direction[c]))
    for _ in range(NEWTON_STEPS):
        step = (slope - weak * theta) / (curvature + weak)
        if step**2 * (curvature + weak) < NEAR:
            break
        low, high = (theta, high) if step > 0 else (low, theta)
        theta, longest = theta + max(-longest, min(step, longest)), 2 * longest
        theta = theta if low < theta < high else (low + high) / 2
        slope, curvature = _along(line, theta)[1:]
    return at_zero, slope + curvature * theta, curvature


@jit_inline
def _line(
    field: Field, data: Data, prior: Prior, j: int, k: int, shape: tuple[int, int], work: np.ndarray
) -> Line:
    """Return the line of a pair whose table is in ``work[0]``, and put D in ``work[1]``."""
    pull, ridge = data.products[j, k], 0.0
    for c in range(shape[0]):
        for d in range(shape[1]):
            product = score(c, shape[0]) * score(d, shape[1])
            work[1, c * shape[1] + d] = product - data.shifts[j, k, c] - data.shifts[k, j, d]
    for i, other, size in ((j, k, shape[0]), (k, j, shape[1])):
        for c in range(size):
            pull -= data.counts[i, c] * data.shifts[i, other, c]
        for c in range(size - 1):
            shift = data.shifts[i, other, c + 1] - data.shifts[i, other, c]
            step = field.tau[i, c + 1] - field.tau[i, c] - prior.step_means[i, c]
            pull += prior.step_precisions[i, c] * shift * step
            ridge += prior.step_precisions[i, c] * shift**2
    return Line(field.theta[j, k], pull, ridge, data.rows, shape[0] * shape[1], work[0], work[1])


@jit_inline
def _fill_empty_cells(
    line: Line, data: Data, j: int, k: int, shape: tuple[int, int], margins: np.ndarray
) -> None:
    """Give a cell that a pool lacks the weight that the margins and theta imply, up to one state's.

    Left empty, it would cost nothing to make likely, and theta would run away from the pool.
    """
    total = 0.0
    for c in range(shape[0] + shape[1]):
        margins[c] = 0.0
    for c in range(line.cells):
        total += line.table[c]
        margins[c // shape[1]] += line.table[c]
        margins[shape[0] + c % shape[1]] += line.table[c]
    for c in range(shape[0]):
        for d in range(shape[1]):
            cell = c * shape[1] + d
            if line.table[cell] == 0 and abs(line.direction[cell]) < FAR:
                row = max(margins[c] / total, data.grain * min(data.counts[j, c], 1.0))
                column = max(
                    margins[shape[0] + d] / total, data.grain * min(data.counts[k, d], 1.0)
                )
                implied = row * column * math.exp(line.at * line.direction[cell])
                line.table[cell] = total * min(implied, data.grain)


class Proposal(NamedTuple):
    """q. Its ``terms`` are the shares of the slab's parts under g, and their sum is ``total``."""

    slab: Slab
    unit: float
    at_zero: float
    slope: float
    curvature: float
    log_factor: float
    terms: np.ndarray
    total: float


@jit_inline
def _proposal(line: Line, slab: Slab, unit: float, terms: np.ndarray) -> Proposal:
    square = 0.0
    for c in range(len(terms)):
        square += slab.weights[c] * (slab.means[c] ** 2 + slab.variances[c]) * unit**2
    at_zero, slope, curvature = _quadratic(line, 0.25 / square)
    exponent, total = bayes_factor_terms(slab, curvature * unit**2, slope * unit, terms)
    return Proposal(slab, unit, at_zero, slope, curvature, exponent + math.log(total), terms, total)


@jit_inline
def _draw(q: Proposal, rng: Generator) -> float:
    guided = rng.random() > FROM_SLAB
    part = choose(q.terms, q.total, rng) if guided else choose(q.slab.weights, 1.0, rng)
    precision = 1 / (q.slab.variances[part] * q.unit**2)
    pull = precision * q.slab.means[part] * q.unit + guided * q.slope
    precision += guided * q.curvature
    return pull / precision + rng.standard_normal() / math.sqrt(precision)


@jit_inline
def _log_weight(line: Line, q: Proposal, theta: float) -> float:
    guided = theta * (q.slope - q.curvature * theta / 2) - q.log_factor
    larger = max(guided, 0.0)
    mixed = (1 - FROM_SLAB) * math.exp(guided - larger) + FROM_SLAB * math.exp(-larger)
    return _along(line, theta)[0] - q.at_zero - larger - math.log(mixed)


@jit_inline
def _log_density(line: Line, q: Proposal, theta: float, terms: np.ndarray) -> float:
    exponent, height = density_terms(q.slab, theta / q.unit, terms)
    return _along(line, theta)[0] + exponent + math.log(height)


@jit_inline
def _walk(line: Line, q: Proposal, terms: np.ndarray, rng: Generator) -> float:
    """Return the value after a random-walk step, unless f is so narrow that it is quadratic."""
    if q.curvature > QUADRATIC * line.cells:
        return line.at
    new = line.at + 2 * rng.standard_normal() / math.sqrt(q.curvature + 1 / q.unit**2)
    gain = _log_density(line, q, new, terms) - _log_density(line, q, line.at, terms)
    return new if gain > math.log(rng.random()) else line.at


@jit_inline
def update_pair(
    field: Field,
    edges: Edges,
    data: Data,
    prior: Prior,
    j: int,
    k: int,
    shape: tuple[int, int],
    work: np.ndarray,
    rng: Generator,
) -> float:
    """Update a pair whose table is in ``work[0]``. Return t, and leave D in ``work[1]``."""
    present = edges.adjacency[j, k] == 1
    line = _line(field, data, prior, j, k, shape, work)
    if data.grain > 0:
        _fill_empty_cells(line, data, j, k, shape, work[2])
    q = _proposal(line, prior.slab, prior.units[j, k], work[2, : len(prior.slab.weights)])
    theta = _draw(q, rng)
    log_weight = _log_weight(line, q, theta)
    if present:
        walked = _walk(line, q, work[3, : len(q.terms)], rng)
        held = _log_weight(line, q, walked)
        if not log_weight - held > math.log(rng.random()):
            theta, log_weight = walked, held
    log_weight = max(-LARGEST_LOG_FACTOR, min(log_weight, LARGEST_LOG_FACTOR))
    odds = math.exp(log_weight + prior_log_odds(prior.odds, j, k, edges.totals[0] - present))
    if tally_and_flip(edges.tally, j, k, odds, present, rng):
        present = not present
        edges.adjacency[j, k] = edges.adjacency[k, j] = present
        edges.totals[0] += 2 * present - 1
        edges.totals[1] += 1
    field.theta[j, k] = field.theta[k, j] = theta if present else 0.0
    t = field.theta[j, k] - line.at
    for c in range(field.tau.shape[1]):
        field.tau[j, c] -= t * data.shifts[j, k, c]
        field.tau[k, c] -= t * data.shifts[k, j, c]
    return t
