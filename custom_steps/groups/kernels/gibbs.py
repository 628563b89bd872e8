"""Gibbs sampling for the joint graphical lasso priors (chapter 5 and appendix B of Li's thesis).

A cell's G values are drawn together, given the rest of their columns. The cell is in one of three
states: no edge, a similar edge, or a differing edge. Each term exp(-a |x|) of its penalty is a
normal scale mixture, whose precision is drawn when it is needed and never stored.

Let w be the cell's values, and a, c and P as in `penalties`. With each group's curvature and slope
from `numerics.columns.entry_terms`, the conditional of the state z and of w is proportional to

    prior(z) f_z(w) l(w),    l(w) = exp(sum_g slope_g w_g - curvature_g w_g^2 / 2),

where log f_z(w) = log_constant_z - a_z |w|_1 - c_z P(w) is `cell_log_density`.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.groups.kernels.penalties import Penalty, cell_log_density, norms
from custom_steps.numerics.cholesky import finish_row, invert, solve_lower, solve_upper
from custom_steps.numerics.columns import (
    Column,
    entry_terms,
    insert_node,
    new_column,
    set_value,
    start_column,
)
from custom_steps.numerics.graphs import GraphOdds, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import laplace_precision


class Cell(NamedTuple):
    """One cell's likelihood in each group, its values, and room to draw new ones."""

    curvature: np.ndarray
    slope: np.ndarray
    values: np.ndarray
    trial: np.ndarray
    factor: np.ndarray
    whitened: np.ndarray


@jit_inline
def _load(
    cell: Cell, g: int, column: Column, covariance: np.ndarray, scale: np.ndarray, j: int, i: int
) -> None:
    # Not in `sweep`: beside a list comprehension, numba drops stores into a tuple's arrays.
    cell.curvature[g], cell.slope[g] = entry_terms(column, covariance, scale, j, i)
    cell.values[g] = column.values[i]


@jit_inline
def _factor_gaussian(cell: Cell, penalty: Penalty, state: int, exact: bool, rng: Generator) -> None:
    """Factor N(Q^-1 slope, Q^-1), which is l(w) times a Gaussian prior for the cell.

    w' Q w is the sum of curvature_g w_g^2, and of u x^2 for each term rate |x| of the penalty;
    x is w_g, w_g - w_h or |w|_2. This stores L, with Q = L L', and ``whitened`` = L^-1 slope.

    If ``exact``, each u is drawn given w: inverse Gaussian with mean rate / |x| and shape rate^2
    (Park and Casella, 2008). The Gaussian is then the conditional of w. Otherwise u is fixed to
    give about the penalty's spread, and the Gaussian is a proposal q_z that does not depend on w.
    """
    groups, values, factor = len(cell.values), cell.values, cell.factor
    a, c = penalty.sparsity[state], penalty.similarity[state]
    l2_precision = 0.0
    if not penalty.fused:
        l2_precision = (
            laplace_precision(c, norms(values, False)[1], rng) if exact else c**2 / groups
        )
    for g in range(groups):
        l1_precision = laplace_precision(a, values[g], rng) if exact else a**2 / 2
        factor[g, g], cell.whitened[g] = (
            cell.curvature[g] + l1_precision + l2_precision,
            cell.slope[g],
        )
        for h in range(g):
            pair_precision = 0.0
            if penalty.fused:
                pair_precision = (
                    laplace_precision(c, values[g] - values[h], rng) if exact else c**2 / 2
                )
            factor[g, h] = -pair_precision
            factor[g, g] += pair_precision
            factor[h, h] += pair_precision
    for g in range(groups):
        finish_row(factor, g)
    solve_lower(cell.whitened, factor, groups)


@jit_inline
def _draw(values: np.ndarray, cell: Cell, rng: Generator) -> None:
    """Fill ``values`` with a draw from the Gaussian just factored."""
    for g in range(len(values)):
        values[g] = cell.whitened[g] + rng.standard_normal()
    solve_upper(values, cell.factor, len(values))


@jit_inline
def _log_weight(values: np.ndarray, cell: Cell, penalty: Penalty, state: int) -> float:
    """Return log W_z(w) = log(f_z(w) l(w) / q_z(w)), up to a constant; q_z was just factored."""
    l1_norm, spread = norms(values, penalty.fused)
    total = cell_log_density(penalty, state, l1_norm, spread)
    for g in range(len(values)):
        residual = -cell.whitened[g]
        for h in range(g, len(values)):
            residual += cell.factor[h, g] * values[h]
        total += values[g] * (cell.slope[g] - cell.curvature[g] * values[g] / 2)
        total += residual**2 / 2 - math.log(cell.factor[g, g])
    return total


