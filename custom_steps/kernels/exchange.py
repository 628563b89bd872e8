"""The auxiliary draw of the exchange algorithm, which cancels the G-Wishart's constant.

A flip of the edge i-j needs I_{G+e} / I_G under the prior. Integrating out column j gives that
ratio conditionally on the rest of K. The exchange algorithm (Murray, Ghahramani and MacKay, 2006)
may use the conditional ratio instead, if the rest is drawn from the prior on the proposed graph.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.kernels.bitsets import bit, has_edge, is_clique, list_shared
from custom_steps.kernels.cholesky import invert, submatrix
from custom_steps.kernels.columns import new_column, probe
from custom_steps.kernels.g_wishart import (
    complete_scale,
    draw_by_rejection,
    gibbs_column,
    open_column,
    sparse_elimination,
)
from custom_steps.kernels.jit import leaf, part

# An exact draw is tried on at most this many nodes, with this much fill, this many times.
EXACT_NODES, EXACT_FILL, EXACT_TRIES = 30, 15, 100
FEWEST_SWEEPS, MOST_SWEEPS, END_SWEEPS = 2, 60, 2


@leaf
def entry_gain(schur: float, slope: float) -> float:
    """Return the log of the integral of exp(slope k - schur k^2 / 2) over k."""
    return (math.log(2 * math.pi / schur) + slope**2 / schur) / 2


@part
def _reach(
    neighbours: np.ndarray, within: np.ndarray, nodes: np.ndarray, first: int, last: int
) -> int:
    """Append the neighbours of ``nodes[first:last]``, moving them out of the bitset ``within``."""
    size = last
    for node in nodes[first:last]:
        size += list_shared(neighbours[node], within, nodes[size:])
        for w in range(len(within)):
            within[w] &= ~neighbours[node, w]
    return size


@part
def _start_search(neighbours: np.ndarray, j: int, i: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a list that begins with j and i, and the bitset of the other nodes."""
    nodes, others = np.empty(len(neighbours), np.int64), np.zeros(neighbours.shape[1], np.uint64)
    nodes[0], nodes[1] = j, i
    for node in range(len(neighbours)):
        if node != i and node != j:
            others[node >> 6] |= bit(node)
    return nodes, others


@part
def touched_part(neighbours: np.ndarray, j: int, i: int) -> np.ndarray:
    """List j, i and the nodes on which the ratio depends, or stop once they are too many.

    Other components cancel from the ratio, as does a node whose neighbours form a clique both
    with the edge and without it.
    """
    nodes, within = _start_search(neighbours, j, i)
    peeled = True
    while peeled:
        peeled = False
        for node in range(len(neighbours)):
            if not within[node >> 6] & bit(node):
                continue
            to_j, to_i = has_edge(neighbours, node, j), has_edge(neighbours, node, i)
            if to_j and to_i:
                continue
            end = j if to_j else i if to_i else node
            within[end >> 6] |= bit(end)
            simplicial = is_clique(neighbours, neighbours[node], within)
            if end != node:
                within[end >> 6] ^= bit(end)
            if simplicial:
                within[node >> 6] ^= bit(node)
                peeled = True
    first, last = 0, 2
    while first < last <= EXACT_NODES:
        first, last = last, _reach(neighbours, within, nodes, first, last)
    return nodes[:last]


@part
def _proposed_graph(adjacency: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    graph = submatrix(adjacency, nodes)
    graph[0, 1] = graph[1, 0] = 1 - graph[0, 1]
    return graph


@part
def _conditional_gain(covariance: np.ndarray, graph: np.ndarray, scale: np.ndarray) -> float:
    """Return the log ratio for the edge between nodes 0 and 1, given K without node 0."""
    column = new_column(len(graph))
    graph[0, 1] = graph[1, 0] = 0
    size = open_column(column, covariance, graph, scale, 0)
    schur, slope = probe(column, covariance, scale, 0, 1, size)
    return entry_gain(schur, slope)


@part
def exact_gain(
    adjacency: np.ndarray, nodes: np.ndarray, df: float, scale: np.ndarray, rng: Generator
) -> float:
    """Return the conditional log ratio from an exact draw, or NaN if that is too dear."""
    if len(nodes) > EXACT_NODES:
        return np.nan
    graph, local = _proposed_graph(adjacency, nodes), submatrix(scale, nodes)
    order, fill = sparse_elimination(graph), 0
    for added in order.fill:
        fill += added
    if fill > EXACT_FILL:
        return np.nan
    precision = np.empty(local.shape)
    if not draw_by_rejection(
        precision, order, df, complete_scale(local, graph, 2), EXACT_TRIES, rng
    ):
        return np.nan
    return _conditional_gain(invert(precision), graph, local)


@leaf
def _sweeps_needed(scale: np.ndarray, near: int) -> int:
    """Return more sweeps for a more correlated scale, under which column updates mix slowly."""
    strongest = 0.0
    for a in range(near):
        for b in range(a):
            strongest = max(strongest, scale[a, b] ** 2 / (scale[a, a] * scale[b, b]))
    return round(min(MOST_SWEEPS, FEWEST_SWEEPS / (1 - strongest) ** 1.5))


@part
def stand_in_gain(
    adjacency: np.ndarray,
    neighbours: np.ndarray,
    j: int,
    i: int,
    df: float,
    scale: np.ndarray,
    shadow_covariance: np.ndarray,
    rng: Generator,
) -> float:
    """Return the conditional log ratio from an approximate draw.

    The shadow is a Gibbs chain under the prior that follows the current graph. A copy of it is
    moved to the proposed graph by redrawing the columns of the edge's ends and their neighbours.
    That reads the covariance within two steps of the edge only, whatever the size of the graph.
    """
    nodes, others = _start_search(neighbours, j, i)
    near = _reach(neighbours, others, nodes, 0, 2)
    nodes = nodes[: _reach(neighbours, others, nodes, 2, near)]
    graph, local = _proposed_graph(adjacency, nodes), submatrix(scale, nodes)
    covariance, column = submatrix(shadow_covariance, nodes), new_column(len(nodes))
    unused = np.empty(local.shape)
    sweeps = _sweeps_needed(local, near)
    for sweep in range(sweeps + END_SWEEPS):
        for node in range(near if sweep < sweeps else 2):
            gibbs_column(unused, covariance, column, graph, df, local, node, rng)
    return _conditional_gain(covariance, graph, local)
