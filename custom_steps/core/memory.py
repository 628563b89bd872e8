"""Refuse a run whose draws cannot be stored, before it starts."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

import numpy as np
import psutil
import pymc as pm
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.callers import Run
from custom_steps.core.distribution import sampler_of
from custom_steps.core.precision_update import precisions_in
from custom_steps.errors import InputError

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


def _entries(rv: Variable, model: pm.Model) -> int:
    labels = [model.coords.get(dim) for dim in model.named_vars_to_dims.get(rv.name, ())]
    shape = list(map(len, labels)) if labels and all(labels) else rv.type.shape
    return math.prod(map(int, rv.shape.eval(mode="FAST_COMPILE") if None in shape else shape))


def stored_bytes(model: pm.Model, var_names: Sequence[str] | None) -> dict[str, int]:
    """Return the size of one draw of each free variable that is stored, with its statistics."""
    sizes = {
        rv.name: _entries(rv, model) * np.dtype(rv.dtype).itemsize
        for rv in model.free_RVs
        if var_names is None or rv.name in var_names
    }
    for precision in precisions_in(model):
        if (graph := wiring.parameters(precision)[0]).name in sizes:
            sizes[graph.name] += _entries(graph, model) * sampler_of(precision).bytes_for_a_pair
    return sizes


def check_memory(run: Run, model: pm.Model) -> None:
    """Raise `InputError` if the trace would not fit."""
    stored = stored_bytes(model, run.var_names)
    # PyMC holds every iteration, and then copies the kept ones into the result.
    needed = sum(stored.values()) * run.chains * (run.tune + 2 * run.draws)
    if needed > (available := machine_memory()):
        raise InputError(
            f"Storing {run.chains} chains of {run.tune:,} + {run.draws:,} draws needs "
            f"{needed / 1e9:,.1f} GB, and this machine has {available / 1e9:,.1f} GB. Take fewer "
            "draws with more work in each, as in graph_step={'sweeps': 20}, run fewer chains, or "
            f"leave {max(stored, key=stored.__getitem__)!r} out with var_names=[...]."
        )
