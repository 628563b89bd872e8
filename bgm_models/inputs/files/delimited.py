"""Text with a separator between its cells. We find its dialect, and pandas parses it."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs import words
from bgm_models.inputs.files.encodings import to_utf8
from bgm_models.inputs.files.headings import Heading, find_heading
from bgm_models.inputs.files.limits import require_cells
from bgm_models.inputs.files.sheet import LEADING_ZERO, Options, Sheet, sample_size

SPACES = " "
SEPARATORS = "\t", ";", "|", ",", SPACES  # on a tie the first wins: commas may be decimal
LINE = re.compile(rb"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
SEPARATOR_LINE = re.compile(rb'"?sep=(.)"?(?:\r\n?|\n)')
NO_WORD = re.compile(r"\s*([-+\d.,e]*|true|false|nan|[-+]?inf(inity)?)\s*", re.IGNORECASE)
EMPTY_NUMBERS = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", ".", "#N/A"]


def read_delimited(raw: bytes, options: Options, path: Path | None = None) -> Sheet:
    """Read the bytes of a text file, which are at ``path`` too if that is given."""
    data, encoding = to_utf8(raw, options.encoding)
    data, sep = _blank_out(data, options.skipped), options.sep
    if declared := SEPARATOR_LINE.match(data):  # Excel's own way to name it
        data, sep = _blank_out(data, {0}), sep or declared[1].decode()
    sep = sep or max(SEPARATORS, key=lambda x: _evenness(_first_records(data, x)[0], x))
    records, ends = _first_records(data, sep)
    heading = find_heading(records, options.header)
    body, start = records[heading.body :], ends[heading.body]
    heading = _fit_names(heading, body)
    width = max(map(len, [heading.names, *body]))
    require_cells(data.count(b"\n" if b"\n" in data else b"\r"), width, options.max_bytes)
    convention = options.convention or _convention(body, heading.numeric, sep)
    codes = {j for line in body for j, x in enumerate(line) if LEADING_ZERO.fullmatch(x)}
    source = _source(data, start, path if data is raw else None)
    kinds = _text_kinds(body, set(range(width)) - (heading.numeric - codes))
    cells = _parse(source, sep, width, kinds, convention[0])
    last = max(len(heading.names) or width, 1) - 1
    _check_short_lines(data, start, sep, last, cells)
    empty = _empty_rows(data, start, sep, cells)
    kind = {"\t": "tabs", SPACES: "spaces"}.get(sep, repr(sep))
    notes = [f"It is {encoding} text, separated by {kind}, with decimal {convention[0]!r}."]
    return Sheet.under(heading, cells, empty, notes, convention)


def _blank_out(data: bytes, skipped: set[int]) -> bytes:
    """Empty some lines, so that the others keep their numbers."""
    if not skipped:
        return data
    lines = [x[0] for x in islice(LINE.finditer(data), max(skipped) + 1)]
    kept = (b"\r\n" if at in skipped else line for at, line in enumerate(lines))
    return b"".join(kept) + data[sum(map(len, lines)) :]


def _records(data: bytes, sep: str, start: int = 0) -> Iterator[tuple[list[str], int]]:
    """Yield each record's cells, and where it ends. A quoted cell may span lines."""
    end = start

    def lines() -> Iterator[str]:
        nonlocal end
        for line in LINE.finditer(data, start):
            end, text = line.end(), line[0].decode()
            yield text.replace("\t", " ").strip() if sep == SPACES else text

    try:
        for record in csv.reader(lines(), delimiter=sep, skipinitialspace=True):
            yield record, end
    except csv.Error:  # a cell beyond its limit, as under a wrong separator
        return


def _first_records(data: bytes, sep: str) -> tuple[list[list[str]], list[int]]:
    """Return enough records to show the layout, and where each begins."""
    records, ends, lines, width = [], [0], 0, 1
    for record, end in _records(data, sep):
        records.append(record)
        ends.append(end)
        lines, width = lines + any(record), max(width, len(record))
        if lines >= sample_size(width) or len(records) > 100_000:
            break
    return records, ends


def _evenness(records: list[list[str]], sep: str) -> float:
    """Return the share of the lines that a separator splits into the usual number of cells."""
    filled = [line for line in records if any(line)]
    widths = Counter(len(line) for line in filled if len(line) > 1)
    if not widths:
        return 0.1 * (sep == ",")  # a single column
    # Titles and padding have spaces too, which must not outvote another separator.
    others = (re.search(r"[;|]|\D,|,\D", " ".join(line)) for line in filled)
    doubtful = sep == SPACES and 2 * sum(map(bool, others)) > len(filled)
    return max(widths.values()) / len(filled) * (0.3 if doubtful else 1)


def _fit_names(heading: Heading, body: list[list[str]]) -> Heading:
    """Allow for R's header, which leaves out the row names' cell, and refuse a longer line."""
    size, lines = len(heading.names), [line for line in body if any(line)]
    long = [at for at, line in enumerate(body) if any(x.strip() for x in line[size:])]
    if not (size and long):
        return heading
    if all(len(x) == size + 1 for x in lines) and len({x[0] for x in lines}) == len(lines):
        return heading._replace(names=["", *heading.names])
    raise _too_long(heading.body + long[0] + 1, len(body[long[0]]), size)


