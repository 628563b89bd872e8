"""The blocks of a stochastic block model, given its graph.

Nodes in blocks k and l are joined with probability rate_kl ~ Beta(a, b). With the rate integrated
out, e edges among N pairs have probability B(a + e, b + N - e) / B(a, b). A partition into blocks
of sizes n_k has prior weight prod_k (n_k - 1)!, which is the Chinese restaurant process.

Both are products over the nodes as these join one by one, so `_log_join` serves every move.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import choose

SPLIT_MERGES = 3  # for each pass over the nodes


class _Tables(NamedTuple):
    """A partition of the nodes that have joined, and its counts."""

    block: np.ndarray  # of each node; -1 until it joins
    sizes: np.ndarray
    edges: np.ndarray  # between two blocks, or within one
    links: np.ndarray  # from the node in hand to each block
    beta: np.ndarray  # (a, b) for each two blocks


@jit_inline
def _log_beta(a: float, b: float) -> float:
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)


@jit_inline
def _count_pairs(sizes: np.ndarray, k: int, other: int) -> int:
    return sizes[k] * (sizes[k] - 1) // 2 if k == other else sizes[k] * sizes[other]


@jit_helper
def _pick_up(tables: _Tables, adjacency: np.ndarray, node: int) -> None:
    """Count a node's links, and take it out of any block that it is in."""
    tables.links.fill(0)
    for i in range(len(adjacency)):
        if adjacency[node, i] and tables.block[i] >= 0:
            tables.links[tables.block[i]] += 1
    if tables.block[node] >= 0:
        _count(tables, tables.block[node], -1)
        tables.block[node] = -1


@jit_helper
def _put_down(tables: _Tables, node: int, k: int) -> None:
    _count(tables, k, 1)
    tables.block[node] = k


@jit_inline
def _count(tables: _Tables, k: int, sign: int) -> None:
    tables.sizes[k] += sign
    for other in range(len(tables.sizes)):
        tables.edges[k, other] += sign * tables.links[other]
        tables.edges[other, k] = tables.edges[k, other]


@jit_helper
def _log_join(tables: _Tables, k: int) -> float:
    """Return the log of the factor by which the target grows as the node in hand joins block k."""
    total = math.log(max(tables.sizes[k], 1))
    for other in range(len(tables.sizes)):
        if tables.sizes[other]:
            edges, links = tables.edges[k, other], tables.links[other]
            a = tables.beta[k, other, 0] + edges
            b = tables.beta[k, other, 1] + _count_pairs(tables.sizes, k, other) - edges
            total += _log_beta(a + links, b + tables.sizes[other] - links) - _log_beta(a, b)
    return total


@jit_helper
def _gibbs(tables: _Tables, adjacency: np.ndarray, rng: Generator) -> None:
    """Draw each node's block given the others': one that has members, or a new one."""
    terms = np.empty(len(tables.sizes))
    for node in range(len(adjacency)):
        _pick_up(tables, adjacency, node)
        largest, total, offered = -np.inf, 0.0, False
        for k in range(len(terms)):
            terms[k] = _log_join(tables, k) if tables.sizes[k] or not offered else -np.inf
            largest, offered = max(largest, terms[k]), offered or tables.sizes[k] == 0
        for k in range(len(terms)):
            terms[k] = math.exp(terms[k] - largest)
            total += terms[k]
        _put_down(tables, node, choose(terms, total, rng))


