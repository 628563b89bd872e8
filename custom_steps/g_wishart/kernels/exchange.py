"""The ratio r = I_{G+e} / I_G of the G-Wishart prior's constants, which a flip of e = i-j needs.

The closed form r0 for decomposable graphs decides first. The flips that pass go to a second stage
(delayed acceptance), which puts r in place of r0 by the exchange algorithm of Murray, Ghahramani
and MacKay (2006): it may use the ratio given a part of K, if that part is drawn from the prior on
the proposed graph. Rescaling the nodes multiplies r by (D_ii D_jj)^(-1/2), so all is done for the
scale's correlations.

**A correlated scale.** Given K without node j, the ratio is a Gaussian integral over one entry.

**A diagonal scale.** Given K without both i and j, with c common neighbours,

    r0 / r = E exp(-t^2 sum_m rho_m^2 z_m^2 / 2),    z_m ~ N(0, 1),  t^2 ~ chi2(1) / chi2(df + c),

where the rho_m are the canonical correlations between the neighbours of i alone and those of j
alone, given i, j and the common ones. (Integrating both columns out leaves the density at 0 of
an off-diagonal Wishart entry plus sum_m rho_m z_m z'_m; this is its Fourier inversion.) So r >= r0:
every deletion passes, and an addition passes with that probability. It varies so little with K
that the shadow can be read as it stands.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.auxiliary import (
    EXACT_NODES,
    adapted_auxiliary,
    exact_draw,
    flipped_graph,
    touched_part,
)
from custom_steps.g_wishart.kernels.fixed_graph import complete_scale
from custom_steps.numerics.bitsets import count_shared, is_clique, list_shared
from custom_steps.numerics.cholesky import factorise_large, solve_lower, solve_upper, submatrix
from custom_steps.numerics.chordal import shared_separates
from custom_steps.numerics.columns import Column, log_entry_integral
from custom_steps.numerics.jit import jit_helper, jit_inline
from custom_steps.numerics.wishart import log_edge_ratio

FLIPPED, EXACT, APPROXIMATE = 0, 1, 2
"""The places in a tally of flips, and of how their second stage was decided."""


class Ratio(NamedTuple):
    """The prior W_G(df, D) as a flip needs it, and whether to correct the closed form."""

    df: float
    correlation: np.ndarray  # D with a unit diagonal
    correlated: bool | None  # None if that is I, so that numba leaves the other code out
    log_roots: np.ndarray  # log sqrt(D_jj)
    constants: np.ndarray  # log r0 under the identity, by the number of common neighbours
    exchange: bool


@jit_inline
def _unit_closed_form(
    neighbours: np.ndarray, j: int, i: int, ratio: Ratio, correlated: bool | None, spare: Column
) -> float:
    if correlated is None:
        return ratio.constants[count_shared(neighbours, j, i)]
    shared = list_shared(neighbours[j], neighbours[i], spare.members)
    spare.members[shared], spare.members[shared + 1] = j, i
    scale = ratio.correlation
    return log_edge_ratio(ratio.df, scale, ratio.constants, spare.members, shared, spare.factor)


@jit_inline
def log_closed_form(neighbours: np.ndarray, j: int, i: int, ratio: Ratio, spare: Column) -> float:
    """Return log r0."""
    units = ratio.log_roots[j] + ratio.log_roots[i]
    return _unit_closed_form(neighbours, j, i, ratio, ratio.correlated, spare) - units


@jit_helper
def _one_column_gain(covariance: np.ndarray, graph: np.ndarray, scale: np.ndarray) -> float:
    """Return the log ratio for the edge between nodes 0 and 1, given K without node 0."""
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
    shadow: tuple[np.ndarray, np.ndarray],
    spare: Column,
    rng: Generator,
) -> tuple[bool, bool]:
    """Accept an addition with probability min(1, r0 / r), and a deletion with min(1, r / r0)."""
    df, scale, nodes = ratio.df, ratio.correlation, touched_part(neighbours, j, i)
    covariance = np.empty((0, 0))
    if len(nodes) <= EXACT_NODES:
        graph = flipped_graph(adjacency, nodes)
        covariance = exact_draw(graph, df, complete_scale(submatrix(scale, nodes), graph, 2), rng)
    exact = len(covariance) > 0
    if not exact:
        nodes, covariance = adapted_auxiliary(adjacency, neighbours, j, i, df, scale, shadow, rng)
    error = _one_column_gain(covariance, submatrix(adjacency, nodes), submatrix(scale, nodes))
    error -= _unit_closed_form(neighbours, j, i, ratio, ratio.correlated, spare)
    log_ratio = error if adjacency[j, i] else -error
    return -rng.standard_exponential() < log_ratio, exact


@jit_inline
def _list_neighbours(
    members: np.ndarray, size: int, graph: np.ndarray, j: int, i: int, of_i: int
) -> int:
    """Append the neighbours of j that are (1) or are not (0) those of i; return the new size."""
    for node in range(len(graph)):
        if graph[j, node] and graph[i, node] == of_i and node != i:
            members[size], size = node, size + 1
    return size


@jit_helper
def _overlap(
    covariance: np.ndarray, graph: np.ndarray, j: int, i: int, z: np.ndarray, spare: Column
) -> float:
    """Return a draw of sum_m rho_m^2 z_m^2, given a z for each neighbour of j alone.

    Weigh those neighbours' whitened residuals by z. This is the variance of that sum which the
    neighbours of i alone explain.
    """
    members, factor, weights, links = spare.members, spare.factor, spare.values, spare.product
    members[0], members[1] = j, i
    given = _list_neighbours(members, 2, graph, j, i, 1)
    size = _list_neighbours(members, given, graph, j, i, 0)
    factorise_large(factor, covariance, members, 0, size)
    for a in range(size):
        weights[a] = 0.0 if a < given else z[a - given]
    solve_upper(weights, factor, size)
    end = _list_neighbours(members, size, graph, i, j, 0)
    for a in range(given):
        links[a] = 0.0
    for a in range(given, given + end - size):
        node, links[a] = members[a + size - given], 0.0
        for b in range(size):
            links[a] += covariance[node, members[b]] * weights[b]
    size = _list_neighbours(members, given, graph, i, j, 0)
    factorise_large(factor, covariance, members, given, size)
    solve_lower(links, factor, size)
    total = 0.0
    for a in range(given, size):
        total += links[a] ** 2
    return total


@jit_helper
def _diagonal_stage(
    adjacency: np.ndarray,
    neighbours: np.ndarray,
    j: int,
    i: int,
    ratio: Ratio,
    shadow: tuple[np.ndarray, np.ndarray],
    spare: Column,
    rng: Generator,
) -> tuple[bool, bool]:
    """Accept a deletion, and an addition with probability r0 / r."""
    if adjacency[j, i]:
        return True, True
    if count_shared(neighbours, j, j) > count_shared(neighbours, i, i):
        i, j = j, i
    shared, z, length = count_shared(neighbours, j, i), spare.whitened, 0.0
    room = 4 * rng.standard_exponential() * rng.standard_gamma((ratio.df + shared) / 2)
    room /= rng.standard_normal() ** 2
    for m in range(count_shared(neighbours, j, j) - shared):
        z[m] = rng.standard_normal()
        length += z[m] ** 2
    if length <= room:  # it passes whatever the correlations are
        return True, True
    nodes = touched_part(neighbours, j, i)
    if len(nodes) <= EXACT_NODES:
        graph, scale = flipped_graph(adjacency, nodes), submatrix(ratio.correlation, nodes)
        covariance = exact_draw(graph, ratio.df, scale, rng)
        if len(covariance):
            return _overlap(covariance, graph, 0, 1, z, spare) <= room, True
    return _overlap(shadow[1], adjacency, j, i, z, spare) <= room, False


@jit_helper
def second_stage(
    tally: np.ndarray,
    adjacency: np.ndarray,
    neighbours: np.ndarray,
    j: int,
    i: int,
    ratio: Ratio,
    correlated: bool | None,
    shadow: tuple[np.ndarray, np.ndarray],
    spare: Column,
    rng: Generator,
) -> bool:
    """Decide on a flip that the closed form let pass, and tally whether that was exact.

    ``shadow`` holds that chain's precision and covariance.
    """
    complete = is_clique(neighbours, neighbours[i], neighbours[j])
    if complete and shared_separates(neighbours, i, j, np.empty((2, len(neighbours)), np.uint64)):
        passed = exact = True  # the edge lies in one clique, where the closed form is right
    elif not ratio.exchange:
        passed, exact = True, False
    elif correlated is None:
        passed, exact = _diagonal_stage(adjacency, neighbours, j, i, ratio, shadow, spare, rng)
    else:
        passed, exact = _correlated_stage(adjacency, neighbours, j, i, ratio, shadow, spare, rng)
    tally[EXACT if exact else APPROXIMATE] += 1
    return passed
