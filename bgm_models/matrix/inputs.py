"""A table that is observed again and again, as an array by time, row and column."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.account import Account, describe_column
from bgm_models.inputs.codes import warn_of_codes
from bgm_models.inputs.columns import Column, read_again, read_column
from bgm_models.inputs.files.reader import source_of
from bgm_models.inputs.frames import CHECK_FILE, as_frame, is_path, without_blank_lines
from bgm_models.inputs.groups import read_memberships
from bgm_models.inputs.labels import has_labels, match, require_few_nodes, unique_labels
from bgm_models.inputs.tables import Table, as_table
from bgm_models.matrix.times import is_ordered, read_times
from bgm_models.names import Label
from custom_steps.matrix.matrix_normal import idle_cells

TIME_NAME = re.compile(r"t|.*(time|date|year|quarter|month|week|day|period|yyyy).*", re.IGNORECASE)
MISTYPED_NOTE = "Cells so far out that they seem mistyped were read as missing"


class Matrices(NamedTuple):
    """Checked values, with NaN for a missing cell."""

    values: np.ndarray
    times: pd.Index
    rows: tuple[Label, ...]
    columns: tuple[Label, ...]
    account: Any = None
    coding: Any = None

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


def to_matrices(table: Any, *, index: Any, row: Any, column: Any, value: Any) -> xr.DataArray:
    """Turn a long table, with a line for each cell, into an array of matrices.

    Parameters
    ----------
    table : DataFrame
    index, row, column, value : column names
        ``index`` tells the matrices apart, and may hold dates.

    Returns
    -------
    xarray.DataArray
        With those three dimensions, each sorted (a categorical keeps its order, and an index of
        text its order of appearance). A cell without a line is NaN.

    Examples
    --------
    >>> long = pd.DataFrame({"year": [2001, 2000], "state": "OH", "job": ["a", "b"], "n": [5, 7]})
    >>> to_matrices(long, index="year", row="state", column="job", value="n").values[:, 0]
    array([[nan,  7.],
           [ 5., nan]])
    """
    frame = as_frame(table, named_rows=False).dropna(how="all")
    frame = frame.set_axis(list(unique_labels(frame.columns)), axis=1)
    keys = [x.strip() if isinstance(x, str) else x for x in (index, row, column, value)]
    if len(set(keys)) < 4 or (absent := [key for key in keys if key not in frame]):
        raise InputError(
            f"index, row, column and value must name four of the columns {listing(frame.columns)}, "
            f"not {listing(keys if len(set(keys)) < 4 else absent)}. {CHECK_FILE}"
        )
    if frame.empty:
        raise InputError("The table has no lines.")
    _, (when, rows, columns) = read_memberships(frame, index=keys[0], row=keys[1], column=keys[2])
    if (blank := np.min([m.member for m in (when, rows, columns)], axis=0) < 0).any():
        raise InputError(
            f"Lines {listing(frame.index[blank])} lack an index, row or column. Drop them."
        )
    times = read_times(frame[keys[0]])
    member, times = pd.factorize(times, sort=is_ordered(times))
    rows, columns = (m.without_unused(np.arange(len(frame))) for m in (rows, columns))
    cells = member, rows.member, columns.member
    if (repeated := pd.MultiIndex.from_arrays(cells).duplicated()).any():
        cell = tuple(map(str, frame[keys[:3]].iloc[repeated.argmax()]))
        raise InputError(f"The cell {cell} has several lines. Sum or average them, or drop one.")
    values = np.full((len(times), len(rows.labels), len(columns.labels)), np.nan)
    values[cells] = read_column(frame[keys[3]], keys[3]).values
    coords = zip(map(str, keys), (times, list(rows.labels), list(columns.labels)), strict=False)
    return xr.DataArray(values, list(coords), name=str(keys[3]))


def _ordered_as(
    frame: pd.DataFrame, rows: tuple[Label, ...], columns: tuple[Label, ...]
) -> pd.DataFrame:
    pairs = zip(frame.axes, (rows, columns), strict=True)
    i, j = (match(unique_labels(axis, "label"), wanted, "A later matrix") for axis, wanted in pairs)
    return frame.iloc[i, j].set_axis(list(columns), axis=1)


def frame_by_time(table: Any) -> pd.DataFrame:
    """Return a table with a line a time. A file's first column may number the times."""
    frame = without_blank_lines(as_frame(table))
    unnamed = is_path(table) and frame.shape[1] > 1 and not has_labels(frame.index)
    if unnamed and TIME_NAME.fullmatch(str(frame.columns[0])):
        steps = np.diff(read_column(frame.iloc[:, 0], frame.columns[0]).values)
        if (steps > 0).all() or (steps < 0).all():
            return frame.set_index(frame.columns[0])
    return frame


def _unpack(y: Any, series: bool, coding: Any) -> tuple[np.ndarray, list[Any], Table | None]:
    """Return the values, the labels of their axes, and the table that they came as, if checked."""
    if isinstance(y, np.ma.MaskedArray):
        y = np.ma.filled(y.astype(float), np.nan)
    if isinstance(y, list | tuple) and y and all(isinstance(x, pd.DataFrame) for x in y):
        first = [unique_labels(axis, "label") for axis in y[0].axes]
        stacked = pd.concat([_ordered_as(frame, *first) for frame in y], ignore_index=True)
        values, _, table = _unpack(stacked, series, coding)
        return values.reshape(len(y), *y[0].shape), [range(len(y)), *first], table
    try:
        dimensions = 2 if hasattr(y, "columns") else np.ndim(y)
        values = np.array(y if dimensions == 3 else [], dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The matrices must hold numbers, and have one shape: {error}") from None
    if dimensions == 3:
        labelled = isinstance(y, xr.DataArray)
        axes = [y.get_index(d) for d in y.dims] if labelled else list(map(range, values.shape))
        return values, axes, None
    frame, table = frame_by_time(y) if series else as_frame(y), None
    if coding is None:
        table, values = as_table(frame), np.full(frame.shape, np.nan)
        values[table.used(np.arange(len(frame)))] = table.values
    else:
        columns = zip(unique_labels(frame.columns), frame.items(), strict=True)
        values = np.column_stack([read_again(x, name, coding) for name, (_, x) in columns])
    if not series:
        return values[None], [[0], frame.index, frame.columns], table
    if source_of(frame).get("empty") and not has_labels(frame.index):
        warn(
            "The file has empty lines among its rows, which were left out, and no column of times. "
            "If they are times without data, number the times in a first column named time."
        )
    return values[:, None], [frame.index, [0], frame.columns], table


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


def read_matrices(y: Any, series: bool, coding: Any = None, near: Any = None) -> Matrices:
    """Read an array of three dimensions, or a table: one matrix, or else a vector ``series``.

    New data take the fitted ``coding`` by column, and begin ``near`` some time. Their columns may
    be constant, as a few lines well may.
    """
    values, (times, rows, columns), table = _unpack(y, series, coding)
    data = Matrices(
        values, read_times(times, near), unique_labels(rows, "row name"), unique_labels(columns)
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
        cells = np.ndindex(values.shape[1:])
        warn_of_codes(values.reshape(len(values), -1), [data.cell(i, j) for i, j in cells])
    codings = dict(table.coding) if table else {}
    return data._replace(
        account=_account_of(data, table), coding=[(x, codings.get(x)) for x in data.columns]
    )
