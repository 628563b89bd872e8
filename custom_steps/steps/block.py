"""A precision prior joined to its observation layers."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.distributions.correlation import MarginalUniformRV, SpikeSlabCorrelationRV
from custom_steps.distributions.joint import FusedLassoRV, GroupLassoRV
from custom_steps.distributions.spike_slab import SpikeSlabRV
from custom_steps.distributions.wishart import (
    ClosedFormGWishartRV,
    GWishartRV,
    HyperInverseWishartRV,
)
from custom_steps.steps import wiring
from custom_steps.steps.correlation import MarginalUniformUpdate, SlabCorrelationUpdate
from custom_steps.steps.g_wishart import GWishartUpdate
from custom_steps.steps.hyper_inverse_wishart import HyperInverseWishartUpdate
from custom_steps.steps.joint import JointUpdate
from custom_steps.steps.precision_update import Count, PrecisionUpdate, Stats
from custom_steps.steps.recognise import find_likelihoods
from custom_steps.steps.spike_slab import SpikeSlabUpdate
from custom_steps.steps.wiring import Point

UPDATES: dict[type, type[PrecisionUpdate]] = {
    HyperInverseWishartRV: HyperInverseWishartUpdate,
    GWishartRV: GWishartUpdate,
    ClosedFormGWishartRV: GWishartUpdate,
    SpikeSlabRV: SpikeSlabUpdate,
    GroupLassoRV: JointUpdate,
    FusedLassoRV: JointUpdate,
    MarginalUniformRV: MarginalUniformUpdate,
    SpikeSlabCorrelationRV: SlabCorrelationUpdate,
}
# Recording a draw costs about as much as this many proposals.
PROPOSALS_PER_DRAW, MOST_SWEEPS, MOST_LATENT_SWEEPS = 3000, 20, 2


class Block:
    """One precision matrix, and every variable that is updated with it."""

    def __init__(self, precision: Variable, model: pm.Model, sweeps: int | None) -> None:
        self.prior = UPDATES[type(precision.owner.op)](precision, model)
        for rv in self.prior.variables:
            if rv is not precision:
                wiring.require_only_child(rv, precision, model)
        self.likelihoods = find_likelihoods(self.prior)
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
        pairs = len(point[self.prior.graph_name])
        # A graph of a few nodes is forgotten within a few sweeps, so more would be wasted.
        most = MOST_LATENT_SWEEPS if self.latent else min(MOST_SWEEPS, 1 + pairs // 3)
        worth_a_draw = min(most, -(-PROPOSALS_PER_DRAW // pairs))
        self.sweeps = self.requested_sweeps or worth_a_draw

    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return the count and the scatter matrix, summed over the layers."""
        count, scatter = 0.0, np.zeros(point[self.prior.precision_name].shape)
        for likelihood in self.likelihoods:
            more, part = likelihood.statistics(point, rng)
            count, scatter = count + more, scatter + part
        return count, scatter

    def update(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return statistics averaged over its sweeps."""
        rounds, sweeps = (self.sweeps, 1) if self.latent else (1, self.sweeps)
        average: Stats = {}
        for _ in range(rounds):
            stats = self.prior.update(point, *self.statistics(point, rng), sweeps, rng)
            for likelihood in self.likelihoods:
                likelihood.finish(point, rng)
                stats |= likelihood.describe()
            if tune:
                self.prior.adapt(stats)
            average = {key: average.get(key, 0.0) + value / rounds for key, value in stats.items()}
        return (
            average | self.prior.describe(point) | {f"{self.prior.graph_name}_sweeps": self.sweeps}
        )
