"""Choosing discount factors by predictive likelihood."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import combinations, product
from typing import Any

import numpy as np

from bgm_models.errors import InputError
from bgm_models.matrix.components import Component, Level, read_components
from bgm_models.matrix.filtering import (
    WIDE_FORECAST,
    errors_past_gaps,
    filter_for,
    has_errors,
    read_series,
    widening,
)
from bgm_models.matrix.inputs import Matrices
from bgm_models.matrix.mistyped import mistyped_in_series
from bgm_models.matrix.system import make_system
from custom_steps.matrix.kalman import Filter, diffuse_start

GRID = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995, 1)
MOST_SCREENINGS = 4


def _score(kalman: Filter, values: np.ndarray) -> float:
    """Return the log predictive density of independent series, each at its best variance.

    For a series with n errors z_t = e_t / sqrt(q_t), that is -(n log sum z_t^2 + sum log q_t) / 2.
    """
    errors, log_determinant = errors_past_gaps(kalman, values)
    squares, known = np.nansum(errors**2, axis=0), ~np.isnan(errors)
    varies = has_errors(errors, values)
    early = np.isnan(values[np.isinf(kalman.variances)]).sum(axis=0)  # each uses up an error
    spread = np.log(kalman.variances[kalman.scored]) @ known[:, varies].sum(axis=1)
    fit = (known.sum(axis=0) - early)[varies] @ np.log(squares[varies])
    return -(fit + spread + log_determinant) / 2


def _search(
    values: np.ndarray, components: list[Component], free: list[int], grid: Sequence[float]
) -> list[Component]:
    """Climb the grid from the components' own discounts, changing those at the places ``free``.

    One discount moves a step, or failing that two do, since components can stand in for each other.
    """
    flat, grid = values.reshape(len(values), -1), sorted(grid)
    seen = ~np.isnan(flat).all(axis=1)
    start = diffuse_start(make_system(components, len(seen)), seen)

    def at(place: tuple[int, ...]) -> list[Component]:
        chosen = {k: components[k].with_discount(grid[x]) for k, x in zip(free, place, strict=True)}
        return [chosen.get(k, c) for k, c in enumerate(components)]

    @cache
    def score(place: tuple[int, ...]) -> float:
        if all(0 <= x < len(grid) for x in place):
            with suppress(InputError):  # the state's variance grows without bound
                kalman = filter_for(trial := at(place), seen, start)
                if widening(kalman, trial) <= WIDE_FORECAST:
                    return _score(kalman, flat)
        return -np.inf

    units = np.eye(len(free), dtype=int)
    steps = [*units, *-units]
    steps += [
        a * u + b * v for u, v in combinations(units, 2) for a, b in product((1, -1), repeat=2)
    ]
    best = tuple(int(np.abs(np.subtract(grid, components[k].discount)).argmin()) for k in free)
    if score(best) == -np.inf:
        best = (len(grid) - 1,) * len(free)
    last = None
    while best != last:
        last = best
        for count, step in enumerate(steps):
            if count == 2 * len(free) and best != last:
                break
            while score(trial := tuple(np.add(best, step).tolist())) > score(best):
                best = trial
    return at(best)


def search_and_screen(
    data: Matrices,
    components: list[Component],
    free: list[int],
    grid: Sequence[float],
    screen: bool,
) -> tuple[list[Component], np.ndarray]:
    """Alternate the search and the finding of mistyped cells, since each can mislead the other."""
    mistyped = np.zeros(data.values.shape, bool)
    for left in reversed(range(MOST_SCREENINGS + 1)):
        values = np.where(mistyped, np.nan, data.values)
        components = _search(values, components, free, grid) if free else components
        kalman = filter_for(components, data.seen)
        if not (screen and left and (more := mistyped_in_series(values, kalman)).any()):
            break
        mistyped |= more
    return components, mistyped


def steadied(components: list[Component]) -> list[Component]:
    """Make a level steady that is learned beside others, so that it can follow a random walk."""
    return [
        replace(c, steady=True) if isinstance(c, Level) and c.learns and len(components) > 1 else c
        for c in components
    ]


def choose_discounts(
    y: Any, components: Sequence[Component], grid: Sequence[float] = GRID
) -> list[Component]:
    """Return the components with the discounts that forecast best, one step ahead.

    `bgm_models.matrix_dlm` makes this search itself, on a wider grid, for the discounts that are
    not given. Here all are chosen, so that they can be read, or held for other data.

    The score is the log predictive density of the whole series. It is an approximation that needs
    no sampling: the series count as independent, each at its best variance, and their forecasts
    run on over missing and mistyped cells. The search climbs the grid, so it may end at a local
    maximum.

    Parameters
    ----------
    y, components
        As for `bgm_models.matrix_dlm`. The search starts from these discounts.
    grid : sequence of float
        The values to try.

    Returns
    -------
    list of components
        With their discounts held. Beside others, a `Level` that was given no discount is steady.

    Examples
    --------
    >>> from bgm_models import dlm
    >>> choose_discounts(np.random.default_rng(1).normal(size=(200, 3, 4)), [dlm.Level()])
    [Level(discount=0.995)]
    """
    data, matched, _ = read_series(y, components)
    grid = [matched[0].with_discount(value).discount for value in grid]
    if not grid:
        raise InputError("grid must hold at least one discount.")
    found, _ = search_and_screen(data, steadied(matched), list(range(len(matched))), grid, True)
    pairs = zip(steadied(read_components(components)), found, strict=True)
    return [component.with_discount(best.discount) for component, best in pairs]
