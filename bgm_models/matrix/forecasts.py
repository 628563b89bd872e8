"""What a matrix time series says about its future."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bgm_models.errors import InputError, listing
from bgm_models.inputs.account import like_fitted
from bgm_models.inputs.columns import read_again
from bgm_models.inputs.frames import is_path
from bgm_models.inputs.labels import has_labels, match
from bgm_models.inputs.times import frame_by_time
from bgm_models.matrix.components import Regression, regressors_frame
from bgm_models.matrix.inputs import Matrices, read_matrices
from bgm_models.matrix.series import GAPS_NOTE, MatrixFit
from bgm_models.matrix.system import make_system
from bgm_models.matrix.time_grid import MOST_SKIPPED
from bgm_models.results.fit import Fit
from bgm_models.results.intervals import summarise_predictions
from custom_steps.matrix.dynamic import gaps_of
from custom_steps.matrix.kalman import Filter, make_filter
from custom_steps.matrix.matrix_normal import draw_matrices, matrices_logp


def _read_regressors(series: MatrixFit, regressors: Any, needed: list[str]) -> Regression:
    """Read their new values as the fitted ones were read."""
    frame = regressors_frame(regressors)
    named = hasattr(regressors, "columns") or isinstance(regressors, dict) or is_path(regressors)
    if not named and frame.shape[1] == len(needed):
        frame.columns = pd.Index(needed)
    match(list(frame.columns), needed, "regressors")
    codings = dict(series.fit.description.regressors)
    numbers = {name: read_again(frame[name], name, codings) for name in needed}
    return Regression(pd.DataFrame(numbers, frame.index))


def _extend(series: MatrixFit, seen: np.ndarray, regressors: Any) -> tuple[pd.Index, Filter]:
    """Return the next times, and the filter through them, with data at those ``seen``."""
    past, components, grid = len(series.seen), series.components, series.grid.following(len(seen))
    needed = [name for c in components if isinstance(c, Regression) for name in c.x]
    if bool(needed) == (regressors is None):
        wanted = f"the values of {listing(needed)} at the {seen.sum()} new times"
        raise InputError(f"For this model regressors= takes {wanted if needed else 'nothing'}.")
    if needed:
        future = _read_regressors(series, regressors, needed).at(grid, seen).x
        components = [
            replace(c, x=pd.concat([c.x, future[c.x.columns]], ignore_index=True))
            if isinstance(c, Regression)
            else c
            for c in components
        ]
    system = make_system(components, past + len(seen), past)
    kalman = make_filter(system, np.append(series.seen, seen)).widened(series.volatility)
    if not kalman.scored[past:][seen].all():
        raise InputError(
            "The fitted data say nothing about a state that these times need, such as a season "
            "never seen or a regressor that never varied. Fit a longer series."
        )
    return grid.times, kalman


def _last_states(series: MatrixFit) -> np.ndarray:
    """Return the filtered state at the last time, by entry, draw, row and column."""
    kalman, filled, gaps = series.filter(), series.filled(), gaps_of(series.data.values)
    [(_, state)] = deque(kalman.follow(filled), maxlen=1)
    states = np.repeat(state.reshape(-1, 1, *filled.shape[1:]), len(series.rows), axis=1)
    t, i, j = np.nonzero(gaps)
    times, which = np.unique(t, return_inverse=True)
    [(_, weights)] = deque(kalman.follow(np.arange(len(filled))[:, None] == times), maxlen=1)
    for g, moves in enumerate((series.missing - filled[gaps]).T):
        states[:, :, i[g], j[g]] += np.outer(weights[:, which[g]], moves)
    return states


def forecast_series(
    fit: Fit, steps: int, regressors: Any, interval: float, as_draws: bool, rng: np.random.Generator
) -> Any:
    """Simulate one path for each of some draws."""
    series = MatrixFit.of(fit.result, "forecast")
    times, kalman = _extend(series, np.ones(steps, bool), regressors)
    past = len(series.seen)
    start = _last_states(series)
    pairs = zip(series.rows, series.columns, strict=True)
    errors = np.stack([draw_matrices(*pair, (steps,), rng) for pair in pairs], axis=1)
    errors *= np.sqrt(kalman.variances[past:, None, None, None]) * ~series.idle
    path = kalman.run(
        lambda t, mean: mean + errors[t - past].ravel(), start.reshape(len(start), -1), past
    )
    paths = np.moveaxis(np.reshape([mean for mean, _ in path], errors.shape) + errors, 1, 0)
    if as_draws:
        coords = {"time": times, "row": list(series.data.rows), "column": list(series.data.columns)}
        return xr.DataArray(paths, coords, ("draw", *coords))
    calm = kalman.run(lambda _, mean: mean, start.mean(axis=1).reshape(len(start), -1), past)
    exact_mean = {"estimate": np.array([mean for mean, _ in calm])}
    return series.tidy(times, summarise_predictions(paths, interval) | exact_mean, exact=True)


def log_score(result: Any, new_data: Any, *, regressors: Any = None) -> pd.Series:
    """Return the log predictive density of held-out matrices, each given all before it.

    The states follow the new data, but the covariances and graphs stay at their posterior. Gaps
    in the fitted data are taken at their posterior means, which is an approximation.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `bgm_models.matrix_dlm`
    new_data : as the model's ``y``
        Complete matrices for the times that follow the fitted ones. They may skip some.
    regressors : table, optional
        As for `bgm_models.forecast`.

    Returns
    -------
    Series
        By time; larger is better.

    Examples
    --------
    >>> len(log_score(series_result, np.zeros((2, 3, 4))))
    2
    """
    series = MatrixFit.of(result, "log_score")
    new, places = _read_new(series, new_data)
    seen = np.isin(np.arange(places.max() + 1), places)
    times, kalman = _extend(series, seen, regressors)
    values = np.full((len(seen), *new.values.shape[1:]), np.nan)
    values[places] = new.values
    errors = kalman.errors(np.concatenate([series.filled(), values]))[-len(places) :]
    errors[:, series.idle] = np.nan
    logp = [matrices_logp(errors, *pair) for pair in zip(series.rows, series.columns, strict=True)]
    jacobian = np.sum(~series.idle) * np.log(kalman.variances[-len(seen) :][seen]) / 2
    labels = times[places] if new.times is None else new.times.astype(times.dtype)
    scores = pd.Series(special.logsumexp(logp, axis=0) - np.log(len(logp)) - jacobian, labels)
    scores.attrs["notes"] = [GAPS_NOTE] if gaps_of(series.data.values).any() else []
    return scores


def _read_new(series: MatrixFit, new_data: Any) -> tuple[Matrices, np.ndarray]:
    """Return new matrices in order, with times if they have any, and their steps after the next."""
    upcoming, data = series.grid.following(1), series.data
    if is_path(new_data) or isinstance(new_data, pd.DataFrame):
        new_data = like_fitted(frame_by_time(new_data), series.fit.description.account)
    new = read_matrices(new_data, series=True, fitted=series.fit.description)
    places = np.arange(len(new.times))
    if dated := upcoming.calendar is not None and has_labels(new.times):
        new = new.at(new.times.sort_values())
        places = upcoming.places(new.times)
    values = new.values if isinstance(new_data, np.ndarray) else new.like(data, "new_data")
    ahead = (np.diff(places, prepend=-1) > 0).all() and places[-1] < MOST_SKIPPED * len(data.times)
    if not ahead or values.shape[1:] != data.values.shape[1:] or np.isnan(values).any():
        raise InputError(
            f"new_data must hold complete {data.values.shape[1:]} matrices, from "
            f"{upcoming.times[0]} on, as {upcoming.calendar or 'the fitted times'}."
        )
    return new._replace(values=values, times=new.times if dated else None), places.astype(int)
