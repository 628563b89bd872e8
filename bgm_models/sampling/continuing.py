"""A run that goes on from the last draws of an earlier one."""

from typing import Any

import numpy as np
import pymc as pm
from pymc.backends.arviz import find_constants, find_observations

from bgm_models import names
from bgm_models.errors import InputError, warn
from bgm_models.factory import FORMER_DEFAULT, factory_of
from bgm_models.inputs.labels import plain_labels
from bgm_models.priors.g_wishart import LEARNED, GWishart
from bgm_models.priors.value import decode
from bgm_models.records import read_records, with_record
from bgm_models.results.fit import all_fits
from custom_steps.core import compat


def _has_same_data(model: pm.Model, result: Any) -> bool:
    if read_records(model, names.DATA_RECORD) != read_records(result, names.DATA_RECORD):
        return False
    groups = compat.groups(result)
    kept = dict(groups.get("observed_data", {})) | dict(groups.get("constant_data", {}))
    return all(
        name in kept
        and np.size(x) == kept[name].size
        and np.allclose(x, kept[name], 1e-12, 0, True)
        for name, x in (find_observations(model) | find_constants(model)).items()
    )


def _without_notes(records: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Return what tells one prior from another; the wording of a note may change with a release."""
    return {prefix: (record["prior"], record["nodes"]) for prefix, record in records.items()}


def model_to_continue(model: pm.Model, earlier: Any) -> pm.Model:
    """Return the model of an earlier result, or refuse that result.

    A result under ``GWishart()``, which was the default of format 1, goes on under that prior
    when it meets today's default. So does one under another `FORMER_DEFAULT`.
    """
    next(all_fits(earlier)).require_draws("resume=")
    if hasattr(model, FORMER_DEFAULT) and not _has_same_data(model, earlier):
        settings, build = getattr(model, FORMER_DEFAULT)
        if _has_same_data(former := build(), earlier):
            warn(f"The chains go on under the result's own settings, {settings}.")
            model = former
    now, then = (read_records(x, names.PRIOR_RECORD) for x in (model, earlier))
    priors = [decode(records[""]["prior"]) if "" in records else None for records in (now, then)]
    former_default = factory_of(model).name and priors == [GWishart(scale=LEARNED), GWishart()]
    if not (
        (former_default or _without_notes(now) == _without_notes(then))
        and _has_same_data(model, earlier)
    ):
        raise InputError("resume= takes a result of this model, with the same prior and data.")
    if not former_default:
        return model
    if names.NODE_SCALE in model.named_vars:
        warn(
            "The result is under priors.GWishart(), and this model learns the scale. The chains go "
            "on under the result's prior; to learn the scale, sample afresh."
        )
        model = pm.do(model, {names.NODE_SCALE: np.ones(len(then[""]["nodes"]))})
    return with_record(model, names.PRIOR_RECORD, then[""])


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
