"""Finding the calendar that some times keep, and laying them on it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.questions import Doubts
from bgm_models.inputs.times import is_ordered
from bgm_models.matrix import calendars
from bgm_models.matrix.calendars import DAY, MONDAY, WEEK, Calendar, Clock, Monthly

BY_CHANCE = 0.01  # that the same hours or weekdays are skipped every time
MOST_SKIPPED = 50  # for each time that is there
YEARS = range(1800, 2201)


def _usual(values: pd.Index) -> Any:
    return values.value_counts(sort=False).idxmax()


def _for_numbers(times: pd.Index) -> Iterator[Calendar]:
    if (times % 1 == 0).all() and 0 < times[0] < times[-1] < 1e8:
        whole = times.astype(int)
        for name, (unit, _) in calendars.NUMBERINGS.items():
            if whole[0] // unit in YEARS and whole[-1] // unit in YEARS:
                places = calendars.YearAndNumber(name, int(whole[0])).places(whole)
                every = np.gcd.reduce(np.diff(np.nan_to_num(places).astype(int)))
                yield calendars.YearAndNumber(name, int(whole[0]), max(int(every), 1))
        dates = calendars.DatesAsDigits.read(whole)
        if whole[0] // 10_000 in YEARS and not dates.hasnans:
            yield from map(calendars.DatesAsDigits, _for_dates(dates))
    span = times[-1] - times[0]
    yield calendars.EvenNumbers(times[:1].item(), float(span / round(span / np.diff(times).min())))


def _monthly(times: pd.Index) -> Iterator[Calendar]:
    if every := int(np.gcd.reduce(np.diff(12 * times.year + times.month))):
        rules: list[int | str] = ["ME", int(_usual(times.day)), *calendars.MONTH_RULES]
        for rule in rules:
            yield Monthly(times[0].isoformat(), every, rule)


def _is_schedule(steps: np.ndarray, cycle: int, slots: np.ndarray) -> bool:
    """Say whether chance could hardly have left the other slots empty in every cycle with data."""
    cycles = np.unique(steps // cycle)
    if len(cycles) < 2 or len(slots) == cycle or len(steps) < 0.6 * len(slots) * (len(cycles) - 1):
        return False
    grid = (cycles[:, None] * cycle + np.arange(cycle)).ravel()
    grid = grid[(steps[0] <= grid) & (grid <= steps[-1])]
    open_slots = np.isin(grid % cycle, slots).sum()

    def log_ways(n: int, k: int) -> float:
        return -np.log1p(n) - special.betaln(k + 1, n - k + 1)

    # The choices of slots, times the chance that all the times fall within one such choice.
    log_chance = log_ways(cycle, len(slots)) + log_ways(open_slots, len(steps))
    return log_chance - log_ways(len(grid), len(steps)) < np.log(BY_CHANCE)


def _schedules(times: pd.Index) -> Iterator[Calendar]:
    """Yield the calendars that keep only some hours of a day, or some days of a week."""
    step = pd.Timedelta(np.gcd.reduce(np.diff(times.as_unit("ns").asi8)))
    if step < pd.Timedelta(minutes=1) or DAY % step:
        return
    first = times[0] - (times[0] - MONDAY) % WEEK // step * step
    steps, daily = ((times - first) // step).to_numpy(), DAY // step
    hours, days = np.unique(steps % daily), np.unique(steps // daily % 7)
    choices = [(daily, hours), (7 * daily, np.unique(steps % (7 * daily)))]
    choices.insert(1, (7 * daily, (days[:, None] * daily + hours).ravel()))
    for cycle, slots in choices:
        if _is_schedule(steps, cycle, slots):
            yield Clock(first.isoformat(), str(step), cycle, tuple(slots.tolist()))


def _for_dates(times: pd.Index) -> Iterator[Calendar]:
    gaps, zero = times[1:] - times[:-1], pd.Timedelta(0)
    if gaps.min() >= 3 * WEEK and not (gaps.nunique() == 1 and gaps[0] % WEEK == zero):
        yield from _monthly(times)
    if gaps.min() == DAY and (gaps % DAY == zero).all() and (times.day_of_week < 5).all():
        monday = times[0] - times[0].day_of_week * DAY
        yield Clock(monday.isoformat(), str(DAY), 7, tuple(range(5)))
    else:
        yield Clock(times[0].isoformat(), str(gaps.min()))
    on_weekday = times[times.day_of_week == _usual(times.day_of_week)]
    if (usual := _usual(gaps)) % WEEK == zero and len(on_weekday) > 0.6 * len(times):
        yield Clock(on_weekday[0].isoformat(), str(usual), slack=3.5 * DAY / usual)
    yield from _schedules(times)


class TimeGrid(NamedTuple):
    """A series' times in order, with the skipped ones, and their calendar unless they are text."""

    times: pd.Index
    calendar: Calendar | None
    clock: str = ""

    def places(self, labels: pd.Index) -> np.ndarray:
        """Return how many steps after the first time each label lies, or NaN."""
        kinds = {x.dtype.kind == "M" for x in (labels, self.times)}
        if self.calendar is None or len(kinds) > 1 or not is_ordered(labels):
            return np.full(len(labels), np.nan)
        return self.calendar.places(labels) - self.calendar.places(self.times[:1])

    def following(self, steps: int) -> "TimeGrid":
        """Return the next times."""
        if self.calendar is None:
            return TimeGrid(pd.Index([f"{self.times[-1]} + {k + 1}" for k in range(steps)]), None)
        places = int(self.calendar.places(self.times[-1:])[0]) + 1 + np.arange(steps)
        return self._replace(times=self.calendar.times_at(places).astype(self.times.dtype))

    def respell(self, labels: pd.Index) -> pd.Index:
        """Return labels with each that stands for one of the times written as that."""
        places = self.places(labels)
        own = (places >= 0) & (places < len(self.times))
        return self.times[places.astype(int)] if own.all() else labels


