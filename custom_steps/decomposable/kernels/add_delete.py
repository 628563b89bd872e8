"""The sampler of Armstrong et al.: graph and scale, with the covariance integrated out.

The prior is HIW(df, Phi), with Phi = tau (rho J + (1 - rho) base) and J a matrix of ones.
Let I_G(df, Phi) be the integral of |K|^((df - 2)/2) exp(-tr(Phi K)/2) over the precisions K with
graph G, which has a closed form if G is decomposable. For n rows with scatter S, the *evidence*

    p(data | G, tau, rho) is proportional to I_G(df + n, Phi + S) / I_G(df, Phi).

The priors of tau and rho are uniform between their bounds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.bitsets import flip_edge, has_edge, list_shared, pack
from custom_steps.numerics.chordal import Elimination, perfect_elimination, stays_decomposable
from custom_steps.numerics.graphs import GraphOdds, accept_flip, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_helper, kernel
from custom_steps.numerics.univariate import is_finite
from custom_steps.numerics.wishart import (
    edge_constants,
    expected_precision,
    log_edge_ratio,
    log_normaliser,
    propose,
)

TAU, RHO = 0, 1


class Prior(NamedTuple):
    """The prior's fixed parts; ``lower`` and ``upper`` bound (tau, rho), and meet if fixed."""

    df: float
    base: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@kernel
def scale_matrix(base: np.ndarray, tau: float, rho: float, scatter: np.ndarray) -> np.ndarray:
    """Return Phi + scatter."""
    scale = np.empty(base.shape)
    for i in range(len(base)):
        for j in range(len(base)):
            scale[i, j] = tau * (rho + (1 - rho) * base[i, j]) + scatter[i, j]
    return scale


@kernel
def log_evidence(
    order: Elimination,
    df: float,
    base: np.ndarray,
    hyper: np.ndarray,
    count: float,
    scatter: np.ndarray,
) -> float:
    """Return the log evidence, without its powers of 2 pi (Theorem 2 of Armstrong et al.)."""
    prior = scale_matrix(base, hyper[TAU], hyper[RHO], np.zeros(base.shape))
    posterior = scale_matrix(base, hyper[TAU], hyper[RHO], scatter)
    return log_normaliser(order, df + count, posterior) - log_normaliser(order, df, prior)


@kernel
def sweep_pairs(
    adjacency: np.ndarray,
    graph_prior: GraphOdds,
    df: float,
    prior: np.ndarray,
    count: float,
    posterior: np.ndarray,
    rng: Generator,
) -> int:
    """Propose to flip each pair once, and return how many flipped.

    With G+ and G- the graphs with and without the edge, its conditional log odds are

        log(p(G+) / p(G-)) + e(df + n, Phi + S) - e(df, Phi),

    where e = log(I_G+ / I_G-) is `log_edge_ratio`, and involves only the pair and its common
    neighbours. ``prior`` is Phi, and ``posterior`` is Phi + S.

    A flip that would leave the decomposable graphs counts as a rejection.
    """
    p = len(adjacency)
    neighbours, size = pack(adjacency), count_edges(adjacency)
    prior_constants, posterior_constants = edge_constants(df, p), edge_constants(df + count, p)
    members, factor = np.empty(p, np.int64), np.empty((p, p))
    work = np.empty((2, neighbours.shape[1]), np.uint64)
    flips = 0
    for i in range(p):
        for j in range(i + 1, p):
            present = has_edge(neighbours, i, j)
            log_odds = prior_log_odds(graph_prior, i, j, size - present)
            if not is_finite(log_odds):
                continue
            shared = list_shared(neighbours[i], neighbours[j], members)
            # The cheaper test goes first. Without common neighbours that is the likelihood,
            # which spares most pairs of a sparse graph the search for a path.
            if shared > 0 and not stays_decomposable(neighbours, i, j, work):
                continue
            members[shared], members[shared + 1] = i, j
            if count > 0:
                log_odds += log_edge_ratio(
                    df + count, posterior, posterior_constants, members, shared, factor
                )
                log_odds -= log_edge_ratio(df, prior, prior_constants, members, shared, factor)
            if accept_flip(log_odds, present, rng) and (
                shared > 0 or stays_decomposable(neighbours, i, j, work)
            ):
                flip_edge(neighbours, i, j)
                adjacency[i, j] = adjacency[j, i] = not present
                size += -1 if present else 1
                flips += 1
    return flips


