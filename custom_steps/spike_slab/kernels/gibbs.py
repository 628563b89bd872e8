"""Block Gibbs for the spike-and-slab precision of Wang (2015), as in chapter 4 of Li's thesis.

An off-diagonal entry is N(0, v0^2 / tau) or N(0, v1^2 / tau), and a diagonal one is exponential
with rate lam / 2, all jointly restricted to positive definite matrices.

Each indicator is flipped with its own entry and all of the column's slab entries integrated out,
so a narrow spike does not trap it. Spike entries are nearly independent and are drawn one at a
time, and slab entries together. A column then costs O(p^2), and no factorisation of size p.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.active_set import (
    activate,
    deactivate,
    draw_column,
    probe_active,
    probe_inactive,
    set_inactive,
)
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.columns import new_column, start_column
from custom_steps.numerics.graphs import (
    LARGEST_LOG_FACTOR,
    GraphOdds,
    count_edges,
    prior_log_odds,
    tally_and_flip,
)
from custom_steps.numerics.jit import jit_inline, kernel


@jit_inline
def log_slab_bayes_factor(curvature: float, slope: float, spike: float, slab: float) -> float:
    """Return the log Bayes factor for the slab; ``spike`` and ``slab`` are prior precisions.

    An entry k has likelihood exp(slope k - curvature k^2 / 2). Its integral under a N(0, 1 / r)
    prior is sqrt(r / (curvature + r)) exp(slope^2 / (2 (curvature + r))), and the Bayes factor is
    that at r = ``slab`` over that at r = ``spike``.
    """
    spike_posterior, slab_posterior = curvature + spike, curvature + slab
    return (
        math.log(slab * spike_posterior / (spike * slab_posterior))
        + slope**2 * (1 / slab_posterior - 1 / spike_posterior)
    ) / 2


@kernel
def sweep(
    adjacency: np.ndarray,
    precision: np.ndarray,
    graph_prior: GraphOdds,
    spike: np.ndarray,
    slab: np.ndarray,
    count: float,
    scale: np.ndarray,
    tally: np.ndarray,
    rng: Generator,
) -> int:
    """Update each column and its indicators, and return how many of those flipped.

    ``spike`` and ``slab`` hold each entry's prior precision, and ``scale`` is scatter + lam I.

    An indicator's conditional log odds are its prior log odds plus `log_slab_bayes_factor`, with
    the curvature and slope that remain once the other slab entries are integrated out. An entry
    that ends in the spike is drawn at once from N(slope v, v), with v = 1 / (curvature + spike).
    Last come the slab entries, jointly Gaussian as in `numerics.active_set`, and the Schur
    complement, which is Gamma(count / 2 + 1, scale_jj / 2).
    """
    p = len(adjacency)
    covariance, column, solved = invert(precision), new_column(p), np.empty((p, p))
    edges, flips = count_edges(adjacency), 0
    for j in range(p):
        start_column(column, precision, covariance, j)
        size = 0
        for i in range(p):
            if adjacency[j, i]:
                size = activate(column, solved, covariance, scale, j, i, size, slab[j, i])
        for i in range(p):
            if i == j:
                continue
            present = adjacency[j, i] == 1
            if present:
                curvature, slope = probe_active(column, i, size, slab[j, i])
            else:
                curvature, slope = probe_inactive(column, solved, covariance, scale, j, i, size)
            log_factor = log_slab_bayes_factor(curvature, slope, spike[j, i], slab[j, i])
            log_odds = prior_log_odds(graph_prior, j, i, edges - present)
            odds = math.exp(log_odds + min(log_factor, LARGEST_LOG_FACTOR))
            if tally_and_flip(tally, j, i, odds, present, rng):
                if present:
                    size = deactivate(column, solved, size, i)
                else:
                    size = activate(column, solved, covariance, scale, j, i, size, slab[j, i])
                present = not present
                adjacency[j, i] = adjacency[i, j] = present
                edges += 1 if present else -1
                flips += 1
            if not present:
                variance = 1 / (curvature + spike[j, i])
                value = slope * variance + math.sqrt(variance) * rng.standard_normal()
                set_inactive(column, solved, covariance, i, size, value)
        draw_column(precision, covariance, column, size, j, count / 2 + 1, scale[j, j] / 2, rng)
    return flips
