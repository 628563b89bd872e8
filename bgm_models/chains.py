"""Running chains, here or on an executor, and keeping what an interruption leaves."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from bgm_models.errors import InputError
from bgm_models.tasks import Runner
from custom_steps import compat

SAMPLED = ("posterior", "sample_stats")
WARMUP = ("warmup_posterior", "warmup_sample_stats")
Plan = tuple[pm.Model, dict[str, Any]]
"""A model, and the options for ``pm.sample``."""


class Outcome(NamedTuple):
    """A result, and which of the planned chains it holds; None and none if it has no draw."""

    result: Any
    chains: list[int]
    interrupted: bool


NOTHING = Outcome(None, [], True)


def join(results: Sequence[Any], dim: str) -> Any:
    """Put the draws of several runs together, by ``"chain"`` or by ``"draw"``."""
    parts = [compat.groups(result) for result in results]
    groups = dict(parts[-1])
    for name in SAMPLED + WARMUP * (dim == "chain"):
        if all(name in part for part in parts):
            joined = xr.concat([part[name] for part in parts], dim, data_vars="all", join="exact")
            seconds = sum(part[name].attrs.get("sampling_time", 0) for part in parts)
            joined = joined.assign_attrs(sampling_time=seconds)
            groups[name] = joined.assign_coords({dim: np.arange(joined.sizes[dim])})
    return compat.as_result(groups, dict(results[-1].attrs))


def in_memory(options: dict[str, Any]) -> bool:
    """Say whether ``pm.sample`` is to return its ordinary result."""
    return "trace" not in options and options.get("return_inferencedata", True)


class _Counter:
    """A callback that counts each chain's draws, since PyMC keeps an interruption to itself."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.options, self.length = options, options["tune"] + options["draws"]
        self.counts = np.zeros(options["chains"], int)

    def __call__(self, trace: Any, draw: Any) -> None:
        if self.options["cores"] == 1 and (self.counts[: draw.chain] < self.length).any():
            raise KeyboardInterrupt  # or PyMC would go on with the next chain
        self.counts[draw.chain] = len(trace)
        if callback := self.options.get("callback"):
            callback(trace=trace, draw=draw)


def _sample(model: pm.Model, options: dict[str, Any]) -> Outcome:
    if not in_memory(options):
        return Outcome(pm.sample(model=model, **options), [], False)
    counter = _Counter(options)
    try:
        result = pm.sample(model=model, **options | {"callback": counter})
    except KeyboardInterrupt:
        return NOTHING
    except ValueError as error:
        if compat.NO_DRAWS not in str(error) or not options["draws"]:
            raise
        return NOTHING
    longest = np.argsort(counter.counts)[-result.posterior.sizes["chain"] :]  # as PyMC chooses
    return Outcome(result, sorted(longest.tolist()), counter.counts.min() < counter.length)


def sample_here(plans: Sequence[Plan]) -> list[Outcome]:
    """Return each plan's outcome, one after another."""
    outcomes: list[Outcome] = []
    for plan in plans:
        outcomes.append(NOTHING if outcomes and outcomes[-1].interrupted else _sample(*plan))
    return outcomes


def _sample_chain(model: pm.Model, options: dict[str, Any]) -> Any:
    if (outcome := _sample(model, options)).interrupted:  # the signal reached a worker
        raise KeyboardInterrupt
    return outcome.result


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


def sample_on(runner: Runner, plans: Sequence[Plan]) -> list[Outcome]:
    """Return each plan's outcome, with every chain as a task of its own."""
    if not all(in_memory(options) for _, options in plans):
        raise InputError(
            "An executor returns draws in memory. Leave out trace= and return_inferencedata=."
        )
    tasks = [(model, chain) for model, options in plans for chain in _by_chain(options)]
    done, outcomes = [], []
    with suppress(KeyboardInterrupt):
        for chain in runner.map(_sample_chain, tasks, "Sampling chains"):
            done.append(chain)
    for _, options in plans:
        own, done = done[: options["chains"]], done[options["chains"] :]
        short = len(own) < options["chains"]
        outcomes.append(
            Outcome(join(own, "chain"), list(range(len(own))), short) if own else NOTHING
        )
    return outcomes
