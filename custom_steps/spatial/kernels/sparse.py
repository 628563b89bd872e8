"""Entries of the inverse of a sparse matrix L L', whose columns are too short for `panels`."""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.numerics.jit import kernel


class Pattern(NamedTuple):
    """Where the factor's entries lie, as unsigned integers, which numba indexes fastest.

    Column j holds entries ``starts[j]`` to ``starts[j + 1]``, its diagonal first. Row j has its
    entries at ``by_row[row_starts[j] : row_starts[j + 1]]``, its diagonal last.
    """

    starts: np.ndarray
    rows: np.ndarray
    row_starts: np.ndarray
    by_row: np.ndarray
    columns: np.ndarray


@kernel
def factorise_sparse(values: np.ndarray, pattern: Pattern) -> float:
    """Turn a matrix's lower triangle into its factor; return log |matrix|, or NaN if indefinite."""
    starts, rows, total = pattern.starts, pattern.rows, 0.0
    work = np.zeros(len(starts) - 1)
    for j in range(len(work)):
        for at in range(starts[j], starts[j + 1]):
            work[rows[at]] = values[at]
        # Subtract L_jk times column k, for each earlier column k with an entry in row j.
        for entry in pattern.by_row[pattern.row_starts[j] : pattern.row_starts[j + 1]][:-1]:
            weight = values[entry]
            if weight != 0:
                for at in range(entry, starts[pattern.columns[entry] + 1]):
                    work[rows[at]] -= weight * values[at]
        if not work[j] > 0:
            return np.nan
        total, scale = total + math.log(work[j]), 1 / math.sqrt(work[j])
        for at in range(starts[j], starts[j + 1]):
            values[at] = work[rows[at]] * scale
    return total


@kernel
def selected_inverse(factor: np.ndarray, pattern: Pattern) -> np.ndarray:
    """Return the entries of the inverse Z on the factor's pattern (Takahashi's recursion).

    From the last column to the first, with slopes v_k = L_kj / L_jj and sums over k > j,

        Z_ij = -sum_k Z_ik v_k  for i > j,    Z_jj = 1 / L_jj^2 - sum_k Z_kj v_k.

    These need no entry outside the pattern (Rue and Held, 2005).
    """
    starts, rows, inverse = pattern.starts, pattern.rows, np.empty(len(factor))
    slopes, sums = np.zeros(len(starts) - 1), np.zeros(len(starts) - 1)
    one = np.uint64(1)  # a signed 1 would change the type of an unsigned index
    for j in range(len(slopes) - 1, -1, -1):
        first, last = starts[j], starts[j + 1]
        for at in range(first + one, last):
            slopes[rows[at]], sums[rows[at]] = factor[at] / factor[first], 0.0
        for k in rows[first + one : last]:
            row_sum = inverse[starts[k]] * slopes[k]
            for at in range(starts[k] + one, starts[k + 1]):
                sums[rows[at]] += inverse[at] * slopes[k]
                row_sum += inverse[at] * slopes[rows[at]]
            sums[k] += row_sum
        inverse[first] = 1 / factor[first] ** 2
        for at in range(first + one, last):
            inverse[at] = -sums[rows[at]]
            inverse[first] += sums[rows[at]] * slopes[rows[at]]
            slopes[rows[at]] = 0.0
    return inverse
