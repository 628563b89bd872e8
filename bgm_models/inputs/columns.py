"""One column of a table, as numbers with NaN for the missing cells."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, listing

MISSING = frozenset(
    ["", ".", "-", "--", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "missing"]
    + ["dk", "don't know", "dont know", "do not know", "unknown", "refused", "refused to answer"]
    + ["not sure"]
)
ANSWERS = dict.fromkeys(["no", "n", "false", "0", "0.0", "nein", "non"], 0.0) | dict.fromkeys(
    ["yes", "y", "true", "1", "1.0", "ja", "oui", "si", "sí"], 1.0
)
ORDERED = ANSWERS, {"f": 0.0, "t": 1.0}, {"-": 0.0, "+": 1.0}


class Column(NamedTuple):
    """The numbers, and the code of each level where the column held something else."""

    values: np.ndarray
    coding: dict[str, float] | None = None
    alphabetical: bool = False
    """Whether nothing but the alphabet put its two words in order."""


def read_column(series: pd.Series, name: Any) -> Column:
    """Read numbers, numbers held as text, two-level text, or ordered categories."""
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _read_categories(series, name)
    if types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype):
        return Column(series.to_numpy(dtype=float, na_value=np.nan, copy=True))
    kind = types.infer_dtype(series, skipna=True)
    if kind.startswith(("date", "time", "period", "interval", "complex")) or dtype.kind in "mM":
        raise InputError(
            f"Column {name!r} holds dates, times or other values that are not plain numbers. "
            "Make it the index, drop it, or turn it into numbers."
        )
    return _read_text(series, name)


def read_coded(series: pd.Series, name: Any, coding: dict[str, float] | None) -> np.ndarray:
    """Read more of a column that `read_column` has coded, whichever of its levels occur now."""
    if coding is None or coding.items() <= ANSWERS.items():
        column = read_column(series, name)
        if column.coding is None or column.coding.items() <= ANSWERS.items():
            return column.values
    codes = {_normalise(level): code for level, code in (coding or {}).items()}
    cells = [_normalise(cell) for cell in series.tolist()]
    if unknown := sorted(set(cells) - MISSING - set(codes)):
        raise InputError(
            f"Column {name!r} holds {listing(unknown)}, but in the fitted data it held "
            f"{listing(codes) or 'numbers'}. Write it the same way."
        )
    return np.array([codes.get(cell, np.nan) for cell in cells], dtype=float)


def _normalise(cell: Any) -> str:
    if types.is_scalar(cell) and pd.isna(cell):
        return ""
    return " ".join(str(cell).replace("\u2019", "'").replace("\u2212", "-").split()).casefold()


def is_missing(cell: Any) -> bool:
    """Say whether a cell is empty, or spells a missing value."""
    return _normalise(cell) in MISSING


def _missing_among(cells: Iterable[str]) -> frozenset[str]:
    """Return the spellings of a missing value; beside a plus, a minus is a result."""
    return MISSING - {"-", "--"} if {"+", "++", "+++"} & set(cells) else MISSING


def _read_categories(series: pd.Series, name: Any) -> Column:
    missing = _missing_among(map(_normalise, series.cat.categories))
    levels = [level for level in series.cat.categories if _normalise(level) not in missing]
    if series.cat.ordered:
        codes = pd.Index(levels).get_indexer(series.astype(object))
        coding = {str(level): float(code) for code, level in enumerate(levels)}
        return Column(np.where(codes < 0, np.nan, codes), coding)
    column = _read_text(series.astype(object), name)
    if len(np.unique(column.values[~np.isnan(column.values)])) > 2:
        raise InputError(
            f"Column {name!r} holds unordered categories ({listing(levels)}). Use "
            ".cat.as_ordered() if they have that order, pd.to_numeric if they are amounts, or "
            "else drop the column."
        )
    return column


def _read_text(series: pd.Series, name: Any) -> Column:
    cells = [_normalise(cell) for cell in series.tolist()]
    levels = sorted(set(cells) - _missing_among(cells))
    coding = None
    if (codes := _as_numbers(levels, name)) is None:
        codes = coding = _as_levels(levels, cells, series.index, name)
    values = np.array([codes.get(cell, np.nan) for cell in cells], dtype=float)
    return Column(values, coding, bool(coding) and not any(set(levels) <= set(x) for x in ORDERED))


def _number(text: str, point: str, thousands: str) -> float | None:
    """Read a number under one convention, or return None."""
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{point}]\d*)?|[{point}]\d+)"
    if not re.fullmatch(rf"[+-]?(?:{digits}(?:e[+-]?\d+)?|inf|infinity)", text):
        return None
    return float(re.sub(rf"[{thousands} ']", "", text).replace(point, "."))


def _as_numbers(levels: list[str], name: Any) -> dict[str, float] | None:
    """Read every level under the one convention that fits them all, if there is one."""
    conventions = (
        [(".", ","), (",", ".")] if any("," in level for level in levels) else [(".", ",")]
    )
    readings: list[dict[str, Any]] = [
        {level: _number(level, *convention) for level in levels} for convention in conventions
    ]
    readings = [reading for reading in readings if None not in reading.values()]
    if len(readings) == 2:
        level = next(level for level in levels if "," in level)
        raise InputError(
            f"Column {name!r} holds numbers as text, and {level!r} could be "
            f"{readings[0][level]:g} or {readings[1][level]:g}. Read the file again with "
            "thousands=',' or with decimal=','."
        )
    return readings[0] if readings else None


def _as_levels(levels: list[str], cells: list[str], rows: pd.Index, name: Any) -> dict[str, float]:
    """Code yes and no, or any other two words in alphabetical order."""
    for known in ORDERED:
        if set(levels) <= set(known):
            return {level: known[level] for level in levels}
    words = [x for x in levels if _number(x, ".", ",") is None and _number(x, ",", ".") is None]
    if not words:
        raise InputError(
            f"Column {name!r} mixes decimal points and decimal commas ({listing(levels, 4)}). "
            "Write its numbers one way."
        )
    if len(words) < len(levels):
        raise InputError(
            f"Column {name!r} holds numbers, but also {words[0]!r} in row "
            f"{rows.tolist()[cells.index(words[0])]!r}. Make that cell a number or missing; if "
            "it is a title or a header, read the file again with skiprows=."
        )
    if len(levels) > 2:
        raise InputError(
            f"Column {name!r} holds text with {len(levels)} levels ({listing(levels, 4)}). If "
            "they have an order, use pd.Categorical(..., categories=[...], ordered=True). "
            "Otherwise make the column the index, drop it, or code it with pd.get_dummies; "
            "bgm.to_matrices reads a long table."
        )
    return {level: float(code) for code, level in enumerate(levels)}
