"""What a matrix time series says about its own past: one-step forecasts, and filtered states."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bgm_models import names
from bgm_models.inputs.arguments import require_fraction
from bgm_models.matrix.components import Component, Regression
from bgm_models.matrix.inputs import Matrices
from bgm_models.matrix.system import make_system
from bgm_models.matrix.time_grid import TimeGrid, make_grid
from bgm_models.priors.value import decode
from bgm_models.results.fit import Fit, all_fits, fit_of, thin
from custom_steps.matrix.dynamic import gaps_of, with_gaps
from custom_steps.matrix.kalman import Filter, make_filter, part_variances
from custom_steps.matrix.matrix_normal import idle_cells

GAPS_NOTE = "An approximation: missing cells are taken at their posterior means."


def _read_times(fit: Fit) -> xr.DataArray:
    """Return the matrices; of a result that was cut, those that stand without the others."""
    y = fit.read(names.Y, {names.TIME: None})
    if fit.layout.is_whole(y, names.TIME):
        return fit.read(names.Y)
    if not fit.description.components:
        return y
    # A filter does not look ahead, except that regressors are standardised over all times.
    regression = any("x" in component for component in fit.description.components)
    return fit.read(names.Y, {names.TIME: slice(None if regression or len(y) < 3 else len(y))})


def components_of(fit: Fit) -> list[Component]:
    """Return a model's components, with the discounts that it used."""
    return [Regression(**c) if "x" in c else decode(c) for c in fit.description.components]


@dataclass(frozen=True)
class MatrixFit:
    """The data of a matrix model, and evenly spaced draws in the data's units."""

    fit: Fit
    data: Matrices
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, result: Any, purpose: str, model: str = "matrix_dlm") -> "MatrixFit":
        """Read a result, which must be that of the ``model``."""
        column = fit_of(result, model, purpose)
        row = [fit for fit in all_fits(result) if fit.prefix == names.ROW_SIDE]
        y, columns = _read_times(column), thin(column.pooled(names.PRECISION))
        times, by_row, by_column = (y.get_index(dim) for dim in y.dims)
        data = Matrices(y.to_numpy(), times, tuple(by_row.tolist()), tuple(by_column.tolist()))
        rows = thin(row[0].pooled(names.PRECISION)) if row else np.ones((len(columns), 1, 1))
        return cls(column, data, rows, columns)

    @property
    def components(self) -> list[Component]:
        """The model's components."""
        return components_of(self.fit)

    @property
    def seen(self) -> np.ndarray:
        """Which times have data."""
        return self.data.seen

    @property
    def idle(self) -> np.ndarray:
        """Which cells never change."""
        return idle_cells(self.data.values)

    @property
    def grid(self) -> TimeGrid:
        """The times, on the model's calendar."""
        if calendar := self.fit.description.calendar:
            return TimeGrid(self.data.times, decode(calendar), self.fit.description.clock)
        return make_grid(self.data.times)

    @property
    def missing(self) -> np.ndarray:
        """The draws of the gaps."""
        if not (count := gaps_of(self.data.values).sum()):
            return np.empty((len(self.rows), 0))
        return thin(self.fit.whole().pooled(names.MISSING, {names.GAP: slice(count)}))

    @property
    def volatility(self) -> np.ndarray:
        """The factor on the errors' variance at each time, and at the next."""
        count = len(self.seen) + 1
        return np.array(self.fit.description.volatility[:count] or [1.0] * count)

    def filter(self) -> Filter:
        """Return the model's filter."""
        kalman = make_filter(make_system(self.components, len(self.seen)), self.seen)
        return kalman.widened(self.volatility)

    def filled(self) -> np.ndarray:
        """Return the data with the gaps at their posterior means."""
        return with_gaps(self.data.values, self.missing.mean(axis=0))

    def spreads(self, interval: float) -> tuple[np.ndarray, np.ndarray]:
        """Return each series' error sd, and its interval's half-width, over all draws.

        For an idle series they are NaN and 0.
        """
        require_fraction(interval, "interval")
        u, v = (np.einsum("dii->di", np.linalg.inv(x)) for x in (self.rows, self.columns))
        sd, z = np.sqrt(u[:, :, None] * v[:, None]), special.ndtri((1 + interval) / 2)
        lower, upper = z * sd.min(axis=0), z * sd.max(axis=0)
        for _ in range(20):
            middle = (lower + upper) / 2
            short = special.ndtr(middle / sd).mean(axis=0) < (1 + interval) / 2
            lower, upper = np.where(short, middle, lower), np.where(short, upper, middle)
        sd = np.sqrt(np.mean(sd**2, axis=0))
        return np.where(self.idle, np.nan, sd), np.where(self.idle, 0, upper)

    def tidy(
        self, times: pd.Index, columns: dict[str, np.ndarray], exact: bool = False
    ) -> pd.DataFrame:
        """Return arrays by time, row and column as a table with a line for each cell."""
        levels = times, self.data.rows, self.data.columns
        index = pd.MultiIndex.from_product(levels, names=["time", "row", "column"])
        table = pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index).reset_index()
        approximate = not exact and gaps_of(self.data.values).any()
        table.attrs["notes"] = self.fit.notes + ([GAPS_NOTE] if approximate else [])
        return table


