"""A G-Wishart matrix on a given graph: block Gibbs updates, and exact draws by rejection."""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.kernels.cholesky import factorise, invert, solve_lower, solve_upper, submatrix
from custom_steps.kernels.chordal import Elimination, is_decomposable, perfect_elimination
from custom_steps.kernels.columns import (
    Column,
    activate,
    draw_column,
    new_column,
    probe,
    remove_node,
)
from custom_steps.kernels.jit import kernel, leaf, part
from custom_steps.kernels.wishart import propose

# Column updates alone mix slowly between nodes whose squared correlation is above this.
TIGHT = 0.5


@part
def open_column(
    column: Column, covariance: np.ndarray, adjacency: np.ndarray, scale: np.ndarray, j: int
) -> int:
    """Begin column j with its neighbours active, and return their number."""
    remove_node(column, covariance, j)
    size = 0
    for i in range(len(adjacency)):
        if adjacency[j, i]:
            schur, slope = probe(column, covariance, scale, j, i, size)
            size = activate(column, size, schur, slope)
    return size


@part
def gibbs_column(
    precision: np.ndarray,
    covariance: np.ndarray,
    column: Column,
    adjacency: np.ndarray,
    df: float,
    scale: np.ndarray,
    j: int,
    rng: Generator,
) -> None:
    """Draw column j given the others."""
    size = open_column(column, covariance, adjacency, scale, j)
    draw_column(precision, covariance, column, size, j, df / 2, scale[j, j] / 2, rng)


@leaf
def _grow_clique(clique: np.ndarray, adjacency: np.ndarray, i: int, j: int) -> int:
    """List a maximal clique that holds the edge i-j, and return its size."""
    clique[0], clique[1], size = i, j, 2
    for node in range(len(adjacency)):
        joined = 0
        while joined < size and adjacency[node, clique[joined]]:
            joined += 1
        if joined == size:
            clique[size], size = node, size + 1
    return size


