"""Graphs as edge vectors and adjacency matrices, and the prior on them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from custom_steps.numerics.jit import jit_inline

# A scan that accepts every flip is periodic, so a flip is sometimes not tried.
TRY_RATE = 0.9
# A log Bayes factor is cut off here, so that neither of a pair's probabilities underflows.
LARGEST_LOG_FACTOR = 600.0


class GraphOdds(NamedTuple):
    """log p(G) = sum of ``log_odds`` over the edges + ``size_weight[size]`` + constant."""

    log_odds: np.ndarray
    size_weight: np.ndarray


def count_nodes(pairs: int) -> int:
    """Return p, given p(p - 1)/2."""
    return (1 + math.isqrt(1 + 8 * pairs)) // 2


@lru_cache(maxsize=4)
def _upper(p: int) -> np.ndarray:
    return ~np.tri(p, dtype=bool)


def to_matrix(edges: np.ndarray) -> np.ndarray:
    """Return the symmetric matrix whose upper triangle, row by row, is ``edges``."""
    upper = _upper(count_nodes(len(edges)))
    matrix = np.zeros(upper.shape, edges.dtype)
    matrix[upper] = matrix.T[upper] = edges
    return matrix


def to_edges(matrix: np.ndarray) -> np.ndarray:
    """Read the upper triangle row by row."""
    return matrix[_upper(len(matrix))]


class Pairs(NamedTuple):
    """The possible edges, row by row: the upper triangle, or all cells off the diagonal."""

    nodes: int
    directed: bool = False

    @classmethod
    def of(cls, edges: np.ndarray, directed: bool) -> "Pairs":
        """Return those that an edge vector lists."""
        return cls(count_nodes(len(edges) // (1 + directed)), directed)

    @property
    def mask(self) -> np.ndarray:
        """Which cells of a matrix they are. The row of a directed edge is where it comes from."""
        return ~np.eye(self.nodes, dtype=bool) if self.directed else _upper(self.nodes)

    @property
    def size(self) -> int:
        """How many there are."""
        return self.nodes * (self.nodes - 1) // (1 if self.directed else 2)

    @property
    def ends(self) -> tuple[np.ndarray, ...]:
        """Each one's first and second node."""
        return np.nonzero(self.mask)

    def matrix(self, edges: np.ndarray) -> np.ndarray:
        """Return the matrix that holds an edge vector, with zeros on its diagonal."""
        if not self.directed:
            return to_matrix(edges)
        matrix = np.zeros((self.nodes, self.nodes), edges.dtype)
        matrix[self.mask] = edges
        return matrix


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


@jit_inline
def tally_and_flip(
    tally: np.ndarray, j: int, i: int, odds: float, present: bool, rng: Generator
) -> bool:
    """Decide as `accept_flip` does, from the edge's exact conditional odds, and keep account.

    ``tally[j, i]`` sums the conditional probabilities of no edge and of an edge. Their mean
    estimates what the indicator's does, with less noise (Rao-Blackwellisation). Both are kept,
    since the smaller one cannot be had from the larger by subtraction.
    """
    larger = 1 / (1 + min(odds, 1 / odds))
    tally[j, i, 0] += larger / max(odds, 1.0)
    tally[j, i, 1] += larger * min(odds, 1.0)
    return rng.random() < TRY_RATE * min(1 / odds if present else odds, 1.0)


def take_log_odds(tally: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Return the log odds of each pair's mean conditional probability, and clear the tally."""
    sums, mask = (tally[..., 0], tally[..., 1]), pairs.mask
    absent, present = (x[mask] if pairs.directed else x[mask] + x.T[mask] for x in sums)
    tally.fill(0.0)
    with np.errstate(all="ignore"):  # a pair that the prior fixes has odds of 0 or infinity
        return np.log(present / absent).astype(np.float32)


def mean_probabilities(log_odds: np.ndarray) -> np.ndarray:
    """Return each pair's mean probability, given its log odds in each draw."""
    chunks = np.array_split(log_odds, 1 + log_odds.size // 2**20)  # to spare the memory
    sums = [special.expit(x, dtype=float).sum(axis=0) for x in chunks]
    return np.sum(sums, axis=0) / len(log_odds)
