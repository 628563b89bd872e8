"""A column whose *active* entries are integrated out, while edges join and leave them.

In the notation of `columns`, k has log density -k' M k / 2 - D_j' k, with M = D_jj A^-1. Given the
other entries, the active ones N are normal. Their precision is L L' = M_NN + diag(ridge), where an
entry's ridge is the precision of its normal prior, or 0 if the prior is flat.

The array ``solved`` holds L^-1 M_N, with a column for every node of the column's ``span``, and
``size`` counts the active entries. So trying a new edge costs O(degree), and only an accepted flip
costs O(degree span). The span is the whole column, unless `move_span` has narrowed it.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import finish_rows, solve_lower, solve_upper
from custom_steps.numerics.columns import Column, entry_terms, insert_node, set_value
from custom_steps.numerics.jit import jit_helper, jit_inline


@jit_inline
def probe_inactive(
    column: Column,
    solved: np.ndarray,
    covariance: np.ndarray,
    scale: np.ndarray,
    j: int,
    i: int,
    size: int,
) -> tuple[float, float]:
    """Return the curvature and slope of inactive entry i, integrating out the active ones.

    With (s, t) from `entry_terms` and w = L^-1 M_Ni, they are
    s - w'w and t - w'w k_i - w' whitened.
    """
    curvature, slope = entry_terms(column, covariance, scale, j, i)
    explained = mean_shift = 0.0
    for a in range(size):
        explained += solved[a, i] ** 2
        mean_shift += solved[a, i] * column.whitened[a]
    return curvature - explained, slope - explained * column.values[i] - mean_shift


@jit_inline
def _position(column: Column, i: int) -> int:
    position = 0
    while column.members[position] != i:
        position += 1
    return position


@jit_inline
def probe_active(column: Column, i: int, size: int, ridge: float) -> tuple[float, float]:
    """Return the curvature and slope of active entry i, integrating out the other active ones.

    The entry is N(m, v), with v = |L^-1 e_i|^2 and m = k_i + (L^-1 e_i)' whitened. Without its own
    prior, that leaves the curvature 1 / v - ridge and the slope m / v.
    """
    factor, first = column.factor, _position(column, i)
    unit = factor[size]  # a spare row, since node j itself is never active
    variance, mean = 0.0, column.values[i]
    for a in range(first, size):
        value = 1.0 if a == first else 0.0
        for b in range(np.uint64(first), np.uint64(a)):
            value -= factor[a, b] * unit[b]
        unit[a] = value = value / factor[a, a]
        variance += value**2
        mean += value * column.whitened[a]
    return 1 / variance - ridge, mean / variance


@jit_inline
def _solve_row(
    column: Column, solved: np.ndarray, covariance: np.ndarray, own_scale: float, a: int
) -> None:
    """Fill row a of L^-1 M_N over the span, by forward substitution from the earlier rows."""
    i, pivot, row, lower = column.members[a], column.pivot, solved[a], column.factor[a]
    start, stop, inverse = column.span[0], column.span[1], 1 / lower[a]
    weight, pivot_i = own_scale * inverse, pivot[i]
    for k in range(start, stop):
        row[k] = weight * (covariance[i, k] - pivot_i * pivot[k])
    for b in range(a % 4):
        weight = lower[b] * inverse
        for k in range(start, stop):
            row[k] -= weight * solved[b, k]
    for b in range(a % 4, a, 4):  # four rows for each pass over the new one
        w, x, y, z = solved[b], solved[b + 1], solved[b + 2], solved[b + 3]
        cw, cx = lower[b] * inverse, lower[b + 1] * inverse
        cy, cz = lower[b + 2] * inverse, lower[b + 3] * inverse
        for k in range(start, stop):
            row[k] -= cw * w[k] + cx * x[k] + cy * y[k] + cz * z[k]


@jit_helper
def move_span(
    column: Column,
    solved: np.ndarray,
    covariance: np.ndarray,
    own_scale: float,
    size: int,
    start: int,
    stop: int,
) -> None:
    """Make the entries from ``start`` to ``stop`` the ones that can be probed and flipped."""
    column.span[0], column.span[1] = start, stop
    for a in range(size):
        _solve_row(column, solved, covariance, own_scale, a)


@jit_helper
def activate_members(
    column: Column,
    covariance: np.ndarray,
    scale: np.ndarray,
    j: int,
    size: int,
    ridge: np.ndarray,
    pull: np.ndarray,
) -> None:
    """Make the first ``size`` members active at once; `move_span` must follow.

    Entry i has the prior exp(pull_i k_i - ridge_i k_i^2 / 2).
    """
    members, factor, pivot = column.members, column.factor, column.pivot
    for a in range(size):
        i = members[a]
        for b in range(a + 1):
            factor[a, b] = scale[j, j] * (covariance[i, members[b]] - pivot[i] * pivot[members[b]])
        factor[a, a] += ridge[i]
        gradient = -scale[j, i] - scale[j, j] * column.product[i]
        column.whitened[a] = gradient + pull[i] - ridge[i] * column.values[i]
    finish_rows(factor, 0, size)
    solve_lower(column.whitened, factor, size)


@jit_inline
def activate(
    column: Column,
    solved: np.ndarray,
    covariance: np.ndarray,
    scale: np.ndarray,
    j: int,
    i: int,
    size: int,
    ridge: float,
) -> int:
    """Make entry i active, with prior precision ``ridge``, and return the set's new size."""
    curvature, slope = probe_inactive(column, solved, covariance, scale, j, i, size)
    root = math.sqrt(curvature + ridge)
    column.members[size], column.factor[size, size] = i, root
    column.whitened[size] = (slope - (curvature + ridge) * column.values[i]) / root
    for a in range(size):
        column.factor[size, a] = solved[a, i]
    _solve_row(column, solved, covariance, scale[j, j], size)
    return size + 1


