"""Zero-mean Gaussian rows y with precision K, in which NaN marks a missing cell.

Given a row's observed part o, its missing part m is N(-K_mm^-1 K_mo y_o, K_mm^-1).
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import (
    cholesky,
    factorise,
    invert,
    solve_lower,
    solve_upper,
    submatrix,
)
from custom_steps.numerics.jit import jit_inline, kernel


@jit_inline
def condition_row(
    filled: np.ndarray,
    whitened: np.ndarray,
    factor: np.ndarray,
    missing: np.ndarray,
    row: np.ndarray,
    precision: np.ndarray,
) -> int:
    """Condition on one row's observed cells, and return how many are missing.

    The first four arguments are outputs: ``filled`` is the row with zeros for NaN, ``missing``
    lists the missing columns, ``factor`` is L with L L' = K_mm, and ``whitened`` is
    -L^-1 K_mo y_o, which is L' times the conditional mean.
    """
    size = 0
    for j in range(len(row)):
        filled[j] = row[j]
        if math.isnan(row[j]):
            filled[j], missing[size] = 0.0, j
            size += 1
    for a in range(size):
        total = 0.0
        for j in range(len(row)):
            total -= precision[missing[a], j] * filled[j]
        whitened[a] = total
    factorise(factor, precision, missing, 0, size)
    solve_lower(whitened, factor, size)
    return size


@kernel
def draw_missing(
    rows: np.ndarray, precision: np.ndarray, noise: float, rng: Generator
) -> np.ndarray:
    """Return the rows with missing cells drawn (``noise`` = 1) or set to their means (0)."""
    p = len(precision)
    filled = np.empty(rows.shape)
    whitened, factor, missing = np.empty(p), np.empty((p, p)), np.empty(p, np.int64)
    for i in range(len(rows)):
        size = condition_row(filled[i], whitened, factor, missing, rows[i], precision)
        for a in range(size):
            whitened[a] += noise * rng.standard_normal()
        solve_upper(whitened, factor, size)
        for a in range(size):
            filled[i, missing[a]] = whitened[a]
    return filled


@kernel
def missing_covariance(rows: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return the sum over the rows of K_mm^-1, the missing cells' conditional covariance."""
    p = len(precision)
    total, missing = np.zeros((p, p)), np.empty(p, np.int64)
    for row in rows:
        size = 0
        for j in range(p):
            missing[size] = j
            size += math.isnan(row[j])
        inner = invert(submatrix(precision, missing[:size]))
        for a in range(size):
            for b in range(size):
                total[missing[a], missing[b]] += inner[a, b]
    return total


@kernel
def marginal_logp(rows: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return the log density of each row's observed cells.

    With n observed cells and w = -L^-1 K_mo y_o from `condition_row`, it is

        (log |K| - log |K_mm| - y_o' K_oo y_o + w'w - n log(2 pi)) / 2.
    """
    p = len(precision)
    filled, whitened = np.empty(p), np.empty(p)
    factor, missing = cholesky(precision), np.empty(p, np.int64)
    constant = 0.0
    for j in range(p):
        constant += math.log(factor[j, j] / math.sqrt(2 * math.pi))
    logp = np.empty(len(rows))
    for i in range(len(rows)):
        size = condition_row(filled, whitened, factor, missing, rows[i], precision)
        total = constant
        for a in range(size):
            total += whitened[a] ** 2 / 2 - math.log(factor[a, a] / math.sqrt(2 * math.pi))
        for j in range(p):
            for k in range(p):
                total -= filled[j] * precision[j, k] * filled[k] / 2
        logp[i] = total
    return logp
