"""The classes' shares: in a population, in groups of its rows, or among new rows."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_fraction
from bgm_models.latent.classes import (
    classify,
    fitted_rows,
    notes_of,
    population_weights,
    read_new_rows,
)
from bgm_models.latent.new_site import HALF_DOUBT, distance, doubt_at
from bgm_models.latent.parameters import is_unlabelled, labels_of, membership, posterior_mean
from bgm_models.latent.pooling import Pool
from bgm_models.latent.subgroups import read_subgroups
from bgm_models.latent.trust import Trust
from bgm_models.results.fit import Fit, fit_of
from bgm_models.results.intervals import summarise

RAKINGS = 50
NEW_ROWS_NOTE = (
    "An approximation: the shares come from the new rows' mean probabilities, which lean towards "
    "the fitted shares. The intervals are those of {rows:,.0f} rows of known class."
)
GROUPS_NOTE = (
    "An approximation: a group's shares are the means of its rows' probabilities, scaled to agree "
    "with the shares of the whole population. Its intervals add the chance in its own rows to the "
    "population's error."
)


def class_shares(
    result: Any,
    population: Any = None,
    *,
    interval: float | None = None,
    by: Any = None,
    new_data: Any = None,
) -> Any:
    """Return each class's share of the unlabelled rows' population.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `latent_mixture`
    population : optional
        Which one. By default the populations count by their unlabelled rows, or by all their
        rows if every row is labelled.
    interval : float, optional
        Also give equal-tailed intervals with this probability.
    by : column name, or one value a fitted row, optional
        Give the shares in each group of the rows. The column may be a yes/no or ordinal one, or
        that of the populations. A WHO file also has ``"age"`` and ``"sex"``. As an approximation,
        a group's shares are its rows' mean probabilities, scaled to the population's shares.
    new_data : table, optional
        Give the shares among these rows instead, without a refit. As an approximation, they come
        from the means of `class_probabilities`, with intervals that allow for the model's error.

    Returns
    -------
    Series, or DataFrame
        The posterior means by class, or by group and class; with ``interval``, ``estimate``,
        ``lower`` and ``upper``. ``attrs["notes"]`` names any approximation, and any class that has
        left its marginals. With ``by``, ``attrs["rows"]`` has each group's size.

    Examples
    --------
    >>> class_shares(mixture_result, interval=0.9).columns.tolist()
    ['estimate', 'lower', 'upper']
    """
    fit = fit_of(result, "latent_mixture", "class_shares")
    if interval is not None:
        require_fraction(interval, "interval")
    if by is not None and new_data is not None:
        raise InputError("by= groups the fitted rows. Give each group of new_data in its own call.")
    if by is not None:
        table = _in_groups(fit, population, by, interval or 0.5)
    elif new_data is not None:
        table = _among_new_rows(fit, population, new_data, interval or 0.5)
    else:
        draws = population_weights(fit, population) @ fit.pooled(names.SHARE)
        table = pd.DataFrame(summarise(draws, interval or 0.5, "estimate"), _classes(fit))
    shares = table["estimate"].rename(names.SHARE) if interval is None else table
    notes = [*table.attrs.get("notes", []), *notes_of(fit)]
    shares.attrs = table.attrs | ({"notes": notes} if notes else {})
    return shares


def worth(fit: Fit) -> np.ndarray:
    """Return how many rows of known class would give each population's shares their spread."""
    draws = fit.pooled(names.SHARE)
    mean, variance = draws.mean(axis=0), draws.var(axis=0).sum(axis=1)
    return np.sum(mean * (1 - mean), axis=1) / np.maximum(variance, 1e-12)


def _classes(fit: Fit) -> pd.Index:
    return pd.Index(labels_of(fit, "classes"), name=names.CLASS)


def _as_if_counted(fit: Fit, shares: np.ndarray, rows: float, interval: float) -> pd.DataFrame:
    """Return shares with the intervals of a Dirichlet distribution about them."""
    spread = stats.beta(rows * shares, rows * (1 - shares))
    lower, upper = np.where((shares > 0) & (shares < 1), spread.interval(interval), shares)
    limits = {"lower": np.minimum(lower, shares), "upper": np.maximum(upper, shares)}
    return pd.DataFrame({"estimate": shares} | limits, _classes(fit))


def _among_new_rows(fit: Fit, population: Any, new_data: Any, interval: float) -> pd.DataFrame:
    """Trust them as the factory would, by their distance from the fitted classes."""
    rows, parameters = read_new_rows(fit, new_data, population), posterior_mean(fit)
    mean = classify(fit, rows, parameters).mean(axis=0)
    margins = parameters.among(population_weights(fit, population)).margins
    answers = np.where(margins.levels, np.minimum(rows.values, 1), np.nan)
    far, pool = distance(answers, special.ndtr(margins.mean)), Pool.from_facts(fit.description.pool)
    new_site = fit.description.new_site or far >= HALF_DOUBT
    opinion = pool.opinion(rows.values, rows.weights, new_site) if pool else None
    doubt, graded = 1 if new_site else doubt_at(far), bool(fit.description.interviews)
    trust = Trust.of(len(answers), len(mean), doubt, opinion, graded)
    table = _as_if_counted(fit, mean @ trust.handover, trust.worth, interval)
    table.attrs["notes"] = [NEW_ROWS_NOTE.format(rows=trust.worth)]
    return table


def _raked(probabilities: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Scale the classes until the rows' probabilities have these means, as far as they can."""
    for _ in range(RAKINGS):
        probabilities = probabilities * (shares / np.maximum(probabilities.mean(axis=0), 1e-300))
        probabilities /= probabilities.sum(axis=1, keepdims=True)
    return probabilities


def _in_groups(fit: Fit, population: Any, by: Any, interval: float) -> pd.DataFrame:
    groups, member = read_subgroups(fit, by), membership(fit, "populations").member
    probabilities, errors = (
        classify(fit, fitted_rows(fit), posterior_mean(fit)),
        np.full(len(member), np.nan),
    )
    shares, unlabelled = fit.pooled(names.SHARE).mean(axis=0), is_unlabelled(fit)
    for s in np.flatnonzero(population_weights(fit, population)):
        rows = member == s
        if (free := rows & unlabelled).any():
            left = rows.sum() * shares[s] - probabilities[rows & ~free].sum(axis=0)
            left = np.maximum(left, 1e-12)
            probabilities[free] = _raked(probabilities[free], left / left.sum())
        errors[rows] = max(1 / worth(fit)[s] - 1 / rows.sum(), 0)
    tables, sizes = {}, {}
    for g, label in enumerate(groups.labels):
        if size := int((rows := (groups.member == g) & ~np.isnan(errors)).sum()):
            counted = 1 / (errors[rows].mean() + 1 / size)
            tables[label] = _as_if_counted(fit, probabilities[rows].mean(axis=0), counted, interval)
            sizes[label] = size
    if not tables:
        raise InputError("by= has no value for any of the population's rows.")
    table = pd.concat(tables, names=[groups.column or names.GROUP])
    table.attrs = {"notes": [GROUPS_NOTE], "rows": sizes}
    return table
