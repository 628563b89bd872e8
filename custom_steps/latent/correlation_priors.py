"""Priors on a correlation matrix R, as densities of its off-diagonal entries."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import stats

from custom_steps.core.distribution import Distribution, as_float, log_determinant
from custom_steps.core.normal import to_correlation
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.graphs import count_nodes
from custom_steps.spike_slab.distributions import JointlyRestricted, SpikeSlab


class MarginalUniform(Distribution):
    """A correlation matrix in which each entry is uniform on (-1, 1) (Barnard et al., 2000).

    Parameters
    ----------
    graph : Graph variable
        With every edge forced.

    Examples
    --------
    >>> from custom_steps import Graph
    >>> MarginalUniform.dist(Graph.dist(np.ones(6))).type.shape
    (4, 4)
    """

    signature = "(e),(p,p)->(p,p)"

    @classmethod
    def dist(cls, graph: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, np.eye(count_nodes(graph.type.shape[-1])), **kwargs)

    @staticmethod
    def draw(rng: Generator, edges: Any, identity: Any) -> np.ndarray:
        """Draw exactly, as the correlations of an inverse Wishart(p + 1, I) matrix."""
        return to_correlation(stats.invwishart(len(identity) + 1, identity).rvs(random_state=rng))

    @staticmethod
    def log_density(correlation: Any, edges: Any, identity: Any) -> float:
        """Return -(p + 1) (log |R| + sum_j log (R^-1)_jj / 2)."""
        if np.isnan(log_det := log_determinant(correlation)):
            return -np.inf
        return -(len(correlation) + 1) * (log_det + np.log(np.diag(invert(correlation))).sum() / 2)


class SpikeSlabCorrelation(JointlyRestricted):
    """A correlation matrix R with density |R|^-(p + 1) times that of a `SpikeSlab` at R^-1.

    This times p(G) is the joint density of R and G, which is normalised once and not for each
    graph. So a flip needs no ratio of constants, and G's marginal is not p(G).

    Parameters
    ----------
    graph : SlabGraph variable
    v0, v1, lam : float

    Examples
    --------
    >>> from custom_steps import SlabGraph
    >>> SpikeSlabCorrelation.dist(SlabGraph.dist(np.full(6, 0.2)), 0.02, 0.5, 1).type.shape
    (4, 4)
    """

    signature = "(e),(),(),(),(p,p)->(p,p)"

    @classmethod
    def dist(cls, graph: Any, v0: Any, v1: Any, lam: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        identity = np.eye(count_nodes(graph.type.shape[-1]))
        return super().dist(graph, *as_float(v0, v1, lam, identity), **kwargs)

    @staticmethod
    def log_density(correlation: Any, edges: Any, v0: Any, v1: Any, lam: Any, _: Any) -> float:
        """Return the log density, up to a constant."""
        if np.isnan(log_det := log_determinant(correlation)):
            return -np.inf
        one_block = np.ones(1), np.zeros(len(edges), int)
        inverse_logp = SpikeSlab.log_density(invert(correlation), edges, v0, v1, lam, *one_block)
        return inverse_logp - (len(correlation) + 1) * log_det
