"""The times of a series: dates, numbers or plain labels, on a regular grid."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing, warn

# Those that cannot be misread.
DATE_FORMATS = "ISO8601", "%Y %b", "%b %Y", "%B %Y", "%d %b %Y", "%d %B %Y"


def _without_zone(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return local dates, but hours in UTC, since a change of the clocks skips or repeats one."""
    by_day = times.tz is None or len(set(times.dropna().time)) == 1
    return times.tz_localize(None) if by_day else times.tz_convert(None)


def read_times(labels: Any) -> pd.Index:
    """Return numbers (seconds for durations), dates without a time zone, or else text."""
    index = pd.Index(np.asarray(labels, object).tolist(), tupleize_cols=False)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return _without_zone(index)
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds()
    if index.dtype.kind in "iuf":
        return index
    text = index.astype(str).str.strip()
    if text.str.fullmatch(r"\d{1,7}").all():
        return text.astype(int)
    for form in DATE_FORMATS:
        with suppress(ValueError):
            return _without_zone(pd.to_datetime(text, format=form))
    return text


def is_ordered(times: pd.Index) -> bool:
    """Say whether the times have an order of their own."""
    return times.dtype.kind in "iufM"


def _steps(times: pd.Index) -> tuple[np.ndarray, Any]:
    """Return sorted times as counts of their smallest step, and the function from count to time."""
    first = times[0]
    if not isinstance(times, pd.DatetimeIndex):
        places = (times - first).to_numpy() / np.diff(times).min()
        step = (times[-1] - first) / round(places[-1])
        return (times - first).to_numpy() / step, lambda k: (first + k * step).round(9)
    months, days = 12 * times.year + times.month, np.diff(times) / np.timedelta64(1, "D")
    if days.min() >= 28 and (
        times.is_month_end.all() or (np.ptp(times.day) <= 6 and (days % 7).any())
    ):
        size, last = int(np.gcd.reduce(np.diff(months))), pd.offsets.MonthEnd(0)
        end = last if times.is_month_end.all() else pd.Timedelta(0)
        return (months - months[0]) / size, lambda k: [
            first + pd.DateOffset(months=size * x) + end for x in k
        ]
    if days.min() == 1 and (days % 1 == 0).all() and (times.day_of_week < 5).all():
        dates = times.to_numpy().astype("datetime64[D]")
        return np.busday_count(dates[0], dates), lambda k: [first + pd.offsets.BDay(x) for x in k]
    step = pd.Timedelta(np.diff(times).min())
    return (times - first) / step, lambda k: [first + step * x for x in k]


def regular_times(times: pd.Index, extra: int = 0) -> pd.Index:
    """Return the times in order, with the skipped ones and ``extra`` more at the end."""
    if not is_ordered(times):
        return times.append(pd.Index([f"{times[-1]} + {k + 1}" for k in range(extra)]))
    times = times.sort_values()
    places, time_at = _steps(times)
    counts = np.round(places).astype(int)
    if (odd := np.abs(places - counts) > 0.1).any() or counts[-1] >= 2 * len(times):
        near = times[odd] if odd.any() else times[np.diff(counts).argmax() :][:2]
        raise InputError(
            f"The times are not evenly spaced, as at {listing(near.astype(str), 3)}. Give dates or "
            "numbers on a regular grid, or number the times 0, 1, 2, ..."
        )
    grid = pd.Series(time_at(np.arange(counts[-1] + 1 + extra))).astype(times.dtype)
    grid.iloc[counts] = times
    return pd.Index(grid)


def warn_if_text(times: pd.Index) -> None:
    """Say that text is taken in the order given."""
    if not is_ordered(times):
        warn(
            f"The times ({listing(times, 3)}) are text, so they are taken in the order given, with "
            "none skipped. Use pd.to_datetime with their format to have that checked."
        )
