"""The graphical vector autoregression."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bgm_models import names
from bgm_models.description import Description
from bgm_models.errors import InputError, input_warnings, listing
from bgm_models.inputs.moments import Moments, residuals_of, sample_covariance
from bgm_models.inputs.redundancy import determined_in_rows
from bgm_models.priors.adaptive_slab import DEFAULT_PRECISION, floor_for
from bgm_models.priors.base import matrix_dims, read_prior
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.temporal.flat_answers import pad_flat_answers
from bgm_models.temporal.inputs import Diary, read_diary
from bgm_models.temporal.lags import LagSlab
from bgm_models.temporal.trends import has_own_trends, time_terms
from custom_steps.core.wiring import gibbs_variable
from custom_steps.temporal.distributions import Autoregression, PersonMeans, Wishart, ZeroSumNormal

MEAN_SD, SLOPE_SD = 10, 2  # in a column's standard deviations
OWN_SPREAD, OTHERS_SPREAD, TREND_SPREAD, SCALE_SPREAD = 0.2, 0.3, 0.3, 0.5  # half-normals' scales
LAG_ROWS = 1.5  # lags are weak, so their slab reaches down as far as for this many times the rows
LAG_DF = 4  # or a person whose lags rest on a few large answers would sway the average
USUAL_SPREAD = 0.07  # of a lag between people, which bounds what many moments tell of the average


@input_warnings()
def graphical_var(
    data: Any,
    prior: PrecisionPrior | None = None,
    person: Any = None,
    day: Any = None,
    time: Any = None,
    covariates: Any = None,
    *,
    between_prior: PrecisionPrior | None = None,
    as_given: bool = False,
) -> pm.Model:
    """Build networks over time: within a moment, from one moment to the next, and between people.

    With d the deviations from a person's own means, d_t = B' d_(t-1) + e_t, where B has the lags
    and e_t is normal with the precision K. People have their own means, trends, lags and scales,
    about those of the population. A trend over the study and a rhythm within the day are part of
    the means, so they make no edges.

    Parameters
    ----------
    data : table or path
        A row for each moment, in any order. A missed beep may have an empty row or none. Cells may
        be missing at random. A column that never changes within a day is left out.
    prior : precision prior, optional
        For the network within a moment. Default: ``priors.AdaptiveSlab()``.
    person : column name, or one label a row, optional
        Default: all rows are of one person, or one series.
    day : column name, or a list of them, optional
        Such as ``["period", "day"]``. No lag joins two days. If the times are timestamps, the days
        are found from them.
    time : column name, or one value a row, optional
        Beep numbers, waves, dates, timestamps or times of day. A gap near a multiple of the usual
        one means that moments were missed. Default: a column or an index of dates, or else the
        order of the rows.
    covariates : column names, or a table, optional
        As for `ggm`. They may vary within people or between them, and shift the means.
    between_prior : precision prior, optional
        For the network between people. Default: ``prior``.
    as_given : bool
        As for `ggm`.

    Returns
    -------
    pm.Model
        With ``graph`` and ``precision`` within a moment, ``lag_graph`` and ``lag_coefficient``,
        ``mu`` and ``slope``. Several people also have ``between_graph``, ``between_precision``,
        ``person_mean``, ``person_lag``, ``person_log_scale`` and, in longer series,
        ``person_trend``. Read a graph with ``var="lag_graph"`` or ``var="between_graph"``.

    Examples
    --------
    >>> from bgm_models import datasets
    >>> beeps = datasets.mood_diary(random_seed=1)
    >>> model = graphical_var(beeps, person="person", day="day", time="beep")
    >>> [rv.name for rv in model.free_RVs if rv.name.endswith("graph")]
    ['graph', 'lag_graph', 'between_graph']
    """
    prior = read_prior(prior, PrecisionPrior, DEFAULT_PRECISION, "graphical_var")
    between_prior = read_prior(between_prior, PrecisionPrior, prior, "between_prior=")
    diary = read_diary(data, person, day, time, covariates, as_given)
    table, timing, count = diary.table, diary.timing, len(diary.people)
    terms = time_terms(timing, timing)
    x, labels = np.c_[terms, diary.design.values], [*terms, *diary.design.labels]
    rough, p = _Rough.of(diary, x), len(table.nodes)
    centre, sd = np.nanmean(table.values, axis=0), np.nanstd(table.values, axis=0)
    pairs = int(np.sum(timing.steps == 1))
    padding, notes = pad_flat_answers(table.values / rough.scale, timing)
    coords = {names.ROW: table.rows, names.COVARIATE: labels}
    coords |= {
        names.SCHEDULE_PART: ["person", "place", "first"],
        names.CLOCK_PART: ["study", "day"],
    }

    with pm.Model(coords=coords, model=None) as model:
        precision = prior.build(table.nodes, "", _moments(rough.deviations / rough.scale, pairs))
        first = Wishart(names.FIRST_PRECISION, p + 2, np.eye(p), dims=matrix_dims(""))
        rows = 1 / (1 / pairs + (count > 1) * USUAL_SPREAD**2 / count)
        lags = LagSlab(floor_for(LAG_ROWS * rows)).build(table.nodes)
        mu = gibbs_variable(pm.Normal, names.MU, centre, MEAN_SD * sd, dims=names.NODE)
        spans = np.r_[np.ones(terms.shape[1]), diary.design.values.std(axis=0)]
        slope_sd, dims = SLOPE_SD * np.outer(1 / spans, sd), (names.COVARIATE, names.NODE)
        slope = gibbs_variable(pm.Normal, names.SLOPE, 0, slope_sd, dims=dims)
        own = lags[None], np.zeros((1, p)), mu[None], np.zeros((1, p))
        if count > 1:
            own = _add_people(diary, rough, between_prior, lags, mu)
        Autoregression(
            names.Y,
            first,
            precision,
            *own,
            slope,
            pm.Data(names.COLUMN_SCALE, rough.scale, dims=names.NODE),
            pm.Data(names.COVARIATES, x, dims=(names.ROW, names.COVARIATE)),
            pm.Data(
                names.SCHEDULE, timing.schedule.astype(float), dims=(names.ROW, names.SCHEDULE_PART)
            ),
            padding,
            observed=pt.constant(table.values),  # as a constant, so that PyMC leaves NaN alone
            dims=(names.ROW, names.NODE),
        )
        clock = np.nan_to_num(timing.clock, nan=np.inf, posinf=np.inf)  # pm.Data takes no NaN
        pm.Data(names.CLOCK, clock, dims=(names.ROW, names.CLOCK_PART))
        Description("graphical_var", notes, **diary.facts()).write()
    return model


class _Rough(NamedTuple):
    """What people's observed means show. It only sets the units in which the priors act."""

    means: np.ndarray
    deviations: np.ndarray
    scale: np.ndarray
    """Each column's standard deviation within people, about the trend."""

    @classmethod
    def of(cls, diary: Diary, x: np.ndarray) -> "_Rough":
        values, person, nodes = diary.table.values, diary.timing.schedule[:, 0], diary.table.nodes
        own, terms = (pd.DataFrame(each).groupby(person) for each in (values, x))
        centred = values - own.transform("mean").to_numpy()
        deviations = residuals_of(centred, x - terms.transform("mean").to_numpy())
        freedom = np.maximum(own.count() - 1, 0).sum().to_numpy()
        scale = np.sqrt(np.nansum(deviations**2, axis=0) / np.maximum(freedom, 1))
        if (flat := np.flatnonzero(scale < 1e-7 * np.nanstd(values, axis=0))).size:
            raise InputError(
                f"Column {listing(nodes[j] for j in flat)} does not vary beyond what the person, "
                "the time and any covariates explain. Drop it, or make it a covariate."
            )
        return cls(own.mean().to_numpy(), deviations, scale)


