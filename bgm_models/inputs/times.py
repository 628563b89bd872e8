"""The times of a series: dates, numbers or plain labels."""

from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError
from bgm_models.inputs import dates
from bgm_models.inputs.frames import as_frame, is_path, with_named_rows, without_blank_lines
from bgm_models.inputs.labels import has_labels, whole
from bgm_models.inputs.levels import holds_numbers, lenient_numbers
from bgm_models.inputs.questions import reading
from bgm_models.inputs.totals import without_summaries

LOCAL, UTC = "local", "UTC"
YEAR_AND_WEEK = r"^(\d{4})-?W(\d\d)$"
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]


def _as_index(labels: Any) -> pd.Index:
    if (
        isinstance(labels, pd.MultiIndex)
        and (joined := _joined(labels.to_frame(False))) is not None
    ):
        return joined
    return pd.Index(np.asarray(labels, object).tolist(), tupleize_cols=False)


def _text(index: pd.Index) -> pd.Index:
    return pd.Index([str(whole(x)).strip() for x in index], dtype=str)


def clock_of(labels: Any) -> str:
    """Say how times with a zone are best counted, or nothing if they have none.

    They stay local, unless they run through the night, when the clocks may change.
    """
    index = _as_index(labels).dropna()
    if index.dtype.kind in "iufm" or not _text(index[:1]).str.contains(dates.ZONE).any():
        return ""
    if not isinstance(local := read_times(index, LOCAL), pd.DatetimeIndex):
        return ""
    skips_nights = len(set(local.date)) > 1 and not (local.hour < 4).any()
    return LOCAL if len(set(local.time)) == 1 or skips_nights else UTC


def read_times(labels: Any, clock: str) -> pd.Index:
    """Return numbers (seconds for durations), dates without a zone, or else text.

    Times with a zone go by the ``clock`` of their series.
    """
    index = _as_index(labels)
    if not clock and clock_of(index):
        raise InputError(
            "These times have a zone, and the series' own have none. Take it off, as with "
            f".tz_localize(None) for local times, or .tz_convert(None) for {UTC}."
        )
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_convert(None) if clock == UTC and index.tz else index.tz_localize(None)
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds()
    if index.dtype.kind in "iuf":
        return index
    text = _text(index).str.replace(YEAR_AND_WEEK, r"\1\2", regex=True)
    if text.str.fullmatch(r"\d{1,8}").all():
        return text.astype(int)
    if len(found := dates.readings(text)) > 1:
        first, second = found.values()
        raise InputError(
            f"The dates, such as {text[first != second][0]!r}, read day first or month first. "
            "Give their format, as in ",
            reading("date_format", next(iter(found))),
            ".",
        )
    if found and clock == UTC and text.str.contains(dates.ZONE).all():
        return pd.to_datetime(text, format="ISO8601", utc=True).tz_localize(None)
    return next(iter(found.values()), text)


def numbered(times: pd.Index) -> pd.Index:
    """Return labels that differ only in one number, such as "week 9", as those numbers."""
    if is_ordered(times) or not len(times):
        return times
    parts = times.str.extract(r"^(\D*)(\d{1,8})(\D*)$")
    alike = parts.notna().all(axis=None) and (parts[[0, 2]].nunique() == 1).all()
    return pd.Index(parts[1].astype(int).to_numpy()) if alike else times


def is_ordered(times: pd.Index) -> bool:
    """Say whether the times have an order of their own."""
    return times.dtype.kind in "iufM"


def _within_year(cells: pd.Series) -> np.ndarray:
    """Return the numbers of quarters, months or weeks, which may be written as Q1 or Jan."""
    if holds_numbers(cells):
        return lenient_numbers(cells)
    text = cells.astype(str).str.strip().str.lower()
    months = text.str[:3].map({name: at for at, name in enumerate(MONTHS, 1)})
    return months.fillna(pd.to_numeric(text.str.lstrip("qmw"), "coerce")).to_numpy(float)


def _joined(parts: pd.DataFrame) -> pd.Index | None:
    """Return a year beside its quarter, month or week, or its month and day, as one time."""
    if parts.shape[1] not in (2, 3) or not len(parts):
        return None
    numbers = [_within_year(x) for _, x in parts.items()]
    years = [x for x in numbers if np.isin(x, dates.YEARS).all()]
    others = [x for x in numbers if np.isin(x, range(54)).all()]
    if len(years) != 1 or len(others) != len(numbers) - 1:
        return None
    if len(others) == 2:
        days = pd.to_datetime({"year": years[0], "month": others[0], "day": others[1]}, "coerce")
        return None if days.hasnans else pd.DatetimeIndex(days)
    most = others[0].max()
    if most in (2, 3, 6) and np.ptp(years[0]):  # halves or terms, which no calendar numbers
        return pd.Index(years[0] + (others[0] - 1) / most)
    return pd.Index((years[0] * (10 if most == 4 else 100) + others[0]).astype(int))


def _counts_time(cells: pd.Series, even: bool) -> bool:
    """Say whether a column of numbers, which must be ``even`` or need not, holds the times."""
    values = lenient_numbers(cells)
    years = len(values) > 9 and np.isin(values, dates.YEARS).all()
    named = dates.TIME_NAME.fullmatch(str(cells.name))
    if not (len(values) > 1 and (years or named)):
        return False
    if even or not named:
        return bool(cells.is_unique and dates.are_even(np.sort(values)))
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def frame_by_time(table: Any, as_given: bool = False, numbers: bool = True) -> pd.DataFrame:
    """Return a table with a line a time, and with the columns that hold the times as its index.

    Unless it is a file, those may be ``numbers`` or not: a regressor may well be the year.
    """
    frame = without_blank_lines(as_frame(table))
    frame = frame if as_given else without_summaries(frame)
    if (
        frame.shape[1] < 2
        or not len(frame)
        or frame.index.dtype.kind not in "iu"
        or frame.index.name
    ):
        return frame
    columns = [cells for _, cells in frame.items()]
    found = [j for j, x in enumerate(columns) if dates.as_dates(x.head(50)) is not None]
    if not found and not has_labels(frame.index) and (is_path(table) or (numbers and not as_given)):
        for count in (x for x in (2, 3) if x < len(columns)):
            times = _joined(frame.iloc[:, :count])
            if (
                times is not None
                and times.is_unique
                and not any(x.is_unique for x in columns[:count])
            ):
                return frame.iloc[:, count:].set_axis(times)
        found = [j for j, x in enumerate(columns) if _counts_time(x, j > 0 or not is_path(table))]
    if not found:
        return with_named_rows(frame)
    return frame.iloc[:, np.arange(len(columns)) != found[0]].set_axis(pd.Index(columns[found[0]]))
