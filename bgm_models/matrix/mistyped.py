"""Mistyped cells among matrices: those that are wild, and that nothing genuine would explain."""

import numpy as np

from bgm_models.inputs.wild import FEWEST_ALLOWED, FEWEST_FOR_WILD, SPREADS, WILD_SHARE, wild_cells
from bgm_models.matrix.filtering import errors_past_gaps, responses
from custom_steps.matrix.kalman import Filter
from custom_steps.matrix.matrix_normal import has_row_means

QUANTILE, ITS_SIZE = 0.75, 1.15  # of absolute errors, and its value for a standard normal
SHARED_SHOCK = 3.0  # standard deviations, in most of a row or a column


def _spread(errors: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """Return a standard deviation that wild cells do not move; NaN if there is none."""
    sizes = np.where(np.isnan(errors).all(axis, keepdims=True), 0, np.abs(errors))
    spread = np.nanquantile(sizes, QUANTILE, axis, method="lower", keepdims=True) / ITS_SIZE
    return np.where(spread > 0, spread, np.nan)


def _pooled(errors: np.ndarray) -> np.ndarray:
    """Divide errors by the spreads of their rows and their columns."""
    for axis in sorted((1, 2), key=lambda axis: errors.shape[axis]) * 3:  # the longer lines first
        spread = _spread(errors, (0, 3 - axis))
        if errors.size < FEWEST_FOR_WILD * spread.size and np.isfinite(spread).any():
            spread = np.fmax(spread, np.nanmedian(spread))  # a short line may be calm by chance
        errors = errors / spread
    return errors


def _is_short(errors: np.ndarray) -> np.ndarray:
    """Say which series have too few errors to be judged by, and so are judged by those of all."""
    return (~np.isnan(errors)).sum(axis=0) < FEWEST_FOR_WILD


def _wild(errors: np.ndarray) -> np.ndarray:
    """Apply `wild_cells` to errors by time, row and column."""
    wild = wild_cells(errors.reshape(len(errors), -1)).reshape(errors.shape)
    if (short := _is_short(errors)).any():
        wild |= short & wild_cells(_pooled(errors).reshape(-1, 1)).reshape(errors.shape)
    return wild


def _sizes(errors: np.ndarray) -> np.ndarray:
    """Return the errors' sizes in standard deviations."""
    own, short = errors / _spread(errors, 0), _is_short(errors)
    return np.abs(np.where(short, _pooled(errors), own) if short.any() else own)


def _alone(large: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Leave out the large errors that most of their row or column shares, which are genuine."""
    alone = large.copy()
    for t, i, j in np.argwhere(large):
        lines = [np.sort(x[~np.isnan(x)]) for x in (sizes[t, i], sizes[t, :, j])]
        company = max((x[(len(x) - 1) // 2] for x in lines if len(x) > 1), default=0)
        alone[t, i, j] = company < np.fmin(SHARED_SHOCK, sizes[t, i, j] / SPREADS)
    return alone


def _less_median(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    empty = np.isnan(values).all(axis, keepdims=True)
    return values - np.nanmedian(np.where(empty, 0, values), axis, keepdims=True)


def mistyped_in_matrices(values: np.ndarray) -> np.ndarray:
    """Say which cells of independent matrices are mistyped."""
    seen = ~np.isnan(values)
    if not (count := seen.any(axis=(1, 2)).sum()):
        return seen
    if count > 2:
        errors = _less_median(values, 0)
    else:  # of two values, a median cannot say which is wrong
        errors = _less_median(values, (0, 1))
        errors = _less_median(errors, (0, 2)) if has_row_means(values.shape) else errors
    wild = _alone(_wild(errors), _sizes(errors))
    return wild if count == 1 else wild & (seen & ~wild).any(axis=0)  # a cell's mean needs a value


def mistyped_in_series(values: np.ndarray, kalman: Filter) -> np.ndarray:
    """Say which cells of a series of matrices are mistyped, by their one-step errors.

    A mistyped cell shows again in the errors after it, and one among the unscored times only there.
    So the largest errors are first traced to their causes, each of which then counts as one error.
    """
    flat, shape = values.reshape(len(values), -1), (-1, *values.shape[1:])
    errors, scored = errors_past_gaps(kalman, flat)[0], np.flatnonzero(kalman.scored)
    sizes = np.nan_to_num(known := _sizes(errors.reshape(shape)))
    most = 2 * max(FEWEST_ALLOWED, int(WILD_SHARE * len(errors)))
    large = (sizes > SPREADS) & (sizes >= np.sort(sizes, axis=0)[-most:][0])
    suspects = _alone(large, known).reshape(errors.shape)
    wrong_cell = np.full(errors.shape, -1)  # the time of the one behind each error, if any
    for n in np.flatnonzero(suspects.any(axis=0)):
        if not _has_scale(flat[:, n], most):
            continue
        places = np.flatnonzero(suspects[:, n])
        unscored = np.flatnonzero(np.isinf(kalman.variances))
        times = np.unique([*scored[places], *(scored[places] - 1), *unscored])
        times = times[~np.isnan(flat[times, n])]
        since = np.arange(len(flat))[:, None] - times
        causes = responses(kalman, np.hstack([since == 0, since >= 0]), flat[:, [n]])
        chosen, amounts = _explain(np.nan_to_num(errors[:, n]), places, causes)
        errors[:, n] -= causes[:, chosen] @ amounts
        places = places[: len(chosen)]
        errors[places, n] = amounts * np.linalg.norm(causes[:, chosen], axis=0)
        wrong_cell[places, n] = np.append(times, np.full(len(times), -1))[chosen]
    found, wild = np.zeros(flat.shape, bool), _wild(errors.reshape(shape)).reshape(errors.shape)
    places, series = np.nonzero(wild & (wrong_cell >= 0))
    found[wrong_cell[places, series], series] = True
    return found.reshape(values.shape)


def _has_scale(series: np.ndarray, most: int) -> bool:
    """Say whether a series is more than a few events among two values, as rare sales are."""
    counts = np.sort(np.unique(series[~np.isnan(series)], return_counts=True)[1])
    return bool(counts[:-2].sum() > most)


def _explain(
    errors: np.ndarray, large: np.ndarray, causes: np.ndarray
) -> tuple[list[int], np.ndarray]:
    """Choose and fit causes one by one, until the large errors are below half the least of them.

    The first half of the columns are the errors l that one wrong cell would give, and the rest
    those of a lasting shift in level. Each would take (l' e)^2 / l' l from the sum of squares. At
    the first and the last time the two are the same, and count as a wrong cell.
    """
    squares, left, chosen = np.sum(causes**2, axis=0), errors, list[int]()
    weights = np.repeat([1, 1 - 1e-6], len(squares) // 2)
    weights /= np.where(squares > 1e-12, squares, np.inf)
    for _ in large:
        chosen.append(int(np.argmax(weights * (left @ causes) ** 2)))
        amounts = np.linalg.lstsq(causes[:, chosen], errors, rcond=None)[0]
        left = errors - causes[:, chosen] @ amounts
        if np.abs(left[large]).max() < np.abs(errors[large]).min() / 2:
            break
    return chosen, amounts
