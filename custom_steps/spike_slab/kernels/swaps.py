"""Joint draws of a node's edges to two *rivals*: nodes so alike that either can stand for both.

The data may then call for an edge to one, to the other, or for edges of opposite signs to both, and
for nothing in between. Single flips must pass through a poor graph on the way. Here both edges are
drawn at once, with the column's entries integrated out, so one step can swap a neighbour for its
rival, or add or delete the two together.

Let x and y be the changes in the two entries. With the other entries integrated out, their
likelihood is exp(t x + u y - (s x^2 + 2 c x y + r y^2) / 2). A part of the slab is a prior N(m, v)
for x, and no edge is one with v = 0. Integrating x gives the factor of `slab.bayes_factor_terms`,
and leaves y with

    the curvature r - c^2 v / (1 + s v)    and the slope u - c (m + v t) / (1 + s v).

So each combination has a weight in closed form, and drawing one is an exact Gibbs step: the choice
of the rivals does not depend on the graph or the precision. Working with changes, and not with the
entries themselves, keeps huge terms from cancelling where the rivals are all but equal.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.active_set import activate_members, draw_column
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.columns import Column, new_column, set_value, start_column
from custom_steps.numerics.graphs import GraphOdds, count_edges
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import choose, is_finite
from custom_steps.spike_slab.kernels.slab import Slab, draw_part, ridge_and_pull

ALIKE = 0.8  # the least squared correlation of two rivals
MOST_PAIRS = 6  # in a sweep; each costs a Cholesky factor for every node


def choose_rivals(scatter: np.ndarray, sweeps: int, rng: Generator) -> np.ndarray:
    """Return pairs of rivals for each sweep, or none. The more alike, the likelier is a pair."""
    squares, products = scatter**2, np.outer(*[np.diag(scatter)] * 2)
    pairs = np.argwhere(np.triu(squares > ALIKE * products, 1))
    if not len(pairs):
        return np.empty((sweeps, 0, 2), np.int64)
    weights = (1.001 - squares[*pairs.T] / products[*pairs.T]) ** -0.5
    return rng.choice(pairs, (sweeps, min(len(pairs), MOST_PAIRS)), p=weights / weights.sum())


@jit_inline
def _integrate(
    slab: Slab, state: int, entry: float, curvature: float, slope: float
) -> tuple[float, float, float, float]:
    """Return a state's factor as first * exp(second), 1 / (1 + s v), and the change's mean.

    State 0 is no edge, and state 1 + k has part k of the slab.
    """
    weight, m, v = 1.0, -entry, 0.0
    if state:
        weight, m, v = (
            slab.weights[state - 1],
            slab.means[state - 1] - entry,
            slab.variances[state - 1],
        )
    shrink = 1 / (1 + curvature * v)
    exponent = (v * slope**2 + m * (2 * slope - curvature * m)) * shrink / 2
    return weight * math.sqrt(shrink), exponent, shrink, (m + v * slope) * shrink


@jit_helper
def _draw_states(
    column: Column,
    at: int,
    unit: np.ndarray,
    slab: Slab,
    log_prior: tuple[float, ...],
    rng: Generator,
) -> tuple[int, int]:
    """Draw the states of the column's last two members, of which the first is number ``at``.

    ``log_prior`` is that of neither edge, the second alone, the first alone, and both. The two are
    last in the Cholesky factor, whose corner gives s = top^2, c = top low and r = low^2 + end^2.
    """
    a, b, factor = column.members[at], column.members[at + 1], column.factor
    x, y, states = column.values[a] / unit[a], column.values[b] / unit[b], len(slab.weights) + 1
    top, low = factor[at, at] * unit[a], factor[at + 1, at] * unit[b]
    end, whitened = factor[at + 1, at + 1] * unit[b], column.whitened
    t, u = top * whitened[at], low * whitened[at] + end * whitened[at + 1]
    weights, exponents, largest, total = np.empty(states**2), np.empty(states**2), -np.inf, 0.0
    for first in range(states):
        height, exponent, shrink, mean = _integrate(slab, first, x, top**2, t)
        curvature, slope = end**2 + low**2 * shrink, u - top * low * mean
        for second in range(states):
            k, own = first * states + second, _integrate(slab, second, y, curvature, slope)
            weights[k] = height * own[0]
            exponents[k] = exponent + own[1] + log_prior[2 * (first > 0) + (second > 0)]
            largest = max(largest, exponents[k])
    for k in range(states**2):
        weights[k] *= math.exp(exponents[k] - largest)
        total += weights[k]
    return divmod(choose(weights, total, rng), states)


@jit_inline
def _list_neighbours(column: Column, neighbours: np.ndarray) -> int:
    size = 0
    for i in range(len(neighbours)):
        if neighbours[i]:
            column.members[size], size = i, size + 1
    return size


@kernel
def sweep(
    adjacency: np.ndarray,
    precision: np.ndarray,
    graph_prior: GraphOdds,
    slab: Slab,
    unit: np.ndarray,
    count: float,
    scale: np.ndarray,
    rivals: np.ndarray,
    rng: Generator,
) -> int:
    """Draw each node's edges to each pair of ``rivals``, and return how many flipped.

    The other arguments are those of `exact_zeros.sweep`.
    """
    p, covariance = len(adjacency), invert(precision)
    column, ridge, pull, terms = (
        new_column(p),
        np.empty(p),
        np.empty(p),
        np.empty(len(slab.weights)),
    )
    edges, flips = count_edges(adjacency), 0
    for j in range(p):
        start_column(column, precision, covariance, j)
        neighbours = adjacency[j]
        for i in range(p):
            if neighbours[i]:
                ridge[i], pull[i] = draw_part(slab, precision[j, i], unit[j, i], terms, rng)
        for pair in range(len(rivals)):
            a, b = rivals[pair, 0], rivals[pair, 1]
            x, y = graph_prior.log_odds[j, a], graph_prior.log_odds[j, b]
            if j in (a, b) or not is_finite(x + y):  # a forced pair stays as it is
                continue
            for i in (a, b):
                edges, ridge[i], pull[i], neighbours[i] = edges - neighbours[i], 0.0, 0.0, 0
            others = _list_neighbours(column, neighbours)
            column.members[others], column.members[others + 1] = a, b
            activate_members(column, covariance, scale, j, others + 2, ridge, pull)
            sizes = graph_prior.size_weight[edges:]
            log_prior = sizes[0], y + sizes[1], x + sizes[1], x + y + sizes[2]
            first, second = _draw_states(column, others, unit[j], slab, log_prior, rng)
            for i, state in ((a, first), (b, second)):
                if state:
                    ridge[i], pull[i] = ridge_and_pull(slab, state - 1, unit[j, i])
                else:
                    set_value(column, covariance, i, 0.0)
                edges, flips = edges + (state > 0), flips + (adjacency[i, j] != (state > 0))
                adjacency[i, j] = neighbours[i] = state > 0
        size = _list_neighbours(column, neighbours)
        activate_members(column, covariance, scale, j, size, ridge, pull)
        draw_column(precision, covariance, column, size, j, count / 2 + 1, scale[j, j] / 2, rng)
    return flips
