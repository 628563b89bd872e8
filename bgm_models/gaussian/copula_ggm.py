"""The Gaussian copula graphical model."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.inputs.account import records_warnings
from bgm_models.inputs.moments import Moments, sample_covariance
from bgm_models.inputs.redundancy import warn_if_collinear_rows, warn_if_monotone
from bgm_models.inputs.rows import warn_of_dependent_rows
from bgm_models.inputs.tables import as_table
from bgm_models.inputs.variables import warn_of_dummies
from bgm_models.priors.base import read_prior
from bgm_models.priors.g_wishart import DEFAULT_PRECISION
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.records import write_record
from custom_steps import GaussianCopula
from custom_steps.copula.kernels import rank_columns


@records_warnings
def copula_ggm(data: Any, prior: PrecisionPrior | None = None) -> pm.Model:
    """Build a graphical model for any mix of continuous, ordinal, count and binary columns.

    Each column is an unknown increasing function of a latent Gaussian one, so only its order
    matters (the extended rank likelihood of Hoff, 2007). The graph is that of the latent columns.

    Parameters
    ----------
    data : table
        Numbers, two-level text or ordered categories. Cells may be missing at random.
    prior : precision prior, optional
        Default: as for `ggm`. Ranks say nothing about scale. So a ``GWishart``'s learned scale
        integrates out, ``HyperInverseWishart`` holds its tau at 1, and its ``"sample"`` scale is
        the covariance of the normal scores.

    Returns
    -------
    pm.Model
        With ``graph``, ``precision`` and the observed ``y``. The stored precision has an
        arbitrary scale; `precision_matrix` and `covariance_matrix` give it as a correlation's.
        The latent values are not stored, and the model has no log density to evaluate.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> copula_ggm(datasets.exam_marks() // 20).free_RVs
    [graph, precision]
    """
    prior, table = (
        read_prior(prior, PrecisionPrior, DEFAULT_PRECISION, "copula_ggm"),
        as_table(data),
    )
    warn_if_collinear_rows(table.values, table.nodes)
    warn_if_monotone(table.values, table.nodes)
    warn_of_dummies(table.values, table.nodes)
    scores = rank_columns(table.values)[1].T
    warn_of_dependent_rows(table, scores)
    moments = Moments(sample_covariance(scores), scale_free=True, rows=len(scores))
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        precision = prior.build(table.nodes, "", moments)
        values = pt.constant(table.values)  # as a constant, so that PyMC leaves NaN alone
        GaussianCopula(names.Y, precision, values, observed=values, dims=(names.ROW, names.NODE))
        facts = {"model": "copula_ggm", **table.facts()}
        write_record(names.DATA_RECORD, facts, account=table.account)
    return model
