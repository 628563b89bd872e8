"""The classes of a latent mixture: each row's probability of each."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bgm_models import names
from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.account import like_fitted
from bgm_models.inputs.groups import read_memberships
from bgm_models.inputs.labels import choose_label
from bgm_models.inputs.redundancy import spread_rows
from bgm_models.latent.answers import read_new_answers
from bgm_models.latent.class_priors import possible_classes
from bgm_models.latent.drift import drift_warnings
from bgm_models.latent.parameters import (
    Parameters,
    has_parameters,
    is_unlabelled,
    jackknife_means,
    label_chances,
    labels_of,
    membership,
    posterior_mean,
)
from bgm_models.latent.pooling import Pool
from bgm_models.results.fit import Fit, fit_of
from bgm_models.results.kept import kept
from custom_steps.latent.kernels.labels import naive_bayes
from custom_steps.latent.kernels.orthant import log_orthants

ORTHANT_NOTE = "each orthant probability comes from one pass of moment matching."
NAIVE_NOTE = "the correlations between the answers are left out."
OVERLAP_NOTE = " The more answers a row has, the less each counts, since their evidence overlaps."
CHECKED_ROWS, UNLIKELY = 300, 1e-3  # for the chains' agreement, which leaves such classes out
DEFAULT, UNSEEN = -1, -2  # in place of a new row's population


class Rows(NamedTuple):
    """Some rows to classify."""

    values: np.ndarray
    labels: pd.Index
    population: np.ndarray
    weights: np.ndarray
    """By row and class: a label's probabilities, or else whether the answers allow the class."""
    default: Any = None
    """The name of the population that `DEFAULT` stands for, if there is one."""

    def part(self, some: np.ndarray) -> "Rows":
        """Return some of them."""
        return Rows(
            self.values[some],
            self.labels[some],
            self.population[some],
            self.weights[some],
            self.default,
        )


def notes_of(fit: Fit) -> list[str]:
    """Return the approximations, and any warning of classes that have drifted."""
    return [*fit.description.notes, *drift_warnings(fit)]


def population_weights(fit: Fit, population: Any) -> np.ndarray:
    """Return 1 for the population named, or else each one's part of the unlabelled rows."""
    if population is None:
        return np.array(population_parts(fit))
    labels = labels_of(fit, "populations")
    return np.eye(len(labels))[labels.index(choose_label(population, "population", labels))]


@kept
def population_parts(fit: Fit) -> list[float]:
    """Return each population's part of the unlabelled rows, or of all if none is unlabelled."""
    groups, unlabelled = membership(fit, "populations"), is_unlabelled(fit)
    placed = groups.member >= 0
    rows = placed & unlabelled if (placed & unlabelled).any() else placed
    return (np.bincount(groups.member[rows], minlength=len(groups.labels)) / rows.sum()).tolist()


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
    posterior means, and each orthant probability comes from one pass of moment matching. Unless it
    is the thesis's model, many answers each count for less, any regression on the labelled rows is
    pooled in, and with an InterVA table the correlations are left out.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `latent_mixture`
    new_data : table, optional
        Rows with the same columns, in any order. The model is not refitted. Default: the rows
        that were fitted, among which a labelled one has only the classes that its label allows.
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
    if new_data is None and population is not None:
        raise InputError("The fitted rows have their own populations. population= needs new_data.")
    rows = fitted_rows(fit) if new_data is None else read_new_rows(fit, new_data, population)
    table = pd.DataFrame(
        classify(fit, rows, posterior_mean(fit)), rows.labels, labels_of(fit, "classes")
    )
    table.attrs["notes"] = [probability_note(fit), *notes_of(fit)]
    return table.rename_axis(columns=names.CLASS)


def classify(fit: Fit, rows: Rows, parameters: Parameters) -> np.ndarray:
    """Return the probabilities by row and class."""
    pool, own = Pool.from_facts(fit.description.pool), np.eye(len(parameters.share))
    blends = [*own, own.mean(axis=0), population_weights(fit, rows.default)]  # UNSEEN, DEFAULT
    has_own = fit.has(names.APPARENT_SHARE)
    apparent = fit.pooled(names.APPARENT_SHARE).mean(axis=0) if has_own else parameters.share
    found, doubtful = 1.0 * (rows.weights > 0), np.count_nonzero(rows.weights, axis=1) > 1
    for group in np.unique(rows.population[doubtful]):
        some, local = (rows.population == group) & doubtful, parameters.among(blends[group])
        found[some] = _by_mixture(fit, rows.part(some), local)
        if pool:
            some &= ~np.isnan(rows.values).all(axis=1)
            # At a new site the shares come from these same probabilities, and would count twice.
            tilt = (
                local.share > 0
                if fit.description.new_site
                else local.share / pool.calibration.usual
            )
            found[some] = pool.pooled(
                found[some],
                rows.values[some],
                tilt * rows.weights[some],
                blends[group] @ pool.shifts(apparent),
            )
    return found


