"""The rows and columns of a table that are no data: totals, row numbers, ids and times."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import listing
from bgm_models.inputs import dates, numerals, words
from bgm_models.inputs.levels import Levels, lenient_numbers
from bgm_models.inputs.source import Source, without_attrs
from bgm_models.names import Label

ROW_NUMBERS, IDS, TEXT = "row numbers", "ids", "free text"
TIMES, DATES, TOOL = "times", "dates", "a survey tool's own"
ROW_NUMBER_NAME = re.compile(r"(unnamed: 0|row\.?names)|index|level_0|", re.IGNORECASE)
ID_NAME = re.compile(
    r"(?i:(.*[ _.])?id|id[ _.].*|seqn|(subject|subj|participant|patient|respondent|person|case"
    r"|record|household)[ _.]?(id|no|nr|num|number)?)|.*[a-z]I[Dd]"
)
SUMMARY_NAME = re.compile(r"((grand )?total|sum|mean|average|median|std\.?|variance|s\.d\.):?")
AMOUNT = re.compile(r"\W*\d[\d.,: ]*[^\d ]*")  # with its unit, perhaps
SCREENED_ROWS, MOST_SUMMARIES, FEWEST_ROWS, FEWEST_IDS = 5000, 8, 10, 8
SURPRISE = 12  # ties that a measurement would have had


def rows_of_data(frame: pd.DataFrame) -> slice:
    """Return the rows without a first one of totals, or last ones of totals, means and the like."""
    if (count := len(frame)) < 5 or not frame.shape[1]:
        return slice(0, count)
    tail = min(MOST_SUMMARIES, count - 4)
    numeric = [x for _, x in frame.items() if not np.isnan(lenient_numbers(x.iloc[-tail:])).all()]
    columns = [lenient_numbers(x) for x in numeric]
    ends = np.array([x[[0, *range(-tail, 0)]] for x in columns]).reshape(-1, tail + 1).T
    known = [~np.isnan(x[:-tail]) for x in columns]
    sums = np.array([np.sum(x[:-tail], where=k) for x, k in zip(columns, known, strict=True)])
    counts, least = np.array([k.sum() for k in known]), min(2, frame.shape[1])
    end = count - tail
    for row in ends[1:]:
        if _is_total(row, sums, least) or _is_mean(row, sums, counts, columns):
            break
        end, sums, counts = end + 1, sums + np.nan_to_num(row), counts + ~np.isnan(row)
    while end > count - tail and _is_named_summary(frame, end - 1):
        end -= 1
    return slice(int(end == count and _is_total(ends[0], sums - ends[0], least)), end)


def without_summaries(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the `rows_of_data`, with a record of any others."""
    span = rows_of_data(without_attrs(frame))
    found = frame.iloc[span]
    return (
        frame
        if len(found) == len(frame)
        else noting_totals(Source.of(frame), frame, span).on(found)
    )


def noting_totals(source: Source, frame: pd.DataFrame, span: slice) -> Source:
    """Record the rows that `rows_of_data` left out."""
    if not len(labels := frame.index[: span.start].append(frame.index[span.stop :])):
        return source
    quote = f"Those rows are {listing(labels.tolist())}."
    return source.plus([f"Rows of totals or other summaries left out: {len(labels)}."], [quote])


def _is_named_summary(frame: pd.DataFrame, at: int) -> bool:
    """Look for a row's name in its index and its first cell, where it must be the only one."""
    named = [
        pd.Series(x)
        for x in (frame.index.to_flat_index().array, frame.iloc[:, 0].array)
        if x.dtype.kind == "O"
    ]
    return any(
        SUMMARY_NAME.fullmatch(words.normalise(x[at])) and (x == x[at]).sum() == 1 for x in named
    )


def _is_total(row: np.ndarray, sums: np.ndarray, least: int) -> bool:
    """Allow for rounding, and for a few columns that do not add up, such as rates."""
    filled = np.isfinite(row) & np.isfinite(sums) & (np.abs(row) > 1e-12 * np.abs(sums))
    equal = np.abs(row[filled] - sums[filled]) <= 0.002 * np.abs(row[filled])
    telling = equal & ~np.isin(row[filled], (1, 2))  # rare answers add up to those by chance
    return bool(telling.sum() >= least and 2 * equal.sum() >= filled.sum())


def _is_mean(row: np.ndarray, sums: np.ndarray, counts: np.ndarray, columns: list[Any]) -> bool:
    filled = np.flatnonzero(~np.isnan(row) & (counts > 1)).tolist()

    def fits(j: int) -> bool:
        head = columns[j][:SCREENED_ROWS]
        near = abs(row[j] - sums[j] / counts[j]) < 0.003 * np.ptp(head[np.isfinite(head)])
        return near and np.count_nonzero(columns[j] == row[j]) == 1  # not the centre of a design

    return len(filled) > 2 and bool(np.isfinite(sums).all()) and all(map(fits, filled))


