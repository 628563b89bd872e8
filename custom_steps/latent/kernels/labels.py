"""A Metropolis-Hastings move of a row to another class, together with its latent values.

Given many latent values a label is all but certain, so a Gibbs step would hardly ever change it.
This move changes variables first. Write the row's residuals as L x, where L is the Cholesky factor
of the correlation matrix and the *innovations* x are independent standard normals. Given the class
c and the earlier innovations, a discrete cell confines x_a to an interval of probability m_a(c).
Its *fraction* u_a is the share of that probability below x_a. A continuous cell fixes x_a, and has
no u_a, unless it is at its floor. A missing cell leaves x_a free, and has u_a = x_a.

With phi the standard normal density, the Jacobian dx_a / du_a of a discrete cell is
m_a(c) / phi(x_a). So p(c | u, data) is proportional to share_c w(c), where

    w(c) = prod_{discrete a} m_a(c) * prod_{continuous a} phi(x_a).

This is the weight of the GHK (Geweke-Hajivassiliou-Keane) simulator. Its mean over u is
proportional to the row's likelihood in class c, and it varies little, so labels move freely.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.latent.kernels.thresholds import Margins, bounds
from custom_steps.numerics.batches import BATCH, row_products
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.normal import interval, quantile, truncated_cdf
from custom_steps.numerics.univariate import choose

TEMPERING = 0.5  # naive Bayes ignores correlations, so untempered it is overconfident


class _Batch(NamedTuple):
    """Some rows, side by side. A first axis of two holds the present state and the proposed one."""

    rows: np.ndarray
    profiles: np.ndarray
    innovations: np.ndarray  # by row, and place in the order
    means: np.ndarray  # of the residuals of the cells in hand, given the earlier cells
    targets: np.ndarray  # the new innovations' probabilities, negative for an upper tail; or 0
    residuals: np.ndarray  # the proposed ones
    log_ratio: np.ndarray
    ratio: np.ndarray  # a further factor, which spares a logarithm for each cell


@jit_inline
def _limits(
    margins: Margins, value: float, profile: int, j: int, mean: float, sd: float
) -> tuple[float, float]:
    """Return the limits of a cell's innovation."""
    lower, upper = bounds(margins, value, profile, j)
    return (lower - mean) / sd, (upper - mean) / sd


@jit_inline
def _carry_cells(
    batch: _Batch, size: int, values: np.ndarray, margins: Margins, a: int, j: int, sd: float
) -> None:
    """Give innovation a of each proposed row the fraction that it has in the present row.

    The inverse has a loop of its own, since only short loops overlap. Beyond floating point the
    ratio becomes NaN, so that no move is made, in either direction.
    """
    rows, profiles, innovations, means, targets, _, log_ratio, ratio = batch
    for r in range(size):
        value, x = values[rows[r], j], innovations[0, r, a]
        innovations[1, r, a], targets[r] = x, 0.0
        if math.isnan(value):
            continue
        old = _limits(margins, value, profiles[0, r], j, means[0, r], sd)
        new = _limits(margins, value, profiles[1, r], j, means[1, r], sd)
        if new[0] == new[1]:
            innovations[1, r, a] = new[0]
            log_ratio[r] += (x**2 - new[0] ** 2) / 2
            continue
        before, after = interval(*old), interval(*new)
        below = after.start + after.sign * truncated_cdf(before, x) * after.mass
        targets[r] = after.sign * below
        ratio[r] *= after.mass / before.mass if 0 < below < 1 and after.mass > 0 else np.nan
        if not 1e-30 < ratio[r] < 1e30:
            log_ratio[r], ratio[r] = log_ratio[r] + math.log(ratio[r]), 1.0
    for r in range(size):
        if targets[r] != 0:
            innovations[1, r, a] = math.copysign(1, targets[r]) * quantile(abs(targets[r]))


@jit_inline
def _transport(
    batch: _Batch,
    size: int,
    residuals: np.ndarray,
    values: np.ndarray,
    margins: Margins,
    order: np.ndarray,
    factor: np.ndarray,
) -> None:
    """Rebuild each row in its proposed class, and multiply its ratio by w(new) / w(old)."""
    innovations, means = batch.innovations, batch.means
    for a in range(len(order)):
        j, sd = order[a], factor[a, a]
        for side in range(2):
            row_products(means[side], innovations[side, :size], factor[a], a)
        for r in range(size):
            innovations[0, r, a] = (residuals[batch.rows[r], j] - means[0, r]) / sd
        _carry_cells(batch, size, values, margins, a, j, sd)
        for r in range(size):
            batch.residuals[r, j] = means[1, r] + sd * innovations[1, r, a]


