"""Observations that are unknown increasing functions of Gaussian rows."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import special

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.core.normal import draw_rows
from custom_steps.errors import InputError


def to_margin(scores: np.ndarray, column: np.ndarray) -> np.ndarray:
    """Turn standard normal scores into a column's own values, by its empirical quantiles."""
    ordered = np.sort(column[~np.isnan(column)])
    return ordered[np.minimum(special.ndtr(scores) * len(ordered), len(ordered) - 1).astype(int)]


class GaussianCopula(Distribution):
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
    def draw(cls, rng: Generator, precision: Any, margins: Any) -> np.ndarray:
        """Draw Gaussian rows, and give them the empirical margins."""
        cls.require_own_data(margins)
        scores = draw_rows(precision, (len(margins),), rng)
        scores /= np.sqrt(np.diag(np.linalg.inv(precision)))
        return np.column_stack(list(map(to_margin, scores.T, margins.T)))

    @staticmethod
    def log_density(*value_and_params: Any) -> float:
        """Explain why there is none."""
        raise InputError(
            "The rank likelihood is an integral over all latent values, with no closed form and no "
            "term for each row. So a copula model has no log density to evaluate, and no LOO; "
            "check it with pm.sample_posterior_predictive, or with bgm.impute on cells that you "
            "hold out."
        )
