"""Learning any graph under a G-Wishart prior, one column at a time.

With the rest of K held fixed, a column's non-zero entries are normal and can be integrated out
(see `numerics.active_set`). So its edges can be flipped without a change of dimension. If the entry
k of edge e then has likelihood exp(t k - s k^2 / 2), with curvature s and slope t, then

    p(G + e | rest) / p(G | rest) = (prior odds) * sqrt(2 pi / s) exp(t^2 / (2 s)) / r,

where r = I_{G+e} / I_G is the ratio of the prior's normalising constants. Each flip is a
Metropolis-Hastings step on these odds, with the closed form r0 in place of r, followed by a second
stage that corrects for r0 (see `exchange`). After its flips the column is drawn from its
conditional given the new graph, which restores the joint posterior of G and K.
"""

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.exchange import FLIPPED, Ratio, log_closed_form, second_stage
from custom_steps.g_wishart.kernels.fixed_graph import gibbs_column
from custom_steps.numerics.active_set import (
    activate,
    deactivate,
    draw_column,
    probe_active,
    probe_inactive,
    set_inactive,
)
from custom_steps.numerics.bitsets import flip_edge, pack
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.columns import log_entry_integral, new_column, start_column
from custom_steps.numerics.graphs import GraphOdds, accept_flip, count_edges, prior_log_odds
from custom_steps.numerics.jit import kernel
from custom_steps.numerics.univariate import is_finite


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
    skipped: int,
    rng: Generator,
) -> None:
    """Update the columns, and their edges, under the posterior W_G(df, scale).

    The column ``skipped`` keeps its diagonal entry; -1 skips none.
    ``auxiliary_precision`` is the state of the auxiliary chain under the prior (see `auxiliary`).
    """
    p = len(adjacency)
    covariance = invert(precision)  # afresh, so that rounding does not build up
    auxiliary = (
        auxiliary_precision,
        invert(auxiliary_precision) if ratio.exchange else auxiliary_precision,
    )
    neighbours, edges = pack(adjacency), count_edges(adjacency)
    column, spare, solved = new_column(p), new_column(p), np.empty((p, p))
    for j in range(p):
        if ratio.exchange:  # keep the auxiliary chain up with the previous column's flips
            gibbs_column(
                *auxiliary, spare, adjacency, ratio.df, ratio.correlation, (j - 1) % p, rng
            )
        if j == skipped:
            continue
        start_column(column, precision, covariance, j)
        size = 0
        for i in range(p):
            if adjacency[j, i]:
                size = activate(column, solved, covariance, scale, j, i, size, 0.0)
        for i in range(p):
            present = adjacency[j, i] == 1
            log_odds = prior_log_odds(graph_prior, j, i, edges - present) if i != j else np.nan
            if not is_finite(log_odds):  # the diagonal, or a pair that the prior fixes
                continue
            if present:
                curvature, slope = probe_active(column, i, size, 0.0)
            else:
                curvature, slope = probe_inactive(column, solved, covariance, scale, j, i, size)
            log_odds += log_entry_integral(curvature, slope) - log_closed_form(
                neighbours, j, i, ratio, spare
            )
            if accept_flip(log_odds, present, rng) and second_stage(
                tally, adjacency, neighbours, j, i, ratio, ratio.correlated, auxiliary, spare, rng
            ):
                if present:
                    size = deactivate(column, solved, size, i)
                    set_inactive(column, solved, covariance, i, size, 0.0)
                else:
                    size = activate(column, solved, covariance, scale, j, i, size, 0.0)
                flip_edge(neighbours, j, i)
                adjacency[j, i] = adjacency[i, j] = not present
                edges += -1 if present else 1
                tally[FLIPPED] += 1
        draw_column(precision, covariance, column, size, j, df / 2, scale[j, j] / 2, rng)
