"""Sufficient statistics of Gaussian rows, and the draw of their mean."""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.kernels.cholesky import cholesky, solve_upper
from custom_steps.kernels.jit import kernel


@kernel
def scatter_of(columns: np.ndarray) -> np.ndarray:
    """Return the scatter matrix about zero of data held one variable a row."""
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
def draw_mean_error(precision: np.ndarray, rows: int, rng: Generator) -> np.ndarray:
    """Draw from N(0, (rows K)^-1), the posterior of a flat mean about the sample mean."""
    error = np.empty(len(precision))
    for j in range(len(error)):
        error[j] = rng.standard_normal() / math.sqrt(rows)
    solve_upper(error, cholesky(precision), len(error))
    return error
