"""The ratio r = I_{G+e} / I_G of the G-Wishart prior's constants, which a flip of e = i-j needs.

A flip is decided in two stages (delayed acceptance; Christen and Fox, 2005). The first uses r0, the
closed form for decomposable graphs, in place of r. The posterior is invariant if the second stage
then passes additions and deletions with probabilities in the ratio r0 / r.

The exchange algorithm (Murray, Ghahramani and MacKay, 2006) achieves that without computing r. Let
R be the same ratio of integrals with a part of K held fixed, and draw that part from the prior on
the proposed graph. Its density under G + e is R / r times that under G. So it suffices to

    pass an addition with probability min(1, r0 / R), and a deletion with min(1, R / r0).

This is exact if the draw is; see `auxiliary`. Rescaling the nodes multiplies r by
(D_ii D_jj)^(-1/2), so the second stage works with the prior's scale D as a correlation matrix.

**A correlated scale.** Given K without node j, R is a Gaussian integral over one entry.

**A diagonal scale.** Given K without both i and j, with c common neighbours,

    r0 / R = E exp(-t^2 sum_m rho_m^2 z_m^2 / 2),    z_m ~ N(0, 1),  t^2 ~ chi2(1) / chi2(df + c),

where the rho_m are the canonical correlations between the neighbours of i alone and those of j
alone, given i, j and the common ones. (Integrating both columns out leaves the density at 0 of
an off-diagonal Wishart entry plus sum_m rho_m z_m z'_m; this is its Fourier inversion.) So R >= r0:
every deletion passes, and an addition passes with that probability. It varies so little with K
that an approximate draw uses the auxiliary chain's present state, with no further sweeps.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.auxiliary import (
    EXACT_NODES,
    adapted_auxiliary,
    exact_draw,
    flipped_graph,
    relevant_nodes,
)
from custom_steps.g_wishart.kernels.fixed_graph import complete_scale
from custom_steps.numerics.bitsets import count_shared, is_clique, list_shared
from custom_steps.numerics.cholesky import factorise_large, solve_lower, solve_upper, submatrix
from custom_steps.numerics.chordal import shared_separates
from custom_steps.numerics.columns import Column, log_entry_integral
from custom_steps.numerics.jit import jit_helper, jit_inline
from custom_steps.numerics.wishart import log_edge_ratio

FLIPPED, EXACT, APPROXIMATE = 0, 1, 2
"""Indices in ``tally``: accepted flips, and second stages decided exactly or approximately."""


class Ratio(NamedTuple):
    """The prior W_G(df, D) as a flip needs it, and whether to correct the closed form."""

    df: float
    correlation: np.ndarray  # D with a unit diagonal
    correlated: bool | None  # None if D is diagonal, so that numba skips the correlated code
    log_roots: np.ndarray  # log sqrt(D_jj)
    constants: np.ndarray  # log r0 under the identity, by the number of common neighbours
    exchange: bool  # False accepts r0 for r, with no second stage


@jit_inline
def _log_unit_closed_form(
    neighbours: np.ndarray, j: int, i: int, ratio: Ratio, correlated: bool | None, spare: Column
) -> float:
    """Return log r0 for the scale with a unit diagonal."""
    if correlated is None:
        return ratio.constants[count_shared(neighbours, j, i)]
    shared = list_shared(neighbours[j], neighbours[i], spare.members)
    spare.members[shared], spare.members[shared + 1] = j, i
    scale = ratio.correlation
    return log_edge_ratio(ratio.df, scale, ratio.constants, spare.members, shared, spare.factor)


@jit_inline
def log_closed_form(neighbours: np.ndarray, j: int, i: int, ratio: Ratio, spare: Column) -> float:
    """Return log r0 for the prior's own scale D. ``spare`` is work space."""
    log_rescaling = ratio.log_roots[j] + ratio.log_roots[i]
    return _log_unit_closed_form(neighbours, j, i, ratio, ratio.correlated, spare) - log_rescaling


@jit_helper
def _log_conditional_ratio(covariance: np.ndarray, graph: np.ndarray, scale: np.ndarray) -> float:
    """Return log R for the edge between nodes 0 and 1, given K without node 0.

    R = sqrt(2 pi / s) exp(t^2 / (2 s)), for the entry's curvature s and slope t once node 0's other
    entries are integrated out. Let L factor the covariance on node 0, its other neighbours N and
    node 1, in that order. Past node 0, L factors A^-1 of `numerics.columns`. So s is the square of
    L's last entry, and t^2 / s is the square of the last entry of L^-1 (0, D_0N, D_01).
    """
    members, size = np.zeros(len(graph), np.int64), 1
    for node in range(2, len(graph)):
        if graph[0, node]:
            members[size], size = node, size + 1
    members[size] = 1
    factor, slopes = np.empty((size + 1, size + 1)), np.zeros(size + 1)
    factorise_large(factor, covariance, members, 0, size + 1)
    for a in range(1, size + 1):
        slopes[a] = scale[0, members[a]]
    solve_lower(slopes, factor, size + 1)
    return log_entry_integral(factor[size, size] ** 2, slopes[size] * factor[size, size])


