"""The calendars that a series may keep. Each counts its times 0, 1, 2, ..., without end."""

from calendar import day_abbr, isleap
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.priors.value import Value

DAY, WEEK = pd.Timedelta(days=1), pd.Timedelta(days=7)
MONDAY = pd.Timestamp("2001-01-01")
# pandas 2 does not know these by name.
LAST_WEEKS = {x.freqstr: x for x in (pd.offsets.LastWeekOfMonth(weekday=k) for k in range(3, 7))}
MONTH_RULES = {
    "ME": "last day",
    "BME": "last weekday",
    "BMS": "first weekday",
    **{name: f"last {name[-3:].title()}" for name in LAST_WEEKS},
    **{
        f"WOM-{k}{day}": f"{day.title()} number {k}"
        for k in range(1, 5)
        for day in ("MON", "TUE", "WED", "THU", "FRI")
    },
}


def _has_53_weeks(year: int, middle: int) -> bool:
    """Say whether a year has 53 of the weekday that decides to which year a week belongs."""
    return (middle - date(year, 1, 1).weekday()) % 7 <= isleap(year)


def _weeks_from_zero(year: int, form: str) -> range:
    return range(int(date(year, 1, 1).strftime(form)), int(date(year, 12, 31).strftime(form)) + 1)


# What the year is multiplied by, and the numbers within a year.
NUMBERINGS: dict[str, tuple[int, Callable[[int], range]]] = {
    "quarters": (10, lambda year: range(1, 5)),
    "months": (100, lambda year: range(1, 13)),
    "ISO weeks": (100, lambda year: range(1, 53 + _has_53_weeks(year, 3))),
    "epidemiological weeks": (100, lambda year: range(1, 53 + _has_53_weeks(year, 2))),
    "weeks, 52 a year": (100, lambda year: range(1, 53)),
    "weeks, 53 a year": (100, lambda year: range(1, 54)),
    "weeks from Sundays": (100, lambda year: _weeks_from_zero(year, "%U")),
    "weeks from Mondays": (100, lambda year: _weeks_from_zero(year, "%W")),
    "days": (1000, lambda year: range(1, 366 + isleap(year))),
}


def _nearest(steps: Any, slack: float) -> np.ndarray:
    steps = np.asarray(steps, float)
    return np.where(np.abs(steps - steps.round()) <= slack, steps.round(), np.nan)


class Calendar(Value):
    """The base of the calendars."""

    def places(self, times: pd.Index) -> np.ndarray:
        """Return each time's count, or NaN if the calendar lacks it."""
        raise NotImplementedError

    def times_at(self, places: np.ndarray) -> pd.Index:
        """Invert `places`."""
        raise NotImplementedError

    @property
    def seasons(self) -> dict[str, float]:
        """The number of times in a day, a week or a year, where a season may depend on it."""
        return {}


@dataclass(frozen=True)
class EvenNumbers(Calendar):
    """Numbers a step apart, but for their rounding."""

    first: float
    step: float

    def places(self, times: pd.Index) -> np.ndarray:
        """Count the steps."""
        return _nearest((times - self.first) / self.step, 0.1)

    def times_at(self, places: np.ndarray) -> pd.Index:
        """Take the steps."""
        return pd.Index((self.first + places * self.step).round(9))

    def __str__(self) -> str:
        return f"numbers {self.step:g} apart"


