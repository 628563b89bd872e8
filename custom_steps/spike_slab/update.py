"""The update of a spike-and-slab prior."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import HasMode, PriorTerms, Rescalable
from custom_steps.core.distribution import is_a
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import to_edges, to_matrix
from custom_steps.spike_slab.distributions import BlockScale, SlabGraph
from custom_steps.spike_slab.kernels import exact_zeros, gibbs
from custom_steps.spike_slab.kernels.slab import Slab
from custom_steps.spike_slab.maximiser import SpikeSlabMaximiser

STANDARD_SLAB = Slab(np.ones(1), np.zeros(1), np.ones(1))


class SlabUpdate(PrecisionUpdate):
    """An update that has each pair's exact conditional probability, and keeps a tally of those."""

    graph_distribution, tallies = SlabGraph, True

    def require_zeros(self, point: Point) -> None:
        """Refuse a first precision that is not zero off the graph."""
        if to_edges(point[self.precision_name])[point[self.graph.name] == 0].any():
            raise InputError(
                f"The initial {self.precision_name!r} must be zero wherever {self.graph.name!r} "
                "has no edge. Give both from one draw, or the graph alone."
            )


class SpikeSlabUpdate(SlabUpdate, Rescalable, HasMode):
    """Block Gibbs over columns and their indicators, and conjugate draws of the block scales."""

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        super().__init__(precision, model)
        self.tau, self.tau_name = self.params[3], ""
        if is_a(self.tau, BlockScale):
            self.tau_name = wiring.value_name(self.tau, model)
            self.variables.append(self.tau)

    def start(self, point: Point) -> None:
        """Read the parameters, and check the first point."""
        super().start(point)
        self.v0, self.v1, self.lam = (self.fixed(x, "v0, v1 or lam") for x in self.params[:3])
        self.block = self.fixed(self.params[4], "grouping")
        if self.v0 == 0:
            self.require_zeros(point)
        if not self.tau_name:
            self.fixed_tau = self.fixed(self.tau, "tau")
            if not (self.fixed_tau > 0).all():
                raise InputError(f"The fixed tau of {self.precision_name!r} must be above 0.")
            self.fixed_ridges = self.ridges(self.fixed_tau)
        else:
            self.alpha, self.beta = (
                self.fixed(x, "tau prior") for x in wiring.parameters(self.tau)
            )

    def ridges(self, tau: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each entry's prior precision in the spike (0 if it has none), and in the slab."""
        by_entry = to_matrix(tau[self.block])
        return by_entry / (self.v0 or np.inf) ** 2, by_entry / self.v1**2

    def ridges_at(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return `ridges` at the point's block scales."""
        return self.fixed_ridges if not self.tau_name else self.ridges(point[self.tau_name])

    def maximiser(self) -> SpikeSlabMaximiser:
        """Return EMGS."""
        if self.v0 == 0:
            raise InputError(
                "A mode needs a spike of some width. Give v0 a value above 0, or sample the model."
            )
        return SpikeSlabMaximiser(self)

    def terms(self, point: Point) -> PriorTerms:
        """Return the prior's density, given the point's indicators and block scales."""
        spike, slab = self.ridges_at(point)
        ridge = np.where(self.graph.adjacency(point), slab, spike)
        return PriorTerms(1.0 + np.count_nonzero(ridge, axis=1), np.diag(self.lam), ridge)

    def step(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        scale, adjacency, flips = scatter + np.diag(self.lam), self.graph.adjacency(point), 0
        precision = self.working_precision(point, count + 2, scale)
        for _ in range(sweeps):
            spike, slab = self.ridges_at(point)
            state = adjacency, precision, self.graph.odds
            if self.v0 == 0:
                sd = 1 / np.sqrt(slab + np.eye(len(slab)))  # whose diagonal is never read
                flips += exact_zeros.sweep(
                    *state, STANDARD_SLAB, sd, count, scale, self.graph.tally, rng
                )
            else:
                flips += gibbs.sweep(*state, spike, slab, count, scale, self.graph.tally, rng)
            if self.tau_name:
                point[self.tau_name] = self._draw_tau(point, adjacency, precision, rng)
        self.check_finite(precision, scatter)
        return self.store(point, adjacency, precision, flips / (2 * sweeps))

    def _draw_tau(
        self, point: Point, adjacency: np.ndarray, precision: np.ndarray, rng: Generator
    ) -> np.ndarray:
        """Draw each block's Gamma(alpha + entries / 2, rate beta + sum of (K_jk / v_jk)^2 / 2).

        Exact zeros are no entries.
        """
        sd, blocks = np.where(to_edges(adjacency), self.v1, self.v0), len(point[self.tau_name])
        block, squares = self.block[sd > 0], (to_edges(precision)[sd > 0] / sd[sd > 0]) ** 2
        shape = self.alpha + np.bincount(block, minlength=blocks) / 2
        rate = self.beta + np.bincount(block, squares, minlength=blocks) / 2
        return rng.standard_gamma(shape) / rate
