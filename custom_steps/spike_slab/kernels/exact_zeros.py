"""Block Gibbs for a precision whose entries are exactly zero off the graph.

The prior is p(G) |K|^power prod_edges slab(K_jk) prod_j exp(-lam_j K_jj / 2), restricted as a whole
to positive definite matrices. So no constant depends on the graph, and every flip is exact (Sulem,
Jewson and Rossell, 2025).

Given its part of the slab, each entry of a column is normal. So a column's edges are flipped one
by one with all its entries integrated out, as in `numerics.active_set`, and then it is drawn anew.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.active_set import (
    activate,
    activate_members,
    deactivate,
    draw_column,
    move_span,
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
from custom_steps.numerics.jit import kernel
from custom_steps.numerics.univariate import choose
from custom_steps.spike_slab.kernels.slab import Slab, bayes_factor_terms, draw_part, ridge_and_pull

SPAN = 128  # entries that are made ready for probing together; a flip costs time in proportion


@kernel
def sweep(
    adjacency: np.ndarray,
    precision: np.ndarray,
    graph_prior: GraphOdds,
    slab: Slab,
    unit: np.ndarray,
    count: float,
    scale: np.ndarray,
    tally: np.ndarray,
    rng: Generator,
) -> int:
    """Update each column and its edges, and return how many of those flipped.

    ``count`` is the rows + 2 power, and ``scale`` is scatter + diag(lam).

    Each edge of the column first draws its part of the slab, given its entry. A pair's conditional
    odds are then its prior odds times the slab's Bayes factor, summed over the parts, with the
    curvature and slope that remain once the other entries are integrated out. A new edge takes a
    part in proportion to its term in that sum.
    """
    p = len(adjacency)
    covariance, column, solved = invert(precision), new_column(p), np.empty((p, p))
    ridge, pull, terms = np.empty(p), np.empty(p), np.empty(len(slab.weights))
    edges, flips = count_edges(adjacency), 0
    for j in range(p):
        start_column(column, precision, covariance, j)
        size = 0
        for i in range(p):
            if adjacency[j, i]:
                ridge[i], pull[i] = draw_part(slab, precision[j, i], unit[j, i], terms, rng)
                column.members[size], size = i, size + 1
        activate_members(column, covariance, scale, j, size, ridge, pull)
        for i in range(p):
            if i % SPAN == 0:
                move_span(column, solved, covariance, scale[j, j], size, i, min(i + SPAN, p))
            if i == j:
                continue
            present, u = adjacency[j, i] == 1, unit[j, i]
            if present:
                curvature, slope = probe_active(column, i, size, ridge[i])
                slope -= pull[i]
            else:
                curvature, slope = probe_inactive(column, solved, covariance, scale, j, i, size)
            exponent, total = bayes_factor_terms(slab, curvature * u**2, slope * u, terms)
            log_odds = prior_log_odds(graph_prior, j, i, edges - present)
            odds = total * math.exp(log_odds + min(exponent, LARGEST_LOG_FACTOR))
            if not tally_and_flip(tally, j, i, odds, present, rng):
                continue
            column.span[0] = i  # the earlier entries are done with
            if present:
                size = deactivate(column, solved, size, i)
                set_inactive(column, solved, covariance, i, size, 0.0)
            else:
                ridge[i], pull[i] = ridge_and_pull(slab, choose(terms, total, rng), u)
                size = activate(column, solved, covariance, scale, j, i, size, ridge[i])
                column.whitened[size - 1] += pull[i] / column.factor[size - 1, size - 1]
            adjacency[j, i] = adjacency[i, j] = not present
            edges += -1 if present else 1
            flips += 1
        draw_column(precision, covariance, column, size, j, count / 2 + 1, scale[j, j] / 2, rng)
    return flips
