"""Rows that are worked on side by side.

Within a row each cell waits for the one before. Across rows nothing waits, so the processor
overlaps their work.
"""

import numpy as np

from custom_steps.numerics.jit import jit_inline

BATCH = 16  # rows; a few hundred columns of them stay in the fastest cache


@jit_inline
def row_products(products: np.ndarray, rows: np.ndarray, weights: np.ndarray, count: int) -> None:
    """Set ``products`` to ``rows @ weights``, over the first ``count`` columns."""
    last = len(rows) - 1
    for r in range(0, len(rows), 4):  # four rows share each load of a weight
        s, t, u = min(r + 1, last), min(r + 2, last), min(r + 3, last)
        first, second, third, fourth = rows[r], rows[s], rows[t], rows[u]
        a = b = c = d = 0.0
        for k in range(count):
            a, b = a + weights[k] * first[k], b + weights[k] * second[k]
            c, d = c + weights[k] * third[k], d + weights[k] * fourth[k]
        products[r], products[s], products[t], products[u] = a, b, c, d
