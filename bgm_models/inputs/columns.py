"""The meaning of a table's columns, as numbers with NaN for the missing cells.

It is decided here alone. A result records each column's coding, and `read_coded` applies that to
any later rows.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs import words
from bgm_models.inputs.variables import extremes
from bgm_models.inputs.words import ANSWERS, TICKS, non_answers, normalise

BLANK = ""
"""The level of a coding in which an empty cell means no."""


class Column(NamedTuple):
    """The numbers, and the code of each level where the column held something else."""

    values: np.ndarray
    coding: dict[str, float] | None = None
    alphabetical: bool = False
    """Whether nothing but the alphabet put its two words in order."""
    unknown: tuple[str, ...] = ()
    """The words that were read as missing."""


class Levels(NamedTuple):
    """A column's distinct cells, and which of them each row has."""

    cells: list[Any]
    member: np.ndarray

    @classmethod
    def of(cls, series: pd.Series) -> "Levels":
        """Find them, so that each is read once. An empty cell is None."""
        try:
            member, cells = pd.factorize(series)
        except TypeError:  # lists or the like
            member, cells = pd.factorize(series.map(str, na_action="ignore"))
        return cls([*cells.tolist(), *([None] if (member < 0).any() else [])], member)

    @property
    def text(self) -> list[str]:
        """The cells, normalised."""
        return list(map(normalise, self.cells))

    def coded(self, codes: dict[str, float]) -> np.ndarray:
        """Return each row's code, or NaN where it has none."""
        return np.array([codes.get(level, np.nan) for level in self.text], float)[self.member]


def read_column(series: pd.Series, name: Any) -> Column:
    """Read numbers, numbers held as text, two-level text, or ordered categories."""
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return _read_categories(series, name)
    if types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype):
        if isinstance(dtype, np.dtype):
            return Column(series.to_numpy().astype(float, copy=False))
        return Column(series.to_numpy(dtype=float, na_value=np.nan))
    kind = types.infer_dtype(series, skipna=True)
    if kind.startswith(("date", "time", "period", "interval", "complex")) or dtype.kind in "mM":
        raise InputError(
            f"Column {name!r} holds dates, times or other values that are not plain numbers. "
            "Make it the index, drop it, or turn it into numbers."
        )
    return _read_text(series, name)


def read_columns(frame: pd.DataFrame, names: Sequence[Any], skips: bool = False) -> list[Column]:
    """Read each column, and then what only the whole table shows: that a blank means no.

    With ``skips``, a question may have been put to few rows, who all said yes.
    """
    series, columns, refused = [x for _, x in frame.items()], [], {}
    for name, cells in zip(names, series, strict=True):
        try:
            columns.append(read_column(cells, name))
        except InputError as error:
            refused[name] = error
    if refused:
        first, *others = refused
        more = f" Nor can {listing(others, 50)} be read." if others else ""
        raise InputError(f"{refused[first]}{more}")
    for j in _tick_columns(series, columns, names, skips):
        coding = {BLANK: 0.0} | dict.fromkeys(columns[j].coding or ["1"], 1.0)
        values = read_coded(series[j], names[j], coding)
        columns[j] = Column(values, coding, unknown=columns[j].unknown)
    return columns


def is_blank(series: pd.Series) -> np.ndarray:
    """Say which cells hold nothing at all."""
    return Levels.of(series).coded({BLANK: 1}) == 1


def _tick_columns(
    series: list[pd.Series], columns: list[Column], names: Sequence[Any], skips: bool
) -> list[int]:
    """Return the columns in which only a yes is ever written, so that a blank is no."""
    ranges = [extremes(column.values) for column in columns]
    alike = [j for j, (low, high) in enumerate(ranges) if not low < high]
    blanks = [j for j in alike if is_blank(series[j]).any()]
    worded = [j for j in blanks if _is_ticked(columns[j]) and not np.isnan(ranges[j][0])]
    ones = [j for j in blanks if not columns[j].coding and ranges[j][0] == 1]
    answered = [j for j, x in enumerate(ranges) if x in [(0, 1), (1, 2)]]
    ticks = worded + (ones if len(worded + ones) > 1 and not (skips and answered) else [])
    if ticks and skips and any(is_blank(series[j]).any() for j in answered):
        warn(
            f"Columns {listing((names[j] for j in ticks), 20)} hold only yes and blanks. Other "
            "columns write no and have blanks too, so these were read as missing. If they mean "
            "no, fill them in.",
            safe=True,
        )
        return []
    if ticks and skips and not answered:  # a symptom that nobody has
        ticks += [j for j in blanks if np.isnan(ranges[j][0])]
    if ticks:
        warn(
            f"Columns {listing((names[j] for j in sorted(ticks)), 20)} never say no, so a blank "
            "was read as no. Where an answer is not known, write '.' in its place.",
            safe=True,
        )
    return ticks


def _is_ticked(column: Column) -> bool:
    return bool(column.coding) and {normalise(x) for x in column.coding or ()} <= TICKS