@jit_helper
def _update_cell(
    cell: Cell, penalty: Penalty, log_prior: np.ndarray, state: int, rng: Generator
) -> int:
    """Draw the cell's state and its values, and return the state.

    Given w, a narrow spike makes z all but certain. So the first step proposes both: one of the
    other two states z' at random, and w' from q_z'. Its acceptance ratio is

        prior(z') W_z'(w') / (prior(z) W_z(w)).

    Gibbs steps follow: z given w, with probabilities proportional to prior(z) f_z(w), and then the
    mixing precisions and w given z.
    """
    other = (state + 1 + int(2 * rng.random())) % 3
    if log_prior[other] > -np.inf:
        _factor_gaussian(cell, penalty, state, False, rng)
        log_ratio = (
            log_prior[other] - log_prior[state] - _log_weight(cell.values, cell, penalty, state)
        )
        _factor_gaussian(cell, penalty, other, False, rng)
        _draw(cell.trial, cell, rng)
        if -rng.standard_exponential() < log_ratio + _log_weight(cell.trial, cell, penalty, other):
            for g in range(len(cell.values)):
                cell.values[g] = cell.trial[g]
    # An accepted z' need not be stored, since z is now drawn afresh given w.
    l1_norm, spread = norms(cell.values, penalty.fused)
    best = -np.inf
    for candidate in range(3):  # the largest log weight plus Gumbel noise is a draw
        score = log_prior[candidate] + cell_log_density(penalty, candidate, l1_norm, spread)
        score -= math.log(rng.standard_exponential())
        if score > best:
            best, state = score, candidate
    _factor_gaussian(cell, penalty, state, True, rng)
    _draw(cell.values, cell, rng)
    return state


@kernel
def sweep(
    adjacency: np.ndarray,
    differs: np.ndarray,
    precision: np.ndarray,
    graph_prior: GraphOdds,
    difference_prior: GraphOdds,
    penalty: Penalty,
    count: np.ndarray,
    scale: np.ndarray,
    rng: Generator,
) -> int:
    """Update each column of all groups, and return how many edges flipped.

    ``scale`` is each group's scatter + lam0 I. The prior rates of edges and of differences are
    integrated out. After its cells, a column's Schur complement is drawn in each group from
    Gamma(count / 2 + 1, scale_jj / 2).
    """
    groups, p, _ = precision.shape
    covariance, columns = [invert(k) for k in precision], [new_column(p) for _ in range(groups)]
    buffers, log_prior = np.empty((5, groups)), np.empty(3)
    cell = Cell(
        buffers[0], buffers[1], buffers[2], buffers[3], np.empty((groups, groups)), buffers[4]
    )
    edges, differences, flips = count_edges(adjacency), count_edges(differs), 0
    for j in range(p):
        for g in range(groups):
            start_column(columns[g], precision[g], covariance[g], j)
        for i in range(p):
            if i == j:
                continue
            for g in range(groups):
                _load(cell, g, columns[g], covariance[g], scale[g], j, i)
            present, different = int(adjacency[j, i]), int(differs[j, i])
            edge = prior_log_odds(graph_prior, j, i, edges - present)
            # log prior(z), relative to a similar edge, or to any edge if the graphs are tied.
            log_prior[0], log_prior[1] = -edge, -np.inf if penalty.tied else 0.0
            log_prior[2] = (
                0
                if penalty.tied
                else prior_log_odds(difference_prior, j, i, differences - different)
            )
            state = _update_cell(cell, penalty, log_prior, present + different, rng)
            adjacency[j, i] = adjacency[i, j] = state > 0
            differs[j, i] = differs[i, j] = state > 1
            edges = edges + adjacency[j, i] - present
            differences = differences + differs[j, i] - different
            flips += adjacency[j, i] != present
            for g in range(groups):
                set_value(columns[g], covariance[g], i, cell.values[g])
        for g in range(groups):
            schur = rng.standard_gamma(count[g] / 2 + 1) * 2 / scale[g, j, j]
            insert_node(precision[g], covariance[g], columns[g], j, schur)
    return flips
