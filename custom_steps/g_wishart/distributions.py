"""Wishart distributions of a precision matrix with a graph's zeros."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous

from custom_steps.core.distribution import CoreRV, NumPyOp, as_float, log_determinant
from custom_steps.decomposable.kernels.add_delete import scale_matrix
from custom_steps.errors import ApproximationWarning
from custom_steps.g_wishart.kernels import fixed_graph
from custom_steps.numerics.chordal import is_decomposable, perfect_elimination
from custom_steps.numerics.graphs import to_edges, to_matrix
from custom_steps.numerics.wishart import log_normaliser, propose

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


def g_wishart_logp(precision: np.ndarray, edges: np.ndarray, df: float, scale: np.ndarray) -> float:
    """Return the G-Wishart log density without its normalising constant."""
    log_det = log_determinant(precision)
    if np.isnan(log_det) or to_edges(precision)[edges == 0].any():
        return -np.inf
    return (df - 2) / 2 * log_det - np.sum(scale * precision) / 2


def full_scale(base: np.ndarray, tau: float, rho: float) -> np.ndarray:
    """Return tau (rho J + (1 - rho) base)."""
    return scale_matrix(base, float(tau), float(rho), np.zeros(base.shape))


def hyper_inverse_wishart_logp(
    precision: np.ndarray, edges: np.ndarray, df: float, base: np.ndarray, tau: float, rho: float
) -> float:
    """Return the normalised log density of the precision."""
    adjacency, scale = to_matrix(edges.astype(np.int8)), full_scale(base, tau, rho)
    if not is_decomposable(adjacency) or np.isnan(log_determinant(scale)):
        return -np.inf
    normaliser = log_normaliser(perfect_elimination(adjacency), float(df), scale)
    return g_wishart_logp(precision, edges, df, scale) - normaliser


class HyperInverseWishartRV(CoreRV):
    """The inverse of a hyper inverse Wishart matrix."""

    name = "hyper_inverse_wishart"
    signature = "(e),(),(p,p),(),()->(p,p)"
    _print_name = ("HyperInverseWishart", r"\operatorname{HIW}^{-1}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw exactly."""
        edges, df, base, tau, rho = params
        order, precision = perfect_elimination(to_matrix(edges)), np.empty(base.shape)
        propose(precision, order, float(df), full_scale(base, tau, rho), -np.inf, rng)
        return precision


