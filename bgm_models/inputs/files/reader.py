"""One function for a table in any usual kind of file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.files import cleaning, limits
from bgm_models.inputs.files.delimited import read_delimited
from bgm_models.inputs.files.sheet import Options, Sheet
from bgm_models.inputs.files.typed import read_labelled, read_parquet
from bgm_models.inputs.files.workbooks import read_xls, read_xlsx
from bgm_models.inputs.labels import whole

SOURCE = "source"
"""The key in a table's ``attrs`` that says how its file was read."""
ZIP, OLD_EXCEL, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
MARKS = {b"$FL2": "sav", b"$FL3": "sav", b"<stata_dta>": "dta", b"HEADER RECORD*": "xport"}
SUFFIXES = {".dta": "dta", ".por": "por", ".sas7bdat": "sas7bdat"}


def read_table(
    path: Any,
    missing: Any = None,
    *,
    levels: Any = None,
    index: Any = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skiprows: Any = None,
    max_bytes: float = limits.MOST_BYTES,
) -> pd.DataFrame:
    r"""Read a table from delimited text, Excel, SPSS, Stata, SAS or Parquet.

    The encoding, the separator, the decimal mark and the header are found from the file. Titles,
    footnotes and empty lines are left out. Where a file is ambiguous, the message names the keyword
    that settles it. All but text need the extra ``bgm-models[files]``.

    Parameters
    ----------
    path : str or Path
        Text may be packed by gzip, bzip2, xz or zip.
    missing : list, or dict of lists by column, optional
        Codes or words that stand for a missing value, beside the usual words and any that the file
        declares.
    levels : list, or dict of lists by column, optional
        The answers of a scale, from low to high. A list orders every column of words that it
        covers.
    index : column name, optional
        The column that names the rows. By default that is a first column without a name.
    sheet : str or int, optional
        Needed if a workbook has tables in several sheets.
    sep, decimal, encoding : str, optional
        As in ``pd.read_csv``; ``sep=" "`` stands for any spaces.
    header : bool, optional
        Whether the table's first line holds the columns' names.
    skiprows : int or list, optional
        How many first lines to leave out, or which ones, counted from 0.
    max_bytes : float
        The most that the file may take: on disk, unpacked, and at 8 bytes a cell.

    Returns
    -------
    DataFrame
        Value labels become ordered categories, in the order of their codes. Codes with leading
        zeros stay text. ``attrs["source"]`` says what was found, and what was left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> text = "Pilot study\n\nage;weight\n31;70,5\n-99;82,1\n"
    >>> _ = Path("pilot.csv").write_text(text, encoding="utf-16")
    >>> read_table("pilot.csv", missing=[-99])
        age  weight
    0  31.0    70.5
    1   NaN    82.1
    """
    options = Options(sep, decimal, encoding, header, skiprows, sheet, max_bytes)
    path = limits.existing_file(path)
    try:
        found = _read_sheet(path, options)
    except Exception as error:  # each reader has errors of its own for a damaged file
        cause = " ".join(str(error).split()) or type(error).__name__
        cure = "" if isinstance(error, InputError) else ". Check that it is whole, or save it again"
        raise InputError(f"Cannot read {path.name!r}: {cause.rstrip('.')}{cure}.") from None
    codes = cleaning.by_column(missing, found.cells.columns, "missing")
    table = _set_index(_set_levels(_clean(found, codes), levels), index)
    notes = [f"The data are from {path.name!r}.", *found.notes, *found.quotes]
    safe = [" ".join(["The data are from a file.", *found.notes])]
    if declared := list(dict.fromkeys(whole(x) for some in codes.values() for x in some)):
        notes.append(f"Taken as missing, on request: {listing(declared)}.")
        safe.append(f"Codes taken as missing, on request: {len(declared):,}.")
    plain = {str(name): [str(whole(x)) for x in some] for name, some in codes.items()}
    source = {"notes": notes, "safe_notes": safe, "missing": plain}
    table.attrs[SOURCE] = source | {"empty": found.inner_empty_rows}
    return table


