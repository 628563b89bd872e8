"""The Gaussian graphical model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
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
    require_known_slopes,
    split_covariates,
)
from bgm_models.gaussian.tails import has_heavy_tails, has_many_ties
from bgm_models.inputs.account import Account
from bgm_models.inputs.arguments import require_choice
from bgm_models.inputs.moments import Moments, Summary, sample_covariance
from bgm_models.inputs.questions import ask
from bgm_models.inputs.redundancy import determined_columns, determined_in_rows, doubt_covariance
from bgm_models.inputs.tables import Table, as_table
from bgm_models.inputs.wild import without_wild_cells
from bgm_models.priors.adaptive_slab import DEFAULT_PRECISION
from bgm_models.priors.base import matrix_dims, read_prior
from bgm_models.priors.precision import PrecisionPrior
from custom_steps import FlatMean, PrecisionNormal, Scatter
from custom_steps.core.wiring import gibbs_variable
from custom_steps.gaussian.regression import RegressionRows

DF_SHAPE, DF_RATE = 2.0, 0.1  # the gamma prior of the degrees of freedom, whose mean is 20
ROUGH_DF, ROUGH_STEPS = 5.0, 8
STUDENT_NOTE = "The rows have heavier tails than a normal's, and were taken as Student t."
TIES_NOTE = (
    "The rows have heavier tails than a normal's, but were taken as normal: so many share their "
    "values that Student t rows would discount the rest. A copula suits such columns."
)


@input_warnings()
def ggm(
    data: Any,
    prior: PrecisionPrior | None = None,
    *,
    standardize: bool = True,
    covariates: Any = None,
    robust: bool | None = None,
    as_given: bool = False,
) -> pm.Model:
    """Build a Gaussian graphical model: rows y ~ N(mu, K^-1), with K's zeros given by a graph.

    Parameters
    ----------
    data : table, path or Summary
        One row an observation and one column a variable: a pandas or polars DataFrame, or an
        array. Cells may be missing at random. A `Summary` gives the same posterior from the
        covariance alone, without ``mu``.
    prior : precision prior, optional
        Default: ``priors.AdaptiveSlab()``. The papers' priors are ``GWishart``,
        ``HyperInverseWishart`` and ``SpikeSlab``.
    standardize : bool
        Let the prior act on columns scaled to unit variance, so that units do not matter.
    covariates : column names, or a table, optional
        Numbers, words or categories, without gaps. Each column is regressed on them, and the graph
        is that of the residuals. A site that is coded by numbers must be made a category.
    robust : bool, optional
        Whether the rows are Student t, with learned degrees of freedom, so that wild ones count
        for little; `row_weights` shows which they are. By default they are if the table has heavy
        tails or wild cells. Unless it is False, a cell far beyond all others of its column counts
        as missing. `describe_data` and the report give both choices.
    as_given : bool
        Take the table exactly as it is. By default, totals, ids and wild cells are left out, and
        a table that would mislead raises an `InputError` that says how to settle it.

    Returns
    -------
    pm.Model
        With ``graph``, ``precision`` (on the scale at which the prior acts), ``mu`` (flat prior,
        in the data's units), any learned parameters of the prior, and the observed ``y``. With
        covariates ``mu`` is the mean at their means, and ``slope`` has a flat prior too. Student t
        rows have ``df``.

    Examples
    --------
    >>> from bgm_models import datasets, priors
    >>> ggm(datasets.exam_marks(), priors.HyperInverseWishart()).free_RVs
    [graph, tau, rho, precision, mu]
    """
    prior = read_prior(prior, PrecisionPrior, DEFAULT_PRECISION, "ggm")
    require_choice(robust, "robust", [None, True, False])
    if isinstance(data, Summary):
        if robust or covariates is not None:
            raise InputError("covariates= and robust= need the rows themselves, not a Summary.")
        ask(doubt_covariance(data.covariance.values, data.n, data.covariance.names), as_given)
        return _from_summary(data, prior, standardize)
    data, given = split_covariates(data, covariates)
    table = as_table(
        data, partial(doubt_rows, given), as_given=as_given, wild_cells=robust is not False
    )
    design = read_design(given, table)
    if robust is not False:
        table = without_wild_cells(table, _residuals(table, design))
    if robust is None:
        robust, note = _choose_rows(table, design)
        table = replace(table, account=table.account.plus(notes=[note] if note else []))
    return _from_table(table, design, robust, prior, standardize)


def _residuals(table: Table, design: Design) -> np.ndarray:
    """Return the values less any covariates' effects, from a fit that wild rows do not sway."""
    return _rough_fit(table, design, True)[1] if design.covariates else table.values


def _choose_rows(table: Table, design: Design) -> tuple[bool, str]:
    """Say whether the rows are to be Student t, and why."""
    if not (table.wild_rows or has_heavy_tails(_residuals(table, design))):
        return False, ""
    if has_many_ties(table.values):
        return False, TIES_NOTE
    return True, STUDENT_NOTE


def _from_table(
    table: Table, design: Design, robust: bool, prior: PrecisionPrior, standardize: bool
) -> pm.Model:
    """Build the model, once the table has been read and its kind of rows chosen."""
    if design.covariates or robust:
        return _from_regression(table, design, robust, prior, standardize)
    determined = determined_in_rows(table.values)
    scale, moments = _rescale(
        sample_covariance(table.values), len(table.rows), determined, standardize
    )
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        precision = prior.build(table.nodes, "", moments)
        mu = FlatMean(names.MU, np.nanmean(table.values, axis=0), dims=names.NODE)
        scale = pm.Data(names.COLUMN_SCALE, scale, dims=names.NODE)
        PrecisionNormal(names.Y, mu, precision, scale=scale, **_observed(table))
        _describe(prior, moments, account=table.account, **table.facts())
    return model


def _observed(table: Table) -> dict[str, Any]:
    """Give the values as a constant, so that PyMC leaves NaN alone."""
    return {"observed": pt.constant(table.values), "dims": (names.ROW, names.NODE)}


def _rough_fit(table: Table, design: Design, robust: bool) -> tuple[np.ndarray, ...]:
    """Return coefficients to start from, their residuals, and the rows' weights.

    For a robust model the rows are reweighted as independent Student t columns would be, or a wild
    row would set the scale on which the prior acts.
    """
    weights, cells = np.ones(len(table.rows)), np.sum(~np.isnan(table.values), axis=1)
    coefficients, residuals = regress(table, table.values, design)
    for _ in range(ROUGH_STEPS if robust else 0):
        variances = np.nanmean(weights[:, None] * residuals**2, axis=0)
        weights = (ROUGH_DF + cells) / (ROUGH_DF + np.nansum(residuals**2 / variances, axis=1))
        coefficients, residuals = regress(table, table.values, design, weights)
    return coefficients, residuals, weights


def _from_regression(
    table: Table, design: Design, robust: bool, prior: PrecisionPrior, standardize: bool
) -> pm.Model:
    require_known_slopes(table, design)
    coefficients, residuals, weights = _rough_fit(table, design, robust)
    residuals = residuals * np.sqrt(weights)[:, None]
    rows = len(table.rows) - len(design.labels)
    covariance = sample_covariance(residuals) * (len(residuals) - 1) / (rows - 1)
    scale, moments = _rescale(covariance, rows, determined_in_rows(table.values), standardize)
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        precision = prior.build(table.nodes, "", moments)
        mu = FlatMean(names.MU, coefficients[0], dims=names.NODE)
        slope, x = coefficients[1:], design.add_to_model()
        if design.covariates:
            slope = FlatMean(names.SLOPE, slope, dims=(names.COVARIATE, names.NODE))
        df = gibbs_variable(pm.Gamma, names.DF, DF_SHAPE, DF_RATE) if robust else np.inf
        scale = pm.Data(names.COLUMN_SCALE, scale, dims=names.NODE)
        RegressionRows(names.Y, mu, slope, x, precision, scale, df, **_observed(table))
        facts = table.facts() | {"covariates": design.described(), "robust": bool(robust)}
        _describe(prior, moments, account=table.account.plus(design.lines), **facts)
    return model


def _from_summary(summary: Summary, prior: PrecisionPrior, standardize: bool) -> pm.Model:
    covariance, nodes = summary.covariance.values, summary.covariance.names
    count = max(summary.n - 1, 0)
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
        note = f"The data are a covariance matrix, of {summary.n:,} rows."
        account = Account([], [], {}).plus(notes=[note])
        _describe(prior, moments, account=account, rows=summary.n)
    return model


def _describe(prior: PrecisionPrior, moments: Moments, **facts: Any) -> None:
    """Write the description, with the covariance if the prior holds it whatever new data come."""
    held = moments.covariance.tolist() if getattr(prior, "scale", None) == "sample" else []
    Description("ggm", covariance=held, **facts).write()


def _rescale(
    covariance: np.ndarray, rows: int, determined: np.ndarray, standardize: bool
) -> tuple[np.ndarray, Moments]:
    """Return what each column is divided by, and the moments after that."""
    scale = np.sqrt(np.diag(covariance)) if standardize else np.ones(len(covariance))
    return scale, Moments(covariance / np.outer(scale, scale), determined, rows=rows)


def ggm_again(table: Any, prior: Any, fitted: Description, standardize: bool) -> pm.Model:
    """Build the model of a mode from the values that it carries, with the same kind of rows."""
    if isinstance(table, Summary):
        return ggm(table, prior, standardize=standardize, as_given=True)
    table = as_table(table, as_given=True)
    return _from_table(table, read_design(None, table), fitted.robust, prior, standardize)
