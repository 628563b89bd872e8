"""A G-Wishart matrix over the areas of a map, held by its diagonal and its borders' entries."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.errors import ApproximationWarning
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.hamiltonian import Hamiltonian

APPROXIMATE_UPDATES = 60


class SpatialWishart(Distribution):
    """W_C(df, (df - 2) mode^-1) on a map C, as its diagonal and then one entry for each border.

    The log density lacks its constant. Forward draws are an approximation by a Markov chain.

    Parameters
    ----------
    df : float
    mode : array of shape (areas + borders,)
    area_graph : AreaGraph

    Examples
    --------
    >>> SpatialWishart.dist(24, [1, 1, -0.9], AreaGraph(2, np.array([[0, 1]]))).type.shape
    (3,)
    """

    signature = "(),(n)->(n)"
    printed_as = "GWishart"

    @classmethod
    def dist(cls, df: Any, mode: Any, area_graph: AreaGraph, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(df, mode), constants={"area_graph": area_graph}, **kwargs)

    @staticmethod
    def draw(rng: Generator, df: Any, mode: Any, area_graph: AreaGraph) -> np.ndarray:
        """Run a Markov chain from the mode."""
        warnings.warn(
            f"A G-Wishart matrix on a map has no exact draws, so {APPROXIMATE_UPDATES} Hamiltonian "
            "updates stood in.",
            ApproximationWarning,
            stacklevel=1,
        )
        sampler, entries = Hamiltonian(area_graph, float(df), mode), mode
        for update in range(APPROXIMATE_UPDATES):
            entries = sampler.update(entries, 0, 0, update < APPROXIMATE_UPDATES / 3, rng)
        return entries

    @staticmethod
    def log_density(entries: Any, df: Any, mode: Any, area_graph: AreaGraph) -> float:
        """Return the log density, up to a constant."""
        logp = Hamiltonian(area_graph, float(df), mode).logp(entries, 0, 0)[0]
        return -np.inf if np.isnan(logp) else logp

    @staticmethod
    def start(shape: Any, df: Any, mode: Any, area_graph: AreaGraph) -> Any:
        """Start at the mode."""
        return mode
