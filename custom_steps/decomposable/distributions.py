"""Decomposable graphs, and the hyper inverse Wishart distribution on them."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float, log_determinant
from custom_steps.core.graph import Graph, graph_odds
from custom_steps.decomposable.kernels.add_delete import scale_matrix, sweep_pairs
from custom_steps.errors import ApproximationWarning
from custom_steps.g_wishart.distributions import GWishart
from custom_steps.numerics.chordal import is_decomposable, perfect_elimination
from custom_steps.numerics.graphs import to_edges, to_matrix
from custom_steps.numerics.wishart import log_normaliser, propose

REJECTION_TRIES, APPROXIMATE_SWEEPS = 200, 500


class DecomposableGraph(Graph):
    """A `Graph` restricted to the decomposable ones.

    Forward draws are exact where rejection works (small or sparse graphs). Elsewhere a Markov
    chain stands in, with an `ApproximationWarning`.

    Examples
    --------
    >>> DecomposableGraph.dist(np.full(6, 0.2)).type.shape
    (6,)
    """

    @staticmethod
    def draw(rng: Generator, edge_prior: Any, size_weight: Any, beta: Any = None) -> np.ndarray:
        """Draw exactly by rejection or, where that fails, run the add/delete chain."""
        for _ in range(REJECTION_TRIES):
            edges = Graph.draw(rng, edge_prior, size_weight)
            if is_decomposable(to_matrix(edges)):
                return edges
        warnings.warn(
            "Decomposable graphs are too rare here to draw by rejection, so prior draws come "
            f"from {APPROXIMATE_SWEEPS} sweeps of the add/delete chain and are approximate.",
            ApproximationWarning,
            stacklevel=1,
        )
        adjacency = to_matrix(Graph.start(edge_prior.shape, edge_prior, size_weight))
        odds, scale = graph_odds(edge_prior, size_weight), np.eye(len(adjacency))
        for _ in range(APPROXIMATE_SWEEPS):
            sweep_pairs(adjacency, odds, 3.0, scale, 0.0, scale, rng)
        return to_edges(adjacency)

    @staticmethod
    def log_density(edges: Any, edge_prior: Any, size_weight: Any, beta: Any = None) -> float:
        """Return the log probability, up to a constant."""
        allowed = is_decomposable(to_matrix(edges.astype(np.int8)))
        return Graph.log_density(edges, edge_prior, size_weight) if allowed else -np.inf


def full_scale(base: np.ndarray, tau: float, rho: float) -> np.ndarray:
    """Return tau (rho J + (1 - rho) base)."""
    return scale_matrix(base, float(tau), float(rho), np.zeros(base.shape))


class HyperInverseWishart(Distribution):
    """The precision K whose inverse is HIW(df, tau (rho J + (1 - rho) base)), J being all ones.

    Parameters
    ----------
    graph : DecomposableGraph variable
    df : float
    base : array of shape (p, p)
    tau, rho : float or ScaleParameter variable

    Examples
    --------
    >>> from custom_steps import DecomposableGraph
    >>> graph = DecomposableGraph.dist(np.full(6, 0.2))
    >>> HyperInverseWishart.dist(graph, df=5, base=np.eye(4)).type.shape
    (4, 4)
    """

    signature = "(e),(),(p,p),(),()->(p,p)"

    @classmethod
    def dist(
        cls, graph: Any, df: Any, base: Any, tau: Any = 1.0, rho: Any = 0.0, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, *as_float(df, base, tau, rho), **kwargs)

    @staticmethod
    def draw(rng: Generator, edges: Any, df: Any, base: Any, tau: Any, rho: Any) -> np.ndarray:
        """Draw exactly."""
        order, precision = perfect_elimination(to_matrix(edges)), np.empty(base.shape)
        propose(precision, order, float(df), full_scale(base, tau, rho), -np.inf, rng)
        return precision

    @staticmethod
    def log_density(precision: Any, edges: Any, df: Any, base: Any, tau: Any, rho: Any) -> float:
        """Return the normalised log density of K's diagonal and edges."""
        adjacency, scale = to_matrix(edges.astype(np.int8)), full_scale(base, tau, rho)
        if not is_decomposable(adjacency) or np.isnan(log_determinant(scale)):
            return -np.inf
        normaliser = log_normaliser(perfect_elimination(adjacency), float(df), scale)
        return GWishart.log_density(precision, edges, df, scale) - normaliser
