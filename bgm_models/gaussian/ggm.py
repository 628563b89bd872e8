"""The Gaussian graphical model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.inputs.account import Account, records_warnings
from bgm_models.inputs.moments import Moments, Summary, sample_covariance
from bgm_models.inputs.redundancy import (
    determined_columns,
    determined_in_rows,
    warn_if_collinear,
    warn_if_collinear_rows,
)
from bgm_models.inputs.rows import warn_of_dependent_rows, warn_of_wild_rows
from bgm_models.inputs.tables import Table, as_table
from bgm_models.inputs.variables import warn_of_dummies
from bgm_models.priors.base import matrix_dims, read_prior
from bgm_models.priors.g_wishart import DEFAULT_PRECISION
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.records import write_record
from custom_steps import FlatMean, PrecisionNormal, Scatter


@records_warnings
def ggm(data: Any, prior: PrecisionPrior | None = None, *, standardize: bool = True) -> pm.Model:
    """Build a Gaussian graphical model: rows y ~ N(mu, K^-1), with K's zeros given by a graph.

    Parameters
    ----------
    data : table or Summary
        One row an observation and one column a variable: a pandas or polars DataFrame, or an
        array. Cells may be missing at random. A `Summary` gives the same posterior from the
        covariance alone, without ``mu``.
    prior : precision prior, optional
        ``priors.AdaptiveSlab``, which does best on real tables, ``GWishart``,
        ``HyperInverseWishart`` or ``SpikeSlab``. Default: ``GWishart(scale="learned")``.
    standardize : bool
        Let the prior act on columns scaled to unit variance, so that units do not matter.

    Returns
    -------
    pm.Model
        With ``graph``, ``precision`` (on the scale at which the prior acts), ``mu`` (flat prior,
        in the data's units), any learned parameters of the prior, and the observed ``y``.

    Examples
    --------
    >>> from bgm_models import datasets, priors
    >>> ggm(datasets.exam_marks(), priors.HyperInverseWishart()).free_RVs
    [graph, tau, rho, precision, mu]
    """
    prior = read_prior(prior, PrecisionPrior, DEFAULT_PRECISION, "ggm")
    if isinstance(data, Summary):
        return _from_summary(data, prior, standardize)
    table = as_table(data)
    warn_of_dummies(table.values, table.nodes)
    warn_of_wild_rows(table, "use robust=True, or bgm.copula_ggm")
    warn_of_dependent_rows(table)
    return _from_rows(table, prior, standardize)


def _from_rows(table: Table, prior: PrecisionPrior, standardize: bool) -> pm.Model:
    warn_if_collinear_rows(table.values, table.nodes)
    determined = determined_in_rows(table.values)
    scale, moments = _rescale(
        sample_covariance(table.values), len(table.rows), determined, standardize
    )
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        precision = prior.build(table.nodes, "", moments)
        mu = FlatMean(names.MU, np.nanmean(table.values, axis=0), dims=names.NODE)
        PrecisionNormal(
            names.Y,
            mu,
            precision,
            scale=pm.Data(names.COLUMN_SCALE, scale, dims=names.NODE),
            observed=pt.constant(table.values),  # as a constant, so that PyMC leaves NaN alone
            dims=(names.ROW, names.NODE),
        )
        _record(table.facts(), prior, moments, account=table.account)
    return model


def _from_summary(summary: Summary, prior: PrecisionPrior, standardize: bool) -> pm.Model:
    covariance, nodes = summary.covariance.values, summary.covariance.names
    count = max(summary.n - 1, 0)
    warn_if_collinear(covariance, summary.n, nodes)
    determined = determined_columns(covariance, summary.n)
    scale, moments = _rescale(covariance, summary.n, determined, standardize)
    with pm.Model(model=None) as model:
        precision = prior.build(nodes, "", moments)
        Scatter(
            names.SCATTER,
            count,
            precision,
            scale=pm.Data(names.COLUMN_SCALE, scale, dims=names.NODE),
            observed=count * covariance,
            dims=matrix_dims(""),
        )
        account = Account([], [f"The data are a covariance matrix, of {summary.n:,} rows."], {})
        _record({"rows": summary.n}, prior, moments, account=account)
    return model


def _record(
    facts: dict[str, Any], prior: PrecisionPrior, moments: Moments, **as_built: Any
) -> None:
    """Write the record, with the covariance if the prior holds it: new data will not change it."""
    if getattr(prior, "scale", None) == "sample":
        as_built["covariance"] = moments.covariance.tolist()
    write_record(names.DATA_RECORD, {"model": "ggm", **facts}, **as_built)


def _rescale(
    covariance: np.ndarray, rows: int, determined: np.ndarray, standardize: bool
) -> tuple[np.ndarray, Moments]:
    """Return what each column is divided by, and the moments after that."""
    scale = np.sqrt(np.diag(covariance)) if standardize else np.ones(len(covariance))
    return scale, Moments(covariance / np.outer(scale, scale), determined, rows=rows)