def _moments(values: np.ndarray, rows: int) -> Moments:
    covariance = sample_covariance(values)
    np.fill_diagonal(covariance, 1)
    return Moments(covariance, determined_in_rows(values), rows=rows)


def _add_people(diary: Diary, rough: _Rough, prior: PrecisionPrior, lags: Any, mu: Any) -> Any:
    """Add each person's lags, log scales, means and trends, and their spreads."""
    (count, p), by_node = rough.means.shape, (names.PERSON, names.NODE)
    pm.modelcontext(None).add_coord(names.PERSON, diary.people)
    # The means vary at least as much as the means of so many moments would by chance.
    noise = rough.scale**2 * count / len(rough.deviations)
    unit = np.sqrt(np.fmax(pd.DataFrame(rough.means).var().to_numpy(), noise))
    between = prior.build(diary.table.nodes, names.BETWEEN, _moments(rough.means / unit, count))
    unit = pm.Data(names.BETWEEN + names.COLUMN_SCALE, unit, dims=names.BETWEEN + names.NODE)
    means = PersonMeans(names.PERSON_MEAN, mu, between, unit, np.ones(count), dims=by_node)

    sd, dims = np.where(np.eye(p), OWN_SPREAD, OTHERS_SPREAD / p**0.5), matrix_dims(names.LAG)
    spread = gibbs_variable(pm.HalfNormal, names.LAG + names.SPREAD, sd, dims=dims)
    own_lags = gibbs_variable(
        pm.StudentT, names.PERSON_LAG, LAG_DF, mu=lags, sigma=spread, dims=(names.PERSON, *dims)
    )

    spread = gibbs_variable(pm.HalfNormal, names.SCALE_SPREAD, SCALE_SPREAD, dims=names.NODE)
    log_scales = ZeroSumNormal(names.PERSON_LOG_SCALE, spread, np.ones(count), dims=by_node)

    trends = np.zeros((count, p))
    if has_own_trends(diary.timing):
        spread = gibbs_variable(pm.HalfNormal, names.TREND_SPREAD, TREND_SPREAD, dims=names.NODE)
        trends = gibbs_variable(pm.Normal, names.PERSON_TREND, 0, spread, dims=by_node)
    return own_lags, log_scales, means, trends
