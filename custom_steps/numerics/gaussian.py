"""Sufficient statistics of Gaussian rows, and the draw of their mean."""

import numpy as np

from custom_steps.numerics.cholesky import cholesky, solve_upper
from custom_steps.numerics.jit import kernel


@kernel
def scatter_of(columns: np.ndarray) -> np.ndarray:
    """Return the scatter matrix Y'Y about zero, given ``columns`` = Y', one variable a row."""
    p, n = columns.shape
    scatter = np.empty((p, p))
    for j in range(p):
        for k in range(j + 1):
            total = 0.0
            for i in range(n):
                total += columns[j, i] * columns[k, i]
            scatter[j, k] = scatter[k, j] = total
    return scatter


@kernel
def normal_from_precision(noise: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Turn standard normal z, in place, into L'^-1 z ~ N(0, K^-1), where K = L L'. Return it."""
    solve_upper(noise, cholesky(precision), len(noise))
    return noise
