"""A column whose *active* entries are integrated out, while edges join and leave them.

In the notation of `columns`, k has log density -k' M k / 2 - D_j' k, with M = D_jj A^-1. Given the
other entries, the active ones N are normal. Their precision is L L' = M_NN + diag(ridge), where an
entry's ridge is the precision of its normal prior, or 0 if the prior is flat.

The array ``solved`` holds L^-1 M_N, with a column for every node, and ``size`` counts the active
entries. So trying a new edge costs O(degree), and only an accepted flip costs O(degree p).
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import solve_upper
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
    p, pivot, root = len(covariance), column.pivot, math.sqrt(curvature + ridge)
    column.members[size], column.factor[size, size] = i, root
    column.whitened[size] = (slope - (curvature + ridge) * column.values[i]) / root
    weight, pivot_i = scale[j, j] / root, pivot[i]
    for k in range(p):
        solved[size, k] = weight * (covariance[i, k] - pivot_i * pivot[k])
    for a in range(size):
        column.factor[size, a] = solved[a, i]
    for a in range(size % 4):
        weight = solved[a, i] / root
        for k in range(p):
            solved[size, k] -= weight * solved[a, k]
    for a in range(size % 4, size, 4):  # four rows for each pass over the new one
        row = solved[size]
        w, x, y, z = solved[a], solved[a + 1], solved[a + 2], solved[a + 3]
        cw, cx, cy, cz = w[i] / root, x[i] / root, y[i] / root, z[i] / root
        for k in range(p):
            row[k] -= cw * w[k] + cx * x[k] + cy * y[k] + cz * z[k]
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
        for k in range(solved.shape[1]):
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
