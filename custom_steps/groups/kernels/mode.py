"""The M-step of the joint graphical lasso priors: block coordinate ascent on several precisions.

With n_g rows and D_g = scatter + lam0 I in group g, and a, c and P as in `penalties`, it maximises

    sum_g (n_g log|K_g| - tr(D_g K_g))/2 - sum over the cells w of (a |w|_1 + c P(w)).

Each cell of a column is set to its exact maximiser, and then each Schur complement to n_g / D_g,jj.
Li's thesis uses ADMM. Going over the columns instead never lowers the objective, keeps
every K positive definite with exact zeros, and spends nothing between unconnected components.
"""

import math

import numpy as np

from custom_steps.groups.kernels.penalties import maximise_fused, maximise_group
from custom_steps.numerics.columns import (
    entry_terms,
    insert_node,
    new_column,
    set_value,
    start_column,
)
from custom_steps.numerics.jit import kernel


@kernel
def ascend(
    precision: np.ndarray,
    covariance: np.ndarray,
    sparsity: np.ndarray,
    similarity: np.ndarray,
    fused: bool,
    count: np.ndarray,
    scale: np.ndarray,
    negligible: float,
) -> float:
    """Pass over the columns, and return the largest move, relative to the diagonal.

    ``sparsity`` and ``similarity`` hold each cell's penalties a and c, and ``scale`` is each
    group's scatter + lam0 I. ``negligible`` moves are left out, unless they make or break a zero.
    """
    groups, p, _ = precision.shape
    columns = [new_column(p) for _ in range(groups)]
    curvature, slope, values = np.empty(groups), np.empty(groups), np.empty(groups)
    work, largest = np.empty((2, groups), np.int64), 0.0
    for j in range(p):
        changed = False
        for g in range(groups):
            start_column(columns[g], precision[g], covariance[g], j)
            move = abs(covariance[g, j, j] * count[g] / scale[g, j, j] - 1)
            largest, changed = max(largest, move), changed or move > negligible
        for i in range(p):
            if i == j:
                continue
            stays_zero = True
            for g in range(groups):
                curvature[g], slope[g] = entry_terms(columns[g], covariance[g], scale[g], j, i)
                stays_zero &= precision[g, j, i] == 0 and abs(slope[g]) <= sparsity[j, i]
            if stays_zero:
                continue
            if fused:
                maximise_fused(values, curvature, slope, sparsity[j, i], similarity[j, i], work)
            else:
                maximise_group(values, curvature, slope, sparsity[j, i], similarity[j, i])
            matters = False
            for g in range(groups):
                if values[g] != precision[g, j, i]:
                    unit = math.sqrt(precision[g, i, i] * precision[g, j, j])
                    move = abs(values[g] - precision[g, j, i]) / unit
                    largest = max(largest, move)
                    matters |= move > negligible or values[g] * precision[g, j, i] == 0
            changed |= matters
            for g in range(groups if matters else 0):
                set_value(columns[g], covariance[g], i, values[g])
        for g in range(groups if changed else 0):
            insert_node(precision[g], covariance[g], columns[g], j, count[g] / scale[g, j, j])
    return largest


@kernel
def expected_states(log_weights: np.ndarray, log_prior: np.ndarray) -> np.ndarray:
    """Turn log densities by state and pair into probabilities in place, given the states' prior.

    This is the E-step: p(state | w) is proportional to prior(state) p(w | state). Returns the log
    of each pair's normalising sum.
    """
    totals = np.empty(log_weights.shape[1])
    for pair in range(len(totals)):
        top, total = -np.inf, 0.0
        for state in range(3):
            log_weights[state, pair] += log_prior[state]
            top = max(top, log_weights[state, pair])
        for state in range(3):
            log_weights[state, pair] = math.exp(log_weights[state, pair] - top)
            total += log_weights[state, pair]
        for state in range(3):
            log_weights[state, pair] /= total
        totals[pair] = top + math.log(total)
    return totals
