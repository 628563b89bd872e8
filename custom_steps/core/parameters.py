"""The priors of parameters that are updated together with a precision."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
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


class Share(Distribution):
    """Beta(a, b). Unlike PyMC's, it can be drawn together with a restricted prior."""

    signature = "(),()->()"
    printed_as = "Beta"
    logp = staticmethod(pm.Beta.logp)

    @classmethod
    def dist(cls, a: Any, b: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(a, b), **kwargs)

    @staticmethod
    def draw(rng: Generator, a: Any, b: Any) -> float:
        """Draw exactly."""
        return rng.beta(a, b)

    @staticmethod
    def start(shape: Any, a: Any, b: Any) -> Any:
        """Start at the mean."""
        return a / (a + b)


class Shares(Distribution):
    """Dirichlet(weights), for the same purpose as `Share`."""

    signature = "(c)->(c)"
    printed_as = "Dirichlet"
    logp = staticmethod(pm.Dirichlet.logp)

    @classmethod
    def dist(cls, weights: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(weights), **kwargs)

    @staticmethod
    def draw(rng: Generator, weights: Any) -> np.ndarray:
        """Draw exactly."""
        return rng.dirichlet(weights)

    @staticmethod
    def start(shape: Any, weights: Any) -> Any:
        """Start at the mean."""
        return weights / weights.sum()


class Signs(Distribution, pm.Discrete):
    """Independent signs, 1 or -1 with equal probability."""

    signature = "(p)->(p)"
    dtype = "int8"

    @classmethod
    def dist(cls, count: int, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(np.ones(count), **kwargs)

    @staticmethod
    def draw(rng: Generator, ones: Any) -> np.ndarray:
        """Draw exactly."""
        return rng.choice(np.array([-1, 1], np.int8), len(ones))

    @staticmethod
    def logp(value: Any, ones: Any) -> Any:
        """Return the log probability."""
        return pt.switch(pt.eq(pt.abs(value), 1), -np.log(2), -np.inf).sum(axis=-1)

    @staticmethod
    def start(shape: Any, ones: Any) -> Any:
        """Start with every sign at 1."""
        return ones
