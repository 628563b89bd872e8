"""Cholesky factors of a principal submatrix, grown one row at a time.

``factor`` holds the lower triangular L for which L L' is the matrix on the nodes ``members``. Row k
depends only on the first k + 1 members, so earlier rows can be kept when later members change.
"""

import math

import numpy as np

from custom_steps.numerics.jit import jit_helper, jit_inline, kernel


@jit_inline
def finish_row(factor: np.ndarray, k: int) -> float:
    """Turn row k, which holds the matrix's own entries, into a row of the factor.

    Returns the Schur complement of entry k given the earlier ones.
    """
    schur = factor[k, k]
    for a in range(k):
        value = factor[k, a]
        for b in range(a):
            value -= factor[k, b] * factor[a, b]
        value /= factor[a, a]
        factor[k, a] = value
        schur -= value * value
    factor[k, k] = math.sqrt(schur)
    return schur


@jit_helper
def finish_rows(factor: np.ndarray, first: int, size: int) -> None:
    """Turn rows ``first`` to ``size - 1`` from the matrix's entries into rows of the factor.

    The result is that of `finish_row` on each. Within a row every step waits for the one before,
    so working on four rows at once is faster.
    """
    for k in range(first, size, 4):
        last = min(k + 3, size - 1)
        second, third = min(k + 1, last), min(k + 2, last)
        for a in range(last + 1):
            w, x, y, z = factor[k, a], factor[second, a], factor[third, a], factor[last, a]
            for b in range(a):
                entry = factor[a, b]
                w, x = w - factor[k, b] * entry, x - factor[second, b] * entry
                y, z = y - factor[third, b] * entry, z - factor[last, b] * entry
            if a >= k:  # the diagonal entry of one of the four rows
                factor[a, a] = math.sqrt(
                    w if a == k else x if a == second else y if a == third else z
                )
            pivot = factor[a, a]
            if a < k:
                factor[k, a] = w / pivot
            if a < second:
                factor[second, a] = x / pivot
            if a < third:
                factor[third, a] = y / pivot
            if a < last:
                factor[last, a] = z / pivot


@jit_helper
def factorise_large(
    factor: np.ndarray, matrix: np.ndarray, members: np.ndarray, first: int, size: int
) -> None:
    """Fill the same rows as `factorise`, but faster if there are more than a few members."""
    for k in range(first, size):
        for a in range(k + 1):
            factor[k, a] = matrix[members[k], members[a]]
    finish_rows(factor, first, size)


@jit_inline
def factorise(
    factor: np.ndarray, matrix: np.ndarray, members: np.ndarray, first: int, size: int
) -> None:
    """Fill rows ``first`` to ``size - 1`` of the lower factor of ``matrix`` on ``members``."""
    for k in range(first, size):
        for a in range(k + 1):
            factor[k, a] = matrix[members[k], members[a]]
        finish_row(factor, k)


@jit_inline
def solve_lower(vector: np.ndarray, factor: np.ndarray, size: int) -> None:
    """Replace the first ``size`` entries b by the solution of L x = b."""
    for a in range(size):
        value = vector[a]
        for b in range(a):
            value -= factor[a, b] * vector[b]
        vector[a] = value / factor[a, a]


@jit_inline
def solve_upper(vector: np.ndarray, factor: np.ndarray, size: int) -> None:
    """Replace the first ``size`` entries b by the solution of L' x = b."""
    for a in range(size - 1, -1, -1):
        value = vector[a] / factor[a, a]
        vector[a] = value
        for b in range(a):
            vector[b] -= factor[a, b] * value


@kernel
def cholesky(matrix: np.ndarray) -> np.ndarray:
    """Return the lower factor, which holds NaN if the matrix is not positive definite."""
    factor = np.empty(matrix.shape)
    for a in range(len(matrix)):
        for b in range(len(matrix)):
            factor[a, b] = matrix[a, b] if b <= a else 0.0
    finish_rows(factor, 0, len(matrix))
    return factor


@kernel
def invert(matrix: np.ndarray) -> np.ndarray:
    """Return the exactly symmetric inverse of a positive definite matrix."""
    p = len(matrix)
    factor = cholesky(matrix)
    inverse = np.empty((p, p))
    column = np.empty(p)
    # L' inverse is lower triangular with diagonal 1/L_ii, which gives row i from the later rows.
    for i in range(p - 1, -1, -1):
        rest = p - i - 1
        for k in range(rest):
            column[k] = factor[i + 1 + k, i] / factor[i, i]
        diagonal = 1 / factor[i, i] ** 2
        for j in range(rest):
            row = inverse[i + 1 + j, i + 1 :]
            value = 0.0
            for k in range(rest):
                value -= column[k] * row[k]
            inverse[i, i + 1 + j] = inverse[i + 1 + j, i] = value
            diagonal -= column[j] * value
        inverse[i, i] = diagonal
    return inverse


@jit_helper
def submatrix(matrix: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the rows and columns of the nodes."""
    inner = np.empty((len(nodes), len(nodes)), matrix.dtype)
    for a in range(len(nodes)):
        for b in range(len(nodes)):
            inner[a, b] = matrix[nodes[a], nodes[b]]
    return inner
