"""The log likelihood of a disease map's cells, for ``az.loo`` and ``az.compare``."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bgm_models import names
from custom_steps.core import compat
from custom_steps.spatial.leave_one_out import integrated_log_likelihoods

APPROXIMATION = (
    "Each cell's own effect is integrated out over its prior given all other effects: exactly for "
    "a normal response, and by the trapezoidal rule about the mode for a count."
)


def add_log_likelihood(
    result: Any, *, var_names: Collection[str] | None, model: pm.Model, **options: Any
) -> None:
    """Do what ``pm.compute_log_likelihood`` does, but with each cell's effect integrated out."""
    wanted = var_names or [rv.name for rv in model.observed_RVs]
    if others := [name for name in wanted if name != names.Y]:  # which a user has added
        pm.compute_log_likelihood(result, var_names=others, model=model, **options)
    if names.Y in wanted:
        _add_cells(model, result)


def _add_cells(model: pm.Model, result: Any) -> None:
    """Put the cells in the result's ``log_likelihood``, beside any other variables there."""
    groups = compat.groups(result)
    posterior, cells = groups["posterior"], groups["observed_data"][names.Y]
    draws = {rv.name: posterior[rv.name].to_numpy() for rv in model.free_RVs}
    shape = posterior.sizes["chain"], posterior.sizes["draw"]
    points = ({name: x[*at, ...] for name, x in draws.items()} for at in np.ndindex(shape))
    rows = integrated_log_likelihoods(model[names.EFFECT], model, points)
    values = np.fromiter(rows, (float, cells.shape), np.prod(shape)).reshape(*shape, -1)
    coords = [posterior["chain"], posterior["draw"], cells[names.CELL]]
    group = groups.get("log_likelihood", xr.Dataset())
    group = group.assign({names.Y: xr.DataArray(values, coords)})
    if "log_likelihood" in groups:
        del result["log_likelihood"]  # or an InferenceData would list it twice
    result["log_likelihood"] = group.assign_attrs(approximation=APPROXIMATION)
