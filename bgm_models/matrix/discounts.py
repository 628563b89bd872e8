"""Choosing discount factors by predictive likelihood."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from bgm_models.errors import InputError
from bgm_models.matrix.components import Component
from bgm_models.matrix.matrix_dlm import read_series, run_filter
from custom_steps.matrix.dynamic import gaps_of

GRID = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995, 1)


def choose_discounts(
    y: Any, components: Sequence[Component], grid: Sequence[float] = GRID
) -> list[Component]:
    """Return the components with the discounts that forecast best, one step ahead.

    The score is the log predictive density of the whole series. It is an approximation that needs
    no sampling: the series count as independent, each at its best variance. The search changes
    one discount at a time, so it may end at a local maximum.

    Parameters
    ----------
    y, components
        As for `bgm_models.matrix_dlm`. The search starts from these discounts.
    grid : sequence of float
        The values to try.

    Returns
    -------
    list of components

    Examples
    --------
    >>> from bgm_models import dlm
    >>> choose_discounts(np.random.default_rng(1).normal(size=(200, 3, 4)), [dlm.Level()])
    [Level(discount=0.995)]
    """
    data, matched, _ = read_series(y, components)
    gaps = gaps_of(data.values).sum(axis=0)
    run_filter(data, [replace(c, discount=1) for c in matched])  # refuses what no discount can mend
    grid = [replace(matched[0], discount=value).discount for value in grid]

    def with_discounts(given: Sequence[Component], discounts: tuple[float, ...]) -> list[Component]:
        return [replace(c, discount=x) for c, x in zip(given, discounts, strict=True)]

    @cache
    def score(discounts: tuple[float, ...]) -> float:
        try:
            kalman, _, errors, log_determinant = run_filter(
                data, with_discounts(matched, discounts)
            )
        except InputError:  # the state's variance grows without bound
            return -np.inf
        squares, counts = np.sum(errors**2, axis=0), len(errors) - gaps
        varies = squares > 1e-24 * np.nansum(data.values**2, axis=0)
        spread = varies.sum() * np.log(kalman.variances[kalman.scored]).sum() + log_determinant
        return -(spread + np.sum(counts[varies] * np.log(squares[varies]))) / 2

    best, last = tuple(c.discount for c in matched), None
    while best != last:
        last = best
        for k in range(len(best)):
            best = max([best, *((*best[:k], x, *best[k + 1 :]) for x in grid)], key=score)
    return with_discounts(components if isinstance(components, Sequence) else [components], best)
