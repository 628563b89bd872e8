"""Columns that other columns determine: totals, mean scores, percentages and recodings."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bgm_models.errors import InputError, listing
from bgm_models.inputs.moments import sample_covariance
from bgm_models.inputs.questions import Doubts, dropping
from bgm_models.names import Label

SINGULAR = 1e-12  # an eigenvalue of the correlations
SEPARATION = 40  # the log orderings of two groups of 30 rows
MOST_ROUNDED = 10  # relations that are sought one after another
EXACT = 1e-12  # a share of a variance, which measured data never leave unexplained
FEWEST_SPARE_ROWS, SCREENED_ROWS, SCREENED_PAIRS = 10, 5000, 400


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


def _dependent(involved: Sequence[Label], spare: Sequence[Label], how: str = "") -> InputError:
    return InputError(
        f"Columns {listing(involved, 40)} are linearly dependent{how}, like a total and its parts, "
        "shares of a whole, or all the dummies of one variable. Their edges would show that "
        "arithmetic, and not how they relate. Drop one from each such set, as with ",
        dropping(spare),
        ".",
    )


def _implied(covariance: np.ndarray) -> np.ndarray:
    """Say which columns are linear in those before them."""
    sd = np.sqrt(np.diag(covariance))
    rest, implied = covariance / np.outer(sd, sd), np.zeros(len(sd), bool)
    for j in range(len(sd)):
        implied[j] = rest[j, j] < 1000 * SINGULAR
        if not implied[j]:
            rest = rest - np.outer(rest[j], rest[j]) / rest[j, j]
    return implied


def _exact(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Say which columns are in an exact linear relation, and which to drop to end them all."""
    singular = _relations(covariance).singular
    spare = singular.copy()
    spare[singular] = _implied(covariance[np.ix_(singular, singular)])
    return singular, spare


def doubt_covariance(covariance: np.ndarray, rows: int, nodes: Sequence[Label]) -> Doubts:
    """Ask about any exact linear relation that the number of rows does not explain."""
    if rows > len(nodes) and (found := _exact(covariance))[0].any():
        yield _dependent(list(compress(nodes, found[0])), list(compress(nodes, found[1])))


def doubt_totals(
    values: np.ndarray, nodes: Sequence[Label], variables: int | None = None
) -> Doubts:
    """Ask about columns that others determine in the complete rows, exactly or but for rounding.

    Any columns after the first ``variables`` are covariates.
    """
    complete = _complete_rows(spread_rows(values, SCREENED_ROWS + 2 * len(nodes)))
    if len(complete) <= len(nodes) + 1 or len(nodes) < 2:
        yield from _doubt_plain_total(values[:, :variables], nodes[:variables])
        return
    involved, spare = _exact(covariance := sample_covariance(complete))
    if involved.any():  # rare answers may differ in the other rows
        every_row = _exact(sample_covariance(_complete_rows(values[:, involved])))
        spare[involved], involved[involved] = every_row[1], every_row[0]
    exact = involved.copy()
    for _ in range(0 if _is_curve(covariance) else MOST_ROUNDED):
        kept = np.flatnonzero(~spare)
        singular, inverse = _relations(covariance[np.ix_(kept, kept)])
        if singular.any() or not (rounded := _rounded_relations(complete[:, kept], inverse)).any():
            break
        involved[kept[rounded]] = spare[kept[np.argmax(np.diag(inverse) * rounded)]] = True
    if involved[:variables].sum() > 1:
        how = " up to rounding" if (involved != exact).any() else ""
        yield _dependent(list(compress(nodes, involved)), list(compress(nodes, spare)), how)


def _is_curve(covariance: np.ndarray) -> bool:
    """Say whether most columns all but equal another, as along a spectrum. They are no totals."""
    squares = covariance**2 - np.diag(np.diag(covariance) ** 2)
    alike = (squares > 0.99 * np.outer(*[np.diag(covariance)] * 2)).any(axis=1)
    return bool(len(alike) >= 8 and alike.mean() > 0.75)


def _doubt_plain_total(values: np.ndarray, nodes: Sequence[Label]) -> Doubts:
    """Look for shares, or for the sum or the mean of all the others: few rows show no more."""
    cells = np.nan_to_num(spread_rows(values, SCREENED_ROWS))
    if min(cells.shape) > 4:
        sums, spread = cells.sum(axis=1, keepdims=True), np.sqrt(cells.var(axis=0).sum())
        rests = np.c_[sums - 2 * cells, sums - len(nodes) * cells, sums].std(axis=0)
        if rests.min() < 0.01 * spread and np.median(cells.std(axis=0)) > 1e-4 * spread:
            yield _dependent(nodes, [nodes[min(rests.argmin(), 2 * len(nodes) - 1) % len(nodes)]])


def spread_rows(values: np.ndarray, most: int) -> np.ndarray:
    """Return at most so many rows, from all over a table."""
    return values[:: -(-len(values) // most) or 1]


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


def _may_be_monotone(values: np.ndarray) -> np.ndarray:
    """Say for which j, k some pairs of rows leave open that column k is monotone in column j."""
    first, second = (np.arange(SCREENED_PAIRS) * x % len(values) for x in (7919, 104_729))
    change = (
        values[first]
        - values[(second + np.arange(SCREENED_PAIRS) // len(values) + 1) % len(values)]
    )
    up, down, tied = (x.astype(np.float32) for x in (change > 0, change < 0, change == 0))
    with_it, against = up.T @ up + down.T @ down, up.T @ down + down.T @ up
    return (np.minimum(with_it, against) + tied.T @ (up + down) == 0) & ~np.eye(
        len(against), dtype=bool
    )


def doubt_recodings(values: np.ndarray, nodes: Sequence[Label]) -> Doubts:
    """Ask about columns that are monotone functions of another, unless chance would explain it."""
    pairs: dict[frozenset[int], tuple[Label, Label]] = {}
    for j, open_to in enumerate(_may_be_monotone(values)):
        others = np.flatnonzero(open_to)
        for k in (
            others[_monotone_in(values[:, j], values[:, others])].tolist() if len(others) else []
        ):
            # In a small table, a strong effect may part two groups completely.
            needed = (
                SEPARATION if len(pd.unique(values[:, k])) < 4 else np.log(1000 * len(nodes) ** 2)
            )
            if _log_orderings(values[:, j], values[:, k]) >= needed:
                pairs.setdefault(frozenset((j, k)), (nodes[k], nodes[j]))
    if pairs:
        named = ", ".join(f"{a!r} of {b!r}" for a, b in list(pairs.values())[:20])
        yield InputError(
            f"Some columns are monotone functions of others: {named}. A copula sees only ranks, so "
            "each pair would share its edges at random. Keep one of each, as with ",
            dropping(dict.fromkeys(a for a, _ in pairs.values())),
            ".",
        )