@part
def _product(left: np.ndarray, right: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Add left' right to ``total``, and return it."""
    for i in range(left.shape[1]):
        for a in range(len(left)):
            weight = left[a, i]
            for k in range(right.shape[1]):
                total[i, k] += weight * right[a, k]
    return total


@part
def _draw_block(
    precision: np.ndarray,
    covariance: np.ndarray,
    adjacency: np.ndarray,
    clique: np.ndarray,
    df: float,
    scale: np.ndarray,
    rng: Generator,
) -> None:
    """Draw a clique's block. Its Schur complement, the inverse of its covariance, is Wishart."""
    size, p = len(clique), len(adjacency)
    new, order = np.empty((size, size)), perfect_elimination(submatrix(adjacency, clique))
    propose(new, order, df, submatrix(scale, clique), -np.inf, rng)
    old, change, rows = invert(submatrix(covariance, clique)), invert(new), np.empty((size, p))
    for a in range(size):
        for k in range(p):
            rows[a, k] = covariance[clique[a], k]
        for b in range(size):
            precision[clique[a], clique[b]] += new[a, b] - old[a, b]
            change[a, b] -= covariance[clique[a], clique[b]]
    slopes = _product(old, rows, np.zeros((size, p)))
    _product(slopes, _product(change, slopes, np.zeros((size, p))), covariance)


@kernel
def gibbs_cliques(
    precision: np.ndarray, adjacency: np.ndarray, df: float, scale: np.ndarray, rng: Generator
) -> None:
    """Draw blocks of K, given the rest, until every edge between tight nodes has been in one."""
    p = len(adjacency)
    covariance, clique, waiting = np.empty((0, 0)), np.empty(p, np.int64), adjacency.copy()
    for i in range(p):
        for j in range(i):
            if waiting[i, j] and scale[i, j] ** 2 > TIGHT * scale[i, i] * scale[j, j]:
                covariance = covariance if len(covariance) else invert(precision)
                members = clique[: _grow_clique(clique, adjacency, i, j)]
                _draw_block(precision, covariance, adjacency, members, df, scale, rng)
                for a in members:
                    for b in members:
                        waiting[a, b] = 0


@kernel
def gibbs_columns(
    precision: np.ndarray, adjacency: np.ndarray, df: float, scale: np.ndarray, rng: Generator
) -> None:
    """Draw each column in turn."""
    covariance, column = invert(precision), new_column(len(scale))
    for j in range(len(scale)):
        gibbs_column(precision, covariance, column, adjacency, df, scale, j, rng)


def gibbs(
    precision: np.ndarray,
    adjacency: np.ndarray,
    df: float,
    scale: np.ndarray,
    sweeps: int,
    rng: Generator,
) -> None:
    """Update a W_G(df, scale) matrix by sweeps over its columns and its tight cliques."""
    for _ in range(sweeps):
        gibbs_columns(precision, adjacency, df, scale, rng)
        gibbs_cliques(precision, adjacency, df, scale, rng)


@kernel
def sparse_elimination(adjacency: np.ndarray) -> Elimination:
    """Order any graph by least degree, which keeps the fill small."""
    p = len(adjacency)
    left, remaining = adjacency.copy(), np.zeros(p, np.int64)
    family, degree, fill = np.empty((p, p), np.int64), np.zeros(p, np.int64), np.zeros(p, np.int64)
    for i in range(p):
        for k in range(p):
            remaining[i] += left[i, k]
    for t in range(p):
        node = 0
        for i in range(p):
            if remaining[i] < remaining[node]:
                node = i
        for own in range(2):
            fill[t] = degree[t]
            for i in range(p):
                if left[node, i] and adjacency[node, i] == own:
                    family[t, degree[t]] = i
                    degree[t] += 1
        family[t, degree[t]], remaining[node] = node, p
        for i in family[t, : degree[t]]:
            left[i, node] = 0
            remaining[i] -= 1
            for k in family[t, : degree[t]]:
                if k != i and not left[i, k]:
                    left[i, k] = 1
                    remaining[i] += 1
    return Elimination(family, degree, fill)


@kernel
def complete_scale(scale: np.ndarray, adjacency: np.ndarray, passes: int) -> np.ndarray:
    """Move the scale's entries off the graph towards those that give its inverse G's zeros.

    The distribution does not depend on them, but the weights of `propose` are far more even.
    """
    p = len(scale)
    completed = scale.copy()
    members, factor, slopes = np.empty(p, np.int64), np.empty((p, p)), np.empty(p)
    for step in range(passes * p):
        j, size = step % p, 0
        for i in range(p):
            if adjacency[j, i]:
                members[size], slopes[size] = i, scale[j, i]
                size += 1
        factorise(factor, completed, members, 0, size)
        solve_lower(slopes, factor, size)
        solve_upper(slopes, factor, size)
        for i in range(p):
            if i != j and not adjacency[j, i]:
                value = 0.0
                for a in range(size):
                    value += slopes[a] * completed[members[a], i]
                completed[i, j] = completed[j, i] = value
    return completed


@kernel
def draw_by_rejection(
    precision: np.ndarray,
    order: Elimination,
    df: float,
    scale: np.ndarray,
    tries: int,
    rng: Generator,
) -> bool:
    """Try for an exact draw; ``precision`` holds one only if this returns True."""
    for _ in range(tries):
        if propose(precision, order, df, scale, math.log(rng.random()), rng) > -np.inf:
            return True
    return False


def proposal_for(adjacency: np.ndarray, scale: np.ndarray) -> tuple[Elimination, np.ndarray]:
    """Return the order and the equivalent scale under which `propose` works best."""
    if is_decomposable(adjacency):
        return perfect_elimination(adjacency), scale
    return sparse_elimination(adjacency), complete_scale(scale, adjacency, 20)
