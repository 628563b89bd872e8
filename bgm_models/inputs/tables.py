"""A table of observations, one variable a column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs import variables, words
from bgm_models.inputs.account import Account, describe_column
from bgm_models.inputs.codes import warn_of_codes
from bgm_models.inputs.columns import read_coded, read_columns
from bgm_models.inputs.frames import CHECK_FILE, as_frame
from bgm_models.inputs.labels import match, plain_labels, require_few_nodes, unique_labels
from bgm_models.names import Label

ROWS_AT_ONCE = 2048
SUMMARY_ROW = re.compile(r"(?i)((grand )?total|sum|mean|average|median|std\.?|variance|s\.d\.):?")


@dataclass(frozen=True)
class Table:
    """Checked observations, with NaN for a missing cell.

    Wholly empty rows tell a model nothing, so ``values`` and ``rows`` leave them out;
    ``empty_rows`` lists the position and label of each.
    """

    values: np.ndarray
    nodes: tuple[Label, ...]
    rows: tuple[Label, ...]
    index: pd.Index  # the rows' labels as they were given, which may repeat
    empty_rows: list[tuple[int, Label]]
    coding: list[tuple[Label, dict[str, float]]]
    alphabetical: list[Label]
    dated: bool  # the rows' labels spell dates
    account: Account
    wild_rows: Sequence[int] = ()  # the places in ``rows`` of those with a cell that was set aside

    def used(self, by_row: np.ndarray) -> np.ndarray:
        """Leave the wholly empty rows out of an array over all rows."""
        return np.delete(by_row, [position for position, _ in self.empty_rows])

    @property
    def empty_columns(self) -> list[Label]:
        """Those without any value."""
        return [self.nodes[j] for j in np.flatnonzero(np.isnan(self.values).all(axis=0))]

    def without(self, columns: Sequence[Label]) -> "Table":
        """Leave some columns out."""
        kept = [name not in columns for name in self.nodes]
        return replace(
            self,
            values=np.ascontiguousarray(self.values[:, kept]),
            nodes=tuple(name for name in self.nodes if name not in columns),
            coding=[(name, coding) for name, coding in self.coding if name not in columns],
            alphabetical=[name for name in self.alphabetical if name not in columns],
        )

    def facts(self) -> dict[str, Any]:
        """Return the table's fields of a `Description`."""
        facts = {"rows": len(self.rows), "empty_rows": self.empty_rows, "coding": self.coding}
        return facts | {"dated": self.dated, "wild_rows": self.wild_rows}


def as_table(data: Any, *, questionnaire: bool = False, censored: Any = False) -> Table:
    """Check a table and turn it into numbers.

    In a ``questionnaire`` a column may be empty, all yes or all no, or a yes/no twin of another.
    The columns that ``censored`` marks may be constant, since their hidden cells say more.
    """
    frame = as_frame(data)
    nodes = unique_labels(frame.columns, "column name")
    require_few_nodes(len(nodes))
    if len(nodes) < 2:
        raise InputError(
            f"A graph needs at least two columns, but the data have only [{listing(nodes)}]. "
            + CHECK_FILE
        )
    columns = read_columns(frame, nodes, skips=questionnaire)
    values, empty = _stack([column.values for column in columns])
    labels = plain_labels(frame.index)
    if not (isinstance(frame.index, pd.RangeIndex) or len(set(labels)) == len(labels)):
        labels = tuple(range(len(labels)))
    if any(np.isinf(column.values).any() for column in columns):
        _require_finite(values, labels, nodes)
    table = Table(
        values=values[~empty] if empty.any() else values,
        nodes=nodes,
        rows=tuple(compress(labels, ~empty)) if empty.any() else labels,
        index=frame.index[~empty],
        empty_rows=[(int(i), labels[i]) for i in np.flatnonzero(empty)],
        coding=[(name, c.coding) for name, c in zip(nodes, columns, strict=True) if c.coding],
        alphabetical=[name for name, c in zip(nodes, columns, strict=True) if c.alphabetical],
        dated=types.is_datetime64_dtype(frame.index) and frame.index.is_unique,
        account=Account.of(frame, map(describe_column, nodes, columns)),
    )
    _check_columns(table, questionnaire, np.full(len(nodes), censored))
    return table