@jit_helper
def _propose_hyperparameter(
    value: float, which: int, prior: Prior, jump: float
) -> tuple[float, float]:
    """Move log tau or logit rho by ``jump``; return the new value and the log Jacobian ratio.

    That ratio is new / old for tau. The logit is of rho's position between its bounds, so there it
    is (rho - lower) (upper - rho) at the new value over the same at the old.
    """
    if which == TAU:
        return value * math.exp(jump), jump
    lower, upper = prior.lower[RHO], prior.upper[RHO]
    odds = (value - lower) / (upper - value) * math.exp(jump)
    new = lower + (upper - lower) * odds / (1 + odds)
    return new, math.log((new - lower) * (upper - new) / ((value - lower) * (upper - value)))


@kernel
def update(
    adjacency: np.ndarray,
    hyper: np.ndarray,
    graph_prior: GraphOdds,
    prior: Prior,
    widths: np.ndarray,
    count: float,
    scatter: np.ndarray,
    sweeps: int,
    rng: Generator,
) -> tuple[np.ndarray, int, np.ndarray]:
    """Update the graph and ``hyper`` = (tau, rho), then draw the precision exactly.

    The jumps of tau and rho are symmetric, so the log acceptance ratio is the change in the log
    evidence plus the log Jacobian ratio. Given the rest, K is G-Wishart(df + n, Phi + S).

    Returns the precision, the number of flips, and the acceptance rates of tau and rho.
    """
    df, base = prior.df, prior.base
    no_scatter = np.zeros(base.shape)
    flips, accepted = 0, np.zeros(2)
    for _ in range(sweeps):
        scale = scale_matrix(base, hyper[TAU], hyper[RHO], no_scatter)
        posterior = scale_matrix(base, hyper[TAU], hyper[RHO], scatter)
        flips += sweep_pairs(adjacency, graph_prior, df, scale, count, posterior, rng)
        if prior.lower[TAU] == prior.upper[TAU] and prior.lower[RHO] == prior.upper[RHO]:
            continue
        order = perfect_elimination(adjacency)
        evidence = log_evidence(order, df, base, hyper, count, scatter)
        for which in (TAU, RHO):
            trial = hyper.copy()
            jump = widths[which] * rng.standard_normal()
            trial[which], log_jacobian = _propose_hyperparameter(hyper[which], which, prior, jump)
            if prior.lower[which] < trial[which] < prior.upper[which]:
                trial_evidence = log_evidence(order, df, base, trial, count, scatter)
                if math.log(rng.random()) < trial_evidence - evidence + log_jacobian:
                    hyper[which], evidence = trial[which], trial_evidence
                    accepted[which] += 1 / sweeps
    precision = np.empty(base.shape)
    posterior = scale_matrix(base, hyper[TAU], hyper[RHO], scatter)
    propose(precision, perfect_elimination(adjacency), df + count, posterior, -np.inf, rng)
    return precision, flips, accepted


def conditional_mean(
    adjacency: np.ndarray, df: float, base: np.ndarray, hyper: Sequence[float], scatter: np.ndarray
) -> np.ndarray:
    """Return E(K | graph, tau, rho, data), with ``df`` the posterior degrees of freedom."""
    posterior = scale_matrix(base, hyper[TAU], hyper[RHO], scatter)
    return expected_precision(perfect_elimination(adjacency), df, posterior)
