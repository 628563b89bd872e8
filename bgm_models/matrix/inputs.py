"""A table that is observed again and again, as an array by time, row and column."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bgm_models.description import Description
from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.account import Account, describe_column
from bgm_models.inputs.codes import code_doubts, find_codes
from bgm_models.inputs.columns import Column, read_again
from bgm_models.inputs.frames import as_frame, with_named_rows
from bgm_models.inputs.labels import has_labels, match, require_few_nodes, unique_labels
from bgm_models.inputs.questions import ask
from bgm_models.inputs.redundancy import doubt_totals
from bgm_models.inputs.source import Source
from bgm_models.inputs.tables import Table, as_table
from bgm_models.inputs.times import clock_of, frame_by_time, numbered, read_times
from bgm_models.inputs.totals import without_summaries
from bgm_models.names import Label
from custom_steps.matrix.matrix_normal import idle_cells

MISTYPED_NOTE = "Cells so far out that they seem mistyped were read as missing"


class Matrices(NamedTuple):
    """Checked values, with NaN for a missing cell."""

    values: np.ndarray
    times: pd.Index
    rows: tuple[Label, ...]
    columns: tuple[Label, ...]
    account: Any = None
    coding: Any = None
    clock: str = ""
    as_given: bool = False

    @property
    def seen(self) -> np.ndarray:
        """Which times have data."""
        return ~np.isnan(self.values).all(axis=(1, 2))

    def at(self, times: pd.Index) -> "Matrices":
        """Return the matrices at some times, with an empty one for a time that is new."""
        padded = np.concatenate([self.values, np.full_like(self.values[:1], np.nan)])
        return self._replace(values=padded[self.times.get_indexer(times)], times=times)

    def like(self, other: "Matrices", what: str) -> np.ndarray:
        """Return the values with another array's order of rows and columns."""
        rows, columns = match(self.rows, other.rows, what), match(self.columns, other.columns, what)
        return self.values[:, rows][..., columns]

    def cell(self, i: int, j: int) -> Any:
        """Return the label of one row and column."""
        return self.columns[j] if len(self.rows) == 1 else (self.rows[i], self.columns[j])

    def series(self, i: int, j: int) -> str:
        """Name one row and column."""
        return repr(self.cell(i, j))


def _ordered_as(
    frame: pd.DataFrame, rows: tuple[Label, ...], columns: tuple[Label, ...]
) -> pd.DataFrame:
    pairs = zip(frame.axes, (rows, columns), strict=True)
    i, j = (match(unique_labels(axis, "label"), wanted, "A later matrix") for axis, wanted in pairs)
    return frame.iloc[i, j].set_axis(list(columns), axis=1)


