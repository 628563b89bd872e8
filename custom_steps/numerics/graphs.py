"""Graphs as edge vectors and adjacency matrices, and the prior on them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_inline, kernel

# A scan that accepts every flip is periodic, so a flip is sometimes not tried.
TRY_RATE = 0.9


class GraphOdds(NamedTuple):
    """log p(G) = sum of ``log_odds`` over the edges + ``size_weight[size]`` + constant."""

    log_odds: np.ndarray
    size_weight: np.ndarray


def count_nodes(pairs: int) -> int:
    """Return p, given p(p - 1)/2."""
    return (1 + math.isqrt(1 + 8 * pairs)) // 2


@kernel
def to_matrix(edges: np.ndarray) -> np.ndarray:
    """Return the symmetric matrix whose upper triangle, row by row, is ``edges``."""
    p = int((1 + math.sqrt(1 + 8 * len(edges))) / 2 + 0.5)
    matrix = np.zeros((p, p), edges.dtype)
    pair = 0
    for i in range(p):
        for j in range(i + 1, p):
            matrix[i, j] = matrix[j, i] = edges[pair]
            pair += 1
    return matrix


@kernel
def to_edges(matrix: np.ndarray) -> np.ndarray:
    """Read the upper triangle row by row."""
    p = len(matrix)
    edges = np.empty(p * (p - 1) // 2, matrix.dtype)
    pair = 0
    for i in range(p):
        for j in range(i + 1, p):
            edges[pair] = matrix[i, j]
            pair += 1
    return edges


@jit_inline
def count_edges(adjacency: np.ndarray) -> int:
    """Return the number of edges."""
    ends = 0
    for i in range(len(adjacency)):
        for j in range(len(adjacency)):
            ends += int(adjacency[i, j])
    return ends // 2


@jit_inline
def prior_log_odds(prior: GraphOdds, i: int, j: int, other_edges: int) -> float:
    """Return the log prior odds of the edge i-j, given how many other edges there are."""
    return (
        prior.log_odds[i, j] + prior.size_weight[other_edges + 1] - prior.size_weight[other_edges]
    )


@jit_inline
def accept_flip(log_odds: float, present: bool, rng: Generator) -> bool:
    """Decide by Metropolis-Hastings whether to add an absent edge, or delete a present one.

    ``log_odds`` is log p(G + e) - log p(G) under the target. An addition is accepted with
    probability TRY_RATE min(1, odds), and a deletion with TRY_RATE min(1, 1 / odds). The factor is
    the same both ways, so detailed balance holds.
    """
    return rng.random() < TRY_RATE * math.exp(min(0.0, -log_odds if present else log_odds))
