"""The meaning of a table's columns, as numbers with NaN for the missing cells.

It is decided here alone. A result records each column's coding, and `read_coded` applies that to
any later rows.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, listing
from bgm_models.inputs import numerals, scales, words
from bgm_models.inputs.levels import Levels, as_floats, holds_numbers
from bgm_models.inputs.questions import COPULA, as_covariates, dropping, reading
from bgm_models.inputs.words import ANSWERS, non_answers, normalise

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
    worded: bool = False
    """Whether its words alone gave the coding, and no declared order."""


class Manner(NamedTuple):
    """What a column's reading depends on, beside its own cells."""

    decimal: str | None = None
    """The mark that the rest of its table shows."""
    ranked: bool = False
    """Whether the model needs only the order of the values."""
    as_given: bool = False


PLAIN = Manner()


class NominalError(InputError):
    """Some columns have three levels or more, and nothing shows their order."""

    levels: dict[Any, list[Any]]

    @classmethod
    def of(cls, levels: dict[Any, list[Any]]) -> "NominalError":
        """Name each column, with its first levels."""
        named = [
            f"{x!r} holds text with {len(y)} levels ({listing(y, 4)})" for x, y in levels.items()
        ]
        error = cls(
            f"Column {'; '.join(named)}. Levels without an order make no node: adjust for them "
            "with ",
            as_covariates(levels),
            ", or leave them out with ",
            dropping(levels),
            ". If they have an order, give it from low to high, with ",
            reading("levels"),
            ".",
        )
        error.levels = levels
        return error


