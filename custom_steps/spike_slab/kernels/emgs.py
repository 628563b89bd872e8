"""EMGS: the mode of the spike-and-slab posterior by ECM (chapter 4 of Li's thesis).

The E-step gives each entry its expected prior precision, ridge_ij. With n rows and
D = scatter + lam I, the CM-steps then raise

    (n log|K| - tr(D K) - sum_{i<j} ridge_ij K_ij^2)/2

column by column. In the terms of `numerics.columns`, the best entry given the others is
slope / (curvature + ridge), and the best Schur complement is n / D_jj, so K stays positive
definite. An entry's E-step is repeated as soon as it moves, so every move raises the posterior.

To check a column costs O(p), and so does moving one entry, but to write a column into K^-1 costs
O(p^2). So only columns that are far from their best are written, and these are first brought
close to it, by moving the few entries that need to. This replaces the thesis's linear solve.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.numerics.columns import Column, insert_node, new_column, set_value, start_column
from custom_steps.numerics.jit import jit_inline, kernel

# Over-relaxation: any factor below 2 still raises a quadratic, and one above 1 converges sooner.
RELAXATION = 1.3
MOST_PASSES = 8
SMALLEST_SHARE = 0.1  # of a column's largest step; the next iteration would undo finer work


class Mixture(NamedTuple):
    """Each entry's prior. The odds leave out a learned rate, so they last until the entry moves."""

    spike: np.ndarray  # the precision
    narrowing: float  # 1 - v0^2 / v1^2, the share of that precision which the slab lacks
    log_odds_at_zero: np.ndarray  # of the spike against the slab
    odds: np.ndarray  # the same at the present entry, and not in logs


@jit_inline
def _renew_odds(mixture: Mixture, j: int, i: int, entry: float) -> None:
    evidence = mixture.spike[j, i] * mixture.narrowing * entry**2 / 2
    mixture.odds[j, i] = mixture.odds[i, j] = math.exp(mixture.log_odds_at_zero[j, i] - evidence)


@jit_inline
def _ridge(mixture: Mixture, rate_odds: float, j: int, i: int) -> float:
    return mixture.spike[j, i] * (1 - mixture.narrowing / (1 + rate_odds * mixture.odds[j, i]))


@jit_inline
def _step(
    column: Column, variances: np.ndarray, ridge: np.ndarray, scale: np.ndarray, j: int, i: int
) -> float:
    """Return the way from entry i to its best value; `entry_terms` would not vectorise."""
    gradient = -scale[j, i] - scale[j, j] * column.product[i] - ridge[i] * column.values[i]
    return gradient / (scale[j, j] * (variances[i] - column.pivot[i] ** 2) + ridge[i])


@kernel
def ascend(
    precision: np.ndarray,
    covariance: np.ndarray,
    mixture: Mixture,
    rate_odds: float,
    count: float,
    scale: np.ndarray,
    tolerance: float,
) -> float:
    """Pass over the columns, and return the largest step needed, relative to the diagonal.

    A column is left alone if all its steps are below the ``tolerance``. So a pass that returns less
    has changed nothing, and vouches for this very precision.
    """
    p = len(precision)
    column, largest = new_column(p), 0.0
    units, variances, ridge, moves = np.empty(p), np.empty(p), np.empty(p), np.empty(p)
    for i in range(p):
        units[i], variances[i] = 1 / math.sqrt(precision[i, i]), covariance[i, i]
    for j in range(p):
        start_column(column, precision, covariance, j)
        for i in range(p):
            ridge[i] = _ridge(mixture, rate_odds, j, i)
        for i in range(p):
            moves[i] = abs(_step(column, variances, ridge, scale, j, i)) * units[i] * units[j]
        needed = moves[j] = abs(variances[j] * count / scale[j, j] - 1)
        for i in range(p):
            needed = max(needed, moves[i])
        largest = max(largest, needed)
        if needed < tolerance:
            continue
        least = SMALLEST_SHARE * needed / units[j]
        for _ in range(MOST_PASSES):
            settled = True
            for i in range(p):
                step = _step(column, variances, ridge, scale, j, i)
                if abs(step) * units[i] > least and i != j:
                    set_value(column, covariance, i, column.values[i] + RELAXATION * step)
                    _renew_odds(mixture, j, i, column.values[i])
                    ridge[i], settled = _ridge(mixture, rate_odds, j, i), False
            if settled:
                break
        insert_node(precision, covariance, column, j, count / scale[j, j])
        for i in range(p):
            variances[i] = covariance[i, i]
    return largest
