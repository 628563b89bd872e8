"""The classes of a latent mixture: of each row, and as shares of a population."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from bgm_models import names
from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.account import like_fitted
from bgm_models.inputs.arguments import require_fraction
from bgm_models.inputs.groups import read_memberships
from bgm_models.inputs.labels import choose_label
from bgm_models.latent.answers import read_new_answers
from bgm_models.latent.class_priors import possible_classes
from bgm_models.latent.drift import drift_warnings
from bgm_models.latent.new_site import MOST_PRIOR_ROWS, WORTH
from bgm_models.latent.parameters import Parameters, labels_of, membership, posterior_mean
from bgm_models.results.fit import Fit, fit_of
from bgm_models.results.intervals import summarise
from bgm_models.results.kept import kept
from custom_steps.latent.kernels.orthant import log_orthants

ORTHANT_NOTE = (
    "An approximation: the parameters are held at their posterior means, and each orthant "
    "probability comes from one pass of moment matching."
)
NEW_ROWS_NOTE = (
    "An approximation: the shares are the new rows' mean probabilities, which lean towards the "
    "fitted shares. The intervals are those of {rows:.0f} rows of known class."
)
DEFAULT, UNSEEN = -1, -2  # in place of a new row's population


def _notes(fit: Fit) -> list[str]:
    return [*fit.description.notes, *drift_warnings(fit)]


def _population_weights(fit: Fit, population: Any) -> np.ndarray:
    """Return 1 for the population named, or else each one's part of the unlabelled rows."""
    if population is None:
        return np.array(population_parts(fit))
    labels = labels_of(fit, "populations")
    return np.eye(len(labels))[labels.index(choose_label(population, "population", labels))]


@kept
def population_parts(fit: Fit) -> list[float]:
    """Return each population's part of the unlabelled rows, or of all if none is unlabelled."""
    groups, unlabelled = membership(fit, "populations"), membership(fit, "classes").member < 0
    placed = groups.member >= 0
    rows = placed & unlabelled if (placed & unlabelled).any() else placed
    return (np.bincount(groups.member[rows], minlength=len(groups.labels)) / rows.sum()).tolist()


def class_shares(
    result: Any, population: Any = None, *, interval: float | None = None, new_data: Any = None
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
    new_data : table, optional
        Give the shares among these rows instead, without a refit. As an approximation, they are the
        means of `class_probabilities`, with intervals as wide as at a new site.

    Returns
    -------
    Series, or DataFrame
        The posterior means by class; with ``interval``, ``estimate``, ``lower`` and ``upper``.
        ``attrs["notes"]`` names any approximation, and any class that has left its marginals.

    Examples
    --------
    >>> class_shares(mixture_result, interval=0.9).columns.tolist()
    ['estimate', 'lower', 'upper']
    """
    fit = fit_of(result, "latent_mixture", "class_shares")
    if interval is not None:
        require_fraction(interval, "interval")
    classes, notes = pd.Index(labels_of(fit, "classes"), name=names.CLASS), _notes(fit)
    if new_data is None:
        draws = _population_weights(fit, population) @ fit.pooled(names.SHARE)
        columns = summarise(draws, interval or 0.5, "estimate")
    else:
        probabilities = class_probabilities(result, new_data, population=population)
        rows = min(len(probabilities), WORTH + MOST_PRIOR_ROWS)
        columns = _as_if_counted(probabilities.mean().to_numpy(), rows, interval or 0.5)
        notes = [NEW_ROWS_NOTE.format(rows=rows), *probabilities.attrs["notes"]]
    table = pd.DataFrame(columns, classes)
    shares = table["estimate"].rename(names.SHARE) if interval is None else table
    shares.attrs = {"notes": notes} if notes else {}
    return shares


def _as_if_counted(shares: np.ndarray, rows: float, interval: float) -> dict[str, np.ndarray]:
    """Return shares with the intervals of a Dirichlet distribution about them."""
    spread = stats.beta(rows * shares, rows * (1 - shares))
    lower, upper = np.where((shares > 0) & (shares < 1), spread.interval(interval), shares)
    return {"estimate": shares, "lower": lower, "upper": upper}


def log_likelihoods(values: np.ndarray, parameters: Parameters, wanted: Any = True) -> np.ndarray:
    """Return the approximate log probability of each row in each ``wanted`` class, or else -inf.

    It lacks a constant for each row.
    """
    margins, cells = parameters.margins, np.nan_to_num(values)
    # Moment matching errs least if it takes continuous cells first, and then the rarest answers.
    centred = margins.cuts - margins.mean.mean(axis=0)[:, None]
    level, column = np.where(margins.levels, cells, 0).astype(int), np.arange(values.shape[1])
    rarity = special.ndtr(centred[column, level]) - special.ndtr(centred[column, level + 1])
    order = np.argsort(np.where(np.isnan(values), 2, np.where(margins.levels, rarity, 1)), axis=1)
    wanted = np.full((len(values), len(margins.mean)), wanted)
    values = np.ascontiguousarray(values)
    return log_orthants(values, order, wanted, margins, parameters.correlation)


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
        Whose class shares, and any shift, apply to ``new_data``. Default: those in its population
        column, if the model had one, and otherwise as for `class_shares`. After a fit with
        ``new_site``, a population that it has not seen gets the average of the others.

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
        known, groups = classes.member, membership(fit, "populations").member
    possible = possible_classes(values, fit.description.exclusions, len(classes.labels), rows)
    own = np.eye(len(parameters.share))
    blends = [*own, own.mean(axis=0), _population_weights(fit, population)]  # UNSEEN, DEFAULT
    logp = special.xlogy(1, np.eye(len(classes.labels))[known])
    for group in np.unique(groups[known < 0]):
        some, local = (groups == group) & (known < 0), parameters.among(blends[group])
        weights = local.share * possible[some]  # a fixed share may be 0
        logp[some] = special.xlogy(1, weights) + log_likelihoods(values[some], local, weights > 0)
    if impossible := rows[~np.isfinite(logp.max(axis=1))].tolist():
        raise InputError(
            f"Rows {listing(impossible)} are too unlikely to compute in any class. Check them."
        )
    table = pd.DataFrame(special.softmax(logp, axis=1), rows, list(classes.labels))
    table.attrs["notes"] = [ORTHANT_NOTE, *_notes(fit)]
    return table.rename_axis(columns=names.CLASS)


def _read_new_rows(
    fit: Fit, new_data: Any, own_populations: bool
) -> tuple[np.ndarray, pd.Index, np.ndarray]:
    """Return the cells, the rows' labels, and their populations, `DEFAULT` or `UNSEEN`."""
    classes, groups = membership(fit, "classes"), membership(fit, "populations")
    new_data = like_fitted(new_data, fit.description.account)
    present = list(read_memberships(new_data)[0].columns)
    held = [m.column if m.column in present else None for m in (classes, groups)]
    frame, (_, given) = read_memberships(new_data, labels=held[0], populations=held[1])
    member = np.full(len(frame), DEFAULT)
    if own_populations:
        unseen = [x for x in given.labels if x not in groups.labels and fit.description.new_site]
        cure = "Choose one of those with population=, or fit again with new_site=True."
        member = given.among([*groups.labels, *unseen], "population", cure).member
        if (member >= len(groups.labels)).any():
            warn(f"The fit has not seen {listing(unseen)}, and takes its populations' average.")
        member = np.where(member >= len(groups.labels), UNSEEN, member)
    return *read_new_answers(frame, fit.description), member
