"""An account of how the data were read, which a model records for `describe_data`."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import listing
from bgm_models.inputs.cleaning import without_codes
from bgm_models.inputs.columns import BLANK, Column, is_censored
from bgm_models.inputs.frames import as_frame
from bgm_models.inputs.source import Source
from bgm_models.inputs.variables import extremes
from bgm_models.names import Label

MOST_LEVELS, SCREENED_ROWS = 11, 5000


class Line(NamedTuple):
    """How one column was read."""

    column: Label
    role: str
    type: str
    coding: str
    missing: int


class Account(NamedTuple):
    """A line for each column, and what else the reading found."""

    lines: list[Line]
    notes: list[str]
    missing_codes: dict[str, list[str]]
    """By column, the codes that `read_table` was told are missing."""
    safe_notes: Sequence[str] = ()
    """The notes for a report. They name no row, and quote no cell, title or path of a file."""
    set_aside: Sequence[tuple[Label, str]] = ()
    """The columns that are no variables, such as ids, with the kind of each."""
    titles: Sequence[tuple[Label, str]] = ()
    """The variables' labels in the file."""

    @classmethod
    def of(cls, source: Source, lines: Iterable[Line]) -> "Account":
        """Begin with what `read_table` found, if the table came from it."""
        lines, known = list(lines), source.titles or {}
        titles = [(x.column, known[x.column]) for x in lines if known.get(x.column)]
        notes = list(source.notes), source.missing or {}, list(source.safe_notes)
        return cls(lines, *notes, titles=titles)

    def plus(self, lines: Iterable[Line] = (), notes: Sequence[str] = ()) -> "Account":
        """Add lines, and notes that a report may show: counts and columns' names, but no cells."""
        return self._replace(
            lines=[*self.lines, *lines],
            notes=[*self.notes, *notes],
            safe_notes=[*self.safe_notes, *notes],
        )


def describe_column(name: Label, column: Column, role: str = "variable") -> Line:
    """Say what a column's numbers stand for."""
    values, coding = column.values, column.coding or {}
    if is_censored(coding):
        line = describe_column(name, column._replace(coding=None), role)
        ranks = ", ".join(f"{x} = {code:g}" for x, code in coding.items())
        return line._replace(coding=f"{line.coding}; beyond a limit: {ranks}")
    levels, missing = pd.unique(values[:SCREENED_ROWS]), np.count_nonzero(np.isnan(values))
    few = len(levels) <= MOST_LEVELS + 1
    if few and missing + sum(np.count_nonzero(values == x) for x in levels) < len(values):
        levels = pd.unique(values)
    levels = np.sort(levels[~np.isnan(levels)])
    whole, few = (levels == levels.round()).all(), 0 < len(levels) <= MOST_LEVELS
    if not len(levels):
        kind = "empty"
    elif len(set(coding.values()) or levels) <= 2:
        kind = "binary" if coding or len(levels) == 2 else "constant"
    else:
        kind = "ordinal" if coding or (whole and few) else "whole numbers" if whole else "numbers"
    if coding:
        text = ", ".join(f"{'blank' if x == BLANK else x} = {coding[x]:g}" for x in coding)
    elif (few and not (whole and np.ptp(levels) == len(levels) - 1 > 1)) or not len(levels):
        text = ", ".join(f"{x:g}" for x in levels)
    else:
        text = "{:.6g} to {:.6g}".format(*(levels[[0, -1]] if few else extremes(values)))
    if column.unknown:
        text += f"; missing: {listing(column.unknown)}"
    return Line(name, role, kind, text.removeprefix("; "), int(missing))


def like_fitted(new_data: Any, account: Account) -> pd.DataFrame:
    """Return new rows as a table, without the fitted data's ids, weights and codes for no value."""
    frame = as_frame(new_data)
    design = [line.column for line in account.lines if line.role in ("clusters", "weights")]
    if aside := {*(str(name) for name, _ in account.set_aside), *map(str, design)}:
        frame = frame.loc[:, [str(name).strip() not in aside for name in frame.columns]]
    if account.missing_codes:
        frame = frame.copy()
        for j, name in enumerate(frame.columns):
            codes = account.missing_codes.get(str(name).strip(), [])
            frame.isetitem(j, without_codes(frame.iloc[:, j], codes))
    return frame
