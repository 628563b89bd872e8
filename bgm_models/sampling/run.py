"""The run of one model: tuning, and then rounds of draws until the answer has settled."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bgm_models.description import description_of
from bgm_models.families import diagnose, family_of
from bgm_models.results.diagnostics import Diagnosis
from bgm_models.results.fit import is_optimisation_trace
from bgm_models.sampling.chain import Order, make_chains
from bgm_models.sampling.continuing import Checkpoint, Earlier
from bgm_models.sampling.draws import Draws, capacity_for
from bgm_models.sampling.places import InProcesses, OnExecutor, Place
from bgm_models.sampling.progress import Status
from bgm_models.sampling.settings import FIRST_ROUND, WORK_A_MINUTE, Settings
from custom_steps import interrupts
from custom_steps.core import compat
from custom_steps.core.wiring import Point

TUNING_SHARE = 0.25  # of the budget, at most
GRAPH_SHARE = 0.05  # of the budget, up to which a run with another purpose goes on for its graph
BRIEF_ROUND = 150  # how such a run begins
FEWEST_STEPS = 10  # of tuning and of drawing, whatever they cost
LEAST_GROWTH, MOST_GROWTH = 1.2, 2.0  # of a run, in one round


class Run:
    """The state of one model's run. With ``draws`` it has one round, and no budget."""

    def __init__(
        self,
        model: pm.Model,
        settings: Settings,
        earlier: Earlier | None = None,
        checkpoint: Checkpoint | None = None,
        executor: Any = None,
    ) -> None:
        self.model, self.earlier, self.checkpoint = model, earlier, checkpoint
        self.settings = earlier.continued(settings) if earlier else settings
        self.executor = executor
        self.tuning_steps, self.first_round = self.settings.tuning_steps, FIRST_ROUND
        family = family_of(description_of(model))
        if family.summaries.purpose and not settings.draws:
            self.first_round = BRIEF_ROUND
        if family.tuning_steps and not settings.draws and self.settings.tune is None:
            self.tuning_steps = family.tuning_steps
        self.chains = make_chains(model, self.settings, self._capacity, executor is None)
        first = self.chains[0]
        self.draws = Draws(
            self._capacity(first.record(first.point)), earlier.steps if earlier else 1
        )
        self.budget = np.inf if settings.draws else settings.budget * WORK_A_MINUTE
        self.stage, self.tuned, self.taken, self.counted, self.work = "Tuning", 0, 0, 0, 0
        self.work_a_step = self.seconds_a_step = self.step_seconds = self.seconds = 0.0
        self.diagnosis: Diagnosis | None = None
        """That of all the draws so far, if they have been checked."""
        self.last_check: Diagnosis | None = None
        if earlier:
            self.draws.add(earlier.legs())
        self.goal = self.expected = self._first_goal()

    def _capacity(self, draw: Point) -> int:
        """Return how many draws each chain keeps; ``resume=`` adds ``draws`` to its own."""
        before, draws = self.earlier.draws if self.earlier else 0, self.settings.draws
        if draws:
            return max(before, draws) if self.checkpoint else before + draws
        return max(capacity_for(draw, self.settings.chains), before + before % 2)

    @property
    def steps(self) -> int:
        """How many steps of each chain the draws stand for."""
        return self.draws.count * self.draws.steps

    @property
    def has_new_draws(self) -> bool:
        """Whether this run has added any."""
        return self.taken > self.tuned

    def _first_goal(self) -> int:
        """Return the steps at which the first round ends; a finished checkpoint needs none."""
        if self.settings.draws:
            return self.draws.capacity * self.draws.steps
        if self.checkpoint:
            return self._next_goal() if self.steps >= self.first_round else self.first_round
        return max(self.steps + self.first_round, int(LEAST_GROWTH * self.steps))

    def _next_goal(self) -> int:
        """Check the draws, and return the steps at which the next round should end."""
        if self.settings.draws or is_optimisation_trace(result := self.result()):
            return self.steps
        self.diagnosis = self.last_check = diagnose(result)
        if (shortfall := self.diagnosis.shortfall) < 1:
            spare = self._affordable(GRAPH_SHARE * self.budget) if self.work_a_step else 0
            worthwhile = self.diagnosis.graph_shortfall >= 1 and spare >= self.steps / 2
            return self.steps + worthwhile * min(spare, self.steps)
        self.expected = int(self.steps * np.clip(1.1 * shortfall, LEAST_GROWTH, 1e6))
        return min(self.expected, int(self.steps * MOST_GROWTH))

    def course(self, show: Callable[[Status], None]) -> Generator[None, None, None]:
        """Make the run. It yields while a leg is under way, so that other runs can begin theirs."""
        self.show = show
        if self.goal > self.steps:
            with closing(self._place()) as place:
                yield from self._tune(place)
                self.stage = "Sampling"
                while self.goal > self.steps and self._affordable(self.budget):
                    yield from self._draw(place)
                    self.goal = self._next_goal()
        settled = self.diagnosis is None or self.diagnosis.shortfall < 1
        self.stage = "Done" if self.diagnosis is None else "Settled" if settled else "Out of budget"
        show(self._status()._replace(left=0))

    def _place(self) -> Place:
        cores, chains = self.settings.usable_cores, self.chains
        if self.executor is not None:
            return OnExecutor(chains, self.executor)
        if cores > 1 and len(chains) > 1:
            return InProcesses(chains, cores, self.settings.mp_ctx)
        return Place(chains)

    def _affordable(self, budget: float) -> int:
        """Return how many steps to take before the work is counted again; 0 if none are paid for.

        They at most double those taken, since a step's work grows as the graph fills.
        """
        if np.isinf(budget):
            return np.iinfo(np.int64).max
        paid = int((budget - self.work) / self.work_a_step) if self.work_a_step else FEWEST_STEPS
        owed = FEWEST_STEPS - (self.taken if self.stage == "Tuning" else self.taken - self.tuned)
        return max(min(paid, max(self.taken, FEWEST_STEPS)), owed, 0)

    def _tune(self, place: Place) -> Iterator[None]:
        budget = TUNING_SHARE * self.budget if self.settings.tune is None else np.inf
        while steps := min(self.tuning_steps - self.tuned, self._affordable(budget)):
            yield from self._advance(place, Order(steps, tune=True))

    def _draw(self, place: Place) -> Iterator[None]:
        """Make a round, as far as the budget pays for it."""
        draws = self.draws
        while steps := min(max(self.goal - self.steps, 0), self._affordable(self.budget)):
            with interrupts.held():
                draws.make_room()
            count = min(-(-steps // draws.steps), draws.capacity - draws.count)
            yield from self._advance(place, Order(count, draws.steps))

    def _advance(self, place: Place, order: Order) -> Iterator[None]:
        """Carry out an order, in legs that take about the place's seconds."""
        left, work = order.draws, 0
        while left:
            suited = place.seconds / (self.step_seconds * order.steps) if self.step_seconds else 1
            leg, began = order._replace(draws=int(np.clip(suited, 1, left))), time.perf_counter()
            with place.order(leg) as wait:
                yield
                legs = wait()
            steps, left = leg.draws * leg.steps, left - leg.draws
            work, seconds = work + sum(x.work for x in legs), time.perf_counter() - began
            with interrupts.held():
                if not order.tune:
                    self.draws.add(legs)
                self.diagnosis, self.taken = None, self.taken + steps
                self.tuned, self.seconds = self.tuned + steps * order.tune, self.seconds + seconds
            self.step_seconds = max(x.seconds for x in legs) / steps
            # Recent legs count most, and a short one little.
            self.seconds_a_step += (seconds / steps - self.seconds_a_step) * min(
                1, 4 * steps / self.taken
            )
            if self.checkpoint and not order.tune and self.checkpoint.is_due():
                self.checkpoint.write(self.result())
            self.show(self._status())
        self.work += work // len(legs)
        self.work_a_step = work / len(legs) / (order.draws * order.steps)
        self.counted = self.taken

    def _status(self) -> Status:
        tuning = self.tuning_steps - self.tuned if self.stage == "Tuning" else 0
        most = left = tuning + max(max(self.goal, self.expected) - self.steps, 0)
        if np.isfinite(self.budget) and self.work_a_step:
            most = max(
                int((self.budget - self.work) / self.work_a_step) + self.counted - self.taken, 0
            )
        error = self.last_check.largest_error if self.last_check else None
        return Status(self.stage, self.taken, min(left, most), most, self.seconds_a_step, error)

    @cached_property
    def _data(self) -> dict[str, xr.Dataset]:
        return compat.data_groups(self.model)

    def result(self) -> Any:
        """Return the draws so far, as ``pm.sample`` would. It shares their memory."""
        before = self.earlier.posterior.attrs.get("sampling_time", 0) if self.earlier else 0
        attrs = {"sampling_time": before + self.seconds, "tuning_steps": self.tuned}
        return compat.as_result(self.draws.groups(self.model, **attrs) | self._data, {})
