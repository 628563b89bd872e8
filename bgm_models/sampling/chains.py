"""Running chains, here or on an executor, and keeping what an interruption leaves."""

import time
from collections.abc import Callable, Sequence
from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from bgm_models.errors import InputError
from bgm_models.tasks import Runner
from custom_steps import interrupts
from custom_steps.core import compat
from custom_steps.core.waiting import Countdown

WARMUP = "warmup_"
Plan = tuple[pm.Model, dict[str, Any]]
"""A model, and the options for ``pm.sample``."""


class Outcome(NamedTuple):
    """A result, which of the planned chains it holds, and the draws of each after tuning."""

    result: Any
    chains: list[int]
    draws: int
    interrupted: bool


NOTHING = Outcome(None, [], 0, True)


def join(results: Sequence[Any], dim: str) -> Any:
    """Put the draws of several runs together, by ``"chain"`` or by ``"draw"``."""
    parts = [compat.groups(result) for result in results]
    groups = dict(parts[-1])
    for name, last in parts[-1].items():
        later_tuning = dim == "draw" and name.startswith(WARMUP)  # it does not follow the earlier
        if "chain" in last.dims and not later_tuning and all(name in part for part in parts):
            joined = xr.concat([part[name] for part in parts], dim, data_vars="all", join="exact")
            seconds = sum(part[name].attrs.get("sampling_time", 0) for part in parts)
            joined = joined.assign_attrs(sampling_time=seconds)
            groups[name] = joined.assign_coords({dim: np.arange(joined.sizes[dim])})
    return compat.as_result(groups, compat.root(results[-1]))


def cut(result: Any, chains: list[int], draws: int | None = None) -> Any:
    """Return some chains of a result, numbered from 0, up to a number of draws after tuning."""
    groups = compat.groups(result)
    for name, group in groups.items():
        if "chain" in group.dims:
            kept = slice(None if name.startswith(WARMUP) else draws)
            group = group.isel(chain=chains, draw=kept, missing_dims="ignore")
            groups[name] = group.assign_coords(chain=range(len(chains)))
    return compat.as_result(groups, compat.root(result))


def _fullest(lengths: Sequence[int]) -> tuple[list[int], int]:
    """Return the chains that hold the most draws when cut to one length, and that length."""
    length = max(sorted(lengths), key=lambda n: n * sum(other >= n for other in lengths))
    return [chain for chain, n in enumerate(lengths) if n >= length > 0], int(length)


class _Watch:
    """A callback that keeps hold of each chain's trace, and stops the run between two draws."""

    def __init__(self, options: dict[str, Any], cancelled: Callable[[], bool]) -> None:
        self.options, self.cancelled = options, cancelled
        self.length = options["tune"] + options["draws"]
        self.counts = [0] * options["chains"]
        self.traces: dict[int, Any] = {}
        self.began = time.time()
        self.countdown = Countdown(options["chains"] * self.length)

    def __call__(self, trace: Any, draw: Any) -> None:
        if not self.traces:
            self.began = time.time()
        self.traces[draw.chain], self.counts[draw.chain] = trace, draw.draw_idx + 1
        self.countdown.count()
        # PyMC answers a KeyboardInterrupt from a step by going on with the next chain.
        abandoned = self.options["cores"] == 1 and self.is_short(draw.chain)
        if abandoned or self.cancelled():
            raise interrupts.Stop
        interrupts.deliver()
        if callback := self.options.get("callback"):
            try:
                with interrupts.released():
                    callback(trace=trace, draw=draw)
            except KeyboardInterrupt:
                raise interrupts.Stop from None

    def is_short(self, chains: int | None = None) -> bool:
        """Say whether one of the first chains, or of all, lacks draws."""
        return any(count < self.length for count in self.counts[:chains])

    def salvage(self, model: pm.Model, returned: Any) -> Outcome:
        """Return the draws so far, whether or not ``pm.sample`` has returned."""
        options, seconds = self.options, time.time() - self.began
        if returned is None:  # or PyMC has rearranged the store
            for trace in self.traces.values():
                compat.flush(trace)
        stored = compat.zarr_lengths(options.get("trace")) if self.traces else None
        lengths = stored or [len(self.traces.get(c, ())) for c in range(options["chains"])]
        chains, draws = _fullest([max(0, length - options["tune"]) for length in lengths])
        if not chains:
            return NOTHING
        if stored is None:
            result = compat.result_of([self.traces[c] for c in chains], model, options, seconds)
            return Outcome(result, chains, draws, True)
        if returned is None:
            returned = compat.result_of(options["trace"], model, options, seconds)
        if options.get("return_inferencedata", True):  # zarr fills what it never got with zeros
            returned = cut(returned, chains, draws)
        return Outcome(returned, chains, draws, True)


@interrupts.held()
def _sample(
    model: pm.Model, options: dict[str, Any], cancelled: Callable[[], bool] = lambda: False
) -> Outcome:
    watch, result = _Watch(options, cancelled), None
    try:
        with interrupts.stoppable():
            result = pm.sample(model=model, **options | {"callback": watch})
        interrupts.deliver()
        if not (watch.traces and watch.is_short()):  # not every sampler calls back
            return Outcome(result, list(range(options["chains"])), options["draws"], False)
    except KeyboardInterrupt:
        pass
    except ValueError as error:
        if compat.NO_DRAWS not in str(error) or not options["draws"]:
            raise
    return watch.salvage(model, result)


def sample_here(plans: Sequence[Plan]) -> list[Outcome]:
    """Return each plan's outcome, one after another."""
    outcomes: list[Outcome] = []
    for plan in plans:
        outcomes.append(NOTHING if outcomes and outcomes[-1].interrupted else _sample(*plan))
    return outcomes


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


def _together(singles: Sequence[Outcome], interrupted: bool) -> Outcome:
    """Return the outcome of a run, from those of its chains."""
    chains, draws = _fullest([single.draws for single in singles])
    if not chains:
        return NOTHING
    result = join([cut(singles[chain].result, [0], draws) for chain in chains], "chain")
    return Outcome(result, chains, draws, interrupted)


def sample_on(runner: Runner, plans: Sequence[Plan]) -> list[Outcome]:
    """Return each plan's outcome, with every chain as a task of its own."""
    if any("trace" in x or not x.get("return_inferencedata", True) for _, x in plans):
        raise InputError(
            "An executor returns draws in memory. Leave out trace= and return_inferencedata=."
        )
    tasks = [(model, chain) for model, options in plans for chain in _by_chain(options)]
    values, interrupted = runner.gather(
        _sample, tasks, "Sampling chains", attrgetter("interrupted")
    )
    singles = (value or NOTHING for value in values)
    return [_together(list(islice(singles, x["chains"])), interrupted) for _, x in plans]
