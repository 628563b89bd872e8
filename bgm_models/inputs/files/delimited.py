"""Text with a separator between its cells, which charset-normalizer decodes and pandas parses."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import charset_normalizer
import numpy as np
import pandas as pd

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs import numerals, words
from bgm_models.inputs.files.headings import Heading, find_heading, first_lines
from bgm_models.inputs.files.margins import BIOM, table_under
from bgm_models.inputs.files.sheet import Options, Sheet
from bgm_models.inputs.levels import holds_numbers
from bgm_models.inputs.source import Source

ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252"]  # with more, short files are often misread
SPACES = " "
SEPARATORS = "\t", ";", "|", ",", SPACES  # on a tie the first wins: commas may be decimal
SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[\r\n]')  # Excel's own way to name it
NO_MARK = "\x01"  # as pandas' decimal mark, it leaves text whatever has a point or a comma
# Categories are the quickest text, but pandas would make numbers of them if it could.
WORD = re.compile(r"(?!true|false|nan|inf)[a-z]", re.IGNORECASE)
BLANKS = ["", " ", "\x1a"]
EMPTY_NUMBERS = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", ".", "#N/A"]


def encoding_of(data: bytes) -> str:
    """Return the first of the `ENCODINGS` that decodes the bytes, however odd the words look."""
    telling = data[:1] if data.isascii() else data  # which spares a copy of a large file
    found = charset_normalizer.from_bytes(
        telling, cp_isolation=ENCODINGS, threshold=np.inf, preemptive_behaviour=False
    )
    fitting = [x for x in ENCODINGS if any(x in match.could_be_from_charset for match in found)]
    if not fitting:
        raise InputError("it is not text in UTF-8 or Western Windows. Give ", Keyword("encoding"))
    return fitting[0].replace("_", "-")


class Text:
    """A file's text, which is decoded as it is read."""

    def __init__(self, data: bytes, options: Options, path: Path | None) -> None:
        self.data, self.path, self.skipped = data, path, options.skipped
        self.encoding = options.encoding or encoding_of(data)

    def open(self) -> io.TextIOWrapper:
        """Return the text, from after any byte order mark."""
        file = io.TextIOWrapper(io.BytesIO(self.data), self.encoding)
        if file.read(1) != "\ufeff":
            file.seek(0)
        return file

    def past(self, count: int, sep: str) -> tuple[Any, int]:
        """Return what pandas is to read after so many records, and how many lines it must skip.

        It reads a path in parallel, but counts lines as we do only if they are plain.
        """
        first = list(islice(io.BytesIO(self.data), count))
        plain = all(x.strip() and b"\r" not in x[:-2] and not x.count(b'"') % 2 for x in first)
        if self.path and self.encoding == "utf-8" and plain:
            return self.path.resolve(), count
        list(islice(csv.reader(file := self.open(), delimiter=sep), count))
        return file, 0

    def records(self, sep: str) -> Iterator[list[str]]:
        """Yield the cells of each line, or of several if a quoted cell spans them."""
        lines = (" ".join(x.split()) if sep == SPACES else x for x in self.open())
        try:
            for at, record in enumerate(csv.reader(lines, delimiter=sep, skipinitialspace=True)):
                yield [] if at in self.skipped else record
        except csv.Error:  # a cell beyond its limit, as under a wrong separator
            return


def read_delimited(data: bytes, options: Options, path: Path | None = None) -> Sheet:
    """Read the bytes of a text file, which are at ``path`` too if that is given."""
    text, sep = Text(data, options, path), options.sep
    start, narrow = text.open().read(4096).rstrip("\x00"), b"\x00" not in "a".encode(text.encoding)
    if re.search("[\x00-\x08]", start) or (narrow and b"\x00" in data.rstrip(b"\x1a\x00")):
        raise InputError(
            "it is not text, or a workbook, or a file of SPSS, Stata, SAS or Parquet. Save the "
            "table as one of those; if it is text, give its ",
            Keyword("encoding"),
        )
    if declared := SEPARATOR_LINE.match(start):
        text.skipped, sep = text.skipped | {0}, sep or declared[1]
    sep = sep or max(SEPARATORS, key=lambda x: _evenness(first_lines(text.records(x)), x))
    lines, count = first_lines(text.records(sep)), data.count(b"\n") or data.count(b"\r")
    shape = count, max(map(len, lines), default=0)
    options.require_room(*shape[:: -1 if BIOM in start else 1])
    heading = find_heading(lines, options.header)
    heading = _fit_names(heading, body := lines[heading.body :])
    width = max(map(len, [heading.names, *body]))
    columns = {j: {x[j] for x in body if j < len(x)} for j in range(width)}
    sampled = (set(map(words.normalise, columns[j])) for j in heading.numeric if j < width)
    decimal = options.decimal or numerals.decimal_mark(sampled)
    cells = _parse(text, sep, heading, columns, NO_MARK if decimal in (None, sep) else decimal)
    kind = {"\t": "tabs", SPACES: "spaces"}.get(sep, repr(sep))
    marks = f", with decimal {decimal!r}" if decimal else ""
    source = Source().plus([f"It is {text.encoding} text, separated by {kind}{marks}."])
    cells = _without_empty_lines(cells, text, sep, heading)
    return Sheet(*table_under(heading, cells, source), decimal, wary=sep == ";")


