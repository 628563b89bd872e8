"""Flips of the edges among nearly collinear nodes, under a G-Wishart prior.

There a column update leaves an entry almost no room, since the entries among the edge's common
neighbours would have to follow it. Take a clique Q of those. Let u be the standardised residual of
node i on Q, and v that of node j on Q and i, both as vectors of weights. Replacing v by v + x u
changes the regression of j alone, keeps |K|, and touches K only within Q, i and j. So x has
log density -x u'Dv - x^2 u'Du / 2, and K_ij moves by x u_i v_j. The odds of the edge are then as
in `any_graph`.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.blocks import change_block, whitening_row
from custom_steps.g_wishart.kernels.cliques import grow_clique
from custom_steps.g_wishart.kernels.exchange import FLIPPED, Ratio, log_closed_form, second_stage
from custom_steps.g_wishart.kernels.fixed_graph import gibbs_column
from custom_steps.numerics.bitsets import count_shared, flip_edge, pack
from custom_steps.numerics.cholesky import factorise, invert
from custom_steps.numerics.columns import log_entry_integral, new_column
from custom_steps.numerics.graphs import GraphOdds, accept_flip, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_inline, kernel


@jit_inline
def _product(left: np.ndarray, scale: np.ndarray, right: np.ndarray, members: np.ndarray) -> float:
    """Return left' D right, for weights on the members."""
    total = 0.0
    for a in range(len(members)):
        row = 0.0
        for b in range(len(members)):
            row += scale[members[a], members[b]] * right[b]
        total += left[a] * row
    return total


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
    """Propose to flip each pair of ``collinear`` nodes, under the posterior W_G(df, scale)."""
    p = len(adjacency)
    covariance = invert(precision)
    shadow = (
        auxiliary_precision,
        invert(auxiliary_precision) if ratio.exchange else auxiliary_precision,
    )
    neighbours, edges = pack(adjacency), count_edges(adjacency)
    clique, factor, spare = np.empty(p, np.int64), np.empty((p, p)), new_column(p)
    for i in range(p):
        for j in range(p):
            if i == j or not (collinear[i] and collinear[j] and count_shared(neighbours, i, j)):
                continue
            present = adjacency[j, i] == 1
            gain = prior_log_odds(graph_prior, j, i, edges - present)
            if not math.isfinite(gain):
                continue
            size = grow_clique(clique, adjacency, j, i, rng)
            members, rows = np.empty(size, np.int64), np.empty((2, size))
            for a in range(size):
                members[a] = clique[size - 1 - a]  # Q, i, j
            factorise(factor, covariance, members, 0, size)
            u, v = rows[0], rows[1]
            whitening_row(u, factor, size - 2, size)
            whitening_row(v, factor, size - 1, size)
            unit = u[size - 2] * v[size - 1]
            schur = _product(u, scale, u, members) / unit**2
            slope = schur * precision[i, j] - _product(u, scale, v, members) / unit
            gain += log_entry_integral(schur, slope) - log_closed_form(
                neighbours, j, i, ratio, spare
            )
            if accept_flip(gain, present, rng) and second_stage(
                tally, adjacency, neighbours, j, i, ratio, ratio.correlated, shadow, spare, rng
            ):
                value = 0.0 if present else slope / schur + rng.standard_normal() / math.sqrt(schur)
                x, new = (value - precision[i, j]) / unit, np.empty((2, 2))
                new[0, 0], new[0, 1], new[1, 0], new[1, 1] = 1 + x**2, x, x, 1.0
                change_block(precision, covariance, members, rows, new, invert(new))
                precision[i, j] = precision[j, i] = value
                flip_edge(neighbours, j, i)
                adjacency[j, i] = adjacency[i, j] = not present
                edges += -1 if present else 1
                tally[FLIPPED] += 1
        if collinear[i] and ratio.exchange:
            gibbs_column(*shadow, spare, adjacency, ratio.df, ratio.correlation, i, rng)
