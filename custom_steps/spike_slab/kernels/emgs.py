"""EMGS: the mode of the spike-and-slab posterior by ECM (chapter 4 of Li's thesis).

The E-step gives each entry its expected prior precision. The CM-step then goes over the columns,
with one coordinate pass in place of the thesis's linear solve: each step still raises the
objective and keeps K positive definite, and a column costs O(p^2).

With ridge_ij that expected precision, n rows, and D = scatter + lam I, the objective is

    (n log|K| - tr(D K) - sum_{i<j} ridge_ij K_ij^2)/2.

In the terms of `numerics.columns`, the best entry given the others is slope / (curvature + ridge),
and the best Schur complement is n / D_jj.
"""

import math

import numpy as np

from custom_steps.numerics.columns import (
    entry_terms,
    insert_node,
    new_column,
    set_value,
    start_column,
)
from custom_steps.numerics.jit import kernel

# Over-relaxation: any factor below 2 still raises a quadratic, and one above 1 converges sooner.
RELAXATION = 1.3


@kernel
def ascend(
    precision: np.ndarray,
    covariance: np.ndarray,
    ridge: np.ndarray,
    count: float,
    scale: np.ndarray,
    negligible: float,
) -> float:
    """Pass over the columns, and return the largest move, relative to the diagonal.

    ``negligible`` moves are left out, so a column that has settled costs only O(p).
    """
    p = len(precision)
    column, largest, units = new_column(p), 0.0, np.empty(p)
    for j in range(p):
        units[j] = 1 / math.sqrt(precision[j, j])
    for j in range(p):
        start_column(column, precision, covariance, j)
        moved = abs(covariance[j, j] * count / scale[j, j] - 1)
        for i in range(p):
            if i != j:
                curvature, slope = entry_terms(column, covariance, scale, j, i)
                step = slope / (curvature + ridge[j, i]) - column.values[i]
                move = abs(step) * units[i] * units[j]
                moved = max(moved, move)
                if move > negligible:
                    set_value(column, covariance, i, column.values[i] + RELAXATION * step)
        if moved > negligible:
            insert_node(precision, covariance, column, j, count / scale[j, j])
        largest = max(largest, moved)
    return largest
