"""What every kind of file is read with, and what it gives before its cells are cleaned."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs import words
from bgm_models.inputs.arguments import require_choice, require_positive
from bgm_models.inputs.files.headings import Heading

LEADING_ZERO = re.compile(r"\s*0\d+\s*")  # a code, which must stay text
MOST_NOTES = 200


def sample_size(width: int) -> int:
    """Return how many lines are searched for a table's layout."""
    return max(30, min(300, 10_000 // width))


@dataclass(frozen=True)
class Options:
    """Those arguments of `read_table` that bear on where the cells are."""

    sep: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    skiprows: Any
    sheet: Any
    max_bytes: float

    def __post_init__(self) -> None:
        require_choice(self.decimal, "decimal", [".", ",", None])
        require_positive(self.max_bytes, "max_bytes")
        if not isinstance(self.header, bool | None):
            raise InputError(
                f"header must be True or False, not {self.header!r}. Skip lines with skiprows=."
            )
        if not (self.sep is None or (isinstance(self.sep, str) and len(self.sep.encode()) == 1)):
            raise InputError(f"sep must be one character, or ' ' for any spaces, not {self.sep!r}.")
        lines = self.skiprows if isinstance(self.skiprows, Iterable) else [self.skiprows or 0]
        if not all(isinstance(x, Integral) and 0 <= int(x) < 10**6 for x in lines):
            raise InputError(
                f"skiprows must be a count of lines, or a list of them, not {self.skiprows!r}."
            )

    @property
    def convention(self) -> tuple[str, str] | None:
        """The marks for decimals and thousands, if they were given."""
        return {".": words.POINT, ",": words.COMMA}.get(self.decimal or "")

    @property
    def skipped(self) -> set[int]:
        """The lines to leave out, counted from 0."""
        given = self.skiprows or 0
        return set(given if isinstance(given, Iterable) else range(given))


class Sheet(NamedTuple):
    """A file's cells under their names, and what was found on the way."""

    cells: pd.DataFrame
    notes: list[str]
    """They quote nothing from the file, so that a report may show them."""
    convention: tuple[str, str] | None = None
    """That of the numbers held as text, if it is known."""
    labels: dict[Any, dict[Any, str]] | None = None
    """By column and code, for a file whose columns have types."""
    inner_empty_rows: int = 0
    nominal: frozenset[Any] = frozenset()
    """The columns whose labels are declared to have no order."""
    quotes: tuple[str, ...] = ()
    """The notes that do quote it."""

    @classmethod
    def under(
        cls,
        heading: Heading,
        cells: pd.DataFrame,
        empty_rows: pd.Index,
        notes: list[str],
        convention: tuple[str, str] | None,
    ) -> "Sheet":
        """Name a grid's columns, and leave out the margins: empty lines, titles and footnotes."""
        names = dict(enumerate(heading.names))
        unused = [j for j in cells if not names.get(j) and _is_blank(cells[j])]
        cells = cells.drop(columns=unused)
        cells = cells.drop(index=empty_rows) if len(empty_rows) else cells
        footnotes = _footnotes(cells, cells.columns[0] in heading.numeric) if cells.size else []
        if not len(cells := cells.iloc[: len(cells) - len(footnotes)]):
            raise InputError("it has no rows below the columns' names. Check the file")
        inner = int(cells.index[-1] - cells.index[0] + 1 - len(cells))
        left_out = {
            f"Lines of titles left out: {len(heading.titles):,}.": heading.titles,
            f"Lines of footnotes left out: {len(footnotes):,}.": footnotes,
            f"Empty lines left out: {inner:,}.": inner,
            "It has no header, so the columns are numbered.": not names,
        }
        if names:
            first = cells.columns[0]
            cells.columns = [names.get(j) or ("" if j == first else f"Unnamed: {j}") for j in cells]
        else:
            cells.columns = range(cells.shape[1])
        notes = notes + [note for note, some in left_out.items() if some]
        quotes = tuple(
            f"{kind} left out: {listing((x[:60] for x in lines), 3)}."
            for kind, lines in [("Titles", heading.titles), ("Footnotes", footnotes)]
            if lines
        )
        return cls(cells.reset_index(drop=True), notes, convention, None, inner, quotes=quotes)


def _is_blank(column: pd.Series) -> bool:
    return not any(map(words.normalise, column.dropna().unique()[:10]))


def _footnotes(cells: pd.DataFrame, numeric: bool) -> list[str]:
    """Return the last lines that hold only a first cell, if they cannot be rows of the table.

    They must begin with words below numbers, or after an empty line.
    """
    tail = cells.tail(MOST_NOTES).astype(object)
    alone = (tail.iloc[:, 1:].map(words.normalise) == "").all(axis=1).to_numpy()
    if cells.shape[1] < 2 or alone.all():
        return []
    for at in range(np.flatnonzero(~alone)[-1] + 1, len(tail)):
        text = words.normalise(tail.iloc[at, 0])
        apart = tail.index[at] > tail.index[at - 1] + 1
        is_note = re.match(r"(sources?|notes?)\b.*:|[*#]|---", text)
        if not (words.is_number(text) or words.is_non_answer(text)) and (
            numeric or apart or is_note
        ):
            return [str(cell) for cell in tail.iloc[at:, 0]]
    return []
