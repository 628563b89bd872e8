"""Counts that all grow with the size of their row, as taxa do with sequencing depth."""

import numpy as np
from scipy import stats

from bgm_models.errors import InputError
from bgm_models.inputs.moments import residuals_of
from bgm_models.inputs.questions import Doubts, as_covariates
from bgm_models.inputs.redundancy import SCREENED_ROWS, spread_rows

UNEVEN = 4  # the ratio of a large total to a small one, at the quantiles 0.9 and 0.1
LARGEST_ITEM = 100  # of a rating, such as a slider's


def doubt_depth(values: np.ndarray, x: np.ndarray) -> Doubts:
    """Ask about counts that all grow with their row's total, which then joins every pair."""
    values, x = (spread_rows(each, SCREENED_ROWS) for each in (values, x))
    known = np.nan_to_num(values)
    is_count = (known == np.abs(known.round())).all(axis=0) & (np.isnan(values).mean(axis=0) < 0.2)
    complete = ~np.isnan(values[:, is_count]).any(axis=1)
    counts, x = values[np.ix_(complete, is_count)], x[complete]
    all_counts = is_count.sum() >= max(4, 0.8 * len(is_count))
    if not all_counts or len(counts) < 10 or counts.max() <= LARGEST_ITEM:
        return
    depth = np.log1p(counts.sum(axis=1))
    varied = (column for column in x.T if np.ptp(column) and np.ptp(depth))
    own = any(abs(stats.spearmanr(depth, column).statistic) > 0.99999 for column in varied)
    low, high = np.quantile(depth if own else residuals_of(depth[:, None], x), [0.1, 0.9])
    if high - low > np.log(UNEVEN) and _follow_their_total(counts):
        yield InputError(
            f"The rows' totals differ {np.exp(high - low):.0f} times over, and every column's "
            "counts follow them, as with sequencing depth or population. That would join all "
            "pairs. Adjust for the logarithm of a depth that was measured on far more than these "
            "columns, with ",
            as_covariates(),
            ". These columns' own total is no cure, since it makes false edges of its own.",
        )


def _follow_their_total(counts: np.ndarray) -> bool:
    """Say whether most columns double where the other columns' counts do.

    For each column, the rows are halved by the others' sum of logs, which no one of them rules.
    """
    counts = counts[:, np.count_nonzero(counts, axis=0) >= min(10, len(counts) / 2)]
    if counts.shape[1] < 4:
        return False
    logs = np.log1p(counts)
    sizes, others = (x.sum(axis=1, keepdims=True) - x for x in (logs, counts / counts.mean(axis=0)))
    upper = sizes > np.median(sizes, axis=0)

    def growth(x: np.ndarray) -> np.ndarray:
        return np.log(np.sum(x, 0, where=upper) / np.sum(x, 0, where=~upper))

    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.nan_to_num(growth(counts) / growth(others))
    low, middle = np.quantile(slopes, [0.1, 0.5], method="lower")
    least = 0.6 if counts.shape[1] < 20 else 0.2  # among many taxa, some are rare or erratic
    return bool(low > least and middle > 0.7 and np.median(growth(others)) > 0.5)
