"""Learning any graph under a G-Wishart prior, one column at a time.

With the rest of K held fixed, a column's entries integrate out, and its edges are flipped without
a change of dimension. If entry k has likelihood exp(t k - s k^2 / 2), the odds of its edge are

    sqrt(2 pi / s) exp(t^2 / 2s) * (prior odds) / (I_{G+e} / I_G),

and `exchange` supplies the last ratio, which is that of the prior's constants.
"""

import math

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
from custom_steps.numerics.columns import log_entry_integral, new_column, reopen
from custom_steps.numerics.graphs import GraphOdds, accept_flip, count_edges, prior_log_odds
from custom_steps.numerics.jit import kernel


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
    first: int,
    rng: Generator,
) -> None:
    """Update each column from the ``first`` and its edges, under the posterior W_G(df, scale).

    ``auxiliary_precision`` is the chain under the prior that gives approximate auxiliary draws.
    """
    p = len(adjacency)
    covariance = invert(precision)  # afresh, so that rounding does not build up
    shadow = (
        auxiliary_precision,
        invert(auxiliary_precision) if ratio.exchange else auxiliary_precision,
    )
    neighbours, edges = pack(adjacency), count_edges(adjacency)
    column, spare, solved = new_column(p), new_column(p), np.empty((p, p))
    for j in range(p):
        if ratio.exchange:  # the last column's edges may have changed
            gibbs_column(*shadow, spare, adjacency, ratio.df, ratio.correlation, (j - 1) % p, rng)
        if j < first:
            continue
        reopen(column, precision, covariance, j)
        size = 0
        for i in range(p):
            if adjacency[j, i]:
                size = activate(column, solved, covariance, scale, j, i, size, 0.0)
        for i in range(p):
            present = adjacency[j, i] == 1
            gain = prior_log_odds(graph_prior, j, i, edges - present) if i != j else np.nan
            if not math.isfinite(gain):
                continue
            if present:
                schur, slope = probe_active(column, i, size, 0.0)
            else:
                schur, slope = probe_inactive(column, solved, covariance, scale, j, i, size)
            gain += log_entry_integral(schur, slope) - log_closed_form(
                neighbours, j, i, ratio, spare
            )
            if accept_flip(gain, present, rng) and second_stage(
                tally, adjacency, neighbours, j, i, ratio, ratio.correlated, shadow, spare, rng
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
