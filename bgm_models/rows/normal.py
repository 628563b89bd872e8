"""Normal or Student t rows around their means and any regression."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.inputs.moments import sample_covariance
from bgm_models.inputs.wild import without_wild_cells
from bgm_models.rows.calibration import Calibration
from bgm_models.rows.covariates import regress, require_known_slopes
from bgm_models.rows.reading import Rows
from bgm_models.rows.tails import has_heavy_tails, has_many_ties
from custom_steps import FlatMean, PrecisionNormal
from custom_steps.core.wiring import gibbs_variable
from custom_steps.gaussian.distributions import GroupedNormal
from custom_steps.gaussian.regression import GroupedRegression, RegressionRows

DF_SHAPE, DF_RATE = 2.0, 0.1  # the gamma prior of the degrees of freedom, whose mean is 20
ROUGH_DF, ROUGH_STEPS = 5.0, 8
STUDENT_NOTE = "The rows have heavier tails than a normal's, and were taken as Student t."
TIES_NOTE = (
    "The rows have heavier tails than a normal's, but were taken as normal: so many share their "
    "values that Student t rows would discount the rest. A copula suits such columns."
)


class RoughFit(NamedTuple):
    """One group's coefficients to start from, and the covariance about them."""

    coefficients: np.ndarray
    covariance: np.ndarray


def _regress(group: Rows, robust: bool) -> tuple[np.ndarray, ...]:
    """Return the coefficients, their residuals, and the rows' weights.

    For a robust model the rows are reweighted as independent Student t columns would be, or a wild
    row would set the scale on which the prior acts.
    """
    table, weights = group.table, group.row_weights
    cells = np.sum(~np.isnan(table.values), axis=1)
    coefficients, residuals = regress(table, table.values, group.design, weights)
    for _ in range(ROUGH_STEPS if robust else 0):
        variances = np.nanmean(weights[:, None] * residuals**2, axis=0)
        squares = np.nansum(residuals**2 / np.where(variances > 0, variances, 1), axis=1)
        weights = group.row_weights * (ROUGH_DF + cells) / (ROUGH_DF + squares)
        coefficients, residuals = regress(table, table.values, group.design, weights)
    return coefficients, residuals, weights


def rough_fits(rows: Rows, robust: bool) -> list[RoughFit]:
    """Return that of each group, or refuse a column whose values leave a slope open."""
    fits = []
    for group, place in zip(rows.each(), rows.places, strict=True):
        values, slopes = group.table.values, len(group.design.labels)
        if not (slopes or robust or rows.weights is not None):
            fits.append(RoughFit(np.nanmean(values, axis=0)[None], sample_covariance(values)))
            continue
        require_known_slopes(group.table, group.design, group.row_weights > 0, place)
        coefficients, residuals, weights = _regress(group, robust)
        covariance = sample_covariance(residuals * np.sqrt(weights)[:, None])
        fits.append(
            RoughFit(coefficients, covariance * (len(values) - 1) / (len(values) - slopes - 1))
        )
    return fits


def _residuals(group: Rows) -> np.ndarray:
    """Return the values less any covariates' effects, from a fit that wild rows do not sway."""
    return _regress(group, True)[1] if group.design.covariates else group.table.values


def without_wild(rows: Rows) -> Rows:
    """Make the cells missing that lie far beyond all others, judged from their group's middle."""
    parts = map(_residuals, rows.each())
    residuals = rows.joined(x - np.nanmedian(x, axis=0) if rows.groups else x for x in parts)
    return replace(rows, table=without_wild_cells(rows.table, residuals))


def choose_tails(rows: Rows, robust: bool | None) -> tuple[Rows, bool]:
    """Say whether the rows are to be Student t. If the data decide that, their account says why."""
    if robust is not None:
        return rows, robust
    if not (rows.table.wild_rows or any(has_heavy_tails(_residuals(x)) for x in rows.each())):
        return rows, False
    tied = any(has_many_ties(group.table.values) for group in rows.each())
    if rows.groups:  # each group's pile at the end of a scale would set its own weights
        kinds = [line.type for line in rows.table.account.lines if line.role == "variable"]
        tied |= 2 * sum(kind in ("binary", "ordinal") for kind in kinds) > len(kinds)
    return rows.noting(TIES_NOTE if tied else STUDENT_NOTE), not tied


def add_normal_rows(
    rows: Rows,
    calibration: Calibration,
    fits: list[RoughFit],
    robust: bool,
    precision: Any,
    scale: np.ndarray,
) -> None:
    """Add the observed node and its parameters to the model in context."""
    by, starts = (names.GROUP,) * bool(rows.groups), rows.stacked(x.coefficients for x in fits)
    mu, slope = FlatMean(names.MU, starts[..., 0, :], dims=(*by, names.NODE)), starts[..., 1:, :]
    # As a constant, so that PyMC leaves NaN alone.
    observed = {"observed": pt.constant(rows.table.values), "dims": (names.ROW, names.NODE)}
    x, df = rows.design.add_to_model(), np.full(starts.shape[:-2], np.inf)
    scale = pm.Data(names.COLUMN_SCALE, scale, dims=names.NODE)
    if rows.design.covariates:
        slope = FlatMean(names.SLOPE, slope, dims=(*by, names.COVARIATE, names.NODE))
    if robust:
        df = gibbs_variable(pm.Gamma, names.DF, DF_SHAPE, DF_RATE, dims=by or None)
    if rows.design.covariates or robust or not calibration.is_plain:
        kind = GroupedRegression if rows.groups else RegressionRows
        constants = calibration.constants
        kind(names.Y, mu, slope, x, precision, scale, df, constants=constants, **observed)
    elif rows.groups:
        member = rows.table.used(rows.groups.member)
        GroupedNormal(names.Y, mu, precision, scale=scale, member=member, **observed)
    else:
        PrecisionNormal(names.Y, mu, precision, scale=scale, **observed)