def _too_long(line: int, found: Any, expected: Any) -> InputError:
    return InputError(
        f"line {line} has {found} cells, and the table has {expected} columns. Put quotes around "
        "a cell that holds the separator, or give sep= or skiprows="
    )


def _convention(body: list[list[str]], numeric: set[int], sep: str) -> tuple[str, str]:
    """Return the marks for decimals and thousands, as the numbers that fit just one show them."""
    marked = {
        x for line in body for j, x in enumerate(line) if j in numeric and set(x) & {".", ","}
    }
    readings = {
        cell: [words.number(words.UNIT.sub("", cell), *x) for x in (words.POINT, words.COMMA)]
        for cell in sorted(map(words.normalise, marked))
    }
    points = any(a is not None and b is None for a, b in readings.values())
    commas = any(a is None and b is not None for a, b in readings.values())
    unclear = [x for x in readings if None not in readings[x] and ("," in x or sep == ";")]
    if unclear and points == commas:
        first, second = readings[unclear[0]]
        raise InputError(
            f"{unclear[0]!r} could be {first:g} or {second:g}. Give decimal='.' or decimal=','"
        )
    return words.COMMA if commas and not points else words.POINT


class _Source(NamedTuple):
    """What pandas reads, how many lines it is to skip, and how many came before those."""

    file: Any
    skipped: int
    before: int


def _source(data: bytes, start: int, path: Path | None) -> _Source:
    """Give pandas the file itself if its first lines are plain, since it reads that in parallel."""
    lines = LINE.findall(data, 0, start)
    if path and all(x.strip() and x.endswith(b"\n") and x.count(b'"') % 2 == 0 for x in lines):
        return _Source(str(path.resolve()), len(lines), 0)
    file = io.BytesIO(data)
    file.seek(start)
    return _Source(file, 0, len(lines))


def _text_kinds(body: list[list[str]], text: set[int]) -> dict[int, Any]:
    """Ask for categories, which is quicker, only among words: pandas 3.1 makes 06001 a number."""
    cells = {(j, x) for line in body for j, x in enumerate(line) if j in text}
    worded = {j for j, x in cells if not NO_WORD.fullmatch(x)}
    return {j: "category" if j in worded else str for j in text}


def _parse(
    source: _Source, sep: str, width: int, text: dict[int, Any], decimal: str
) -> pd.DataFrame:
    """Parse the body, with a row for every line. Text comes back as categories."""
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = pd.read_csv(
                source.file,
                sep=r"\s+" if sep == SPACES else sep,
                skiprows=source.skipped,
                compression=None,
                names=range(width),
                index_col=False,
                decimal=decimal if decimal != sep else ".",
                dtype=text,
                keep_default_na=False,
                na_values=dict.fromkeys(set(range(width)) - set(text), EMPTY_NUMBERS),
                skip_blank_lines=False,
                skipinitialspace=sep != SPACES,
            )
        return cells.astype(dict.fromkeys(text, "category"))
    except pd.errors.ParserError as error:
        before = source.before
        if long := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
            raise _too_long(before + int(long[2]), long[3], long[1]) from None
        if open_quote := re.search(r"EOF inside string starting at row (\d+)", str(error)):
            line = before + int(open_quote[1]) + 1
            raise InputError(f"a quote in line {line} is never closed. Correct it") from None
        raise


def _is_empty(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.isna() | column.isin([x for x in column.cat.categories if not x.strip()])
    return column.isna()


def _check_short_lines(data: bytes, start: int, sep: str, last: int, cells: pd.DataFrame) -> None:
    """Name the lines that end early, other than blank ones and notes."""
    if not last or not _is_empty(cells[last]).any():
        return
    if sep != SPACES:  # counting is much quicker than splitting the lines
        lacking = len(cells) - data.count(sep.encode(), start) / (cells.shape[1] - 1)
        if not lacking or lacking == sum(data.count(x, start) for x in (b"\n\n", b"\n\r\n")):
            return
    before = len(LINE.findall(data, 0, start))
    records = enumerate(_records(data, sep, start), before + 1)
    short = [at for at, (line, _) in records if len(line) <= last and any(line[1:])]
    if short and sep == SPACES:
        raise InputError(
            f"lines {listing(short)} have too few cells, and spaces do not show which are "
            "missing. Write NA in their places"
        )
    if short:
        warn(
            f"Lines {listing(short)} of the file have too few cells, so their last columns were "
            "read as missing. Check that the file is whole.",
            safe=f"Lines with too few cells, whose last columns are missing: {len(short):,}.",
        )


def _empty_rows(data: bytes, start: int, sep: str, cells: pd.DataFrame) -> pd.Index:
    """Return the rows that hold nothing. One that spells out NA is a row of the table."""
    rest = cells
    for j in cells:
        rest = rest[_is_empty(rest[j])]
    if len(rest) and any(f"\n{x}{sep}".encode() in data for x in EMPTY_NUMBERS[1:]):
        spelt = [any(map(str.strip, line)) for line, _ in _records(data, sep, start)]
        return rest.index.difference(pd.Series(spelt).loc[lambda x: x].index)
    return rest.index
