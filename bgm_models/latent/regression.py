"""A ridge multinomial regression of the labelled rows' classes on their answers.

One correlation matrix cannot say that two answers go together in one class alone. A regression
needs no model of the answers, and errs in other ways than the mixture, so the two are pooled.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special
from threadpoolctl import threadpool_limits

from bgm_models.latent.blends import nearest_blend

FOLDS, MOST_FOLDS = 5, 10
RIDGES = 30.0 / 3.0 ** np.arange(6)  # the precisions of a coefficient that are tried, in turn
INTERCEPT_RIDGE = 0.1
HALF_SHIFT_ROWS = 50  # the mean of fewer rows is mostly chance
FURTHEST = 2.5  # an amount counts as at most five standard deviations from its mean


class Regression(NamedTuple):
    """Its fields are arrays, or lists in a description."""

    centre: Any
    unit: Any
    coefficients: Any
    """By column and class, with the intercepts in a last line."""
    class_means: Any
    """Of the design's columns."""
    sd: Any

    def log_probabilities(self, codes: np.ndarray, shift: Any = 0.0) -> np.ndarray:
        """Return those of each class, were the shares those of the labelled rows."""
        design = _design(codes, self.centre, self.unit) - shift
        return special.log_softmax(design @ np.asarray(self.coefficients), axis=1)

    def mean(self, codes: np.ndarray) -> np.ndarray:
        """Return some rows' mean design."""
        return _design(codes, self.centre, self.unit).mean(axis=0)

    def shift(self, mean: np.ndarray, rows: float, shares: np.ndarray | None = None) -> np.ndarray:
        """Return the part of a site's `mean` that some shares, or the nearest, do not explain."""
        by_class = np.array(self.class_means)
        shares = nearest_blend(mean, by_class, np.array(self.sd)) if shares is None else shares
        return (mean - shares @ by_class) * rows / (rows + HALF_SHIFT_ROWS)


def _design(codes: np.ndarray, centre: Any, unit: Any) -> np.ndarray:
    """Return the centred cells, with 0 for a missing one, and a column of ones."""
    cells = np.nan_to_num((codes - centre) / unit).clip(-FURTHEST, FURTHEST)
    return np.column_stack([cells, np.ones(len(codes))])


def _maximise(
    design: np.ndarray, labels: np.ndarray, ridge: float, start: np.ndarray
) -> np.ndarray:
    """Return the B that maximises sum(labels * log softmax(design B)) - ridge |B|^2 / 2."""
    ridges = np.append(np.full(design.shape[1] - 1, ridge), INTERCEPT_RIDGE)[:, None]
    # In units of about a standard error, the search takes a third of the steps.
    unit = (np.sum(design**2, axis=0)[:, None] * labels.mean(axis=0) / 2 + ridges) ** -0.5

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        b = unit * x.reshape(unit.shape)
        logp = special.log_softmax(design @ b, axis=1)
        slope = design.T @ (np.exp(logp) - labels) + ridges * b
        return np.sum(ridges * b**2) / 2 - np.sum(labels * logp), np.ravel(unit * slope)

    found = optimize.minimize(loss, np.ravel(start / unit), jac=True, method="L-BFGS-B", tol=1e-6)
    return unit * found.x.reshape(unit.shape)


def deal_folds(labels: np.ndarray, sites: np.ndarray | None) -> np.ndarray:
    """Return each row's fold: whole sites if they are given, or else the rows of each class."""
    if sites is not None:
        return np.unique(sites, return_inverse=True)[1] % MOST_FOLDS
    return np.argsort(np.argsort(labels.argmax(axis=1), kind="stable")) % FOLDS


def train(
    codes: np.ndarray, binary: np.ndarray, labels: np.ndarray, folds: np.ndarray
) -> tuple[Regression, np.ndarray]:
    """Return the regression, and each row's probabilities from a fit without its fold.

    ``labels`` are probabilities by row and class. The ridge is weakened for as long as that makes
    the held-out labels more probable. An amount's unit is two standard deviations, so that its
    coefficient is like that of a yes/no answer (Gelman, 2008).
    """
    cells = pd.DataFrame(codes)
    centre, spread = cells.mean().fillna(0).to_numpy(), cells.std().to_numpy()
    unit = np.where(binary | ~(spread > 0), 1, 2 * spread)
    design, parts = _design(codes, centre, unit), [folds == k for k in np.unique(folds)]
    fits, best = [np.zeros((design.shape[1], labels.shape[1]))] * len(parts), -np.inf
    with threadpool_limits(1):  # so that every machine rounds alike
        for ridge in RIDGES:
            tried, logp = [], np.empty(labels.shape)
            for out, start in zip(parts, fits, strict=True):
                tried.append(_maximise(design[~out], labels[~out], ridge, start))
                logp[out] = special.log_softmax(design[out] @ tried[-1], axis=1)
            if (score := np.sum(labels * logp)) <= best:
                break
            fits, best, chosen, held_out = tried, score, ridge, np.exp(logp)
        coefficients = _maximise(design, labels, chosen, np.mean(fits, axis=0))
    class_means = (labels.T @ design + 1e-6 * design.mean(0)) / (labels.sum(0) + 1e-6)[:, None]
    return Regression(centre, unit, coefficients, class_means, design.std(axis=0) + 0.05), held_out
