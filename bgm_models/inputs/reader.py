"""One function for a table in any usual kind of file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs import cleaning
from bgm_models.inputs.files import limits
from bgm_models.inputs.files.formats import read_sheet
from bgm_models.inputs.files.margins import table_in
from bgm_models.inputs.files.sheet import Options, Sheet
from bgm_models.inputs.labels import whole
from bgm_models.inputs.levels import decimal_of
from bgm_models.inputs.questions import together
from bgm_models.inputs.source import Source, without_attrs
from bgm_models.inputs.value_labels import with_labels
from bgm_models.inputs.words import normalise


def read_table(
    path: Any,
    missing: Any = None,
    *,
    levels: Any = None,
    index: Any = None,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skiprows: Any = None,
    max_bytes: float = limits.MOST_BYTES,
) -> pd.DataFrame:
    r"""Read a table from delimited text, a workbook, SPSS, Stata, SAS or Parquet.

    The encoding, the separator, the decimal mark and the headings are found from the file. Titles,
    footnotes and empty lines are left out. Where a file is ambiguous, the message names the keyword
    that settles it. All but text need the extra ``bgm-models[files]``.

    Parameters
    ----------
    path : str, Path or DataFrame
        Text may be packed by gzip, bzip2, xz or zip. A table that you have already loaded takes
        ``missing``, ``levels``, ``index``, ``decimal`` and ``date_format``.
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
    date_format : str, optional
        Such as ``"%d/%m/%Y"``. The columns that it fits, and the index, become dates.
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
    if isinstance(path, pd.DataFrame) or hasattr(path, "to_pandas"):
        frame = table_in(path if isinstance(path, pd.DataFrame) else path.to_pandas())
        found = Sheet(without_attrs(frame), Source.of(frame), loaded=True)
    else:
        found = _read_file(path, options)
    return _table_of(
        found._replace(decimal=decimal or found.decimal), missing, levels, index, date_format
    )


def read_variables_file(path: Any) -> pd.DataFrame:
    """Read a file whose columns are to be a model's, and refuse too many before parsing them."""
    return _table_of(_read_file(path, Options(variables=True)))


def _table_of(
    found: Sheet,
    missing: Any = None,
    levels: Any = None,
    index: Any = None,
    date_format: Any = None,
) -> pd.DataFrame:
    codes = cleaning.by_column(missing, found.cells.columns, "missing")
    columns, source = _clean(found, codes)
    columns = _with_levels(columns, found.cells.columns, levels)
    table = pd.DataFrame({j: x.array for j, x in enumerate(columns)}, found.cells.index, copy=False)
    table.columns = found.cells.columns  # they may repeat
    if declared := list(dict.fromkeys(whole(x) for some in codes.values() for x in some)):
        source = source._replace(
            notes=[*source.notes, f"Taken as missing, on request: {listing(declared)}."],
            safe_notes=[*source.safe_notes, f"Codes taken as missing: {len(declared):,}."],
            missing=_with_codes(source.missing or {}, codes),
        )
    return source.on(_set_index(_with_dates(table, date_format) if date_format else table, index))


def _with_codes(earlier: dict[str, list[str]], codes: dict[Any, list[Any]]) -> dict[str, list[str]]:
    plain = {str(name): [str(whole(x)) for x in some] for name, some in codes.items()}
    return earlier | {name: earlier.get(name, []) + some for name, some in plain.items()}


def _read_file(path: Any, options: Options) -> Sheet:
    path = limits.existing_file(path)
    named = f"Cannot read {path.name!r}: "
    try:
        found = read_sheet(path, options)
    except InputError as error:
        raise InputError(named, *error.args, "" if str(error).endswith(".") else ".") from None
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{named}{error}. Give the right ", Keyword("encoding"), ".") from None
    except Exception as error:  # each reader has errors of its own for a damaged file
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise InputError(f"{named}{cause}. Check that it is whole, or save it again.") from None
    return found._replace(
        source=found.source._replace(
            notes=[f"The data are from {path.name!r}.", *found.source.notes],
            safe_notes=[" ".join(["The data are from a file.", *found.source.safe_notes])],
        )
    )


