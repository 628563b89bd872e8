"""Reading a series of matrices, and passing a filter over it."""

from typing import Any, NamedTuple

import numpy as np

from bgm_models.errors import InputError
from bgm_models.inputs.labels import has_labels
from bgm_models.inputs.questions import ask
from bgm_models.matrix.components import Component, Level, Regression, Seasonal, read_components
from bgm_models.matrix.inputs import Matrices, read_matrices
from bgm_models.matrix.long_tables import SHUFFLED
from bgm_models.matrix.system import make_system
from bgm_models.matrix.time_grid import (
    TimeGrid,
    doubt_order,
    make_grid,
    notes_on_times,
    warn_of_seasons,
)
from custom_steps.matrix.dynamic import gaps_of
from custom_steps.matrix.kalman import Diffuse, Filter, make_filter

WIDE_FORECAST = 30  # the most `widening` that components which can be told apart give


class Filtered(NamedTuple):
    """A filter's pass over the data, with each series' gaps at their least-squares values."""

    filled: np.ndarray
    errors: np.ndarray


def read_series(
    y: Any, components: Any, as_given: bool = False
) -> tuple[Matrices, list[Component], TimeGrid]:
    """Return the matrices on their calendar's times, and the components matched to those."""
    data, components = read_matrices(y, True, as_given), read_components(components)
    if len(data.times) < 3:
        raise InputError(f"A series needs at least three times, not {len(data.times)}.")
    periods = [c.period for c in components if isinstance(c, Seasonal)]
    grid = make_grid(data.times, periods)._replace(clock=data.clock)
    ask(doubt_order(grid, SHUFFLED in getattr(y, "attrs", {})), as_given)
    if not grid.times.equals(data.times) and any(
        isinstance(c, Regression) and not has_labels(c.x.index) for c in components
    ):
        raise InputError(
            "The times are unsorted or skip some, so regressors cannot be matched by position. "
            "Give the regressors the times as their index."
        )
    warn_of_seasons(data.times, periods)
    account = data.account.plus(notes=notes_on_times(data.times, grid))
    data = data.at(grid.times)._replace(account=account)
    return (
        data,
        [c.at(grid, data.seen) if isinstance(c, Regression) else c for c in components],
        grid,
    )


def filter_for(
    components: list[Component], seen: np.ndarray, start: Diffuse | None = None
) -> Filter:
    """Return the components' filter, which must leave some times to score."""
    kalman = make_filter(make_system(components, len(seen)), seen, start)
    if kalman.scored.sum() < 2:
        raise InputError(
            f"Pinning the components down uses up the {seen.sum()} times: it takes one for each "
            "state, and a whole season. Give a longer series, or fewer components."
        )
    return kalman


def widening(kalman: Filter, components: list[Component]) -> float:
    """Return the later forecasts' usual q_t, over the 1 / discount that a level alone gives."""
    variances = kalman.variances[kalman.scored]
    level = min((c.discount for c in components if isinstance(c, Level)), default=1)
    return float(np.median(variances[len(variances) // 2 :])) * level


def _at_means(values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Return the values with some gaps at their series' means."""
    means = np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
    return np.where(gaps, means, values)


def run_filter(data: Matrices, kalman: Filter) -> Filtered:
    """Filter the data once."""
    gaps = gaps_of(data.values)
    filled, times = _at_means(data.values, gaps), np.flatnonzero(gaps.any(axis=(1, 2)))
    errors, loadings = kalman.errors(filled), kalman.loadings(times)
    for i, j in np.argwhere(gaps.any(axis=0)):
        own = loadings[:, gaps[times, i, j]]
        moves, _, rank, _ = np.linalg.lstsq(own, -errors[:, i, j], rcond=1e-7)
        if rank < own.shape[1] or rank >= len(errors):
            raise InputError(
                f"The series {data.series(i, j)} has too few values to show all its components, "
                "such as every season. Drop its row or column, or fill some of it in."
            )
        filled[gaps[:, i, j], i, j] += moves
        errors[:, i, j] += own @ moves
    return Filtered(filled, errors)


def has_errors(errors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Say which series, by column, the filter misses by more than rounding."""
    return np.nansum(errors**2, axis=0) > 1e-24 * np.nansum(values**2, axis=0)


def responses(kalman: Filter, inputs: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Return what adding each column of ``inputs`` to a series adds to its `errors_past_gaps`."""
    skipped = np.isnan(series) & kalman.scored[:, None]
    return np.nan_to_num(kalman.errors(np.where(skipped, np.nan, inputs)))


def errors_past_gaps(kalman: Filter, values: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the errors of series by column, with NaN at their gaps, over which forecasts run on.

    That is an approximation to `run_filter`, whose cost grows with the square of the gaps. Only
    those at unscored times take least-squares values, and the log determinant of their precision is
    returned too.
    """
    early = np.isnan(values) & np.isinf(kalman.variances)[:, None]
    errors, log_determinant = kalman.errors(_at_means(values, early)), 0.0
    if early.any():
        times, owners = np.nonzero(early)
        loadings = responses(kalman, np.arange(len(values))[:, None] == times, values[:, owners])
        for n in np.unique(owners):
            own, known = loadings[:, owners == n], np.nan_to_num(errors[:, n])
            moves, _, rank, singular = np.linalg.lstsq(own, -known, rcond=1e-7)
            errors[:, n] += own @ moves
            log_determinant += 2 * np.log(singular[:rank]).sum()
    return errors, log_determinant
