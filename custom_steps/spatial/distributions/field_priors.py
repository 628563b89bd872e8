"""The parameters of a field that live on a response graph's edges."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.g_wishart.distributions import GWishart


class GWishartPair(Distribution):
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

    signature = "(e),(),(p,p),(),(k)->(k,p,p)"

    @classmethod
    def dist(
        cls, graph: Any, df: Any, scale: Any, exchange: bool = True, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, *as_float(df, scale, exchange, np.ones(2)), **kwargs)

    @staticmethod
    def draw(rng: Generator, edges: Any, df: Any, scale: Any, *_: Any) -> np.ndarray:
        """Draw each as a `GWishart` is drawn."""
        return np.array([GWishart.draw(rng, edges, df, scale) for _ in range(2)])

    @staticmethod
    def log_density(pair: Any, edges: Any, df: Any, scale: Any, *_: Any) -> float:
        """Return the log density, without its normalising constant."""
        return sum(GWishart.log_density(matrix, edges, df, scale) for matrix in pair)


class EdgeLinks(Distribution):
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

    signature = "(e),(k)->(k,e)"

    @classmethod
    def dist(cls, graph: Any, kinds: int, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, np.ones(kinds), **kwargs)

    @staticmethod
    def draw(rng: Generator, graph: Any, kinds: Any) -> np.ndarray:
        """Draw exactly."""
        return graph * rng.uniform(-1, 1, (len(kinds), len(graph)))

    @staticmethod
    def logp(value: Any, graph: Any, kinds: Any) -> Any:
        """Return the log density."""
        allowed = pt.switch(graph, pt.abs(value) < 1, pt.eq(value, 0))
        return pt.switch(allowed, -np.log(2) * graph, -np.inf).sum()

    @staticmethod
    def start(shape: Any, graph: Any, kinds: Any) -> float:
        """Start at zero."""
        return 0.0
