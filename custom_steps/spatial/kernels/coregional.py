"""Two G-Wishart matrices A and B on one graph, in the likelihood of the coregional field.

The map has one spatial pattern (eigenvector) m for each area, and in it the responses have
precision a_m A + b_m B. The weights a and b are the ``shares``. A and B are independent
W_G(df, V) given the graph G, with normalising constant I_G, so the target is proportional to

    p(G) I_G^-2 (|A| |B|)^((df - 2)/2) exp(-tr(V_A A + V_B B)/2) prod_m |a_m A + b_m B|^(1/2).

V_A and V_B are the ``scales``: V plus each matrix's scatter. ``side`` is 0 for A and 1 for B.

**One column.** Let A0 be A without node j, k the rest of column j, and alpha = A_jj - k' A0^-1 k
its Schur complement; the change from A_jj to alpha has Jacobian 1. Define B0 and beta likewise, and
let d be A0^-1 k less its counterpart in B. Given A0 and B0, the last product is a constant times

    exp(h) = prod_m (a_m alpha + b_m beta + d' H_m d)^(1/2),   H_m^-1 = (a_m A0)^-1 + (b_m B0)^-1.

The other factors are those of `numerics.columns`: alpha is Gamma(df/2, (V_A)_jj/2), and an entry x
of k has log density g(x) = slope x - curvature x^2 / 2. Because of h the conditionals are not
standard, so all moves are Metropolis-Hastings steps. A prime on a scalar marks a proposed value.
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
    set_value,
    start_column,
)
from custom_steps.numerics.graphs import GraphOdds, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import is_finite
from custom_steps.spatial.kernels.field import sum_of_logs

WALK_ROUNDS = 3  # for each column; they cost little beside its eigendecomposition


class _ColumnPair(NamedTuple):
    """Column j of both matrices."""

    columns: tuple[Column, Column]
    schurs: np.ndarray  # alpha and beta
    covariances: np.ndarray
    scales: np.ndarray
    shares: np.ndarray  # a and b
    basis: np.ndarray  # makes every H_m diagonal
    diagonals: np.ndarray  # those diagonals, by entry and then m
    work: np.ndarray  # one number for each pattern


@jit_helper
def _generalised_eigh(pair: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the factor L of A, and the eigenvalues and eigenvectors of L^-1 B L^-T."""
    factor, other = cholesky(pair[0]), pair[1]
    for _ in range(2):
        other = other.T.copy()
        for k in range(len(other)):
            solve_lower(other[k], factor, len(other))
    eigenvalues, eigenvectors = np.linalg.eigh(other)
    return factor, eigenvalues, eigenvectors


@jit_helper
def _diagonalise(state: _ColumnPair, precisions: np.ndarray, j: int) -> None:
    """Find the basis in which A0 is the identity and B0 is diagonal, as every H_m then is.

    With A0 = L L' and L^-1 B0 L^-T = Q diag(e) Q', the basis is Q'L'. In it H_m has the diagonal
    a_m b_m e / (a_m + b_m e).
    """
    p, rest = len(state.basis), precisions.copy()
    for side in range(2):
        for k in range(p):
            # The identity's row and column remove node j and keep the indices.
            rest[side, j, k] = rest[side, k, j] = k == j
    factor, eigenvalues, eigenvectors = _generalised_eigh(rest)
    for k in range(p):
        for m in range(p):
            state.basis[k, m] = 0.0
            for r in range(m + 1):
                state.basis[k, m] += eigenvectors[r, k] * factor[m, r]
        for m in range(len(state.work)):
            a, b = state.shares[0, m], state.shares[1, m] * eigenvalues[k]
            state.diagonals[k, m] = a * b / (a + b)


@jit_helper
def _log_determinants(state: _ColumnPair) -> float:
    """Return h. Its terms are divided by alpha + beta, so that their products stay in range."""
    work, unit = state.work, state.schurs[0] + state.schurs[1]
    for i in range(len(work)):
        work[i] = (
            state.shares[0, i] * state.schurs[0] + state.shares[1, i] * state.schurs[1]
        ) / unit
    for k in range(len(state.basis)):
        difference = 0.0
        for m in range(len(state.basis)):
            difference += state.basis[k, m] * (
                state.columns[0].product[m] - state.columns[1].product[m]
            )
        for i in range(len(work)):
            work[i] += state.diagonals[k, i] * (difference**2 / unit)
    return (sum_of_logs(work) + len(work) * math.log(unit)) / 2


