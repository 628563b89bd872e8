"""Dates as people type them. pandas parses them; we choose among the formats that fit."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.tseries.api import guess_datetime_format

from bgm_models.inputs.numerals import is_number
from bgm_models.inputs.words import normalise

TIME_NAME = re.compile(r"t|.*(time|date|year|quarter|month|week|day|period|yyyy).*", re.IGNORECASE)
CALENDAR_PART = re.compile(r"year|quarter|month|week|day", re.IGNORECASE)
YEARS = range(1500, 2201)
ZONE = r"(?<=:\d\d) ?(?:Z|UTC|[+-]\d\d:?\d\d)$"
QUARTER = r"(?i)^(?:(\d{4})[ :/_-]?Q([1-4])|Q([1-4])[ :/_-]?(\d{4}))$"
# Those that pandas does not guess.
FORMATS = [
    "%Y %b",
    "%Y %B",
    "%Y-%b",
    "%b %Y",
    "%B %Y",
    "%b-%Y",
    "%b-%y",
    "%d-%b-%y",
    "%YM%m",
    "%m/%Y",
]
FORMATS += ["%d/%m/%y", "%m/%d/%y", "%d-%m-%y", "%m-%d-%y", "%d.%m.%y"]
FORMATS += ["%d/%m/%y %H:%M", "%m/%d/%y %H:%M", "%d.%m.%y %H:%M", "%d %b %Y", "%d %B %Y"]


def are_even(times: np.ndarray) -> bool:
    """Say whether most steps between rising numbers are the same."""
    steps = np.diff(times)
    return bool(np.mean(np.abs(steps - np.median(steps)) < 0.1 * np.median(steps)) > 0.7)


def readings(text: pd.Index) -> dict[str, pd.DatetimeIndex]:
    """Return the different dates that the text could be, by their format, in local time."""
    if not (len(text) and re.search(r"\d\d", text[0])) or is_number(normalise(text[0])):
        return {}
    if text.str.fullmatch(QUARTER).all():
        quarters = pd.PeriodIndex(text.str.replace(QUARTER, r"\1\4Q\2\3", regex=True), freq="Q")
        return {"quarters": quarters.to_timestamp()}
    text, found = text.str.replace(ZONE, "", regex=True), dict[str, pd.DatetimeIndex]()
    with warnings.catch_warnings(action="ignore"):  # that a date does not fit dayfirst
        guessed = [guess_datetime_format(text[0], dayfirst=first) for first in (True, False)]
    for form in ["ISO8601", *(x for x in guessed if x and not re.match("%Y.%d", x)), *FORMATS]:
        if pd.to_datetime(text[:1], format=form, errors="coerce", utc=True).hasnans:
            continue
        dates = pd.to_datetime(text, format=form, errors="coerce", utc=True).tz_localize(None)
        if not dates.hasnans and not any(map(dates.equals, found.values())):
            found[form] = dates
    return found


def as_dates(cells: Any) -> pd.Index | None:
    """Return a column or an index as dates, by the first reading that fits, if it holds dates."""
    if types.is_numeric_dtype(cells):
        return None
    if isinstance(cells.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(cells).to_timestamp()
    if cells.dtype.kind == "M":
        return pd.DatetimeIndex(cells)
    member, levels = pd.factorize(cells)
    found = next(iter(readings(pd.Index(levels).astype(str).str.strip()).values()), None)
    return None if found is None else found.take(member, fill_value=pd.NaT)
