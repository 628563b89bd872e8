"""The lag graph, the average lags, their spread between people, and each person's own.

Given the other columns' residuals, column k of a person's lags is a regression: the data give it
the factor exp(h'x - x'Gx / 2). It is x = b + v, with the average b and v_j ~ N(0, w_j tau_j^2).
The person's own w_j is given here. It is what makes v_j Student t.

Integrating out one v_j of variance c keeps that form, and turns (G, h) into

    G - c G_j G_j' / (1 + c G_jj)    and    h - c G_j h_j / (1 + c G_jj).

With all of v integrated out, the people's factors multiply to one for b. So the edges flip, and b
and tau are drawn, without waiting for the people's own lags. Those are drawn last.

The arrays of factors have the people along their last axis, so that loops over them vectorise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import finish_row, solve_lower, solve_upper
from custom_steps.numerics.graphs import (
    LARGEST_LOG_FACTOR,
    GraphOdds,
    prior_log_odds,
    tally_and_flip,
)
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import choose, shrink_bracket
from custom_steps.spike_slab.kernels.slab import (
    Slab,
    bayes_factor_terms,
    density_terms,
    ridge_and_pull,
)


class LagState(NamedTuple):
    """What a sweep changes in place. Rows are *from*, and columns *to*."""

    adjacency: np.ndarray
    average: np.ndarray
    spread: np.ndarray
    """All 0, if there is one person."""
    own: np.ndarray
    """By person."""
    parts: np.ndarray
    """Each edge's part of the slab."""


class LagPrior(NamedTuple):
    """The priors of the graph, of an edge's lag, of a variable's own lag, and of the spreads."""

    odds: GraphOdds
    slab: Slab
    own_sd: np.ndarray
    spread_sd: np.ndarray
    widths: np.ndarray
    """w, with the people along its last axis."""


@jit_helper
def _widen(factors: np.ndarray, j: int, change: float, w: np.ndarray, work: np.ndarray) -> None:
    """Integrate out a change of tau_j^2. ``factors`` holds G, and h as its last row."""
    p, people = factors.shape[1:]
    for i in range(people):
        work[p, i] = change * w[i] / (1 + change * w[i] * factors[j, j, i])
    for m in range(p):
        for i in range(people):
            work[m, i] = work[p, i] * factors[j, m, i]
    for a in range(p + 1):
        for i in range(people):
            work[p, i] = factors[a, j, i]
        for m in range(p):
            for i in range(people):
                factors[a, m, i] -= work[p, i] * work[m, i]


@jit_inline
def _factorise(
    factor: np.ndarray, total: np.ndarray, ridge: np.ndarray, members: np.ndarray, size: int
) -> float:
    """Factorise G plus the ridge on some members, and return the last Schur complement."""
    schur = 0.0
    for a in range(size):
        for b in range(a + 1):
            factor[a, b] = total[members[a], members[b]]
        factor[a, a] += ridge[members[a]]
        schur = finish_row(factor, a)
    return schur


@jit_helper
def _draw_average(
    state: LagState, k: int, total: np.ndarray, prior: LagPrior, tally: np.ndarray, rng: Generator
) -> int:
    """Flip the edges into k with b integrated out, then draw b; return the number of flips.

    Given the other edges' parts of the slab, their lags are normal a priori. So they integrate out
    of the factor, and leave the curvature and the slope of one entry.
    """
    p, slab, flips = len(state.average), prior.slab, 0
    ridge, pull, terms = np.zeros(p), np.zeros(p), np.empty(len(slab.weights))
    factor, solved, members = np.empty((p, p)), np.empty(p), np.empty(p, np.int64)
    ridge[k], edges = 1 / prior.own_sd[k] ** 2, 0
    for j in range(p):
        for m in range(p):
            edges += state.adjacency[j, m]
        if state.adjacency[j, k]:
            part = choose(terms, density_terms(slab, state.average[j, k], terms)[1], rng)
            ridge[j], pull[j] = ridge_and_pull(slab, part, 1.0)
    for j in range(p + 1):  # the last turn is for no edge, and leaves the whole factor
        if j == k:
            continue
        size = 0
        for m in range(p):
            if m != j and ridge[m] > 0:
                members[size], solved[size], size = m, total[p, m] + pull[m], size + 1
        if j == p:
            break
        present, members[size], ridge[j], pull[j] = state.adjacency[j, k] == 1, j, 0.0, 0.0
        curvature = max(_factorise(factor, total, ridge, members, size + 1), 0.0)
        solve_lower(solved, factor, size)
        slope = total[p, j]
        for a in range(size):
            slope -= factor[size, a] * solved[a]
        exponent, height = bayes_factor_terms(slab, curvature, slope, terms)
        log_odds = prior_log_odds(prior.odds, j, k, edges - present)
        odds = math.exp(min(exponent, LARGEST_LOG_FACTOR) + log_odds) * height
        if tally_and_flip(tally, j, k, odds, present, rng):
            state.adjacency[j, k], edges, flips = not present, edges + 1 - 2 * present, flips + 1
        if state.adjacency[j, k]:
            state.parts[j, k] = choose(terms, height, rng)
            ridge[j], pull[j] = ridge_and_pull(slab, state.parts[j, k], 1.0)
    _factorise(factor, total, ridge, members, size)
    _draw_normal(solved, factor, size, rng)
    for j in range(p):
        state.average[j, k] = 0.0
    for a in range(size):
        state.average[members[a], k] = solved[a]
    return flips