@jit_inline
def _log_gaussian(x: float, curvature: float, slope: float) -> float:
    """Return g(x)."""
    return x * (slope - curvature * x / 2)


@jit_inline
def _draw_sd_factor(state: _ColumnPair, rng: Generator) -> float:
    """Draw a factor between 1 and sqrt(areas) for a proposal's sd.

    The curvature counts all patterns, but only a few may inform a matrix. The factor does not
    depend on the state, so it adds nothing to an acceptance ratio.
    """
    return len(state.work) ** (rng.random() ** 2 / 2)


@jit_helper
def _propose_flip(state: _ColumnPair, j: int, i: int, present: bool, rng: Generator) -> float:
    """Set entry i of both columns to 0 if the edge is present, and draw it otherwise.

    Return the sum over A and B of g(x) - log q(x), where x is the entry with the edge present. The
    proposal q is normal with mean slope / curvature and sd `_draw_sd_factor` / sqrt(curvature).
    """
    log_odds = 0.0
    for side in range(2):
        column, covariance = state.columns[side], state.covariances[side]
        curvature, slope = entry_terms(column, covariance, state.scales[side], j, i)
        mean, sd = slope / curvature, _draw_sd_factor(state, rng) / math.sqrt(curvature)
        x = column.values[i] if present else mean + sd * rng.standard_normal()
        log_odds += _log_gaussian(x, curvature, slope) + ((x - mean) / sd) ** 2 / 2
        log_odds += math.log(sd * math.sqrt(2 * math.pi))
        set_value(column, covariance, i, 0.0 if present else x)
    return log_odds


