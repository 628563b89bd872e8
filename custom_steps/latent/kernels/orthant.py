"""The probability of a row's data in each class, by one pass of moment matching.

Each cell in turn contributes its probability under a Gaussian for the cells still to come, whose
mean and covariance then take on those of the truncated distribution (Mendell and Elston, 1974).
That is exact for continuous cells and for one discrete cell, and an approximation beyond.
"""

import math

import numpy as np

from custom_steps.latent.kernels.thresholds import Margins, bounds
from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.numerics.normal import density, interval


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
def _match_moments(limits: np.ndarray, covariance: np.ndarray, size: int) -> float:
    """Return the log probability of the first ``size`` limits, taking them from the last.

    Let C be the covariance, and m and v the `_moments` of cell a. Truncating that cell adds
    C_ba m / sqrt(C_aa) to the mean of cell b, and takes v C_ba C_ka / C_aa from C_bk. The means
    are kept at 0 by shifting the limits instead.
    """
    total = 0.0
    for a in range(size - 1, -1, -1):
        pivot, sd = covariance[a], math.sqrt(covariance[a, a])
        logp, mean, variance_lost = _moments(limits[a, 0] / sd, limits[a, 1] / sd)
        total += logp - (math.log(sd) if limits[a, 0] == limits[a, 1] else 0.0)
        if not total > -np.inf:
            return -np.inf
        for b in range(a):
            limits[b, 0] -= pivot[b] * mean / sd
            limits[b, 1] -= pivot[b] * mean / sd
            row, weight = covariance[b], pivot[b] * variance_lost / sd**2
            for k in range(b + 1):
                row[k] -= weight * pivot[k]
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
    limits, covariance = np.empty((p, 2)), np.empty((p, p))
    for i in range(n):
        cells, size = order[i], 0
        while size < p and not math.isnan(values[i, cells[size]]):
            size += 1
        for c in range(len(margins.mean)):
            if not wanted[i, c]:
                continue
            for a in range(size):
                limits[a, 0], limits[a, 1] = bounds(margins, values[i, cells[a]], c, cells[a])
                for b in range(a + 1):
                    covariance[a, b] = correlation[cells[a], cells[b]]
            logp[i, c] = _match_moments(limits, covariance, size)
    return logp
