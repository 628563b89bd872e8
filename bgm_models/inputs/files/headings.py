"""Where a table begins among the first lines of a text or a sheet, and its columns' names."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs import words

MOST_TITLES = 100
QUALTRICS = '{"importid"'  # the third line of its exports, after the questions' wording


class Heading(NamedTuple):
    """The columns' names, which are empty if they have none, and the first line after them."""

    names: list[str]
    body: int
    titles: list[str]
    numeric: set[int]
    """The columns in which most cells are numbers."""


def find_heading(lines: Sequence[Sequence[str]], header: bool | None) -> Heading:
    """Find the first line that fills the table's width with names."""
    head = _Head(lines)
    if not head.filled:
        raise InputError("it is empty. Check the file")
    at = head.find_names()
    if header is None:
        header = head.holds_names(at)
    titles = [" ".join(filter(None, lines[i])).strip() for i in head.filled if i < at]
    if not header:
        return Heading([], at, titles, head.numeric)
    names = [" ".join(cell.replace("\u200b", "").split()) for cell in lines[at]]
    names[0] = names[0].removeprefix("# ")  # as NumPy writes a header
    return Heading(names, head.end_of_names(at) + 1, titles, head.numeric)


def _is_value(cell: str) -> bool:
    """Say whether a cell could stand among numbers."""
    has_letters = re.search(r"[^\W\d_]", cell)
    return not has_letters or words.is_number(cell) or words.is_non_answer(cell)


class _Head:
    """The first lines, each as a dict of the cells that are not empty."""

    def __init__(self, lines: Sequence[Sequence[str]]) -> None:
        plain, is_number = cache(words.normalise), cache(words.is_number)
        cells = ({j: text for j, x in enumerate(line) if (text := plain(x))} for line in lines)
        self.filled = {i: line for i, line in enumerate(cells) if line}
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
        return [line[j] for k, line in self.filled.items() if k > i and j in line]

    def recurs(self, i: int, j: int) -> bool:
        return self.filled[i][j] in self.below(i, j)

    def looks_like_names(self, i: int) -> bool:
        """Say whether a line has words above all numbers, and shares no cell with a later line."""
        line = self.filled[i]
        values = any(_is_value(line[j]) for j in self.numeric & set(line))
        return not values and not any(self.recurs(i, j) for j in line)

    def next_line(self, i: int) -> int | None:
        return next((k for k in self.filled if k > i), None)

    def has_more_names(self, i: int) -> bool:
        """Say whether the next line, too, has words where the table has numbers."""
        k = self.next_line(i)
        if k is None or 2 * len(self.numeric & set(self.filled[k])) <= len(self.numeric):
            return False
        return self.looks_like_names(k)

    def find_names(self) -> int:
        """Return the line that holds the names, or else the first one of the data."""
        complete = (i for i in self.candidates if len(self.filled[i]) == self.width)
        last = next(complete, self.candidates[-1])
        named = [i for i in self.candidates if i <= last and self.looks_like_names(i)]
        at = max(named, key=lambda i: len(self.filled[i]), default=self.candidates[0])
        # A title may have as many commas as the table, but then it is set apart.
        while self.has_more_names(at) and (
            at + 1 not in self.filled or self.filled[at].get(0, "").startswith("#")
        ):
            at = self.next_line(at) or at
        return at

    def end_of_names(self, at: int) -> int:
        if any(x.startswith(QUALTRICS) for x in self.filled.get(at + 2, {}).values()):
            return at + 2
        if self.has_more_names(at):
            first, second = (listing(self.filled[i].values(), 2) for i in (at, at + 1))
            raise InputError(
                f"both line {at + 1} ({first}) and line {at + 2} ({second}) could hold the "
                f"columns' names. Leave one out with skiprows=[{at}] or skiprows=[{at + 1}]"
            )
        return at

    def holds_names(self, at: int) -> bool:
        """Say whether the table has a header at all. One of numbers may be years or codes."""
        line = self.filled[at]
        cells = [line[j] for j in sorted(self.numeric & set(line))]
        if not cells:
            return 2 * sum(self.recurs(at, j) for j in line) <= len(line) or self.is_repeated(at)
        if not all(map(_is_value, cells)):
            return True
        values = np.array([words.number(x.replace(",", "."), *words.POINT) for x in cells], float)
        if np.isnan(values).any() or len(set(cells)) < len(cells):
            return False
        steps, whole = np.diff(values), (values % 1 == 0).all()
        even = len(steps) > 0 and steps[0] > 0 and np.allclose(steps, steps[0])
        apart = len(steps) > 1 and not any(self.recurs(at, j) for j in line)
        no_corner = 0 not in line and len(self.below(at, 0)) == len(set(self.below(at, 0))) > 0
        if (even and (apart or values[0] == 0)) or (whole and no_corner):
            return True
        if whole or (len(steps) > 4 and (steps > 0).all()):
            warn(
                f"The first line of the table ({listing(line.values(), 3)}) holds numbers, so it "
                "was read as data. Give bgm.read_table header=True if it holds the columns' "
                "names, or else header=False.",
                safe="The first line of the table holds numbers, so it was read as data.",
            )
        return False

    def is_repeated(self, at: int) -> bool:
        """Say whether a line's cells differ, and recur only together, as in joined files."""
        line = self.filled[at]
        copies = sum(other == line for other in self.filled.values()) - 1
        alone = all(self.below(at, j).count(x) == copies for j, x in line.items())
        return alone and len(set(line.values())) == len(line)
