"""The scores of new rows under `ggm`, `copula_ggm` and `joint_ggm`."""

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import solve_triangular

from bgm_models import names
from bgm_models.gaussian.regression import is_regression, row_draws
from bgm_models.results.fit import Fit
from bgm_models.results.missing_cells import thinned
from bgm_models.results.scores import (
    UNEVEN_NOTE,
    Scores,
    gaussian_scores,
    log_average,
    marginal_root,
    read_rows,
    row_scores,
)
from bgm_models.rows.covariates import read_new_design
from custom_steps.copula.boxes import log_box_weights
from custom_steps.copula.distribution import score_table

NOTE = "An approximation: the margins are the empirical ones, and the probabilities are simulated."
SLOPES_NOTE = "The slopes are held at their posterior means."


def _normal_scores(fit: Fit, frame: pd.DataFrame, rng: np.random.Generator) -> Scores:
    """Return the log of each row's density, given any covariates."""
    if not is_regression(fit):
        return gaussian_scores(fit, frame, rng)
    frame, design = read_new_design(frame, fit.description.covariates)
    design = np.c_[np.ones(len(frame)), design]
    return row_scores(read_rows(fit, frame), design, row_draws(fit), fit.scale)


def new_row_scores(fit: Fit, frame: pd.DataFrame, rng: np.random.Generator) -> Scores:
    """Score new rows of the view's group, if there are groups."""
    return (_copula_scores if fit.description.is_ranked else _normal_scores)(fit, frame, rng)


def _copula_scores(fit: Fit, frame: pd.DataFrame, rng: np.random.Generator) -> Scores:
    """Return the log probability that a latent row lies within the limits of each row's ranks."""
    frame, design = read_new_design(frame, fit.description.covariates)
    values, notes = read_rows(fit, frame), [NOTE]
    columns = zip(fit.read_rows(names.Y).T, values.T, strict=True)
    lower, upper = np.stack([_limits(*column) for column in columns], axis=-1)
    if design.shape[1]:
        slope, notes = fit.pooled(names.SLOPE).mean(axis=0), [NOTE, SLOPES_NOTE]
        for j, means in enumerate((fit.read_rows(names.COVARIATES) @ slope).T):
            latent, scores = score_table(means)
            for limits in lower, upper:
                limits[:, j] = np.interp(limits[:, j], scores, latent, -np.inf, np.inf)
        lower, upper = lower - design @ slope, upper - design @ slope
    roots = map(_correlation_root, thinned(fit, names.PRECISION))
    scores, uneven = log_average(log_box_weights(lower, upper, root, rng) for root in roots)
    notes += [UNEVEN_NOTE.format(uneven.sum(), len(values))] if uneven.any() else []
    return Scores(scores, notes)


def _correlation_root(precision: np.ndarray) -> np.ndarray:
    """Return the lower Cholesky factor of the latent correlations."""
    p = len(precision)
    root = solve_triangular(marginal_root(precision, np.ones(p, bool)), np.eye(p), lower=True)
    return np.ascontiguousarray(root / np.linalg.norm(root, axis=1, keepdims=True))


def _limits(fitted: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return the latent limits of each new value.

    The n fitted values leave n + 1 equally likely gaps. A new value has the gap that it falls in,
    or the gaps among the values that it ties with, and half of each next one.
    """
    fitted = np.sort(fitted[~np.isnan(fitted)])
    below, through = (np.searchsorted(fitted, new, side) for side in ("left", "right"))
    shared = 0.5 * (through > below)
    gaps = [below + shared * (below > 0), through + 1 - shared * (through < len(fitted))]
    return np.where(
        np.isnan(new), [[-np.inf], [np.inf]], special.ndtri(np.divide(gaps, len(fitted) + 1))
    )
