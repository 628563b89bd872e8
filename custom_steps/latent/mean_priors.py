"""The priors of the classes' latent means, and of the populations' shifts."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.errors import InputError

SHIFT_DF, HELD_SHIFT_SD = 4.0, 0.01


class LatentMean(Distribution):
    """The ``mu`` of a `Thresholded`: normal, with sd = ``unit`` * ``marginal_sd`` + ``vague_sd``.

    Parameters
    ----------
    centre : array
        The latent means that the marginals imply.
    unit, vague_sd : arrays
        Where a marginal is known, ``vague_sd`` is 0; where it is not, ``unit`` is.
    marginal_sd : array, or the square root of an InverseGamma `gibbs_variable`
        One for each class, as a column.

    Examples
    --------
    >>> LatentMean.dist(np.zeros(3), unit=[1, 1, 0], vague_sd=[0, 0, 1], marginal_sd=0.2).type.shape
    (3,)
    """

    signature = "(),(),(),()->()"
    printed_as = "Normal"

    @classmethod
    def dist(
        cls, centre: Any, unit: Any, vague_sd: Any, marginal_sd: Any, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        if np.any(np.multiply(unit, vague_sd)):
            raise InputError("For each latent mean, either unit or vague_sd must be 0.")
        return super().dist(*as_float(centre, unit, vague_sd, marginal_sd), **kwargs)

    @staticmethod
    def draw_batch(rng: Generator, size: Any, *params: Any) -> np.ndarray:
        """Draw all means at once."""
        centre, unit, vague_sd, marginal_sd = params
        return rng.normal(centre, unit * marginal_sd + vague_sd, size)

    @staticmethod
    def logp(value: Any, centre: Any, unit: Any, vague_sd: Any, marginal_sd: Any) -> Any:
        """Return the normal log density."""
        return pm.logp(pm.Normal.dist(centre, unit * marginal_sd + vague_sd), value)

    @staticmethod
    def start(shape: Any, centre: Any, *params: Any) -> Any:
        """Start at the centre."""
        return centre


class Shift(Distribution):
    """The ``shift`` of a `Thresholded`: Student's t about 0, with scale ``unit`` * ``shift_sd``.

    The tails are heavy because a site may ask a few questions in quite another way.

    Parameters
    ----------
    unit : array
        By population and column. Where it is 0, the shift is held at N(0, `HELD_SHIFT_SD`^2).
    shift_sd : the square root of an InverseGamma `gibbs_variable`
        One for each population, as a column.

    Examples
    --------
    >>> Shift.dist(np.ones(3), shift_sd=[[0.1], [0.2]]).type.shape
    (2, 3)
    """

    signature = "(),()->()"
    printed_as = "StudentT"

    @classmethod
    def dist(cls, unit: Any, shift_sd: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(unit, shift_sd), **kwargs)

    @staticmethod
    def draw_batch(rng: Generator, size: Any, *params: Any) -> np.ndarray:
        """Draw all shifts at once."""
        scale = np.multiply(*params)
        size = scale.shape if size is None else size
        free = scale * rng.standard_t(SHIFT_DF, size)
        return np.where(scale > 0, free, rng.normal(0, HELD_SHIFT_SD, size))

    @staticmethod
    def logp(value: Any, unit: Any, shift_sd: Any) -> Any:
        """Return the log density."""
        free = pm.StudentT.dist(SHIFT_DF, sigma=pt.where(unit > 0, unit * shift_sd, 1))
        held = pm.Normal.dist(0, HELD_SHIFT_SD)
        return pt.where(unit > 0, pm.logp(free, value), pm.logp(held, value))

    @staticmethod
    def start(shape: Any, *params: Any) -> Any:
        """Start at 0."""
        return 0.0
