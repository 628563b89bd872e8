"""Sets of nodes as rows of 64-bit words.

Node v is bit v % 64 of word v // 64, written ``v & 63`` and ``v >> 6``. A graph is an array
``neighbours`` whose row v is the set of v's neighbours.
"""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from custom_steps.numerics.jit import jit_inline, kernel

ONE = np.uint64(1)


@intrinsic
def _popcount(context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])


@jit_inline
def count_bits(word: np.uint64) -> int:
    """Return how many bits are set."""
    return np.int64(_popcount(word))  # type: ignore[call-arg, return-value]


@jit_inline
def lowest_bit(word: np.uint64) -> int:
    """Return the position of the lowest set bit."""
    return count_bits(~word & (word - ONE))


@jit_inline
def bit(node: int) -> np.uint64:
    """Return the node's bit within word ``node >> 6``."""
    return ONE << np.uint64(node & 63)


@jit_inline
def has_edge(neighbours: np.ndarray, i: int, j: int) -> bool:
    """Say whether i and j are adjacent."""
    return neighbours[i, j >> 6] & bit(j) != 0


@jit_inline
def flip_edge(neighbours: np.ndarray, i: int, j: int) -> None:
    """Add the edge i-j if it is absent, and delete it if it is present."""
    neighbours[i, j >> 6] ^= bit(j)
    neighbours[j, i >> 6] ^= bit(i)


@jit_inline
def count_shared(neighbours: np.ndarray, i: int, j: int) -> int:
    """Return the number of common neighbours, which for i = j is the degree."""
    count = 0
    for w in range(neighbours.shape[1]):
        count += count_bits(neighbours[i, w] & neighbours[j, w])
    return count


@jit_inline
def list_shared(first: np.ndarray, second: np.ndarray, members: np.ndarray) -> int:
    """List the intersection of two sets in ``members``, and return its size."""
    size = 0
    for w in range(len(first)):
        word = first[w] & second[w]
        while word:
            members[size] = 64 * w + lowest_bit(word)
            size += 1
            word &= word - ONE  # clears the lowest set bit
    return size


@jit_inline
def is_clique(neighbours: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Say whether the nodes in the intersection of two sets are all adjacent to each other."""
    for w in range(len(first)):
        word = first[w] & second[w]
        while word:
            node = 64 * w + lowest_bit(word)
            word &= word - ONE
            if word & ~neighbours[node, w]:
                return False
            for later in range(w + 1, len(first)):
                if first[later] & second[later] & ~neighbours[node, later]:
                    return False
    return True


@kernel
def pack(adjacency: np.ndarray) -> np.ndarray:
    """Return each node's neighbours as a bitset."""
    p = len(adjacency)
    neighbours = np.zeros((p, (p + 63) // 64), np.uint64)
    for i in range(p):
        for j in range(i):
            if adjacency[i, j]:
                flip_edge(neighbours, i, j)
    return neighbours
