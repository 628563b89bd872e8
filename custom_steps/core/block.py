"""A precision prior joined to its observation layers."""

from abc import ABC, abstractmethod
from statistics import fmean
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core.likelihood import find_likelihoods
from custom_steps.core.precision_update import Count, PrecisionUpdate, Stats, precision_update
from custom_steps.core.wiring import Point
from custom_steps.numerics.graphs import count_nodes

MOST_LATENT_UPDATES = 2
LARGEST_FIRST_DEGREE, HELD_DRAWS = 8, 3


class Block(ABC):
    """Variables that must be updated together."""

    variables: list[Variable]
    updates: list[PrecisionUpdate]
    sweeps: int

    @abstractmethod
    def start(self, point: Point) -> None:
        """Begin a chain at the point."""

    @abstractmethod
    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return its statistics."""

    def allow_spare_core(self) -> None:  # noqa: B027
        """Let the chain run a second thread, if it has work for one."""

    def disperse(self, point: Point, updates: list[PrecisionUpdate], rng: Generator) -> None:
        """Move to random graphs, and fit the rest to them, or the first sweep would forget them."""
        for update in updates:
            others = count_nodes(len(point[update.graph_name])) - 1
            rate = rng.random() * min(1, LARGEST_FIRST_DEGREE / others)
            update.add_random_edges(point, rate, rng)
            update.hold_graph(point)
        for _ in range(HELD_DRAWS):
            self.step(point, True, rng)
        for update in updates:
            update.start(point)

    def summarise(self, point: Point, records: list[Stats]) -> Stats:
        """Average the statistics of a draw's sweeps, and add those of the draw itself."""
        stats = {key: fmean(r[key] for r in records if key in r) for key in records[0]}
        for update in self.updates:
            stats |= update.describe(point) | {f"{update.graph_name}_sweeps": self.sweeps}
        return stats


class PrecisionBlock(Block):
    """One precision matrix, and the layers that give it a count and a scatter matrix."""

    def __init__(self, precision: Variable, model: pm.Model, sweeps: int | None) -> None:
        self.update = precision_update(precision, model)
        self.updates, self.likelihoods = [self.update], self.find_likelihoods()
        self.variables = self.update.variables + [
            rv for likelihood in self.likelihoods for rv in likelihood.variables
        ]
        self.requested_sweeps = sweeps

    def find_likelihoods(self) -> list[Any]:
        """Return a layer for each node that depends on the precision, or refuse the model."""
        return find_likelihoods(self.update)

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

    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return the count and the scatter matrix, summed over the layers."""
        count, scatter = 0.0, np.zeros(point[self.update.precision_name].shape)
        for likelihood in self.likelihoods:
            more, part = likelihood.statistics(point, rng)
            count, scatter = count + more, scatter + part
        return count, scatter

    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Alternate the layers and the precision; if nothing else moves, once is enough."""
        usual, records = self.usual_sweeps, []
        rounds = -(-usual // self.sweeps_per_update) if self.latent else 1
        rounds = usual if self.update.blocks else rounds
        for at in range(rounds):
            self.update.learn_graph_prior(point, rng)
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
