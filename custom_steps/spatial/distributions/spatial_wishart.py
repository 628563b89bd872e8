"""A G-Wishart matrix over the areas of a map, held by its diagonal and its borders' entries."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous

from custom_steps.core.distribution import CoreRV, NumPyOp, as_float
from custom_steps.errors import ApproximationWarning
from custom_steps.spatial.area_graph import area_graph_of
from custom_steps.spatial.hamiltonian import Hamiltonian

APPROXIMATE_UPDATES = 60


def hamiltonian_for(df: np.ndarray, mode: np.ndarray, borders: np.ndarray) -> Hamiltonian:
    """Return the sampler for a `SpatialWishart`'s parameters."""
    return Hamiltonian(area_graph_of(len(mode) - len(borders), borders), float(df), mode)


def _spatial_wishart_logp(entries: np.ndarray, *params: np.ndarray) -> float:
    logp = hamiltonian_for(*params).logp(entries, 0, 0)[0]
    return -np.inf if np.isnan(logp) else logp


class SpatialWishartRV(CoreRV):
    """The entries of a G-Wishart matrix on a map."""

    name = "spatial_wishart"
    signature = "(),(n),(b,2)->(n)"
    _print_name = ("SpatialWishart", r"\operatorname{GWishart}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Run a Markov chain from the mode."""
        warnings.warn(
            f"A G-Wishart matrix on a map has no exact draws, so {APPROXIMATE_UPDATES} Hamiltonian "
            "updates stood in.",
            ApproximationWarning,
            stacklevel=1,
        )
        sampler, entries = hamiltonian_for(*params), params[1]
        for update in range(APPROXIMATE_UPDATES):
            entries = sampler.update(entries, 0, 0, update < APPROXIMATE_UPDATES / 3, rng)
        return entries


class SpatialWishart(Continuous):
    """W_C(df, (df - 2) mode^-1) on a map C, as its diagonal and then one entry for each border.

    The log density lacks its constant. Forward draws are an approximation by a Markov chain.

    Parameters
    ----------
    df : float
    mode : array of shape (areas + borders,)
    borders : integer array of shape (borders, 2)

    Examples
    --------
    >>> SpatialWishart.dist(24, [1, 1, -0.9], [[0, 1]]).type.shape
    (3,)
    """

    rv_op = SpatialWishartRV()

    @classmethod
    def dist(cls, df: Any, mode: Any, borders: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([*as_float(df, mode), np.asarray(borders, np.int64)], **kwargs)

    def support_point(rv: Any, size: Any, df: Any, mode: Any, borders: Any) -> Any:
        """Start at the mode."""
        return mode

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density, up to a constant."""
        return NumPyOp(_spatial_wishart_logp)(value, *params)