@jit_helper
def _correlated_stage(
    adjacency: np.ndarray,
    neighbours: np.ndarray,
    j: int,
    i: int,
    ratio: Ratio,
    auxiliary: tuple[np.ndarray, np.ndarray],
    spare: Column,
    rng: Generator,
) -> tuple[bool, bool]:
    """Return whether the flip passes, and whether the draw of K was exact.

    An addition passes with probability min(1, r0 / R), and a deletion with min(1, R / r0).
    """
    df, scale, nodes = ratio.df, ratio.correlation, relevant_nodes(neighbours, j, i)
    covariance = np.empty((0, 0))
    if len(nodes) <= EXACT_NODES:
        graph = flipped_graph(adjacency, nodes)
        covariance = exact_draw(graph, df, complete_scale(submatrix(scale, nodes), graph, 2), rng)
    exact = len(covariance) > 0
    if not exact:
        nodes, covariance = adapted_auxiliary(
            adjacency, neighbours, j, i, df, scale, auxiliary, rng
        )
    log_error = _log_conditional_ratio(
        covariance, submatrix(adjacency, nodes), submatrix(scale, nodes)
    )
    log_error -= _log_unit_closed_form(neighbours, j, i, ratio, ratio.correlated, spare)
    log_ratio = log_error if adjacency[j, i] else -log_error
    return -rng.standard_exponential() < log_ratio, exact


@jit_inline
def _list_neighbours(
    members: np.ndarray, size: int, graph: np.ndarray, j: int, i: int, adjacent_to_i: int
) -> int:
    """Append some neighbours of j to ``members``, and return its new size.

    They are those shared with i if ``adjacent_to_i`` is 1, and those of j alone if it is 0.
    """
    for node in range(len(graph)):
        if graph[j, node] and graph[i, node] == adjacent_to_i and node != i:
            members[size], size = node, size + 1
    return size


@jit_helper
def _explained_variance(
    covariance: np.ndarray, graph: np.ndarray, j: int, i: int, z: np.ndarray, spare: Column
) -> float:
    """Return a draw of sum_m rho_m^2 z_m^2, given an N(0, 1) z for each neighbour of j alone.

    Given i, j and the common neighbours, whiten the neighbours of j alone and sum them with weights
    z. The result is the variance of that sum which the neighbours of i alone explain. It has the
    wanted distribution because that of z is unchanged by rotation, so no rho_m is computed.
    """
    members, factor, weights, cross = spare.members, spare.factor, spare.values, spare.product
    members[0], members[1] = j, i
    given = _list_neighbours(members, 2, graph, j, i, 1)
    size = _list_neighbours(members, given, graph, j, i, 0)
    factorise_large(factor, covariance, members, 0, size)
    for a in range(size):
        weights[a] = 0.0 if a < given else z[a - given]
    solve_upper(weights, factor, size)
    end = _list_neighbours(members, size, graph, i, j, 0)
    for a in range(given):
        cross[a] = 0.0
    for a in range(given, given + end - size):
        node, cross[a] = members[a + size - given], 0.0
        for b in range(size):
            cross[a] += covariance[node, members[b]] * weights[b]
    size = _list_neighbours(members, given, graph, i, j, 0)
    factorise_large(factor, covariance, members, given, size)
    solve_lower(cross, factor, size)
    total = 0.0
    for a in range(given, size):
        total += cross[a] ** 2
    return total


@jit_helper
def _diagonal_stage(
    adjacency: np.ndarray,
    neighbours: np.ndarray,
    j: int,
    i: int,
    ratio: Ratio,
    auxiliary: tuple[np.ndarray, np.ndarray],
    spare: Column,
    rng: Generator,
) -> tuple[bool, bool]:
    """Return whether the flip passes, and whether that was decided exactly.

    A deletion always passes. An addition passes if sum_m rho_m^2 z_m^2 <= 2 E / t^2, with E
    standard exponential. Over E, t and z, that has probability r0 / R.
    """
    if adjacency[j, i]:
        return True, True
    if count_shared(neighbours, j, j) > count_shared(neighbours, i, i):
        i, j = j, i
    shared, z, squared_norm = count_shared(neighbours, j, i), spare.whitened, 0.0
    threshold = 4 * rng.standard_exponential() * rng.standard_gamma((ratio.df + shared) / 2)
    threshold /= rng.standard_normal() ** 2
    for m in range(count_shared(neighbours, j, j) - shared):
        z[m] = rng.standard_normal()
        squared_norm += z[m] ** 2
    if squared_norm <= threshold:  # every rho_m <= 1, so it passes without a draw of K
        return True, True
    nodes = relevant_nodes(neighbours, j, i)
    if len(nodes) <= EXACT_NODES:
        graph, scale = flipped_graph(adjacency, nodes), submatrix(ratio.correlation, nodes)
        covariance = exact_draw(graph, ratio.df, scale, rng)
        if len(covariance):
            return _explained_variance(covariance, graph, 0, 1, z, spare) <= threshold, True
    return _explained_variance(auxiliary[1], adjacency, j, i, z, spare) <= threshold, False


@jit_helper
def second_stage(
    tally: np.ndarray,
    adjacency: np.ndarray,
    neighbours: np.ndarray,
    j: int,
    i: int,
    ratio: Ratio,
    correlated: bool | None,
    auxiliary: tuple[np.ndarray, np.ndarray],
    spare: Column,
    rng: Generator,
) -> bool:
    """Decide on a flip that passed the first stage, and tally whether the decision is exact.

    ``auxiliary`` holds the auxiliary chain's precision and covariance. ``correlated`` repeats
    ``ratio.correlated``, since numba drops a branch on None only if it is an argument.
    """
    complete = is_clique(neighbours, neighbours[i], neighbours[j])
    if complete and shared_separates(neighbours, i, j, np.empty((2, len(neighbours)), np.uint64)):
        passed = exact = True  # the common neighbours are a clique that separates, so r = r0
    elif not ratio.exchange:
        passed, exact = True, False
    elif correlated is None:
        passed, exact = _diagonal_stage(adjacency, neighbours, j, i, ratio, auxiliary, spare, rng)
    else:
        passed, exact = _correlated_stage(adjacency, neighbours, j, i, ratio, auxiliary, spare, rng)
    tally[EXACT if exact else APPROXIMATE] += 1
    return passed
