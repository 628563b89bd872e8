"""The G-Wishart distribution, of a precision matrix with a graph's zeros."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float, log_determinant
from custom_steps.errors import ApproximationWarning
from custom_steps.g_wishart.kernels import fixed_graph
from custom_steps.numerics.graphs import to_edges, to_matrix

REJECTION_TRIES, APPROXIMATE_SWEEPS = 2000, 100


def draw_g_wishart(
    adjacency: np.ndarray, df: float, scale: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, bool]:
    """Return a draw, and whether it is exact; if rejection fails, Gibbs sweeps stand in."""
    precision, (order, completed) = (
        np.empty(scale.shape),
        fixed_graph.proposal_for(adjacency, scale),
    )
    if fixed_graph.draw_by_rejection(precision, order, df, completed, REJECTION_TRIES, rng):
        return precision, True
    precision = np.diag(df / np.diag(scale))
    fixed_graph.gibbs(precision, adjacency, df, scale, APPROXIMATE_SWEEPS, rng)
    return precision, False


class GWishart(Distribution):
    """A precision with the graph's zeros and density ``|K|^((df - 2)/2) exp(-tr(scale K)/2)``.

    The log density lacks the normalising constant, which depends on the graph and the
    parameters. So the parameters must be fixed, and only `GraphStep` can update the graph.
    Forward draws are exact where rejection works; elsewhere Gibbs sweeps stand in, with an
    `ApproximationWarning`.

    Parameters
    ----------
    graph : Graph variable
    df : float
    scale : array of shape (p, p)

    Examples
    --------
    >>> from custom_steps import Graph
    >>> GWishart.dist(Graph.dist(np.full(6, 0.2)), df=3, scale=np.eye(4)).type.shape
    (4, 4)
    """

    signature = "(e),(),(p,p)->(p,p)"
    printed_as = "GWishart"

    @classmethod
    def dist(cls, graph: Any, df: Any, scale: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, *as_float(df, scale), **kwargs)

    @staticmethod
    def draw(rng: Generator, edges: Any, df: Any, scale: Any) -> np.ndarray:
        """Draw exactly where rejection works."""
        precision, exact = draw_g_wishart(to_matrix(edges), float(df), scale, rng)
        if not exact:
            warnings.warn(
                "A graph was too far from decomposable for an exact G-Wishart draw, so "
                f"{APPROXIMATE_SWEEPS} Gibbs sweeps stood in.",
                ApproximationWarning,
                stacklevel=1,
            )
        return precision

    @staticmethod
    def log_density(precision: Any, edges: Any, df: Any, scale: Any) -> float:
        """Return the log density, without its normalising constant."""
        log_det = log_determinant(precision)
        if np.isnan(log_det) or to_edges(precision)[edges == 0].any():
            return -np.inf
        return (df - 2) / 2 * log_det - np.sum(scale * precision) / 2


class ClosedFormGWishart(GWishart):
    """A `GWishart` for which `GraphStep` approximates the ratio of constants by a closed form.

    Examples
    --------
    >>> from custom_steps import Graph
    >>> ClosedFormGWishart.dist(Graph.dist(np.full(6, 0.2)), 3, np.eye(4)).type.shape
    (4, 4)
    """


class DiagonalGWishart(Distribution):
    """A `GWishart` whose scale is a diagonal matrix, which may be learned.

    The log density lacks only the normalising constant under the identity scale.

    Parameters
    ----------
    graph : Graph variable
    df : float
    diagonal : array or ScaleParameter variable of shape (p,)
    exchange : bool
        If False, the graph is updated as that of a `ClosedFormGWishart`.

    Examples
    --------
    >>> from custom_steps import Graph, ScaleParameter
    >>> diagonal = ScaleParameter.dist(1e-9, 2, start=np.ones(4))
    >>> DiagonalGWishart.dist(Graph.dist(np.full(6, 0.2)), 3, diagonal).type.shape
    (4, 4)
    """

    signature = "(e),(),(p),()->(p,p)"
    printed_as = "GWishart"

    @classmethod
    def dist(
        cls, graph: Any, df: Any, diagonal: Any, exchange: bool = True, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, *as_float(df, diagonal, exchange), **kwargs)

    @staticmethod
    def draw(rng: Generator, edges: Any, df: Any, diagonal: Any, exchange: Any) -> np.ndarray:
        """Draw exactly where rejection works."""
        return GWishart.draw(rng, edges, df, np.diag(diagonal))

    @staticmethod
    def log_density(precision: Any, edges: Any, df: Any, diagonal: Any, exchange: Any) -> float:
        """Return the log density, without log I_G(df, I).

        It uses I_G(df, diag d) = I_G(df, I) prod_j d_j^-((df + degree_j) / 2).
        """
        if not (diagonal > 0).all():
            return -np.inf
        degrees = to_matrix(edges.astype(np.int8)).sum(axis=1)
        rescaling = (df + degrees) @ np.log(diagonal) / 2
        return GWishart.log_density(precision, edges, df, np.diag(diagonal)) + rescaling
