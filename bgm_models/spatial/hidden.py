"""Small counts that a table hides, of which only a range is known."""

import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import stats

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs import words
from bgm_models.inputs.columns import Levels

BELOW = re.compile(r"(<=?|≤|(?:less|fewer) than|under|below) ?(\d+)\*?")
BETWEEN = re.compile(r"(\d+) ?(?:-|\u2013|to) ?(\d+)|(\d+) or (?:less|fewer)")
MARK = re.compile(r"\*+|--+|[~^†‡]|[\[(]?([cdsx]|n\.?p\.?|supp(r|ressed)?\.?)[\])]?|masked|hidden")
EXAMPLE = "suppressed=(1, 4) if the table hides the counts from 1 to 4"
WIDEST = 1000


class Hidden(NamedTuple):
    """A table in which the hidden counts are missing, and their limits, with NaN elsewhere."""

    shown: pd.DataFrame
    low: np.ndarray
    high: np.ndarray
    marked: bool
    """Whether marks showed them; otherwise they are the empty cells."""
    notes: list[str]


def _read_range(suppressed: Any) -> tuple[float, float] | None:
    if suppressed is None:
        return None
    limits = list(suppressed) if types.is_list_like(suppressed, allow_sets=False) else []
    whole = len(limits) == 2 and all(isinstance(x, Real) and float(x).is_integer() for x in limits)
    if not (whole and 0 <= limits[0] <= limits[1] <= limits[0] + WIDEST):
        raise InputError(
            f"suppressed must be the least and the greatest hidden count, at most {WIDEST:,} "
            f"apart, not {suppressed!r}. Give {EXAMPLE}."
        )
    return float(limits[0]), float(limits[1])


def _limits(text: str) -> tuple[float, float] | None:
    """Return the counts that a cell allows, if it hides one. A bare mark allows all."""
    if below := BELOW.fullmatch(text):
        return 0, int(below[2]) - (below[1] not in ("<=", "≤"))
    if between := BETWEEN.fullmatch(text):
        return int(between[1] or 0), int(between[2] or between[3])
    return (0, np.inf) if MARK.fullmatch(text) else None


def _marks(cells: pd.Series) -> dict[str, tuple[float, float]]:
    """Return the marks in a column that otherwise holds numbers."""
    if types.is_numeric_dtype(cells):
        return {}
    text = set(Levels.of(cells).text)
    marks = {x: limits for x in text if (limits := _limits(x))}
    numbers = all(words.is_number(x) or words.is_non_answer(x) for x in text - set(marks))
    return marks if numbers else {}


def _shown(cells: pd.Series, hidden: np.ndarray, name: Any) -> pd.Series:
    """Return the other cells as numbers. In a count, a comma marks thousands."""
    levels = Levels.of(cells.astype(object).mask(hidden))
    numbers = words.as_numbers(sorted(filter(words.is_number, levels.text)), name, words.POINT)
    return cells.mask(hidden) if numbers is None else pd.Series(levels.coded(numbers), cells.index)


def read_hidden(frame: pd.DataFrame, suppressed: Any) -> Hidden:
    """Find the hidden cells: by their marks, or else, given ``suppressed``, the empty ones."""
    given, shown, notes = _read_range(suppressed), frame.copy(), []
    low, high = np.full((2, *frame.shape), np.nan)
    marks = [_marks(cells) for _, cells in frame.items()]
    for j, own in enumerate(marks):
        if own:
            levels = Levels.of(frame.iloc[:, j])
            low[:, j], high[:, j] = (levels.coded({x: own[x][k] for x in own}) for k in (0, 1))
            shown.isetitem(j, _shown(frame.iloc[:, j], ~np.isnan(low[:, j]), frame.columns[j]))
    if given and not any(marks):
        empty = frame.map(lambda x: words.is_non_answer(words.normalise(x))).to_numpy(bool)
        (low[empty], high[empty]), shown = given, frame.mask(empty)
        notes.append("No cell is marked as hidden, so suppressed= applies to the empty counts.")
    elif given:
        low, high = np.maximum(low, given[0]), np.minimum(high, given[1])
    elif (bare := np.isinf(high)).any():
        _require_range({x for own in marks for x in own if np.isinf(own[x][1])}, frame, bare)
        low[bare] = high[bare] = np.nan
    if (
        not given
        and (low == 0).any()
        and (shown.loc[:, list(map(bool, marks))] == 0).any(axis=None)
    ):
        low = np.where(low == 0, np.minimum(1, high), low)
        notes.append("The table shows its zeros, so a hidden count is at least 1.")
    if (wrong := (low > high) | (high > low + WIDEST)).any():
        i, j = np.argwhere(wrong)[0]
        raise InputError(
            f"Area {frame.index.tolist()[i]!r} has {frame.iat[i, j]!r} for {frame.columns[j]!r}, "
            f"which leaves no count, or over {WIDEST:,} of them. Correct it, or suppressed=."
        )
    return Hidden(shown, low, high, any(marks), notes)


def _require_range(marks: set[str], frame: pd.DataFrame, cells: np.ndarray) -> None:
    """Refuse marks without a range, but for one that may as well mean a missing value."""
    found = f"Columns {listing(frame.columns[cells.any(axis=0)], 20)} hold {listing(sorted(marks))}"
    if not all(map(words.is_missing, marks)):
        raise InputError(f"{found}, which hides a count without saying its range. Give {EXAMPLE}.")
    warn(
        f"{found}, which was read as missing. If it hides small counts, that overstates the risks "
        f"there: give {EXAMPLE}."
    )


def warn_if_gaps_hide_counts(values: pd.DataFrame, exposure: np.ndarray) -> None:
    """Name the columns of counts that show no small one, and are empty where those would be."""
    found = []
    for (name, counts), size in zip(values.items(), exposure.T, strict=True):
        gaps, seen = size[counts.isna() & (size > 0)], size[counts > 0]
        if len(gaps) and len(seen) and counts[counts > 0].min() >= 3:
            test = stats.mannwhitneyu(gaps, seen, alternative="less")
            found += [name] if test.pvalue < 0.001 else []
    if found:
        warn(
            f"Columns {listing(found, 20)} are empty in the smallest areas, and show no small "
            f"count. If those were hidden, they are not missing at random: give {EXAMPLE}."
        )
