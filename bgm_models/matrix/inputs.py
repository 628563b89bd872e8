"""A table that is observed again and again, as an array by time, row and column."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bgm_models.errors import InputError, listing
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.frames import CHECK_FILE, as_frame
from bgm_models.inputs.groups import read_memberships
from bgm_models.inputs.labels import match, require_few_nodes, unique_labels
from bgm_models.inputs.tables import as_table
from bgm_models.matrix.times import is_ordered, read_times
from bgm_models.names import Label


class Matrices(NamedTuple):
    """Checked values, with NaN for a missing cell."""

    values: np.ndarray
    times: pd.Index
    rows: tuple[Label, ...]
    columns: tuple[Label, ...]

    def at(self, times: pd.Index) -> "Matrices":
        """Return the matrices at some times, with an empty one for a time that is new."""
        padded = np.concatenate([self.values, np.full_like(self.values[:1], np.nan)])
        return self._replace(values=padded[self.times.get_indexer(times)], times=times)

    def like(self, other: "Matrices", what: str) -> np.ndarray:
        """Return the values with another array's order of rows and columns."""
        rows, columns = match(self.rows, other.rows, what), match(self.columns, other.columns, what)
        return self.values[:, rows][..., columns]

    def series(self, i: int, j: int) -> str:
        """Name one row and column."""
        return (
            repr(self.columns[j]) if len(self.rows) == 1 else repr((self.rows[i], self.columns[j]))
        )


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


def _unpack(y: Any, series: bool, check: bool) -> tuple[np.ndarray, list[Any]]:
    if isinstance(y, np.ma.MaskedArray):
        y = np.ma.filled(y.astype(float), np.nan)
    if isinstance(y, list | tuple) and y and all(isinstance(x, pd.DataFrame) for x in y):
        first = [unique_labels(axis, "label") for axis in y[0].axes]
        stacked = pd.concat([_ordered_as(frame, *first) for frame in y], ignore_index=True)
        values = _unpack(stacked, series, check)[0].reshape(len(y), *y[0].shape)
        return values, [range(len(y)), *first]
    try:
        dimensions = 2 if hasattr(y, "columns") else np.ndim(y)
        values = np.array(y if dimensions == 3 else [], dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The matrices must hold numbers, and have one shape: {error}") from None
    if dimensions == 3:
        labelled = isinstance(y, xr.DataArray)
        return values, [y.get_index(d) for d in y.dims] if labelled else list(
            map(range, values.shape)
        )
    frame = as_frame(y)
    if check:
        as_table(frame)
    values = np.column_stack([read_column(column, name).values for name, column in frame.items()])
    if series:
        return values[:, None], [frame.index, [0], frame.columns]
    return values[None], [[0], frame.index, frame.columns]


def read_matrices(y: Any, series: bool, check: bool = True) -> Matrices:
    """Read an array of three dimensions, or a table: one matrix, or else a vector ``series``.

    Without ``check`` a table may have constant columns, as a few new lines well may.
    """
    values, (times, rows, columns) = _unpack(y, series, check)
    data = Matrices(
        values, read_times(times), unique_labels(rows, "row name"), unique_labels(columns)
    )
    if data.times.has_duplicates or data.times.hasnans:
        wrong = data.times[data.times.duplicated() | data.times.isna()].astype(str)
        raise InputError(
            f"The time {listing(wrong)} is repeated or missing. Keep one matrix a time."
        )
    require_few_nodes(max(values.shape[1:]))
    if len(data.columns) < 2:
        raise InputError("The matrices need two columns or more. Swap their rows and columns.")
    if (wrong := np.isinf(values)).any():
        t, i, j = np.argwhere(wrong)[0]
        raise InputError(
            f"{data.series(i, j)} is infinite at {data.times[t]}. Make that cell finite or "
            "missing; a logarithm of zero is the usual cause."
        )
    return data
