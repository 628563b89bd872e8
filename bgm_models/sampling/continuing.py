"""A run that goes on from the last draws of an earlier one, in memory or in a checkpoint."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations

from bgm_models import names
from bgm_models.description import description_of, graphs_of
from bgm_models.errors import InputError, warn
from bgm_models.inputs.labels import plain_labels
from bgm_models.results.fit import all_fits
from bgm_models.results.layout import SAMPLE_DIMS
from bgm_models.sampling.chain import Arrays, Leg
from bgm_models.sampling.draws import STEPS_KEY
from bgm_models.sampling.settings import Settings
from bgm_models.storage.saving import load, save, saved_destination
from custom_steps.core import compat

SAVE_EVERY, SAVING_SHARE = 10, 0.05  # seconds; and of a run's time, at most


def _has_same_data(model: pm.Model, result: Any) -> bool:
    if description_of(model) != description_of(result):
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
    return {prefix: (record.prior, record.nodes) for prefix, record in graphs_of(source).items()}


class Earlier:
    """A result that is known to be of the model; ``source`` names it in a refusal."""

    def __init__(self, model: pm.Model, result: Any, source: str) -> None:
        fits = list(all_fits(result))
        fits[0].require_draws(source)
        fits[0].require_rows()
        if _priors(model) != _priors(result) or not _has_same_data(model, result):
            priors = " and ".join(repr(fit.prior) for fit in fits)
            raise InputError(
                f"{source} must hold a result of this model, with the same prior, options and "
                f"data. This result's prior is {priors}."
            )
        self.result, self.model, self.source = result, model, source
        self.posterior, self.stats = map(fits[0].dataset, ["posterior", "sample_stats"])
        if lacking := [rv.name for rv in model.free_RVs if rv.name not in self.posterior]:
            raise InputError(f"The result holds no draws of {lacking[0]!r}, so it cannot go on.")
        for dim in set(self.posterior.indexes) & set(model.coords):
            if plain_labels(self.posterior.indexes[dim]) != plain_labels(model.coords[dim]):
                raise InputError(
                    f"The result was cut or reordered along {dim!r}. Resume the original."
                )
        self.chains, self.draws = (self.posterior.sizes[dim] for dim in SAMPLE_DIMS)
        self.steps = int(self.posterior.attrs.get(STEPS_KEY, 1))

    def _arrays(self, group: xr.Dataset, chain: int) -> Arrays:
        """Return one chain's draws; none of a group that was cut apart from the posterior."""
        if (group.sizes.get("chain"), group.sizes.get("draw")) != (self.chains, self.draws):
            return {}
        dims = self.model.named_vars_to_dims
        return {
            str(name): x.transpose(*SAMPLE_DIMS, ..., *filter(None, dims.get(name, ()))).values[
                chain
            ]
            for name, x in group.items()
            if set(SAMPLE_DIMS) <= set(x.dims)
        }

    def legs(self) -> list[Leg]:
        """Return the draws, as one leg of each chain."""
        return [
            Leg(self._arrays(self.posterior, chain), self._arrays(self.stats, chain))
            for chain in range(self.chains)
        ]

    def continued(self, settings: Settings) -> Settings:
        """Return the settings with which chains go on from the last draws."""
        free = [rv.name for rv in self.model.free_RVs]
        starts = [{name: leg.values[name][-1] for name in free} for leg in self.legs()]
        # With the first run's seed, the same random numbers must not come again.
        entropy = np.random.default_rng(settings.random_seed).integers(2**62)
        seed = np.random.default_rng([int(entropy), self.draws, self.steps])
        return replace(settings, chains=self.chains, initvals=starts, random_seed=seed)


class Checkpoint:
    """A saved result that a run replaces as it goes."""

    def __init__(self, path: Any) -> None:
        self.path: Path = saved_destination(path)
        self.due = 0.0

    def read(self, model: pm.Model) -> Earlier | None:
        """Return what the file holds, if there is one."""
        if not (self.path.exists() and self.path.stat().st_size):
            return None
        return Earlier(model, load(self.path), f"The checkpoint {str(self.path)!r}")

    def is_due(self) -> bool:
        """Say whether it is time to save again."""
        return time.monotonic() >= self.due

    def write(self, result: Any) -> None:
        """Save a result. A failure must not end the run, whose draws are still in memory."""
        began = time.monotonic()
        try:
            save(result, self.path)
        except (OSError, InputError) as error:
            warn(f"The checkpoint could not be saved, and the run goes on: {error}", RuntimeWarning)
        self.due = began + max(SAVE_EVERY, (time.monotonic() - began) / SAVING_SHARE)
