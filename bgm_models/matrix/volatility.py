"""A factor on the variance of all errors, which follows their recent size.

This is the variance discounting of West and Harrison (1997, section 10.8), with one factor for all
series. It multiplies q_t and leaves the gains alone, so the forecasts' means do not change.
"""

import numpy as np
from scipy.signal import lfilter

from bgm_models.matrix.filtering import errors_past_gaps, has_errors
from bgm_models.matrix.inputs import Matrices
from custom_steps.matrix.kalman import Filter
from custom_steps.matrix.matrix_normal import idle_cells

DISCOUNTS = 0.8, 0.9, 0.95, 0.98
CLEAR = 3.0  # standard errors of the gain in log density
LEAST = 1e-8  # of the mean variance, since errors can be exactly 0 for a while
NOTE = (
    "The size of the errors changes over time, so their variance follows that of the errors "
    "before them, with a discount of {}. That path is held fixed, which is an approximation. The "
    "covariances are those of the next error."
)


def _follow(squares: np.ndarray, discount: float) -> np.ndarray:
    """Return the weighted mean of the squares before each time, and that after the last."""
    start = squares[: round(1 / (1 - discount))].mean()
    later = lfilter([1 - discount], [1, -discount], squares, zi=[discount * start])[0]
    return np.maximum(np.r_[start, later], LEAST)


def _gains(squares: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return what the factors add to each time's log density, with each series at its best size."""
    variances = factors[:, None] * np.nanmean(squares / factors[:, None], axis=0)
    return np.nansum(squares - squares / variances - np.log(variances), axis=1) / 2


def learn_volatility(data: Matrices, kalman: Filter) -> tuple[list[float], list[str]]:
    """Return the factor at each time and at the next, where it is 1, and a note; or neither."""
    values = data.values[:, ~idle_cells(data.values)]
    errors = errors_past_gaps(kalman, values)[0]
    errors = errors[:, has_errors(errors, values)]
    if (times := ~np.isnan(errors).all(axis=1)).sum() < 3:
        return [], []
    squares = errors[times] ** 2
    squares /= np.nanmean(squares, axis=0)
    paths = {x: _follow(np.nanmean(squares, axis=1), x) for x in DISCOUNTS}
    gains = {x: _gains(squares, path[:-1]) for x, path in paths.items()}
    best = max(gains, key=lambda x: gains[x].sum())
    if gains[best].sum() <= CLEAR * gains[best].std() * np.sqrt(len(squares)):
        return [], []
    before = np.searchsorted(np.flatnonzero(kalman.scored)[times], range(len(kalman.scored) + 1))
    factors = paths[best][before] / paths[best][-1]
    return [float(f"{x:.4g}") for x in factors], [NOTE.format(best)]