def bookkeeping(
    frame: pd.DataFrame, names: Sequence[Label], source: Source, as_given: bool
) -> dict[Label, str]:
    """Return the columns that are no variables, with the kind of each.

    ``as_given`` keeps those that hold numbers.
    """
    head = dict(zip(names, (x for _, x in frame.head(SCREENED_ROWS).items()), strict=True))
    numbers = {name: _numbers(cells) for name, cells in head.items()}
    tieless = [name for name, x in numbers.items() if x is not None and _has_no_ties(x)]
    others = (x for name, x in numbers.items() if x is not None and name not in tieless)
    sorts = bool(tieless) and any(map(_follows_rows, others))
    found = {}
    for name, values in numbers.items():
        if values is None:
            found[name] = _kind_of_text(head[name], name)
        elif not as_given:  # among several such columns, they are ranks
            leads = name == names[0] and len(tieless) == 1
            found[name] = _kind_of_numbers(values, name, name in tieless, leads, sorts)
    found = {name: kind for name, kind in found.items() if kind}
    timed = any(found.get(x) == DATES and _has_clock(head[x]) for x in names[:3])
    if not as_given and (source.headings > 1 or timed):
        found = dict.fromkeys(_before_the_items(head, found, source), TOOL) | found
    return {name: found[name] for name in names if name in found}


def _before_the_items(
    head: dict[Label, pd.Series], found: dict[Label, str], source: Source
) -> list[Label]:
    """Return the first columns of a survey's export, up to one that could be an answer."""
    own = []
    for name, cells in head.items():
        unused = cells.nunique() < 2 and (cells.isna().all() or not cells.hasnans)
        if not (name in found or name in source.own_columns or unused):
            break
        own.append(name)
    return own


def _has_clock(cells: pd.Series) -> bool:
    times: Any = dates.as_dates(cells.head(100))
    return bool((times.dropna() != times.dropna().normalize()).any())


def _numbers(cells: pd.Series) -> np.ndarray | None:
    """Return a column's values without its gaps, if it is one of numbers and not of codes."""
    if not types.is_numeric_dtype(cells):
        text = [x for x in Levels.of(cells.head(200)).text if not words.is_non_answer(x)]
        amounts = sum(numerals.is_number(x) or bool(numerals.limit_of(x)) for x in text)
        if 2 * amounts <= len(text) or any(map(numerals.LEADING_ZERO.fullmatch, text)):
            return None
    values = lenient_numbers(cells)
    return values[np.isfinite(values)]


def _has_no_ties(values: np.ndarray) -> bool:
    """Say whether whole numbers all differ, though they lie too close for that to be chance."""
    if len(values) < FEWEST_ROWS or (values % 1).any() or len(pd.unique(values)) < len(values):
        return False
    return bool(len(values) ** 2 / (2 * np.ptp(values) + 2) > SURPRISE)


def names_subjects(values: np.ndarray, name: Label) -> bool:
    """Say whether a column of numbers is named like an id, and could be one."""
    named = ID_NAME.fullmatch(str(name)) and not (values % 1).any()
    return bool(named and len(pd.unique(values)) >= FEWEST_IDS)


def _follows_rows(values: np.ndarray) -> bool:
    varies = len(values) > 2 and np.ptp(values) > 0
    return bool(varies and abs(np.corrcoef(values, np.arange(len(values)))[0, 1]) > 0.7)


def _kind_of_numbers(
    values: np.ndarray, name: Label, tieless: bool, leads: bool, sorts: bool
) -> str:
    """Judge a column. If the rows' order ``sorts`` another too, rising numbers may be a cause."""
    steps = np.diff(values)
    counts = len(values) >= FEWEST_ROWS and values[0] in (0, 1) and (steps == 1).all()
    in_order = tieless and ((steps > 0).all() or (steps < 0).all())
    timed = np.isin(values, dates.YEARS).all() or dates.TIME_NAME.fullmatch(str(name))
    if (
        timed
        and len(values) >= FEWEST_ROWS
        and ((steps > 0).all() or (steps < 0).all())
        and dates.are_even(np.sort(values))
    ):
        return TIMES
    distinct = not (values % 1).any() and len(pd.unique(values)) == len(values) > 1
    named = ROW_NUMBER_NAME.fullmatch(str(name))  # an index may be one of prices
    if counts or (in_order and not sorts) or (named and (distinct or named[1])):
        return ROW_NUMBERS
    return IDS if (leads and tieless and not in_order) or names_subjects(values, name) else ""


def _kind_of_text(cells: pd.Series, name: Label) -> str:
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered:
        ordered = ID_NAME.fullmatch(str(name)) and cells.nunique() >= FEWEST_IDS
        return IDS if ordered else ""
    found = Levels.of(cells)
    filled = ~np.isnan(found.coded({x: 0 for x in found.text if not words.is_missing(x)}))
    levels = {x for x in found.text if not words.is_missing(x)}
    if (
        levels
        and dates.as_dates(pd.Series(found.cells).iloc[np.unique(found.member[filled])]) is not None
    ):
        return DATES
    if ID_NAME.fullmatch(str(name)) and len(levels) >= FEWEST_IDS:
        return IDS
    distinct = len(levels) >= max(FEWEST_ROWS, 0.7 * filled.sum())
    codes = all(x.isdigit() for x in levels)
    if not distinct or (
        not codes and 2 * sum(map(bool, map(AMOUNT.fullmatch, levels))) > len(levels)
    ):
        return ""
    return IDS if len(levels) == len(cells) else TEXT
