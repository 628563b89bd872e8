"""What a model with covariates or Student t rows says of single rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from bgm_models import names
from bgm_models.results.fit import Fit, fit_of, main_fit
from bgm_models.results.missing_cells import CELLS_AT_ONCE, thinned
from bgm_models.results.scores import RowDraws
from custom_steps.core.normal import observed_squares
from custom_steps.gaussian.regression import draw_weights
from custom_steps.numerics.missing import draw_missing


def is_regression(fit: Fit) -> bool:
    """Say whether a model has covariates, or is robust."""
    return bool(fit.description.covariates or fit.description.robust)


def covariates_of(fit: Fit, rows: int) -> np.ndarray:
    """Return the centred covariates of the view's part of `Fit.all_rows`.

    A wholly empty row is at their means.
    """
    if not (fitted := fit.description).covariates:
        return np.empty((rows, 0))
    fit.read(names.Y)  # refuses a result whose rows were cut
    before = [at - earlier for earlier, (at, _) in enumerate(fitted.empty_rows)]
    design = np.insert(fit.read(names.COVARIATES).to_numpy(), before, 0, axis=0)
    return design[np.array(fitted.member) == fit.chosen_group] if fitted.groups else design


def row_draws(fit: Fit) -> RowDraws:
    """Return evenly spaced draws of what gives a row its density."""
    mu, precision = thinned(fit, names.MU)[:, None], thinned(fit, names.PRECISION)
    slope = thinned(fit, names.SLOPE) if fit.description.covariates else mu[:, :0]
    df = thinned(fit, names.DF) if fit.description.robust else np.full(len(mu), np.inf)
    return RowDraws(np.hstack([mu, slope]), precision, df)


def _draws(fit: Fit, design: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """Yield the rows' means, the precision and the degrees of freedom."""
    for coefficients, precision, df in zip(*row_draws(fit), strict=True):
        yield coefficients[0] + design @ coefficients[1:], np.array(precision), df


def regression_draws(
    fit: Fit, values: np.ndarray, rng: Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the means and the draws of the missing cells, for a few rows at a time."""
    incomplete, scale = np.flatnonzero(np.isnan(values).any(axis=1)), fit.scale
    design, parts = covariates_of(fit, len(values)), np.isnan(values).sum() // CELLS_AT_ONCE + 1
    for some in np.array_split(incomplete, parts) if len(incomplete) else []:
        gaps, centres, draws = np.isnan(values[some]), list[Any](), list[Any]()
        for means, precision, df in _draws(fit, design[some]):
            residuals, root = np.ascontiguousarray((values[some] - means) / scale), np.ones((1, 1))
            if np.isfinite(df):
                weights = draw_weights(*observed_squares(residuals, precision), df, rng)
                root = np.sqrt(weights)[:, None]
            for noise, into in [(0.0, centres), (1.0, draws)]:
                filled = draw_missing(residuals * root, precision, noise, rng) / root
                into.append((means + scale * filled)[gaps])
        yield np.mean(centres, axis=0), np.array(draws)


def row_weights(result: Any) -> pd.Series:
    """Return how much each row counts by its tails. The average row has about 1.

    A Student t row of m cells at a squared Mahalanobis distance d has the weight
    (df + m) / (df + d), and this is its posterior mean. A normal row has 1. A row with a cell so
    wild that it was set aside is given as 0, although its other cells count.

    Parameters
    ----------
    result : what ``pm.sample`` returned for a `ggm` or a `joint_ggm`, or a Mode

    Returns
    -------
    Series
        By row.

    Examples
    --------
    >>> from bgm_models import datasets, ggm, sample
    >>> marks = datasets.exam_marks()
    >>> marks.iloc[7, 0] = 500
    >>> fit = sample(ggm(marks), draws=300, random_seed=1, progressbar=False)
    >>> int(row_weights(fit).argmin())
    7
    """
    fit = main_fit(result)
    fit = fit if fit.groups else fit_of(result, "ggm", "row_weights")
    (values, rows), scale = fit.all_rows(), fit.scale
    weights = pd.Series(1.0, rows, name="weight")
    member = np.array(fit.description.member or [0] * len(rows))
    for g, label in enumerate(fit.groups or [None]) if fit.description.robust else ():
        own, view, total, count = values[member == g], fit.within(label), np.zeros(1), 0
        for means, precision, df in _draws(view, covariates_of(view, len(own))):
            squares, cells = observed_squares((own - means) / scale, precision)
            total, count = total + (df + cells) / (df + squares), count + 1
        weights[member == g] = total / count
    used = fit.layout.labels[names.ROW]
    wild = [str(used[at]) for at in fit.description.wild_rows]
    return weights.mask(rows.map(str).isin(wild), 0.0)