def _is_dense(places: np.ndarray, calendar: Calendar) -> bool:
    """Say whether most of a calendar's times are there, apart from a few long gaps."""
    span = places[-1] - places[0]
    fractions = isinstance(calendar, calendars.EvenNumbers) and calendar.step % 1  # as in 2021.12
    long_gaps = np.mean(np.diff(places) == 1) > 0.7 and span < MOST_SKIPPED * len(places)
    return span < 2 * len(places) or (long_gaps and not fractions)


def _suits(calendar: Calendar, periods: Sequence[float]) -> int:
    seasons = list(calendar.seasons.values())
    return sum(bool(np.isclose(period, seasons, 2e-3).any()) for period in periods)


def find_calendar(times: pd.Index, periods: Sequence[float] = ()) -> Calendar:
    """Return the calendar that skips the fewest sorted times, of those that suit the seasons.

    Among equals it is the one that moves the fewest.
    """
    tried = list(_for_dates(times) if times.dtype.kind == "M" else _for_numbers(times))
    ranked: list[tuple[Any, ...]] = []
    for calendar in tried:
        places = calendar.places(times)
        if (np.diff(places) > 0).all() and _is_dense(places, calendar):
            moved = np.sum(calendar.times_at(places.astype(int)) != times)
            ranked.append(
                (-_suits(calendar, periods), np.ptp(places), moved, len(ranked), calendar)
            )
    if ranked:
        return min(ranked)[-1]
    places = min((x.places(times) for x in tried), key=lambda x: np.isnan(x).sum())
    odd = np.isnan(places)
    near = times[odd] if odd.any() else times[np.diff(places).argmax() :][:2]
    raise InputError(
        f"The times are not evenly spaced, as at {listing(near.astype(str), 3)}. Give dates or "
        "numbers on a regular grid, or number the times 0, 1, 2, ..."
    )


def make_grid(times: pd.Index, periods: Sequence[float] = ()) -> TimeGrid:
    """Lay times on their calendar. ``periods`` are those of the model's seasons."""
    if not is_ordered(times):
        return TimeGrid(times, None)
    calendar = find_calendar(times := times.sort_values(), periods)
    places = calendar.places(times).astype(int)
    grid = pd.Series(calendar.times_at(np.arange(places[0], places[-1] + 1))).astype(times.dtype)
    grid.iloc[places - places[0]] = times
    return TimeGrid(pd.Index(grid), calendar)


def doubt_order(grid: TimeGrid, shuffled: bool) -> Doubts:
    """Ask about times of text, if their order is that of the alphabet or of ``shuffled`` lines."""
    times = grid.times
    if grid.calendar is None and (
        shuffled or (times.is_monotonic_increasing and times[0][:1].isalpha())
    ):
        yield InputError(
            f"The times ({listing(times, 3)}) are text, and this may not be their order. Give them "
            "as dates, as numbers, or as an ordered categorical."
        )


def notes_on_times(given: pd.Index, grid: TimeGrid) -> list[str]:
    """Say what was taken for granted of the times, or put in among them."""
    if grid.calendar is None:
        return ["The times are text, so they were taken in the order given, with none skipped."]
    skipped = grid.times.difference(given)
    named = f"{len(skipped):,} of its times ({listing(skipped.astype(str), 3)})"
    return [f"The series skips {named}, which count as missing."] if len(skipped) else []


def warn_of_seasons(given: pd.Index, periods: Sequence[float]) -> None:
    """Name the shorter season that would do for a series of opening days or hours."""
    if not is_ordered(given):
        return
    own = find_calendar(given.sort_values())
    for name, usual in {"day": 24, "week": 7}.items():
        if usual in periods and usual / 7 < own.seasons.get(name, 0) < usual:
            warn(
                f"The series has {own.seasons[name]:g} times a {name}, and a season of "
                f"{usual}. For a pattern over the {name}, give Seasonal({own.seasons[name]:g})."
            )