def _stack(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows, and which are empty. In chunks, a long table is copied just once."""
    values, empty = np.empty((len(columns[0]), len(columns))), np.empty(len(columns[0]), bool)
    for first in range(0, len(values), ROWS_AT_ONCE):
        some = slice(first, first + ROWS_AT_ONCE)
        chunk = np.array([column[some] for column in columns])
        values[some], empty[some] = chunk.T, np.isnan(chunk).all(axis=0)
    return values, empty


def columns_like(frame: pd.DataFrame, nodes: Sequence[Label]) -> list[pd.Series]:
    """Return the columns of new rows in the order of an earlier table's."""
    given = unique_labels(frame.columns)
    if isinstance(frame.columns, pd.RangeIndex) and len(given) == len(nodes):
        given = tuple(nodes) if set(given) != set(nodes) else given
    return [frame.iloc[:, at] for at in match(given, nodes, "new_data")]


def read_new_rows(
    frame: pd.DataFrame, nodes: Sequence[Label], coding: dict[Label, dict[str, float]]
) -> np.ndarray:
    """Turn new rows into numbers, as `as_table` did an earlier table."""
    columns = zip(columns_like(frame, nodes), nodes, strict=True)
    values = np.column_stack([read_coded(x, name, coding.get(name)) for x, name in columns])
    if not len(values):
        raise InputError("new_data has no rows. Give at least one.")
    _require_finite(values, plain_labels(frame.index), nodes)
    return values


def _require_finite(values: np.ndarray, rows: Sequence[Label], nodes: Sequence[Label]) -> None:
    if np.isinf(values).any():
        i, j = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"Column {nodes[j]!r} is infinite in row {rows[i]!r}. Make that cell finite or "
            "missing; a logarithm of zero is the usual cause."
        )


def _check_columns(table: Table, questionnaire: bool, censored: np.ndarray) -> None:
    if len(table.rows) < 2:
        raise InputError(f"The data need at least two rows with values, not {len(table.rows)}.")
    values, nodes, coding = table.values, table.nodes, dict(table.coding)
    variables.warn_if_matrix(values)
    ranges = variables.extremes(values)
    variables.require_variables(values, ranges, nodes, coding, questionnaire, censored)
    variables.warn_of_identifiers(values, nodes)
    written = _as_written(values, nodes, coding)
    warn_of_codes(written, nodes, ranges if written is values else None)
    last, others = values[-1], values[:-1]
    if len(others) > 2 and last.all() and all(map(_is_total, last, others.T)):
        warn(
            f"The last row, {table.rows[-1]!r}, is the total of the others. Drop it.",
            safe="The last row is the total of the others.",
        )
    elif summaries := [x for x in table.rows[-8:] if SUMMARY_ROW.fullmatch(str(x))]:
        warn(
            f"The rows {listing(summaries)} are named like summaries of the others. Drop them.",
            safe="Some rows are named like summaries of the others.",
        )


def _is_total(cell: float, others: np.ndarray) -> bool:
    return bool(np.isclose(np.nansum(others), cell, 1e-6, 0))


def _as_written(
    values: np.ndarray, nodes: Sequence[Label], codings: dict[Label, dict[str, float]]
) -> np.ndarray:
    """Put back the numbers that are the levels of ordered categories."""
    written = values
    for j, name in enumerate(nodes):
        coding = codings.get(name, {})
        numbers = [words.number(level, *words.POINT) for level in coding]
        if len(numbers) > 2 and None not in numbers:
            written = values.copy() if written is values else written
            written[:, j] = pd.Series(values[:, j]).map(
                dict(zip(coding.values(), numbers, strict=True))
            )
    return written
