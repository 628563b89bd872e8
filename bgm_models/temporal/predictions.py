"""The missing cells of a diary, and the scores of new days."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.groups import membership_of, without_columns
from bgm_models.inputs.labels import plain_labels
from bgm_models.results.fit import Fit, read_fit, thin
from bgm_models.results.imputation import Imputation
from bgm_models.results.missing_cells import impute_rows
from bgm_models.results.scores import UNEVEN_NOTE, Scores, log_average, read_rows
from bgm_models.rows.covariates import read_new_design
from bgm_models.temporal.inputs import Keys
from bgm_models.temporal.timing import Rules, Timing
from bgm_models.temporal.trends import time_terms
from custom_steps.temporal.series import Dynamics, Series

MOST_DRAWS = 400
EMPTY_NOTE = "A row without any answer stays missing."


def dynamics_draws(fit: Fit) -> Iterator[Dynamics]:
    """Yield evenly spaced draws of the people's parameters."""

    def draws(name: str) -> np.ndarray:
        return thin(fit.pooled(name), MOST_DRAWS)

    if fit.description.people > 1:
        lags, means, scales = map(
            draws, [names.PERSON_LAG, names.PERSON_MEAN, names.PERSON_LOG_SCALE]
        )
    else:
        lags, means = draws(names.LAG + names.COEFFICIENT)[:, None], draws(names.MU)[:, None]
        scales = 0 * means
    trends = draws(names.PERSON_TREND) if fit.has(names.PERSON_TREND) else 0 * means
    precisions, unit = map(draws, [names.FIRST_PRECISION, names.PRECISION]), fit.scale
    for draw in zip(*precisions, lags, scales, means, trends, draws(names.SLOPE), strict=True):
        yield Dynamics.of(*[*draw, unit])


def _cell_draws(
    fit: Fit, values: np.ndarray, rng: Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    scale, gaps = fit.scale, np.isnan(values)
    series = Series(values / scale, *map(fit.read_rows, [names.COVARIATES, names.SCHEDULE]))
    rows, columns = np.nonzero(gaps)
    draws = [
        series.draw_missing(x, x.blocks(), rng)[series.places[rows], columns] * scale[columns]
        for x in (dynamics_draws(fit) if gaps.any() else ())
    ]
    if draws:
        yield np.mean(draws, axis=0), np.array(draws)


def impute_moments(fit: Fit, interval: float, rng: Generator) -> Imputation:
    """Predict the missing cells of the answered rows, from the moments before and after too."""
    fit = read_fit(fit.result)
    answered = replace(fit, description=replace(fit.description, empty_rows=()))
    notes = [EMPTY_NOTE] if fit.description.empty_rows else []
    found = impute_rows(answered, interval, rng, _cell_draws, notes=notes)
    return replace(found, filled=found.filled.reindex(fit.all_rows()[1]))


def new_series(fit: Fit, frame: pd.DataFrame) -> tuple[Series, np.ndarray, np.ndarray]:
    """Return new rows as a series, which of them have answers, and their values."""
    named = dict(fit.description.timing or {})
    [person], rules = named["person"] or [None], Rules(**named["rules"])
    if None in [*(named["person"] or ()), *named["day"]]:
        raise InputError("To score new rows, the model's person= and day= must name columns.")
    keys = Keys.take(frame, False, person, named["day"], named["time"]).with_time(frame)
    variables, design = read_new_design(frame, fit.description.covariates)
    values = read_rows(fit, without_columns(variables, keys.columns))
    member = np.zeros(len(frame), int)
    used = np.flatnonzero(~np.isnan(values).all(axis=1))
    if keys.person and fit.description.people > 1:
        people, cure = membership_of(keys.person), "Score new days of the people who were fitted."
        member = (
            people.without_unused(used)
            .among(fit.layout.labels[names.PERSON], "person", cure)
            .member
        )
    if not len(used) or (member[used] < 0).any():
        raise InputError("new_data needs rows with answers, and each of those needs its person.")
    timing = keys.arrange(member, used, plain_labels(frame.index[used]), rules)
    clock = fit.read_rows(names.CLOCK)
    schedule = fit.read_rows(names.SCHEDULE).astype(int)
    fitted = Timing(schedule, np.where(np.isinf(clock), np.nan, clock), rules)
    x = np.c_[time_terms(fitted, timing), design[used]]
    return Series(values[used] / fit.scale, x, timing.schedule), used, values


def new_moment_scores(fit: Fit, frame: pd.DataFrame, rng: Generator) -> Scores:
    """Score each new row, given the earlier new rows of its day."""
    series, used, values = new_series(fit := read_fit(fit.result), frame)
    scores = -(~np.isnan(values) @ np.log(fit.scale))
    found, uneven = log_average(series.predict(x)[0] for x in dynamics_draws(fit))
    scores[used] += found
    return Scores(scores, [UNEVEN_NOTE.format(uneven.sum(), len(used))] if uneven.any() else [])
