"""What every kind of file is read with, and what it gives before its cells have a meaning."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import pandas as pd

from bgm_models.errors import InputError, Keyword
from bgm_models.inputs.arguments import require_choice, require_positive
from bgm_models.inputs.files.limits import MOST_BYTES, require_size
from bgm_models.inputs.labels import MOST_IDS, require_few_nodes
from bgm_models.inputs.source import Source


@dataclass(frozen=True)
class Options:
    """Those arguments of `read_table` that bear on where the cells are."""

    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skiprows: Any = None
    sheet: Any = None
    max_bytes: float = MOST_BYTES
    variables: bool = False
    """Whether the columns are to be those of a model, which has a limit."""

    def __post_init__(self) -> None:
        require_choice(self.decimal, "decimal", [".", ",", None])
        if not isinstance(self.header, bool | None):  # pandas' header=0 means the opposite
            wrong = f"header must be True or False, not {self.header!r}. Skip lines with "
            raise InputError(wrong, Keyword("skiprows"), ".")
        require_positive(self.max_bytes, "max_bytes")
        if not (self.sep is None or (isinstance(self.sep, str) and len(self.sep.encode()) == 1)):
            raise InputError(Keyword("sep", self.sep), " must be one character; ' ' is any spaces.")
        lines = self.skiprows if isinstance(self.skiprows, Iterable) else [self.skiprows or 0]
        if not all(isinstance(x, Integral) and 0 <= int(x) < 10**6 for x in lines):
            raise InputError(Keyword("skiprows", self.skiprows), " must count lines, or list them.")

    def require_room(self, rows: int, columns: int, each: int = 1) -> None:
        """Refuse a table that is too large, if a cell takes as much as ``each`` numbers."""
        require_few_nodes(columns * self.variables, spare=MOST_IDS)
        state = f"as {rows:,} rows of {columns:,} cells"
        require_size(8.0 * each * rows * columns, self.max_bytes, state)

    @property
    def skipped(self) -> set[int]:
        """The lines to leave out, counted from 0."""
        given = self.skiprows or 0
        return set(given if isinstance(given, Iterable) else range(given))


class Sheet(NamedTuple):
    """A file's cells under their names."""

    cells: pd.DataFrame
    source: Source
    decimal: str | None = None
    """The mark of the numbers that are still text, if the first lines showed it."""
    wary: bool = False
    """Whether the format is one of countries in which a point parts thousands."""
    loaded: bool = False
    """Whether it came as a DataFrame, whose categories are the user's own."""
    labels: dict[Any, dict[Any, str]] | None = None
    """By column and code, for a file whose columns have types."""
    nominal: frozenset[Any] = frozenset()
    """The columns whose labels are declared to have no order."""
