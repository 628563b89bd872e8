"""The matrix normal example of section 5 of Wang and West (2009)."""

from typing import Any

import numpy as np

from custom_steps.matrix.matrix_normal import draw_matrices

# The diagonals, and the entries above them that are not zero.
ROWS = (
    [0.99, 3.65, 2.23, 1.65, 2.91, 4.71, 1.07, 1.45],
    {
        0: {3: -0.33, 5: 0.05},
        1: {2: 0.33, 4: -0.39, 5: -0.41, 7: -0.03},
        2: {5: -0.38},
        4: {5: -0.30},
        5: {6: -0.13, 7: -0.40},
        6: {7: -0.26},
    },
)
COLUMNS = (
    [1.85, 0.21, 0.58, 0.48, 0.70, 0.61, 3.72],
    {
        0: {1: -0.09, 2: -0.65, 4: -0.24, 5: 0.45},
        1: {2: 0.08, 5: 0.14, 6: -0.13},
        2: {3: 0.10, 5: -0.30},
        3: {5: -0.10},
        4: {5: -0.17},
        5: {6: -0.36},
    },
)


def _symmetric(diagonal: list[float], entries: dict[int, dict[int, float]]) -> np.ndarray:
    matrix = np.diag(diagonal)
    for i, row in entries.items():
        matrix[i, list(row)] = matrix[list(row), i] = list(row.values())
    return matrix


def matrix_precisions() -> tuple[np.ndarray, np.ndarray]:
    """Return the 8 x 8 row precision and the 7 x 7 column precision that the paper prints.

    Examples
    --------
    >>> [int(np.count_nonzero(np.triu(k, 1))) for k in matrix_precisions()]
    [11, 12]
    """
    return _symmetric(*ROWS), _symmetric(*COLUMNS)


def simulate_matrices(
    row_precision: Any, column_precision: Any, n: int, *, random_seed: Any = None
) -> np.ndarray:
    """Draw zero-mean normal matrices.

    Parameters
    ----------
    row_precision, column_precision : arrays of shapes (q, q) and (p, p)
    n : int
    random_seed : int or Generator, optional

    Returns
    -------
    array of shape (n, q, p)

    Examples
    --------
    >>> simulate_matrices(*matrix_precisions(), 48, random_seed=1).shape
    (48, 8, 7)
    """
    return draw_matrices(row_precision, column_precision, (n,), np.random.default_rng(random_seed))