@jit_helper
def _share_out(
    tables: _Tables,
    adjacency: np.ndarray,
    nodes: np.ndarray,
    blocks: np.ndarray,
    draw: bool,
    rng: Generator,
) -> float:
    """Let some nodes join afresh, and return the log of the target over the proposal.

    The first two go to their ``blocks``. Each later one goes to one of those two, which is drawn in
    proportion to its factor and noted in ``blocks`` if ``draw``, and else read from there.
    """
    for node in nodes:
        _pick_up(tables, adjacency, node)
    log_weight = 0.0
    for at in range(len(nodes)):
        _pick_up(tables, adjacency, nodes[at])
        if at < 2 or blocks[0] == blocks[1]:
            log_weight += _log_join(tables, blocks[at])
        else:
            first, second = _log_join(tables, blocks[0]), _log_join(tables, blocks[1])
            either = max(first, second) + math.log1p(math.exp(-abs(first - second)))
            log_weight += either
            if draw:
                blocks[at] = blocks[0 if first - either > -rng.standard_exponential() else 1]
        _put_down(tables, nodes[at], blocks[at])
    return log_weight


@jit_helper
def _split_or_merge(tables: _Tables, adjacency: np.ndarray, rng: Generator) -> None:
    """Propose to part two random nodes if they share a block, and else to merge their blocks.

    This is the sequential allocation of Dahl and Newcomb (2022), with the others in random order.
    """
    p = len(adjacency)
    order = np.arange(p)
    for at in range(p - 1):
        other = at + int(rng.random() * (p - at))
        order[at], order[other] = order[other], order[at]
    first, second, size = tables.block[order[0]], tables.block[order[1]], 0
    apart, together = np.empty(p, np.int64), np.full(p, first)
    for node in order:
        if tables.block[node] == first or tables.block[node] == second:
            order[size], apart[size], size = node, tables.block[node], size + 1
    nodes, split = order[:size], first == second
    if split:
        apart[1] = np.argmin(tables.sizes)
        if tables.sizes[apart[1]]:  # there is no room for another block
            return
    log_ratio = _share_out(tables, adjacency, nodes, apart, split, rng)
    log_ratio -= _share_out(tables, adjacency, nodes, together, False, rng)
    accepted = (log_ratio if split else -log_ratio) > -rng.standard_exponential()
    if accepted == split:  # a split is accepted, or a merge is refused
        _share_out(tables, adjacency, nodes, apart, False, rng)


@jit_helper
def _tabulate(adjacency: np.ndarray, block: np.ndarray, beta: np.ndarray) -> _Tables:
    most = len(beta)
    sizes, links = np.zeros(most, np.int64), np.zeros(most, np.int64)
    tables = _Tables(np.full(len(block), -1), sizes, np.zeros((most, most), np.int64), links, beta)
    for node in range(len(block)):
        _pick_up(tables, adjacency, node)
        _put_down(tables, node, block[node])
    return tables


@kernel
def update_blocks(
    adjacency: np.ndarray, block: np.ndarray, beta: np.ndarray, rng: Generator
) -> np.ndarray:
    """Return new blocks, numbered in the order of their first nodes.

    ``beta[k, l]`` is (a, b); it may tell k = l from k != l, but not one block from another.
    """
    tables = _tabulate(adjacency, block, beta)
    for _ in range(SPLIT_MERGES):
        _split_or_merge(tables, adjacency, rng)
    _gibbs(tables, adjacency, rng)
    number, count = np.full(len(beta), -1), 0
    for node in range(len(block)):
        if number[tables.block[node]] < 0:
            number[tables.block[node]], count = count, count + 1
        tables.block[node] = number[tables.block[node]]
    return tables.block


@kernel
def draw_rates(
    adjacency: np.ndarray, block: np.ndarray, beta: np.ndarray, rng: Generator
) -> np.ndarray:
    """Draw Beta(a + edges, b + pairs - edges) for each two blocks k <= l, row by row."""
    tables, most = _tabulate(adjacency, block, beta), len(beta)
    rates, at = np.empty(most * (most + 1) // 2), 0
    for k in range(most):
        for other in range(k, most):
            edges, pairs = tables.edges[k, other], _count_pairs(tables.sizes, k, other)
            rates[at] = rng.beta(beta[k, other, 0] + edges, beta[k, other, 1] + pairs - edges)
            at += 1
    return rates
