"""A table of observations, one variable a column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.account import Account, describe_column
from bgm_models.inputs.columns import read_coded, read_columns
from bgm_models.inputs.frames import CHECK_FILE, as_frame
from bgm_models.inputs.labels import match, plain_labels, require_few_nodes, unique_labels
from bgm_models.inputs.words import ANSWERS
from bgm_models.names import Label

ROW_NUMBER_NAME = re.compile(r"unnamed: \d+|row\.?names|index|level_0|", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """Checked observations, with NaN for a missing cell.

    Wholly empty rows tell a model nothing, so ``values`` and ``rows`` leave them out;
    ``empty_rows`` lists the position and label of each.
    """

    values: np.ndarray
    nodes: tuple[Label, ...]
    rows: tuple[Label, ...]
    empty_rows: list[tuple[int, Label]]
    coding: list[tuple[Label, dict[str, float]]]
    alphabetical: list[Label]
    dated: bool  # the rows' labels spell dates
    account: Account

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
        """Return what a result should remember about the table."""
        facts = {"rows": len(self.rows), "empty_rows": self.empty_rows, "coding": self.coding}
        return facts | {"dated": self.dated}


def as_table(data: Any, *, questionnaire: bool = False) -> Table:
    """Check a table and turn it into numbers.

    In a ``questionnaire`` a column may be empty, all yes or all no, or a yes/no twin of another.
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
    values = np.column_stack([column.values for column in columns])
    labels = plain_labels(frame.index)
    if len(set(labels)) < len(labels):
        labels = tuple(range(len(labels)))
    _require_finite(values, labels, nodes)
    empty = np.isnan(values).all(axis=1)
    table = Table(
        values=values[~empty],
        nodes=nodes,
        rows=tuple(label for label, drop in zip(labels, empty, strict=True) if not drop),
        empty_rows=[(int(i), labels[i]) for i in np.flatnonzero(empty)],
        coding=[(name, c.coding) for name, c in zip(nodes, columns, strict=True) if c.coding],
        alphabetical=[name for name, c in zip(nodes, columns, strict=True) if c.alphabetical],
        dated=types.is_datetime64_dtype(frame.index) and frame.index.is_unique,
        account=Account.of(frame, map(describe_column, nodes, columns)),
    )
    _check_columns(table, questionnaire)
    last, others = table.values[-1], table.values[:-1]
    if len(others) > 2 and np.allclose(np.nansum(others, axis=0), last, 1e-6, 0) and last.all():
        warn(f"The last row, {table.rows[-1]!r}, is the total of the others. Drop it.")
    return table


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


def _check_columns(table: Table, questionnaire: bool) -> None:
    if len(table.rows) < 2:
        raise InputError(f"The data need at least two rows with values, not {len(table.rows)}.")
    seen: dict[bytes, Label] = {}
    for name, column in zip(table.nodes, table.values.T, strict=True):
        observed = column[~np.isnan(column)]
        coding = dict(table.coding).get(name, {})
        yes_or_no = len(coding) != 1 or coding.items() <= ANSWERS.items()
        if questionnaire and yes_or_no and set(observed) in (set(), {0}, {1}):
            continue
        if len(observed) == 0 or np.ptp(observed) == 0:
            ticks = ", or fill in its blanks if they mean no" * (0 < len(observed) < len(column))
            raise InputError(
                f"Column {name!r} is {'constant' if len(observed) else 'empty'}, so it says "
                f"nothing about the graph. Drop it{ticks}."
            )
        twin = seen.setdefault((np.nan_to_num(column, nan=np.inf) + 0.0).tobytes(), name)
        if twin != name and not (questionnaire and set(observed) == {0, 1}):
            raise InputError(f"Column {name!r} duplicates column {twin!r}. Drop one of them.")
        counts_rows = len(column) >= 10 and column[0] in (0, 1) and (np.diff(column) == 1).all()
        if counts_rows or ROW_NUMBER_NAME.fullmatch(str(name).strip()):
            warn(
                f"Column {name!r} looks like row numbers, and is being used as a variable. Drop "
                "it, or read the file with index_col=0."
            )
