"""The probability of a row's data in each class, by one pass of moment matching.

Each cell in turn contributes its probability under a Gaussian for the cells still to come, whose
mean and covariance then take on those of the truncated distribution (Mendell and Elston, 1974).
That is exact for continuous cells and for one discrete cell, and an approximation beyond.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.latent.kernels.thresholds import Margins, bounds
from custom_steps.numerics.batches import BATCH, row_products
from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.numerics.normal import density, interval


class _Room(NamedTuple):
    columns: np.ndarray  # of C, each as it was at its turn
    losses: np.ndarray  # v / C_aa
    weights: np.ndarray
    products: np.ndarray


@jit_inline
def _moments(lower: float, upper: float) -> tuple[float, float, float]:
    """Return log P, the mean m, and v = 1 - variance, of a standard normal between two limits.

    With phi its density and P the interval's probability, m = (phi(lower) - phi(upper)) / P and
    v = m^2 - (lower phi(lower) - upper phi(upper)) / P. If the limits meet, P is the density.
    """
    if lower == upper:
        return -(lower**2 + math.log(2 * math.pi)) / 2, lower, 1.0
    mass, left, right = interval(lower, upper).mass, density(lower), density(upper)
    mean = (left - right) / mass
    boundary_terms = (lower * left if left > 0 else 0.0) - (upper * right if right > 0 else 0.0)
    return math.log(mass), mean, mean**2 - boundary_terms / mass


@jit_inline
def _match_moments(limits: np.ndarray, correlation: np.ndarray, size: int, room: _Room) -> float:
    """Return the log probability of the first ``size`` limits.

    Let C be the covariance, and m and v the `_moments` of cell a. Truncating that cell adds
    C_ba m / sqrt(C_aa) to the mean of cell b, and takes v C_ba C_ka / C_aa from C_bk. The means
    are kept at 0 by shifting the limits instead. As in a Cholesky factor, a column of C takes all
    those losses when its turn comes, which only reads the earlier columns.
    """
    columns, losses, weights, products = room
    total = 0.0
    for a in range(size):
        for k in range(a):
            weights[k] = losses[k] * columns[a, k]
        for first in range(a, size, BATCH):
            rows = columns[first : min(first + BATCH, size)]
            row_products(products, rows, weights, a)
            for r in range(len(rows)):
                rows[r, a] = correlation[a, first + r] - products[r]
        sd = math.sqrt(columns[a, a])
        logp, mean, variance_lost = _moments(limits[a, 0] / sd, limits[a, 1] / sd)
        total += logp - (math.log(sd) if limits[a, 0] == limits[a, 1] else 0.0)
        if not total > -np.inf:
            return -np.inf
        losses[a] = variance_lost / sd**2
        for b in range(a + 1, size):
            limits[b, 0] -= columns[b, a] * mean / sd
            limits[b, 1] -= columns[b, a] * mean / sd
    return total


@kernel
def log_orthants(
    values: np.ndarray,
    order: np.ndarray,
    wanted: np.ndarray,
    margins: Margins,
    correlation: np.ndarray,
) -> np.ndarray:
    """Return the log probability by row and class where ``wanted``, for standardised columns.

    Each row of ``order`` lists its observed columns first, and they are taken from the last.
    """
    n, p = values.shape
    logp = np.full(wanted.shape, -np.inf)
    limits, among = np.empty((p, 2)), np.empty((p, p))
    room = _Room(np.empty((p, p)), np.empty(p), np.empty(p), np.empty(BATCH))
    for i in range(n):
        size = 0
        while size < p and not math.isnan(values[i, order[i, size]]):
            size += 1
        cells = order[i, :size][::-1]
        for a in range(size):
            for b in range(a, size):
                among[a, b] = correlation[cells[a], cells[b]]
        for c in range(len(margins.mean)):
            if not wanted[i, c]:
                continue
            for a in range(size):
                limits[a, 0], limits[a, 1] = bounds(margins, values[i, cells[a]], c, cells[a])
            logp[i, c] = _match_moments(limits, among, size, room)
    return logp
