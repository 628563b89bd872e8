"""Refuse a run whose draws cannot be stored, before it starts."""

from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

from custom_steps.errors import InputError, Keyword

SYSTEM = Path("/")
LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


def _lines(path: Path) -> list[str]:
    """Return the lines of a file that only some systems have."""
    try:
        return path.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return []


def _limit_files() -> Iterator[Path]:
    """Yield the files that may limit this process: its control group's, and those above it."""
    own = {}
    for line in _lines(SYSTEM / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(SYSTEM / "proc/self/mountinfo"):
        mount, _, filesystem = line.partition(" - ")
        if (kind := filesystem.partition(" ")[0]) in own:
            # A container sees only the part of the hierarchy below `top`.
            top, folder = mount.split(" ")[3:5]
            below = own[kind].relative_to(top) if own[kind].is_relative_to(top) else PurePosixPath()
            for group_folder in (below, *below.parents):
                yield SYSTEM / folder.lstrip("/") / group_folder / LIMIT_FILES[kind]


def machine_memory() -> int:
    """Return the bytes of memory here: the machine's, or less in a container or a cluster's job."""
    limits = [int(line) for file in _limit_files() for line in _lines(file) if line.isdigit()]
    return min([psutil.virtual_memory().total, *limits])


def require_room(draw: Mapping[str, np.ndarray], chains: int, copies: int) -> None:
    """Raise `InputError` if so many copies of a draw, for each chain, would not fit."""
    needed = sum(np.asarray(x).nbytes for x in draw.values()) * chains * copies
    if needed > (available := machine_memory()):
        largest = max(draw, key=lambda name: np.asarray(draw[name]).nbytes)
        raise InputError(
            f"Storing the draws of {chains} chains needs {needed / 1e9:,.1f} GB, and this machine "
            f"has {available / 1e9:,.1f} GB. Take fewer draws with more work in each, as in ",
            Keyword("sweeps", 20, "graph_step=dict({})"),
            f", run fewer chains, or leave {largest!r} out with var_names=[...].",
        )
