"""The spike-and-slab prior of Wang (2015).

Its indicators, block scales and precision are restricted to positive definite matrices all
together. So the three log densities add up to the joint one, but none is a distribution alone.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import stats

from custom_steps.core.distribution import Distribution, as_float, log_determinant
from custom_steps.core.graph import Graph
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import to_edges


class JointlyRestricted(Distribution):
    """A part of a prior that is restricted as a whole, and so needs `draw_together`."""

    @staticmethod
    def draw(rng: Generator, *params: Any, **constants: Any) -> Any:
        """Refuse, since draws in sequence would ignore the restriction."""
        raise InputError(
            "This prior cannot be drawn one variable after another, because positive "
            "definiteness restricts its graph too. Add it with a prior's create(), or run "
            "pm.sample() on a model that holds it and no data."
        )


class SlabGraph(JointlyRestricted, Graph):
    """The `Graph` of a `SpikeSlab`, with its nominal weights.

    Examples
    --------
    >>> SlabGraph.dist(np.full(6, 0.2)).type.shape
    (6,)
    """


class BlockScale(JointlyRestricted):
    """The ``tau`` of a `SpikeSlab`, nominally Gamma(alpha, rate beta).

    Examples
    --------
    >>> BlockScale.dist(1, 1, shape=3).type.shape
    (3,)
    """

    signature = "(),()->()"
    printed_as = "Gamma"

    @classmethod
    def dist(cls, alpha: Any, beta: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(alpha, beta), **kwargs)

    @staticmethod
    def logp(value: Any, alpha: Any, beta: Any) -> Any:
        """Return the gamma log density."""
        density = alpha * pt.log(beta * value) - pt.log(value) - beta * value - pt.gammaln(alpha)
        return pt.switch(value > 0, density, -np.inf)

    @staticmethod
    def start(shape: Any, alpha: Any, beta: Any) -> Any:
        """Start at the nominal mean."""
        return alpha / beta


class SpikeSlab(JointlyRestricted):
    """A precision with N(0, v^2 / tau) entries, v being v1 on the graph's edges and v0 off them.

    Parameters
    ----------
    graph : SlabGraph variable
    v0, v1 : float
        Standard deviations. With v0 = 0 the entries off the graph are exactly zero.
    lam : array of shape (p,)
        Twice the rate of each diagonal entry's exponential prior.
    tau : BlockScale variable, optional
    block : integer array of shape (pairs,), optional
        Which element of ``tau`` each pair takes.

    Examples
    --------
    >>> SpikeSlab.dist(SlabGraph.dist(np.full(6, 0.2)), 0.02, 1, np.ones(4)).type.shape
    (4, 4)
    """

    signature = "(e),(),(),(p),(b),(e)->(p,p)"

    @classmethod
    def dist(
        cls,
        graph: Any,
        v0: Any,
        v1: Any,
        lam: Any,
        tau: Any = None,
        block: Any = None,
        **kwargs: Any,
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        if tau is None:
            tau, block = np.ones(1), np.zeros(len(lam) * (len(lam) - 1) // 2, "int32")
        return super().dist(graph, *as_float(v0, v1, lam, tau), block, **kwargs)

    @staticmethod
    def log_density(precision: np.ndarray, edges: np.ndarray, *params: np.ndarray) -> float:
        """Return the log density before its restriction to positive definite matrices."""
        v0, v1, lam, tau, block = params
        if np.isnan(log_determinant(precision)):
            return -np.inf
        entries, sd = to_edges(precision), np.where(edges, v1, v0) / np.sqrt(tau[block])
        if entries[sd == 0].any():
            return -np.inf
        diagonal = np.sum(np.log(lam / 2) - lam * np.diag(precision) / 2)
        return stats.norm.logpdf(entries[sd > 0], scale=sd[sd > 0]).sum() + diagonal
