"""What a matrix time series says about its future."""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bgm_models.errors import InputError, listing
from bgm_models.inputs.arguments import require_count, require_fraction
from bgm_models.inputs.labels import has_labels, match
from bgm_models.matrix.components import Regression
from bgm_models.matrix.inputs import read_matrices
from bgm_models.matrix.series import GAPS_NOTE, MatrixFit
from bgm_models.matrix.system import make_system
from bgm_models.matrix.times import is_ordered, regular_times
from bgm_models.results.intervals import summarise_predictions
from custom_steps.matrix.dynamic import gaps_of
from custom_steps.matrix.kalman import Filter, make_filter
from custom_steps.matrix.matrix_normal import draw_matrices, matrices_logp


def _extend(series: MatrixFit, steps: int, regressors: Any) -> tuple[pd.Index, Filter]:
    """Return the next times, and the filter through them."""
    past, components = len(series.seen), series.components
    times = regular_times(series.data.times, steps)[past:]
    needed = [name for c in components if isinstance(c, Regression) for name in c.x]
    if bool(needed) == (regressors is None):
        wanted = (
            f"the values of {listing(needed)} at the {steps} new times" if needed else "nothing"
        )
        raise InputError(f"For this model regressors= takes {wanted}.")
    if needed:
        future = Regression(regressors).at(times).x
        if (
            not hasattr(regressors, "columns")
            and not isinstance(regressors, dict)
            and future.shape[1] == len(needed)
        ):
            future.columns = pd.Index(needed)
        match(list(future.columns), needed, "regressors")
        components = [
            replace(c, x=pd.concat([c.x, future[c.x.columns]], ignore_index=True))
            if isinstance(c, Regression)
            else c
            for c in components
        ]
    system = make_system(components, past + steps, past)
    kalman = make_filter(system, np.append(series.seen, [True] * steps))
    if not kalman.scored[past:].all():
        raise InputError(
            "The fitted data say nothing about a state that these times need, such as a season "
            "never seen or a regressor that never varied. Fit a longer series."
        )
    return times, kalman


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


def forecast(
    result: Any,
    steps: int = 1,
    *,
    regressors: Any = None,
    interval: float = 0.95,
    as_draws: bool = False,
    random_seed: Any = 0,
) -> Any:
    """Forecast a matrix time series, with the uncertainty in its states, covariances and graphs.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `matrix_dlm`
        One path is simulated for each of at most 1,000 evenly spaced draws.
    steps : int
    regressors : table, optional
        Their values at the new times, if the model has any.
    interval : float
        The probability within each equal-tailed interval.
    as_draws : bool
        Return the paths themselves, from which totals and other joint quantities follow.
    random_seed : int or Generator

    Returns
    -------
    DataFrame, or xarray.DataArray
        A line for each ``time``, ``row`` and ``column``, with ``estimate``, ``sd``, ``lower``
        and ``upper``; or the paths by ``draw`` and those three.

    Examples
    --------
    >>> forecast(series_result, 3).columns.tolist()
    ['time', 'row', 'column', 'estimate', 'sd', 'lower', 'upper']
    """
    require_count(steps, "steps")
    require_fraction(interval, "interval")
    series, rng = MatrixFit.of(result, "forecast"), np.random.default_rng(random_seed)
    times, kalman = _extend(series, steps, regressors)
    past = len(series.seen)
    start = _last_states(series)
    pairs = zip(series.rows, series.columns, strict=True)
    errors = np.stack([draw_matrices(*pair, (steps,), rng) for pair in pairs], axis=1)
    errors *= np.sqrt(kalman.variances[past:, None, None, None])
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
        Complete matrices for the times that follow the fitted ones.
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
    new = read_matrices(new_data, series=True, check=False)
    times, kalman = _extend(series, len(new.times), regressors)
    values, data = new.values, series.data
    if not isinstance(new_data, np.ndarray):
        dated = is_ordered(times) and has_labels(new.times)
        values = (new.at(times) if dated else new).like(data, "new_data")
    if values.shape[1:] != data.values.shape[1:] or np.isnan(values).any():
        raise InputError(
            f"new_data must hold complete {data.values.shape[1:]} matrices, from {times[0]} on."
        )
    errors = kalman.errors(np.concatenate([series.filled(), values]))[-len(times) :]
    logp = [matrices_logp(errors, *pair) for pair in zip(series.rows, series.columns, strict=True)]
    jacobian = errors[0].size * np.log(kalman.variances[-len(times) :]) / 2
    scores = pd.Series(special.logsumexp(logp, axis=0) - np.log(len(logp)) - jacobian, times)
    scores.attrs["notes"] = [GAPS_NOTE] if gaps_of(data.values).any() else []
    return scores
