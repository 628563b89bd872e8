"""Draws from the G-Wishart prior near one edge, for the exchange algorithm.

A draw is exact if the edge touches a small part of the graph. Otherwise it comes from the
*shadow*: a Gibbs chain under the prior that follows the current graph, which is an approximation.
Either way it is a covariance matrix on some nodes, of which the first two are the edge's ends.
"""

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.fixed_graph import (
    draw_by_rejection,
    gibbs_column,
    sparse_elimination,
)
from custom_steps.numerics.bitsets import bit, has_edge, is_clique, list_shared
from custom_steps.numerics.cholesky import invert, submatrix
from custom_steps.numerics.columns import new_column
from custom_steps.numerics.jit import jit_helper, jit_inline

# An exact draw is tried on at most this many nodes, with this much fill, this many times.
EXACT_NODES, EXACT_FILL, EXACT_TRIES = 30, 15.0, 100
FEWEST_SWEEPS, MOST_SWEEPS, END_SWEEPS = 2, 60, 2


@jit_helper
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


@jit_helper
def _start_search(neighbours: np.ndarray, j: int, i: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a list that begins with j and i, and the bitset of the other nodes."""
    nodes, others = np.empty(len(neighbours), np.int64), np.zeros(neighbours.shape[1], np.uint64)
    nodes[0], nodes[1] = j, i
    for node in range(len(neighbours)):
        if node != i and node != j:
            others[node >> 6] |= bit(node)
    return nodes, others


@jit_helper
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


@jit_helper
def flipped_graph(adjacency: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the graph on the nodes, with the edge between the first two flipped."""
    graph = submatrix(adjacency, nodes)
    graph[0, 1] = graph[1, 0] = 1 - graph[0, 1]
    return graph


@jit_helper
def exact_draw(graph: np.ndarray, df: float, scale: np.ndarray, rng: Generator) -> np.ndarray:
    """Return the covariance of a draw by rejection, or an empty one if that takes too long."""
    order, precision = sparse_elimination(graph, EXACT_FILL), np.empty(scale.shape)
    if len(order.degree) and draw_by_rejection(precision, order, df, scale, EXACT_TRIES, rng):
        return invert(precision)
    return np.empty((0, 0))


@jit_inline
def _sweeps_needed(scale: np.ndarray, near: int) -> int:
    """Return more sweeps for a more correlated scale, under which column updates mix slowly."""
    strongest = 0.0
    for a in range(near):
        for b in range(a):
            strongest = max(strongest, scale[a, b] ** 2 / (scale[a, a] * scale[b, b]))
    return round(min(MOST_SWEEPS, FEWEST_SWEEPS / (1 - strongest) ** 1.5))


@jit_helper
def adapted_auxiliary(
    adjacency: np.ndarray,
    neighbours: np.ndarray,
    j: int,
    i: int,
    df: float,
    scale: np.ndarray,
    shadow: tuple[np.ndarray, np.ndarray],
    rng: Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return some nodes and their covariance, from a copy of the shadow on the flipped graph.

    The columns of the edge's ends and of their neighbours are redrawn. That reads the shadow's
    precision and covariance within two steps of the edge only, whatever the size of the graph.
    """
    nodes, others = _start_search(neighbours, j, i)
    near = _reach(neighbours, others, nodes, 0, 2)
    nodes = nodes[: _reach(neighbours, others, nodes, 2, near)]
    graph, local = flipped_graph(adjacency, nodes), submatrix(scale, nodes)
    precision, covariance = submatrix(shadow[0], nodes), submatrix(shadow[1], nodes)
    column, sweeps = new_column(len(nodes)), _sweeps_needed(local, near)
    for sweep in range(sweeps + END_SWEEPS):
        for node in range(near if sweep < sweeps else 2):
            gibbs_column(precision, covariance, column, graph, df, local, node, rng)
    return nodes, covariance
