"""The page and the table, which replace only what this command wrote and no one changed.

A page holds the digests of itself and of its table, by which the next run knows them.
"""

import hashlib
import re
from itertools import count
from pathlib import Path
from typing import NamedTuple

from bgm_models.errors import InputError
from bgm_models.inputs.arguments import read_destination
from bgm_models.results.html import SIGNATURE
from bgm_models.writing import write_whole

SEAL = '<meta name="bgm-digests" content="{} {}">'
SEALED = re.compile(SEAL.format(r"(\w{64})", r"(\w{64})").encode())
PACKED = ".gz", ".bz2", ".xz", ".zip", ".zst"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Outputs(NamedTuple):
    """Where the two go."""

    page: Path
    table: Path

    @classmethod
    def choose(cls, file: str, page: str | None, table: str | None, of: str) -> "Outputs":
        """Return those asked for, which must be free, or else names after the data's file."""
        source = Path(file)
        stem = Path(source.stem if source.suffix.lower() in PACKED else source.name).stem
        first = read_destination(page or f"{stem}_report.html", "a report", lambda _: True)
        if first.suffix.lower() not in (".html", ".htm"):
            raise InputError("The page is HTML, so its name must end in .html. Print it for a PDF.")
        second = table or first.with_name(f"{first.stem.removesuffix('_report')}_{of}.csv")
        chosen = cls(first, read_destination(second, f"a table of {of}", lambda _: True))
        if chosen.page.resolve() == chosen.table.resolve():
            raise InputError(f"The page and the table of {of} need two names.")
        for path, asked in zip(chosen, (page, table), strict=True):
            if asked and path in chosen.taken():
                raise InputError(
                    f"{str(path)!r} was not written by this command, or has been changed since. "
                    "Choose another name, or delete it."
                )
        return chosen

    def taken(self) -> list[Path]:
        """Return those of the two that must not be replaced."""
        page, table = (path.read_bytes() if path.is_file() else b"" for path in self)
        seal = SEALED.search(page)
        own, other = (x.decode() for x in seal.groups()) if seal else ("", "")
        found = {self.page: (SEALED.sub(b"", page, 1), own), self.table: (table, other)}
        return [
            path for path, (content, due) in found.items() if content and _digest(content) != due
        ]

    def free(self) -> "Outputs":
        """Return these, or the first pair with a number in its names at which nothing is lost."""
        numbered = (Outputs(*(x.with_stem(f"{x.stem}_{n}") for x in self)) for n in count(2))
        return next(x for x in numbered if not x.taken()) if self.taken() else self

    def write(self, page: str, table: bytes) -> None:
        """Write both, the table first: it holds the numbers."""
        seal = SEAL.format(_digest(page.encode()), _digest(table))
        write_whole(self.table, table)
        write_whole(self.page, page.replace(SIGNATURE, SIGNATURE + seal, 1).encode())
