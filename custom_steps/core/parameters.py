"""Flat and uniform priors, for parameters that are updated together with a precision."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.errors import ApproximationWarning


class FlatMean(Distribution):
    """The mean of one observed `PrecisionNormal`, integrated out while the graph is updated.

    Parameters
    ----------
    centre : array of shape (p,)
        Where chains begin, and where prior predictive draws hold the mean.

    Examples
    --------
    >>> FlatMean.dist(np.zeros(3)).type.shape
    (3,)
    """

    signature = "(p)->(p)"
    printed_as = "Flat"

    @classmethod
    def dist(cls, centre: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(centre), **kwargs)

    @staticmethod
    def draw(rng: Generator, centre: Any) -> np.ndarray:
        """Return the centre, since a flat prior has no draws."""
        warnings.warn(
            "A mean or a scale has a flat prior, so prior draws hold it at the data's own.",
            ApproximationWarning,
            stacklevel=1,
        )
        return centre

    @staticmethod
    def logp(value: Any, centre: Any) -> Any:
        """Return zero."""
        return pt.zeros_like(value).sum(axis=-1)

    @staticmethod
    def start(shape: Any, centre: Any) -> Any:
        """Start at the centre."""
        return centre


class ScaleParameter(Distribution):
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

    signature = "(),(),()->()"
    printed_as = "Uniform"

    @classmethod
    def dist(cls, lower: Any, upper: Any, start: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(lower, upper, start), **kwargs)

    @staticmethod
    def draw(rng: Generator, lower: Any, upper: Any, start: Any) -> float:
        """Draw between the bounds."""
        return rng.uniform(lower, upper)

    @staticmethod
    def logp(value: Any, lower: Any, upper: Any, start: Any) -> Any:
        """Return the uniform log density."""
        return pt.switch((value > lower) & (value < upper), -pt.log(upper - lower), -np.inf)

    @staticmethod
    def start(shape: Any, lower: Any, upper: Any, start: Any) -> Any:
        """Start where asked."""
        return start
