"""What only several columns together show: tick boxes, and the scale that a battery shares."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bgm_models.errors import listing
from bgm_models.inputs import scales, words
from bgm_models.inputs.columns import BLANK, Column, read_coded
from bgm_models.inputs.levels import Levels
from bgm_models.inputs.variables import extremes
from bgm_models.names import Label

Codings = dict[Label, dict[str, float]]


def read_together(
    cells: Mapping[Label, pd.Series], columns: dict[Label, Column], skips: bool
) -> tuple[dict[Label, Column], list[str]]:
    """Return the columns, some with a new coding, and notes of that.

    With ``skips``, a question may have been put to few rows, who all said yes.
    """
    ticks, notes = _tick_columns(cells, columns, skips)
    options = _options(columns)
    if options:
        notes.append(f"In {listing(options, 20)}, the word that they share was read as no.")
    ticked = {x: {BLANK: 0.0} | dict.fromkeys(columns[x].coding or ["1"], 1.0) for x in ticks}
    recoded = {
        name: Column(read_coded(cells[name], name, coding), coding, False, columns[name].unknown)
        for name, coding in (_shared_scales(columns) | options | ticked).items()
        if coding != columns[name].coding or columns[name].alphabetical
    }
    return columns | recoded, notes


def _shared_scales(columns: dict[Label, Column]) -> Codings:
    """Give each item of a usual scale the levels that any has, so that none skips an unused one."""
    batteries: dict[int, dict[Label, dict[str, int]]] = {}
    for name, column in columns.items():
        levels = column.coding or {}
        if column.worded and len(levels) > 2 and (scale := scales.usual_scale(levels)):
            batteries.setdefault(id(scale), {})[name] = {x: scale[x] for x in levels}
    found: Codings = {}
    for items in batteries.values():
        places = {level: place for own in items.values() for level, place in own.items()}
        found |= dict.fromkeys(items, scales.ranked(places))
    return found


def _options(columns: dict[Label, Column]) -> Codings:
    """Code the tick boxes that each show an option of their own, or else one word for none."""
    pairs = {x: set(c.coding) for x, c in columns.items() if c.alphabetical and c.coding}
    counts = Counter(word for pair in {frozenset(x) for x in pairs.values()} for word in pair)
    return {
        name: {word: float(counts[word] == 1) for word in sorted(pair, key=lambda x: -counts[x])}
        for name, pair in pairs.items()
        if len(pair) == 2 and min(counts[x] for x in pair) == 1 and max(counts[x] for x in pair) > 2
    }


def _has_blanks(cells: pd.Series) -> bool:
    return BLANK in Levels.of(cells).text


def _tick_columns(
    cells: Mapping[Label, pd.Series], columns: dict[Label, Column], skips: bool
) -> tuple[list[Label], list[str]]:
    """Return the columns in which only a yes is ever written, so that a blank is no."""
    ranges = {name: extremes(column.values) for name, column in columns.items()}
    blanks = [x for x, (low, high) in ranges.items() if not low < high and _has_blanks(cells[x])]
    filled = {x: set(map(words.normalise, columns[x].coding or ())) for x in blanks}
    filled = {x: levels for x, levels in filled.items() if not np.isnan(ranges[x][0])}
    yeses = [x for x, levels in filled.items() if levels and levels <= words.TICKS]
    options = [
        x for x, levels in filled.items() if len(levels) == 1 and not words.known_order(levels)
    ]
    ones = [x for x, levels in filled.items() if not levels and ranges[x][0] == 1]
    answered = [name for name, x in ranges.items() if x in [(0, 1), (1, 2)]]
    several = len({*yeses, *options, *ones}) > 1 and not (skips and answered)
    ticks = [x for x in filled if x in yeses or (several and x in options + ones)]
    if ticks and skips and any(_has_blanks(cells[x]) for x in answered):
        return [], [
            f"Columns {listing(ticks, 20)} hold only yes and blanks. Other columns write no and "
            "have blanks too, so a blank was read as missing."
        ]
    if ticks and skips and not answered:  # a symptom that nobody has
        ticks += [x for x in blanks if x not in filled]
    note = f"Columns {listing(ticks, 20)} never say no, so a blank was read as no."
    return ticks, [note] if ticks else []
