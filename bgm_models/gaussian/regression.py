"""What a `ggm` with covariates or Student t rows says of single rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.results.fit import Fit, fit_of, thin
from bgm_models.results.missing_cells import CELLS_AT_ONCE
from bgm_models.results.scores import UNEVEN_NOTE, Scores, log_average
from custom_steps.core.normal import observed_squares, rows_logp
from custom_steps.gaussian.regression import draw_weights
from custom_steps.numerics.missing import draw_missing


def is_regression(fit: Fit) -> bool:
    """Say whether a model has covariates, or is robust."""
    return "covariates" in fit.data or "robust" in fit.data


def covariates_of(fit: Fit, values: np.ndarray) -> np.ndarray:
    """Return the centred covariates of `Fit.all_rows`; a wholly empty row is at their means."""
    if "covariates" not in fit.data:
        return np.empty((len(values), 0))
    known, used = fit.read(names.COVARIATES).to_numpy(), ~np.isnan(values).all(axis=1)
    fit.read(names.Y)  # refuses a result whose rows were cut
    design = np.zeros((len(values), known.shape[1]))
    design[np.delete(np.arange(len(used)), [at for at, _ in fit.data["empty_rows"]])] = known
    return design


def _draws(fit: Fit, design: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Yield the rows' means, the precision and the degrees of freedom, for evenly spaced draws."""
    mu, precision = thin(fit.pooled(names.MU)), thin(fit.pooled(names.PRECISION))
    slope = thin(fit.pooled(names.SLOPE)) if design.shape[1] else mu[:, None][:, :0]
    df = thin(fit.pooled(names.DF)) if "robust" in fit.data else np.full(len(mu), np.inf)
    for at in range(len(mu)):
        yield mu[at] + design @ slope[at], np.array(precision[at]), df[at]


def regression_draws(
    fit: Fit, values: np.ndarray, rng: Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the means and the draws of the missing cells, for a few rows at a time."""
    incomplete, scale = np.flatnonzero(np.isnan(values).any(axis=1)), fit.scale
    design, parts = covariates_of(fit, values), np.isnan(values).sum() // CELLS_AT_ONCE + 1
    for some in np.array_split(incomplete, parts) if len(incomplete) else []:
        gaps, centres, draws = np.isnan(values[some]), list[Any](), list[Any]()
        for means, precision, df in _draws(fit, design[some]):
            residuals, root = np.ascontiguousarray((values[some] - means) / scale), np.ones((1, 1))
            if np.isfinite(df):
                root = np.sqrt(draw_weights(residuals, precision, df, rng))[:, None]
            for noise, into in [(0.0, centres), (1.0, draws)]:
                filled = draw_missing(residuals * root, precision, noise, rng) / root
                into.append((means + scale * filled)[gaps])
        yield np.mean(centres, axis=0), np.array(draws)


def regression_scores(fit: Fit, values: np.ndarray, design: np.ndarray) -> Scores:
    """Return the log of each row's density, averaged over the draws."""
    scale = fit.scale
    scores, uneven = log_average(
        rows_logp(np.ascontiguousarray((values - means) / scale), precision, scale, df)
        for means, precision, df in _draws(fit, design)
    )
    return Scores(scores, [UNEVEN_NOTE.format(uneven.sum(), len(values))] if uneven.any() else [])


def row_weights(result: Any) -> pd.Series:
    """Return how much each row counts in a robust `ggm`. The average row has about 1.

    A row of m cells at a squared Mahalanobis distance d has the weight (df + m) / (df + d). This is
    its posterior mean.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `ggm` with ``robust=True``

    Returns
    -------
    Series
        By row.

    Examples
    --------
    >>> from bgm_models import datasets, ggm, sample
    >>> marks = datasets.exam_marks()
    >>> marks.iloc[7, 0] = 500
    >>> fit = sample(ggm(marks, robust=True), draws=300, random_seed=1, progressbar=False)
    >>> int(row_weights(fit).argmin())
    7
    """
    fit = fit_of(result, "ggm", "row_weights")
    if "robust" not in fit.data:
        raise InputError("All rows have the weight 1, unless the model is a ggm with robust=True.")
    (values, rows), scale, weights = fit.all_rows(), fit.scale, []
    for means, precision, df in _draws(fit, covariates_of(fit, values)):
        squares, cells = observed_squares((values - means) / scale, precision)
        weights.append((df + cells) / (df + squares))
    return pd.Series(np.mean(weights, axis=0), rows, name="weight")
