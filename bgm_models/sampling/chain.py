"""One Markov chain, which goes on a leg at a time."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from numpy.random import Generator
from pymc.backends.arviz import find_observations
from pymc.initial_point import make_initial_point_fns_per_chain
from pymc.sampling.mcmc import assign_step_methods, instantiate_steppers
from pymc.util import get_random_generator
from scipy import special

from bgm_models.errors import InputError, listing
from bgm_models.sampling.settings import FIRST_ROUND, Settings
from custom_steps import GraphStep
from custom_steps.core import compat, wiring
from custom_steps.core.memory import require_room
from custom_steps.core.wiring import Point
from custom_steps.core.within_pymc import Call
from custom_steps.core.work import CALL

Arrays = dict[str, np.ndarray]
ARVIZ_NAMES = {
    "model_logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "depth": "tree_depth",
    "tree_size": "n_steps",
}
WORK_A_CELL = 10  # in one evaluation of the model by another step method


class Order(NamedTuple):
    """How many draws a leg has, and how many steps each stands for. Tuning draws are not kept."""

    draws: int
    steps: int = 1
    tune: bool = False


class Leg(NamedTuple):
    """One chain's variables and statistics by draw, and what they cost."""

    values: Arrays
    stats: Arrays
    work: int = 0
    seconds: float = 0.0


def pool(name: str, values: np.ndarray) -> np.ndarray:
    """Return a statistic of several steps, along the first axis, as that of one draw.

    The edges' conditional probabilities are averaged, so thinning the draws loses none of them.
    """
    if name.endswith("_log_odds"):
        present, absent = (special.expit(x, dtype=float).sum(axis=0) for x in (values, -values))
        with np.errstate(divide="ignore", over="ignore"):
            return np.log(present / absent).astype(values.dtype)
    if name.endswith("_sweeps"):
        return values.sum(axis=0)
    return np.asarray(values.any(axis=0)) if name == "diverging" else values[-1]


def _stack(rows: Sequence[dict[str, Any]]) -> Arrays:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else {}


def _by_name(stats: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Join the statistics of several step methods, as a result of ``pm.sample`` has them."""
    found: dict[str, list[Any]] = {}
    for name, value in (item for each in stats for item in each.items()):
        if name not in ("tune", "warning"):
            found.setdefault(ARVIZ_NAMES.get(name, name), []).append(value)
    return {name: x[0] if len(x) == 1 else np.stack(x, axis=-1) for name, x in found.items()}


class Recorder:
    """Reads from a point the variables that a result keeps."""

    def __init__(self, model: pm.Model, var_names: Sequence[str] | None) -> None:
        known = {rv.name: rv for rv in model.unobserved_RVs}
        if unknown := [name for name in var_names or () if name not in known]:
            raise InputError(f"var_names has {listing(unknown)}, but the model {listing(known)}.")
        self.names = [name for name in known if var_names is None or name in var_names]
        in_point = {variable.name for variable in model.value_vars}
        self.derived = [name for name in self.names if name not in in_point]
        tensors = [known[name] for name in self.derived]
        # Compiling them would take longer than it saves.
        self.read = wiring.Reader(tensors, model, mode="FAST_COMPILE") if tensors else None

    def __call__(self, point: Point) -> Point:
        """Return them by name."""
        found = (
            point | dict(zip(self.derived, self.read(point), strict=True)) if self.read else point
        )
        return {name: found[name] for name in self.names}


class Chain:
    """A step method, with its point and its random numbers. It is whole when pickled."""

    def __init__(
        self, step: Any, record: Recorder, point: Point, rng: Generator, plan: tuple[int, int, int]
    ) -> None:
        """``plan`` has the steps of tuning and of the first round, and the data's cells."""
        self.step, self.record, self.point, self.rng = step, record, point, rng
        self.tune, self.draws, self.cells = plan
        self.tuning: bool | None = None

    def advance(self, order: Order) -> Leg:
        """Take the steps of a leg."""
        began, values, stats, self.work = time.perf_counter(), [], [], 0
        if self.tuning is None:
            compat.begin_chain(self.step, self.rng, self.tune, self.draws)
        if self.tuning is not False and not order.tune:
            self.step.stop_tuning()
        self.tuning = order.tune
        for _ in range(order.draws):
            steps = [self._take_step() for _ in range(order.steps)]
            if not order.tune:
                values.append(self.record(self.point))
                pooled = len(steps) > 1 and {k: pool(k, x) for k, x in _stack(steps).items()}
                stats.append(pooled or steps[0])
        return Leg(_stack(values), _stack(stats), self.work, time.perf_counter() - began)

    def _take_step(self) -> dict[str, Any]:
        self.point, stats = self.step.step(self.point)
        found = _by_name(stats)
        for method in methods_of(self.step):
            if isinstance(method, GraphStep):
                self.work += int(method.work(self.point))
            else:
                evaluations = 1 + int(np.mean(found.get("n_steps", 1)))
                self.work += evaluations * (CALL + WORK_A_CELL * self.cells)
        return found


def methods_of(step: Any) -> list[Any]:
    """Return the step methods within a step."""
    return [x for y in step.methods for x in methods_of(y)] if hasattr(step, "methods") else [step]


def make_chains(
    model: pm.Model, settings: Settings, stored: Callable[[Point], int], spare_cores: bool
) -> list[Chain]:
    """Return chains with the steps, seeds and starts of ``pm.sample``. They share one step.

    ``stored`` says how many draws like a given one each chain will hold.
    """
    rngs, starts = (
        get_random_generator(settings.random_seed).spawn(settings.chains),
        settings.starts(model),
    )
    firsts = make_initial_point_fns_per_chain(
        model=model, overrides=starts, jitter_rvs=set(), chains=settings.chains
    )
    points = [first(rng.integers(2**30)) for first, rng in zip(firsts, rngs, strict=True)]
    record = Recorder(model, settings.var_names)
    draw = record(points[0])
    require_room(draw, settings.chains, 2 * stored(draw))  # a summary may copy them
    step = instantiate_steppers(
        model,
        *assign_step_methods(model, settings.step),
        step_kwargs=settings.step_options,
        initial_point=points[0],
        compile_kwargs=settings.compile_kwargs,
    )
    step = pm.step_methods.CompoundStep(step) if isinstance(step, list) else step
    call = Call.of(starts, settings.usable_cores // settings.chains if spare_cores else 1)
    for method in methods_of(step):
        if isinstance(method, GraphStep):
            method.suit(call)
    cells = sum(x.size for x in [*find_observations(model).values(), *points[0].values()])
    plan = settings.tuning_steps, settings.draws or FIRST_ROUND, cells
    return [Chain(step, record, *each, plan) for each in zip(points, rngs, strict=True)]
