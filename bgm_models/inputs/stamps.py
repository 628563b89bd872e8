"""A column that says when each row was, as numbers."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.dates import as_dates
from bgm_models.inputs.groups import Cells
from bgm_models.inputs.labels import plain_labels
from bgm_models.inputs.levels import Levels, lenient_numbers
from bgm_models.inputs.times import clock_of, is_ordered, numbered, read_times
from bgm_models.inputs.words import is_missing

TIME_OF_DAY = r"(?i)\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)?"
YEAR, MONTH = r"(?:1[89]|2[01])\d\d", "(?:0[1-9]|1[0-2])"
# What pandas would take for plain numbers, or not at all: a pattern, an ending and a format.
FORMS = [
    (f"{YEAR}{MONTH}", "", "%Y%m"),
    (rf"{YEAR}{MONTH}[0-3]\d", "", "%Y%m%d"),
    (rf"{YEAR}-W\d\d", "-1", "%G-W%V-%u"),
]
YEARS = rf"^({YEAR}) ?(?:[-/{chr(0x2013)}]|to) ?(?:\d\d)?\d\d$"


class Times(NamedTuple):
    """A number for each row, or NaN. Dates count in days since 1970."""

    values: np.ndarray
    dated: bool = False


def holds_times(cells: pd.Series) -> bool:
    """Say whether a column has dates or times of day."""
    head = cells.dropna().head(50)
    return len(head) > 0 and (
        as_dates(head) is not None or head.astype(str).str.fullmatch(TIME_OF_DAY).all()
    )


def _as_index(levels: pd.Series) -> pd.Index:
    """Return dates or numbers, or else text."""
    text, numbers = pd.Index(map(str, plain_labels(levels)), dtype=str), lenient_numbers(levels)
    for pattern, ending, form in FORMS:
        if len(text) and text.str.fullmatch(pattern).all():
            return pd.to_datetime(text + ending, format=form, errors="coerce")
    if np.isfinite(numbers).all():
        return pd.Index(numbers)
    if text.str.fullmatch(TIME_OF_DAY).all():
        return pd.to_datetime("1970-01-01 " + text, format="mixed", errors="coerce")
    spans = text.str.extract(YEARS)[0]  # such as 2001-05; months would repeat their years
    if spans.notna().all() and spans.is_unique:
        return pd.Index(spans.astype(int))
    return numbered(read_times(levels, clock_of(levels)))


def read_column_of_times(given: Cells, role: str) -> Times:
    """Read numbers, dates, times of day, ordered categories or labels such as "wave 2"."""
    cells = given.cells
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered:
        return Times(np.where(cells.isna(), np.nan, cells.cat.codes))
    found = Levels.of(cells)
    known = [at for at, cell in enumerate(found.cells) if not is_missing(cell)]
    levels, values = pd.Series([found.cells[at] for at in known]), np.full(len(found.cells), np.nan)
    times, numbers = _as_index(levels), lenient_numbers(levels)
    if not is_ordered(times) or times.hasnans or np.isinf(numbers).any():
        raise InputError(
            f"The {role} {'' if given.column is None else f'in {given.column!r} '}cannot be put in "
            f"order: it has {listing(levels[~np.isfinite(numbers)], 4)}. Give numbers, dates or "
            "times of day, all written one way, or an ordered pd.Categorical."
        )
    dated = isinstance(times, pd.DatetimeIndex)
    values[known] = (times - pd.Timestamp(0)) / pd.Timedelta(days=1) if dated else times
    return Times(values[found.member], dated)


def usual_gap(gaps: np.ndarray) -> float:
    """Return the gap between two moments, which missed ones would hide from a plain median."""
    usual = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0
    return usual if (gaps < 1.5 * usual).all() else usual_gap(gaps[gaps < 1.5 * usual])
