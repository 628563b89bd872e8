"""Priors on a correlation matrix R, as densities of its off-diagonal entries."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from scipy import stats

from custom_steps.core.distribution import CoreRV, NumPyOp, as_float, log_determinant
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.graphs import count_nodes
from custom_steps.spike_slab.distributions import JointlyRestrictedRV, spike_slab_logp


def to_correlation(covariance: np.ndarray) -> np.ndarray:
    """Rescale a covariance matrix, or a stack of them, to an exactly unit diagonal."""
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    return covariance / np.sqrt(variances[..., None] * variances[..., None, :])


def _marginal_uniform_logp(correlation: np.ndarray) -> float:
    if np.isnan(log_det := log_determinant(correlation)):
        return -np.inf
    return -(len(correlation) + 1) * (log_det + np.log(np.diag(invert(correlation))).sum() / 2)


class MarginalUniformRV(CoreRV):
    """The correlations of an inverse Wishart matrix."""

    name = "marginal_uniform"
    signature = "(e),(p,p)->(p,p)"
    _print_name = ("MarginalUniform", r"\operatorname{MarginalUniform}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw exactly."""
        identity = params[1]
        return to_correlation(stats.invwishart(len(identity) + 1, identity).rvs(random_state=rng))


class MarginalUniform(Continuous):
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

    rv_op = MarginalUniformRV()

    @classmethod
    def dist(cls, graph: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([graph, np.eye(count_nodes(graph.type.shape[-1]))], **kwargs)

    def support_point(rv: Any, size: Any, graph: Any, identity: Any) -> Any:
        """Start from the identity."""
        return identity

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density, up to a constant."""
        return NumPyOp(_marginal_uniform_logp)(value)


def _slab_correlation_logp(correlation: np.ndarray, edges: np.ndarray, *params: Any) -> float:
    if np.isnan(log_det := log_determinant(correlation)):
        return -np.inf
    one_block = np.ones(1), np.zeros(len(edges), int)
    inverse_logp = spike_slab_logp(invert(correlation), edges, *params[:3], *one_block)
    return inverse_logp - (len(correlation) + 1) * log_det


class SpikeSlabCorrelationRV(JointlyRestrictedRV):
    """A correlation matrix with a sparse inverse."""

    name = "spike_slab_correlation"
    signature = "(e),(),(),(),(p,p)->(p,p)"
    _print_name = ("SpikeSlabCorrelation", r"\operatorname{SpikeSlabCorrelation}")


class SpikeSlabCorrelation(Continuous):
    """A correlation matrix R with density |R|^-(p + 1) times that of a `SpikeSlab` at R^-1.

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

    rv_op = SpikeSlabCorrelationRV()

    @classmethod
    def dist(cls, graph: Any, v0: Any, v1: Any, lam: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        identity = np.eye(count_nodes(graph.type.shape[-1]))
        return super().dist([graph, *as_float(v0, v1, lam, identity)], **kwargs)

    def support_point(rv: Any, size: Any, *params: Any) -> Any:
        """Start from the identity."""
        return params[-1]

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density, up to a constant."""
        return NumPyOp(_slab_correlation_logp)(value, *params)