def _clean(found: Sheet, codes: dict[Any, list[Any]]) -> tuple[list[pd.Series], Source]:
    """Return the columns, with one error for all whose numbers could be read in two ways."""
    names, source, unclear = found.cells.columns, found.source, []
    columns = [cleaning.without_codes(x, codes.get(name, [])) for name, x in found.cells.items()]
    if found.labels:
        columns, source = _labelled(columns, found, codes)
    elif found.labels is None:
        text = {j: x for j, x in enumerate(columns) if x.dtype.kind == "O"}
        text = {j: x for j, x in text.items() if not found.loaded or cleaning.is_text(x)}
        decimal = found.decimal or decimal_of(text.values())
        for j in text:
            try:
                columns[j] = cleaning.from_text(columns[j], names[j], decimal, found.wary)
            except InputError as error:
                unclear.append(error)
    if unclear:
        raise together(unclear)
    return list(map(cleaning.as_integers, columns)), source


def _labelled(
    columns: list[pd.Series], found: Sheet, codes: dict[Any, list[Any]]
) -> tuple[list[pd.Series], Source]:
    by_name, labels = dict(zip(found.cells.columns, columns, strict=True)), {}
    for name, own in (found.labels or {}).items():
        unwanted = {normalise(whole(x)) for x in codes.get(name, [])}  # by code or by label
        gone = [x for x in own if {normalise(whole(x)), normalise(own[x])} & unwanted]
        by_name[name] = by_name[name].mask(by_name[name].isin(gone))
        labels[name] = {x: own[x] for x in own if x not in gone}
    labelled, no_answers = with_labels(by_name, labels, found.nominal)
    quotes = [f"The label {x!r} is no answer, in {listing(y)}." for x, y in no_answers.items()]
    notes = [f"Labelled codes read as no answer: {len(no_answers):,}."] * bool(no_answers)
    return list((by_name | labelled).values()), found.source.plus(notes, quotes)


def _with_levels(columns: list[pd.Series], names: pd.Index, levels: Any) -> list[pd.Series]:
    given, named = cleaning.by_column(levels, names, "levels"), isinstance(levels, Mapping)
    ordered = [
        cleaning.in_order(cells, name, given[name], named) if name in given else None
        for name, cells in zip(names, columns, strict=True)
    ]
    if given and all(x is None for x in ordered):
        raise InputError(f"No column holds the levels {listing(levels)}. Check their spelling.")
    return [old if new is None else new for old, new in zip(columns, ordered, strict=True)]


def _with_dates(table: pd.DataFrame, form: str) -> pd.DataFrame:
    def parsed(cells: Any) -> Any:
        found = (
            pd.to_datetime(cells, format=form, errors="coerce") if cleaning.is_text(cells) else None
        )
        fits = found is not None and found.notna().sum() == cells.notna().sum() > 0
        return found if fits else None

    found = {j: parsed(cells) for j, (_, cells) in enumerate(table.items())}
    if (index := parsed(table.index)) is None and all(x is None for x in found.values()):
        raise InputError(
            Keyword("date_format", form), " fits all the cells of no column. Check it."
        )
    for j, cells in found.items():
        if cells is not None:
            table.isetitem(j, cells)
    return table if index is None else table.set_axis(index)


def _set_index(table: pd.DataFrame, index: Any) -> pd.DataFrame:
    if index is not None:
        if list(table.columns).count(index) != 1:
            raise InputError(
                Keyword("index", index), f" must name one of {listing(table.columns)}."
            )
        return table.set_index(index)
    if table.shape[1] < 2 or table.columns[0] != "":
        return table
    rows, table = table.iloc[:, 0], table.iloc[:, 1:]
    counted = rows.dtype.kind == "i" and np.array_equal(rows, np.arange(len(rows)))
    return table if counted else table.set_axis(pd.Index(rows).rename(None))
