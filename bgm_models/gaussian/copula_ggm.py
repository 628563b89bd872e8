"""The Gaussian copula graphical model."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import InputError, input_warnings
from bgm_models.gaussian.covariates import (
    Design,
    doubt_rows,
    read_design,
    regress,
    split_covariates,
)
from bgm_models.inputs.moments import Moments, normal_scores, sample_covariance
from bgm_models.inputs.redundancy import doubt_recodings
from bgm_models.inputs.tables import Table, as_table
from bgm_models.priors.adaptive_slab import DEFAULT_PRECISION
from bgm_models.priors.base import read_prior
from bgm_models.priors.precision import PrecisionPrior
from custom_steps import GaussianCopula
from custom_steps.copula.distribution import CopulaRegression
from custom_steps.copula.kernels import rank_columns
from custom_steps.core.distribution import NumPyOp
from custom_steps.core.wiring import gibbs_variable

SLOPE_SHAPE, SLOPE_SCALE = 1.0, 0.01  # the inverse gamma prior of a column's slopes' variance


@input_warnings()
def copula_ggm(
    data: Any,
    prior: PrecisionPrior | None = None,
    *,
    covariates: Any = None,
    as_given: bool = False,
) -> pm.Model:
    """Build a graphical model for any mix of continuous, ordinal, count and binary columns.

    Each column is an unknown increasing function of a latent Gaussian one, so only its order
    matters (the extended rank likelihood of Hoff, 2007). The graph is that of the latent columns.

    Parameters
    ----------
    data : table
        Numbers, yes and no, the usual worded scales, or ordered categories. Cells may be missing at
        random. One such as ``<0.8`` or ``<LOD`` ranks below the measured values.
    prior : precision prior, optional
        Default: ``AdaptiveSlab()``. Ranks say nothing about scale. So the nodes' scales are not
        learned, ``HyperInverseWishart`` holds its tau at 1, and its ``"sample"`` scale is the
        covariance of the normal scores.
    covariates : column names, or a table, optional
        As for `ggm`. They shift the latent columns, and the graph is that of the residuals.
    as_given : bool
        As for `ggm`.

    Returns
    -------
    pm.Model
        With ``graph``, ``precision`` and the observed ``y``. The stored precision has an
        arbitrary scale; `precision_matrix` and `covariance_matrix` give it as a correlation's.
        The latent values are not stored, and the model has no log density to evaluate. With
        covariates it has ``slope``, in latent residual standard deviations.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> copula_ggm(datasets.exam_marks() // 20).free_RVs
    [graph, edge_size, size_share, positive_share, node_sign, precision]
    """
    prior = read_prior(prior, PrecisionPrior, DEFAULT_PRECISION, "copula_ggm")
    data, given = split_covariates(data, covariates)
    design = read_design(given, table := read_ranked(data, given, as_given))
    if design.covariates:
        scores = np.nan_to_num(regress(table, normal_scores(table.values), design)[1])
    else:
        scores = rank_columns(table.values)[1].T
    moments = Moments(sample_covariance(scores), scale_free=True, rows=len(scores))
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        precision = prior.build(table.nodes, "", moments)
        values = pt.constant(table.values)  # as a constant, so that PyMC leaves NaN alone
        regression = _add_slopes(design, precision) if design.covariates else ()
        copula = CopulaRegression if regression else GaussianCopula
        copula(
            names.Y, precision, values, *regression, observed=values, dims=(names.ROW, names.NODE)
        )
        account = table.account.plus(design.lines)
        Description(
            "copula_ggm", covariates=design.described(), account=account, **table.facts()
        ).write()
    return model


def read_ranked(data: Any, given: pd.DataFrame | None, as_given: bool) -> Table:
    """Read and check a table of which only the ranks count, with any ``given`` covariates."""
    checks = partial(doubt_rows, given), lambda x: doubt_recodings(x.values, x.nodes)
    return as_table(data, *checks, as_given=as_given, ranked=True)


def _orthogonal(covariates: np.ndarray, built_with: np.ndarray) -> np.ndarray:
    """Return each covariate's part that the earlier ones do not explain, with mean square 1."""
    if not np.array_equal(covariates, built_with):
        raise InputError("A copula keeps its covariates. For others, build the model again.")
    basis, triangle = np.linalg.qr(covariates)
    return basis * np.sign(np.diag(triangle)) * np.sqrt(len(basis))


def _standard_slopes(latent: np.ndarray, precision: np.ndarray, triangle: np.ndarray) -> np.ndarray:
    """Return the slopes for each unit of a covariate, over the residual standard deviations."""
    return np.linalg.solve(triangle, latent) / np.sqrt(np.diag(np.linalg.inv(precision)))


def _add_slopes(design: Design, precision: Any) -> tuple[Any, Any]:
    """Return orthogonal covariates and their slopes, on whatever scale the precision has."""
    x, dims = design.add_to_model(), (names.COVARIATE, names.NODE)
    basis = pt.specify_shape(NumPyOp(_orthogonal, ndim=2)(x, design.values), design.values.shape)
    variance = gibbs_variable(
        pm.InverseGamma, names.SLOPE_VARIANCE, SLOPE_SHAPE, SLOPE_SCALE, dims=names.NODE
    )
    latent = gibbs_variable(pm.Normal, names.LATENT_SLOPE, 0, variance**0.5, dims=dims)
    triangle = _orthogonal(design.values, design.values).T @ design.values / len(design.values)
    slope = NumPyOp(_standard_slopes, ndim=2)(latent, precision, triangle)
    pm.Deterministic(names.SLOPE, slope, dims=dims)
    return basis, latent


def copula_again(table: Any, prior: Any, fitted: Description, standardize: bool) -> pm.Model:
    """Build the model of a mode from the values that it carries."""
    return copula_ggm(table, prior, as_given=True)
