"""Telling a whole file from a damaged one, before HDF5 reads it.

HDF5 has no checksum for much of a file, and damage there can make it crash or loop for ever. So a
file ends in a seal, which HDF5 ignores: a mark, and the SHA-256 digest of all that precedes it.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path
from typing import BinaryIO, NamedTuple

import h5py

VERSION_KEY = "bgm_format"
MARK = b"\nbgm-models sha256\n"
SEAL_BYTES = len(MARK) + hashlib.sha256().digest_size
BLOCK = 2**20
# It prints the format, and then reads the attributes and the text, which lie in unchecked heaps.
TRIAL = """
import faulthandler, sys
import h5py, numpy
path, key, seconds = sys.argv[1:]
print("ready", flush=True)
faulthandler.dump_traceback_later(float(seconds), exit=True)
def read(name, item):
    dict(item.attrs)
    if isinstance(item, h5py.Dataset) and item.dtype.kind == "O":
        item[()]
with h5py.File(path) as file:
    print(int(numpy.ravel(file.attrs[key])[0]), flush=True)
    read("/", file)
    file.visititems(read)
"""
TRIAL_SECONDS, TRIAL_BYTES_A_SECOND = 10, 1e6


class Trial(NamedTuple):
    """A file's format, None if it does not say, and whether HDF5 got through it."""

    version: int | None
    readable: bool


def _seal_of(file: BinaryIO, length: int) -> bytes:
    """Return the seal of a file's first bytes, and leave the file just after them."""
    digest = hashlib.sha256()
    file.seek(0)
    for start in range(0, length, BLOCK):
        digest.update(file.read(min(BLOCK, length - start)))
    return MARK + digest.digest()


def seal(file: BinaryIO) -> None:
    """Append the seal."""
    file.write(_seal_of(file, file.seek(0, os.SEEK_END)))


def has_seal(path: Path) -> bool:
    """Say whether a file ends in a seal, be it right or wrong."""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - SEAL_BYTES))
        return file.read().startswith(MARK)


def is_intact(path: Path) -> bool:
    """Say whether a file is, to the bit, as it was sealed."""
    with path.open("rb") as file:
        return _seal_of(file, file.seek(0, os.SEEK_END) - SEAL_BYTES) == file.read()


def try_reading(path: Path) -> Trial:
    """Read a file that has no seal in another process, which may crash or be given up."""
    if not h5py.is_hdf5(path):
        return Trial(None, False)
    seconds = TRIAL_SECONDS + path.stat().st_size / TRIAL_BYTES_A_SECOND
    command = [sys.executable, "-P", "-c", TRIAL, str(path), VERSION_KEY, str(seconds)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    done = subprocess.run(command, env=environment, capture_output=True)
    _, ready, version = done.stdout.partition(b"ready")
    if not ready:
        reason = done.stderr.decode(errors="replace")
        raise RuntimeError(f"Python could not be started to check {str(path)!r}:\n{reason}")
    return Trial(int(version) if version.strip() else None, done.returncode == 0)
