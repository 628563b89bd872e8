"""Columns that other columns determine: totals, mean scores, percentages and recodings."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import special

from bgm_models.errors import listing, warn
from bgm_models.inputs.moments import sample_covariance
from bgm_models.names import Label

SINGULAR = 1e-10  # an eigenvalue of the correlations
EXACT = 1e-12  # a share of a variance, which measured data never leave unexplained
FEWEST_SPARE_ROWS, SCREENED_ROWS = 10, 200


class _Relations(NamedTuple):
    singular: np.ndarray  # the columns of any linear relation
    inverse: np.ndarray  # of the correlations, finite even so


def _relations(covariance: np.ndarray) -> _Relations:
    sd = np.sqrt(np.diag(covariance))
    sd[sd == 0] = np.inf
    eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(sd, sd) + np.diag(np.isinf(sd)))
    singular = (np.abs(vectors[:, eigenvalues < SINGULAR]) > 1e-5).any(axis=1)
    return _Relations(singular, vectors / np.maximum(eigenvalues, 1e-16) @ vectors.T)


def _complete_rows(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values).any(axis=1)]


def determined_columns(covariance: np.ndarray, rows: int) -> np.ndarray:
    """Say which columns are linear in the others, to the last digits of floating point."""
    if (spare := rows - len(covariance)) <= 0:
        return np.zeros(len(covariance), bool)
    return rows / spare / np.diag(_relations(covariance).inverse) < EXACT


def determined_in_rows(values: np.ndarray) -> np.ndarray:
    """Apply `determined_columns` to the complete rows of a table."""
    if len(complete := _complete_rows(values)) < 2:
        return np.zeros(values.shape[1], bool)
    return determined_columns(sample_covariance(complete), len(complete))


def _step(column: np.ndarray) -> float:
    """Return the smallest gap between a standardised column's values."""
    return float(np.diff(np.unique(column.round(10))).min(initial=10))


def _rounded_relations(values: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Say which columns take part in a linear relation that holds up to their rounding."""
    spare, sd = len(values) - len(inverse), values.std(axis=0, ddof=1)
    unexplained, involved = 1 / np.diag(inverse), np.zeros(len(inverse), bool)
    if spare < FEWEST_SPARE_ROWS or unexplained.min() > 0.1:
        return involved
    standard = (values - values.mean(axis=0)) / np.where(sd > 0, sd, 1)
    steps = np.array([_step(column) for column in standard.T])
    for j in np.flatnonzero((unexplained <= 0.1) & (steps < 1.5)):
        weights = inverse[j] * unexplained[j]
        # The coarse steps of items and counts are exact values, and no rounding.
        errors = np.abs(weights) * np.where(steps < 1 / 3, steps, 0)
        errors[j] = steps[j]
        if unexplained[j] * len(values) / spare > 2 * np.sum(errors**2) / 12:
            continue
        if np.abs(standard @ weights).max() <= 1.25 * errors.sum() / 2:
            partial = inverse[j] ** 2 * unexplained[j] * unexplained  # squared correlations
            clear = partial * spare > 5**2 * (1 - partial)  # t statistics beyond 5
            involved |= clear & (clear.sum() > 1)
    return involved


def _warn_of(involved: np.ndarray, nodes: Sequence[Label], how: str = "") -> None:
    if involved.any():
        warn(
            f"Columns {listing(compress(nodes, involved), 20)} are linearly "
            f"dependent{how}, like a total and its parts. The edges among them will reflect that "
            "arithmetic; drop one to see how they relate otherwise.",
            safe=True,
        )


def warn_if_collinear(covariance: np.ndarray, rows: int, nodes: Sequence[Label]) -> None:
    """Name the columns in any exact linear relation that the number of rows does not explain."""
    if rows > len(nodes):
        _warn_of(_relations(covariance).singular, nodes)


def warn_if_collinear_rows(values: np.ndarray, nodes: Sequence[Label]) -> None:
    """Warn of columns that others determine in the complete rows, exactly or but for rounding."""
    complete = _complete_rows(values)
    if not len(complete) > len(nodes) > 1:
        return
    singular, inverse = _relations(sample_covariance(complete))
    rounded = _rounded_relations(complete, inverse) & ~singular
    _warn_of(singular | rounded, nodes, " up to rounding" if rounded.any() else "")


def _monotone_in(x: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Say which of the other columns are rising or falling functions of x, where both are known."""
    x, others = x[~np.isnan(x)], others[~np.isnan(x)]
    rising, falling = np.ones((2, others.shape[1]), bool)
    for rows in (np.argsort(x, kind="stable"), np.argsort(-x, kind="stable")[::-1]):  # for ties
        rising &= ~(others[rows] < np.fmax.accumulate(others[rows])).any(axis=0)
        falling &= ~(others[rows] > np.fmin.accumulate(others[rows])).any(axis=0)
    return rising | falling


def _log_orderings(x: np.ndarray, y: np.ndarray) -> float:
    """Return the log of the number of ways to order y's values, in the rows that have both."""
    counts = np.unique(y[~np.isnan(x + y)], return_counts=True)[1]
    return special.gammaln(counts.sum() + 1) - special.gammaln(counts + 1).sum()


def warn_if_monotone(values: np.ndarray, nodes: Sequence[Label]) -> None:
    """Name the columns that are monotone functions of another, unless chance would explain it."""
    pairs: dict[frozenset[int], str] = {}
    for j, x in enumerate(values.T):
        screened = _monotone_in(x[:SCREENED_ROWS], values[:SCREENED_ROWS])
        for k in np.flatnonzero(screened & (np.arange(len(nodes)) != j)).tolist():
            by_chance = _log_orderings(x, values[:, k]) < np.log(1000 * len(nodes) ** 2)
            if not by_chance and _monotone_in(x, values[:, [k]]).all():
                pairs.setdefault(frozenset((j, k)), f"{nodes[k]!r} of {nodes[j]!r}")
    if pairs:
        named = ", ".join(list(pairs.values())[:20]) + (", and more" if len(pairs) > 20 else "")
        warn(
            f"Some columns are monotone functions of others: {named}. A copula sees only ranks, so "
            "their latent correlation runs towards 1, and they share their other edges at random. "
            "Drop one of each pair.",
            safe=True,
        )
