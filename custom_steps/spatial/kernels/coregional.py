"""Two G-Wishart matrices A and B on one graph, in the likelihood of the coregional field.

That likelihood is prod_i |a_i A + b_i B|^(1/2) exp(-tr(S_A A + S_B B)/2). Given the other columns,
determinant i is a constant times a_i alpha + b_i beta + d' C_i d, where alpha and beta are the
Schur complements of column j, and d is the difference between its two sets of regression weights.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.exchange import FLIPPED, Ratio, log_closed_form, second_stage
from custom_steps.g_wishart.kernels.fixed_graph import gibbs_column
from custom_steps.numerics.bitsets import flip_edge, pack
from custom_steps.numerics.cholesky import cholesky, invert, solve_lower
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
from custom_steps.spatial.kernels.field import sum_of_logs

ROUNDS = 3  # of random walks on a column, which cost little beside opening it


class _Open(NamedTuple):
    """Column j of both matrices."""

    columns: tuple[Column, Column]
    schurs: np.ndarray
    covariances: np.ndarray
    scales: np.ndarray
    shares: np.ndarray  # a and b
    basis: np.ndarray  # makes every C_i diagonal
    spreads: np.ndarray  # those diagonals, by entry and then i
    work: np.ndarray


@jit_helper
def _pencil(pair: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the factor L of A, and the eigenvalues and eigenvectors of L^-1 B L^-T."""
    factor, other = cholesky(pair[0]), pair[1]
    for _ in range(2):
        other = other.T.copy()
        for k in range(len(other)):
            solve_lower(other[k], factor, len(other))
    strengths, directions = np.linalg.eigh(other)
    return factor, strengths, directions


@jit_helper
def _diagonalise(state: _Open, precisions: np.ndarray, j: int) -> None:
    """Find the basis in which A without node j is the identity, and B is diagonal."""
    p, rest = len(state.basis), precisions.copy()
    for side in range(2):
        for k in range(p):
            rest[side, j, k] = rest[side, k, j] = k == j
    factor, strengths, directions = _pencil(rest)
    for k in range(p):
        for m in range(p):
            state.basis[k, m] = 0.0
            for r in range(m + 1):
                state.basis[k, m] += directions[r, k] * factor[m, r]
        for i in range(len(state.work)):
            a, b = state.shares[0, i], state.shares[1, i] * strengths[k]
            state.spreads[k, i] = a * b / (a + b)


@jit_helper
def _log_determinants(state: _Open) -> float:
    work, unit = state.work, state.schurs[0] + state.schurs[1]
    for i in range(len(work)):
        work[i] = (
            state.shares[0, i] * state.schurs[0] + state.shares[1, i] * state.schurs[1]
        ) / unit
    for k in range(len(state.basis)):
        apart = 0.0
        for m in range(len(state.basis)):
            apart += state.basis[k, m] * (state.columns[0].product[m] - state.columns[1].product[m])
        for i in range(len(work)):
            work[i] += state.spreads[k, i] * (apart**2 / unit)
    return (sum_of_logs(work) + len(work) * math.log(unit)) / 2


@jit_inline
def _gaussian(x: float, curvature: float, slope: float) -> float:
    return x * (slope - curvature * x / 2)


@jit_inline
def _widening(state: _Open, rng: Generator) -> float:
    """Draw a factor on a proposal's sd: a matrix may be known from all patterns, or from a few."""
    return len(state.work) ** (rng.random() ** 2 / 2)


@jit_helper
def _propose_flip(state: _Open, j: int, i: int, present: bool, rng: Generator) -> float:
    """Zero both entries or draw them; return the edge's log odds without the determinants."""
    gain = 0.0
    for side in range(2):
        column, covariance = state.columns[side], state.covariances[side]
        curvature, slope = entry_terms(column, covariance, state.scales[side], j, i)
        mean, sd = slope / curvature, _widening(state, rng) / math.sqrt(curvature)
        x = column.values[i] if present else mean + sd * rng.standard_normal()
        gain += _gaussian(x, curvature, slope) + ((x - mean) / sd) ** 2 / 2
        gain += math.log(sd * math.sqrt(2 * math.pi))
        set_value(column, covariance, i, 0.0 if present else x)
    return gain


@jit_helper
def _walk(state: _Open, adjacency: np.ndarray, df: float, j: int, rng: Generator) -> None:
    """Take a random-walk step on each entry of the column, and on each Schur complement."""
    height = _log_determinants(state)
    for side in range(2):
        column, covariance, scale = state.columns[side], state.covariances[side], state.scales[side]
        for i in range(len(adjacency)):
            if i == j:
                old, width = state.schurs[side], 4 * len(state.work) ** (-rng.random() / 2)
                new = state.schurs[side] = old * math.exp(width * rng.standard_normal())
                gain = df / 2 * math.log(new / old) - scale[j, j] * (new - old) / 2
            elif adjacency[j, i]:
                old, terms = column.values[i], entry_terms(column, covariance, scale, j, i)
                new = old + 2 * _widening(state, rng) / math.sqrt(terms[0]) * rng.standard_normal()
                gain = _gaussian(new, *terms) - _gaussian(old, *terms)
                set_value(column, covariance, i, new)
            else:
                continue
            proposed = _log_determinants(state)
            if gain + proposed - height > -rng.standard_exponential():
                height = proposed
            elif i == j:
                state.schurs[side] = old
            else:
                set_value(column, covariance, i, old)


