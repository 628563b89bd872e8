"""A column's cells as their owner meant them: numbers, missing values and ordered levels."""

from collections.abc import Mapping
from numbers import Number, Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs import numerals, words
from bgm_models.inputs.labels import whole
from bgm_models.inputs.levels import Levels, as_floats, holds_numbers
from bgm_models.inputs.words import normalise

ABSENT = {"na", "n/a", "nan", "null", "#n/a", "<na>"}
DASHES = "--"  # missing to most models, but a suppressed count to `mcar`


def by_column(given: Any, names: pd.Index, what: str) -> dict[Any, list[Any]]:
    """Read one list for all the columns, or a dict of lists for some."""
    if not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(names, given)
    if unknown := [name for name in given if name not in names]:
        raise InputError(f"{what} names {listing(unknown)}, but the columns are {listing(names)}.")
    lists = {name: list(x) if types.is_list_like(x) else [x] for name, x in given.items()}
    if wrong := [x for cells in lists.values() for x in cells if not isinstance(x, str | Real)]:
        raise InputError(f"{what} must hold numbers or words, not {wrong[0]!r}.")
    return lists


def _are_codes(levels: list[str], codes: list[Any]) -> list[bool]:
    """Say which levels are among the codes, as text or as numbers: -99 is also -99,00."""
    text = {normalise(whole(code)) for code in codes}
    numbers = {numerals.number(x) for x in text} - {None}
    return [x in text or numerals.number(x.replace(",", ".")) in numbers for x in levels]


def without_codes(cells: pd.Series, codes: list[Any]) -> pd.Series:
    """Make some codes missing."""
    if not codes:
        return cells
    if isinstance(cells.dtype, pd.CategoricalDtype):
        named = _are_codes([normalise(x) for x in cells.cat.categories], codes)
        return cells.cat.remove_categories(cells.cat.categories[named])
    if holds_numbers(cells) and not types.is_bool_dtype(cells):
        numbers = np.array([numerals.number(normalise(x)) for x in codes], float)
        found = np.isin(
            as_floats(cells), numbers.astype(np.float32 if cells.dtype == "f4" else float)
        )
    else:
        levels = Levels.of(cells)
        found = np.array(_are_codes(levels.text, codes), bool)[levels.member]
    return cells.mask(found) if found.any() else cells


def is_text(cells: pd.Series) -> bool:
    """Say whether a column's type leaves open what it holds."""
    return types.is_string_dtype(cells.dtype) and not isinstance(cells.dtype, pd.CategoricalDtype)


def from_text(cells: pd.Series, name: Any, decimal: str | None, wary: bool) -> pd.Series:
    """Return a column of a text or a sheet as numbers if it holds them, or as trimmed text."""
    found = Levels.of(cells)
    typed = [isinstance(x, Number) and not isinstance(x, bool | complex) for x in found.cells]
    written = {x for x, is_typed in zip(found.text, typed, strict=True) if not is_typed}
    if (levels := _numbers_among(written | ({"1"} if any(typed) else set()))) is not None:
        numbers = numerals.as_numbers(levels, name, decimal, wary=wary)
        if numbers is not None:
            pairs = zip(found.cells, found.text, typed, strict=True)
            values = [x if is_typed else numbers.get(text) for x, text, is_typed in pairs]
            return pd.Series(np.array(values, float)[found.member], cells.index)
    # NA is a name among names. Beside blanks it stays too, since the two may differ.
    absent = {""} | (ABSENT if "" not in found.text and len(found.text) < len(cells) else set())
    truths = set(found.text) - absent <= {"true", "false"}
    trimmed = [
        None
        if text in absent
        else text == "true"
        if truths
        else x.strip()
        if isinstance(x, str)
        else x
        for x, text in zip(found.cells, found.text, strict=True)
    ]
    plain = pd.Series(trimmed)
    return pd.Series(plain.array.take(found.member), cells.index, plain.dtype)


def _numbers_among(written: set[str]) -> list[str] | None:
    """Return the numbers among a column's levels, if all the others say that there is none."""
    levels = []
    for level in written:  # most columns of words end this at once
        if numerals.is_number(level) and not numerals.LEADING_ZERO.fullmatch(level):
            levels.append(level)
        elif level == DASHES or not words.is_non_answer(level):
            return None
    return levels if levels or not written > {""} else None  # a blank may differ from the others


def as_integers(cells: pd.Series) -> pd.Series:
    """Return whole numbers without gaps as integers."""
    if cells.dtype != float or not ((values := cells.to_numpy())[:100] % 1 == 0).all():
        return cells
    exact = (values == values.round()).all() and np.abs(values).max(initial=0) < 2**53
    return cells.astype(np.int64) if exact else cells


def in_order(cells: pd.Series, name: Any, levels: list[Any], named: bool) -> pd.Series | None:
    """Return a column as ordered categories, or None if ``levels`` are not meant for it."""
    places = {normalise(whole(level)): float(at) for at, level in enumerate(levels)}
    if len(places) < len(levels):
        raise InputError(f"levels repeats a word, in {listing(levels)}. Give each once.")
    if holds_numbers(cells) and not named:
        return None
    found = Levels.of(cells.map(whole) if cells.dtype == float else cells)
    answers = {x for x in found.text if x in places or not words.is_non_answer(x)}
    member = np.nan_to_num(found.coded(places), nan=-1).astype(int)
    if answers and answers <= set(places):
        return pd.Series(pd.Categorical.from_codes(member, levels, ordered=True), cells.index)
    most = np.sum(member >= 0) > 0.8 * cells.count()  # so that the rest is a slip
    if named or most or len(answers & set(places)) > max(2, len(answers) / 2):
        raise InputError(
            f"Column {name!r} holds {listing(cells.dropna().unique().tolist())}, but ",
            Keyword("levels"),
            f" has only {listing(levels)}. Add the others there, or to ",
            Keyword("missing"),
            ".",
        )
    return None
