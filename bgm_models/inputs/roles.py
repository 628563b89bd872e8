"""The columns of a table that are no variables: row numbers, ids, times and free text."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.inputs import dates, numerals, words
from bgm_models.inputs.levels import Levels, lenient_numbers
from bgm_models.inputs.source import Source
from bgm_models.names import Label

ROW_NUMBERS, IDS, TEXT = "row numbers", "ids", "free text"
TIMES, DATES, TOOL = "times", "dates", "a survey tool's own"
ROW_NUMBER_NAME = re.compile(r"(unnamed: 0|row\.?names)|index|level_0|", re.IGNORECASE)
SUBJECT = "subject|subj|participant|patient|respondent|person|case|record|household"
ID_NAME = re.compile(
    rf"(?i:(.*[ _.])?id|id[ _.].*|seqn|({SUBJECT})[ _.]?(id|n[or]|num|number))|.*[a-z]I[Dd]"
)
SUBJECT_NAME = re.compile(SUBJECT, re.IGNORECASE)  # or it may be a count of those
AMOUNT = re.compile(r"\W*\d[\d.,: ]*[^\d ]*")  # with its unit, perhaps
SCREENED_ROWS, FEWEST_ROWS, FEWEST_IDS = 5000, 10, 8
SURPRISE = 12  # ties that a measurement would have had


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
    if (
        not (ID_NAME.fullmatch(str(name)) or SUBJECT_NAME.fullmatch(str(name)))
        or (values % 1).any()
    ):
        return False
    counts, steps = np.unique(values, return_counts=True)[1], np.diff(values)
    if len(counts) < FEWEST_IDS:
        return False
    in_runs = np.count_nonzero(steps) == len(counts) - 1 < len(steps)
    in_waves = np.mean(counts == np.median(counts)) > 0.7 and np.median(counts) > 1
    like_ids = in_runs or in_waves or (steps > 0).all() or _has_no_ties(values)
    return bool(like_ids or ID_NAME.fullmatch(str(name)))


def _follows_rows(values: np.ndarray) -> bool:
    varies = len(values) > 2 and np.ptp(values) > 0
    return bool(varies and abs(np.corrcoef(values, np.arange(len(values)))[0, 1]) > 0.7)


def _kind_of_numbers(
    values: np.ndarray, name: Label, tieless: bool, leads: bool, sorts: bool
) -> str:
    """Judge a column. If the rows' order ``sorts`` another too, rising numbers may be a cause."""
    steps, enough = np.diff(values), len(values) >= FEWEST_ROWS
    monotone = (steps > 0).all() or (steps < 0).all()
    timed = np.isin(values, dates.YEARS).all() or dates.TIME_NAME.fullmatch(str(name))
    if timed and enough and monotone and dates.are_even(np.sort(values)):
        return TIMES
    counts, in_order = enough and values[0] in (0, 1) and (steps == 1).all(), tieless and monotone
    distinct = not (values % 1).any() and len(pd.unique(values)) == len(values) > 1
    named = ROW_NUMBER_NAME.fullmatch(str(name))  # an index may be one of prices
    if counts or (in_order and not sorts) or (named and (distinct or named[1])):
        return ROW_NUMBERS
    return IDS if (leads and tieless and not in_order) or names_subjects(values, name) else ""


def _kind_of_text(cells: pd.Series, name: Label) -> str:
    found = Levels.of(cells)
    filled = cells[found.coded({x: not words.is_missing(x) for x in found.text}) == 1]
    levels = {x for x in found.text if not words.is_missing(x)}
    if len(levels) >= FEWEST_IDS and any(x.fullmatch(str(name)) for x in (ID_NAME, SUBJECT_NAME)):
        return IDS
    if isinstance(cells.dtype, pd.CategoricalDtype) and cells.cat.ordered:
        return ""
    if dates.as_dates(filled) is not None:
        return DATES
    if len(levels) < max(FEWEST_ROWS, 0.7 * len(filled)):
        return ""
    amounts = [x for x in levels if AMOUNT.fullmatch(x) and not x.isdigit()]
    return "" if 2 * len(amounts) > len(levels) else IDS if len(levels) == len(cells) else TEXT
