"""The times of a series: dates, numbers or plain labels."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

# Those that cannot be misread.
DATE_FORMATS = "ISO8601", "%Y %b", "%b %Y", "%B %Y", "%d %b %Y", "%d %B %Y"


def _without_zone(times: pd.DatetimeIndex, near: Any) -> pd.DatetimeIndex:
    """Return local times, but UTC if they run through the night, when the clocks may change.

    Later times are read in the way that begins nearest to ``near``.
    """
    local = times.tz_localize(None)
    if times.tz is None:
        return local
    if isinstance(near, pd.Timestamp):
        return min(local, times.tz_convert(None), key=lambda x: abs(x.min() - near))
    by_day = len(set(times.dropna().time)) == 1
    skips_nights = len(set(times.dropna().date)) > 1 and not (times.hour < 4).any()
    return local if by_day or skips_nights else times.tz_convert(None)


def read_times(labels: Any, near: Any = None) -> pd.Index:
    """Return numbers (seconds for durations), dates without a time zone, or else text."""
    index = pd.Index(np.asarray(labels, object).tolist(), tupleize_cols=False)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return _without_zone(index, near)
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds()
    if index.dtype.kind in "iuf":
        return index
    text = index.astype(str).str.strip()
    if text.str.fullmatch(r"\d{1,7}").all():
        return text.astype(int)
    for form in DATE_FORMATS:
        with suppress(ValueError):
            return _without_zone(pd.to_datetime(text, format=form), near)
    return text


def is_ordered(times: pd.Index) -> bool:
    """Say whether the times have an order of their own."""
    return times.dtype.kind in "iufM"
