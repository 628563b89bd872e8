"""The penalties on the G values w that one cell has in G groups, and their exact maximisers.

The penalty is a |w|_1 + c P(w), where P is |w|_2 (group lasso) or the sum of |w_g - w_h| over
the pairs of groups (fused lasso). A maximiser finds the w with the largest
sum of (slope w - curvature w^2 / 2), less the penalty; curvatures differ between groups.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.numerics.jit import jit_inline, kernel


class Penalty(NamedTuple):
    """The penalties of a cell in its three states: no edge, a similar edge, a differing edge.

    If ``tied``, the second state is ruled out.
    """

    sparsity: np.ndarray  # a
    similarity: np.ndarray  # c
    log_constant: np.ndarray  # G log a + (the number of terms in P) log c
    fused: bool
    tied: bool

    @classmethod
    def of(
        cls, groups: int, lam1: float, lam2: float, v0: float, fused: bool, tied: bool
    ) -> "Penalty":
        """Return the penalties of a prior; each term of the penalty brings its rate as a factor."""
        a, c = lam1 / np.array([v0, 1, 1]), lam2 / np.array([v0, v0, 1])
        terms = math.comb(groups, 2) if fused else 1
        return cls(a, c, groups * np.log(a) + terms * np.log(c), fused, tied)


@jit_inline
def cell_log_density(penalty: Penalty, state: int, size: float, spread: float) -> float:
    """Return log_constant - a |w|_1 - c P(w), where ``size`` is |w|_1 and ``spread`` is P(w)."""
    return (
        penalty.log_constant[state]
        - penalty.sparsity[state] * size
        - penalty.similarity[state] * spread
    )


@kernel
def state_log_densities(precision: np.ndarray, penalty: Penalty) -> np.ndarray:
    """Return `cell_log_density` by state and pair."""
    groups, p, _ = precision.shape
    densities, values, pair = np.empty((3, p * (p - 1) // 2)), np.empty(groups), 0
    for i in range(p):
        for j in range(i + 1, p):
            for g in range(groups):
                values[g] = precision[g, i, j]
            size, spread = norms(values, penalty.fused)
            for state in range(3):
                densities[state, pair] = cell_log_density(penalty, state, size, spread)
            pair += 1
    return densities


@jit_inline
def norms(values: np.ndarray, fused: bool) -> tuple[float, float]:
    """Return |w|_1 and P(w)."""
    size = spread = 0.0
    for g in range(len(values)):
        size += abs(values[g])
        for h in range(g if fused else 0):
            spread += abs(values[g] - values[h])
        if not fused:
            spread += values[g] ** 2
    return size, spread if fused else math.sqrt(spread)


@jit_inline
def maximise_group(
    values: np.ndarray, curvature: np.ndarray, slope: np.ndarray, a: float, c: float
) -> None:
    """Fill ``values`` with the maximiser under the group penalty.

    Let u be the slopes, soft-thresholded by a. If |u|_2 <= c, then w = 0. Otherwise
    w_g = u_g r / (curvature_g r + c), where the length r = |w|_2 solves
    T(r) = sum_g (u_g / (curvature_g r + c))^2 = 1.
    """
    squares, max_curvature = 0.0, 0.0
    for g in range(len(values)):
        values[g] = math.copysign(max(abs(slope[g]) - a, 0.0), slope[g])
        squares, max_curvature = squares + values[g] ** 2, max(max_curvature, curvature[g])
    # Newton's method from below, on T(r)^(-1/2) = 1, which is nearly linear in r.
    length = max(math.sqrt(squares) - c, 0.0) / max_curvature
    for _ in range(50 if length > 0 else 0):
        total = derivative = 0.0
        for g in range(len(values)):
            share = (values[g] / (curvature[g] * length + c)) ** 2
            total += share
            derivative += share * curvature[g] / (curvature[g] * length + c)
        step = total * (math.sqrt(total) - 1) / derivative
        length += step
        if step < 1e-13 * length:
            break
    for g in range(len(values)):
        values[g] = values[g] * length / (curvature[g] * length + c) if length > 0 else 0.0


@jit_inline
def _split(
    order: np.ndarray,
    span: tuple[int, int],
    level: float,
    curvature: np.ndarray,
    slope: np.ndarray,
    l1_slope: float,
    c: float,
) -> int:
    """Sort ``order`` within ``span`` so that the groups above ``level`` lead; return their end.

    Groups before the span are higher, and those after it lower. So group g, at position k, has k
    groups above it and G - 1 - k below, and raising it from the level changes the objective at rate

        slope_g - curvature_g level - l1_slope - c (G - 1 - 2 k).

    ``l1_slope`` is the derivative of a |w_g|: a above 0, and -a below. The groups above the level
    are the leading ones whose rates have the largest sum, if that is positive.
    """
    first, last = span
    for k in range(first + 1, last):
        while k > first:
            g, h = order[k], order[k - 1]
            if slope[g] - curvature[g] * level <= slope[h] - curvature[h] * level:
                break
            order[k], order[k - 1], k = h, g, k - 1
    derivative, best, end = 0.0, 0.0, first
    for k in range(first, last):
        g = order[k]
        derivative += slope[g] - curvature[g] * level - l1_slope - c * (len(order) - 1 - 2 * k)
        if derivative > best:
            best, end = derivative, k + 1
    return end


@jit_inline
def maximise_fused(
    values: np.ndarray,
    curvature: np.ndarray,
    slope: np.ndarray,
    a: float,
    c: float,
    work: np.ndarray,
) -> None:
    """Fill ``values`` with the maximiser under the fused penalty; ``work`` is 2 x G integers.

    The groups are split into positive, zero and negative ones. Each part is then pooled at its
    best common value, and split again at that value until no subset gains by leaving. The
    best common value is the level at which the part's rates in `_split` sum to 0.
    """
    groups, order, end_of = len(values), work[0], work[1]
    for g in range(groups):
        order[g], values[g] = g, 0.0
    positive = _split(order, (0, groups), 0.0, curvature, slope, a, c)
    negative = _split(order, (positive, groups), 0.0, curvature, slope, -a, c)
    end_of[0] = positive
    if negative < groups:
        end_of[negative] = groups
    first = 0 if positive else negative
    while first < groups:
        last, l1_slope = end_of[first], a if first < positive else -a
        pooled_slope = pooled_curvature = 0.0
        for k in range(first, last):
            pooled_slope += slope[order[k]] - l1_slope - c * (groups - 1 - 2 * k)
            pooled_curvature += curvature[order[k]]
        end = _split(
            order, (first, last), pooled_slope / pooled_curvature, curvature, slope, l1_slope, c
        )
        if first < end < last:
            end_of[first], end_of[end] = end, last
            continue
        for k in range(first, last):
            values[order[k]] = pooled_slope / pooled_curvature
        first = negative if last == positive else last
