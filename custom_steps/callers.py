"""Which of PyMC's functions is at work, and on what model. PyMC does not tell a distribution."""

import inspect
from typing import Any

import numpy as np
import pymc as pm
from pymc.pytensorf import extract_obs_data, inputvars
from pytensor.graph.basic import Variable


def _arguments_of(function: str) -> dict[str, Any] | None:
    """Return the local variables of the call in progress to one of PyMC's functions, if any."""
    frame = inspect.currentframe()
    while frame is not None:
        module = frame.f_globals.get("__name__") or ""
        if frame.f_code.co_name == function and module.startswith("pymc"):
            return frame.f_locals
        frame = frame.f_back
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


def data_being_predicted(op: type) -> list[np.ndarray]:
    """Return the data of one kind of node, if ``pm.sample_posterior_predictive`` is at work."""
    if (given := _arguments_of("sample_posterior_predictive")) is None:
        return []
    model = pm.modelcontext(given.get("model"))
    nodes = [rv for rv in model.observed_RVs if isinstance(rv.owner.op, op)]
    return [extract_obs_data(model.rvs_to_values[rv]) for rv in nodes]
