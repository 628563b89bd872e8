"""A file's cells as their owner meant them: numbers, missing values and ordered labels."""

from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, listing
from bgm_models.inputs import words
from bgm_models.inputs.columns import Levels
from bgm_models.inputs.files.sheet import LEADING_ZERO
from bgm_models.inputs.labels import whole
from bgm_models.inputs.words import normalise

ABSENT = {"na", "n/a", "nan", "null", "#n/a", "<na>"}
HIDDEN = "--"  # missing to most models, but a suppressed count to `mcar`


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


def _spellings(codes: list[Any]) -> set[Any]:
    """Return codes as normalised text, and as numbers where they are."""
    text = {normalise(whole(code)) for code in codes}
    return (text | {words.number(x, *words.POINT) for x in text}) - {None}


def from_text(
    cells: pd.Series, name: Any, codes: list[Any], convention: tuple[str, str] | None
) -> pd.Series:
    """Return a column of a text or a sheet as numbers if it holds them, or as trimmed text."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "biuf":
        return cells
    found, missing = Levels.of(cells), _spellings(codes)
    text = ["" if x in missing else x for x in found.text]
    typed = [isinstance(x, Real) and not isinstance(x, bool) for x in found.cells]
    written = {x for x, is_typed in zip(text, typed, strict=True) if not is_typed}
    numbers = _as_numbers(written, any(typed), name, convention)
    if numbers is not None:
        pairs = zip(found.cells, text, typed, strict=True)
        values = [float(x) if is_typed else numbers.get(t, np.nan) for x, t, is_typed in pairs]
        return pd.Series(np.array(values)[found.member], cells.index)
    # NA is a name among names. Beside blanks it stays too, since the two may differ.
    absent = {""} | (ABSENT if "" not in found.text and len(text) < len(cells) else set())
    trimmed = [x.strip() if isinstance(x, str) else x for x in found.cells]
    levels = pd.Series([None if t in absent else x for x, t in zip(trimmed, text, strict=True)])
    if set(text) - absent <= {"true", "false"}:
        levels = pd.Series([None if t in absent else t == "true" for t in text])
    return pd.Series(levels.array.take(found.member), cells.index, levels.dtype)


def _as_numbers(
    written: set[str], has_numbers: bool, name: Any, convention: tuple[str, str] | None
) -> dict[str, float] | None:
    levels = []
    for level in written:  # most columns of words end this at once
        if words.is_number(level) and not LEADING_ZERO.fullmatch(level):
            levels.append(level)
        elif level == HIDDEN or not words.is_non_answer(level):
            return None
    if not (levels or has_numbers) and written > {""}:  # a blank may differ from the others
        return None
    return words.as_numbers(sorted(levels), name, convention)


def without_codes(cells: pd.Series, codes: list[Any]) -> pd.Series:
    """Make some codes missing."""
    if not (missing := _spellings(codes)):
        return cells
    if isinstance(cells.dtype, pd.CategoricalDtype):
        named = [x for x in cells.cat.categories if normalise(whole(x)) in missing]
        return cells.cat.remove_categories(named)
    if types.is_numeric_dtype(cells) and not types.is_bool_dtype(cells):
        found = np.isin(cells.to_numpy(float), [x for x in missing if isinstance(x, float)])
    else:
        found = Levels.of(cells).coded(dict.fromkeys(map(str, missing), 1)) == 1
    return cells.mask(found) if found.any() else cells


def as_integers(cells: pd.Series) -> pd.Series:
    """Return whole numbers without gaps as integers."""
    if cells.dtype == float and (cells.head(100) % 1 == 0).all() and cells.abs().max() < 2**53:
        return cells.astype(np.int64) if (cells == cells.round()).all() else cells
    return cells


def with_labels(cells: pd.Series, labels: dict[Any, str], codes: list[Any]) -> pd.Series:
    """Return value labels in the order of their codes, if each value has one.

    Where only some have, as the ends of a scale, the numbers stay, less the labelled non-answers.
    """
    missing, numeric = _spellings(codes), types.is_numeric_dtype(cells)
    unwanted = [x for x in labels if {x, normalise(x), normalise(labels[x])} & missing]
    cells = cells.mask(cells.isin(unwanted))
    labels = {x: labels[x] for x in labels if x not in unwanted and isinstance(x, str) != numeric}
    if not cells.dropna().isin(list(labels)).all() or not labels:
        unsure = {x for x in labels if words.is_non_answer(normalise(labels[x]))}
        return cells.mask(cells.isin(unsure - _middle(cells, labels, unsure)))
    order, count = sorted(labels), Counter(labels.values())
    names = [labels[x] if count[labels[x]] == 1 else f"{labels[x]} ({whole(x)})" for x in order]
    member = pd.Index(order).get_indexer(cells)
    return pd.Series(pd.Categorical.from_codes(member, names, ordered=True), cells.index)


def _middle(cells: pd.Series, labels: dict[Any, str], unsure: set[Any]) -> set[Any]:
    """Return the code of a `words.midpoint`, on a scale that is labelled in part."""
    codes = sorted({*labels, *cells.dropna().unique()})
    found = words.midpoint([normalise(labels.get(x, x)) for x in codes]) if unsure else set()
    return {x for x in unsure if normalise(labels[x]) in found}


def in_order(cells: pd.Series, levels: list[Any]) -> pd.Series | None:
    """Return text as ordered categories, or None unless the levels cover all its answers."""
    places = {normalise(whole(level)): float(at) for at, level in enumerate(levels)}
    if len(places) < len(levels):
        raise InputError(f"levels repeats a word, in {listing(levels)}. Give each once.")
    found = Levels.of(cells.map(whole) if cells.dtype == float else cells)
    answers = {x for x in found.text if x in places or not words.is_non_answer(x)}
    if not answers or not answers <= set(places):
        return None
    member = np.nan_to_num(found.coded(places), nan=-1).astype(int)
    return pd.Series(pd.Categorical.from_codes(member, levels, ordered=True), cells.index)
