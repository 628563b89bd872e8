"""The dynamic linear model for a series of matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import input_warnings, warn
from bgm_models.inputs.account import describe_column
from bgm_models.matrix.components import Component, Regression
from bgm_models.matrix.filtering import WIDE_FORECAST, filter_for, read_series, run_filter, widening
from bgm_models.matrix.inputs import Matrices, warn_if_idle, without_mistyped
from bgm_models.matrix.learning import learn_components
from bgm_models.matrix.sides import DIMS, build_sides, follows_paper, read_sides
from bgm_models.matrix.time_grid import TimeGrid
from bgm_models.matrix.volatility import learn_volatility
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.priors.value import encode
from custom_steps import FlatMean
from custom_steps.matrix.dynamic import DynamicMatrixNormal, gaps_of
from custom_steps.matrix.kalman import CONFOUNDED


@input_warnings()
def matrix_dlm(
    y: Any,
    components: Sequence[Component],
    row_prior: PrecisionPrior | None = None,
    column_prior: PrecisionPrior | None = None,
    *,
    as_given: bool = False,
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
        So does a mistyped cell, as in `matrix_normal_ggm`; a shift in level is none.
    components : list of dlm.Level, Trend, Seasonal and Regression
        A discount that is not given is learned: it is set where the one-step forecasts are best,
        and not sampled, which is an approximation. A level that learns also gains a trend if the
        series drift. If any is learned, the errors' variance may change over time too.
        `describe_data` and the report say what was chosen.
    row_prior, column_prior, as_given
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
    >>> matrix_dlm(y, [dlm.Level(), dlm.Seasonal(4)]).deterministics
    [row_precision, column_precision]
    """
    data, given, grid = read_series(y, components, as_given)
    priors = read_sides(data, row_prior, column_prior)
    matched, mistyped, notes = learn_components(
        data, given, screen=not (as_given or follows_paper(priors))
    )
    data = without_mistyped(data, mistyped)
    kalman, gaps = filter_for(matched, data.seen), gaps_of(data.values)
    if (wider := widening(kalman, matched)) > WIDE_FORECAST:
        warn(f"Forecasts have {wider:.0f} times the variance they need, because {CONFOUNDED}")
    volatility, more = learn_volatility(data, kalman) if any(c.learns for c in given) else ([], [])
    kalman, notes = kalman.widened(volatility), notes + more
    filled, errors = run_filter(data, kalman)
    with pm.Model(coords={names.TIME: data.times}, model=None) as model:
        rows, columns, scale = build_sides(data, errors, len(errors), priors)
        missing: Any = np.empty(0)
        if gaps.any():
            model.add_coord(names.GAP, range(gaps.sum()))
            missing = FlatMean(names.MISSING, filled[gaps], dims=names.GAP)
        values = pt.constant(data.values)  # as a constant, so that PyMC leaves NaN alone
        DynamicMatrixNormal(
            names.Y, rows, columns, scale, missing, values, kalman, observed=values, dims=DIMS
        )
        warn_if_idle(data)
        _describe(data, matched, grid, notes, volatility)
    return model


def _describe(
    data: Matrices, components: list[Component], grid: TimeGrid, notes: list[str], volatility: Any
) -> None:
    """Write how the data were read, so that forecasts and scores read theirs alike."""
    regressions = [c for c in components if isinstance(c, Regression)]
    regressors = {name: x for c in regressions for name, x in c.columns.items()}
    lines = [describe_column(name, x, "regressor") for name, x in regressors.items()]
    first, last = grid.times.astype(str)[[0, -1]]
    times = f"The times run from {first} to {last}, as {grid.calendar or 'text'}."
    Description(
        "matrix_dlm",
        notes=notes,
        coding=data.coding,
        shape=data.values.shape,
        components=[_encode(c) for c in components],
        volatility=volatility,
        calendar=encode(grid.calendar),
        clock=data.clock,
        regressors={name: x.coding for name, x in regressors.items()},
        account=data.account.plus(lines, [times, *notes]),
    ).write()


def _encode(component: Component) -> Any:
    if not isinstance(component, Regression):
        return {key: x for key, x in encode(component).items() if x is not False}
    return {"x": component.x.to_dict("list"), "discount": component.discount}
