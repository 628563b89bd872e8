"""Block Gibbs on the cliques of a G-Wishart matrix, where column updates alone mix slowly.

Let K be W_G(df, D), C a clique and R the other nodes. Given all entries of K outside K_CC,

    K_CC - K_CR K_RR^-1 K_RC ~ Wishart(df + |C| - 1, D_CC^-1).

The left side is the marginal precision of C. The choice of cliques does not depend on K, so these
draws leave W_G(df, D) invariant.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.whitened import change_whitened, whitening_row
from custom_steps.numerics.cholesky import factorise, invert, solve_upper
from custom_steps.numerics.jit import jit_helper, kernel

TIGHT = 0.5  # an edge is tight if its squared correlation in the scale exceeds this
# A variable is collinear if the share of its variance left unexplained is at most COLLINEAR given
# all other variables or, with too few rows for that, at most TWIN given one other.
COLLINEAR, TWIN = 1e-3, 0.1


def collinear_nodes(scatter: np.ndarray, count: float, limit: float = COLLINEAR) -> np.ndarray:
    """Say which variables the others nearly determine, from the scatter S of ``count`` rows.

    The unexplained share is 1 - R^2 = 1 / (S_jj (S^-1)_jj), times count / (count - p) to offset
    overfitting. With no more rows than columns R^2 says nothing, so the largest squared correlation
    with one other variable takes its place.
    """
    p, variances = len(scatter), np.diag(scatter)
    with np.errstate(all="ignore"):
        if count > p:
            return ~(count / (count - p) / (variances * np.diag(invert(scatter))) > limit)
        squares = scatter**2 / np.outer(variances, variances) - np.eye(p)
    return ~(1 - squares.max(axis=1) > TWIN)


@jit_helper
def grow_clique(clique: np.ndarray, adjacency: np.ndarray, i: int, j: int, rng: Generator) -> int:
    """List i, j and a random maximal clique of their common neighbours; return how many."""
    clique[0], clique[1], size, end = i, j, 2, 2
    for node in range(len(adjacency)):
        if adjacency[i, node] and adjacency[j, node]:
            clique[end], end = node, end + 1
    while size < end:  # clique[:size] holds the members, and clique[size:end] the candidates
        chosen = size + int(rng.random() * (end - size))
        node, clique[chosen] = clique[chosen], clique[size]
        clique[size], size, last, end = node, size + 1, end, size + 1
        for other in clique[size:last]:
            if adjacency[node, other]:
                clique[end], end = other, end + 1
    return size


@jit_helper
def _draw_clique(
    precision: np.ndarray,
    covariance: np.ndarray,
    clique: np.ndarray,
    df: float,
    scale: np.ndarray,
    rng: Generator,
) -> None:
    """Draw a clique's entries from its conditional, by Bartlett's decomposition.

    The marginal precision is a sum of outer products u u', drawn as in `numerics.wishart`.
    """
    size = len(clique)
    factor, scale_root, rows = (
        np.empty((size, size)),
        np.empty((size, size)),
        np.empty((size, size)),
    )
    factorise(factor, covariance, clique, 0, size)
    factorise(scale_root, scale, clique, 0, size)
    new_precision, u = np.zeros((size, size)), np.empty(size)
    for last in range(size):
        whitening_row(rows[last], factor, last, size)
        for a in range(last):
            u[a] = rng.standard_normal()
        u[last] = math.sqrt(2 * rng.standard_gamma((df + last) / 2))
        solve_upper(u, scale_root, last + 1)
        for a in range(last + 1):  # L' u, which is u in the whitened coordinates
            total = 0.0
            for b in range(a, last + 1):
                total += factor[b, a] * u[b]
            u[a] = total
            for b in range(a + 1):
                new_precision[a, b] = new_precision[b, a] = new_precision[a, b] + total * u[b]
    change_whitened(precision, covariance, clique, rows, new_precision, invert(new_precision))


@kernel
def gibbs_cliques(
    precision: np.ndarray,
    adjacency: np.ndarray,
    collinear: np.ndarray,
    df: float,
    scale: np.ndarray,
    rng: Generator,
) -> None:
    """Draw cliques until they cover every edge that is tight or joins two ``collinear`` nodes."""
    p = len(adjacency)
    covariance, clique, uncovered = np.empty((0, 0)), np.empty(p, np.int64), adjacency.copy()
    for i in range(p):
        for j in range(i):
            tight = scale[i, j] ** 2 > TIGHT * scale[i, i] * scale[j, j]
            if uncovered[i, j] and (tight or (collinear[i] and collinear[j])):
                covariance = covariance if len(covariance) else invert(precision)
                members = clique[: grow_clique(clique, adjacency, i, j, rng)]
                _draw_clique(precision, covariance, members, df, scale, rng)
                for a in members:
                    for b in members:
                        uncovered[a, b] = 0
