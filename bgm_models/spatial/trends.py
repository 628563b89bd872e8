"""What a map over time says of where risks are rising, and of the next periods."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.random import Generator

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_fraction
from bgm_models.priors.value import decode
from bgm_models.results.fit import Fit, fit_of, thin
from bgm_models.results.intervals import summarise
from bgm_models.spatial.areas import MEASURES, responses_of
from bgm_models.spatial.periods import following
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.distributions.responses import inverse_link
from custom_steps.spatial.kernels.responses import BINOMIAL, NORMAL, POISSON
from custom_steps.spatial.over_time.distributions import Evolution, walk_on

CHANGES = {POISSON: "% of the risk", BINOMIAL: "% of the odds", NORMAL: "the mean's own units"}
HELD_NOTE = "The covariates are held at their last values."


def require_periods(fit: Fit, purpose: str) -> np.ndarray:
    """Return their times, or refuse a map without any."""
    if not fit.description.periods:
        raise InputError(f"{purpose} needs a map over several periods. Give mcar their time=.")
    return np.array(fit.description.periods)


def area_trends(result: Any, *, interval: float = 0.95) -> pd.DataFrame:
    """Return how fast each area's risk changes, and whether it rises faster than the whole map's.

    A trend is the slope of the straight line through an area's log risks over all periods. That of
    the whole map is the mean of the areas', weighted by their expected counts or trials.

    Parameters
    ----------
    result : what ``pm.sample`` returned for an `mcar` with ``time``
    interval : float
        The probability within each equal-tailed interval.

    Returns
    -------
    DataFrame
        A line for each ``area`` and ``response``: the ``change`` in one period, with its ``unit``
        and its ``lower`` and ``upper`` limits; that of the ``whole_map``; and the probabilities
        that it is ``rising``, and that it is ``faster``, which means above the whole map's.

    Examples
    --------
    >>> area_trends(years_result).columns[-3:].tolist()
    ['whole_map', 'rising', 'faster']
    """
    require_fraction(interval, "interval")
    fit, tables = fit_of(result, "mcar", "area_trends"), []
    times = require_periods(fit, "area_trends")
    line = (times - times.mean()) / np.sum((times - times.mean()) ** 2)
    for response in responses_of(fit):
        slopes = response.predictors.reshape(len(response.predictors), -1, len(times)) @ line
        sizes = np.nansum(response.exposure.reshape(-1, len(times)), axis=1)
        whole = np.average(slopes, axis=1, weights=None if response.family == NORMAL else sizes)
        own, common = (
            x if response.family == NORMAL else 100 * np.expm1(x) for x in (slopes, whole)
        )
        columns = {
            "area": response.values.index.unique(0),
            "response": response.name,
            "unit": CHANGES[response.family],
            **summarise(own, interval, "change"),
            "whole_map": common.mean(),
            "rising": (slopes > 0).mean(axis=0),
            "faster": (slopes > whole[:, None]).mean(axis=0),
        }
        tables.append(pd.DataFrame(columns))
    return fit.annotate(pd.concat(tables, ignore_index=True), interval=interval)


def _next_predictors(fit: Fit, steps: int, rng: Generator) -> np.ndarray:
    """Return one path for each of some draws, by draw, area, period and response."""
    times, borders = require_periods(fit, "forecast"), fit.description.borders
    times = np.r_[times, times[-1] + np.arange(1, steps + 1)]
    graph = AreaGraph(fit.description.rows, np.array(borders), decode(fit.description.prior).leroux)
    effects, levels, drifts, sds, *field = (
        thin(fit.pooled(name))
        for name in (
            *(names.EFFECT, names.INTERCEPT, names.DRIFT, names.STEP_SD, names.PRECISION),
            *(names.SPATIAL_RHO, names.PERSISTENCE, names.LASTING_SHARE),
        )
    )
    paths = np.empty((len(effects), graph.areas, steps, len(fit.nodes)))
    for at, given in enumerate(zip(*field, strict=True)):
        paths[at] = Evolution._make([*given, times, graph]).next_effects(effects[at], rng)
        paths[at] += levels[at, -1] + walk_on(np.ones(steps), drifts[at], sds[at], rng)
    if fit.has(names.SLOPE):
        paths += (fit.read(names.COVARIATES).to_numpy()[:, -1] @ thin(fit.pooled(names.SLOPE)))[
            :, :, None
        ]
    return paths


def forecast_areas(
    fit: Fit, steps: int, regressors: Any, interval: float, as_draws: bool, rng: Generator
) -> Any:
    """Forecast each area's risk, prevalence or mean."""
    if regressors is not None:
        raise InputError(
            "A map takes no regressors=. To forecast under new covariates, give mcar the rows of "
            "the new periods with empty counts, and read area_summary."
        )
    family, labels = np.array(fit.description.family), fit.layout.labels
    draws = inverse_link(_next_predictors(fit, steps, rng), family)
    periods = following(labels[names.PERIOD], fit.description.periods, steps)
    coords = {"area": list(labels[names.AREA]), "period": periods, "response": fit.nodes}
    if as_draws:
        return xr.DataArray(draws, coords, ("draw", *coords))
    table = pd.MultiIndex.from_product(coords.values(), names=list(coords)).to_frame(index=False)
    table["measure"] = np.resize([MEASURES[kind] for kind in family], len(table))
    table = table.assign(**summarise(draws.reshape(len(draws), -1), interval, "estimate"))
    table.attrs = {"interval": interval, "notes": fit.notes + [HELD_NOTE] * fit.has(names.SLOPE)}
    return table
