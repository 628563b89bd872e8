"""Gaussian rows in classes, of which some columns are seen only as ordered levels."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.core.parameters import FlatMean
from custom_steps.errors import InputError
from custom_steps.latent.kernels.thresholds import Margins


def make_margins(
    levels: np.ndarray, mu: np.ndarray, sigma: np.ndarray, widths: np.ndarray
) -> Margins:
    """Put the parameters of `Thresholded` in the form that kernels take, as new arrays."""
    sd, cuts = np.ones(len(levels)), np.full((len(levels), max(levels.max(), 2) + 1), np.inf)
    sd[levels == 0], cuts[:, 0], cuts[:, 1] = sigma, -np.inf, 0
    steps = np.zeros(cuts.shape)
    steps[free_cuts(levels)] = widths
    cuts[free_cuts(levels)] = steps.cumsum(axis=1)[free_cuts(levels)]
    return Margins(levels.astype(np.int64), np.array(mu, float, ndmin=2, order="C"), sd, cuts)


def free_cuts(levels: np.ndarray) -> np.ndarray:
    """Return where the learned cuts stand in ``Margins.cuts``."""
    place = np.arange(max(levels.max(), 2) + 1)
    return (place >= 2) & (place < levels[:, None])


def observe(residuals: np.ndarray, labels: np.ndarray, margins: Margins) -> np.ndarray:
    """Return the data that some residuals stand for."""
    latent = margins.mean[labels] + margins.sd * residuals
    return np.where(margins.levels, (latent[..., None] > margins.cuts[:, 1:]).sum(axis=-1), latent)


def draw_classes(probabilities: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a class for each row of probabilities."""
    return (probabilities.cumsum(axis=1)[:, :-1] < rng.random((len(probabilities), 1))).sum(axis=1)


class Thresholded(Distribution):
    """Observed rows with latent values N(mu[class], sigma R sigma), some seen only as levels.

    A column with L levels shows how many of L - 1 cuts its latent value exceeds, and has
    sigma = 1. The first cut is 0. The latent values and the unknown classes stay inside
    `GraphStep`, and the log density cannot be evaluated.

    Parameters
    ----------
    correlation : MarginalUniform or SpikeSlabCorrelation variable
    mu : LatentMean variable of shape (p,) or (classes, p)
    sigma : FlatScale variable, or an empty array
        One for each continuous column.
    widths : HalfNormal `gibbs_variable`, or an empty array
        The distances between the cuts, column after column.
    share : Dirichlet `gibbs_variable` of shape (populations, classes), or ``[[1]]``
    levels : integer array of shape (p,)
        0 for a continuous column.
    label, population : integer arrays of shape (rows,)
        Positions, with -1 for an unknown class. Known classes count towards the shares.

    Examples
    --------
    >>> Thresholded.dist(np.eye(2), [0, 0], [], [], [[1]], [2, 2], [0] * 5, [0] * 5).type.shape
    (5, 2)
    """

    signature = "(p,p),(c,p),(q),(g),(s,c),(p),(n),(n)->(n,p)"
    needs_graph_step = False

    @classmethod
    def dist(
        cls,
        correlation: Any,
        mu: Any,
        sigma: Any,
        widths: Any,
        share: Any,
        levels: Any,
        label: Any,
        population: Any,
        **kwargs: Any,
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        correlation, mu, *others = as_float(correlation, mu, sigma, widths, share)
        counts = [np.asarray(x, np.int64) for x in (levels, label, population)]
        return super().dist(correlation, pt.atleast_2d(mu), *others, *counts, **kwargs)

    @staticmethod
    def draw(rng: Generator, *params: Any) -> np.ndarray:
        """Draw any unknown classes, and then the rows."""
        correlation, mu, sigma, widths, share, levels, label, population = params
        labels = np.where(label < 0, draw_classes(share[population], rng), label)
        residuals = rng.standard_normal((len(label), len(levels)))
        residuals = residuals @ np.linalg.cholesky(correlation).T
        return observe(residuals, labels, make_margins(levels, mu, sigma, widths))

    @staticmethod
    def log_density(*value_and_params: Any) -> float:
        """Explain why there is none."""
        raise InputError(
            "The likelihood of a latent Gaussian row is an integral with no closed form. So this "
            "model has no log density to evaluate, and no LOO; check it with "
            "pm.sample_posterior_predictive, or on rows or cells that you hold out."
        )


class FlatScale(FlatMean):
    """The ``sigma`` of a `Thresholded`. Its parameter is where chains begin.

    Examples
    --------
    >>> FlatScale.dist(np.ones(3)).type.shape
    (3,)
    """

    printed_as = "HalfFlat"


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
