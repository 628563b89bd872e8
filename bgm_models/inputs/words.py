"""What the words of a cell mean: yes, no, or no answer."""

import re
from collections.abc import Collection, Sequence
from itertools import permutations
from typing import Any

import pandas as pd
from pandas.api import types

MISSING = frozenset(
    ["", ".", "-", "--", "?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "missing"]
    + ["dk", "don't know", "dont know", "do not know", "unknown", "refused", "refused to answer"]
    + ["not sure"]
)
NON_ANSWER = re.compile(
    r"(not|non|in)[ -]?applicable|(does not|doesn't) apply|iap|nap|refusal|ref|unsure"
    r"|no (answer|response|reply|opinion|data)( given)?|non-?response|(system|user)[ -]missing"
    r"|not (answered|asked|stated|known|reported|recorded|available|ascertained|specified)"
    r"|(i )?(would |'d )?(prefers?|rather|chose|choose) not (to )?(say|answer|respond|disclose)"
    r"|(declined?|refused?|refuses) to (say|answer|respond|state)|(i )?(don't|do not) know"
    r"|(can't|cannot|can not) (say|choose|remember|recall)|doesn't know|does not know"
    r"|keine angabe|weiss nicht|ne sait pas|sans réponse|no sabe|no contesta|ns/nc"
    r"|#(div/0!|value!|null!|num!|ref!|name\?|nv)|[\u2013\u2014]|\.\.+|\.[a-z]"
)
NO = ["no", "n", "false", "0", "0.0", "nein", "non", "nee", "nej", "não", "falsch", "faux"]
YES = ["yes", "y", "true", "1", "1.0", "ja", "oui", "si", "sí", "sim", "wahr", "vrai"]
NO += ["unchecked", "not selected", "not mentioned"]
YES += ["checked", "selected", "mentioned"]
NO += ["нет", "ne", "nie", "όχι", "hayır", "否", "いいえ"]  # noqa: RUF001
YES += ["да", "da", "ano", "tak", "ναι", "evet", "是", "はい"]  # noqa: RUF001
ANSWERS = dict.fromkeys(NO, 0.0) | dict.fromkeys(YES, 1.0)
TICKS = frozenset([*YES, "x", "\N{CHECK MARK}", "\N{HEAVY CHECK MARK}"])
PAIRS = (
    ANSWERS,
    {"f": 0.0, "t": 1.0},
    {"-": 0.0, "+": 1.0},
    {"absent": 0.0, "present": 1.0},
    {"negative": 0.0, "positive": 1.0},
)
"""Words whose order is known, whatever order a table gives them."""
UNDECIDED = re.compile(
    r"unsure|not sure|no opinion|(don't|do not) know|(can't|cannot) (say|choose)"
)
CODE_BEFORE_LABEL = re.compile(r"^[(\[]?-?\d+[)\]]?\s*[.:=)-]?\s*(?=[^\W\d_])")
PLAIN_SIGNS = {0x2019: "'", 0x2212: "-", 0x200B: "", 0x1A: ""}
PLAIN_SIGNS |= {0xFEE0 + ord(x): x for x in "0123456789+-.,"}  # as East Asian keyboards type them


def normalise(cell: Any) -> str:
    """Return a cell as text in lower case, with plain quotes, digits, signs and spaces."""
    if not isinstance(cell, str) and types.is_scalar(cell) and pd.isna(cell):
        return ""
    return " ".join(str(cell).translate(PLAIN_SIGNS).split()).casefold()


def without_code(level: str) -> str:
    """Return a label such as "2. no" or "(9) refused" without its number."""
    return CODE_BEFORE_LABEL.sub("", level)


def is_missing(cell: Any) -> bool:
    """Say whether a cell is empty, or spells a missing value."""
    return normalise(cell) in MISSING


def is_non_answer(level: str) -> bool:
    """Say whether normalised text is missing, or says why there is no answer."""
    if level[-1:].isdigit():  # most cells are numbers
        return False
    label = re.sub(r"^\(|\)$| \(.*\)$", "", without_code(level))
    if level in MISSING or NON_ANSWER.fullmatch(level) or NON_ANSWER.fullmatch(label):
        return True
    parts = re.split(r" ?[/,;] ?| or ", label)  # as in "don't know / refused"
    return all(x and (x in MISSING or NON_ANSWER.fullmatch(x)) for x in parts)


def non_answers(levels: Collection[str]) -> set[str]:
    """Return those of a column's levels that are missing.

    Beside a plus, a minus is a result. So is "not applicable" beside just one other word.
    """
    results = {"-", "--"} if {"+", "++", "+++"} & set(levels) else set()
    plain, found = MISSING & set(levels), set(filter(is_non_answer, levels))
    others = [level for level in levels if level not in found]
    one_of_two = len(others) == len(found - plain) == 1 and others[0] not in ANSWERS
    return set(plain if one_of_two else found) - results


def midpoint(scale: Sequence[str]) -> set[str]:
    """Return a word such as "unsure" if it is the middle of a scale of five or more."""
    for level in filter(lambda x: UNDECIDED.fullmatch(without_code(x)), scale):
        levels = [x for x in scale if x == level or not is_non_answer(x)]
        if len(levels) >= 5 and 2 * levels.index(level) + 1 == len(levels):
            return {level}
    return set()


def negation(levels: Sequence[str]) -> dict[str, float] | None:
    """Return 0 and 1 for two words of which one denies the other, such as "not depressed"."""
    for no, yes in permutations(levels, 2) if len(levels) == 2 else []:
        if re.fullmatch(rf"((not?|non|never|un)[ -]?|n(?=ever)){re.escape(yes)}", no):
            return {no: 0.0, yes: 1.0}
    return None


def known_order(levels: Collection[str]) -> dict[str, float] | None:
    """Return 0 or 1 for each level, if they all say yes or no."""
    pair = next((x for x in PAIRS if all(without_code(level) in x for level in levels)), None)
    return pair and {level: pair[without_code(level)] for level in levels}
