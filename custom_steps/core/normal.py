"""Gaussian and Student t rows with a given precision: their draws and their density."""

import numpy as np
from scipy import special
from scipy.linalg import cho_solve, solve_triangular

from custom_steps.core.distribution import log_determinant
from custom_steps.numerics.missing import draw_missing, marginal_logp


def draw_rows(
    precision: np.ndarray, batch: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Draw zero-mean Gaussian vectors; the precision may carry leading dimensions of length 1."""
    p = precision.shape[-1]
    noise = rng.standard_normal((*batch, p))
    upper = np.linalg.cholesky(precision.reshape(p, p)).T
    return solve_triangular(upper, noise.reshape(-1, p).T).T.reshape(noise.shape)


def draw_normal(curvature: np.ndarray, slope: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw from the density exp(slope'x - x' curvature x / 2)."""
    root, noise = np.linalg.cholesky(curvature), rng.standard_normal(len(slope))
    return cho_solve((root, True), slope + root @ noise, check_finite=False)


def observed_squares(residuals: np.ndarray, precision: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's squared Mahalanobis distance in its observed cells, and their number.

    That is e'Ke with the missing cells at their conditional means.
    """
    filled, cells = np.array(residuals, order="C"), np.full(len(residuals), len(precision))
    if len(gappy := np.flatnonzero(np.isnan(filled.sum(axis=1)))):
        cells[gappy] -= np.isnan(filled[gappy]).sum(axis=1)
        unused = np.random.default_rng(0)  # since there is no noise
        filled[gappy] = draw_missing(filled[gappy], np.array(precision), 0.0, unused)
    return np.einsum("ij,ij->i", filled @ precision, filled), cells


def student_kernel(squares: np.ndarray, cells: np.ndarray, df: float) -> np.ndarray:
    """Return what a Student t row has in place of the normal's -squares / 2."""
    counts = np.arange(cells.max() + 1)
    constants = special.gammaln((df + counts) / 2) - special.gammaln(df / 2)
    constants -= counts * np.log(df / 2) / 2
    return constants[cells] - (df + cells) * np.log1p(squares / df) / 2


def rows_logp(
    residuals: np.ndarray, precision: np.ndarray, scale: np.ndarray, df: float = np.inf
) -> np.ndarray:
    """Return the log density of each row's observed cells; a finite ``df`` makes it Student t."""
    if np.isfinite(df):
        at_centre = rows_logp(0 * residuals, precision, scale)
        return at_centre + student_kernel(*observed_squares(residuals, precision), df)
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
