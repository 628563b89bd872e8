"""Joint draws of a node's edges to two *rivals*: nodes so alike that either can stand for both.

The data may then call for an edge to one, to the other, or for edges of opposite signs to both, and
for nothing in between. Single flips must pass through a poor graph on the way. Here both edges are
drawn at once, with the column's entries integrated out, so one step can swap a neighbour for its
rival, or add or delete the two together.

With the other entries integrated out, the two entries x and y have the likelihood
exp(t x + u y - (s x^2 + 2 c x y + r y^2) / 2). Integrating x over a part N(m, v) of the slab gives
that part's Bayes factor, and leaves y with

    the curvature r - c^2 v / (1 + s v)    and the slope u - c (m + v t) / (1 + s v).

So the first edge is drawn with the second summed out, and then the second. That is an exact Gibbs
step, since the choice of the rivals does not depend on the graph or the precision.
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
from custom_steps.spike_slab.kernels.slab import (
    Slab,
    bayes_factor_terms,
    density_terms,
    ridge_and_pull,
)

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
def _last_two(column: Column, first: int, unit: np.ndarray) -> tuple[float, ...]:
    """Return s, c, r, t and u of the last two members, in the units of the slab."""
    x, y, factor = unit[column.members[first]], unit[column.members[first + 1]], column.factor
    top, low = factor[first, first] * x, factor[first + 1, first] * y
    end = factor[first + 1, first + 1] * y
    one, two = column.whitened[first], column.whitened[first + 1]
    return top**2, top * low, low**2 + end**2, top * one, low * one + end * two


@jit_helper
def _weigh(
    weights: np.ndarray, likelihood: tuple[float, ...], slab: Slab, log_prior: tuple[float, ...]
) -> float:
    """Fill in the weights of the two edges' states, and return their sum.

    State 0 is no edge, and state 1 + k has part k of the slab. ``log_prior`` is that of neither
    edge, the second alone, the first alone, and both.
    """
    (s, c, r, t, u), states = likelihood, len(weights)
    alone, with_second = np.empty(states), np.empty(states)  # logarithms of the rows' factors
    for state in range(states):
        log_factor, curvature, slope, priors = 0.0, r, u, log_prior[:2]
        if state:
            m, v = slab.means[state - 1], slab.variances[state - 1]
            shrink = 1 / (1 + s * v)
            log_factor = (v * t**2 + m * (2 * t - s * m)) * shrink / 2
            log_factor += math.log(slab.weights[state - 1] * math.sqrt(shrink))
            curvature, slope = r - c**2 * v * shrink, u - c * (m + v * t) * shrink
            priors = log_prior[2:]
        exponent = bayes_factor_terms(slab, curvature, slope, weights[state, 1:])[0]
        alone[state], with_second[state] = log_factor + priors[0], log_factor + exponent + priors[1]
    largest, total = -np.inf, 0.0
    for state in range(states):
        largest = max(largest, alone[state], with_second[state])
    for state in range(states):
        weights[state, 0] = math.exp(alone[state] - largest)
        factor = math.exp(with_second[state] - largest)
        total += weights[state, 0]
        for second in range(1, states):
            weights[state, second] *= factor
            total += weights[state, second]
    return total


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
    p, states = len(adjacency), len(slab.weights) + 1
    covariance, column, terms = invert(precision), new_column(p), np.empty(states - 1)
    ridge, pull, weights = np.empty(p), np.empty(p), np.empty((states, states))
    edges, flips = count_edges(adjacency), 0
    for j in range(p):
        start_column(column, precision, covariance, j)
        neighbours = adjacency[j]
        for i in range(p):
            if neighbours[i]:
                total = density_terms(slab, precision[j, i] / unit[j, i], terms)[1]
                ridge[i], pull[i] = ridge_and_pull(slab, choose(terms, total, rng), unit[j, i])
        for pair in range(len(rivals)):
            a, b = rivals[pair, 0], rivals[pair, 1]
            x, y = graph_prior.log_odds[j, a], graph_prior.log_odds[j, b]
            if j in (a, b) or not is_finite(x + y):  # a forced pair stays as it is
                continue
            for i in (a, b):
                edges, ridge[i], pull[i], neighbours[i] = edges - neighbours[i], 0.0, 0.0, 0
                set_value(column, covariance, i, 0.0)
            others = _list_neighbours(column, neighbours)
            column.members[others], column.members[others + 1] = a, b
            activate_members(column, covariance, scale, j, others + 2, ridge, pull)
            sizes = graph_prior.size_weight[edges:]
            log_prior = sizes[0], y + sizes[1], x + sizes[1], x + y + sizes[2]
            total = _weigh(weights, _last_two(column, others, unit[j]), slab, log_prior)
            drawn = choose(weights.ravel(), total, rng)
            for i, state in ((a, drawn // states), (b, drawn % states)):
                if state:
                    ridge[i], pull[i] = ridge_and_pull(slab, state - 1, unit[j, i])
                edges, flips = edges + (state > 0), flips + (adjacency[i, j] != (state > 0))
                adjacency[i, j] = neighbours[i] = state > 0
        size = _list_neighbours(column, neighbours)
        activate_members(column, covariance, scale, j, size, ridge, pull)
        draw_column(precision, covariance, column, size, j, count / 2 + 1, scale[j, j] / 2, rng)
    return flips
