"""The update of a joint graphical lasso prior."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import HasMode
from custom_steps.core.distribution import distribution_of
from custom_steps.core.graph import graph_odds
from custom_steps.core.graph_state import GraphState
from custom_steps.core.precision_update import Count
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import SweepCost
from custom_steps.errors import InputError
from custom_steps.groups.kernels import gibbs
from custom_steps.groups.kernels.penalties import Penalty
from custom_steps.groups.maximiser import JointMaximiser
from custom_steps.numerics.graphs import to_edges, to_matrix
from custom_steps.spike_slab.distributions import SlabGraph


class JointUpdate(HasMode):
    """Gibbs sweeps over all groups' columns; it takes one count and scatter for each group."""

    graph_distribution, cost = SlabGraph, SweepCost(call=20_000, pair=220)

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        super().__init__(precision, model)
        self.difference = self.params[0]
        self.difference_name = wiring.value_name(self.difference, model)
        self.tied = self.difference is self.graph.rv
        self.variables += [] if self.tied else [self.difference]

    def start(self, point: Point) -> None:
        """Read the parameters, and check the first point."""
        super().start(point)
        edge_prior, size_weight = GraphState(self.difference, self.model).weights(point)
        self.difference_prior = graph_odds(edge_prior, size_weight)
        self.lam0, *rest = (self.fixed(param, "penalty") for param in self.params[1:])
        self.lam1, self.lam2, self.v0 = map(float, rest)
        forced = np.isinf(self.graph.odds.log_odds[np.triu_indices(self.lam0.shape[1], 1)])
        if (point[self.difference_name] > point[self.graph.name]).any():
            raise InputError(f"The initial {self.difference_name!r} holds a pair that is no edge.")
        if not (point[self.graph.name][forced] == 1).all():
            raise InputError("A joint prior can force edges, but cannot forbid them.")

    @property
    def penalty(self) -> Penalty:
        """The penalties of the three states."""
        fused = distribution_of(self.precision).fused
        return Penalty.of(len(self.lam0), self.lam1, self.lam2, self.v0, fused, self.tied)

    def sweep_work(self, point: Point) -> float:
        """Return the work of a sweep over all groups."""
        return len(self.lam0) * super().sweep_work(point)

    def maximiser(self) -> JointMaximiser:
        """Return the EM steps."""
        return JointMaximiser(self)

    def posterior_scale(self, scatter: np.ndarray) -> np.ndarray:
        """Return scatter + lam0 I, for each group."""
        return scatter + self.lam0[:, None] * np.eye(self.lam0.shape[1])

    def step(
        self, point: Point, count: Count, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        counts, scale = count + np.zeros(len(scatter)), self.posterior_scale(scatter)
        adjacency, differs = self.graph.adjacency(point), to_matrix(point[self.difference_name])
        precision, flips = self.working_precision(point, counts[:, None] + 2, scale), 0
        priors = self.graph.odds, self.difference_prior, self.penalty
        for _ in range(sweeps):
            flips += gibbs.sweep(adjacency, differs, precision, *priors, counts, scale, rng)
        point[self.difference_name] = to_edges(differs)
        self.check_finite(precision, scatter)
        return self.store(point, adjacency, precision, flips / (2 * sweeps))
