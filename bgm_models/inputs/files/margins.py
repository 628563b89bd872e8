"""The table within a grid of cells: under its heading, and without empty margins or footnotes."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, listing
from bgm_models.inputs import numerals, words
from bgm_models.inputs.files.headings import Head, Heading, first_lines
from bgm_models.inputs.labels import whole
from bgm_models.inputs.source import Source

MOST_NOTES = 200
BIOM = "#OTU ID"


def table_under(
    heading: Heading, cells: pd.DataFrame, source: Source
) -> tuple[pd.DataFrame, Source]:
    """Name a grid's columns. Its index numbers its lines, and skips the empty ones."""
    names = dict(enumerate(heading.names))
    cells = cells.drop(columns=[j for j in cells if not names.get(j) and _is_blank(cells[j])])
    footnotes = _footnotes(cells, cells.columns[0] in heading.numeric) if cells.size else []
    if not len(cells := cells.iloc[: len(cells) - len(footnotes)]) or not cells.shape[1]:
        raise InputError("it has no rows below the columns' names. Check the file")
    empty, first = int(cells.index[-1] - cells.index[0] + 1 - len(cells)), cells.columns[0]
    again = _repeats_names(cells, names)
    cells = cells.drop(index=again) if again else cells
    cells.columns = (
        [names.get(j) or ("" if j == first else f"Unnamed: {j}") for j in cells]
        if names
        else range(cells.shape[1])
    )
    counts: dict[str, list[Any]] = {
        "titles": heading.titles,
        "footnotes": footnotes,
        "repeated names": again,
    }
    notes = [f"Lines of {kind} left out: {len(x):,}." for kind, x in counts.items() if x]
    notes += [f"Empty lines left out: {empty:,}."] * bool(empty)
    notes += ["It has no header, so the columns are numbered."] * (not names)
    quotes = [
        f"{kind} left out: {listing((x[:60] for x in lines), 3)}."
        for kind, lines in [("Titles", heading.titles), ("Footnotes", footnotes)]
        if lines
    ]
    source = _with_heading(source.plus(notes, quotes)._replace(empty=empty), heading)
    return turned(cells.reset_index(drop=True), source)


def _with_heading(source: Source, heading: Heading) -> Source:
    notes = [f"The headings take {heading.lines} lines."] * (heading.lines > 1)
    own = heading.names[: heading.own]
    return source.plus(notes)._replace(headings=heading.lines, own_columns=own)


def table_in(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the table in a DataFrame that was read from a file with one line of headings."""
    source, found = Source.of(frame), frame
    if (
        frame.size
        and len(frame) > 3
        and not any(map(types.is_numeric_dtype, frame.dtypes[frame.iloc[0].notna()]))
    ):
        names = [re.sub(r"^Unnamed: \d+$", "", str(name)) for name in frame.columns]
        top = frame.head(300).astype(object).where(frame.head(300).notna(), "").to_numpy()
        lines = first_lines([names, *([str(whole(x)) for x in line] for line in top)])
        if (heading := Head(lines).heading_at(0)).lines > 1:
            new = [x or old for x, old in zip(heading.names, frame.columns, strict=True)]
            found = frame.iloc[heading.body - 1 :].set_axis(new, axis=1)
            source = _with_heading(source, heading)
    found, source = turned(found, source)
    return frame if found is frame else source.on(found)


def turned(cells: pd.DataFrame, source: Source) -> tuple[pd.DataFrame, Source]:
    """Return a BIOM table with its taxa as the columns, and any other table as it is."""
    if BIOM not in (cells.index.name, *cells.columns[:1]):
        return cells, source
    cells = cells if cells.index.name == BIOM else cells.set_index(BIOM)
    samples = [str(x).lower() not in ("taxonomy", "consensus lineage") for x in cells.columns]
    note = "It is a BIOM table, whose rows are the variables, so it was turned."
    return cells.loc[:, samples].rename_axis(None).T, source.plus([note])


def _is_blank(column: pd.Series) -> bool:
    return not any(map(words.normalise, column.dropna().unique()[:10]))


def _repeats_names(cells: pd.DataFrame, names: dict[int, str]) -> list[int]:
    """Return the lines at which a file that was joined on brings its own header."""
    named = [j for j in cells if names.get(j)]
    if len(named) < 2 or any(types.is_numeric_dtype(cells[j]) for j in named):
        return []
    some = cells.loc[cells[named[0]] == names[named[0]], named]
    return some.index[(some.astype(object) == [names[j] for j in named]).all(axis=1)].tolist()


def _footnotes(cells: pd.DataFrame, numeric: bool) -> list[str]:
    """Return the last lines that hold only a first cell, if they cannot be rows of the table.

    They must begin with words below numbers, or after an empty line.
    """
    tail = cells.tail(MOST_NOTES).to_numpy(object)
    lines, last = cells.index[-len(tail) :], len(tail) - 1
    while last >= 0 and not any(map(words.normalise, tail[last, 1:])):
        last -= 1
    for at in range(last + 1, len(tail)) if last >= 0 else ():
        text, apart = words.normalise(tail[at, 0]), np.diff(lines[at - 1 : at + 1])[0] > 1
        is_note = re.match(r"(sources?|notes?)\b.*:|[*#]|---", text)
        is_cell = numerals.is_number(text) or words.is_non_answer(text) or numerals.limit_of(text)
        if not is_cell and (numeric or apart or is_note):
            return [str(cell) for cell in tail[at:, 0]]
    return []
