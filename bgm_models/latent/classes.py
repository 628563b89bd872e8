"""The classes of a latent mixture: of each row, and as shares of a population."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bgm_models import names
from bgm_models.errors import InputError, listing
from bgm_models.inputs.arguments import require_fraction
from bgm_models.inputs.groups import read_memberships
from bgm_models.inputs.labels import choose_label
from bgm_models.latent.mixed import read_like
from bgm_models.latent.parameters import Parameters, membership, posterior_mean, variables_of
from bgm_models.results.fit import Fit, fit_of
from bgm_models.results.intervals import summarise
from custom_steps.latent.kernels.orthant import log_orthants

ORTHANT_NOTE = (
    "An approximation: the parameters are held at their posterior means, and each orthant "
    "probability comes from one pass of moment matching."
)


def _population_weights(fit: Fit, population: Any) -> np.ndarray:
    """Return 1 for the population named, or else each one's part of the unlabelled rows."""
    groups, unlabelled = membership(fit, "populations"), membership(fit, "classes").member < 0
    if population is not None:
        population = choose_label(population, "population", groups.labels)
        return np.eye(len(groups.labels))[groups.labels.index(population)]
    placed = groups.member >= 0
    rows = placed & unlabelled if (placed & unlabelled).any() else placed
    return np.bincount(groups.member[rows], minlength=len(groups.labels)) / rows.sum()


def class_shares(result: Any, population: Any = None, *, interval: float | None = None) -> Any:
    """Return each class's share of the unlabelled rows' population.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `latent_mixture`
    population : optional
        Which one. By default the populations count by their unlabelled rows, or by all their
        rows if every row is labelled.
    interval : float, optional
        Also give equal-tailed intervals with this probability.

    Returns
    -------
    Series, or DataFrame
        The posterior means by class; with ``interval``, ``estimate``, ``lower`` and ``upper``.

    Examples
    --------
    >>> class_shares(mixture_result, interval=0.9).columns.tolist()
    ['estimate', 'lower', 'upper']
    """
    fit = fit_of(result, "latent_mixture", "class_shares")
    draws = _population_weights(fit, population) @ fit.pooled(names.SHARE)
    classes = pd.Index(membership(fit, "classes").labels, name=names.CLASS)
    if interval is None:
        return pd.Series(draws.mean(axis=0), classes, name=names.SHARE)
    require_fraction(interval, "interval")
    return pd.DataFrame(summarise(draws, interval, "estimate"), classes)


def log_likelihoods(values: np.ndarray, parameters: Parameters) -> np.ndarray:
    """Return the approximate log probability of each row in each class, up to a constant."""
    margins, cells = parameters.margins, np.nan_to_num(values)
    # Moment matching errs least if it takes continuous cells first, and then the rarest answers.
    centred = margins.cuts - margins.mean.mean(axis=0)[:, None]
    level, column = np.where(margins.levels, cells, 0).astype(int), np.arange(values.shape[1])
    rarity = special.ndtr(centred[column, level]) - special.ndtr(centred[column, level + 1])
    order = np.argsort(np.where(np.isnan(values), 2, np.where(margins.levels, rarity, 1)), axis=1)
    return log_orthants(np.ascontiguousarray(values), order, margins, parameters.correlation)


def class_probabilities(
    result: Any, new_data: Any = None, *, population: Any = None
) -> pd.DataFrame:
    """Return each row's probability of each class, by the orthant rule (3.3) of Li's thesis.

    This is an approximation, which ``attrs["notes"]`` names: the parameters are held at their
    posterior means, and each orthant probability comes from one pass of moment matching.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `latent_mixture`
    new_data : table, optional
        Rows with the same columns, in any order. The model is not refitted. Default: the rows
        that were fitted, among which a labelled one has its own class for certain.
    population : optional
        Whose class shares apply to ``new_data``. Default: those in its population column, if the
        model had one, and otherwise as for `class_shares`.

    Returns
    -------
    DataFrame
        Rows by classes.

    Examples
    --------
    >>> class_probabilities(mixture_result).columns.tolist()
    ['first half', 'second half']
    """
    fit = fit_of(result, "latent_mixture", "class_probabilities")
    classes, parameters = membership(fit, "classes"), posterior_mean(fit)
    if new_data is not None:
        values, rows, groups = _read_new_rows(fit, new_data, population is None)
        known = np.full(len(rows), -1)
    elif population is not None:
        raise InputError("The fitted rows have their own populations. population= needs new_data.")
    else:
        values, rows = fit.all_rows()
        known = classes.member
        groups = membership(fit, "populations").member
    shares = np.vstack([parameters.share, _population_weights(fit, population) @ parameters.share])
    logp = special.xlogy(1, np.eye(len(classes.labels))[known])
    log_shares = special.xlogy(1, shares[groups[known < 0]])  # a fixed share may be 0
    logp[known < 0] = log_shares + log_likelihoods(values[known < 0], parameters)
    if impossible := rows[~np.isfinite(logp.max(axis=1))].tolist():
        raise InputError(
            f"Rows {listing(impossible)} are too unlikely to compute in any class. Check them."
        )
    table = pd.DataFrame(special.softmax(logp, axis=1), rows, list(classes.labels))
    table.attrs["notes"] = [ORTHANT_NOTE]
    return table.rename_axis(columns=names.CLASS)


def _read_new_rows(
    fit: Fit, new_data: Any, own_populations: bool
) -> tuple[np.ndarray, pd.Index, np.ndarray]:
    """Return the cells, the rows' labels, and their populations (-1 for the default)."""
    classes, groups = membership(fit, "classes"), membership(fit, "populations")
    present = list(read_memberships(new_data)[0].columns)
    held = [m.column if m.column in present else None for m in (classes, groups)]
    frame, (_, given) = read_memberships(new_data, labels=held[0], populations=held[1])
    member = np.full(len(frame), -1)
    if own_populations:
        cure = "Choose one of those with population=, or fit again with these rows."
        member = given.among(groups.labels, "population", cure).member
    return read_like(frame, variables_of(fit)), frame.index, member
