"""Gaussian rows in classes, of which some columns are seen only as ordered levels."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.core.parameters import FlatMean
from custom_steps.errors import InputError
from custom_steps.latent.kernels.thresholds import Margins


def make_margins(
    levels: np.ndarray,
    mu: np.ndarray,
    sigma: np.ndarray,
    widths: np.ndarray,
    shift: Any = (),
    floors: Any = -np.inf,
) -> Margins:
    """Put the parameters of `Thresholded` in the form that kernels take, as new arrays."""
    sd, cuts = np.ones(len(levels)), np.full((len(levels), max(levels.max(), 2) + 1), np.inf)
    sd[levels == 0], cuts[:, 0], cuts[:, 1] = sigma, -np.inf, np.where(levels, 0, floors)
    steps = np.zeros(cuts.shape)
    steps[free_cuts(levels)] = widths
    cuts[free_cuts(levels)] = steps.cumsum(axis=1)[free_cuts(levels)]
    return Margins(levels.astype(np.int64), profile_means(mu, shift), sd, cuts)


def profile_means(mu: np.ndarray, shift: Any) -> np.ndarray:
    """Return the means of each class, once for each population if those are shifted."""
    mu = np.array(mu, float, ndmin=2, order="C")
    return (shift[:, None] + mu).reshape(-1, mu.shape[1]) if len(shift) else mu


def first_profiles(population: np.ndarray, classes: int, margins: Margins) -> np.ndarray:
    """Return each row's line in the means, were it in the first class."""
    return population.astype(np.int64) * classes % len(margins.mean)


def free_cuts(levels: np.ndarray) -> np.ndarray:
    """Return where the learned cuts stand in ``Margins.cuts``."""
    place = np.arange(max(levels.max(), 2) + 1)
    return (place >= 2) & (place < levels[:, None])


def observe(residuals: np.ndarray, profiles: np.ndarray, margins: Margins) -> np.ndarray:
    """Return the data that some residuals stand for."""
    latent = margins.mean[profiles] + margins.sd * residuals
    level = (latent[..., None] > margins.cuts[:, 1:]).sum(axis=-1)
    return np.where(margins.levels, level, np.maximum(latent, margins.cuts[:, 1]))


def draw_classes(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a class for each row of weights."""
    totals = weights.cumsum(axis=1)
    return (totals[:, :-1] <= totals[:, -1:] * rng.random((len(weights), 1))).sum(axis=1)


class Thresholded(Distribution):
    """Observed rows with latent values N(mu[class] + shift[population], sigma R sigma).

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
    shift : Shift variable of shape (populations, p), or an empty array of shape (0, p)
    levels : integer array of shape (p,)
        0 for a continuous column.
    floors : array of shape (p,)
        A continuous column shows the larger of its latent value and this, which may be -inf.
    possible : array of shape (rows, classes)
        What else is known of each row's class, as a factor on the shares. 0 rules a class out.
    label, population : integer arrays of shape (rows,)
        Positions, with -1 for an unknown class. Known classes count towards the shares.

    Examples
    --------
    >>> parameters = np.eye(2), [0, 0], [], [], [[1]], np.empty((0, 2))
    >>> Thresholded.dist(*parameters, [2, 2], [0, 0], [[True]] * 5, [0] * 5, [0] * 5).type.shape
    (5, 2)
    """

    signature = "(p,p),(c,p),(q),(g),(s,c),(t,p),(p),(p),(n,c),(n),(n)->(n,p)"
    needs_graph_step = False

    @classmethod
    def dist(
        cls,
        correlation: Any,
        mu: Any,
        sigma: Any,
        widths: Any,
        share: Any,
        shift: Any,
        levels: Any,
        floors: Any,
        possible: Any,
        label: Any,
        population: Any,
        **kwargs: Any,
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        correlation, mu, *others = as_float(correlation, mu, sigma, widths, share, shift)
        columns = np.asarray(levels, np.int64), np.asarray(floors, float)
        rows = np.asarray(possible, float), *np.asarray([label, population], np.int64)
        return super().dist(correlation, pt.atleast_2d(mu), *others, *columns, *rows, **kwargs)

    @staticmethod
    def draw(rng: Generator, *params: Any) -> np.ndarray:
        """Draw any unknown classes, and then the rows."""
        correlation, mu, sigma, widths, share, shift, levels, floors, *rows = params
        possible, label, population = rows
        labels = np.where(label < 0, draw_classes(share[population] * possible, rng), label)
        residuals = rng.standard_normal((len(label), len(levels)))
        residuals = residuals @ np.linalg.cholesky(correlation).T
        margins = make_margins(levels, mu, sigma, widths, shift, floors)
        return observe(residuals, first_profiles(population, len(mu), margins) + labels, margins)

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
