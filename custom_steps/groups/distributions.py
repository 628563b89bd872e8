"""The joint graphical lasso priors on several groups' precisions (chapter 5 of Li's thesis)."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous

from custom_steps.core.distribution import NumPyOp, as_float, log_determinant
from custom_steps.groups.kernels.penalties import Penalty, state_log_densities
from custom_steps.spike_slab.distributions import JointlyRestrictedRV


def _logp(fused: bool, precision: np.ndarray, graph: np.ndarray, *params: np.ndarray) -> float:
    difference, lam0, lam1, lam2, v0 = params
    if np.isnan([log_determinant(k) for k in precision]).any() or (difference > graph).any():
        return -np.inf
    penalty = Penalty.of(len(precision), float(lam1), float(lam2), float(v0), fused, False)
    cells = state_log_densities(precision, penalty)[graph + difference, np.arange(len(graph))]
    return cells.sum() - np.sum(lam0 * np.diagonal(precision, axis1=1, axis2=2)) / 2


def _group_lasso_logp(*inputs: np.ndarray) -> float:
    return _logp(False, *inputs)


def _fused_lasso_logp(*inputs: np.ndarray) -> float:
    return _logp(True, *inputs)


class GroupLassoRV(JointlyRestrictedRV):
    """Precisions that are pulled towards common zeros."""

    name = "group_lasso"
    signature = "(e),(e),(g,p),(),(),()->(g,p,p)"
    _print_name = ("GroupLasso", r"\operatorname{GroupLasso}")


class FusedLassoRV(GroupLassoRV):
    """Precisions that are pulled towards common values."""

    name = "fused_lasso"
    _print_name = ("FusedLasso", r"\operatorname{FusedLasso}")


class GroupLasso(Continuous):
    """G precisions, in which a cell's values w have density a^G c exp(-a |w|_1 - c |w|_2).

    Here a is ``lam1`` on the graph's edges and ``lam1 / v0`` off them; c is likewise ``lam2`` or
    ``lam2 / v0``, by ``difference``.

    Parameters
    ----------
    graph, difference : SlabGraph variables
        A difference needs an edge. Pass the graph twice to tie the two together.
    lam0 : array of shape (G, p)
        Twice the rate of each diagonal entry's exponential prior.
    lam1, lam2, v0 : float

    Examples
    --------
    >>> from custom_steps import SlabGraph
    >>> graph = SlabGraph.dist(np.full(6, 0.2))
    >>> GroupLasso.dist(graph, graph, np.ones((2, 4)), 1, 1, 0.02).type.shape
    (2, 4, 4)
    """

    rv_op = GroupLassoRV()

    @classmethod
    def dist(
        cls, graph: Any, difference: Any, lam0: Any, lam1: Any, lam2: Any, v0: Any, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([graph, difference, *as_float(lam0, lam1, lam2, v0)], **kwargs)

    def support_point(rv: Any, size: Any, graph: Any, difference: Any, lam0: Any, *_: Any) -> Any:
        """Start from identity matrices."""
        return pt.ones_like(lam0)[..., None] * pt.eye(lam0.shape[-1])

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density, up to a constant."""
        return NumPyOp(_group_lasso_logp)(value, *params)


class FusedLasso(GroupLasso):
    """A `GroupLasso` with one factor c exp(-c |w_g - w_h|) for each pair of groups instead.

    Examples
    --------
    >>> from custom_steps import SlabGraph
    >>> graph = SlabGraph.dist(np.full(6, 0.2))
    >>> FusedLasso.dist(graph, graph, np.ones((2, 4)), 1, 1, 0.02).type.shape
    (2, 4, 4)
    """

    rv_op = FusedLassoRV()

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density, up to a constant."""
        return NumPyOp(_fused_lasso_logp)(value, *params)