@jit_inline
def _rotate(left: float, right: float, cos: float, sin: float) -> tuple[float, float]:
    return cos * left + sin * right, cos * right - sin * left


@jit_helper
def deactivate(column: Column, solved: np.ndarray, size: int, i: int) -> int:
    """Take entry i out of the active set by Givens rotations, and return the set's new size."""
    members, factor, whitened = column.members, column.factor, column.whitened
    first = _position(column, i)
    for a in range(first, size - 1):
        members[a] = members[a + 1]
        for b in range(a + 2):
            factor[a, b] = factor[a + 1, b]
    for a in range(first, size - 1):
        length = math.sqrt(factor[a, a] ** 2 + factor[a, a + 1] ** 2)
        cos, sin = factor[a, a] / length, factor[a, a + 1] / length
        for b in range(a, size - 1):
            factor[b, a], factor[b, a + 1] = _rotate(factor[b, a], factor[b, a + 1], cos, sin)
        whitened[a], whitened[a + 1] = _rotate(whitened[a], whitened[a + 1], cos, sin)
        for k in range(column.span[0], column.span[1]):
            solved[a, k], solved[a + 1, k] = _rotate(solved[a, k], solved[a + 1, k], cos, sin)
    return size - 1


@jit_inline
def set_inactive(
    column: Column, solved: np.ndarray, covariance: np.ndarray, i: int, size: int, value: float
) -> None:
    """Set an entry that is not active, which moves the mean of those that are."""
    for a in range(size):
        column.whitened[a] -= (value - column.values[i]) * solved[a, i]
    set_value(column, covariance, i, value)


@jit_helper
def draw_column(
    precision: np.ndarray,
    covariance: np.ndarray,
    column: Column,
    size: int,
    j: int,
    shape: float,
    rate: float,
    rng: Generator,
) -> None:
    """Draw the active entries and the diagonal from their conditional, and update both matrices.

    The active entries become k_N + L'^-1 (whitened + z), with z standard normal. Independently,
    K_jj - k' A^-1 k is Gamma(shape, rate).
    """
    for a in range(size):
        column.whitened[a] += rng.standard_normal()
    solve_upper(column.whitened, column.factor, size)
    for a in range(size):
        i = column.members[a]
        set_value(column, covariance, i, column.values[i] + column.whitened[a])
    insert_node(precision, covariance, column, j, rng.standard_gamma(shape) / rate)
