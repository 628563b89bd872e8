"""The dynamic linear model for a series of matrices."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.errors import InputError, warn
from bgm_models.inputs.account import describe_column, records_warnings
from bgm_models.inputs.labels import has_labels
from bgm_models.matrix.components import Component, Regression, Seasonal, read_components
from bgm_models.matrix.inputs import Matrices, read_matrices, warn_if_idle
from bgm_models.matrix.sides import DIMS, build_sides
from bgm_models.matrix.system import make_system
from bgm_models.matrix.time_grid import TimeGrid, make_grid, warn_of_times
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.priors.value import encode
from bgm_models.records import write_record
from custom_steps import FlatMean
from custom_steps.matrix.dynamic import DynamicMatrixNormal, gaps_of
from custom_steps.matrix.kalman import CONFOUNDED, Filter, make_filter

WIDE_FORECAST = 30


class Filtered(NamedTuple):
    """A filter's pass over the data, with each series' gaps at their least-squares values."""

    kalman: Filter
    filled: np.ndarray
    errors: np.ndarray
    log_determinant: float  # of the gaps' precision


def read_series(y: Any, components: Any) -> tuple[Matrices, list[Component], TimeGrid]:
    """Return the matrices on their calendar's times, and the components matched to those."""
    data, components = read_matrices(y, series=True), read_components(components)
    if len(data.times) < 3:
        raise InputError(f"A series needs at least three times, not {len(data.times)}.")
    periods = [c.period for c in components if isinstance(c, Seasonal)]
    grid = make_grid(data.times, periods)
    if not grid.times.equals(data.times) and any(
        isinstance(c, Regression) and not has_labels(c.x.index) for c in components
    ):
        raise InputError(
            "The times are unsorted or skip some, so regressors cannot be matched by position. "
            "Give the regressors the times as their index."
        )
    warn_of_times(data.times, grid, periods)
    data = data.at(grid.times)
    return (
        data,
        [c.at(grid, data.seen) if isinstance(c, Regression) else c for c in components],
        grid,
    )


def run_filter(data: Matrices, components: list[Component]) -> Filtered:
    """Filter the data once."""
    gaps, seen = gaps_of(data.values), data.seen
    kalman = make_filter(make_system(components, len(seen)), seen)
    if kalman.scored.sum() < 2:
        raise InputError(
            f"Pinning the components down uses up the {seen.sum()} times: it takes one for each "
            "state, and a whole season. Give a longer series, or fewer components."
        )
    level = np.nansum(data.values, axis=0) / np.maximum((~np.isnan(data.values)).sum(axis=0), 1)
    filled, times = np.where(gaps, level, data.values), np.flatnonzero(gaps.any(axis=(1, 2)))
    errors, loadings, log_determinant = kalman.errors(filled), kalman.loadings(times), 0.0
    for i, j in np.argwhere(gaps.any(axis=0)):
        own = loadings[:, gaps[times, i, j]]
        moves, _, rank, singular = np.linalg.lstsq(own, -errors[:, i, j], rcond=1e-7)
        if rank < own.shape[1] or rank >= len(errors):
            raise InputError(
                f"The series {data.series(i, j)} has too few values to show all its components, "
                "such as every season. Drop its row or column, or fill some of it in."
            )
        filled[gaps[:, i, j], i, j] += moves
        errors[:, i, j] += own @ moves
        log_determinant += 2 * np.log(singular).sum()
    return Filtered(kalman, filled, errors, log_determinant)


@records_warnings
def matrix_dlm(
    y: Any,
    components: Sequence[Component],
    row_prior: PrecisionPrior | None = None,
    column_prior: PrecisionPrior | None = None,
) -> pm.Model:
    """Build a dynamic linear model for a series of matrices, with graphs over rows and columns.

    Every cell has its own states, with the same components. The shocks to the states and the
    observations are matrix normal, as in `matrix_normal_ggm`.

    Parameters
    ----------
    y : array or xarray.DataArray of shape (times, rows, columns)
        As from `to_matrices`. A table with a line a time is a vector series, and has no row graph.
        Dates and numbers are sorted, and their calendar is found, such as a six-day week or YYYYMM.
        Times that it has and the series skips count as missing, as may any cell.
    components : list of dlm.Level, Trend, Seasonal and Regression
    row_prior, column_prior
        As for `matrix_normal_ggm`.

    Returns
    -------
    pm.Model
        With the graphs and precisions of `matrix_normal_ggm`, and any gaps as ``missing``. The
        states are integrated out: read them with `forecast`, `dlm.one_step` and `dlm.states`.

    Examples
    --------
    >>> from bgm_models import dlm
    >>> y = np.random.default_rng(1).normal(size=(60, 3, 4)).cumsum(axis=0)
    >>> matrix_dlm(y, [dlm.Level(0.5), dlm.Seasonal(4)]).deterministics
    [row_precision, column_precision]
    """
    data, matched, grid = read_series(y, components)
    (kalman, filled, errors, _), gaps = run_filter(data, matched), gaps_of(data.values)
    if (late := np.median(kalman.variances[kalman.scored][len(errors) // 2 :])) > WIDE_FORECAST:
        warn(f"Forecasts have {late:.0f} times the variance of the noise, because {CONFOUNDED}")
    with pm.Model(coords={names.TIME: data.times}, model=None) as model:
        rows, columns, scale = build_sides(data, errors, len(errors), row_prior, column_prior)
        missing: Any = np.empty(0)
        if gaps.any():
            model.add_coord(names.GAP, range(gaps.sum()))
            missing = FlatMean(names.MISSING, filled[gaps], dims=names.GAP)
        values = pt.constant(data.values)  # as a constant, so that PyMC leaves NaN alone
        DynamicMatrixNormal(
            names.Y, rows, columns, scale, missing, values, kalman, observed=values, dims=DIMS
        )
        facts = {"shape": data.values.shape, "components": [_encode(c) for c in matched]}
        write_record(
            names.DATA_RECORD, {"model": "matrix_dlm", **facts}, **_reading(data, matched, grid)
        )
    warn_if_idle(data)
    return model


def _reading(data: Matrices, components: list[Component], grid: TimeGrid) -> dict[str, Any]:
    """Return how the data were read, so that forecasts and scores read theirs alike."""
    regressions = [c for c in components if isinstance(c, Regression)]
    regressors = {name: x for c in regressions for name, x in c.columns.items()}
    lines = [describe_column(name, x, "regressor") for name, x in regressors.items()]
    times = f"The times run from {grid.times[0]} to {grid.times[-1]}, as {grid.calendar or 'text'}."
    return {
        "account": data.account.plus(lines, [times]),
        "calendar": encode(grid.calendar),
        "coding": data.coding,
        "regressors": {name: x.coding for name, x in regressors.items()},
    }


def _encode(component: Component) -> Any:
    if not isinstance(component, Regression):
        return encode(component)
    return {"x": component.x.to_dict("list"), "discount": component.discount}
