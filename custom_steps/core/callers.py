"""Which of PyMC's functions is at work, and on what model. PyMC tells no step or distribution."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from types import FrameType
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.pytensorf import extract_obs_data, inputvars
from pytensor.graph.basic import Variable


class Run(NamedTuple):
    """The length of a run, the variables that it keeps in memory (None for all), and its cores."""

    chains: int
    tune: int
    draws: int
    var_names: list[str] | None
    cores: int = 1
    given_starts: frozenset[str] = frozenset()  # the variables that some chain has initvals for
    spare_cores: bool = False  # whether each chain has more than one


def _frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        yield frame
        frame = frame.f_back


def calling_run() -> Run | None:
    """Describe the ``pm.sample`` call in progress, if any; PyMC does not tell its steps."""
    code = inspect.unwrap(pm.sample).__code__
    frame = next((frame for frame in _frames() if frame.f_code is code), None)
    if frame is None:
        return None
    given = frame.f_locals
    tune = 1000 if given["tune"] is None else given["tune"]
    kept = given["var_names"] if given["trace"] is None else []
    starts = given["initvals"] if isinstance(given["initvals"], Sequence) else [given["initvals"]]
    started = frozenset(getattr(key, "name", key) for start in starts for key in start or ())
    spare = (given.get("num_blas_cores_per_worker") or 1) > 1
    return Run(given["chains"], tune, given["draws"], kept, given["cores"], started, spare)


def drawing_for_shape() -> bool:
    """Say whether PyMC is drawing a variable only to learn its shape, as its diagrams do."""
    modules = ("pymc.model_graph", "pymc.printing")
    return any(frame.f_globals.get("__name__") in modules for frame in _frames())


def _arguments_of(function: str) -> dict[str, Any] | None:
    """Return the local variables of the call in progress to one of PyMC's functions, if any."""
    for frame in _frames():
        module = frame.f_globals.get("__name__") or ""
        if frame.f_code.co_name == function and module.startswith("pymc"):
            return frame.f_locals
    return None


def being_optimised() -> list[Variable]:
    """Return the free variables over which ``pm.find_MAP`` is maximising, if it is at work."""
    if (given := _arguments_of("find_MAP")) is None:
        return []
    model = pm.modelcontext(given.get("model"))
    if given.get("vars") is None:
        return list(model.free_RVs)
    values = inputvars(model.replace_rvs_by_values(given["vars"]))
    return [rv for rv in model.free_RVs if model.rvs_to_values[rv] in values]


def data_being_predicted(is_wanted: Callable[[Variable], bool]) -> list[np.ndarray]:
    """Return the data of some nodes, if ``pm.sample_posterior_predictive`` is at work."""
    if (given := _arguments_of("sample_posterior_predictive")) is None:
        return []
    model = pm.modelcontext(given.get("model"))
    nodes = [rv for rv in model.observed_RVs if is_wanted(rv)]
    return [extract_obs_data(model.rvs_to_values[rv]) for rv in nodes]
