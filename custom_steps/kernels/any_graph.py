"""Learning any graph under a G-Wishart prior, one column at a time.

With the rest of K held fixed, a column's entries integrate out, and its edges are flipped without
a change of dimension. A flip also needs the prior's ratio I_{G+e} / I_G. The closed form for
decomposable graphs decides first; the exchange algorithm then corrects the flips that pass, as
the second stage of a delayed acceptance.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.kernels.bitsets import flip_edge, has_edge, is_clique, list_shared, pack
from custom_steps.kernels.cholesky import invert
from custom_steps.kernels.chordal import shared_separates
from custom_steps.kernels.columns import (
    Column,
    activate,
    deactivate,
    draw_column,
    new_column,
    probe,
)
from custom_steps.kernels.exchange import entry_gain, exact_gain, stand_in_gain, touched_part
from custom_steps.kernels.g_wishart import gibbs_column, open_column
from custom_steps.kernels.graphs import GraphOdds, accept_flip, count_edges, prior_gain
from custom_steps.kernels.jit import kernel, leaf, part
from custom_steps.kernels.wishart import edge_constants, edge_gain

FLIPPED, EXACT, APPROXIMATE = 0, 1, 2


class Prior(NamedTuple):
    """W_G(df, scale), and whether to correct the closed form."""

    df: float
    scale: np.ndarray
    exchange: bool


@leaf
def closed_form_gain(
    neighbours: np.ndarray, j: int, i: int, prior: Prior, constants: np.ndarray, spare: Column
) -> float:
    """Return log I_{G+e} - log I_G as it would be between decomposable graphs."""
    shared = list_shared(neighbours[j], neighbours[i], spare.members)
    spare.members[shared], spare.members[shared + 1] = j, i
    return edge_gain(prior.df, prior.scale, constants, spare.members, shared, spare.factor)


@part
def second_stage(
    tally: np.ndarray,
    adjacency: np.ndarray,
    neighbours: np.ndarray,
    j: int,
    i: int,
    closed_form: float,
    prior: Prior,
    shadow_covariance: np.ndarray,
    rng: Generator,
) -> bool:
    """Decide on a flip that the closed form let pass, and tally whether that was exact."""
    work = np.empty((2, neighbours.shape[1]), np.uint64)
    complete = is_clique(neighbours, neighbours[i], neighbours[j])
    if complete and shared_separates(neighbours, i, j, work):
        tally[EXACT] += 1  # the edge lies in one clique, where the closed form is right
        return True
    if not prior.exchange:
        tally[APPROXIMATE] += 1
        return True
    gain = exact_gain(adjacency, touched_part(neighbours, j, i), prior.df, prior.scale, rng)
    tally[APPROXIMATE if math.isnan(gain) else EXACT] += 1
    if math.isnan(gain):
        gain = stand_in_gain(
            adjacency, neighbours, j, i, prior.df, prior.scale, shadow_covariance, rng
        )
    error = gain - closed_form
    return math.log(rng.random()) < (error if adjacency[j, i] else -error)


@kernel
def sweep(
    tally: np.ndarray,
    adjacency: np.ndarray,
    precision: np.ndarray,
    shadow: np.ndarray,
    graph_prior: GraphOdds,
    prior: Prior,
    df: float,
    scale: np.ndarray,
    first: int,
    rng: Generator,
) -> None:
    """Update each column from the ``first`` and its edges, under the posterior W_G(df, scale).

    ``shadow`` is the chain under the prior from which approximate auxiliary draws start.
    """
    p = len(adjacency)
    covariance = invert(precision)  # afresh, so that rounding does not build up
    shadow_covariance = invert(shadow) if prior.exchange else shadow
    neighbours, edges = pack(adjacency), count_edges(adjacency)
    column, constants = new_column(p), edge_constants(prior.df, p)
    spare = new_column(p)
    for j in range(p):
        if prior.exchange:  # the last column's edges may have changed
            last = (j - 1) % p
            gibbs_column(
                shadow, shadow_covariance, spare, adjacency, prior.df, prior.scale, last, rng
            )
        if j < first:
            continue
        size = open_column(column, covariance, adjacency, scale, j)
        for i in range(p):
            present = has_edge(neighbours, j, i)
            gain = prior_gain(graph_prior, j, i, edges - present) if i != j else np.nan
            if not math.isfinite(gain):
                continue
            if present:
                size = deactivate(column, size, i)
            schur, slope = probe(column, covariance, scale, j, i, size)
            closed_form = closed_form_gain(neighbours, j, i, prior, constants, spare)
            gain += entry_gain(schur, slope) - closed_form
            if accept_flip(gain, present, rng) and second_stage(
                tally, adjacency, neighbours, j, i, closed_form, prior, shadow_covariance, rng
            ):
                present = not present
                flip_edge(neighbours, j, i)
                adjacency[j, i] = adjacency[i, j] = present
                edges += 1 if present else -1
                tally[FLIPPED] += 1
            if present:
                size = activate(column, size, schur, slope)
        draw_column(precision, covariance, column, size, j, df / 2, scale[j, j] / 2, rng)
