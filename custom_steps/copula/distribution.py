"""Observations that are unknown increasing functions of Gaussian rows."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import special

from custom_steps.core.distribution import as_float
from custom_steps.core.normal import draw_rows
from custom_steps.core.portions import InPortions
from custom_steps.errors import InputError

MOST_MEANS = 200


def to_margin(scores: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Turn standard normal scores into a column's own values, by its empirical quantiles."""
    ordered = np.sort(column[~np.isnan(column)])
    return ordered[np.minimum(special.ndtr(scores) * len(ordered), len(ordered) - 1).astype(int)]


def score_table(means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return latent values, and their normal scores among rows that are N(means, 1)."""
    some = np.quantile(means, (np.arange(MOST_MEANS) + 0.5) / MOST_MEANS)
    latent = np.linspace(some[0] - 5, some[-1] + 5, 400)
    return latent, special.ndtri(special.ndtr(latent[:, None] - some).mean(axis=1))


class GaussianCopula(InPortions):
    """An observed table that informs the precision through its ranks alone (Hoff, 2007).

    The latent values stay inside `GraphStep`, and the log density cannot be evaluated.

    Parameters
    ----------
    precision : tensor of shape (p, p)
    margins : array of shape (n, p)
        The data. Predictive draws take each column's empirical distribution from them, which
        is an approximation: it ignores the uncertainty in the margins.

    Examples
    --------
    >>> GaussianCopula.dist(np.eye(2), np.arange(6).reshape(3, 2)).type.shape
    (3, 2)
    """

    signature = "(p,p),(n,p)->(n,p)"
    needs_graph_step = False

    @classmethod
    def dist(cls, precision: Any, margins: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(precision, margins), **kwargs)

    @classmethod
    def draw(cls, rng: Generator, *params: Any, **constants: Any) -> np.ndarray:
        """Draw a table like the data."""
        cls.require_own_data(params[1])
        return super().draw(rng, *params, **constants)

    @staticmethod
    def draw_portion(rng: Generator, *params: Any) -> np.ndarray:
        """Draw Gaussian rows, and give them the empirical margins."""
        precision, margins = params
        scores = draw_rows(precision, (len(margins),), rng)
        scores /= np.sqrt(np.diag(np.linalg.inv(precision)))
        return np.column_stack(list(map(to_margin, scores.T, margins.T)))

    @staticmethod
    def log_density(*value_and_params: Any, **constants: Any) -> float:
        """Explain why there is none."""
        raise InputError(
            "The rank likelihood is an integral over all latent values, with no closed form and no "
            "term for each row. So a copula model has no log density to evaluate, and no LOO; "
            "check it with pm.sample_posterior_predictive, or with bgm.impute on cells that you "
            "hold out."
        )


class CopulaRegression(GaussianCopula):
    """A `GaussianCopula` whose latent rows have the means ``basis @ slope``.

    Parameters
    ----------
    precision, margins
        As for `GaussianCopula`.
    basis : array of shape (n, k)
        Orthogonal covariates, each with mean 0 and mean square 1.
    slope : Normal `gibbs_variable` of shape (k, p)
        With mean 0, and for each column a variance that is an InverseGamma `gibbs_variable`.

    Examples
    --------
    >>> CopulaRegression.dist(np.eye(2), np.eye(2), [[-1], [1]], [[0, 3]]).type.shape
    (2, 2)
    """

    signature = "(p,p),(n,p),(n,k),(k,p)->(n,p)"

    @classmethod
    def dist(cls, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super(GaussianCopula, cls).dist(*as_float(*params), **kwargs)

    @staticmethod
    def draw_portion(rng: Generator, *params: Any) -> np.ndarray:
        """Draw Gaussian rows about their means, and give them the empirical margins."""
        precision, margins, *regression = params
        sd = np.sqrt(np.diag(np.linalg.inv(precision)))
        means = np.matmul(*regression) / sd
        latent = means + draw_rows(precision, (len(margins),), rng) / sd
        scores = (np.interp(z, *score_table(m)) for z, m in zip(latent.T, means.T, strict=True))
        return np.column_stack(list(map(to_margin, scores, margins.T)))


class GroupedCopula(GaussianCopula):
    """A `GaussianCopula` in several groups, each with its own margins and precision."""

    signature = "(g,p,p),(n,p)->(n,p)"


class GroupedCopulaRegression(CopulaRegression):
    """A `CopulaRegression` in several groups. The basis is orthogonal within each."""

    signature = "(g,p,p),(n,p),(n,k),(g,k,p)->(n,p)"
