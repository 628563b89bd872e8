"""Gibbs sampling for the joint graphical lasso priors (chapter 5 and appendix B of Li's thesis).

A cell's G values are drawn together, given the rest of their columns. The cell is in one of three
states: no edge, a similar edge, or a differing edge. Each term exp(-a |x|) of its penalty is a
normal scale mixture, whose precision is drawn when it is needed and never stored.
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
    reopen,
    set_value,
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
    """Factor the likelihood times a Gaussian prior for the cell.

    If ``exact``, that prior has precisions drawn given the values. Otherwise it merely has about
    the spread of the state's penalty.
    """
    groups, values, factor = len(cell.values), cell.values, cell.factor
    a, c = penalty.sparsity[state], penalty.similarity[state]
    common = 0.0
    if not penalty.fused:
        common = laplace_precision(c, norms(values, False)[1], rng) if exact else c**2 / groups
    for g in range(groups):
        own = laplace_precision(a, values[g], rng) if exact else a**2 / 2
        factor[g, g], cell.whitened[g] = cell.curvature[g] + own + common, cell.slope[g]
        for h in range(g):
            tie = 0.0
            if penalty.fused:
                tie = laplace_precision(c, values[g] - values[h], rng) if exact else c**2 / 2
            factor[g, h] = -tie
            factor[g, g] += tie
            factor[h, h] += tie
    for g in range(groups):
        finish_row(factor, g)
    solve_lower(cell.whitened, factor, groups)


@jit_inline
def _draw(values: np.ndarray, cell: Cell, rng: Generator) -> None:
    for g in range(len(values)):
        values[g] = cell.whitened[g] + rng.standard_normal()
    solve_upper(values, cell.factor, len(values))


@jit_inline
def _log_weight(values: np.ndarray, cell: Cell, penalty: Penalty, state: int) -> float:
    """Return the log of the cell's density over that of the Gaussian just factored."""
    size, spread = norms(values, penalty.fused)
    total = cell_log_density(penalty, state, size, spread)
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
    """Draw the cell's state and its values, and return the state."""
    # Given the values, a narrow spike holds the state fast. So first propose both together.
    other = (state + 1 + int(2 * rng.random())) % 3
    if log_prior[other] > -np.inf:
        _factor_gaussian(cell, penalty, state, False, rng)
        gain = log_prior[other] - log_prior[state] - _log_weight(cell.values, cell, penalty, state)
        _factor_gaussian(cell, penalty, other, False, rng)
        _draw(cell.trial, cell, rng)
        if -rng.standard_exponential() < gain + _log_weight(cell.trial, cell, penalty, other):
            for g in range(len(cell.values)):
                cell.values[g] = cell.trial[g]
    size, spread = norms(cell.values, penalty.fused)
    best = -np.inf
    for candidate in range(3):  # the largest log weight plus Gumbel noise is a draw
        score = log_prior[candidate] + cell_log_density(penalty, candidate, size, spread)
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

    ``scale`` is each group's scatter + lam0 I. The two rates are integrated out.
    """
    groups, p, _ = precision.shape
    covariance, columns = [invert(k) for k in precision], [new_column(p) for _ in range(groups)]
    room, log_prior = np.empty((5, groups)), np.empty(3)
    cell = Cell(room[0], room[1], room[2], room[3], np.empty((groups, groups)), room[4])
    edges, differences, flips = count_edges(adjacency), count_edges(differs), 0
    for j in range(p):
        for g in range(groups):
            reopen(columns[g], precision[g], covariance[g], j)
        for i in range(p):
            if i == j:
                continue
            for g in range(groups):
                _load(cell, g, columns[g], covariance[g], scale[g], j, i)
            present, different = int(adjacency[j, i]), int(differs[j, i])
            edge = prior_log_odds(graph_prior, j, i, edges - present)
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
