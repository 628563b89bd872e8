"""Pictures of one series of a matrix time series."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bgm_models.inputs.arguments import require_count
from bgm_models.inputs.labels import choose_label
from bgm_models.matrix import forecasts, series
from bgm_models.results.fit import main_fit
from bgm_models.results.plots.drawing import NEGATIVE, POSITIVE, axes_or_new
from bgm_models.results.plots.fonts import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _choose(table: pd.DataFrame, **choices: Any) -> pd.DataFrame:
    """Return the lines with the given labels; None stands for the first."""
    for key, label in choices.items():
        labels = table[key].unique().tolist()
        table = table[
            table[key] == (labels[0] if label is None else choose_label(label, key, labels))
        ]
    return table


def _band(axes: Any, table: pd.DataFrame, colour: str, label: str) -> None:
    axes.fill_between(table["time"], table["lower"], table["upper"], color=colour, alpha=0.25, lw=0)
    axes.plot(table["time"], table["estimate"], color=colour, linewidth=1, label=label)


def _title(axes: Any, table: pd.DataFrame, result: Any, *more: str) -> None:
    several_rows = series.MatrixFit.of(result, "This plot").rows.shape[-1] > 1
    labels = [table[side].iloc[0] for side in (["row", "column"] if several_rows else ["column"])]
    labels += more
    axes.set_title(", ".join(map(str, labels)), **plain(labels))


def forecast(
    result: Any,
    steps: int = 12,
    *,
    row: Any = None,
    column: Any = None,
    history: int = 60,
    regressors: Any = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw one series with its one-step forecasts and its forecast, with 95% intervals.

    Parameters
    ----------
    result, steps, regressors
        As for `bgm_models.forecast`, but ``steps`` may be 0.
    row, column : optional
        Which series. Default: the first.
    history : int
        How many past times to show.
    ax : matplotlib Axes, optional

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = forecast(series_result, row=1, column=2)
    """
    past = _choose(series.one_step(result), row=row, column=column).tail(history)
    axes = axes_or_new(ax, (9, 3.2))
    _band(axes, past, POSITIVE, "one step ahead")
    if steps:
        require_count(steps, "steps")
        future = forecasts.forecast_series(
            main_fit(result), steps, regressors, 0.95, False, np.random.default_rng(0)
        )
        _band(axes, _choose(future, row=row, column=column), NEGATIVE, "forecast")
    axes.plot(past["time"], past["observed"], ".", color="black", markersize=4, label="observed")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=3, frameon=False)
    _title(axes, past, result)
    return axes.figure


def component(
    result: Any,
    name: str | None = None,
    *,
    row: Any = None,
    column: Any = None,
    ax: "Axes | None" = None,
) -> "Figure":
    """Draw one filtered component of one series, with 95% intervals.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `bgm_models.matrix_dlm`
    name : str, optional
        As in `bgm_models.dlm.states`. Default: the first.
    row, column, ax
        As for `forecast`.

    Returns
    -------
    matplotlib Figure

    Examples
    --------
    >>> figure = component(series_result, "seasonal 4")
    """
    table = _choose(series.states(result), component=name, row=row, column=column)
    axes = axes_or_new(ax, (9, 2.8))
    _band(axes, table, POSITIVE, "filtered")
    _title(axes, table, result, table["component"].iloc[0])
    return axes.figure
