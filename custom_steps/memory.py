"""Refuse a run whose draws cannot be stored, before it starts."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pymc as pm

from custom_steps.compat import Run
from custom_steps.errors import InputError

CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> float:
    """Return the bytes of memory here, or infinity where the system does not say."""
    limits = [np.inf]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in map(Path, CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (limit := path.read_text().strip()).isdigit():
            limits.append(int(limit))
    return min(limits)


def stored_bytes(model: pm.Model, var_names: Sequence[str] | None) -> dict[str, int]:
    """Return the size of one draw of each free variable that is stored."""
    sizes = {}
    for rv in model.free_RVs:
        if var_names is None or rv.name in var_names:
            labels = [model.coords.get(dim) for dim in model.named_vars_to_dims.get(rv.name, ())]
            shape = list(map(len, labels)) if labels and all(labels) else rv.type.shape
            shape = rv.shape.eval(mode="FAST_COMPILE") if None in shape else shape
            sizes[rv.name] = math.prod(map(int, shape)) * np.dtype(rv.dtype).itemsize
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