@jit_inline
def _draw_normal(slope: np.ndarray, factor: np.ndarray, size: int, rng: Generator) -> None:
    """Replace a Gaussian factor's slope by a draw, given the Cholesky factor of its curvature."""
    solve_lower(slope, factor, size)
    for a in range(size):
        slope[a] += rng.standard_normal()
    solve_upper(slope, factor, size)


@jit_helper
def _draw_spread(
    state: LagState,
    j: int,
    k: int,
    factors: np.ndarray,
    prior: LagPrior,
    work: np.ndarray,
    rng: Generator,
) -> None:
    """Take a slice step of tau_jk, which is half-normal a priori.

    With the slope g = h_j - G_j b, a change c of w tau^2 multiplies a person's likelihood by
    (1 + c G_jj)^(-1/2) exp(c g^2 / (2 (1 + c G_jj))).
    """
    (p, people), old = factors.shape[1:], state.spread[j, k]
    sd, w = prior.spread_sd[j, k], prior.widths[j, k]
    for i in range(people):
        work[0, i] = factors[p, j, i]
    for m in range(p):
        for i in range(people):
            work[0, i] -= factors[j, m, i] * state.average[m, k]
    level, lower = -rng.standard_exponential(), -2 * sd * rng.random()
    upper = lower + 2 * sd
    shift = lower + 2 * sd * rng.random()
    while True:
        change = shift * (2 * old + shift)
        total = -change / sd**2
        for i in range(people):
            grown = 1 + change * w[i] * factors[j, j, i]
            total += change * w[i] * work[0, i] ** 2 / grown - math.log(grown)
        if total / 2 > level or upper - lower < 1e-12:
            break
        shift, lower, upper = shrink_bracket(shift, lower, upper, rng)
    state.spread[j, k] = abs(old + shift)  # the density is the same on both sides of 0
    _widen(factors, j, change, w, work)


@kernel
def sweep(
    state: LagState,
    prior: LagPrior,
    before: np.ndarray,
    forward: np.ndarray,
    precisions: np.ndarray,
    tally: np.ndarray,
    rng: Generator,
) -> int:
    """Update each column in turn, and return the number of flips.

    A person has the sums ``before`` of d_(t-1) d_(t-1)' and ``forward`` of d_(t-1) d_t', and the
    precision K. Then G = K_kk before, and h = forward K_k - before (B K_k - B_k K_kk).
    """
    (people, p), flips = before.shape[:2], 0
    factors, work = np.empty((p + 1, p, people)), np.empty((p + 1, people))
    total, slopes = np.empty((p + 1, p)), np.empty((people, p))
    factor, vector, sd = np.empty((p, p)), np.empty(p), np.empty(p)
    for k in range(p):
        for i in range(people):
            for j in range(p):
                vector[j] = -state.own[i, j, k] * precisions[i, k, k]
                for m in range(p):
                    vector[j] += state.own[i, j, m] * precisions[i, k, m]
            for j in range(p):
                slope = 0.0
                for m in range(p):
                    slope += forward[i, j, m] * precisions[i, k, m] - before[i, j, m] * vector[m]
                    factors[j, m, i] = precisions[i, k, k] * before[i, j, m]
                slopes[i, j] = factors[p, j, i] = slope
        for j in range(p if people > 1 else 0):
            _widen(factors, j, state.spread[j, k] ** 2, prior.widths[j, k], work)
        for j in range(p + 1):
            for m in range(p):
                total[j, m] = 0.0
                for i in range(people):
                    total[j, m] += factors[j, m, i]
        flips += _draw_average(state, k, total, prior, tally, rng)
        for j in range(p if people > 1 else 0):
            _draw_spread(state, j, k, factors, prior, work, rng)
        for i in range(people):  # v = sd z, and z has the curvature I + sd G sd
            for j in range(p):
                sd[j] = state.spread[j, k] * math.sqrt(prior.widths[j, k, i])
                weight, vector[j] = sd[j] * precisions[i, k, k], sd[j] * slopes[i, j]
                for m in range(p):
                    vector[j] -= weight * before[i, j, m] * state.average[m, k]
                for m in range(j + 1):
                    factor[j, m] = weight * before[i, j, m] * sd[m] + (j == m)
                finish_row(factor, j)
            _draw_normal(vector, factor, p, rng)
            for j in range(p):
                state.own[i, j, k] = state.average[j, k] + sd[j] * vector[j]
    return flips