def _evenness(records: list[list[str]], sep: str) -> float:
    """Return the share of the lines that a separator splits into the usual number of cells.

    Cells that are numbers count for more. ``csv.Sniffer`` will not do, since titles and decimal
    commas mislead it.
    """
    filled = [line for line in records if any(line)]
    widths = Counter(len(line) for line in filled if len(line) > 1)
    if not widths:
        return 0.1 * (sep == ",")  # a single column
    # Titles and padding have spaces too, which must not outvote another separator.
    others = (re.search(r"[;|]|\D,|,\D", " ".join(line)) for line in filled)
    doubtful = sep == SPACES and 2 * sum(map(bool, others)) > len(filled)
    cells = [x.strip() for line in filled[-20:] for x in list(filter(None, line))[:20]]
    numbers = np.mean(list(map(numerals.is_number, cells)))
    return max(widths.values()) / len(filled) * (0.3 if doubtful else 1) * (2 + numbers) / 3


def _fit_names(heading: Heading, body: list[list[str]]) -> Heading:
    """Allow for R's header, which leaves out the row names' cell, and refuse a longer line."""
    size, lines = len(heading.names), [line for line in body if any(line)]
    long = [at for at, line in enumerate(body) if any(x.strip() for x in line[size:])]
    if not (size and long):
        return heading
    if all(len(x) == size + 1 for x in lines) and len({x[0] for x in lines}) == len(lines):
        return heading._replace(names=["", *heading.names])
    raise _too_long(heading.body + long[0] + 1, len(body[long[0]]), size)


def _too_long(line: Any, found: Any, expected: Any) -> InputError:
    return InputError(
        f"line {line} has {found} cells, and the table has {expected} columns. Put quotes around "
        "a cell that holds the separator, or give ",
        Keyword("sep"),
    )


def _parse(
    text: Text, sep: str, heading: Heading, sample: dict[int, set[str]], decimal: Any
) -> pd.DataFrame:
    """Parse the body, with a row for every line. Columns of words or codes stay text."""

    def read(worded: set[int]) -> pd.DataFrame:
        file, skip = text.past(heading.body, sep)
        later = [at - heading.body + skip for at in text.skipped if at >= heading.body]
        return pd.read_csv(
            file,
            sep=r"\s+" if sep == SPACES else sep,
            skiprows=[*range(skip), *later] if later else skip,
            compression=None,
            names=list(sample),
            index_col=False,
            decimal=decimal,
            dtype={j: "category" if any(map(WORD.match, sample[j])) else str for j in worded},
            keep_default_na=False,
            na_values=dict.fromkeys(sample.keys() - worded, EMPTY_NUMBERS),
            skip_blank_lines=False,
            skipinitialspace=sep != SPACES,
        )

    codes = {j for j, x in sample.items() if any(map(numerals.LEADING_ZERO.fullmatch, x))}
    worded = sample.keys() - (heading.numeric - codes)
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = read(worded)
            late = {j for j in sample.keys() - worded if _lost_zeros(sample[j], cells[j])}
            return read(worded | late) if late else cells
    except pd.errors.ParserError as error:
        before = heading.body - text.past(heading.body, sep)[1]
        if long := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", str(error)):
            raise _too_long(before + int(long[2]), long[3], long[1]) from None
        if quote := re.search(r"EOF inside string starting at row (\d+)", str(error)):
            raise InputError(
                f"a quote in line {before + int(quote[1]) + 1} is never closed"
            ) from None
        raise


def _lost_zeros(first: set[str], parsed: pd.Series) -> bool:
    """Say whether codes that began with one width have later become shorter."""
    widths = {len(x) if x.isdigit() else 0 for x in first if x}
    fixed = len(widths) == 1 and max(widths) > 2 and parsed.dtype.kind in "if"
    return bool(fixed and parsed.min() < 10 ** (max(widths) - 1))


def _is_empty(column: pd.Series) -> np.ndarray:
    return (
        column.isna() if holds_numbers(column) else column.isin(BLANKS) | column.isna()
    ).to_numpy()


def _without_empty_lines(
    cells: pd.DataFrame, text: Text, sep: str, heading: Heading
) -> pd.DataFrame:
    """Drop the lines that hold nothing, and refuse those whose cells may have slipped left.

    pandas pads a short line, and makes a line of NA look empty, so only the text tells these.
    """
    last = max(len(heading.names) or cells.shape[1], 1) - 1
    gaps = empty = np.flatnonzero(_is_empty(cells[last]))
    for j in cells:
        empty = empty[_is_empty(cells[j].iloc[empty])] if len(empty) else empty
    full = (cells.shape[1] - 1) * (len(cells) + heading.lines)
    if not len(gaps) or (
        not len(empty) and sep != SPACES and text.data.count(sep.encode()) == full
    ):
        return cells
    lines = (x for x in enumerate(text.records(sep)) if x[0] >= heading.body)
    short, spelt, keeps_places, wanted = [], [], False, set(empty.tolist())
    for row, (at, line) in enumerate(x for x in lines if x[0] not in text.skipped):
        short += [at + 1] if len(line) <= last and any(line[1:]) else []
        spelt += [row] if row in wanted and "".join(line).strip(" \x1a") else []
        keeps_places = keeps_places or (any(line) and "" in line[:-1] and bool(line[-1]))
    if short and (sep == SPACES or not keeps_places):
        raise InputError(
            f"lines {listing(short)} have too few cells, and do not show which are missing. Write "
            "NA in their places, or check that the file is whole"
        )
    return cells.drop(index=np.setdiff1d(empty, spelt))