@kernel
def naive_bayes(
    values: np.ndarray, first: np.ndarray, classes: int, margins: Margins
) -> np.ndarray:
    """Return the log likelihood of each row in each class, were the columns independent.

    ``first`` is each row's profile in the first class. Most answers are no, so a row starts from
    the lowest level of every column, and its other cells correct that.
    """
    (n, p), profiles = values.shape, len(margins.mean)
    table, lowest = np.zeros((p, margins.cuts.shape[1], profiles)), np.zeros(profiles)
    for j in range(p):
        for k in range(first.min(), first.max() + classes):
            for level in range(margins.levels[j]):
                mass = interval(*bounds(margins, float(level), k, j)).mass
                table[j, level, k] = math.log(max(mass, 1e-300))
            if margins.levels[j] == 0 and margins.cuts[j, 1] > -np.inf:
                mass = interval(*bounds(margins, margins.cuts[j, 1], k, j)).mass
                table[j, 0, k] = math.log(max(mass, 1e-300))
            lowest[k] += table[j, 0, k]
    logp = np.empty((n, classes))
    for i in range(n):
        row = logp[i]
        for c in range(classes):
            row[c] = lowest[first[i] + c]
        for j in range(p):
            value = values[i, j]
            if value <= margins.cuts[j, 1]:
                continue
            level = int(value) if margins.levels[j] and value > 0 else -1  # the last one is zeros
            added, taken = table[j, level, first[i] :], table[j, 0, first[i] :]
            for c in range(classes):
                row[c] += added[c] - taken[c]
            for c in range(classes if margins.levels[j] == 0 and not math.isnan(value) else 0):
                row[c] -= bounds(margins, value, first[i] + c, j)[0] ** 2 / 2
    return logp


@jit_helper
def _new_batch(p: int) -> _Batch:
    places = np.empty(BATCH, np.int64), np.empty((2, BATCH), np.int64)
    cells = np.empty((2, BATCH, p)), np.empty((2, BATCH)), np.empty(BATCH)
    return _Batch(*places, *cells, np.empty((BATCH, p)), np.empty(BATCH), np.empty(BATCH))


@kernel
def move_labels(
    residuals: np.ndarray,
    profiles: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    proposals: np.ndarray,
    naive_logp: np.ndarray,
    margins: Margins,
    order: np.ndarray,
    factor: np.ndarray,
    rng: Generator,
) -> int:
    """Propose a class for each of the ``rows``, and return how many of them moved.

    ``proposals`` and ``naive_logp`` have a line for each. With b the likelihood of `naive_bayes`,
    class c is proposed with probability proportional to share_c b(c)^TEMPERING. The fractions are
    held, and the shares cancel, which leaves

        log ratio = log w(new) - log w(old) + TEMPERING (log b(old) - log b(new)).

    ``factor`` is L, for the columns in ``order``.
    """
    batch, size, moved = _new_batch(len(order)), 0, 0
    for k, i in enumerate(rows):
        old, new = profiles[i] % proposals.shape[1], choose(proposals[k], 1.0, rng)
        if new != old and proposals[k, new] > 0:
            batch.rows[size], batch.ratio[size] = i, 1.0
            batch.profiles[0, size], batch.profiles[1, size] = profiles[i], profiles[i] + new - old
            batch.log_ratio[size] = TEMPERING * (naive_logp[k, old] - naive_logp[k, new])
            size += 1
        if size < BATCH and k < len(rows) - 1:
            continue
        _transport(batch, size, residuals, values, margins, order, factor)
        for r in range(size):
            if batch.log_ratio[r] + math.log(batch.ratio[r]) > -rng.standard_exponential():
                profiles[batch.rows[r]], moved = batch.profiles[1, r], moved + 1
                for j in range(len(order)):
                    residuals[batch.rows[r], j] = batch.residuals[r, j]
        size = 0
    return moved