def source_of(table: pd.DataFrame) -> dict[str, Any]:
    """Return what `read_table` found, if the table came from it."""
    source = table.attrs.get(SOURCE)
    return source if isinstance(source, dict) else {}  # a user's own may have that name


def _read_sheet(path: Path, options: Options) -> Sheet:
    """Choose a reader by the file's first bytes, since a name often misleads."""
    limits.require_size(path.stat().st_size, options.max_bytes, "on disk")
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(ZIP):
        names = limits.members(path, options.max_bytes)
        if "xl/workbook.xml" in names:
            return read_xlsx(path, options)
        if "content.xml" in names or "xl/workbook.bin" in names:
            raise InputError("workbooks are read as .xlsx or .xls. Save it as one, or as CSV")
        return read_delimited(limits.unzipped(path, names), options)
    if start.startswith(OLD_EXCEL):
        return read_xls(path, options)
    if start.startswith(PARQUET):
        return read_parquet(path, options)
    kinds = [kind for mark, kind in MARKS.items() if start.startswith(mark)]
    if kind := kinds[0] if kinds else SUFFIXES.get(path.suffix.lower()):
        return read_labelled(path, options, kind)
    for mark, opener in limits.PACKERS.items():
        if start.startswith(mark):
            return read_delimited(limits.unpacked(path, opener, options.max_bytes), options)
    return read_delimited(path.read_bytes(), options, path)


def _clean(found: Sheet, codes: dict[Any, list[Any]]) -> pd.DataFrame:
    columns = []
    for name, cells in found.cells.items():
        own = codes.get(name, [])
        if found.labels is None:
            cells = cleaning.from_text(cells, name, own, found.convention)
        elif name in found.labels:
            cells = cleaning.with_labels(cells, found.labels[name], own)
            if name in found.nominal and isinstance(cells.dtype, pd.CategoricalDtype):
                cells = cells.cat.as_unordered()
        columns.append(cleaning.as_integers(cleaning.without_codes(cells, own)))
    return _side_by_side(columns, found.cells)


def _side_by_side(columns: list[pd.Series], like: pd.DataFrame) -> pd.DataFrame:
    """Join columns without copying them; their names may repeat."""
    table = pd.DataFrame({j: x.array for j, x in enumerate(columns)}, like.index, copy=False)
    table.columns = like.columns
    return table


def _set_levels(table: pd.DataFrame, levels: Any) -> pd.DataFrame:
    given, named = cleaning.by_column(levels, table.columns, "levels"), isinstance(levels, Mapping)
    columns, ordered = [], []
    for name, cells in table.items():
        wanted = name in given and (named or not pd.api.types.is_numeric_dtype(cells))
        found = cleaning.in_order(cells, given[name]) if wanted else None
        if found is None and wanted and (named or _shares_words(cells, given[name])):
            raise InputError(
                f"Column {name!r} holds {listing(cells.dropna().unique().tolist())}, but levels= "
                f"has only {listing(given[name])}. Add the others there, or to missing=."
            )
        ordered.append(found is not None)
        columns.append(cells if found is None else found)
    if given and not any(ordered):
        raise InputError(f"No column holds the levels {listing(levels)}. Check their spelling.")
    return _side_by_side(columns, table)


def _shares_words(cells: pd.Series, levels: list[Any]) -> bool:
    """Say whether most of a column is among the levels, so that the rest is a slip."""
    text = cells.dropna().astype(str).str.casefold()
    shared = text[text.isin([str(x).casefold() for x in levels])]
    return len(shared) > 0.8 * len(text) or shared.nunique() > max(2, text.nunique() / 2)


def _set_index(table: pd.DataFrame, index: Any) -> pd.DataFrame:
    if index is not None:
        if list(table.columns).count(index) != 1:
            raise InputError(f"index={index!r} must name one of {listing(table.columns)}.")
        return table.set_index(index)
    if table.shape[1] < 2 or table.columns[0] != "":
        return table
    rows, table = table.iloc[:, 0], table.iloc[:, 1:]
    counted = rows.dtype.kind == "i" and np.array_equal(rows, np.arange(len(rows)))
    return table if counted else table.set_axis(pd.Index(rows).rename(None))
