"""Distributions over graphs, held as one indicator a pair (upper triangle, row by row)."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Discrete
from scipy import special, stats

from custom_steps.core.distribution import CoreRV, NumPyOp, as_float
from custom_steps.decomposable.kernels.add_delete import sweep_pairs
from custom_steps.errors import ApproximationWarning
from custom_steps.numerics.chordal import is_decomposable
from custom_steps.numerics.graphs import GraphOdds, to_edges, to_matrix

REJECTION_TRIES, APPROXIMATE_SWEEPS = 200, 500


def graph_prior(edge_prior: np.ndarray, size_weight: np.ndarray) -> GraphOdds:
    """Put a graph distribution's parameters in the form that kernels take."""
    return GraphOdds(to_matrix(special.logit(edge_prior)), size_weight)


def graph_logp(edges: np.ndarray, edge_prior: np.ndarray, size_weight: np.ndarray) -> float:
    """Return the log weight of a graph."""
    if not np.where(edges == 1, edge_prior > 0, (edges == 0) & (edge_prior < 1)).all():
        return -np.inf
    chosen = (edges == 1) & (edge_prior < 1)
    return special.logit(edge_prior[chosen]).sum() + size_weight[edges.sum()]


def decomposable_logp(edges: np.ndarray, edge_prior: np.ndarray, size_weight: np.ndarray) -> float:
    """Return the log weight of a graph that has to be decomposable."""
    allowed = is_decomposable(to_matrix(edges.astype(np.int8)))
    return graph_logp(edges, edge_prior, size_weight) if allowed else -np.inf


def smallest_graph(edge_prior: Any, size_weight: Any) -> pt.TensorVariable:
    """Return the forced edges, and as many of the first free ones as the sizes demand."""
    forced, free = pt.eq(edge_prior, 1), (edge_prior > 0) & (edge_prior < 1)
    lacking = pt.argmax(pt.gt(size_weight, -np.inf)) - forced.sum()
    return (forced | (free & (pt.cumsum(free.astype("int64")) <= lacking))).astype("int8")


class GraphRV(CoreRV):
    """Any graph."""

    name = "graph"
    signature = "(e),(s)->(e)"
    dtype = "int8"
    _print_name = ("Graph", r"\operatorname{Graph}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw independent edges, or a size and then that many equally likely edges."""
        edge_prior, size_weight = params
        if (size_weight == size_weight[0]).all():
            return (rng.random(len(edge_prior)) < edge_prior).astype(np.int8)
        if np.ptp(edge_prior) > 0:
            raise NotImplementedError("Graphs are drawn by edge or by size, but not by both.")
        sizes = np.arange(len(size_weight))
        log_pmf = size_weight + stats.binom.logpmf(sizes, len(edge_prior), edge_prior[0])
        size = rng.choice(sizes, p=special.softmax(log_pmf))
        return rng.permutation(sizes[1:] <= size).astype(np.int8)


class DecomposableGraphRV(GraphRV):
    """A decomposable graph."""

    name = "decomposable_graph"
    _print_name = ("DecomposableGraph", r"\operatorname{DecomposableGraph}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw exactly by rejection or, where that fails, run the add/delete chain."""
        for _ in range(REJECTION_TRIES):
            edges = super().draw(rng, *params)
            if is_decomposable(to_matrix(edges)):
                return edges
        warnings.warn(
            "Decomposable graphs are too rare here to draw by rejection, so prior draws come "
            f"from {APPROXIMATE_SWEEPS} sweeps of the add/delete chain and are approximate.",
            ApproximationWarning,
            stacklevel=1,
        )
        adjacency = to_matrix(smallest_graph(*as_float(*params)).eval(mode="FAST_COMPILE"))
        prior, scale = graph_prior(*params), np.eye(len(adjacency))
        for _ in range(APPROXIMATE_SWEEPS):
            sweep_pairs(adjacency, prior, 3.0, scale, 0.0, scale, rng)
        return to_edges(adjacency)


class Graph(Discrete):
    """A graph with log p = sum of logit(edge_prior) over its edges + size_weight[size] + constant.

    Parameters
    ----------
    edge_prior : array of shape (pairs,)
        One probability a pair of nodes; 0 forbids the edge and 1 forces it.
    size_weight : array of shape (pairs + 1,), optional
        A log weight for each number of edges.

    Examples
    --------
    >>> Graph.dist(np.full(6, 0.2)).type.shape
    (6,)
    """

    rv_op = GraphRV()

    @classmethod
    def dist(cls, edge_prior: Any, size_weight: Any = None, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        if size_weight is None:
            size_weight = np.zeros(len(edge_prior) + 1)
        return super().dist(as_float(edge_prior, size_weight), **kwargs)

    def support_point(rv: Any, size: Any, edge_prior: Any, size_weight: Any) -> Any:
        """Start from the smallest graph that is allowed."""
        return smallest_graph(edge_prior, size_weight)

    def logp(value: Any, edge_prior: Any, size_weight: Any) -> Any:
        """Return the log probability, up to a constant."""
        return NumPyOp(graph_logp)(value, edge_prior, size_weight)


class DecomposableGraph(Graph):
    """A `Graph` restricted to the decomposable ones.

    Forward draws are exact where rejection works (small or sparse graphs). Elsewhere a Markov
    chain stands in, with an `ApproximationWarning`.

    Examples
    --------
    >>> DecomposableGraph.dist(np.full(6, 0.2)).type.shape
    (6,)
    """

    rv_op = DecomposableGraphRV()

    def logp(value: Any, edge_prior: Any, size_weight: Any) -> Any:
        """Return the log probability, up to a constant."""
        return NumPyOp(decomposable_logp)(value, edge_prior, size_weight)
