"""Gaussian rows with a given precision: their draws and their density."""

import numpy as np
from scipy.linalg import solve_triangular

from custom_steps.core.distribution import log_determinant
from custom_steps.numerics.missing import marginal_logp


def draw_rows(
    precision: np.ndarray, batch: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Draw zero-mean Gaussian vectors; the precision may carry leading dimensions of length 1."""
    p = precision.shape[-1]
    noise = rng.standard_normal((*batch, p))
    upper = np.linalg.cholesky(precision.reshape(p, p)).T
    return solve_triangular(upper, noise.reshape(-1, p).T).T.reshape(noise.shape)


def rows_logp(residuals: np.ndarray, precision: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return the log density of each row's observed cells."""
    constant = (log_determinant(precision) - len(precision) * np.log(2 * np.pi)) / 2
    logp = constant - np.einsum("ij,ij->i", residuals @ precision, residuals) / 2
    if np.isnan(constant):
        return np.full(len(logp), -np.inf)
    log_scale = np.log(scale) * np.ones(len(precision))
    if (incomplete := np.isnan(logp)).any():
        logp[incomplete] = marginal_logp(residuals[incomplete], precision)
        log_scale = np.where(np.isnan(residuals), 0, log_scale)
    return logp - log_scale.sum(axis=-1)


def to_correlation(covariance: np.ndarray) -> np.ndarray:
    """Rescale a covariance matrix, or a stack of them, to an exactly unit diagonal."""
    variances = np.diagonal(covariance, axis1=-2, axis2=-1)
    return covariance / np.sqrt(variances[..., None] * variances[..., None, :])
