"""Excel's workbooks, by openpyxl or, for the older format, xlrd."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.files.headings import find_heading
from bgm_models.inputs.files.limits import import_reader, require_cells
from bgm_models.inputs.files.sheet import Options, Sheet, sample_size
from bgm_models.inputs.labels import whole

Rows = dict[int, tuple[Any, ...]]
"""The lines of a sheet that are not empty, by their positions."""


def read_xlsx(path: Path, options: Options) -> Sheet:
    """Read a workbook of 2007 or later. A formula gives the value that was saved with it."""
    openpyxl = import_reader("openpyxl", "a workbook")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # they are about styles
        book, sheets = openpyxl.load_workbook(file, read_only=True, data_only=True), {}
        for name in _wanted([x.title for x in book.worksheets], options.sheet):
            if book[name].sheet_state == "visible" or options.sheet is not None:
                book[name].reset_dimensions()  # some programs declare a wrong size
                sheets[name] = _filled(book[name].iter_rows(values_only=True), options)
    return _read_one(sheets, options)


def read_xls(path: Path, options: Options) -> Sheet:
    """Read a workbook of 2003 or earlier."""
    import_reader("xlrd", "a workbook")
    with pd.ExcelFile(path, engine="xlrd") as book:
        as_written = {"header": None, "dtype": object, "keep_default_na": False}
        frames = pd.read_excel(book, _wanted(book.sheet_names, options.sheet), **as_written)
    return _read_one({name: _filled(x.to_numpy(), options) for name, x in frames.items()}, options)


def _wanted(names: list[str], sheet: Any) -> list[str]:
    if sheet is None or sheet in names:
        return names if sheet is None else [sheet]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return [names[sheet]]
    raise InputError(f"it has no sheet {sheet!r}. Give sheet= one of {listing(names, 20)}")


def _filled(lines: Iterable[Any], options: Options) -> Rows:
    rows, width, skipped = {}, 1, options.skipped
    for at, line in enumerate(lines):
        width = max(width, len(line))
        require_cells(at + 1, width, options.max_bytes)  # one far cell makes a vast table
        if at not in skipped and any(_text(cell).strip() for cell in line):
            rows[at] = tuple(line)
    return rows


def _text(cell: Any) -> str:
    return "" if cell is None or cell != cell else str(whole(cell))


def _read_one(sheets: dict[str, Rows], options: Options) -> Sheet:
    """Read the one sheet that holds a table."""
    tables = [
        name
        for name, rows in sheets.items()
        if sum(sum(bool(_text(x)) for x in line) > 1 for line in rows.values()) > 1
    ]
    if len(tables) > 1:
        raise InputError(f"it has tables in the sheets {listing(tables, 20)}. Choose with sheet=")
    name = tables[0] if tables else max(sheets, key=lambda x: len(sheets[x]))
    rows = sheets[name]
    sample = list(rows)[: sample_size(max(map(len, rows.values()), default=1))]
    lines = [list(map(_text, rows.get(at, ()))) for at in range(max(sample, default=0) + 1)]
    heading = find_heading(lines, options.header)
    body = {at: line for at, line in rows.items() if at >= heading.body}
    width = max(map(len, [heading.names, *body.values()]))
    padded = [line + (None,) * (width - len(line)) for line in body.values()]
    cells = pd.DataFrame(padded, list(body), range(width), dtype=object)
    found = Sheet.under(heading, cells, pd.Index([]), ["It is a workbook."], options.convention)
    return found._replace(quotes=(f"Its sheet {name!r} was read.", *found.quotes))
