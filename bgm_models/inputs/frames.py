"""Any kind of table, or the path of one, as a pandas DataFrame."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, Keyword
from bgm_models.inputs import dates, numerals, scales, words
from bgm_models.inputs.files.margins import table_in
from bgm_models.inputs.reader import read_table, read_variables_file

CHECK_FILE = (
    " If they came from a file, check its separator, ",
    Keyword("sep"),
    ", and its title rows, ",
    Keyword("skiprows"),
    ".",
)


def is_path(data: Any) -> bool:
    """Say whether an argument names a file."""
    return isinstance(data, str | PathLike)


def as_frame(data: Any, *, named_rows: bool = True) -> pd.DataFrame:
    """Return any kind of table as a pandas one, without changing it.

    With ``named_rows``, a file's first column is its index if it can be nothing else.
    """
    if is_path(data):
        return with_named_rows(read_variables_file(data)) if named_rows else read_table(data)
    if isinstance(data, pd.DataFrame):
        shapes = [dtype.name == "geometry" for dtype in data.dtypes]
        return table_in(pd.DataFrame(data.loc[:, ~np.array(shapes)]) if any(shapes) else data)
    if type(data).__name__ == "Summary":
        raise InputError("This model needs the rows themselves. Only bgm.ggm takes a Summary.")
    if type(data).__module__.startswith("polars") and hasattr(data, "get_columns"):
        return as_frame({column.name: _from_polars(column) for column in data.get_columns()})
    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
    try:
        tabular = isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None)
        if tabular or np.ndim(data) == 2:
            return table_in(pd.DataFrame(data))
    except ValueError as error:
        raise InputError(f"The data do not form a table: {error}") from None
    single = " A graph needs at least two variables." if np.ndim(data) == 1 else ""
    raise InputError(
        f"The data must be a table of rows and columns, but this {type(data).__name__} has "
        f"{np.ndim(data)} dimension(s).{single}"
    )


def with_named_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """Make a first column of distinct names, codes or dates the index."""
    first = frame.iloc[:, 0]
    if frame.shape[1] > 1 and isinstance(frame.index, pd.RangeIndex) and _names_rows(first):
        frame = frame.iloc[:, 1:].set_axis(pd.Index(first))
    if types.is_string_dtype(frame.index) and frame.index[:9].str.match(r"\d{4}-\d\d-\d\d").all():
        found = dates.as_dates(frame.index)
        if found is not None and not frame.index.str.contains(dates.ZONE).any():
            return frame.set_axis(found.rename(frame.index.name))
    return frame


def _names_rows(cells: pd.Series) -> bool:
    if types.is_numeric_dtype(cells) or isinstance(cells.dtype, pd.CategoricalDtype):
        return False
    text = list(map(words.normalise, cells.head(100)))
    amounts = 2 * sum(numerals.is_number(x) or words.is_non_answer(x) for x in text) > len(text)
    if (
        (amounts and not any(map(numerals.LEADING_ZERO.fullmatch, text)))
        or words.known_order(text)
        or scales.usual_scale(text)
    ):
        return False
    return cells.is_unique and not cells.hasnans


def without_blank_lines(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the lines that have neither a label nor a value, as a spreadsheet leaves them."""
    blank = pd.isna(frame.index.to_numpy()) & frame.isna().all(axis=1).to_numpy()
    return frame[~blank] if blank.any() else frame


def _from_polars(column: Any) -> Any:
    """Convert by way of lists, since polars' own route needs pyarrow."""
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    return pd.Series(column.to_list())
