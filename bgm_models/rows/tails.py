"""Whether a table's rows have heavier tails than a normal's, and so call for Student t rows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

FEWEST_ROWS, SCREENED_ROWS = 20, 20_000
CLEAR = 4.0  # standard errors
LEAST_DF = 2


def screened(values: np.ndarray) -> np.ndarray:
    """Return evenly spaced rows. Tails that so many do not show are too light to matter."""
    return values[:: -(-len(values) // SCREENED_ROWS)]


def has_heavy_tails(residuals: np.ndarray) -> bool:
    """Say whether the kurtosis is clearly too high in the complete rows of some columns."""
    return any(kurtosis_z(part) > CLEAR for part in _complete_parts(screened(residuals)))


def _complete_parts(values: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the complete rows of sets of columns, each as large as leaves half of its rows."""
    known = ~np.isnan(values)
    left = np.argsort(-known.sum(axis=0), kind="stable")
    while len(left):
        complete = np.logical_and.accumulate(known[:, left], axis=1)
        size = np.count_nonzero(2 * complete.sum(axis=0) >= complete[:, 0].sum())
        yield values[np.ix_(complete[:, size - 1], left[:size])]
        left = left[size:]


def kurtosis_z(rows: np.ndarray) -> float:
    """Return Mardia's kurtosis, in standard errors above that of normal rows.

    It is the mean squared Mahalanobis distance b, here within the leading k principal components,
    with k at most half of the n rows. Normal rows are spherical given their scatter, so whatever
    their covariance and their number of columns,

        E b = k (k + 2) (n - 1) / (n + 1),
        Var b = 8 k (k + 2) (n - 3) (n - k - 1) (n - k + 1) / ((n + 1)^2 (n + 3) (n + 5)).
    """
    if (n := len(rows)) < FEWEST_ROWS or not (varies := np.ptp(rows, axis=0) > 0).any():
        return 0.0
    centred = rows[:, varies] - rows[:, varies].mean(axis=0)
    components, sizes, _ = np.linalg.svd(centred / centred.std(axis=0), full_matrices=False)
    k = min(n // 2, int(np.sum(sizes > 1e-7 * sizes[0])))
    kurtosis = np.mean((n * np.sum(components[:, :k] ** 2, axis=1)) ** 2)
    mean = k * (k + 2) * (n - 1) / (n + 1)
    variance = 8.0 * k * (k + 2) * (n - 3) * (n - k - 1) * (n - k + 1)
    return float((kurtosis - mean) / np.sqrt(variance / ((n + 1) ** 2 * (n + 3) * (n + 5))))


def has_many_ties(values: np.ndarray) -> bool:
    """Say whether Student t rows would shrink onto the columns' commonest values.

    If a share q of the rows agree in k of p columns, the likelihood has no bound once the odds of q
    reach (df + p - k) / k. The other rows then count for nothing, and they
    are all that a mostly constant column has to say. Half of those odds is too near.
    """
    values = screened(values)
    known, p = ~np.isnan(values), values.shape[1]
    modes = [pd.Series(column).mode().min() for column in values.T]
    tied = (values == modes) | ~known  # a gap fits any value
    order = np.argsort(-(tied & known).sum(axis=0) / np.maximum(known.sum(axis=0), 1), stable=True)
    agree = np.logical_and.accumulate(tied[:, order], axis=1)
    cells = np.cumsum(known[:, order], axis=1)
    # As those columns' scales shrink, a row that agrees gains a factor for each of its cells there.
    gain, others = np.sum(cells * agree, axis=0), (LEAST_DF + p - cells) * ~agree
    return bool((2 * (gain - np.arange(1, p + 1)) > others.sum(axis=0)).any())