def _unpack(
    y: Any, series: bool, coding: Any, as_given: bool
) -> tuple[np.ndarray, list[Any], Table | None]:
    """Return the values, the labels of their axes, and the table that they came as, if checked."""
    if isinstance(y, np.ma.MaskedArray):
        y = np.ma.filled(y.astype(float), np.nan)
    if isinstance(y, list | tuple) and y and all(isinstance(x, pd.DataFrame) for x in y):
        frames = [x if as_given else without_summaries(x) for x in y]
        first = [unique_labels(axis, "label") for axis in frames[0].axes]
        stacked = pd.concat([_ordered_as(frame, *first) for frame in frames], ignore_index=True)
        values, columns, table = _read_cells(stacked, coding, as_given)
        return values.reshape(len(y), len(first[0]), -1), [range(len(y)), first[0], columns], table
    try:
        dimensions = 2 if hasattr(y, "columns") else np.ndim(y)
        values = np.array(y if dimensions == 3 else [], dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The matrices must hold numbers, and have one shape: {error}") from None
    if dimensions == 3:
        labelled = isinstance(y, xr.DataArray)
        axes = [y.get_index(d) for d in y.dims] if labelled else list(map(range, values.shape))
        return values, axes, None
    frame = frame_by_time(y, as_given) if series else _as_matrix(y, as_given)
    values, columns, table = _read_cells(frame, coding, as_given)
    if not series:
        return values[None], [[0], frame.index, columns], table
    if Source.of(frame).empty and not has_labels(frame.index):
        doubt = InputError(
            "The file has empty lines among its rows, and no column of times. If they are times "
            "without data, number the times in a first column named time. If not, delete them."
        )
        ask([doubt], as_given or coding is not None)
    return values[:, None], [frame.index, [0], columns], table


def _as_matrix(y: Any, as_given: bool) -> pd.DataFrame:
    frame = with_named_rows(as_frame(y))
    return frame if as_given else without_summaries(frame)


def _read_cells(
    frame: pd.DataFrame, coding: Any, as_given: bool
) -> tuple[np.ndarray, Any, Table | None]:
    """Return a table's values with a line for each of its rows, and their columns."""
    if coding is not None:
        columns = zip(unique_labels(frame.columns), frame.items(), strict=True)
        values = np.column_stack([read_again(x, name, coding) for name, (_, x) in columns])
        return values, frame.columns, None
    table = as_table(frame, lambda x: doubt_totals(x.values, x.nodes), as_given=as_given)
    values = np.full((len(frame), len(table.nodes)), np.nan)
    values[table.used(np.arange(len(frame)))] = table.values
    return values, table.nodes, table


def _account_of(data: Matrices, table: Table | None) -> Account:
    """Describe each column, over all rows and times."""
    columns = zip(data.columns, np.moveaxis(data.values, 2, 0), strict=True)
    lines = [describe_column(name, Column(cells.ravel())) for name, cells in columns]
    if table is None:
        return Account(lines, [], {})
    pairs = zip(table.account.lines, lines, strict=True)
    return table.account._replace(lines=[x._replace(missing=own.missing) for x, own in pairs])


def without_mistyped(data: Matrices, mistyped: np.ndarray) -> Matrices:
    """Make some cells missing, and count them in an account that quotes none of them."""
    if not mistyped.any():
        return data
    data = data._replace(values=np.where(mistyped, np.nan, data.values))
    counts, fresh = mistyped.sum(axis=0), _account_of(data, None).lines
    lines = [
        line._replace(coding=new.coding) if count else line
        for line, new, count in zip(data.account.lines, fresh, counts.sum(axis=0), strict=True)
    ]
    named = ", ".join(f"{counts[i, j]} of {data.series(i, j)}" for i, j in np.argwhere(counts))
    note = f"{MISTYPED_NOTE}: {named}."
    return data._replace(account=data.account._replace(lines=lines).plus(notes=[note]))


def warn_if_idle(data: Matrices) -> None:
    """Name the cells that never change."""
    if idle := [data.cell(i, j) for i, j in np.argwhere(idle_cells(data.values))]:
        warn(
            f"The series {listing(idle, 20)} never change. They are taken to stay so, and have no "
            "part in the graphs and variances."
        )


def read_matrices(
    y: Any, series: bool, as_given: bool = False, fitted: Description | None = None
) -> Matrices:
    """Read an array of three dimensions, or a table: one matrix, or else a vector ``series``.

    New data take the coding and the clock of the ``fitted`` ones. Their columns may be constant, as
    a few lines well may.
    """
    coding = fitted and dict(fitted.coding)
    values, (times, rows, columns), table = _unpack(y, series, coding, as_given)
    clock = fitted.clock if fitted else clock_of(times)
    times = read_times(times, clock)
    labels = unique_labels(rows, "row name"), unique_labels(columns)
    data = Matrices(
        values, numbered(times) if series else times, *labels, clock=clock, as_given=as_given
    )
    if data.times.has_duplicates or data.times.hasnans:
        wrong = data.times[data.times.duplicated() | data.times.isna()].astype(str)
        raise InputError(
            f"The time {listing(wrong)} is repeated or missing. Keep one matrix a time."
        )
    require_few_nodes(max(values.shape[1:]))
    if len(data.columns) < 2:
        cure = "Swap their rows and columns" if len(data.rows) > 1 else "A single series has none"
        raise InputError(f"The matrices need two columns or more, for a graph. {cure}.")
    if (wrong := np.isinf(values)).any():
        t, i, j = np.argwhere(wrong)[0]
        raise InputError(
            f"{data.series(i, j)} is infinite at {data.times[t]}. Make that cell finite or "
            "missing; a logarithm of zero is the usual cause."
        )
    if coding is None and table is None:
        cells = [data.cell(i, j) for i, j in np.ndindex(values.shape[1:])]
        codes = find_codes(values.reshape(len(values), -1), cells, least=2)
        ask(code_doubts(codes), as_given)
    codings = dict(table.coding) if table else {}
    return data._replace(
        account=_account_of(data, table), coding=[(x, codings.get(x)) for x in data.columns]
    )
