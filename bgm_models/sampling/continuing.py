"""A run that goes on from the last draws of an earlier one."""

from typing import Any

import numpy as np
import pymc as pm
from pymc.backends.arviz import find_constants, find_observations

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.labels import plain_labels
from bgm_models.records import read_records
from bgm_models.results.fit import all_fits
from custom_steps.core import compat


def _facts(source: Any) -> dict[str, Any]:
    """Return a factory's record without the empty facts, which an earlier format may lack."""
    record = read_records(source, names.DATA_RECORD).get("", {})
    return {key: fact for key, fact in record.items() if fact}


def _has_same_data(model: pm.Model, result: Any) -> bool:
    if _facts(model) != _facts(result):
        return False
    groups = compat.groups(result)
    kept = dict(groups.get("observed_data", {})) | dict(groups.get("constant_data", {}))
    return all(
        name in kept
        and np.size(x) == kept[name].size
        and np.allclose(x, kept[name], 1e-12, 0, True)
        for name, x in (find_observations(model) | find_constants(model)).items()
        if not name.endswith(names.PRIOR_SWEEPS)
    )


def _priors(source: Any) -> dict[str, Any]:
    """Return what tells one prior from another; the wording of a note may change with a release."""
    records = read_records(source, names.PRIOR_RECORD)
    return {prefix: (record["prior"], record["nodes"]) for prefix, record in records.items()}


def require_same_model(model: pm.Model, earlier: Any) -> None:
    """Refuse to continue a result of other data, or of another prior."""
    fits = list(all_fits(earlier))
    fits[0].require_draws("resume=")
    fits[0].require_rows()
    if _priors(model) != _priors(earlier) or not _has_same_data(model, earlier):
        priors = " and ".join(repr(fit.prior) for fit in fits)
        raise InputError(
            "resume= takes a result of this model, with the same prior, options and data. This "
            f"result's prior is {priors}."
        )


def options_to_continue(model: pm.Model, earlier: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Return the options with which chains go on from the last draws of an earlier result."""
    posterior = compat.groups(earlier)["posterior"]
    if lacking := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise InputError(f"The result holds no draws of {lacking[0]!r}, so it cannot be continued.")
    for dim in set(posterior.indexes) & set(model.coords):
        if plain_labels(posterior.indexes[dim]) != plain_labels(model.coords[dim]):
            raise InputError(f"The result was cut or reordered along {dim!r}. Resume the original.")
    chains, last = posterior.sizes["chain"], posterior.isel(draw=-1)
    own = {"initvals", "var_names", "trace", "return_inferencedata"} & set(given)
    if own or given.get("chains", chains) != chains:
        raise InputError(f"resume= sets {min(own, default='chains')}= itself. Leave it out.")
    starts = [
        {rv.name: last[rv.name].to_numpy()[c] for rv in model.free_RVs} for c in range(chains)
    ]
    # With the first run's seed, the same random numbers must not come again.
    entropy = np.random.default_rng(given.get("random_seed")).integers(2**62)
    seed = np.random.default_rng([int(entropy), int(posterior.sizes["draw"])])
    return given | {"chains": chains, "initvals": starts, "random_seed": seed}