class HyperInverseWishart(Continuous):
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

    rv_op = HyperInverseWishartRV()

    @classmethod
    def dist(
        cls, graph: Any, df: Any, base: Any, tau: Any = 1.0, rho: Any = 0.0, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([graph, *as_float(df, base, tau, rho)], **kwargs)

    def support_point(rv: Any, size: Any, graph: Any, df: Any, base: Any, *hyper: Any) -> Any:
        """Start from the identity, which suits every graph."""
        return pt.eye(base.shape[-1])

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density on K's diagonal and edges."""
        return NumPyOp(hyper_inverse_wishart_logp)(value, *params)


class GWishartRV(CoreRV):
    """A G-Wishart matrix."""

    name = "g_wishart"
    signature = "(e),(),(p,p)->(p,p)"
    _print_name = ("GWishart", r"\operatorname{GWishart}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw exactly where rejection works."""
        edges, df, scale = params
        precision, exact = draw_g_wishart(to_matrix(edges), float(df), scale, rng)
        if not exact:
            warnings.warn(
                "A graph was too far from decomposable for an exact G-Wishart draw, so "
                f"{APPROXIMATE_SWEEPS} Gibbs sweeps stood in.",
                ApproximationWarning,
                stacklevel=1,
            )
        return precision


class GWishart(Continuous):
    """A precision with the graph's zeros and density |K|^((df - 2)/2) exp(-tr(scale K)/2).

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

    rv_op = GWishartRV()

    @classmethod
    def dist(cls, graph: Any, df: Any, scale: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([graph, *as_float(df, scale)], **kwargs)

    def support_point(rv: Any, size: Any, graph: Any, df: Any, scale: Any) -> Any:
        """Start from the identity, which suits every graph."""
        return pt.eye(scale.shape[-1])

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density, without its normalising constant."""
        return NumPyOp(g_wishart_logp)(value, *params)


class ClosedFormGWishartRV(GWishartRV):
    """A G-Wishart matrix whose graph is updated without the exchange algorithm."""

    name = "closed_form_g_wishart"


class ClosedFormGWishart(GWishart):
    """A `GWishart` for which `GraphStep` approximates the ratio of constants by a closed form.

    Examples
    --------
    >>> from custom_steps import Graph
    >>> ClosedFormGWishart.dist(Graph.dist(np.full(6, 0.2)), 3, np.eye(4)).type.shape
    (4, 4)
    """

    rv_op = ClosedFormGWishartRV()


def diagonal_g_wishart_logp(
    precision: np.ndarray, edges: np.ndarray, df: float, diagonal: np.ndarray
) -> float:
    """Return the log density, but for the part of its constant that the diagonal does not touch."""
    if not (diagonal > 0).all():
        return -np.inf
    degrees = to_matrix(edges.astype(np.int8)).sum(axis=1)
    rescaling = (df + degrees) @ np.log(diagonal) / 2
    return g_wishart_logp(precision, edges, df, np.diag(diagonal)) + rescaling


class DiagonalGWishartRV(GWishartRV):
    """A G-Wishart matrix with a diagonal scale."""

    name = "diagonal_g_wishart"
    signature = "(e),(),(p),()->(p,p)"

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw exactly where rejection works."""
        edges, df, diagonal, _ = params
        return super().draw(rng, edges, df, np.diag(diagonal))


class DiagonalGWishart(Continuous):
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
    >>> from custom_steps import Graph
    >>> diagonal = ScaleParameter.dist(1e-9, 2, start=np.ones(4))
    >>> DiagonalGWishart.dist(Graph.dist(np.full(6, 0.2)), 3, diagonal).type.shape
    (4, 4)
    """

    rv_op = DiagonalGWishartRV()

    @classmethod
    def dist(
        cls, graph: Any, df: Any, diagonal: Any, exchange: bool = True, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([graph, *as_float(df, diagonal, exchange)], **kwargs)

    def support_point(rv: Any, size: Any, graph: Any, df: Any, diagonal: Any, *_: Any) -> Any:
        """Start from the identity, which suits every graph."""
        return pt.eye(diagonal.shape[-1])

    def logp(value: Any, graph: Any, df: Any, diagonal: Any, exchange: Any) -> Any:
        """Return the log density, without a term in the graph and ``df`` alone."""
        return NumPyOp(diagonal_g_wishart_logp)(value, graph, df, diagonal)


class ScaleParameterRV(CoreRV):
    """A uniform variable that `GraphStep` updates."""

    name = "scale_parameter"
    signature = "(),(),()->()"
    _print_name = ("Uniform", r"\operatorname{Uniform}")

    def draw(self, rng: np.random.Generator, *params: Any) -> float:
        """Draw between the bounds."""
        return rng.uniform(params[0], params[1])


class ScaleParameter(Continuous):
    """A uniform ``tau`` or ``rho`` of `HyperInverseWishart`, or diagonal of `DiagonalGWishart`.

    Parameters
    ----------
    lower, upper : float or array
    start : float or array
        Where chains begin.

    Examples
    --------
    >>> ScaleParameter.dist(0, 1e10, start=1).ndim
    0
    """

    rv_op = ScaleParameterRV()

    @classmethod
    def dist(cls, lower: Any, upper: Any, start: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(as_float(lower, upper, start), **kwargs)

    def support_point(rv: Any, size: Any, lower: Any, upper: Any, start: Any) -> Any:
        """Start where asked."""
        return pt.broadcast_to(start, rv.shape) if rv.ndim else start

    def logp(value: Any, lower: Any, upper: Any, start: Any) -> Any:
        """Return the uniform log density."""
        return pt.switch((value > lower) & (value < upper), -pt.log(upper - lower), -np.inf)
