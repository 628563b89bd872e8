"""The order of a scale's answers: from any codes that they have, or else from their words."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise, takewhile

from bgm_models.inputs.numerals import number
from bgm_models.inputs.words import is_non_answer, without_code

MOST_LEVELS = 30
USUAL_CODE = re.compile(r"-[1-9]|[7-9]|-?(9+[5-9]|66+|77+|88+|9+\.9+)")
CODED = re.compile(r"[(\[]?(-?\d+)[)\]]?(?:\s*[.:=)_-]?\s*((?:[<>] ?)?[^\W\d_].*))?")
BAND = re.compile(
    r"(?:(<|under|less than)|>|over|more than)?=? ?[$€£(\[]?(\d+(?:,\d{3})*(?:\.\d+)?)"
    r"(?:(?: ?[-\u2013] ?| to |, )[$€£]?[\d,.]+[)\]]?|[+-]| (?:or|and) \w+)?( ?[^\W\d]+)?"
)
DEGREES = "slightly|somewhat|a little|tend to,,moderately|mostly|fairly|quite,strongly|very"
DEGREES += ",completely|totally|extremely|very strongly"
POLES = [
    ("disagree", "agree"),
    ("dissatisfied", "satisfied"),
    ("unsatisfied", "satisfied"),
    ("unlikely", "likely"),
    ("inaccurate", "accurate"),
    ("unhappy", "happy"),
]
ONE_SIDED = [
    "never,almost never|hardly ever|very rarely,rarely|seldom,occasionally,sometimes,fairly often,"
    "often|frequently,very often|very frequently,usually|most of the time,almost always,always",
    "none of the time,a little of the time,some of the time,most of the time,all of the time",
    "not at all,several days,more than half the days,nearly every day",
    "not at all,a little|a little bit|slightly,somewhat,moderately,quite a bit|quite a lot,"
    "very|very much|a lot,extremely",
    "very poor|very bad,poor|bad,fair|average|medium,good,very good,excellent",
    "none,mild,moderate,severe,very severe|extreme",
    "very low,low,medium|med|mid|middle|moderate,high,very high",
]


def _two_sided(low: str, high: str) -> list[list[str]]:
    def side(pole: str) -> list[list[str]]:
        degrees = [step.split("|") for step in DEGREES.split(",")]
        return [
            [x.strip() for d in step for x in (f"{d} {pole}", f"{pole} {d}")] for step in degrees
        ]

    pairs = [f"neither {a} {x} {b}" for a, b in [(low, high), (high, low)] for x in ("nor", "or")]
    return [*side(low)[::-1], ["neutral", "undecided", "neither", *pairs], *side(high)]


SCALES = [
    {word: place for place, words in enumerate(steps) for word in words}
    for steps in [_two_sided(*x) for x in POLES]
    + [[step.split("|") for step in scale.split(",")] for scale in ONE_SIDED]
]
"""The usual scales, as the place of each wording."""


def usual_scale(levels: Collection[str]) -> dict[str, int] | None:
    """Return the one of the `SCALES` that has a place of its own for each of two levels or more."""
    fitting = (x for x in SCALES if all(level in x for level in levels))
    return next(
        (x for x in fitting if len({x[level] for level in levels}) == len(levels) > 1), None
    )


def ranked(places: dict[str, float] | dict[str, int]) -> dict[str, float]:
    """Return the codes 0, 1, 2, ... for levels in the order of their places."""
    steps = sorted(set(places.values()))
    return {
        x: float(steps.index(places[x])) for x in sorted(sorted(places), key=places.__getitem__)
    }


def order_of(levels: Collection[str]) -> dict[str, float] | None:
    """Return codes for a usual scale, for answers such as "1 = Nie", or for bands such as 18-24."""
    if scale := usual_scale(levels):
        return ranked({level: scale[level] for level in levels})
    return _by_codes(levels) or _by_bands(levels)


def _codes(levels: Collection[str]) -> tuple[dict[str, float], dict[float, str]]:
    """Return the levels' codes and the codes' labels, if the levels are such as "1 = Nie"."""
    found = list(takewhile(bool, map(CODED.fullmatch, levels))) if len(levels) < MOST_LEVELS else []
    codes = {x[0]: float(x[1]) for x in found if x}
    labels = {float(x[1]): x[2] for x in found if x and x[2]}
    distinct = len(set(codes.values())) == len(levels) > 2
    return (
        (codes, labels) if distinct and len(set(labels.values())) == len(labels) > 1 else ({}, {})
    )


def no_answers(levels: Collection[str]) -> set[str]:
    """Return the levels such as "9 = Weiss nicht", whose code lies `apart` from the others."""
    codes, labels = _codes(levels)
    far = apart(sorted(codes.values()), labels)
    return {level for level, code in codes.items() if code in far}


def _by_codes(levels: Collection[str]) -> dict[str, float] | None:
    codes = _codes(levels)[0]
    if not codes or max(codes.values()) - min(codes.values()) > len(codes):
        return None  # amounts with their units
    return dict(sorted(codes.items(), key=lambda x: x[1]))


def _by_bands(levels: Collection[str]) -> dict[str, float] | None:
    if not 2 < len(levels) < MOST_LEVELS:
        return None
    bands = [x for level in levels if (x := BAND.fullmatch(level))]
    starts = {x[0]: (number(x[2]) or 0) - 0.5 * bool(x[1]) for x in bands}
    ranges = sum(bool(re.search(r"\d( ?[-\u2013] ?| to |, )\D?\d", x)) for x in levels)
    alike = len({x[3].strip() for x in bands if x[3]}) < 2 and len(set(starts.values())) == len(
        levels
    )
    return ranked(starts) if alike and len(levels) <= 2 * ranges + 1 else None


def is_usual_code(value: float) -> bool:
    """Say whether a number has the shape of a code for no answer, such as 9, -1 or 998."""
    return bool(USUAL_CODE.fullmatch(f"{value:.7g}" if abs(value) < 1e6 else f"{value:.0f}"))


def apart(codes: Sequence[float], labels: dict[float, str]) -> set[float]:
    """Return the labelled ones of a column's sorted codes that lie apart from its scale.

    Those are no answers, whatever their words. Negative codes are part of the scale if they mirror
    its upper half, or run on into a short one.
    """
    below, rest = [x for x in codes if x < 0], [x for x in codes if x >= 0]
    above = _beyond_gap(rest, labels)
    rest = rest[: len(rest) - len(above)]
    if below and len(rest) > 1 and set(below) <= labels.keys():
        mirrored = [-x for x in reversed(below)] == [x for x in rest if x]
        runs_on = rest[0] == 0 and below[-1] == -1 and len(rest) < len(below) + 5
        if not (mirrored or runs_on) or any(is_non_answer(labels[x]) for x in below):
            return {*below, *above}
    lowest = (
        _beyond_gap([-x for x in reversed(below + rest)], {-x for x in labels}) if below else []
    )
    return {*above, *(-x for x in lowest)}


def _beyond_gap(codes: Sequence[float], labelled: Collection[float]) -> Sequence[float]:
    """Return the last of some rising codes, if they have labels and a gap parts them off."""
    first = len(codes)
    while first > 2 and codes[first - 1] in labelled:
        first -= 1
    for at in range(first, len(codes)):
        gap, outer = codes[at] - codes[at - 1], codes[at:]
        if gap > 1.5 * max(steps := {b - a for a, b in pairwise(codes[:at])}):
            block = len(steps) == 1 and outer[-1] - outer[0] < len(outer) <= 5  # as in 6, 7, 8, 9
            far = gap > 3 * (codes[at - 1] - codes[0]) or outer[-1] % 10 == 9
            if all(map(is_usual_code, outer)) or (block and far):
                return outer
    return []


def is_known_scale(labels: Collection[str]) -> bool:
    """Say whether a column's normalised labels show that they have an order."""
    return bool(
        usual_scale(plain := set(map(without_code, labels)))
        or _by_bands(labels)
        or _by_bands(plain)
    )
