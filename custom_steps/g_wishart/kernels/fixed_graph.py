"""A G-Wishart matrix on a given graph: block Gibbs updates, and exact draws by rejection."""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.cliques import collinear_nodes, gibbs_cliques
from custom_steps.numerics.active_set import draw_column
from custom_steps.numerics.cholesky import factorise, finish_rows, invert, solve_lower, solve_upper
from custom_steps.numerics.chordal import Elimination, is_decomposable, perfect_elimination
from custom_steps.numerics.columns import Column, new_column, set_value, start_column
from custom_steps.numerics.jit import jit_helper, kernel
from custom_steps.numerics.wishart import propose


@jit_helper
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
    """Draw column j of a W_G(df, D) matrix given the others, where D is ``scale``.

    In the notation of `numerics.columns`, the entries at the neighbours N of j are normal, with
    precision M = D_jj (A^-1)_NN and mean -M^-1 D_Nj. The other entries become zero, even if they
    had an edge before. Independently, K_jj - k' A^-1 k is Gamma(df/2, rate D_jj/2).
    """
    start_column(column, precision, covariance, j)
    pivot, members, factor, size = column.pivot, column.members, column.factor, 0
    for i in range(len(adjacency)):
        if adjacency[j, i]:
            members[size], size = i, size + 1
        elif i != j and column.values[i] != 0:
            set_value(column, covariance, i, 0.0)
    for a in range(size):
        i = members[a]
        for b in range(a + 1):
            factor[a, b] = scale[j, j] * (covariance[i, members[b]] - pivot[i] * pivot[members[b]])
        column.whitened[a] = -scale[j, i] - scale[j, j] * column.product[i]
    finish_rows(factor, 0, size)
    solve_lower(column.whitened, factor, size)
    draw_column(precision, covariance, column, size, j, df / 2, scale[j, j] / 2, rng)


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
    collinear = collinear_nodes(scale, df)
    for _ in range(sweeps):
        gibbs_columns(precision, adjacency, df, scale, rng)
        gibbs_cliques(precision, adjacency, collinear, df, scale, rng)


@kernel
def sparse_elimination(adjacency: np.ndarray, most_fill: float) -> Elimination:
    """Return an elimination order of any graph, by minimum degree, which keeps the fill small.

    If the fill exceeds ``most_fill`` edges it gives up, and the order is empty.
    """
    p = len(adjacency)
    filled_graph, degree_left = adjacency.copy(), np.zeros(p, np.int64)
    family, degree, fill = np.empty((p, p), np.int64), np.zeros(p, np.int64), np.zeros(p, np.int64)
    for i in range(p):
        for k in range(p):
            degree_left[i] += filled_graph[i, k]
    for t in range(p):
        node = 0
        for i in range(p):
            if degree_left[i] < degree_left[node]:
                node = i
        for in_graph in range(2):  # neighbours by fill first, then those in the graph itself
            fill[t] = degree[t]
            for i in range(p):
                if filled_graph[node, i] and adjacency[node, i] == in_graph:
                    family[t, degree[t]] = i
                    degree[t] += 1
        family[t, degree[t]], degree_left[node] = node, p
        for i in family[t, : degree[t]]:
            filled_graph[i, node] = 0
            degree_left[i] -= 1
            for k in family[t, : degree[t]]:
                if k != i and not filled_graph[i, k]:
                    filled_graph[i, k] = 1
                    degree_left[i] += 1
                    most_fill -= 0.5  # each edge is met from both ends
        if most_fill < 0:
            return Elimination(family, degree[:0], fill[:0])
    return Elimination(family, degree, fill)


@kernel
def complete_scale(scale: np.ndarray, adjacency: np.ndarray, passes: int) -> np.ndarray:
    """Return an equivalent scale D whose inverse is closer to having G's zeros.

    W_G(df, D) does not depend on D_ij where G has no edge, but this choice of them makes the
    weights of `wishart.propose` far more even. Each pass sets D_ij = D_iN D_NN^-1 D_Nj for every
    node j, with neighbours N, and every i that is not adjacent to it.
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
    """Try for an exact draw; ``precision`` holds one only if this returns True.

    Each of up to ``tries`` draws of `wishart.propose` is kept with probability equal to its weight.
    """
    for _ in range(tries):
        if propose(precision, order, df, scale, math.log(rng.random()), rng) > -np.inf:
            return True
    return False


def proposal_for(adjacency: np.ndarray, scale: np.ndarray) -> tuple[Elimination, np.ndarray]:
    """Return the order and the equivalent scale under which `wishart.propose` works best."""
    if is_decomposable(adjacency):
        return perfect_elimination(adjacency), scale
    return sparse_elimination(adjacency, np.inf), complete_scale(scale, adjacency, 20)
