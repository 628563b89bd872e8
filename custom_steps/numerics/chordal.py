"""Which single flips keep a graph decomposable, and elimination orders."""

from typing import NamedTuple

import numpy as np

from custom_steps.numerics.bitsets import ONE, bit, has_edge, is_clique, lowest_bit
from custom_steps.numerics.jit import jit_inline, kernel


class Elimination(NamedTuple):
    """An order in which to eliminate the nodes, with each node's neighbours at its turn.

    Eliminating a node removes it and joins all its remaining neighbours. The edges so added are the
    *fill*. A node's *family* is itself and its remaining neighbours.

    Row t of ``family`` is for the t-th node. It lists the ``fill[t]`` neighbours by fill, then the
    neighbours in the graph itself, and last, at position ``degree[t]``, the node.
    """

    family: np.ndarray
    degree: np.ndarray
    fill: np.ndarray


@jit_inline
def shared_separates(neighbours: np.ndarray, i: int, j: int, work: np.ndarray) -> bool:
    """Say whether every path from i to j, except the edge itself, meets a common neighbour.

    It searches from i and avoids the common neighbours. ``work`` is space for two bitsets.
    """
    words = neighbours.shape[1]
    seen, waiting = 0, 1
    for w in range(words):
        work[seen, w] = neighbours[i, w]
        work[waiting, w] = neighbours[i, w] & ~neighbours[j, w]
    work[seen, i >> 6] |= bit(i)
    work[waiting, j >> 6] &= ~bit(j)
    w = 0
    while w < words:
        word = work[waiting, w]
        if not word:
            w += 1
            continue
        node = 64 * w + lowest_bit(word)
        if has_edge(neighbours, node, j):
            return False
        work[waiting, w] = word & (word - ONE)
        for v in range(words):
            work[waiting, v] |= neighbours[node, v] & ~work[seen, v]
            work[seen, v] |= neighbours[node, v]
        w = 0
    return True


@jit_inline
def stays_decomposable(neighbours: np.ndarray, i: int, j: int, work: np.ndarray) -> bool:
    """Say whether a decomposable graph is still so after flipping the pair i, j.

    An edge can be deleted if its ends' common neighbours form a clique, so that it lies in only one
    maximal clique. It can be added if they separate i from j.
    """
    if has_edge(neighbours, i, j):
        return is_clique(neighbours, neighbours[i], neighbours[j])
    return shared_separates(neighbours, i, j, work)


@kernel
def perfect_elimination(adjacency: np.ndarray) -> Elimination:
    """Order a decomposable graph by maximum cardinality search, so that no fill arises."""
    p = len(adjacency)
    family = np.empty((p, p), np.int64)
    degree = np.empty(p, np.int64)
    visited_neighbours = np.zeros(p, np.int64)
    for t in range(p - 1, -1, -1):
        node = 0
        for other in range(p):
            if visited_neighbours[other] > visited_neighbours[node]:
                node = other
        degree[t] = visited_neighbours[node]
        family[t, degree[t]] = node
        visited_neighbours[node] = -1
        for other in range(p):
            if adjacency[node, other] and visited_neighbours[other] >= 0:
                visited_neighbours[other] += 1
        size = 0
        for later in range(p - 1, t, -1):
            other = family[later, degree[later]]
            if adjacency[node, other]:
                family[t, size] = other
                size += 1
    return Elimination(family, degree, np.zeros(p, np.int64))


@kernel
def is_decomposable(adjacency: np.ndarray) -> bool:
    """Say whether the graph has no chordless cycle of four or more nodes."""
    family, degree, _ = perfect_elimination(adjacency)
    for t in range(len(adjacency)):
        for k in range(degree[t] - 1):
            if not adjacency[family[t, k], family[t, degree[t] - 1]]:
                return False
    return True
