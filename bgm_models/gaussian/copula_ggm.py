"""The Gaussian copula graphical model."""

from typing import Any

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import input_warnings
from bgm_models.inputs.moments import Moments, normal_scores, sample_covariance
from bgm_models.priors.adaptive_slab import DEFAULT_PRECISION
from bgm_models.priors.base import read_prior
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.rows.covariates import regress
from bgm_models.rows.ranked import add_ranked_rows, calibrate_ranked
from bgm_models.rows.reading import read_rows
from custom_steps.copula.kernels import rank_columns


@input_warnings()
def copula_ggm(
    data: Any,
    prior: PrecisionPrior | None = None,
    *,
    covariates: Any = None,
    clusters: Any = None,
    weights: Any = None,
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
    clusters, weights, as_given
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
    sampling = {"covariates": covariates, "clusters": clusters, "weights": weights}
    rows = read_rows(data, **sampling, as_given=as_given, ranked=True)
    table, calibration = rows.table, calibrate_ranked(rows)
    if rows.design.covariates:
        scores = np.nan_to_num(regress(table, normal_scores(table.values), rows.design)[1])
    else:
        scores = rank_columns(table.values)[1].T
    count = round(calibration.counts[0])
    moments = Moments(sample_covariance(scores), scale_free=True, rows=count)
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        add_ranked_rows(rows, calibration, prior.build(table.nodes, "", moments))
        Description("copula_ggm", **rows.facts(), **calibration.facts).write()
    return model


def copula_again(table: Any, prior: Any, fitted: Description, standardize: bool) -> pm.Model:
    """Build the model of a mode from the values that it carries."""
    return copula_ggm(table, prior, as_given=True)