def _by_mixture(fit: Fit, rows: Rows, local: Parameters) -> np.ndarray:
    """Return the probabilities in one population.

    Answers overlap in more ways than one correlation matrix can hold, which makes the model too
    sure. So, as by a design effect, m answers count 1 / (1 + overlap (m - 1)) times.
    """
    values, overlap = np.ascontiguousarray(rows.values), fit.description.overlap
    logp = special.xlogy(1, local.share * (rows.weights > 0))  # a fixed share may be 0
    if _is_naive(fit):
        logp += naive_bayes(
            values, np.zeros(len(values), np.int64), len(local.share), local.margins
        )
    else:
        logp += log_likelihoods(values, local, logp > -np.inf)
    if impossible := rows.labels[~np.isfinite(logp.max(axis=1))].tolist():
        raise InputError(
            f"Rows {listing(impossible)} are too unlikely to compute in any class. Check them."
        )
    others = np.maximum(np.sum(~np.isnan(values), axis=1, keepdims=True) - 1, 0)
    return special.softmax(logp / (1 + overlap * others) + special.xlogy(1, rows.weights), axis=1)


def _is_naive(fit: Fit) -> bool:
    """With an InterVA table the correlations add no accuracy, and take far too long to settle."""
    return bool(fit.description.interviews and fit.description.overlap)


def probability_note(fit: Fit) -> str:
    """Name the approximations in the rows' probabilities."""
    note = "An approximation: the parameters are held at their posterior means, and "
    note += NAIVE_NOTE if _is_naive(fit) else ORTHANT_NOTE
    return note + (OVERLAP_NOTE if fit.description.overlap else "")


@kept
def probability_error(fit: Fit) -> float:
    """Return the Monte Carlo error that 19 in 20 rows' probabilities stay under.

    It is by the jackknife over the chains, for some evenly spaced rows: unlabelled
    ones, or else any as if they were. The largest of so many noisy errors would overstate it.
    """
    if not has_parameters(fit):
        return 0.0
    rows, unlabelled = fitted_rows(fit, labelled=False), np.flatnonzero(is_unlabelled(fit))
    rows = rows.part(
        spread_rows(unlabelled if len(unlabelled) else np.arange(len(rows.labels)), CHECKED_ROWS)
    )
    likely = classify(fit, rows, posterior_mean(fit))
    rows = rows._replace(weights=likely > np.minimum(UNLIKELY, likely.max(axis=1)[:, None] / 2))
    others = [classify(fit, rows, means) for means in jackknife_means(fit)] or [likely]
    errors = np.std(others, axis=0).max(axis=1) * (len(others) - 1) ** 0.5
    return float(np.quantile(errors, 0.95))


def fitted_rows(fit: Fit, labelled: bool = True) -> Rows:
    """Return the rows that were fitted, with or without their labels."""
    values, index = fit.all_rows()
    chances = label_chances(fit) * labelled
    possible = possible_classes(values, fit.description.exclusions, chances.shape[1], index)
    weights = np.where(chances.any(axis=1)[:, None], chances, possible)
    return Rows(values, index, membership(fit, "populations").member, weights)


def read_new_rows(fit: Fit, new_data: Any, population: Any) -> Rows:
    """Read rows as the fitted ones were, in the population named or else their own."""
    classes, groups = membership(fit, "classes"), membership(fit, "populations")
    new_data = like_fitted(new_data, fit.description.account)
    present = list(read_memberships(new_data)[0].columns)
    held = [m.column if m.column in present else None for m in (classes, groups)]
    frame, (_, given) = read_memberships(new_data, labels=held[0], populations=held[1])
    member = np.full(len(frame), DEFAULT)
    if population is None:
        unseen = [x for x in given.labels if x not in groups.labels and fit.description.new_site]
        cure = "Choose one of those with population=, or fit again with new_site=True."
        member = given.among([*groups.labels, *unseen], "population", cure).member
        if (member >= len(groups.labels)).any():
            warn(f"The fit has not seen {listing(unseen)}, and takes its populations' average.")
        member = np.where(member >= len(groups.labels), UNSEEN, member)
    values, index = read_new_answers(frame, fit.description)
    possible = possible_classes(values, fit.description.exclusions, len(classes.labels), index)
    return Rows(values, index, member, possible, population)
