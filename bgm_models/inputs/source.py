"""What was found in reading a table, which travels with it in its ``attrs``."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

KEY = "source"


class Source(NamedTuple):
    """It is kept as a plain dict, which pandas can copy and save."""

    notes: Any = ()
    safe_notes: Any = ()
    """Those for a report. They name no row, and quote no cell, title or path of a file."""
    missing: Any = None
    """By column, the codes that `read_table` was told are missing."""
    empty: int = 0
    """How many empty lines lay among the rows."""
    headings: int = 1
    """How many lines the headings took."""
    own_columns: Any = ()
    """Those that a survey tool marked as its own."""
    titles: Any = None
    """By column, the variable's label in the file."""

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Source":
        """Return a table's, which is empty if it has none."""
        found = table.attrs.get(KEY)
        ours = isinstance(found, dict) and found.keys() == set(cls._fields)  # not a user's own
        return cls(**table.attrs[KEY]) if ours else cls()

    def plus(self, notes: Iterable[str] = (), quoting: Iterable[str] = ()) -> "Source":
        """Add notes that a report may show, and notes that quote the file."""
        notes = list(notes)
        return self._replace(
            notes=[*self.notes, *notes, *quoting], safe_notes=[*self.safe_notes, *notes]
        )

    def on(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table that carries this."""
        table = table.copy(deep=False)
        table.attrs = table.attrs | {KEY: self._asdict()}
        return table


def without_attrs(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table without its ``attrs``, which pandas would copy with each column."""
    table = table.copy(deep=False)
    table.attrs = {}
    return table