def one_step(result: Any, *, interval: float = 0.95) -> pd.DataFrame:
    """Return each cell's forecast from the times before it, and its standardised error.

    The covariances behind the intervals come from the whole series. Missing cells are taken at
    their posterior means, which is an approximation.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `bgm_models.matrix_dlm`
    interval : float
        The probability within each interval.

    Returns
    -------
    DataFrame
        A line for each ``time``, ``row`` and ``column``: ``observed``, ``estimate``, ``lower``,
        ``upper``, and ``standardized_error``. The first times, which pin the states down,
        have no forecast.

    Examples
    --------
    >>> round(float(one_step(series_result)["standardized_error"].std()), 1)
    1.0
    """
    series = MatrixFit.of(result, "one_step")
    kalman, values, (sd, width) = series.filter(), series.data.values, series.spreads(interval)
    root = np.where(kalman.scored, np.sqrt(kalman.variances), np.nan)[:, None, None]
    forecasts = np.reshape([f for f, _ in kalman.follow(series.filled())], values.shape)
    estimate = np.where(np.isnan(root), np.nan, forecasts)
    columns = {
        "observed": values,
        "estimate": estimate,
        "lower": estimate - root * width,
        "upper": estimate + root * width,
        "standardized_error": (values - estimate) / (root * sd),
    }
    return series.tidy(series.data.times, columns)


def states(result: Any, *, interval: float = 0.95) -> pd.DataFrame:
    """Return each series' components, filtered: each time's estimate uses the data up to it.

    Missing cells are taken at their posterior means, which is an approximation.

    Parameters
    ----------
    result, interval
        As for `one_step`.

    Returns
    -------
    DataFrame
        A line for each ``component``, ``time``, ``row`` and ``column``, with ``estimate``,
        ``lower`` and ``upper``; they are NaN until the data have pinned the component down.

    Examples
    --------
    >>> states(series_result)["component"].unique().tolist()
    ['level', 'seasonal 4']
    """
    series = MatrixFit.of(result, "states")
    system, width = make_system(series.components, len(series.seen)), series.spreads(interval)[1]
    readers = np.array(list(system.parts.values()))
    means = np.array([readers @ state for _, state in series.filter().follow(series.filled())])
    roots = np.sqrt(part_variances(system, series.seen) * series.volatility[1:, None])
    tables = {}
    for k, name in enumerate(system.parts):
        margin = roots[:, k, None, None] * width
        estimate = np.where(np.isnan(margin), np.nan, means[:, k].reshape(margin.shape))
        columns = {"estimate": estimate, "lower": estimate - margin, "upper": estimate + margin}
        tables[name] = series.tidy(series.data.times, columns)
    return pd.concat(tables, names=["component"]).reset_index(level=0).reset_index(drop=True)