@dataclass(frozen=True)
class YearAndNumber(Calendar):
    """Numbers such as 202152, for every ``every``-th week, month or the like from ``first``."""

    numbering: str
    first: int
    every: int = 1

    def _listed(self, years: int) -> np.ndarray:
        unit, within = NUMBERINGS[self.numbering]
        start = self.first // unit
        codes = np.array([unit * y + k for y in range(start, start + years) for k in within(y)])
        return codes[codes >= self.first][:: self.every]

    def places(self, times: pd.Index) -> np.ndarray:
        """Look the numbers up."""
        years = (max(times) - self.first) // NUMBERINGS[self.numbering][0] + 2
        found = pd.Index(self._listed(int(np.clip(years, 1, 500)))).get_indexer(times)
        return np.where(found < 0, np.nan, found)

    def times_at(self, places: np.ndarray) -> pd.Index:
        """List enough years."""
        yearly = len(NUMBERINGS[self.numbering][1](2001))
        return pd.Index(self._listed(self.every * max(places) // (yearly - 1) + 2)[places])

    def __str__(self) -> str:
        return f"years with their {self.numbering}"


@dataclass(frozen=True)
class Clock(Calendar):
    """Dates a step apart, of which each ``cycle`` steps from ``first`` has only some ``slots``."""

    first: str
    step: str
    cycle: int = 1
    slots: tuple[int, ...] = (0,)
    slack: float = 0.1
    """How far, in steps, a date may be moved."""

    def places(self, times: pd.Index) -> np.ndarray:
        """Count the slots."""
        steps = _nearest((times - pd.Timestamp(self.first)) / pd.Timedelta(self.step), self.slack)
        slot = pd.Index(self.slots, float).get_indexer(steps % self.cycle)
        return np.where(slot < 0, np.nan, steps // self.cycle * len(self.slots) + slot)

    def times_at(self, places: np.ndarray) -> pd.Index:
        """Take whole cycles, and then a slot."""
        cycles, slot = np.divmod(places, len(self.slots))
        steps = cycles * self.cycle + np.array(self.slots)[slot]
        return pd.Timestamp(self.first) + pd.Timedelta(self.step) * pd.Index(steps)

    @property
    def seasons(self) -> dict[str, float]:
        """Those of a day, a week and a year."""
        weekly = WEEK / pd.Timedelta(self.step) * len(self.slots) / self.cycle
        days = len(set(self._round().day_of_week)) if self.cycle > 1 else 7
        days = days if pd.Timedelta(self.step) * self.cycle == WEEK else 7
        return {"day": weekly / days, "week": weekly, "year": weekly * 365.25 / 7}

    def _round(self) -> pd.Index:
        return self.times_at(np.arange(len(self.slots)))

    def __str__(self) -> str:
        step, times, limits = pd.Timedelta(self.step), self._round(), []
        if step * self.cycle == WEEK and len(days := sorted(set(times.day_of_week))) < 7:
            limits.append(f"on {', '.join(day_abbr[day] for day in days)}")
        if step < DAY and self.cycle > 1 and len(hours := sorted(set(times.time))) < DAY / step:
            limits.append(f"{len(hours)} a day from {hours[0]:%H:%M} to {hours[-1]:%H:%M}")
        size = f"{step / DAY:g} day(s)" if step >= DAY else f"{step.total_seconds() / 60:g} minutes"
        return ", ".join([f"dates {size} apart", *limits])


@dataclass(frozen=True)
class Monthly(Calendar):
    """One date in every ``every``-th month: a day's number, or one of the `MONTH_RULES`."""

    first: str
    every: int
    rule: int | str

    def places(self, times: pd.Index) -> np.ndarray:
        """Count the months; a holiday may move a date by some days."""
        first = pd.Timestamp(self.first)
        steps = (12 * (times.year - first.year) + times.month - first.month).to_numpy() / self.every
        moved = np.abs((times - self.times_at(steps.astype(int))) / DAY)
        return np.where((steps % 1 == 0) & (moved < 7), steps, np.nan)

    def times_at(self, places: np.ndarray) -> pd.Index:
        """Apply the rule to each month."""
        first = pd.Timestamp(self.first)
        months = np.datetime64(self.first[:7]) + self.every * places
        starts = pd.DatetimeIndex(months.astype("datetime64[s]"))
        if isinstance(self.rule, int):
            dates = starts + (np.minimum(self.rule, starts.days_in_month) - 1) * DAY
        else:
            rule = LAST_WEEKS.get(self.rule) or pd.tseries.frequencies.to_offset(self.rule)
            dates = pd.DatetimeIndex([rule.rollforward(start) for start in starts])
        return dates + (first - first.normalize())

    def __str__(self) -> str:
        day = f"day {self.rule}" if isinstance(self.rule, int) else MONTH_RULES[self.rule]
        return f"dates {self.every} month(s) apart, on the month's {day}"


@dataclass(frozen=True)
class DatesAsDigits(Calendar):
    """Another calendar's dates, written as numbers such as 20211231."""

    dates: Calendar

    @staticmethod
    def read(times: pd.Index) -> pd.Index:
        """Return the dates, or NaT."""
        return pd.to_datetime(times.astype(str), format="%Y%m%d", errors="coerce")

    def places(self, times: pd.Index) -> np.ndarray:
        """Count them as dates."""
        dates = self.read(times)
        return np.full(len(times), np.nan) if dates.hasnans else self.dates.places(dates)

    def times_at(self, places: np.ndarray) -> pd.Index:
        """Write the dates as numbers."""
        return self.dates.times_at(places).strftime("%Y%m%d").astype(int)

    @property
    def seasons(self) -> dict[str, float]:
        """Those of the dates."""
        return self.dates.seasons

    def __str__(self) -> str:
        return f"{self.dates}, written as YYYYMMDD"
