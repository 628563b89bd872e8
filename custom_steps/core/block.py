"""A precision prior joined to its observation layers."""

from abc import ABC, abstractmethod
from statistics import fmean

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.precision_update import Count, PrecisionUpdate, Stats
from custom_steps.core.wiring import Point
from custom_steps.decomposable.update import HyperInverseWishartUpdate
from custom_steps.errors import InputError
from custom_steps.g_wishart.distributions import (
    ClosedFormGWishartRV,
    DiagonalGWishartRV,
    GWishartRV,
    HyperInverseWishartRV,
)
from custom_steps.g_wishart.update import DiagonalGWishartUpdate, GWishartUpdate
from custom_steps.gaussian.recognise import find_likelihoods
from custom_steps.groups.distributions import FusedLassoRV, GroupLassoRV
from custom_steps.groups.update import JointUpdate
from custom_steps.latent.correlation_priors import MarginalUniformRV, SpikeSlabCorrelationRV
from custom_steps.latent.correlation_update import MarginalUniformUpdate, SlabCorrelationUpdate
from custom_steps.numerics.graphs import count_nodes
from custom_steps.spike_slab.distributions import SpikeSlabRV
from custom_steps.spike_slab.update import SpikeSlabUpdate

UPDATES: dict[type, type[PrecisionUpdate]] = {
    HyperInverseWishartRV: HyperInverseWishartUpdate,
    GWishartRV: GWishartUpdate,
    ClosedFormGWishartRV: GWishartUpdate,
    DiagonalGWishartRV: DiagonalGWishartUpdate,
    SpikeSlabRV: SpikeSlabUpdate,
    GroupLassoRV: JointUpdate,
    FusedLassoRV: JointUpdate,
    MarginalUniformRV: MarginalUniformUpdate,
    SpikeSlabCorrelationRV: SlabCorrelationUpdate,
}
MOST_LATENT_SWEEPS = 2
LARGEST_FIRST_DEGREE, HELD_DRAWS = 8, 3


def precision_update(precision: Variable, model: pm.Model) -> PrecisionUpdate:
    """Return the update of a precision, whose graph and parameters must serve it alone."""
    if type(wiring.op_of(precision)) not in UPDATES:
        raise InputError(
            f"{precision.name or 'The precision'} must come from a sparse prior, and pm.do cannot "
            "fix it. Leave it free."
        )
    prior = UPDATES[type(precision.owner.op)](precision, model)
    for rv in prior.variables:
        if rv is not precision:
            wiring.require_only_child(rv, precision, model)
    return prior


class Block(ABC):
    """Variables that must be updated together."""

    variables: list[Variable]
    priors: list[PrecisionUpdate]
    sweeps: int

    @abstractmethod
    def start(self, point: Point) -> None:
        """Begin a chain at the point."""

    @abstractmethod
    def update(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return its statistics."""

    def disperse(self, point: Point, priors: list[PrecisionUpdate], rng: Generator) -> None:
        """Move to random graphs, and fit the rest to them, or the first sweep would forget them."""
        for prior in priors:
            others = count_nodes(len(point[prior.graph_name])) - 1
            prior.add_random_edges(point, rng.random() * min(1, LARGEST_FIRST_DEGREE / others), rng)
            prior.hold_graph(point)
        for _ in range(HELD_DRAWS):
            self.update(point, True, rng)
        for prior in priors:
            prior.start(point)

    def summarise(self, point: Point, records: list[Stats]) -> Stats:
        """Average the statistics of a draw's sweeps, and add those of the draw itself."""
        stats = {key: fmean(r[key] for r in records if key in r) for key in records[0]}
        for prior in self.priors:
            stats |= prior.describe(point) | {f"{prior.graph_name}_sweeps": self.sweeps}
        return stats


class PrecisionBlock(Block):
    """One precision matrix, and the layers that give it a count and a scatter matrix."""

    def __init__(self, precision: Variable, model: pm.Model, sweeps: int | None) -> None:
        self.prior = precision_update(precision, model)
        self.priors, self.likelihoods = [self.prior], find_likelihoods(self.prior)
        self.variables = self.prior.variables + [
            rv for likelihood in self.likelihoods for rv in likelihood.variables
        ]
        self.requested_sweeps = sweeps

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        self.prior.start(point)
        for likelihood in self.likelihoods:
            likelihood.start(point)
        self.latent = any(likelihood.latent for likelihood in self.likelihoods)
        usual = self.prior.default_sweeps(point)
        usual = min(usual, MOST_LATENT_SWEEPS) if self.latent else usual
        wanted = [likelihood.fewest_sweeps for likelihood in self.likelihoods]
        self.sweeps = self.usual_sweeps = self.requested_sweeps or max([usual, *wanted])

    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return the count and the scatter matrix, summed over the layers."""
        count, scatter = 0.0, np.zeros(point[self.prior.precision_name].shape)
        for likelihood in self.likelihoods:
            more, part = likelihood.statistics(point, rng)
            count, scatter = count + more, scatter + part
        return count, scatter

    def update(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return statistics averaged over its sweeps."""
        usual, records = self.usual_sweeps, []
        rounds = usual if self.latent else 1
        for _ in range(rounds):
            count, scatter = self.statistics(point, rng)
            if not self.requested_sweeps:
                self.sweeps = usual * self.prior.effort(count, scatter, usual)
            stats = self.prior.update(point, count, scatter, self.sweeps // rounds, rng)
            for likelihood in self.likelihoods:
                likelihood.finish(point, rng)
                stats |= likelihood.describe()
            if tune:
                self.prior.adapt(stats)
            records.append(stats)
        return self.summarise(point, records)
