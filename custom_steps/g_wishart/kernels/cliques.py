"""Block Gibbs on the cliques of a G-Wishart matrix, where column updates alone mix slowly."""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.blocks import change_block, whitening_row
from custom_steps.numerics.cholesky import factorise, invert, solve_upper
from custom_steps.numerics.jit import jit_helper, kernel

TIGHT = 0.5  # a squared correlation
# The share of a variance that all other variables leave unexplained, or that one other does.
COLLINEAR, TWIN = 1e-3, 0.1


def collinear_nodes(scatter: np.ndarray, count: float) -> np.ndarray:
    """Say which variables the others nearly determine.

    With fewer rows than columns they always do, so then only one other at a time is tried.
    """
    p, variances = len(scatter), np.diag(scatter)
    with np.errstate(all="ignore"):
        if count > p:
            return ~(count / (count - p) / (variances * np.diag(invert(scatter))) > COLLINEAR)
        squares = scatter**2 / np.outer(variances, variances) - np.eye(p)
    return ~(1 - squares.max(axis=1) > TWIN)


@jit_helper
def grow_clique(clique: np.ndarray, adjacency: np.ndarray, i: int, j: int, rng: Generator) -> int:
    """List i, j and a random maximal clique of their common neighbours; return how many."""
    clique[0], clique[1], size, end = i, j, 2, 2
    for node in range(len(adjacency)):
        if adjacency[i, node] and adjacency[j, node]:
            clique[end], end = node, end + 1
    while size < end:  # the candidates wait behind the members
        chosen = size + int(rng.random() * (end - size))
        node, clique[chosen] = clique[chosen], clique[size]
        clique[size], size, last, end = node, size + 1, end, size + 1
        for other in clique[size:last]:
            if adjacency[node, other]:
                clique[end], end = other, end + 1
    return size


@jit_helper
def _draw_block(
    precision: np.ndarray,
    covariance: np.ndarray,
    clique: np.ndarray,
    df: float,
    scale: np.ndarray,
    rng: Generator,
) -> None:
    """Draw a clique's block. Its marginal precision is Wishart, a sum of outer products u u'."""
    size = len(clique)
    factor, root, rows = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
    factorise(factor, covariance, clique, 0, size)
    factorise(root, scale, clique, 0, size)
    new, u = np.zeros((size, size)), np.empty(size)
    for last in range(size):
        whitening_row(rows[last], factor, last, size)
        for a in range(last):
            u[a] = rng.standard_normal()
        u[last] = math.sqrt(2 * rng.standard_gamma((df + last) / 2))
        solve_upper(u, root, last + 1)
        for a in range(last + 1):  # L' u, which is u in the whitened coordinates
            total = 0.0
            for b in range(a, last + 1):
                total += factor[b, a] * u[b]
            u[a] = total
            for b in range(a + 1):
                new[a, b] = new[b, a] = new[a, b] + total * u[b]
    change_block(precision, covariance, clique, rows, new, invert(new))


@kernel
def gibbs_cliques(
    precision: np.ndarray,
    adjacency: np.ndarray,
    collinear: np.ndarray,
    df: float,
    scale: np.ndarray,
    rng: Generator,
) -> None:
    """Draw blocks until every edge between tight, or ``collinear``, nodes has been in one."""
    p = len(adjacency)
    covariance, clique, waiting = np.empty((0, 0)), np.empty(p, np.int64), adjacency.copy()
    for i in range(p):
        for j in range(i):
            tight = scale[i, j] ** 2 > TIGHT * scale[i, i] * scale[j, j]
            if waiting[i, j] and (tight or (collinear[i] and collinear[j])):
                covariance = covariance if len(covariance) else invert(precision)
                members = clique[: grow_clique(clique, adjacency, i, j, rng)]
                _draw_block(precision, covariance, members, df, scale, rng)
                for a in members:
                    for b in members:
                        waiting[a, b] = 0
