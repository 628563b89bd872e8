"""Rows that are known by their ranks, with any regression of their latent values."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.rows.calibration import Calibration, calibrate
from bgm_models.rows.covariates import require_identified
from bgm_models.rows.reading import Rows
from custom_steps.copula import distribution as copulas
from custom_steps.core.distribution import NumPyOp
from custom_steps.core.wiring import gibbs_variable

SLOPE_SHAPE, SLOPE_SCALE = 1.0, 0.01  # the inverse gamma prior of a column's slopes' variance


def _orthogonal(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Return each covariate's part that the earlier ones do not explain, with mean square 1.

    That holds within each group, under its weights. The triangles lead back to the covariates.
    """
    bases, triangles = [], []
    for group, place in zip(rows.each(), rows.places, strict=True):
        x, weights = group.design.values, group.row_weights
        if group.design.covariates:
            require_identified(group.design, weights > 0, place)
        x = x - weights @ x / len(x)
        triangle = np.linalg.qr(x * np.sqrt(weights / len(x))[:, None], mode="r")
        triangles.append(triangle * np.sign(np.diag(triangle))[:, None])
        bases.append(np.linalg.solve(triangles[-1].T, x.T).T)
    return rows.joined(bases), rows.stacked(triangles)


def calibrate_ranked(rows: Rows) -> Calibration:
    """Return the calibration of a copula, whose slopes are those of the orthogonal covariates."""
    plain = rows.clusters is None and rows.weights is None
    return calibrate(rows, True, None if plain else _orthogonal(rows)[0])


def _kept(covariates: np.ndarray, built_with: np.ndarray, basis: np.ndarray) -> np.ndarray:
    if not np.array_equal(covariates, built_with):
        raise InputError("A copula keeps its covariates. For others, build the model again.")
    return basis


def _standard_slopes(latent: np.ndarray, precision: np.ndarray, triangle: np.ndarray) -> np.ndarray:
    """Return the slopes for each unit of a covariate, over the residual standard deviations."""
    variances = np.diagonal(np.linalg.inv(precision), axis1=-2, axis2=-1)
    return np.linalg.solve(triangle, latent) / np.sqrt(variances)[..., None, :]


def _add_slopes(rows: Rows, precision: Any) -> tuple[Any, Any]:
    """Return orthogonal covariates and their slopes, on whatever scale the precision has."""
    by, (basis, triangle) = (names.GROUP,) * bool(rows.groups), _orthogonal(rows)
    x, dims = rows.design.add_to_model(), (*by, names.COVARIATE, names.NODE)
    basis = pt.specify_shape(NumPyOp(_kept, ndim=2)(x, rows.design.values, basis), basis.shape)
    variance = gibbs_variable(
        pm.InverseGamma, names.SLOPE_VARIANCE, SLOPE_SHAPE, SLOPE_SCALE, dims=(*by, names.NODE)
    )
    sd = variance[..., None, :] ** 0.5
    latent = gibbs_variable(pm.Normal, names.LATENT_SLOPE, 0, sd, dims=dims)
    slope = NumPyOp(_standard_slopes, ndim=len(dims))(latent, precision, triangle)
    pm.Deterministic(names.SLOPE, slope, dims=dims)
    return basis, latent


def add_ranked_rows(rows: Rows, calibration: Calibration, precision: Any) -> None:
    """Add the observed node and its parameters to the model in context."""
    values = pt.constant(rows.table.values)  # as a constant, so that PyMC leaves NaN alone
    regression = _add_slopes(rows, precision) if rows.design.covariates else ()
    if rows.groups:
        kind = copulas.GroupedCopulaRegression if regression else copulas.GroupedCopula
    else:
        kind = copulas.CopulaRegression if regression else copulas.GaussianCopula
    observed = {"observed": values, "dims": (names.ROW, names.NODE)}
    kind(names.Y, precision, values, *regression, constants=calibration.constants, **observed)
