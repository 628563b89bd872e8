"""Runs in pieces: chains on an executor, and a run that continues an earlier one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import find_constants, find_observations

from bgm_models import names
from bgm_models.errors import ConvergenceWarning, InputError, warn
from bgm_models.records import read_records
from bgm_models.results.fit import all_fits
from bgm_models.tasks import Runner
from custom_steps import compat

SAMPLED = ("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats")


def join(results: Sequence[Any], dim: str) -> Any:
    """Put the draws of several runs together, by ``"chain"`` or by ``"draw"``."""
    parts = [compat.groups(result) for result in results]
    groups = dict(parts[-1])
    for name in SAMPLED if dim == "chain" else SAMPLED[:2]:
        if all(name in part for part in parts):
            joined = xr.concat([part[name] for part in parts], dim, data_vars="all", join="exact")
            groups[name] = joined.assign_coords({dim: np.arange(joined.sizes[dim])})
    return compat.as_result(groups, dict(results[-1].attrs))


def _sample_chain(model: pm.Model, options: dict[str, Any]) -> Any:
    return pm.sample(model=model, **options)


def _by_chain(options: dict[str, Any]) -> list[dict[str, Any]]:
    seed, count = np.random.default_rng(options.get("random_seed")), options["chains"]
    starts = options.get("initvals")
    if isinstance(starts, Sequence) and len(starts) != count:
        raise InputError(f"There are {len(starts)} initvals, for {count} chains.")
    return [
        options
        | {"chains": 1, "cores": 1, "progressbar": False}
        | {"random_seed": compat.generator_for_chain(seed, chain)}
        | {"initvals": starts[chain] if isinstance(starts, Sequence) else starts}
        for chain in range(count)
    ]


def sample_on(runner: Runner, runs: Sequence[tuple[pm.Model, dict[str, Any]]]) -> list[Any]:
    """Return each run's result, with every chain as a task of its own."""
    if any(
        options.get("trace") is not None or not options.get("return_inferencedata", True)
        for _, options in runs
    ):
        raise InputError(
            "An executor returns draws in memory. Leave out trace= and return_inferencedata=."
        )
    tasks = [(model, chain) for model, options in runs for chain in _by_chain(options)]
    done = []
    try:
        for chain in runner.map(_sample_chain, tasks, "Sampling chains"):
            done.append(chain)
    except KeyboardInterrupt:
        if not done:
            raise
        warn(f"Interrupted: {len(done)} of {len(tasks)} chains are returned.", ConvergenceWarning)
    ends = np.cumsum([options["chains"] for _, options in runs])
    pieces = [done[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return [join(piece, "chain") if piece else None for piece in pieces]


def _is_result_of(model: pm.Model, result: Any) -> bool:
    for name in (names.PRIOR_RECORD, names.DATA_RECORD):
        if read_records(model, name) != read_records(result, name):
            return False
    groups = compat.groups(result)
    kept = dict(groups.get("observed_data", {})) | dict(groups.get("constant_data", {}))
    return all(
        name in kept
        and np.size(x) == kept[name].size
        and np.allclose(x, kept[name], 1e-12, 0, True)
        for name, x in (find_observations(model) | find_constants(model)).items()
    )


def continuing(model: pm.Model, earlier: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Return the options with which chains go on from the last draws of an earlier result."""
    next(all_fits(earlier)).require_draws("resume=")
    posterior = compat.groups(earlier)["posterior"]
    if not _is_result_of(model, earlier):
        raise InputError("resume= takes a result of this model, with the same prior and data.")
    if lacking := [rv.name for rv in model.free_RVs if rv.name not in posterior]:
        raise InputError(f"The result holds no draws of {lacking[0]!r}, so it cannot be continued.")
    chains, last = posterior.sizes["chain"], posterior.isel(draw=-1)
    if given.get("chains", chains) != chains or "initvals" in given or "var_names" in given:
        raise InputError("resume= sets chains, initvals and var_names itself. Leave them out.")
    starts = [
        {rv.name: last[rv.name].to_numpy()[c] for rv in model.free_RVs} for c in range(chains)
    ]
    # With the first run's seed, the same random numbers must not come again.
    entropy = np.random.default_rng(given.get("random_seed")).integers(2**62)
    seed = np.random.default_rng([int(entropy), int(posterior.sizes["draw"])])
    return given | {"chains": chains, "initvals": starts, "random_seed": seed}