@kernel
def sweep(
    tally: np.ndarray,
    adjacency: np.ndarray,
    precisions: np.ndarray,
    auxiliary_precision: np.ndarray,
    graph_prior: GraphOdds,
    ratio: Ratio,
    shares: np.ndarray,
    scales: np.ndarray,
    rng: Generator,
) -> None:
    """Update each column of both matrices, and its edges by reversible jump.

    ``scales`` holds the prior's scale plus S_A, and plus S_B. A flip needs the prior's ratio of
    constants twice, and gets it as `any_graph.sweep` does.
    """
    p, areas = len(adjacency), shares.shape[1]
    covariances, shadow = np.empty(scales.shape), (auxiliary_precision, invert(auxiliary_precision))
    covariances[0], covariances[1] = invert(precisions[0]), invert(precisions[1])
    room = np.empty((p, p)), np.empty((p, areas)), np.empty(areas)
    state = _Open((new_column(p), new_column(p)), np.empty(2), covariances, scales, shares, *room)
    neighbours = pack(adjacency)
    edges = count_edges(adjacency)
    spare = new_column(p)
    for j in range(p):
        _diagonalise(state, precisions, j)
        for side in range(2):
            reopen(state.columns[side], precisions[side], covariances[side], j)
            state.schurs[side] = 1 / covariances[side, j, j]
        for i in range(p):
            present = adjacency[j, i] == 1
            gain = prior_log_odds(graph_prior, j, i, edges - present) if i != j else np.nan
            if not math.isfinite(gain):
                continue
            old = (state.columns[0].values[i], state.columns[1].values[i])
            height = _log_determinants(state)
            closed_form = log_closed_form(neighbours, j, i, ratio, spare)
            gain += _propose_flip(state, j, i, present, rng) - 2 * closed_form
            gain = (-gain if present else gain) + _log_determinants(state) - height
            flipped = gain > -rng.standard_exponential()
            for _ in range(2):
                flipped = flipped and second_stage(
                    tally, adjacency, neighbours, j, i, ratio, ratio.correlated, shadow, spare, rng
                )
            if flipped:
                flip_edge(neighbours, j, i)
                adjacency[j, i] = adjacency[i, j] = not present
                edges += -1 if present else 1
                tally[FLIPPED] += 1
            else:
                for side in range(2):
                    set_value(state.columns[side], covariances[side], i, old[side])
        for _ in range(ROUNDS):
            _walk(state, adjacency, ratio.df, j, rng)
        for side in range(2):
            insert_node(
                precisions[side], covariances[side], state.columns[side], j, state.schurs[side]
            )
        gibbs_column(*shadow, spare, adjacency, ratio.df, ratio.correlation, j, rng)


@jit_helper
def _log_density(
    pair: np.ndarray, shares: np.ndarray, scales: np.ndarray, work: np.ndarray
) -> float:
    """Return the log density, but for the prior's powers of |A| and |B|."""
    (factor, strengths, _), total = _pencil(pair), 0.0
    for k in range(len(factor)):
        for i in range(len(work)):
            work[i] = shares[0, i] + shares[1, i] * strengths[k]
        total += len(work) * math.log(factor[k, k]) + sum_of_logs(work) / 2
        for m in range(len(factor)):
            total -= (scales[0, k, m] * pair[0, k, m] + scales[1, k, m] * pair[1, k, m]) / 2
    return total


@kernel
def shear(
    pair: np.ndarray,
    adjacency: np.ndarray,
    df: float,
    shares: np.ndarray,
    scales: np.ndarray,
    rng: Generator,
) -> None:
    """Add a multiple of row and column j to row and column i, wherever that keeps the zeros.

    Column updates cannot turn a nearly singular matrix, and strong smoothing makes A one.
    """
    p, work = len(adjacency), np.empty(shares.shape[1])
    height = _log_density(pair, shares, scales, work)
    for move in range(3 * p * p):
        side, i, j = move // (2 * p * p), move // p % p, move % p
        degree, keeps_zeros = 0, i == j or adjacency[i, j] == 1
        for k in range(p):
            degree += adjacency[i, k]
            keeps_zeros &= k == i or adjacency[j, k] <= adjacency[i, k]
        if not keeps_zeros:
            continue
        step, gain = rng.standard_normal() * len(work) ** (-rng.random() / 2), 0.0
        if i == j:
            step, gain = math.expm1(step), (df + degree) * step
        else:
            step *= math.sqrt(pair[1 - side, i, i] / pair[1 - side, j, j])
        trial = pair.copy()
        for k in range(p):
            trial[side, i, k] += step * trial[side, j, k]
        for k in range(p):
            trial[side, k, i] += step * trial[side, k, j]
        proposed = _log_density(trial, shares, scales, work)
        if gain + proposed - height > -rng.standard_exponential():
            height = proposed
            for k in range(p):
                pair[side, i, k] = pair[side, k, i] = trial[side, i, k]
