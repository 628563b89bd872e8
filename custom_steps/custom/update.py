"""The distribution and the update that carry a user's prior, which is a value with two methods."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core.abilities import HasDensity
from custom_steps.core.distribution import constants_of, log_determinant
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.numerics.cholesky import cholesky
from custom_steps.numerics.graphs import to_edges, to_matrix
from custom_steps.spike_slab.distributions import JointlyRestricted, SlabGraph


class UserPrecision(JointlyRestricted):
    """A precision whose log density is ``prior.log_density(adjacency, precision)``."""

    signature = "(e),(p)->(p,p)"

    @classmethod
    def dist(cls, graph: Any, nodes: int, prior: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, np.ones(nodes), constants={"prior": prior}, **kwargs)

    @staticmethod
    def log_density(precision: np.ndarray, edges: np.ndarray, _: Any, prior: Any) -> float:
        """Return the prior's log density, where the precision is positive definite."""
        if np.isnan(log_determinant(precision)):
            return -np.inf
        return float(prior.log_density(to_matrix(edges == 1), precision))


class UserUpdate(HasDensity):
    """Calls the prior's ``sweep``, and checks what that leaves."""

    graph_distribution = SlabGraph

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        super().__init__(precision, model)
        self.prior = constants_of(precision)["prior"]

    def log_density(self, point: Point, precision: np.ndarray) -> float:
        """Return the prior's log density, given the point's graph."""
        return UserPrecision.log_density(precision, point[self.graph.name], None, self.prior)

    def step(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        adjacency, precision = (
            self.graph.adjacency(point) == 1,
            np.array(point[self.precision_name]),
        )
        (pair_odds, size_weight), flips = self.graph.odds, 0.0

        def log_odds(i: int, j: int) -> float:
            others = np.count_nonzero(adjacency) // 2 - int(adjacency[i, j])
            return pair_odds[i, j] + size_weight[others + 1] - size_weight[others]

        for _ in range(sweeps):
            before = adjacency.copy()
            self.prior.sweep(adjacency, precision, log_odds, count, scatter.copy(), rng)
            flips += np.count_nonzero(adjacency != before) / 2
            self._check(adjacency, precision)
        return self.store(point, adjacency.astype(np.int8), precision, flips / sweeps)

    def _check(self, adjacency: np.ndarray, precision: np.ndarray) -> None:
        odds = to_edges(self.graph.odds.log_odds)
        if (adjacency != adjacency.T).any() or adjacency.diagonal().any():
            fault = "an adjacency matrix that is not symmetric with an empty diagonal"
        elif (odds == np.where(to_edges(adjacency), -np.inf, np.inf)).any():
            fault = "a graph that its prior rules out; log_odds is infinite for such edges"
        elif not np.allclose(precision, precision.T) or np.isnan(cholesky(precision)).any():
            fault = "a precision that is not symmetric and positive definite"
        else:
            return
        raise InputError(f"{type(self.prior).__name__}.sweep left {fault}.")
