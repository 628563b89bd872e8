"""The Gaussian graphical model."""

from typing import Any

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import InputError, input_warnings
from bgm_models.inputs.account import Account
from bgm_models.inputs.arguments import require_choice
from bgm_models.inputs.moments import Moments, Summary
from bgm_models.inputs.questions import ask
from bgm_models.inputs.redundancy import determined_columns, determined_in_rows, doubt_covariance
from bgm_models.priors.adaptive_slab import DEFAULT_PRECISION
from bgm_models.priors.base import matrix_dims, read_prior
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.rows.calibration import calibrate
from bgm_models.rows.normal import add_normal_rows, choose_tails, rough_fits, without_wild
from bgm_models.rows.reading import Rows, read_rows
from custom_steps import Scatter


@input_warnings()
def ggm(
    data: Any,
    prior: PrecisionPrior | None = None,
    *,
    standardize: bool = True,
    covariates: Any = None,
    clusters: Any = None,
    weights: Any = None,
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
    clusters : column name, or one label a row, optional
        Each row's person, school or site, if rows that share one may be alike. The graph is still
        that of all rows, with the uncertainty of the fewer independent rows that they are worth.
        That is an approximation, which the result's notes name.
    weights : column name, or one number a row, optional
        Survey weights, on any scale. The graph is then that of the population that they stand for,
        by the same approximation. They are not counts of identical rows.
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
        if robust or any(x is not None for x in (covariates, clusters, weights)):
            raise InputError(
                "covariates=, clusters=, weights= and robust= need the rows themselves, not a "
                "Summary."
            )
        ask(doubt_covariance(data.covariance.values, data.n, data.covariance.names), as_given)
        return _from_summary(data, prior, standardize)
    sampling = {"covariates": covariates, "clusters": clusters, "weights": weights}
    rows = read_rows(data, **sampling, as_given=as_given, wild_cells=robust is not False)
    rows, robust = choose_tails(rows if robust is False else without_wild(rows), robust)
    return _from_rows(rows, robust, prior, standardize)


def _from_rows(rows: Rows, robust: bool, prior: PrecisionPrior, standardize: bool) -> pm.Model:
    """Build the model, once the table has been read and its kind of rows chosen."""
    table, calibration, fits = rows.table, calibrate(rows), rough_fits(rows, robust)
    count = round(calibration.counts[0] * (1 - len(rows.design.labels) / len(table.rows)))
    determined = determined_in_rows(table.values)
    scale, moments = _rescale(fits[0].covariance, count, determined, standardize)
    with pm.Model(coords={names.ROW: table.rows}, model=None) as model:
        precision = prior.build(table.nodes, "", moments)
        add_normal_rows(rows, calibration, fits, robust, precision, scale)
        _describe(prior, moments, robust=bool(robust), **rows.facts(), **calibration.facts)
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
    return _from_rows(read_rows(table, as_given=True), fitted.robust, prior, standardize)
