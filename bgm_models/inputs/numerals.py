"""Numbers as people type them. All text here is normalised."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from bgm_models.errors import InputError
from bgm_models.inputs.questions import reading

POINT, COMMA = ".", ","
UNITS = frozenset("%$€£")
UNIT = re.compile(r"(?:^|(?<=^[-+(]))[$€£] ?| ?[%$€£]$")
LEADING_ZERO = re.compile(r"\s*0\d+\s*")  # a code, which must stay text
BEYOND = re.compile(r"([<>≤≥])=? ?(.+)")
UNDETECTED = re.compile(r"(< ?|below )?(l?lo[dq]|m?dl|lor|rl)|bdl|bl?q|n\.?d\.?|not detected")
HIDDEN = re.compile(
    r"\*+|--+|[~^†‡]|[\[(]?([cdsx]|n\.?p\.?|supp(r|ressed)?\.?)[\])]?|masked|hidden"
)
"""The marks by which a table hides a count."""


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?(?:{digits}(?:e[+-]?\d+)?|inf|infinity)|\({digits}\)")


# By decimal mark: the numbers, and how to spell one for Python. Accounts write -2 as (2).
SPELLINGS = {
    mark: (_pattern(mark, other), str.maketrans(f"{mark}(", ".-", f"{other} ')"))
    for mark, other in [(POINT, COMMA), (COMMA, POINT)]
}


def number(text: str, decimal: str = POINT) -> float | None:
    """Read a number with this decimal mark and any sign of money or percent, or return None."""
    pattern, plain = SPELLINGS[decimal]
    if pattern.fullmatch(text) or pattern.fullmatch(text := UNIT.sub("", text)):
        return float(text.translate(plain))
    return None


def is_number(text: str) -> bool:
    """Say whether either decimal mark reads the text."""
    return number(text) is not None or number(text, COMMA) is not None


def limit_of(text: str) -> tuple[int, str] | None:
    """Return -1 below a limit of detection or 1 above one, and the limit if the cell has it."""
    if UNDETECTED.fullmatch(text):
        return -1, ""
    found = BEYOND.fullmatch(f"≥{text[:-1]}" if text.endswith("+") else text)
    return (-1 if found[1] in "<≤" else 1, found[2]) if found and is_number(found[2]) else None


def is_code_list(levels: Collection[str]) -> bool:
    """Say whether commas part the options that were ticked, as in 1, 2 and "1,2"."""
    lists = [level.replace(" ", "").split(",") for level in levels if "," in level]
    options = all(set(x) <= set(levels) and x == sorted(set(x), key=_by_size) for x in lists[:50])
    return options and any(x[1:] != ["5"] for x in lists)  # or they are halves


def _by_size(digits: str) -> tuple[int, str]:
    return len(digits), digits


def decimal_mark(columns: Iterable[Collection[str]]) -> str | None:
    """Return the one mark that a table's numbers show, where only one of the two reads them."""
    shown = set()
    for levels in columns:
        numbers = {x for x in levels if is_number(x)}
        if 2 * len(numbers) > len(levels) and not is_code_list(numbers):
            shown |= {COMMA for x in numbers if number(x) is None}
            shown |= {POINT for x in numbers if number(x, COMMA) is None}
    return shown.pop() if len(shown) == 1 else None


def _read_all(levels: Collection[str], decimal: str) -> dict[str, float] | None:
    values = {}
    for level in levels:
        if (value := number(level, decimal)) is None:
            return None
        values[level] = value
    signs = {UNITS.intersection(x) for x in levels} if UNITS.intersection("".join(levels)) else {0}
    return values if len(signs) == 1 else None


def as_numbers(
    levels: Collection[str], name: Any, decimal: str | None = None, *, wary: bool = False
) -> dict[str, float] | None:
    """Read a column's levels with its table's ``decimal`` mark, or else the one that fits them all.

    If every level is like 1.250, the other reading would only change the units. That is asked about
    only where there is reason to be ``wary`` of points.
    """
    if decimal and (values := _read_all(levels, decimal)) is not None:
        return values
    if is_code_list(levels):
        return None
    by_point, by_comma = _read_all(levels, POINT), _read_all(levels, COMMA)
    if by_point and by_comma:
        unclear = sorted(x for x in levels if by_point[x] != by_comma[x])
        plain = any(by_point[x] == by_comma[x] != 0 for x in levels)
        if unclear and (wary or plain or any(COMMA in x for x in unclear)):
            raise InputError(
                f"Column {name!r} holds numbers as text, and {unclear[0]!r} could be "
                f"{by_point[unclear[0]]:g} or {by_comma[unclear[0]]:g}. For the first, give ",
                reading("decimal", POINT),
                "; for the second, ",
                reading("decimal", COMMA),
                ".",
            )
    return by_comma if by_point is None else by_point
