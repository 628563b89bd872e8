"""Changing a precision and its covariance on a few nodes B, given the rest of the precision.

The marginal precision of B is the inverse of its covariance L L', and differs from K_BB by a term
that stays fixed. The rows of L^-1 turn the variables of B into independent standard ones. Changes
are made in those coordinates, which are well conditioned however collinear the variables are.
"""

import numpy as np

from custom_steps.numerics.cholesky import solve_upper
from custom_steps.numerics.jit import jit_helper, jit_inline


@jit_inline
def whitening_row(row: np.ndarray, factor: np.ndarray, a: int, size: int) -> None:
    """Fill in row a of L^-1: the standardised residual of member a on the earlier members."""
    for b in range(size):
        row[b] = a == b
    solve_upper(row, factor, a + 1)


@jit_helper
def _add_product(total: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Add left' right to ``total``, and return it."""
    for i in range(left.shape[1]):
        for a in range(len(left)):
            weight = left[a, i]
            for k in range(right.shape[1]):
                total[i, k] += weight * right[a, k]
    return total


@jit_helper
def _add_change(total: np.ndarray, rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Add rows' (matrix - I) rows to ``total``, and return it."""
    changed = np.empty(rows.shape)
    for a in range(len(rows)):
        for k in range(rows.shape[1]):
            changed[a, k] = -rows[a, k]
    return _add_product(total, rows, _add_product(changed, matrix, rows))


@jit_helper
def change_whitened(
    precision: np.ndarray,
    covariance: np.ndarray,
    members: np.ndarray,
    rows: np.ndarray,
    new_precision: np.ndarray,
    new_covariance: np.ndarray,
) -> None:
    """Change the marginal precision of some whitened variables from I to ``new_precision``.

    The variables are R y_B, where R is the given ``rows`` of L^-1 and B the ``members``. With P the
    new precision, ``new_covariance`` = P^-1, and C their covariances with all variables,

        K_BB += R' (P - I) R,    K^-1 += C' (P^-1 - I) C.
    """
    size, p = rows.shape[1], len(precision)
    change = _add_change(np.zeros((size, size)), rows, new_precision)
    cross_covariance = np.zeros((len(rows), p))
    for a in range(size):
        for b in range(a + 1):
            i, j = members[a], members[b]
            precision[i, j] = precision[j, i] = precision[i, j] + change[a, b]
        for r in range(len(rows)):
            weight, i = rows[r, a], members[a]
            for k in range(p):
                cross_covariance[r, k] += weight * covariance[i, k]
    _add_change(covariance, cross_covariance, new_covariance)
