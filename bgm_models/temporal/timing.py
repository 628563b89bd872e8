"""Whose each row is, and when it was: from columns of days and times to runs of moments."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs.stamps import Times, usual_gap

NIGHT = 2 / 24, 4 / 24, 6 / 24  # its start, the end of a diary's day, and its end
ROUND_THE_CLOCK = 1 / 12  # the share of the rows in those four hours, if nobody sleeps
MOST_MISSED = 10  # in a row; after more, a new run begins


class Rules(NamedTuple):
    """What the fitted rows showed of the study's design. New rows are read by the same."""

    day_weights: Sequence[float]
    """What turns several columns, such as period and day, into one number."""
    nights: bool
    """Whether the times have a clock, and pause at night."""
    weekdays: bool
    """Whether the dates leave out the weekends."""
    own_start: bool
    """Whether the days are dates, so that the study begins on another for each person."""
    gap: float = 0.0

    @classmethod
    def of(cls, days: list[Times], time: Times) -> "Rules":
        """Find all but the gap."""
        spans = [np.nanmax(x.values) - np.nanmin(x.values) + 1 for x in days[:0:-1]]
        known = time.values[~np.isnan(time.values)]
        hours = known % 1
        at_night = np.mean((NIGHT[0] <= hours) & (hours < NIGHT[2]))
        daily = time.dated and len(np.unique(known)) < 1.5 * len(np.unique(known // 1))
        nights = time.dated and not daily and at_night < ROUND_THE_CLOCK
        weekdays = daily and len(known) > 20 and np.is_busday(known.astype("M8[D]")).all()
        weights = np.cumprod([1.0, *spans])[::-1][: len(days)].tolist()
        return cls(weights, bool(nights), bool(weekdays), bool(days[-1].dated if days else nights))


class Timing(NamedTuple):
    """The rows in time."""

    schedule: np.ndarray
    """By row: the person, the place among all moments, and whether it begins a run."""
    clock: np.ndarray
    """By row: the time in the study and the time within the day, or NaN."""
    rules: Rules

    @property
    def order(self) -> np.ndarray:
        """The rows, run after run."""
        return np.argsort(self.schedule[:, 1])

    @property
    def steps(self) -> np.ndarray:
        """In that order, how many moments each row comes after the last; 0 for a first one."""
        _, place, first = self.schedule[self.order].T
        return np.diff(place, prepend=0) * (1 - first)


def arrange(
    person: np.ndarray, days: list[Times], time: Times, rows: Sequence[Any], rules: Rules | None
) -> Timing:
    """Put answered rows in runs. One without a day or a time is a run of its own."""
    rules = rules or Rules.of(days, time)
    when, keys = time.values, [x.values for x in days]
    study = np.dot(rules.day_weights, keys) if days else when
    within = when if days else np.full(len(when), np.nan)
    if rules.nights:
        day, within = np.divmod(when - NIGHT[1], 1)
        when, keys, study = (within, keys, study) if days else (when, [day], day)
    elif time.dated and days:
        within = when % 1
    elif rules.weekdays:
        first_day, dates = np.datetime64(0, "D"), np.nan_to_num(when).astype("M8[D]")
        when = np.busday_count(first_day, dates) + 0 * when

    order = np.lexsort([when, *keys[::-1], person])
    gaps = np.diff(when[order])
    gaps[(np.diff(np.array([person, *keys])[:, order]) != 0).any(axis=0)] = np.nan
    if (repeats := np.flatnonzero(gaps == 0)).size:
        twins = listing(rows[at] for at in order[repeats[0] : repeats[0] + 2])
        raise InputError(
            f"{len(repeats):,} of the rows repeat the person, day and time of another, such as the "
            f"rows {twins}. Keep one of each. If they are different moments, name the columns that "
            "tell them apart, with ",
            Keyword("person"),
            " and ",
            Keyword("day"),
            "; the day may be several columns.",
        )
    rules = rules._replace(gap=rules.gap or usual_gap(gaps[~np.isnan(gaps)]))
    steps = np.r_[np.nan, np.maximum(np.floor(gaps / rules.gap + 0.5), 1)]
    first, schedule = ~(steps <= 1 + MOST_MISSED), np.empty((len(order), 3), np.int64)
    schedule[order] = np.c_[person[order], np.cumsum(np.where(first, 1, steps)) - 1, first]
    return Timing(schedule, np.c_[study, within], rules)
