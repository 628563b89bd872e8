"""The parameters of a field that live on a response graph's edges."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous

from custom_steps.core.distribution import CoreRV, NumPyOp, as_float
from custom_steps.g_wishart.distributions import GWishartRV, g_wishart_logp


class GWishartPairRV(CoreRV):
    """Two independent G-Wishart matrices."""

    name = "g_wishart_pair"
    signature = "(e),(),(p,p),(),(k)->(k,p,p)"
    _print_name = ("GWishartPair", r"\operatorname{GWishart}^2")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw each as a `GWishart` is drawn."""
        return np.array([GWishartRV().draw(rng, *params[:3]) for _ in range(2)])


def _pair_logp(pair: np.ndarray, *params: Any) -> float:
    return sum(g_wishart_logp(matrix, *params[:3]) for matrix in pair)


class GWishartPair(Continuous):
    """Two independent `GWishart` matrices on one graph, for a `CoregionalField`.

    Parameters
    ----------
    graph, df, scale
        As for `GWishart`.
    exchange : bool
        If False, approximate the ratio of constants as `ClosedFormGWishart` does.

    Examples
    --------
    >>> from custom_steps import Graph
    >>> GWishartPair.dist(Graph.dist(np.full(6, 0.2)), 3, np.eye(4)).type.shape
    (2, 4, 4)
    """

    rv_op = GWishartPairRV()

    @classmethod
    def dist(
        cls, graph: Any, df: Any, scale: Any, exchange: bool = True, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([graph, *as_float(df, scale, exchange, np.ones(2))], **kwargs)

    def support_point(rv: Any, size: Any, graph: Any, df: Any, scale: Any, *_: Any) -> Any:
        """Start from the identity."""
        return pt.stack([pt.eye(scale.shape[-1])] * 2)

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density, without its normalising constant."""
        return NumPyOp(_pair_logp)(value, *params)


class EdgeLinksRV(CoreRV):
    """Uniform numbers on a graph's edges."""

    name = "edge_links"
    signature = "(e),(k)->(k,e)"
    _print_name = ("EdgeLinks", r"\operatorname{Uniform}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw exactly."""
        graph, kinds = params
        return graph * rng.uniform(-1, 1, (len(kinds), len(graph)))


class EdgeLinks(Continuous):
    """For each edge ``kinds`` numbers that are uniform on (-1, 1), and zeros off the graph.

    Parameters
    ----------
    graph : Graph variable
    kinds : int

    Examples
    --------
    >>> from custom_steps import Graph
    >>> EdgeLinks.dist(Graph.dist(np.full(6, 0.2)), 2).type.shape
    (2, 6)
    """

    rv_op = EdgeLinksRV()

    @classmethod
    def dist(cls, graph: Any, kinds: int, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([graph, np.ones(kinds)], **kwargs)

    def support_point(rv: Any, size: Any, graph: Any, kinds: Any) -> Any:
        """Start at zero."""
        return pt.zeros((kinds.shape[-1], graph.shape[-1]))

    def logp(value: Any, graph: Any, kinds: Any) -> Any:
        """Return the log density."""
        allowed = pt.switch(graph, pt.abs(value) < 1, pt.eq(value, 0))
        return pt.switch(allowed, -np.log(2) * graph, -np.inf).sum()