def read_coded(series: pd.Series, name: Any, coding: dict[str, float] | None) -> np.ndarray:
    """Read more of a column that was coded earlier, whichever of its levels occur now."""
    codes = {normalise(level): code for level, code in (coding or {}).items()}
    if coding is None and (column := read_column(series, name)).coding is None:
        return column.values
    if all(BLANK in codes or ANSWERS.get(words.without_code(x)) == codes[x] for x in codes):
        codes = ANSWERS | codes
    levels, by_value = Levels.of(series), {words.number(x, *words.POINT): codes[x] for x in codes}
    for level in set(levels.text) - set(codes):
        if (value := words.number(level, *words.POINT)) is not None and value in by_value:
            codes[level] = by_value[value]
    if unknown := sorted(x for x in set(levels.text) - set(codes) if not words.is_non_answer(x)):
        raise InputError(
            f"Column {name!r} holds {listing(unknown)}, but in the fitted data it held "
            f"{listing(map(normalise, coding or ())) or 'numbers'}. Write it the same way."
        )
    return levels.coded(codes)


def read_again(series: pd.Series, name: Any, codings: Mapping[Any, Any]) -> np.ndarray:
    """Apply `read_coded`, unless numbers stand in for words, or nothing recorded the coding."""
    coding = codings.get(name)
    in_words = coding and not any(map(words.is_number, coding))
    if name in codings and not (in_words and types.is_numeric_dtype(series)):
        return read_coded(series, name, coding)
    column = read_column(series, name)
    if column.alphabetical:
        warn(
            f"The result does not record how {name!r} was coded, so it is read as {column.coding}. "
            "If that is wrong, give it as numbers."
        )
    return column.values


def _read_categories(series: pd.Series, name: Any) -> Column:
    """Keep a declared order, except that yes comes after no."""
    declared = {level: normalise(level) for level in series.cat.categories}
    missing = non_answers(set(declared.values()))
    if series.cat.ordered:
        missing -= words.midpoint(list(declared.values()))
    levels = [level for level, text in declared.items() if text not in missing]
    if series.cat.ordered:
        known = words.known_order([declared[level] for level in levels]) or {}
        codes = {x: known.get(declared[x], float(at)) for at, x in enumerate(levels)}
        values = np.array([*(codes.get(x, np.nan) for x in declared), np.nan])[series.cat.codes]
        coding = {str(level): codes[level] for level in sorted(codes, key=codes.__getitem__)}
        return Column(values, coding, False, tuple(sorted(missing - {BLANK})))
    column = _read_text(series, name)
    if len(np.unique(column.values[~np.isnan(column.values)])) > 2:
        raise InputError(
            f"Column {name!r} holds unordered categories ({listing(levels)}). Use "
            ".cat.as_ordered() if they have that order, pd.to_numeric if they are amounts, or "
            "else drop the column."
        )
    # pandas sorts the categories that it finds itself, so another order was declared.
    worded = column.coding and not words.known_order(column.coding)
    if worded and (order := list(map(str, levels))) != sorted(order):
        seen = dict.fromkeys(x for x in map(normalise, levels) if x in (column.coding or ()))
        coding = {level: float(at) for at, level in enumerate(seen)}
        return Column(Levels.of(series).coded(coding), coding, False, column.unknown)
    return column


def _read_text(series: pd.Series, name: Any) -> Column:
    found = Levels.of(series)
    missing = non_answers(text := set(found.text))
    levels, unknown = sorted(text - missing), tuple(sorted(missing - {BLANK}))
    if (numbers := words.as_numbers(levels, name)) is not None:
        return Column(found.coded(numbers), unknown=unknown)
    if known := words.known_order(levels) or words.negation(levels):
        return Column(found.coded(known), known, False, unknown)
    _require_two_words(levels, found, series.index, name)
    coding = {level: float(code) for code, level in enumerate(levels)}
    return Column(found.coded(coding), coding, True, unknown)


def _require_two_words(levels: list[str], found: Levels, rows: pd.Index, name: Any) -> None:
    text = [level for level in levels if not words.is_number(level)]
    if not text:
        raise InputError(
            f"Column {name!r} mixes decimal points and decimal commas, or units "
            f"({listing(levels, 4)}). Write its numbers one way."
        )
    if len(text) < len(levels):
        row = rows[found.coded({text[0]: 1}) == 1].tolist()[0]
        raise InputError(
            f"Column {name!r} holds numbers, but also {text[0]!r} in row {row!r}. Make that cell "
            "a number or missing, as with missing= in bgm.read_table; if it is a title or a "
            "header, read the file again with skiprows=."
        )
    if len(levels) > 2:
        raise InputError(
            f"Column {name!r} holds text with {len(levels)} levels ({listing(levels, 4)}). If "
            "they have an order, give it as levels= to bgm.read_table, or make them an ordered "
            "pd.Categorical. Otherwise make the column the index, or drop it; bgm.to_matrices "
            "reads a long table."
        )
