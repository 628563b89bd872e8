"""All that lets plain PyMC use our models: ``with bgm.ggm(data): pm.sample()``.

PyMC chooses steps from a list, to which `offer` adds ours. It tells a step or a distribution
nothing of the call that is at work, so the little that they need is read from the call stack. The
loop of ``bgm.sample`` needs none of that.
"""

import inspect
import warnings
from collections.abc import Callable, Iterator, Sequence
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.pytensorf import extract_obs_data, inputvars
from pymc.step_methods import STEP_METHODS
from pytensor.graph.basic import Variable

from custom_steps.core.memory import require_room
from custom_steps.errors import InputError


def offer(step: type) -> None:
    """Let ``pm.sample`` choose a step. Ours claims only this package's own variables."""
    if step not in STEP_METHODS:
        STEP_METHODS.append(step)


def silence_false_alarms() -> None:
    """Hide two warnings that every model of ours would draw, from when the first is used.

    PyMC 6 announces each of our Ops, which call compiled kernels anyway. And ArviZ computes 0/0
    for an edge that is present in every draw.
    """
    warnings.filterwarnings("ignore", r"Numba will use object mode to run \[?bgm_")
    warnings.filterwarnings(
        "ignore",
        "invalid value encountered in scalar divide",
        RuntimeWarning,
        r"arviz(\.stats|_stats\.base)\.diagnostics",
    )


def _frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        yield frame
        frame = frame.f_back


def _arguments_of(function: Callable[..., Any]) -> dict[str, Any] | None:
    """Return the local variables of the call in progress to one of PyMC's functions, if any."""
    code = inspect.unwrap(function).__code__
    return next((frame.f_locals for frame in _frames() if frame.f_code is code), None)


class Call(NamedTuple):
    """What a step needs to know of the call that samples."""

    given_starts: frozenset[str] = frozenset()
    """The variables that some chain has ``initvals`` for, and that get no random start."""
    spare_cores: bool = False
    """Whether each chain has more than one."""

    @classmethod
    def of(cls, initvals: Any, cores_for_a_chain: int) -> "Call":
        """Read those from a call's arguments."""
        starts = initvals if isinstance(initvals, Sequence) else [initvals]
        named = frozenset(getattr(key, "name", key) for start in starts for key in start or ())
        return cls(named, cores_for_a_chain > 1)


def prepare_sample(point: dict[str, np.ndarray]) -> Call:
    """Describe any ``pm.sample`` in progress, and refuse it if draws like the point cannot fit."""
    if (given := _arguments_of(pm.sample)) is None:
        return Call()
    if given["trace"] is None:
        tune, kept = 1000 if given["tune"] is None else given["tune"], given["var_names"]
        stored = {name: x for name, x in point.items() if kept is None or name in kept}
        # PyMC holds every iteration, and then copies the kept ones into the result.
        require_room(stored, given["chains"], tune + 2 * given["draws"])
    return Call.of(given["initvals"], given.get("num_blas_cores_per_worker") or 1)


def drawing_for_shape() -> bool:
    """Say whether PyMC is drawing a variable only to learn its shape, as its diagrams do."""
    modules = ("pymc.model_graph", "pymc.printing")
    return any(frame.f_globals.get("__name__") in modules for frame in _frames())


def refuse_find_map(is_our_matrix: Callable[[Variable], bool]) -> None:
    """Stop ``pm.find_MAP`` from moving a matrix one entry at a time, with its graph held still."""
    if (given := _arguments_of(pm.find_MAP)) is None:
        return
    model, chosen = pm.modelcontext(given.get("model")), given.get("vars")
    values = model.value_vars if chosen is None else inputvars(model.replace_rvs_by_values(chosen))
    for rv in filter(is_our_matrix, model.free_RVs):
        if model.rvs_to_values[rv] in values:
            raise InputError(
                f"pm.find_MAP cannot maximise over {rv.name!r}: it would hold the graph at its "
                "start, and cannot keep a precision positive definite. Use bgm.find_mode, on a "
                "ggm or copula_ggm with priors.SpikeSlab or on a joint_ggm with a lasso; sample "
                "any other model."
            )


def data_being_predicted(is_wanted: Callable[[Variable], bool]) -> list[np.ndarray]:
    """Return the data of some nodes, if ``pm.sample_posterior_predictive`` is at work."""
    if (given := _arguments_of(pm.sample_posterior_predictive)) is None:
        return []
    model = pm.modelcontext(given.get("model"))
    nodes = [rv for rv in model.observed_RVs if is_wanted(rv)]
    return [extract_obs_data(model.rvs_to_values[rv]) for rv in nodes]
