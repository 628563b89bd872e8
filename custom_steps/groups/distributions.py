"""The joint graphical lasso priors on several groups' precisions (chapter 5 of Li's thesis)."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from custom_steps.core.distribution import as_float, log_determinant
from custom_steps.groups.kernels.penalties import Penalty, state_log_densities
from custom_steps.spike_slab.distributions import JointlyRestricted


class GroupLasso(JointlyRestricted):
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

    signature = "(e),(e),(g,p),(),(),()->(g,p,p)"
    fused = False

    @classmethod
    def dist(
        cls, graph: Any, difference: Any, lam0: Any, lam1: Any, lam2: Any, v0: Any, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, difference, *as_float(lam0, lam1, lam2, v0), **kwargs)

    @classmethod
    def log_density(cls, precision: np.ndarray, graph: np.ndarray, *params: np.ndarray) -> float:
        """Return the log density, up to a constant."""
        difference, lam0, lam1, lam2, v0 = params
        if np.isnan([log_determinant(k) for k in precision]).any() or (difference > graph).any():
            return -np.inf
        penalty = Penalty.of(len(precision), float(lam1), float(lam2), float(v0), cls.fused, False)
        cells = state_log_densities(precision, penalty)[graph + difference, np.arange(len(graph))]
        return cells.sum() - np.sum(lam0 * np.diagonal(precision, axis1=1, axis2=2)) / 2


class FusedLasso(GroupLasso):
    """A `GroupLasso` with one factor c exp(-c |w_g - w_h|) for each pair of groups instead.

    Examples
    --------
    >>> from custom_steps import SlabGraph
    >>> graph = SlabGraph.dist(np.full(6, 0.2))
    >>> FusedLasso.dist(graph, graph, np.ones((2, 4)), 1, 1, 0.02).type.shape
    (2, 4, 4)
    """

    fused = True
