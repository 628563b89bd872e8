"""What a file must be before it is read: present, not too large, and with its reader installed."""

import bz2
import gzip
import importlib
import lzma
import zipfile
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from bgm_models.errors import InputError, Keyword, listing

MOST_BYTES = 2_000_000_000
CHUNK = 2**24
PACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}


def existing_file(path: Any) -> Path:
    """Return the path of a regular file."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must name a file, and not be a {type(path).__name__}.")
    if "://" in str(path):
        raise InputError(f"{str(path)!r} is an address, not a file. Download it first.")
    try:
        if (found := Path(path).expanduser()).is_file():
            return found
    except (OSError, ValueError, RuntimeError):  # such as a whole table given as text
        found = Path()
    kind = "a folder or a device" if found.exists() and found.name else "not there"
    raise InputError(f"The file {str(path)[:200]!r} is {kind}. Check its name and its folder.")


def import_reader(module: str, what: str) -> Any:
    """Return a package of the extra ``files``."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f'{what} needs the package {module}. Install it with: pip install "bgm-models[files]"'
        ) from None


def require_size(size: float, most: float, state: str) -> None:
    """Refuse a file that has too many bytes in some ``state``."""
    if size > most:
        raise InputError(
            f"it takes about {size / 1e6:,.6g} MB {state}, and the limit is {most / 1e6:,.6g} MB. "
            "Save fewer rows or columns, or raise ",
            Keyword("max_bytes"),
        )


def members(path: Path, most: float) -> list[str]:
    """Return the files of a zip archive; zipfile reads no more of one than its declared size."""
    with zipfile.ZipFile(path) as archive:
        require_size(sum(x.file_size for x in archive.infolist()), most, "unpacked")
        names = [x.filename for x in archive.infolist() if not x.is_dir()]
    return [x for x in names if not x.startswith("__MACOSX/") and not Path(x).name.startswith(".")]


def unzipped(path: Path, names: list[str]) -> bytes:
    """Return the one file of a zip archive."""
    if len(names) != 1:
        raise InputError(f"it is an archive of [{listing(names)}]. Unpack the file that you want")
    with zipfile.ZipFile(path) as archive, archive.open(names[0]) as file:
        return b"".join(iter(lambda: file.read(CHUNK), b""))


def unpacked(path: Path, opener: Callable[[Any], Any], most: float) -> bytes:
    """Return a compressed file, or stop as soon as its rate of growth points beyond the limit."""
    parts, size = list[bytes](), path.stat().st_size
    with path.open("rb") as packed, opener(packed) as file:
        while part := file.read(CHUNK):
            parts.append(part)
            done = CHUNK * (len(parts) - 1) + len(part)
            require_size(done * (size / packed.tell() if len(parts) > 3 else 1), most, "unpacked")
    return b"".join(parts)
