"""The observed columns behind a graph of latent ones, for their predictability."""

from typing import NamedTuple

import numpy as np

from bgm_models import names
from bgm_models.inputs.measures import decode_all
from bgm_models.results.fit import Fit

MOST_PROFILES = 200


class Answers(NamedTuple):
    """Observed columns, each an increasing function of a latent one."""

    values: np.ndarray
    shifts: np.ndarray
    """The latent means by profile and column, in residual standard deviations."""
    weights: np.ndarray
    """Each profile's share of the rows."""
    linear: np.ndarray
    """The columns whose function is a straight line."""


def answers_of(fit: Fit) -> Answers | None:
    """Return the columns, unless they are the graph's own nodes up to their units."""
    fitted, p = fit.description, len(fit.nodes)
    linear = np.array([v.is_plain for v in fitted.variables] or [not fitted.is_ranked] * p)
    if linear.all():
        return None
    values, shifts, weights = fit.read_rows(names.Y), np.zeros((1, p)), np.ones(1)
    if fitted.variables:
        values = decode_all(fitted.variables, values)
    if fitted.covariates and fit.has(names.SLOPE):
        shifts, weights = _by_covariates(fit)
    if fitted.populations and fit.has(names.MU) and fit.has(names.SHARE):
        shifts, weights = _by_classes(fit, np.array(fitted.populations.member))
    return Answers(values, shifts, weights / weights.sum(), linear)


def _by_covariates(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Return the latent means of some rows, evenly spaced in the order of those means."""
    shifts = fit.read_rows(names.COVARIATES) @ fit.pooled(names.SLOPE).mean(axis=0)
    count = min(len(shifts), MOST_PROFILES)
    spaced = ((np.arange(count) + 0.5) * len(shifts) / count).astype(int)
    return shifts[np.argsort(shifts[:, shifts.std(axis=0).argmax()])[spaced]], np.ones(count)


def _by_classes(fit: Fit, population: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the latent means of each class, by population if those are shifted, and its rows."""
    means, share = (fit.pooled(name).mean(axis=0) for name in (names.MU, names.SHARE))
    counts = np.bincount(population + 1, minlength=len(share) + 1)[1:, None] * share
    if fit.description.new_site:
        means = np.vstack(means + fit.pooled(names.SHIFT).mean(axis=0)[:, None])
    if not fit.unitless.all():
        means[:, ~fit.unitless] /= fit.pooled(names.SIGMA).mean(axis=0)
    return means, counts.reshape(-1, len(means)).sum(axis=0)
