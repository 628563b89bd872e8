"""The prior over graphs, which are held as one indicator a pair (upper triangle, row by row)."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import special, stats

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.numerics.graphs import GraphOdds, Pairs


def graph_odds(
    edge_prior: np.ndarray, size_weight: np.ndarray, directed: bool = False
) -> GraphOdds:
    """Put a graph distribution's parameters in the form that kernels take."""
    return GraphOdds(Pairs.of(edge_prior, directed).matrix(special.logit(edge_prior)), size_weight)


class Graph(Distribution, pm.Discrete):
    """A graph with log p = sum of logit(edge_prior) over its edges + size_weight[size] + constant.

    Parameters
    ----------
    edge_prior : array of shape (pairs,)
        One probability a pair of nodes; 0 forbids the edge and 1 forces it.
    size_weight : array of shape (pairs + 1,), optional
        A log weight for each number of edges.
    beta : (a, b), optional
        If the size weights are those of a common edge rate with a Beta(a, b) prior, say so here.
        `ECM` maximises over that rate.

    Examples
    --------
    >>> Graph.dist(np.full(6, 0.2)).type.shape
    (6,)
    """

    signature = "(e),(s)->(e)"
    dtype = "int8"

    @classmethod
    def dist(
        cls, edge_prior: Any, size_weight: Any = None, beta: Any = None, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        if size_weight is None:
            size_weight = np.zeros(len(edge_prior) + 1)
        constants = None if beta is None else {"beta": tuple(beta)}
        return super().dist(*as_float(edge_prior, size_weight), constants=constants, **kwargs)

    @staticmethod
    def draw(rng: Generator, edge_prior: Any, size_weight: Any, beta: Any = None) -> np.ndarray:
        """Draw independent edges, or a size and then that many equally likely edges."""
        if (size_weight == size_weight[0]).all():
            return (rng.random(len(edge_prior)) < edge_prior).astype(np.int8)
        if np.ptp(edge_prior) > 0:
            raise NotImplementedError("Graphs are drawn by edge or by size, but not by both.")
        sizes = np.arange(len(size_weight))
        log_pmf = size_weight + stats.binom.logpmf(sizes, len(edge_prior), edge_prior[0])
        size = rng.choice(sizes, p=special.softmax(log_pmf))
        return rng.permutation(sizes[1:] <= size).astype(np.int8)

    @staticmethod
    def log_density(edges: Any, edge_prior: Any, size_weight: Any, beta: Any = None) -> float:
        """Return the log probability, up to a constant."""
        if not np.where(edges == 1, edge_prior > 0, (edges == 0) & (edge_prior < 1)).all():
            return -np.inf
        chosen = (edges == 1) & (edge_prior < 1)
        return special.logit(edge_prior[chosen]).sum() + size_weight[edges.sum()]

    @staticmethod
    def start(shape: Any, edge_prior: Any, size_weight: Any, beta: Any = None) -> np.ndarray:
        """Return the forced edges, and as many of the first free ones as the sizes demand."""
        forced, free = edge_prior == 1, (edge_prior > 0) & (edge_prior < 1)
        lacking = np.argmax(size_weight > -np.inf) - forced.sum()
        return (forced | (free & (np.cumsum(free) <= lacking))).astype(np.int8)