@jit_helper
def _random_walk(
    state: _ColumnPair, adjacency: np.ndarray, df: float, j: int, rng: Generator
) -> None:
    """Take a random-walk step on each free entry of both columns, and on each Schur complement.

    An entry's step is symmetric, so its log ratio is g(x') - g(x) + h' - h. The step of alpha (and
    likewise of beta) is symmetric in log alpha. With the Jacobian alpha' / alpha, its log ratio is

        (df / 2) log(alpha' / alpha) - (V_A)_jj (alpha' - alpha) / 2 + h' - h.
    """
    log_dets = _log_determinants(state)
    for side in range(2):
        column, covariance, scale = state.columns[side], state.covariances[side], state.scales[side]
        for i in range(len(adjacency)):
            if i == j:
                old, width = state.schurs[side], 4 * len(state.work) ** (-rng.random() / 2)
                new = state.schurs[side] = old * math.exp(width * rng.standard_normal())
                log_ratio = df / 2 * math.log(new / old) - scale[j, j] * (new - old) / 2
            elif adjacency[j, i]:
                old, terms = column.values[i], entry_terms(column, covariance, scale, j, i)
                new = (
                    old
                    + 2 * _draw_sd_factor(state, rng) / math.sqrt(terms[0]) * rng.standard_normal()
                )
                log_ratio = _log_gaussian(new, *terms) - _log_gaussian(old, *terms)
                set_value(column, covariance, i, new)
            else:
                continue
            proposed_log_dets = _log_determinants(state)
            if log_ratio + proposed_log_dets - log_dets > -rng.standard_exponential():
                log_dets = proposed_log_dets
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

    A birth draws the two new entries and keeps the others and the Schur complements, so its
    Jacobian is 1. With r = I_{G+e} / I_G and q as in `_propose_flip`, its log ratio is

        log(p(G + e) / p(G)) - 2 log r + sum_{A, B} (g(x) - log q(x)) + h' - h.

    A death negates all but h' - h. As in `any_graph.sweep`, the first test uses a closed form for
    r, and `second_stage` corrects it (delayed acceptance), here once for each matrix.

    Each of those two calls uses its own draw of a matrix from the prior, and changes no state. That
    is exact where the edge touches a small part of the graph. Elsewhere both read the state of one
    Gibbs chain on the prior, ``auxiliary_precision``, which is an approximation; the sweep advances
    that chain by a column each time. Without ``ratio.exchange`` the closed form stands uncorrected.
    ``tally`` counts the exact and the approximate decisions.
    """
    p, areas = len(adjacency), shares.shape[1]
    covariances, auxiliary = (
        np.empty(scales.shape),
        (auxiliary_precision, invert(auxiliary_precision)),
    )
    covariances[0], covariances[1] = invert(precisions[0]), invert(precisions[1])
    buffers = np.empty((p, p)), np.empty((p, areas)), np.empty(areas)
    state = _ColumnPair(
        (new_column(p), new_column(p)), np.empty(2), covariances, scales, shares, *buffers
    )
    neighbours = pack(adjacency)
    edges = count_edges(adjacency)
    spare = new_column(p)
    for j in range(p):
        _diagonalise(state, precisions, j)
        for side in range(2):
            start_column(state.columns[side], precisions[side], covariances[side], j)
            state.schurs[side] = 1 / covariances[side, j, j]
        for i in range(p):
            present = adjacency[j, i] == 1
            log_ratio = prior_log_odds(graph_prior, j, i, edges - present) if i != j else np.nan
            # Skip the diagonal, and flips that the prior rules out.
            if not is_finite(log_ratio):
                continue
            old = (state.columns[0].values[i], state.columns[1].values[i])
            log_dets = _log_determinants(state)
            closed_form = log_closed_form(neighbours, j, i, ratio, spare)
            log_ratio += _propose_flip(state, j, i, present, rng) - 2 * closed_form
            log_ratio = (-log_ratio if present else log_ratio) + _log_determinants(state) - log_dets
            accepted = log_ratio > -rng.standard_exponential()
            for _ in range(2):
                accepted = accepted and second_stage(
                    tally,
                    adjacency,
                    neighbours,
                    j,
                    i,
                    ratio,
                    ratio.correlated,
                    auxiliary,
                    spare,
                    rng,
                )
            if accepted:
                flip_edge(neighbours, j, i)
                adjacency[j, i] = adjacency[i, j] = not present
                edges += -1 if present else 1
                tally[FLIPPED] += 1
            else:
                for side in range(2):
                    set_value(state.columns[side], covariances[side], i, old[side])
        for _ in range(WALK_ROUNDS):
            _random_walk(state, adjacency, ratio.df, j, rng)
        for side in range(2):
            insert_node(
                precisions[side], covariances[side], state.columns[side], j, state.schurs[side]
            )
        gibbs_column(*auxiliary, spare, adjacency, ratio.df, ratio.correlation, j, rng)


@jit_helper
def _log_density(
    pair: np.ndarray, shares: np.ndarray, scales: np.ndarray, work: np.ndarray
) -> float:
    """Return sum_m log |a_m A + b_m B| / 2 - tr(V_A A + V_B B) / 2.

    Each determinant is |A| prod_k (a_m + b_m e_k), for e the eigenvalues of A^-1 B.
    """
    (factor, eigenvalues, _), total = _generalised_eigh(pair), 0.0
    for k in range(len(factor)):
        for i in range(len(work)):
            work[i] = shares[0, i] + shares[1, i] * eigenvalues[k]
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
    """Add t times row and column j to row and column i, wherever that keeps the zeros.

    Strong smoothing makes A nearly singular, and column updates then hardly rotate it. This move
    proposes T A T' (or T B T'), where T is the identity plus t at (i, j). Let l be `_log_density`.

    - For i != j, t is symmetric about 0 and -t undoes it. Its scale comes from the other matrix,
      which stays fixed. |A| is unchanged and the Jacobian is 1, so the log ratio is l' - l.
    - For i = j, 1 + t = exp(z) with z symmetric about 0. The prior's power of |A| gives
      (df - 2) z and the log Jacobian is (2 + degree_i) z, so it is l' - l + (df + degree_i) z.
    """
    p, work = len(adjacency), np.empty(shares.shape[1])
    logp = _log_density(pair, shares, scales, work)
    for move in range(3 * p * p):
        # Two passes over the pairs for A, and then one for B.
        side, i, j = move // (2 * p * p), move // p % p, move % p
        # The zeros stay if j and all its other neighbours are neighbours of i.
        degree, keeps_zeros = 0, i == j or adjacency[i, j] == 1
        for k in range(p):
            degree += adjacency[i, k]
            keeps_zeros &= k == i or adjacency[j, k] <= adjacency[i, k]
        if not keeps_zeros:
            continue
        step, log_ratio = rng.standard_normal() * len(work) ** (-rng.random() / 2), 0.0
        if i == j:
            step, log_ratio = math.expm1(step), (df + degree) * step
        else:
            step *= math.sqrt(pair[1 - side, i, i] / pair[1 - side, j, j])
        trial = pair.copy()
        for k in range(p):
            trial[side, i, k] += step * trial[side, j, k]
        for k in range(p):
            trial[side, k, i] += step * trial[side, k, j]
        proposed_logp = _log_density(trial, shares, scales, work)
        if log_ratio + proposed_logp - logp > -rng.standard_exponential():
            logp = proposed_logp
            for k in range(p):
                pair[side, i, k] = pair[side, k, i] = trial[side, i, k]
