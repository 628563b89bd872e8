"""Draws from the G-Wishart prior near one edge, for the exchange algorithm.

A draw is exact, by rejection, if the ratio of constants depends on a small part of the graph.
Otherwise it comes from the *auxiliary chain*: a Gibbs chain under the prior on the current graph.
That is an approximation, since the chain runs for only a few steps after the graph changes.
Either way the draw is a covariance matrix on some nodes, the first two being the edge's ends.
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
# An approximate draw sweeps the ends and their neighbours, then the ends alone END_SWEEPS times.
FEWEST_SWEEPS, MOST_SWEEPS, END_SWEEPS = 2, 60, 2


@jit_helper
def _append_neighbours(
    neighbours: np.ndarray, within: np.ndarray, nodes: np.ndarray, first: int, last: int
) -> int:
    """Append the neighbours of ``nodes[first:last]``, and return the list's new length.

    Only nodes in the bitset ``within`` are appended, and they are removed from it.
    """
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
def relevant_nodes(neighbours: np.ndarray, j: int, i: int) -> np.ndarray:
    """List j, i and the nodes on which I_{G+e} / I_G depends, for the edge e between them.

    A node whose neighbours form a clique, both with the edge and without it, gives both constants
    the same factor. Such nodes are removed one by one, and other components cancel too. The list
    is cut short once it has more than EXACT_NODES nodes.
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
        first, last = last, _append_neighbours(neighbours, within, nodes, first, last)
    return nodes[:last]


@jit_helper
def flipped_graph(adjacency: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the graph on the nodes, with the edge between the first two flipped."""
    graph = submatrix(adjacency, nodes)
    graph[0, 1] = graph[1, 0] = 1 - graph[0, 1]
    return graph


@jit_helper
def exact_draw(graph: np.ndarray, df: float, scale: np.ndarray, rng: Generator) -> np.ndarray:
    """Return K^-1 for an exact draw of K from W_G(df, scale), or an empty matrix if too costly."""
    order, precision = sparse_elimination(graph, EXACT_FILL), np.empty(scale.shape)
    if len(order.degree) and draw_by_rejection(precision, order, df, scale, EXACT_TRIES, rng):
        return invert(precision)
    return np.empty((0, 0))


@jit_inline
def _sweeps_needed(scale: np.ndarray, near: int) -> int:
    """Return the number of sweeps, which grows with the scale's largest squared correlation.

    Column updates mix slowly under a correlated scale. Only the first ``near`` nodes count.
    """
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
    auxiliary: tuple[np.ndarray, np.ndarray],
    rng: Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes near the edge, and their covariance in an approximate draw from the prior.

    The auxiliary chain's precision and covariance are copied within two steps of the edge, which is
    all that the updates read. In the copy, the columns of the edge's ends and of their neighbours
    are redrawn by Gibbs sweeps on the flipped graph. The chain itself is not changed.
    """
    nodes, others = _start_search(neighbours, j, i)
    near = _append_neighbours(neighbours, others, nodes, 0, 2)
    nodes = nodes[: _append_neighbours(neighbours, others, nodes, 2, near)]
    graph, local = flipped_graph(adjacency, nodes), submatrix(scale, nodes)
    precision, covariance = submatrix(auxiliary[0], nodes), submatrix(auxiliary[1], nodes)
    column, sweeps = new_column(len(nodes)), _sweeps_needed(local, near)
    for sweep in range(sweeps + END_SWEEPS):
        for node in range(near if sweep < sweeps else 2):
            gibbs_column(precision, covariance, column, graph, df, local, node, rng)
    return nodes, covariance