def read_column(series: pd.Series, name: Any, manner: Manner = PLAIN) -> Column:
    """Read numbers, numbers held as text, words that show their order, or ordered categories."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return _read_categories(series, name, manner)
    if holds_numbers(series):
        return Column(as_floats(series))
    kind = types.infer_dtype(series, skipna=True)
    if (
        kind.startswith(("date", "time", "period", "interval", "complex"))
        or series.dtype.kind in "mM"
    ):
        raise InputError(
            f"Column {name!r} holds dates, times or other values that are not plain numbers. "
            "Turn it into numbers, or leave it out with ",
            dropping([name]),
            ".",
        )
    return _read_text(series, name, manner)


def is_censored(coding: Mapping[str, float] | None) -> bool:
    """Say whether a coding is that of measurements, some of which are beyond a limit."""
    limits = coding and all(map(numerals.limit_of, coding))
    return bool(limits and sorted((coding or {}).values()) != [0, 1])  # not "<5" and ">=5"


def read_coded(series: pd.Series, name: Any, coding: dict[str, float] | None) -> np.ndarray:
    """Read more of a column that was coded earlier, whichever of its levels occur now."""
    codes = {normalise(level): code for level, code in (coding or {}).items()}
    if coding is None and (column := read_column(series, name)).coding is None:
        return column.values
    if all(BLANK in codes or ANSWERS.get(words.without_code(x)) == codes[x] for x in codes):
        codes = ANSWERS | codes
    levels, by_value = Levels.of(series), {numerals.number(x): codes[x] for x in codes}
    if is_censored(coding):
        codes |= numerals.as_numbers(list(filter(numerals.is_number, levels.text)), name) or {}
    for level in set(levels.text) - set(codes):
        if (value := numerals.number(level)) is not None and value in by_value:
            codes[level] = by_value[value]
    answers = {x for x in set(levels.text) - set(codes) if not words.is_non_answer(x)}
    if unknown := sorted(answers - scales.no_answers({*answers, *codes})):
        raise InputError(
            f"Column {name!r} holds {listing(unknown)}, but in the fitted data it held "
            f"{listing(map(normalise, coding or ())) or 'numbers'}. Write it the same way."
        )
    return levels.coded(codes)


def read_again(series: pd.Series, name: Any, codings: Mapping[Any, Any]) -> np.ndarray:
    """Apply `read_coded`, unless numbers stand in for words, or nothing recorded the coding."""
    coding = codings.get(name)
    in_words = coding and not any(map(numerals.is_number, coding))
    if name in codings and not (in_words and types.is_numeric_dtype(series)):
        return read_coded(series, name, coding)
    column = read_column(series, name)
    if column.coding and not words.known_order(column.coding) and column.worded:
        raise InputError(f"The result does not record how {name!r} was coded. Give it as numbers.")
    return column.values


def _read_categories(series: pd.Series, name: Any, manner: Manner) -> Column:
    """Keep a declared order, except that yes comes after no."""
    declared = {level: normalise(level) for level in series.cat.categories}
    missing = non_answers(set(declared.values()))
    levels = [level for level, text in declared.items() if text not in missing]
    # pandas sorts the categories that it finds itself, so another order was declared.
    chosen = (order := list(map(str, levels))) != sorted(order)
    if series.cat.ordered or (chosen and manner.as_given and len(levels) > 2):
        missing -= words.midpoint(list(declared.values()))
        missing |= scales.no_answers(set(declared.values()))
        levels = [level for level, text in declared.items() if text not in missing]
        known = words.known_order([declared[level] for level in levels]) or {}
        codes = {x: known.get(declared[x], float(at)) for at, x in enumerate(levels)}
        values = np.array([*(codes.get(x, np.nan) for x in declared), np.nan])[series.cat.codes]
        coding = {str(level): codes[level] for level in sorted(codes, key=codes.__getitem__)}
        return Column(values, coding, False, tuple(sorted(missing - {BLANK})))
    seen = [x for x in series.cat.remove_unused_categories().cat.categories if x in set(levels)]
    if len(seen) > 2 and all(map(numerals.is_number, map(normalise, seen))):
        raise NominalError.of({name: seen})  # as sites that are coded by numbers
    column = _read_text(series, name, manner)
    if chosen and len(seen) == 2 and column.coding and not words.known_order(column.coding):
        coding = {normalise(level): float(at) for at, level in enumerate(seen)}
        return Column(Levels.of(series).coded(coding), coding, False, column.unknown)
    return column


def _read_text(series: pd.Series, name: Any, manner: Manner) -> Column:
    found = Levels.of(series)
    missing = non_answers(text := set(found.text))
    missing |= scales.no_answers(text - missing)
    levels, unknown = sorted(text - missing), tuple(sorted(missing - {BLANK}))
    if (numbers := numerals.as_numbers(levels, name, manner.decimal)) is not None:
        return Column(found.coded(numbers), unknown=unknown)
    if known := words.known_order(levels) or words.negation(levels) or scales.order_of(levels):
        return Column(found.coded(known), known, False, unknown, True)
    amounts = list(filter(numerals.is_number, levels))
    limits = {x: limit for x in levels if (limit := numerals.limit_of(x))}
    if amounts and len(others := sorted({*levels} - {*amounts, *limits})) <= len(amounts):
        _require_numbers(others, found, series.index, name)
        return _read_censored(found, amounts, limits, name, manner)._replace(unknown=unknown)
    if len(levels) > 2:
        raise NominalError.of({name: levels})
    coding = {level: float(code) for code, level in enumerate(levels)}
    return Column(found.coded(coding), coding, True, unknown, True)


def _require_numbers(others: list[str], found: Levels, rows: pd.Index, name: Any) -> None:
    if others:
        row = rows[found.coded({others[0]: 1}) == 1].tolist()[0]
        raise InputError(
            f"Column {name!r} holds numbers, but also {others[0]!r} in row {row!r}. Correct that "
            "cell, or if it is no value, give ",
            reading("missing", others[:8]),
            ". If it is a title or a header, give ",
            reading("skiprows"),
            ".",
        )


def _read_censored(
    found: Levels, amounts: list[str], limits: dict[str, tuple[int, str]], name: Any, manner: Manner
) -> Column:
    """Rank the cells beyond a limit of detection below, or above, all measured values.

    Where the limits differ, a measured value within the widest is tied with those cells, since
    nothing says which is the lower.
    """
    stated = [limit for _, limit in limits.values() if limit]
    if (numbers := numerals.as_numbers(amounts + stated, name, manner.decimal)) is None:
        raise InputError(
            f"Column {name!r} mixes decimal points and decimal commas, or units, or lists several "
            f"codes in a cell ({listing(amounts, 4)}). Give it one number a cell, written one way; "
            "if its commas are decimal, give ",
            reading("decimal", numerals.COMMA),
            ".",
        )
    if not manner.ranked:
        raise InputError(
            f"Column {name!r} holds {listing(limits, 3)}, beyond a limit of detection, and so has "
            "no values there. Such a variable needs ",
            COPULA,
            ", which ranks those cells below or above the measured ones.",
        )
    values, coding = found.coded({x: numbers[x] for x in amounts}), dict[str, float]()
    for side in (-1, 1):
        if marks := {x: limit for x, (own, limit) in limits.items() if own == side}:
            bounds = [side * numbers[x] for x in marks.values() if x]
            bound = side * min(bounds, default=np.nanmax(side * values))
            coding |= dict.fromkeys(marks, code := bound + side * (abs(bound) / 2 or 1))
            values[side * values > side * bound] = code
    return Column(np.where(np.isnan(values), found.coded(coding), values), coding)
