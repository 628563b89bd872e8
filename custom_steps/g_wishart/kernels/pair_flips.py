"""Flips of the edges among nearly collinear nodes, under a G-Wishart prior.

Among such nodes, K_ij can hardly move unless the entries among the common neighbours of i and j
move with it. A column update holds those fixed, so it rarely flips the edge. This move does not.

Take a random clique Q of the common neighbours. Let u hold the weights that give the standardised
residual of node i on Q, and v those of node j on Q and i. K is u u' + v v' plus terms that stay
fixed. Replacing v by v + x u changes only the regression of j, keeps |K|, and alters K only within
Q, i and j. So x has log density -x u'Dv - x^2 u'Du / 2, and K_ij moves by x u_i v_j. Along this
line K_ij has likelihood exp(t K_ij - s K_ij^2 / 2), with

    s = u'Du / (u_i v_j)^2,    t = s * (present K_ij) - u'Dv / (u_i v_j).

The move proposes to add the edge with K_ij ~ N(t / s, 1 / s), or to delete it with K_ij = 0. The
line and the choice of Q are the same in both directions, so the odds are those of `any_graph`:

    (prior odds) * sqrt(2 pi / s) exp(t^2 / (2 s)) / (I_{G+e} / I_G).
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.cliques import grow_clique
from custom_steps.g_wishart.kernels.exchange import FLIPPED, Ratio, log_closed_form, second_stage
from custom_steps.g_wishart.kernels.fixed_graph import gibbs_column
from custom_steps.g_wishart.kernels.whitened import change_whitened, whitening_row
from custom_steps.numerics.bitsets import count_shared, flip_edge, pack
from custom_steps.numerics.cholesky import factorise, invert
from custom_steps.numerics.columns import log_entry_integral, new_column
from custom_steps.numerics.graphs import GraphOdds, accept_flip, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import is_finite


@jit_inline
def bilinear_form(
    left: np.ndarray, scale: np.ndarray, right: np.ndarray, members: np.ndarray
) -> float:
    """Return left' D right, for weights on the members."""
    total = 0.0
    for a in range(len(members)):
        row = 0.0
        for b in range(len(members)):
            row += scale[members[a], members[b]] * right[b]
        total += left[a] * row
    return total


@jit_helper
def residual_weights(
    adjacency: np.ndarray, covariance: np.ndarray, i: int, j: int, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw the clique Q; return the nodes Q, i, j, and u and v as two rows of weights on those."""
    clique = np.empty(len(adjacency), np.int64)
    size = grow_clique(clique, adjacency, j, i, rng)
    members, rows, factor = np.empty(size, np.int64), np.empty((2, size)), np.empty((size, size))
    for a in range(size):
        members[a] = clique[size - 1 - a]
    factorise(factor, covariance, members, 0, size)
    whitening_row(rows[0], factor, size - 2, size)
    whitening_row(rows[1], factor, size - 1, size)
    return members, rows


@jit_inline
def line_terms(
    precision: np.ndarray, scale: np.ndarray, members: np.ndarray, rows: np.ndarray
) -> tuple[float, float]:
    """Return the curvature s and the slope t of K_ij."""
    u, v = rows[0], rows[1]
    entry, entry_per_x = precision[members[-2], members[-1]], u[-2] * v[-1]
    curvature = bilinear_form(u, scale, u, members) / entry_per_x**2
    return curvature, curvature * entry - bilinear_form(u, scale, v, members) / entry_per_x


@jit_helper
def shear(rows: np.ndarray, change: float) -> np.ndarray:
    """Return u u' + (v + x u)(v + x u)' in the basis u, v, for the x that changes K_ij so much."""
    x, new = change / (rows[0, -2] * rows[1, -1]), np.empty((2, 2))
    new[0, 0], new[0, 1], new[1, 0], new[1, 1] = 1 + x**2, x, x, 1.0
    return new


@kernel
def sweep(
    tally: np.ndarray,
    adjacency: np.ndarray,
    precision: np.ndarray,
    auxiliary_precision: np.ndarray,
    graph_prior: GraphOdds,
    ratio: Ratio,
    df: float,
    scale: np.ndarray,
    collinear: np.ndarray,
    rng: Generator,
) -> None:
    """Propose to flip each pair of ``collinear`` nodes, under the posterior W_G(df, scale).

    ``auxiliary_precision`` is the state of the auxiliary chain under the prior (see `auxiliary`).
    """
    p = len(adjacency)
    covariance = invert(precision)
    auxiliary = (
        auxiliary_precision,
        invert(auxiliary_precision) if ratio.exchange else auxiliary_precision,
    )
    neighbours, edges = pack(adjacency), count_edges(adjacency)
    spare = new_column(p)
    for i in range(p):
        for j in range(p):
            if i == j or not (collinear[i] and collinear[j] and count_shared(neighbours, i, j)):
                continue
            present = adjacency[j, i] == 1
            log_odds = prior_log_odds(graph_prior, j, i, edges - present)
            if not is_finite(log_odds):  # the prior fixes this pair
                continue
            members, rows = residual_weights(adjacency, covariance, i, j, rng)
            curvature, slope = line_terms(precision, scale, members, rows)
            log_odds += log_entry_integral(curvature, slope) - log_closed_form(
                neighbours, j, i, ratio, spare
            )
            if accept_flip(log_odds, present, rng) and second_stage(
                tally, adjacency, neighbours, j, i, ratio, ratio.correlated, auxiliary, spare, rng
            ):
                value = (
                    0.0
                    if present
                    else slope / curvature + rng.standard_normal() / math.sqrt(curvature)
                )
                new = shear(rows, value - precision[i, j])
                change_whitened(precision, covariance, members, rows, new, invert(new))
                precision[i, j] = precision[j, i] = value
                flip_edge(neighbours, j, i)
                adjacency[j, i] = adjacency[i, j] = not present
                edges += -1 if present else 1
                tally[FLIPPED] += 1
        if collinear[i] and ratio.exchange:
            gibbs_column(*auxiliary, spare, adjacency, ratio.df, ratio.correlation, i, rng)
