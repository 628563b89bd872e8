"""Latent Gaussian values that are known only by their order within each column (Hoff, 2007).

Drawn one at a time, a value is pinned between its neighbours in rank, so a long column takes
about n^2 sweeps to change its shape, and a cut between two levels n sweeps to move. Two exact
moves do that instead: a piecewise linear warp of a column, and a joint rescaling of a column
and of the precision.

The rows are N(0, K^-1). Given the other columns, the values z_i of column j are independent
N(mean_i, sd^2), restricted to the observed order. Here sd^2 = 1 / K_jj, and mean_i is the sum of
-K_jk / K_jj times the row's value in each other column k. A *level* is a set of tied observations.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from custom_steps.copula.noise import EXPONENTIAL, UNIFORM, Stock, empty_stock, take
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import slice_shift, truncated_normal

COARSEST_WARP = 8  # one warp of each sweep has at most this many knots
FEWEST_IN_BATCH, BATCH_PASSES = 12, 4


class Ranks(NamedTuple):
    """For each column: its rows in order, missing ones last, and where each level ends there."""

    order: np.ndarray
    ends: np.ndarray
    levels: np.ndarray


def rank_columns(values: np.ndarray) -> tuple[Ranks, np.ndarray]:
    """Sort the data once; also return normal scores, one variable a row, to start from."""
    n, p = values.shape
    order = np.ascontiguousarray(np.argsort(values, axis=0, kind="stable").T, np.uint32)
    ranks = Ranks(order, np.zeros((p, n), np.int64), np.zeros(p, np.int64))
    scores = np.zeros((p, n))
    for j, column in enumerate(values.T):
        counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
        ends = np.cumsum(counts)
        ranks.levels[j], ranks.ends[j, : len(ends)] = len(ends), ends
        middles = special.ndtri((ends - counts / 2) / counts.sum())
        scores[j, order[j, : counts.sum()]] = np.repeat(middles, counts)
    return ranks, scores


@jit_inline
def _highest(values: np.ndarray, sign: float) -> float:
    """Return the highest of the values times ``sign``, in four chains that run side by side."""
    a = b = c = d = -np.inf
    whole = len(values) // 4 * 4
    for i in range(0, whole, 4):
        a, b = max(a, sign * values[i]), max(b, sign * values[i + 1])
        c, d = max(c, sign * values[i + 2]), max(d, sign * values[i + 3])
    for i in range(whole, len(values)):
        a = max(a, sign * values[i])
    return max(max(a, b), max(c, d))


@jit_inline
def _try_batch(
    z: np.ndarray,
    mean: np.ndarray,
    sd: float,
    limits: tuple[float, float],
    waiting: np.ndarray,
    proposing: np.ndarray,
    testing: np.ndarray,
) -> int:
    """Make one round of rejection sampling for the ``waiting`` values; return how many still wait.

    In standard units the limits are a and b. Between finite ones the proposal x is uniform, and is
    accepted with probability exp((m^2 - x^2) / 2), where m is the interval's nearest point to 0.
    Beyond a single limit it is a + Exponential(r), with r = (a + sqrt(a^2 + 4)) / 2, and the
    probability is exp(-(x - r)^2 / 2). No branch depends on the outcome, which makes it quick.

    Each value has a random number for ``proposing``, and a standard exponential for ``testing``.
    """
    (lower, upper), left, inverse = limits, 0, 1 / sd
    if upper - lower < np.inf:
        for at, i in enumerate(waiting):
            z[i] = min(lower + (upper - lower) * proposing[at], upper)
            x, nearest = z[i] - mean[i], min(max(mean[i], lower), upper) - mean[i]
            waiting[left] = i
            left += testing[at] < (x * x - nearest * nearest) * inverse**2 / 2
        return left
    sign, limit = (1.0, lower) if upper == np.inf else (-1.0, upper)
    for at, i in enumerate(waiting):
        a = sign * (limit - mean[i]) * inverse
        rate = (a + math.sqrt(a * a + 4)) / 2
        beyond = proposing[at] * (rate - a)  # which is 1 / rate
        z[i], waiting[left] = limit + sign * sd * beyond, i
        left += testing[at] < (a + beyond - rate) ** 2 / 2
    return left


@jit_helper
def _draw_levels(
    z: np.ndarray,
    mean: np.ndarray,
    sd: float,
    ends: np.ndarray,
    stock: Stock,
    rng: Generator,
) -> None:
    """Draw each z_i from N(mean_i, sd^2), truncated to lie between the two neighbouring levels.

    A large level takes a few rounds of `_try_batch`, and any values left are drawn one by one.
    Missing values are not truncated.
    """
    lower, start = -np.inf, 0
    waiting, room = np.empty(len(z), np.uint32), np.empty((2, len(z)))
    for level in range(len(ends)):
        upper = -_highest(z[ends[level] : ends[min(level + 1, len(ends) - 1)]], -1.0)
        left = ends[level] - start
        for at in range(left):
            waiting[at] = start + at
        for _ in range(BATCH_PASSES if left >= FEWEST_IN_BATCH and len(ends) > 1 else 0):
            kind = UNIFORM if upper - lower < np.inf else EXPONENTIAL
            proposing = take(stock, kind, room[0][:left], rng)
            testing = take(stock, EXPONENTIAL, room[1][:left], rng)
            left = _try_batch(z, mean, sd, (lower, upper), waiting[:left], proposing, testing)
        for i in waiting[:left]:
            draw = truncated_normal((lower - mean[i]) / sd, (upper - mean[i]) / sd, rng)
            z[i] = min(max(mean[i] + sd * draw, lower), upper)  # against rounding
        lower, start = _highest(z[start : ends[level]], 1.0), ends[level]
    for i in range(start, len(z)):
        z[i] = mean[i] + sd * rng.standard_normal()


@jit_inline
def _move_knot(
    z: np.ndarray,
    mean: np.ndarray,
    sd: float,
    powers: np.ndarray,
    span: tuple[int, int, int],
    knots: tuple[float, float, float],
    rng: Generator,
) -> float:
    """Shift the middle of three knots by a random x, and return its new position.

    ``span`` delimits the values on either side of it, and each finite knot is the highest value of
    its part. Value z_i moves by w_i x, where w_i falls linearly from 1 at the middle knot to 0 at
    its neighbours, and stays 1 towards an infinite one. That keeps the order.

    Let a and b be the distances to the knots below and above, and m and n the numbers of values
    strictly inside those gaps. Their positions relative to the gaps are held, so x has density
    proportional to

        exp(-sum_i (z_i + w_i x - mean_i)^2 / (2 sd^2)) (1 + x/a)^m (1 - x/b)^n

    on (-a, b), where the last two factors are the Jacobian. It is slice sampled. If the rows have
    ``powers``, each row's factors are raised to its own, so that the margin is the weighted one.
    """
    start, middle, stop = span
    below, above = knots[1] - knots[0], knots[2] - knots[1]
    curvature = slope = 0.0
    sides = (start, middle, 1 / below), (middle, stop, -1 / above)
    for first, last, gradient in sides:
        values, means = z[first:last], mean[first:last]
        for i in range(len(values)):
            weight = 1 + (values[i] - knots[1]) * gradient
            curvature += weight**2
            slope += weight * (means[i] - values[i])
    left, right = (middle - start - 1.0, below), (stop - middle - 1.0, above)
    if len(powers):
        curvature = slope = lower = upper = 0.0
        for i in range(start, stop):
            weight = 1 + (z[i] - knots[1]) / (below if i < middle else -above)
            curvature += powers[i] * weight**2
            slope += powers[i] * weight * (mean[i] - z[i])
            lower, upper = lower + powers[i] * (i < middle), upper + powers[i] * (i >= middle)
        left = left[0] * lower / (middle - start), below
        right = right[0] * upper / (stop - middle), above
    shift = slice_shift(curvature / sd**2, slope / sd**2, left, right, rng)
    for first, last, gradient in sides:
        values = z[first:last]
        for i in range(len(values)):
            values[i] += shift * (1 + (values[i] - knots[1]) * gradient)
    return knots[1] + shift


@jit_helper
def _warp(
    z: np.ndarray,
    mean: np.ndarray,
    sd: float,
    powers: np.ndarray,
    ends: np.ndarray,
    spacing: float,
    rng: Generator,
) -> None:
    """Put a knot at the top of a level about every ``spacing`` rows, and move each in turn.

    Which levels get a knot does not depend on z, so the choice needs no correction.
    """
    stops, knots = np.zeros(len(ends) + 2, np.int64), np.full(len(ends) + 2, -np.inf)
    count, next_knot_row = 0, spacing * rng.random()
    for end in ends[:-1]:
        if end >= next_knot_row:
            count, next_knot_row = count + 1, end + spacing
            stops[count] = end
            knots[count] = _highest(z[stops[count - 1] : end], 1.0)
    stops[count + 1], knots[count + 1] = ends[-1], np.inf
    for k in range(1, count + 1):
        if knots[k - 1] < knots[k] < knots[k + 1]:
            span = (stops[k - 1], stops[k], stops[k + 1])
            around = (knots[k - 1], knots[k], knots[k + 1])
            knots[k] = _move_knot(z, mean, sd, powers, span, around, rng)


@kernel
def _update_latent(
    latent: np.ndarray,
    ranks: Ranks,
    precision: np.ndarray,
    offsets: np.ndarray,
    powers: np.ndarray,
    stock: Stock,
    rng: Generator,
) -> None:
    p, n = latent.shape
    total, z, mean = np.empty(n), np.empty(n), np.empty(n)
    for j in range(p):
        for i in range(n):
            total[i] = offsets[j, i] if len(offsets) else 0.0
        for k in range(p):
            weight = -precision[j, k] / precision[j, j]
            if k != j and weight != 0:
                for i in range(n):
                    total[i] += weight * latent[k, i]
        order, ends = ranks.order[j], ranks.ends[j, : ranks.levels[j]]
        for i in range(n):
            z[i], mean[i] = latent[j, order[i]], total[order[i]]
        sd, observed = 1 / math.sqrt(precision[j, j]), ends[-1]
        _draw_levels(z, mean, sd, ends, stock, rng)
        own = powers[j] if len(powers) else mean[:0]
        _warp(z, mean, sd, own, ends, 4 * (observed / 4) ** rng.random(), rng)
        _warp(z, mean, sd, own, ends, observed / COARSEST_WARP ** rng.random(), rng)
        for i in range(n):
            latent[j, order[i]] = z[i]


def update_latent(
    latent: np.ndarray,
    ranks: Ranks,
    precision: np.ndarray,
    rng: Generator,
    means: np.ndarray | None = None,
    stock: Stock | None = None,
    weights: np.ndarray | None = None,
) -> None:
    """Update each column of the latent values, which are held one variable a row.

    If the rows have ``means`` M, held likewise, mean_i gains (K M)_ji / K_jj.
    """
    offsets = np.empty((0, 0)) if means is None else precision / np.diag(precision)[:, None] @ means
    powers = np.empty((0, 0)) if weights is None else weights[ranks.order]
    _update_latent(latent, ranks, precision, offsets, powers, stock or empty_stock(), rng)


@kernel
def rescale(
    latent: np.ndarray,
    precision: np.ndarray,
    powers: np.ndarray,
    scale: np.ndarray,
    ridge: np.ndarray,
    rng: Generator,
) -> None:
    """Multiply row and column j of K by a random f, and divide variable j by it, for each j.

    This is a generalised Gibbs step (Liu and Sabatti, 2000). The ranks do not change, and the
    likelihood's factor f^n for n rows cancels the Jacobian of the latent values. So f follows from
    the prior alone, and is slice sampled from the density proportional to

        f^powers_j exp(-quadratic f^2 / 2 - linear f),

    with quadratic = scale_jj K_jj + sum_k ridge_jk K_jk^2 and linear = sum_k scale_jk K_jk over
    k != j. ``powers`` combines the prior's power of |K|, the Jacobian of K, and the invariant
    measure df / f.
    """
    for j in range(len(precision)):
        quadratic, linear = scale[j, j] * precision[j, j], 0.0
        for k in range(len(precision)):
            if k != j:
                quadratic += ridge[j, k] * precision[j, k] ** 2
                linear += scale[j, k] * precision[j, k]
        factor = 1 + slice_shift(
            quadratic, -quadratic - linear, (powers[j], 1.0), (0.0, np.inf), rng
        )
        for k in range(len(precision)):
            precision[j, k] *= factor
            precision[k, j] *= factor
        for i in range(latent.shape[1]):
            latent[j, i] /= factor
