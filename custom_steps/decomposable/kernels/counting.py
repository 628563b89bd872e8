"""A flat-histogram walk over decomposable graphs that counts their legal moves.

A graph's *size* is its number of edges, and a move is *legal* if the graph stays decomposable.
Each legal addition at size k is a legal deletion at size k + 1. So, with A[k] graphs of size k,
A[k + 1] / A[k] = (mean legal additions at k) / (mean legal deletions at k + 1).
"""

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.bitsets import (
    ONE,
    bit,
    count_bits,
    flip_edge,
    has_edge,
    lowest_bit,
    pack,
)
from custom_steps.numerics.chordal import perfect_elimination, stays_decomposable
from custom_steps.numerics.graphs import count_edges
from custom_steps.numerics.jit import jit_inline, kernel

VISITS, ADDITIONS, DELETIONS = 0, 1, 2


@jit_inline
def _pairs_across_components(neighbours: np.ndarray, nodes: np.ndarray, waiting: np.ndarray) -> int:
    """Count the pairs in the bitset ``nodes`` that no path within it joins, and empty it."""
    words = len(nodes)
    pairs, earlier, size = 0, 0, 0
    while True:
        w = 0
        while w < words and not waiting[w]:
            w += 1
        if w < words:
            node = 64 * w + lowest_bit(waiting[w])
            waiting[w] &= waiting[w] - ONE
        else:
            pairs, earlier, size = pairs + earlier * size, earlier + size, 0
            w = 0
            while w < words and not nodes[w]:
                w += 1
            if w == words:
                return pairs
            node = 64 * w + lowest_bit(nodes[w])
            nodes[w] &= nodes[w] - ONE
        size += 1
        for v in range(words):
            waiting[v] |= neighbours[node, v] & nodes[v]
            nodes[v] &= ~neighbours[node, v]


@kernel
def count_legal_moves(adjacency: np.ndarray, neighbours: np.ndarray) -> tuple[int, int]:
    """Return how many additions and how many deletions keep the graph decomposable.

    An edge can go unless it lies in a minimal separator. One can be added between two nodes
    that are adjacent to all of a minimal separator, and on different sides of it.
    """
    p, words = neighbours.shape
    family, degree, _ = perfect_elimination(adjacency)
    separators, deletable = np.zeros((p, words), np.uint64), neighbours.copy()
    common_neighbours, waiting = np.zeros(words, np.uint64), np.zeros(words, np.uint64)
    additions, found = 0, 0
    for t in range(p - 1):
        if degree[t] > degree[t + 1]:  # the node extends a clique, and starts no new one
            continue
        separators[found] = 0
        for a in range(degree[t]):
            separators[found, family[t, a] >> 6] |= bit(family[t, a])
        if _is_repeat(separators, found):
            continue
        for node in range(p):
            common_neighbours[node >> 6] |= bit(node)
        for a in range(degree[t]):
            for w in range(words):
                common_neighbours[w] &= neighbours[family[t, a], w]
                deletable[family[t, a], w] &= ~separators[found, w]
        additions += _pairs_across_components(neighbours, common_neighbours, waiting)
        found += 1
    ends = 0
    for word in deletable.ravel():
        ends += count_bits(word)
    return additions, ends // 2


@jit_inline
def _is_repeat(rows: np.ndarray, last: int) -> bool:
    """Say whether row ``last`` equals an earlier row."""
    for row in range(last):
        w = 0
        while w < rows.shape[1] and rows[row, w] == rows[last, w]:
            w += 1
        if w == rows.shape[1]:
            return True
    return False


@kernel
def walk(
    adjacency: np.ndarray,
    tally: np.ndarray,
    ratios: np.ndarray,
    learn: bool,
    window: tuple[int, int],
    stops: int,
    proposals: int,
    rng: Generator,
) -> None:
    """Walk over the sizes in ``window``, tallying the legal moves after every ``proposals``.

    ``ratios[k]`` estimates A[k + 1] / A[k], and flattens the histogram of sizes. With ``learn``
    it follows the tally. A graph outside the window first moves straight into it.

    A random pair is proposed. A legal addition at size k is accepted with probability
    min(1, 1 / ratios[k]), and the reverse deletion with min(1, ratios[k]). For fixed ratios, the
    target is thus uniform within each size, so the tally's means hold however poor the ratios are.
    The walk ends after ``stops`` tallies inside the window.
    """
    p = len(adjacency)
    neighbours, size = pack(adjacency), count_edges(adjacency)
    work = np.empty((2, neighbours.shape[1]), np.uint64)
    lowest, highest = window
    while stops > 0:
        for _ in range(proposals):
            draw = rng.random() * p
            i = int(draw)
            j = int((draw - i) * p)
            if i == j:
                continue
            present = has_edge(neighbours, i, j)
            if (size <= lowest) if present else (size >= highest):
                continue
            acceptance_ratio = ratios[size - 1] if present else 1 / ratios[size]
            if (acceptance_ratio >= 1 or rng.random() < acceptance_ratio) and stays_decomposable(
                neighbours, i, j, work
            ):
                flip_edge(neighbours, i, j)
                adjacency[i, j] = adjacency[j, i] = not present
                size += -1 if present else 1
        additions, deletions = count_legal_moves(adjacency, neighbours)
        tally[VISITS, size] += 1
        tally[ADDITIONS, size] += additions
        tally[DELETIONS, size] += deletions
        if learn:
            _learn_ratios(ratios, tally, size, window)
        stops -= lowest <= size <= highest


@jit_inline
def _learn_ratios(
    ratios: np.ndarray, tally: np.ndarray, size: int, window: tuple[int, int]
) -> None:
    """Estimate the two ratios beside ``size`` anew, by the identity in the module's header.

    A ratio that involves an unvisited size gets (mean additions + 1) / (mean deletions + 1) at
    ``size``, as a guess.
    """
    visits, additions, deletions = tally[VISITS], tally[ADDITIONS], tally[DELETIONS]
    guess = (additions[size] + visits[size]) / (deletions[size] + visits[size])
    for k in range(window[0], window[1]):
        if visits[k] == 0 or visits[k + 1] == 0:
            ratios[k] = guess
        elif size - 1 <= k <= size:
            ratios[k] = additions[k] * visits[k + 1] / (deletions[k + 1] * visits[k])
