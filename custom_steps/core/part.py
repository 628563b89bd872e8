"""The parts of the step: each is a set of variables that must be updated together."""

from abc import ABC, abstractmethod
from statistics import fmean
from typing import Any

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core.precision_update import Count, PrecisionUpdate
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import CALL
from custom_steps.numerics.graphs import count_nodes

MOST_LATENT_UPDATES = 2
LARGEST_FIRST_DEGREE, HELD_DRAWS = 8, 3


class Part(ABC):
    """Some graphs, their precisions, and the variables that belong with them."""

    variables: list[Variable]
    updates: list[PrecisionUpdate]
    sweeps: int

    @abstractmethod
    def start(self, point: Point) -> None:
        """Begin a chain at the point."""

    @abstractmethod
    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return its statistics."""

    def work(self, point: Point) -> float:
        """Return the `work` of the draw that led to the point."""
        return CALL + self.sweeps * sum(update.sweep_work(point) for update in self.updates)

    def allow_spare_core(self) -> None:  # noqa: B027
        """Let the chain run a second thread, if it has work for one."""

    def disperse(self, point: Point, updates: list[PrecisionUpdate], rng: Generator) -> None:
        """Move to random graphs, and fit the rest to them, or the first sweep would forget them."""
        for update in updates:
            others = count_nodes(len(point[update.graph.name])) - 1
            rate = rng.random() * min(1, LARGEST_FIRST_DEGREE / others)
            update.add_random_edges(point, rate, rng)
            update.graph.hold(point)
        for _ in range(HELD_DRAWS):
            self.step(point, True, rng)
        for update in updates:
            update.start(point)

    def summarise(self, point: Point, records: list[Stats]) -> Stats:
        """Average the statistics of a draw's sweeps, and add those of the draw itself."""
        stats = {key: fmean(r[key] for r in records if key in r) for key in records[0]}
        for update in self.updates:
            stats |= update.graph.describe(point) | {f"{update.graph.name}_sweeps": self.sweeps}
        return stats


class PrecisionPart(Part):
    """One precision matrix, and the layers that give it a count and a scatter matrix."""

    def __init__(self, update: Any, likelihoods: list[Any], sweeps: int | None) -> None:
        self.update, self.updates, self.likelihoods = update, [update], likelihoods
        self.variables = update.variables + [rv for x in likelihoods for rv in x.variables]
        self.requested_sweeps = sweeps

    def allow_spare_core(self) -> None:
        """Let each layer run a second thread."""
        for likelihood in self.likelihoods:
            likelihood.spare_core = True

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        self.update.start(point)
        for likelihood in self.likelihoods:
            likelihood.start(point)
        self.latent = any(likelihood.latent for likelihood in self.likelihoods)
        usual = self.update.default_sweeps(point)
        if self.latent:
            layers = [layer for layer in self.likelihoods if layer.latent]
            most = -(-usual // max(layer.fewest_updates for layer in layers))
            self.sweeps_per_update = min(most, *(layer.sweeps_per_update for layer in layers))
            usual = min(usual, MOST_LATENT_UPDATES * self.sweeps_per_update)
        wanted = [likelihood.fewest_sweeps for likelihood in self.likelihoods]
        self.sweeps = self.usual_sweeps = self.requested_sweeps or max([usual, *wanted])
        rounds = -(-self.sweeps // self.sweeps_per_update) if self.latent else 1
        self.rounds = self.sweeps if self.update.graph.blocks else rounds

    def work(self, point: Point) -> float:
        """Add the work of the layers."""
        layers = sum(likelihood.work() for likelihood in self.likelihoods)
        return super().work(point) + self.rounds * (CALL + layers)

    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return the count and the scatter matrix, summed over the layers."""
        count, scatter = 0.0, np.zeros(point[self.update.precision_name].shape)
        for likelihood in self.likelihoods:
            more, part = likelihood.statistics(point, rng)
            count, scatter = count + more, scatter + part
        return count, scatter

    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Alternate the layers and the precision; if nothing else moves, once is enough."""
        usual, rounds, records = self.usual_sweeps, self.rounds, []
        for at in range(rounds):
            self.update.graph.learn_prior(point, rng)
            count, scatter = self.statistics(point, rng)
            if not self.requested_sweeps:
                self.sweeps = usual * self.update.sweep_factor(count, scatter, usual)
            sweeps = (self.sweeps + at) // rounds
            records.append(self.step_precision(point, count, scatter, sweeps, rng))
            if tune:
                self.update.adapt(records[-1])
        return self.summarise(point, records)

    def step_precision(
        self, point: Point, count: Count, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Update the graph and the precision, and then draw what the layers integrated out."""
        stats = self.update.step(point, count, scatter, sweeps, rng)
        for likelihood in self.likelihoods:
            likelihood.finish(point, rng)
        return stats
