"""Small counts that a table hides, of which only a range is known."""

import re
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import stats

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs import numerals, words
from bgm_models.inputs.levels import Levels
from bgm_models.inputs.questions import Doubts, ask

BELOW = re.compile(r"(<=?|≤|(?:less|fewer) than|under|below) ?(\d+)\*?")
BETWEEN = re.compile(r"(\d+) ?(?:-|\u2013|to) ?(\d+)|(\d+) or (?:less|fewer)")
EXAMPLE = Keyword("suppressed", (1, 4)), " if the table hides the counts from 1 to 4."
WIDEST = 1000
ABRUPT = 8  # cells with the least count, where one less would have had some too


class Hidden(NamedTuple):
    """A table in which the hidden counts are missing, and their limits, with NaN elsewhere."""

    shown: pd.DataFrame
    low: np.ndarray
    high: np.ndarray
    marked: bool
    """Whether marks showed them; otherwise they are the empty cells."""
    notes: list[str]
    given: tuple[float, float] | None


def _read_range(suppressed: Any) -> tuple[float, float] | None:
    if suppressed is None:
        return None
    limits = list(suppressed) if types.is_list_like(suppressed, allow_sets=False) else []
    whole = len(limits) == 2 and all(isinstance(x, Real) and float(x).is_integer() for x in limits)
    if not (whole and 0 <= limits[0] <= limits[1] <= limits[0] + WIDEST):
        raise InputError(
            f"suppressed must be the least and the greatest hidden count, at most {WIDEST:,} "
            f"apart, not {suppressed!r}. Give ",
            *EXAMPLE,
        )
    return float(limits[0]), float(limits[1])


def _limits(text: str) -> tuple[float, float] | None:
    """Return the counts that a cell allows, if it hides one. A bare mark allows all."""
    if below := BELOW.fullmatch(text):
        return 0, int(below[2]) - (below[1] not in ("<=", "≤"))
    if between := BETWEEN.fullmatch(text):
        return int(between[1] or 0), int(between[2] or between[3])
    return (0, np.inf) if numerals.HIDDEN.fullmatch(text) else None


def _marks(cells: pd.Series) -> dict[str, tuple[float, float]]:
    """Return the marks in a column that otherwise holds numbers."""
    if types.is_numeric_dtype(cells):
        return {}
    text = set(Levels.of(cells).text)
    marks = {x: limits for x in text if (limits := _limits(x))}
    numbers = all(numerals.is_number(x) or words.is_non_answer(x) for x in text - set(marks))
    return marks if numbers else {}


def _shown(cells: pd.Series, hidden: np.ndarray, name: Any) -> pd.Series:
    """Return the other cells as numbers. In a count, a comma marks thousands."""
    levels = Levels.of(cells.astype(object).mask(hidden))
    numbers = numerals.as_numbers(
        list(filter(numerals.is_number, levels.text)), name, numerals.POINT
    )
    return cells.mask(hidden) if numbers is None else pd.Series(levels.coded(numbers), cells.index)


def read_hidden(frame: pd.DataFrame, suppressed: Any, as_given: bool) -> Hidden:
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
        signs = sorted({x for own in marks for x in own if np.isinf(own[x][1])})
        doubt = InputError(
            f"Columns {listing(frame.columns[bare.any(axis=0)], 20)} hold {listing(signs)}, which "
            "may hide a small count without saying its range. As missing values they would "
            "overstate the risks. Give ",
            *EXAMPLE,
        )
        ask([doubt], as_given)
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
    return Hidden(shown, low, high, any(marks), notes, given)


def doubt_gaps(values: pd.DataFrame, exposure: np.ndarray) -> Doubts:
    """Ask about columns of counts that have gaps, and no small count where some are due."""
    found = []
    for (name, counts), size in zip(values.items(), exposure.T, strict=True):
        gaps, seen, least = (
            size[counts.isna() & (size > 0)],
            size[counts > 0],
            counts[counts > 0].min(),
        )
        if counts.hasnans and least >= 3:
            abrupt = np.sum(counts == least) >= ABRUPT and (counts == least + 1).any()
            smallest = (
                len(gaps) and stats.mannwhitneyu(gaps, seen, alternative="less").pvalue < 0.001
            )
            found += [name] if abrupt or smallest else []
    if found:
        yield InputError(
            f"Columns {listing(found, 20)} have gaps, and show no small count. If the gaps hide "
            "those, reading them as missing would overstate the risks. Give ",
            *EXAMPLE,
        )
