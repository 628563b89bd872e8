"""The update of the lags, with their graph and their slab. `kernels.lags` has its derivation."""

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import HalfNormalRV, StudentTRV

from custom_steps.core import wiring
from custom_steps.core.graph_state import GraphState
from custom_steps.core.parameters import ScaleParameter, Shares
from custom_steps.core.wiring import Point, Stats
from custom_steps.spike_slab.kernels.adaptive import SIZES, make_slab
from custom_steps.spike_slab.learned import walk_size
from custom_steps.temporal.distributions import Lags
from custom_steps.temporal.kernels import lags
from custom_steps.temporal.kernels.moments import BEFORE, FORWARD, NOW
from custom_steps.temporal.series import Dynamics
from custom_steps.temporal.wiring import Parameters


class LagUpdate:
    """One person's lags, or those of several about their average."""

    def __init__(self, rv: Variable, owner: Parameters, several: bool) -> None:
        self.own = self.spread = None
        child = owner.node
        if several:
            self.own, child = owner.free(rv, StudentTRV), rv
            _, rv, spread = wiring.parameters(rv)
            self.spread = owner.free(spread, HalfNormalRV, child)
        self.average = owner.free(rv, Lags, child)
        graph, size, shares, _ = wiring.parameters(rv)
        self.size = owner.free(size, ScaleParameter, rv)
        self.shares = owner.free(shares, Shares, rv)
        self.graph = GraphState(graph, owner.model, tallies=True, directed=True)
        wiring.require_only_child(graph, rv, owner.model)
        owner.variables.append(graph)

    def start(self, point: Point) -> None:
        """Read the priors."""
        self.graph.start(point)
        self.own_sd, self.bounds = self.average.prior(3), (self.size.prior(0), self.size.prior(1))
        self.weights, ones = self.shares.prior(0), np.ones(point[self.average.name].shape)
        self.spread_sd = ones * (self.spread.prior(1) if self.spread else 0)
        self.df = float(self.own.prior(0)) if self.own else np.inf

    def log_prior(self, point: Point, j: int, lag: float) -> float:
        """Return the log prior density of a person's own lag of a node, up to a constant."""
        if not self.spread:
            return -((lag / self.own_sd[j]) ** 2) / 2
        z = (lag - point[self.average.name][j, j]) / point[self.spread.name][j, j]
        return -(self.df + 1) / 2 * np.log1p(z**2 / self.df)

    def step(
        self, point: Point, dynamics: Dynamics, products: np.ndarray, rng: Generator
    ) -> tuple[np.ndarray, Stats]:
        """Return each person's new lags, given the sums of d_a d_b'."""
        average, adjacency = np.array(point[self.average.name]), self.graph.adjacency(point)
        spread = np.array(point[self.spread.name]) if self.spread else 0 * average
        own, widths = dynamics.lags, np.ones((*average.shape, 1))
        if self.spread:  # Student t is normal, given a variance with this conditional
            squares = np.ascontiguousarray(np.moveaxis(((own - average) / spread) ** 2, 0, -1))
            widths = (self.df + squares) / rng.chisquare(self.df + 1, squares.shape)
        state = lags.LagState(adjacency, average, spread, own, np.zeros(average.shape, np.int64))
        size = float(point[self.size.name])
        slab = make_slab(size, np.array(point[self.shares.name]), 0.5)
        prior = lags.LagPrior(self.graph.odds, slab, self.own_sd, self.spread_sd, widths)
        given = products[:, BEFORE], products[:, FORWARD], dynamics.precisions[:, NOW]
        before, forward, precisions = map(np.ascontiguousarray, given)
        flips = lags.sweep(state, prior, before, forward, precisions, self.graph.tally, rng)

        counts = np.bincount(state.parts[adjacency == 1] % SIZES, minlength=SIZES)
        point[self.shares.name] = shares = rng.dirichlet(self.weights + counts)
        size = walk_size(size, self.bounds, shares, 0.5, average[adjacency == 1], rng)
        point[self.size.name] = np.asarray(size)
        point[self.average.name] = average
        if self.own and self.spread:
            point[self.own.name], point[self.spread.name] = own, spread
        return own, self.graph.store(point, adjacency, flips)
