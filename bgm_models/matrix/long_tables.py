"""A long table, with a line for each cell, as an array of matrices."""

import math
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.dates import TIME_NAME
from bgm_models.inputs.frames import CHECK_FILE, as_frame
from bgm_models.inputs.groups import read_memberships
from bgm_models.inputs.labels import unique_labels
from bgm_models.inputs.questions import together
from bgm_models.inputs.times import UTC, clock_of, is_ordered, numbered, read_times
from bgm_models.matrix.time_grid import make_grid

SHUFFLED = "shuffled"
"""The key in ``attrs`` that says that the lines gave times of text in no one order."""
MANY_ABSENT, SMALL_COUNT = 0.02, 2


def to_matrices(
    table: Any, *, index: Any, row: Any, column: Any, value: Any, absent: float | None = None
) -> xr.DataArray:
    """Turn a long table, with a line for each cell, into an array of matrices.

    Parameters
    ----------
    table : DataFrame or path
    index, row, column, value : column names
        ``index`` tells the matrices apart, and may hold times. It may be a list, such as
        ``["year", "quarter"]``.
    absent : float, optional
        What a cell without a line holds: 0 if nothing was counted there, or ``np.nan`` if it is
        unknown. With 0, so do the times that have no line at all. By default such cells are NaN,
        but counts that have no zeros and lack many lines need this argument.

    Returns
    -------
    xarray.DataArray
        With those three dimensions, each sorted. A categorical keeps its order, and an index of
        other text than times its order of appearance.

    Examples
    --------
    >>> long = pd.DataFrame({"year": [2001, 2000], "state": "OH", "job": ["a", "b"], "n": [5, 7]})
    >>> to_matrices(long, index="year", row="state", column="job", value="n", absent=0).values[:, 0]
    array([[0., 7.],
           [5., 0.]])
    """
    if not isinstance(absent, Real | None) or np.isinf(absent or 0):
        raise InputError(Keyword("absent", absent), " must be a number, such as 0, or np.nan.")
    parts = index if isinstance(index, list) else [index]
    frame, keys = _read_lines(table, [*parts, row, column, value])
    *when, row, column, value = keys
    _, (rows, columns) = read_memberships(frame, row=row, column=column)
    blank = (rows.member < 0) | (columns.member < 0) | frame[when].isna().any(axis=1).to_numpy()
    if blank.any():
        raise InputError(
            f"Lines {listing(frame.index[blank])} lack an index, row or column. Drop them."
        )
    if twins := [*rows.doubts(), *columns.doubts()]:
        raise together(twins)
    member, times = _read_index(frame[when])
    rows, columns = (m.without_unused(np.arange(len(frame))) for m in (rows, columns))
    cells = member, rows.member, columns.member
    if (repeated := pd.MultiIndex.from_arrays(cells).duplicated()).any():
        cell = tuple(map(str, frame[keys[:-1]].iloc[repeated.argmax()]))
        raise InputError(f"The cell {cell} has several lines. Sum or average them, or drop one.")
    given, name = read_column(frame[value], value).values, " ".join(map(str, when))
    coords = [(name, times), (str(row), list(rows.labels)), (str(column), list(columns.labels))]
    shape = [len(labels) for _, labels in coords]
    if absent is None:
        _require_clear_absence(given, math.prod(shape), value)
    values = np.full(shape, fill := np.nan if absent is None else float(absent))
    values[cells] = given
    found = xr.DataArray(values, coords, name=str(value))
    goes_back = pd.Series(member).groupby([rows.member, columns.member]).diff().lt(0).any()
    if goes_back and not is_ordered(numbered(times)):
        found.attrs[SHUFFLED] = 1
    timed = times.dtype.kind == "M" or (is_ordered(times) and TIME_NAME.fullmatch(name))
    if timed and not np.isnan(fill) and len(times) > 2:
        with suppress(InputError):  # uneven times have no calendar, and so skip none
            found = found.reindex({name: _on_calendar(times)}, fill_value=fill)
    return found


def _read_lines(table: Any, names: list[Any]) -> tuple[pd.DataFrame, list[Any]]:
    frame = as_frame(table, named_rows=False).dropna(how="all")
    frame = frame.set_axis(list(unique_labels(frame.columns)), axis=1)
    keys = [x.strip() if isinstance(x, str) else x for x in names]
    if wrong := keys if len(set(keys)) < max(len(keys), 4) else [x for x in keys if x not in frame]:
        raise InputError(
            f"index, row, column and value must name four of the columns {listing(frame.columns)}, "
            f"not {listing(wrong)}.",
            *CHECK_FILE,
        )
    if frame.empty:
        raise InputError("The table has no lines.")
    return frame, keys


def _read_index(parts: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
    """Return each line's place among the times, and those. They keep any zone."""
    single = parts.shape[1] == 1
    member, labels = pd.factorize(parts.iloc[:, 0] if single else pd.MultiIndex.from_frame(parts))
    times = read_times(labels, clock := clock_of(labels))
    if is_ordered(places := numbered(times)):
        _, first, place = np.unique(places, return_index=True, return_inverse=True)
    elif isinstance(labels, pd.CategoricalIndex):
        _, first, place = np.unique(labels.codes, return_index=True, return_inverse=True)
    else:
        first, place = np.flatnonzero(~times.duplicated()), pd.factorize(times)[0]
    return place[member], (pd.Index(labels) if clock else times)[first]


def _on_calendar(times: Any) -> pd.Index:
    grid = make_grid(read_times(times, clock := clock_of(times))).times
    if not clock:
        return grid
    return grid.tz_localize(times.tz if clock != UTC else UTC).tz_convert(times.tz)


def _require_clear_absence(values: np.ndarray, cells: int, name: Any) -> None:
    """Ask about absent lines that could as well be the zeros of counts as unknown."""
    known = values[~np.isnan(values)]
    counts = (
        len(known) and not (known % 1).any() and 0 < known.min() <= max(SMALL_COUNT, known.std())
    )
    if counts and cells - len(values) > max(MANY_ABSENT * cells, 2):
        raise InputError(
            f"Column {name!r} holds counts without a zero, and {cells - len(values):,} of the "
            f"{cells:,} cells have no line. If nothing was counted there, give ",
            Keyword("absent", 0),
            "; if they are unknown, ",
            Keyword("absent", None, "{}np.nan"),
            ".",
        )
