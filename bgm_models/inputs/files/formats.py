"""From a path to a sheet, by the library that knows its format."""

import re
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs.files import limits
from bgm_models.inputs.files.delimited import read_delimited
from bgm_models.inputs.files.headings import find_heading, first_lines
from bgm_models.inputs.files.margins import table_under
from bgm_models.inputs.files.sheet import Options, Sheet
from bgm_models.inputs.labels import whole
from bgm_models.inputs.source import Source

ZIP, OLD_EXCEL, PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1\x15"
CONTENT = "content.xml"
WORKBOOKS = {"xl/workbook.xml", CONTENT}
MARKS = {b"$FL2": "sav", b"$FL3": "sav", b"<stata_dta>": "dta", b"HEADER RECORD*": "xport"}
SUFFIXES = {".dta": "dta", ".por": "por", ".sas7bdat": "sas7bdat"}
PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS"}
FILLED_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>/]*>')
CELL_SIZE = 4  # of calamine's, in numbers


def read_sheet(path: Path, options: Options) -> Sheet:
    """Choose a reader by the file's first bytes, since a name often misleads."""
    limits.require_size(path.stat().st_size, options.max_bytes, "on disk")
    with path.open("rb") as file:
        start = file.read(16)
    members = limits.members(path, options.max_bytes) if start.startswith(ZIP) else []
    if WORKBOOKS & set(members) or start.startswith(OLD_EXCEL):
        _require_small_grids(path, members, options)
        return _read_workbook(path, members, options)
    if start.startswith(PARQUET):
        return _read_parquet(path, options)
    kinds = (kind for mark, kind in MARKS.items() if start.startswith(mark))
    if kind := next(kinds, SUFFIXES.get(path.suffix.lower())):
        return _read_labelled(path, options, kind)
    if members:
        return read_delimited(limits.unzipped(path, members), options)
    for mark, opener in limits.PACKERS.items():
        if start.startswith(mark):
            return read_delimited(limits.unpacked(path, opener, options.max_bytes), options)
    return read_delimited(path.read_bytes(), options, path)


def _read_labelled(path: Path, options: Options, kind: str) -> Sheet:
    """Read codes and their labels by ReadStat, which makes the declared missing values NaN."""
    module = limits.import_reader("pyreadstat", f"a file of {PROGRAMS[kind]}")
    read, given = getattr(module, f"read_{kind}"), {"encoding": options.encoding}
    declared = {"user_missing": True} if kind == "sav" else {}
    _, about = read(str(path), metadataonly=True, **given, **declared)
    # Without a count of rows, a cell takes at least a byte of the file.
    rows = about.number_rows or path.stat().st_size // max(about.number_columns, 1)
    options.require_room(rows, about.number_columns)
    labels = {name: dict(x) for name, x in about.variable_value_labels.items()}
    for name, spans in about.missing_ranges.items():  # their labels are no levels of the scale
        for code in list(labels.get(name, ())):
            if any(span["lo"] <= code <= span["hi"] for span in spans):
                del labels[name][code]
    note = f"It is a file of {PROGRAMS[kind]}, read with its labels and declared missing values."
    nominal = frozenset(name for name, x in about.variable_measure.items() if x == "nominal")
    cells = read(str(path), **given)[0].infer_objects()
    titles = {name: " ".join(x.split()) for name, x in about.column_names_to_labels.items() if x}
    return Sheet(cells, Source(titles=titles).plus([note]), labels=labels, nominal=nominal)


def _read_parquet(path: Path, options: Options) -> Sheet:
    """Read Parquet, with any index and categories that pandas saved."""
    about = limits.import_reader("pyarrow.parquet", "Parquet").read_metadata(path)
    options.require_room(about.num_rows, about.num_columns)
    size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    limits.require_size(size, options.max_bytes, "unpacked")
    return Sheet(pd.read_parquet(path), Source().plus(["It is a Parquet file."]), labels={})


def _require_small_grids(path: Path, members: list[str], options: Options) -> None:
    """Refuse a sheet in which one far cell makes a vast grid, since calamine would allocate it."""
    for name in (x for x in members if x.startswith("xl/worksheets/sheet")):
        with zipfile.ZipFile(path) as archive:
            last_rows = {x[1]: x[2] for x in FILLED_CELL.finditer(archive.read(name))}
        widths = (sum((x - 64) * 26**k for k, x in enumerate(y[::-1])) for y in last_rows)
        rows = max(map(int, last_rows.values()), default=0)
        options.require_room(rows, max(widths, default=0), CELL_SIZE)


def _read_workbook(path: Path, members: list[str], options: Options) -> Sheet:
    """Read the one sheet that holds a table. A formula gives the value that was saved with it."""
    calamine = limits.import_reader("python_calamine", "a workbook")
    with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
        visible = calamine.SheetVisibleEnum.Visible
        shown = [x.name for x in book.sheets_metadata if x.visible == visible]
        names = shown if options.sheet is None else [_chosen(book.sheet_names, options.sheet)]
        merges = CONTENT not in members  # calamine does not know those of .ods
        sheets = {x: book.get_sheet_by_name(x, load_merged_cells=merges) for x in names}
    tables = [name for name, x in sheets.items() if x.width > 1 and x.height > 1]
    if len(tables) > 1:
        choice = f"it has tables in the sheets {listing(tables, 20)}. Choose with "
        raise InputError(choice, Keyword("sheet"))
    sheet = sheets[tables[0] if tables else max(sheets, key=lambda x: sheets[x].height)]
    rows = sheet.to_python(skip_empty_area=False)
    for at in options.skipped & set(range(len(rows))):
        rows[at] = [""] * len(rows[at])
    heading = find_heading(
        first_lines([str(whole(x)) for x in row] for row in rows), options.header
    )
    for (top, left), (bottom, right) in sheet.merged_cell_ranges if merges else ():
        for row in rows[top : bottom + 1] if heading.body <= top and left < len(rows[0]) else ():
            across = right if isinstance(rows[top][left], float) else left  # or it is a note
            row[left : across + 1] = [rows[top][left]] * len(row[left : across + 1])
    body = {at: row for at, row in enumerate(rows) if at >= heading.body and set(row) != {""}}
    cells = pd.DataFrame(list(body.values()), list(body), range(len(rows[0])), dtype=object)
    source = Source().plus(["It is a workbook."], [f"Its sheet {sheet.name!r} was read."])
    return Sheet(*table_under(heading, cells, source))


def _chosen(names: list[str], sheet: Any) -> str:
    if sheet in names or (isinstance(sheet, int) and 0 <= sheet < len(names)):
        return sheet if sheet in names else names[sheet]
    raise InputError(
        f"it has no sheet {sheet!r}. Give ", Keyword("sheet"), f" {listing(names, 20)}"
    )
