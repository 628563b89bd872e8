"""The vector autoregression, and those of its parameters' priors that PyMC lacks."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import stats

from custom_steps.core.distribution import OfFloats, as_float, log_determinant
from custom_steps.core.normal import draw_rows, rows_logp
from custom_steps.numerics.graphs import Pairs
from custom_steps.spike_slab.kernels.adaptive import log_slab, make_slab
from custom_steps.temporal.series import Dynamics, Series


def split_padding(values: np.ndarray, padding: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values that count, and their padding."""
    ignored = np.isinf(padding)
    return np.where(ignored, np.nan, values), np.where(ignored, 0, padding)


class Autoregression(OfFloats):
    """Rows whose deviations from their means follow d_t = B' d_(t-1) + e_t, person by person.

    Its log density has a term for each row, given the earlier rows of its run. Cells that are NaN
    are integrated out, and so are missed moments.

    Parameters
    ----------
    first_precision, precision : tensors of shape (p, p)
        Of a run's first deviation and of e, once they are divided by a person's scales.
    lags : tensor of shape (people, p, p)
        B, with rows *from* and columns *to*.
    log_scales, means, trends : tensors of shape (people, p)
        A trend is added to the slope of the first covariate.
    slope : tensor of shape (q, p)
    scale : array of shape (p,)
        The unit of the deviations and the trends. The means and the slopes have the data's units.
    covariates : array of shape (rows, q)
    schedule : array of shape (rows, 3)
        As for `Series`.
    padding : array of shape (rows, p)
        Counts as a further squared residual of a cell, which keeps a person's scale from running
        to 0. A cell whose padding is infinite counts as missing.
    """

    signature = "(p,p),(p,p),(i,p,p),(i,p),(i,p),(i,p),(q,p),(p),(n,q),(n,s),(n,p)->(n,p)"
    log_density_ndim = 1

    @staticmethod
    def draw(rng: Generator, *params: Any) -> np.ndarray:
        """Draw the rows as missing cells."""
        (scale, covariates, schedule, _), dynamics = params[-4:], Dynamics.of(*params[:-3])
        series = Series(np.full((len(schedule), len(scale)), np.nan), covariates, schedule)
        return scale * series.draw_missing(dynamics, dynamics.blocks(), rng)[series.places]

    @staticmethod
    def log_density(values: np.ndarray, *params: Any) -> np.ndarray:
        """Return each row's term."""
        (scale, covariates, schedule, padding), dynamics = params[-4:], Dynamics.of(*params[:-3])
        if np.isnan(log_determinant(params[0]) + log_determinant(params[1])):
            return np.full(len(values), -np.inf)
        values, padding = split_padding(values, padding)
        logp = Series(values / scale, covariates, schedule).predict(dynamics)[0]
        person, _, first = schedule.astype(int).T
        penalties = np.sum(
            np.einsum("ikjj->ikj", dynamics.precisions)[person, 1 - first] * padding, 1
        )
        return logp - ~np.isnan(values) @ np.log(scale) - penalties / 2

    @staticmethod
    def start(shape: Any, *params: Any) -> Any:
        """Start at zero."""
        return 0.0


class Lags(OfFloats):
    """Average lags: normal on the diagonal, from the adaptive slab on an edge, and otherwise 0.

    Parameters
    ----------
    graph : Graph variable with an entry for each ordered pair
    size : ScaleParameter
    size_shares : Shares
    own_sd : array of shape (p,)
    """

    signature = "(e),(),(c),(p)->(p,p)"

    @classmethod
    def dist(cls, graph: Any, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super(OfFloats, cls).dist(graph, *as_float(*params), **kwargs)

    @staticmethod
    def draw(rng: Generator, edges: Any, size: Any, shares: Any, own_sd: Any) -> np.ndarray:
        """Draw exactly."""
        slab, lags = make_slab(float(size), shares, 0.5), np.diag(rng.normal(0, own_sd))
        parts = rng.choice(len(slab.weights), len(edges), p=slab.weights)
        entries = rng.normal(slab.means[parts], np.sqrt(slab.variances[parts]))
        lags[Pairs(len(lags), directed=True).mask] = np.where(edges, entries, 0)
        return lags

    @staticmethod
    def log_density(lags: Any, edges: Any, size: Any, shares: Any, own_sd: Any) -> float:
        """Return the log density."""
        entries = lags[Pairs(len(lags), directed=True).mask]
        slab = make_slab(float(size), shares, 0.5)
        if entries[edges == 0].any():
            return -np.inf
        own = stats.norm.logpdf(np.diag(lags), 0, own_sd).sum()
        return own + log_slab(slab, entries[edges == 1], 1.0)

    @staticmethod
    def start(shape: Any, *params: Any) -> Any:
        """Start without any."""
        return 0.0


class PersonMeans(OfFloats):
    """Rows with (row - mu) / scale ~ N(0, precision^-1), as many as the last parameter has ones."""

    signature = "(p),(p,p),(p),(i)->(i,p)"

    @staticmethod
    def draw(rng: Generator, mu: Any, precision: Any, scale: Any, ones: Any) -> np.ndarray:
        """Draw exactly."""
        return mu + scale * draw_rows(precision, ones.shape, rng)

    @staticmethod
    def log_density(values: Any, mu: Any, precision: Any, scale: Any, ones: Any) -> float:
        """Return the log density."""
        return rows_logp((values - mu) / scale, precision, scale).sum()

    @staticmethod
    def start(shape: Any, mu: Any, *params: Any) -> Any:
        """Start at the mean."""
        return mu


class ZeroSumNormal(OfFloats):
    """Columns of N(0, spread^2), given that each sums to 0. Unlike PyMC's, each has its spread."""

    signature = "(p),(i)->(i,p)"

    @staticmethod
    def draw(rng: Generator, spread: Any, ones: Any) -> np.ndarray:
        """Draw exactly."""
        free = rng.normal(0, spread, (len(ones), len(spread)))
        return free - free.mean(axis=0)

    @staticmethod
    def log_density(values: Any, spread: Any, ones: Any) -> float:
        """Return the log density, of one dimension fewer than the rows."""
        if not np.allclose(values.sum(axis=0), 0):
            return -np.inf
        return (stats.norm.logpdf(values, 0, spread).sum(0) - stats.norm.logpdf(0, 0, spread)).sum()

    @staticmethod
    def start(shape: Any, *params: Any) -> Any:
        """Start at zero."""
        return 0.0


class Wishart(OfFloats):
    """A precision K with a density in proportion to |K|^((df - p - 1)/2) exp(-tr(scale K)/2)."""

    signature = "(),(p,p)->(p,p)"

    @staticmethod
    def draw(rng: Generator, df: Any, scale: Any) -> np.ndarray:
        """Draw by Bartlett's decomposition."""
        p = len(scale)
        root = np.tril(rng.standard_normal((p, p)), -1)
        root[range(p), range(p)] = np.sqrt(rng.chisquare(df - np.arange(p)))
        scaled = np.linalg.solve(np.linalg.cholesky(scale).T, root)
        return scaled @ scaled.T

    @staticmethod
    def log_density(precision: Any, df: Any, scale: Any) -> float:
        """Return the log density."""
        if np.isnan(log_determinant(precision)):
            return -np.inf
        return stats.wishart.logpdf(precision, float(df), np.linalg.inv(scale))
