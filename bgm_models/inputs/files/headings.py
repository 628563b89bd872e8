"""Where a table begins among the first lines of a text or a sheet, and its columns' names."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate, pairwise, takewhile, zip_longest
from typing import NamedTuple

import numpy as np

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs import numerals, words

MOST_TITLES, MOST_HEADINGS, FEW_LEVELS = 100, 3, 12
QUALTRICS = re.compile(
    r'\{"importid":"(qid)?'
)  # the third line of its exports; QID marks a question


class Heading(NamedTuple):
    """The columns' names, which are empty if they have none, and the first line after them."""

    names: list[str]
    body: int
    titles: list[str]
    numeric: set[int]
    """The columns in which most cells are numbers."""
    lines: int = 1
    own: int = 0
    """How many first columns a survey tool marks as its own."""


def first_lines(lines: Iterable[list[str]]) -> list[list[str]]:
    """Return enough lines to show a table's layout."""
    found, filled, width = list[list[str]](), 0, 1
    for line in lines:
        found.append(line)
        filled, width = filled + any(line), max(width, len(line))
        if (
            filled >= min(300, max(10_000 // width, min(30, 4 + 100_000 // width)))
            or len(found) > 100_000
        ):
            break
    return found


def find_heading(lines: Sequence[Sequence[str]], header: bool | None) -> Heading:
    """Find the first line that fills the table's width with names."""
    if not (head := Head(lines)).filled:
        raise InputError("it is empty. Check the file")
    at = head.find_names()
    titles = [" ".join(filter(None, lines[i])).strip() for i in head.filled if i < at]
    if head.holds_names(at) if header is None else header:
        return head.heading_at(at)._replace(titles=titles)
    return Heading([], at, titles, head.numeric)


def _is_word(cell: str) -> bool:
    """Say whether a cell could not stand among numbers."""
    marks = numerals.is_number, numerals.limit_of, numerals.HIDDEN.fullmatch, words.is_non_answer
    if re.search(r"\d", cell) and not re.search(r"[^\W\d_]", cell):  # such as a date or a range
        return False
    return (len(cell) == 1 and cell.isalpha()) or not any(mark(cell) for mark in marks)


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Name each column by its upper heading, unless that spans several."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    spans = accumulate(pairs, lambda last, x: (x[0] or (last[0] if x[1] else ""), x[1]))
    pairs = list(spans)
    above, below = Counter(a for a, _ in pairs), Counter(b for _, b in pairs)
    return [
        a if (a and above[a] == 1) or not b else b if below[b] == 1 or not a else f"{a}: {b}"
        for a, b in pairs
    ]


class Head:
    """The first lines, each as a dict of the cells that are not empty."""

    def __init__(self, lines: Sequence[Sequence[str]]) -> None:
        plain, is_number = cache(words.normalise), cache(numerals.is_number)
        cells = ({j: text for j, x in enumerate(line) if (text := plain(x))} for line in lines)
        self.lines, self.filled = lines, {i: line for i, line in enumerate(cells) if line}
        used = {j for line in self.filled.values() if len(line) > 1 for j in line} or {0}
        self.width = len(used)
        wide = [i for i, line in self.filled.items() if 2 * len(line) > self.width]
        self.candidates = wide[:MOST_TITLES] or list(self.filled)[:1]
        self.numeric = set()
        for j in used if self.filled else ():
            column = [x for x in self.below(self.candidates[0], j) if x not in words.MISSING]
            if 2 * sum(map(is_number, column)) > len(column):
                self.numeric.add(j)

    def below(self, i: int, j: int) -> list[str]:
        """Return a column's cells under a line."""
        return [line[j] for k, line in self.filled.items() if k > i and j in line]

    def recurs(self, i: int, j: int) -> bool:
        """Say whether a cell comes again in its column."""
        return self.filled[i][j] in self.below(i, j)

    def looks_like_names(self, i: int) -> bool:
        """Say whether a line has words above all numbers, and shares no cell with a later line."""
        line = self.filled[i]
        worded = all(_is_word(line[j]) for j in self.numeric & set(line))
        return worded and not any(self.recurs(i, j) for j in line)

    def is_further_heading(self, i: int, names: Iterable[int]) -> bool:
        """Say whether a line under some ``names`` holds units, questions or options, and no row."""
        line, named, odd, evidence = self.filled.get(i, {}), set(names), 0, 0.0
        for j, cell in line.items():
            levels = set(column := self.below(i, j))
            if levels == {cell}:  # the option of a tick box
                odd, evidence = odd + 1, evidence + (j > 0 and j not in named and _is_word(cell))
            elif cell in levels or (j in self.numeric and numerals.is_number(cell)):
                return False
            elif _is_word(cell) and j in self.numeric:
                odd, evidence = odd + 1, evidence + 1
            elif _is_word(cell) and 0 < len(levels) <= min(FEW_LEVELS, len(column) / 3):
                odd, evidence = odd + 1, evidence + 0.4
        return evidence >= 1 and 2 * odd >= len(line)

    def find_names(self) -> int:
        """Return the line that holds the names, or else the first one of the data."""
        complete = (i for i in self.candidates if len(self.filled[i]) == self.width)
        last = next(complete, self.candidates[-1])
        named = [i for i in self.candidates if i <= last and self.looks_like_names(i)]
        at = max(named, key=lambda i: len(self.filled[i]), default=self.candidates[0])
        # Names that span several columns leave most of their line empty.
        for i in (x for x in self.filled if x < at and x >= at - 1 - MOST_TITLES * (not named)):
            spanning = self.filled[i].keys() - self.filled.get(i + 1, {}).keys()
            if len(self.filled[i]) > 1 and self.looks_like_names(i) and (spanning or not named):
                return i
        # A title may have as many commas as the table, but then it is set apart.
        for i, k in pairwise(x for x in self.filled if x >= at):
            apart = k > i + 1 or self.filled[i].get(0, "").startswith("#")
            if not (apart and self.is_further_heading(k, self.filled[i])):
                return i
        return at

    def heading_at(self, at: int) -> Heading:
        """Return the names that begin in a line, and may go on in the next ones."""
        end, own = at + 1, 0
        while end < at + MOST_HEADINGS and self.is_further_heading(end, self.filled.get(at, ())):
            end += 1
        marks = [QUALTRICS.match(x) for x in self.filled.get(at + 2, {}).values()]
        if marks and all(marks):
            end, own = at + 3, len(list(takewhile(lambda x: x and not x[1], marks))) % len(marks)
        names, *more = (
            [" ".join(cell.replace("\u200b", "").split()) for cell in line]
            for line in self.lines[at:end]
        )
        names[0] = names[0].removeprefix("# ")  # as NumPy writes a header
        names = _joined(names, more[0]) if more else names
        return Heading(names, end, [], self.numeric, end - at, own)

    def holds_names(self, at: int) -> bool:
        """Say whether the table has a header at all. One of numbers may be years or codes."""
        line = self.filled[at]
        cells = {j: line[j] for j in sorted(self.numeric & set(line))}
        if not cells:
            return 2 * sum(self.recurs(at, j) for j in line) <= len(line) or self.is_repeated(at)
        if any(map(_is_word, cells.values())):
            return True
        values = np.array([numerals.number(x.replace(",", ".")) for x in cells.values()], float)
        if np.isnan(values).any() or len(set(values)) < len(values):
            return False
        ids, steps = self.below(at, 0), np.diff(values)
        amounts = 0 in self.numeric and not all(map(str.isdigit, ids))
        if 0 not in line and len(ids) == len(set(ids)) > 0 and not amounts:  # an empty corner
            return True
        apart = len(steps) > 1 and not any(self.recurs(at, j) for j in line)
        if (
            len(steps)
            and steps[0] > 0
            and np.allclose(steps, steps[0])
            and (apart or not values[0])
        ):
            return True
        if apart and len(ids) > 9 and all(self.is_far(at, j) for j in cells):
            raise InputError(
                f"its first line ({listing(line.values(), 3)}) holds numbers unlike the rest. "
                "Give ",
                Keyword("header", True),
                " if they are the columns' names, or else ",
                Keyword("header", False),
            )
        return False

    def is_far(self, at: int, j: int) -> bool:
        """Say whether a number lies outside those below it, by more than their range."""
        first, *rest = (numerals.number(x.replace(",", ".")) for x in self.below(at - 1, j))
        known = [x for x in rest if x is not None] or [np.nan]
        return bool(abs((first or 0) - np.median(known)) > 1.5 * np.ptp(known))

    def is_repeated(self, at: int) -> bool:
        """Say whether a line's cells differ, and recur only together, as in joined files."""
        line = self.filled[at]
        copies = sum(other == line for other in self.filled.values()) - 1
        alone = all(self.below(at, j).count(x) == copies for j, x in line.items())
        return alone and len(set(line.values())) == len(line)
