"""One column of a precision matrix given the others, which is a Gaussian regression.

Let A be K without node j, k the rest of column j, and let K have density proportional to
|K|^((df - 2)/2) exp(-tr(D K)/2). Then K_jj - k' A^-1 k is Gamma(df/2, D_jj/2), and apart from it
k has density proportional to exp(-D_jj k' A^-1 k / 2 - D_j' k). The entries in the column's
*active set* are integrated out, through a Cholesky factor that follows the set as it changes.
A^-1 is never formed: it is the covariance K^-1 less one outer product.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.kernels.cholesky import finish_row, solve_upper
from custom_steps.kernels.jit import leaf, part


class Column(NamedTuple):
    """Room for the update of one column."""

    pivot: np.ndarray  # A^-1 = covariance - pivot pivot'
    values: np.ndarray  # k, without the active entries until they are drawn
    product: np.ndarray  # A^-1 values
    members: np.ndarray  # the active set
    factor: np.ndarray  # L, the factor of the active entries' precision
    whitened: np.ndarray  # L' times their mean


@part
def new_column(p: int) -> Column:
    """Make room for columns of length p."""
    members, factor = np.empty(p, np.int64), np.empty((p, p))
    return Column(np.empty(p), np.empty(p), np.empty(p), members, factor, np.empty(p))


@leaf
def remove_node(column: Column, covariance: np.ndarray, j: int) -> None:
    """Begin column j, with all its entries zero."""
    weight = 1 / math.sqrt(covariance[j, j])
    for i in range(len(covariance)):
        column.pivot[i] = covariance[j, i] * weight
        column.values[i] = column.product[i] = 0.0


@leaf
def set_value(column: Column, covariance: np.ndarray, i: int, value: float) -> None:
    """Set entry i of the column."""
    pivot, product = column.pivot, column.product
    change, own = value - column.values[i], pivot[i]
    column.values[i] = value
    row = covariance[i]
    for k in range(len(row)):
        product[k] += change * (row[k] - own * pivot[k])


@leaf
def probe(
    column: Column, covariance: np.ndarray, scale: np.ndarray, j: int, i: int, size: int
) -> tuple[float, float]:
    """Return (s, t) such that entry i has likelihood exp(t k - s k^2 / 2).

    The ``size`` active entries are integrated out, and the others are held at their values.
    """
    pivot, members, factor = column.pivot, column.members, column.factor
    members[size] = i
    for a in range(size + 1):
        factor[size, a] = scale[j, j] * (covariance[members[a], i] - pivot[members[a]] * pivot[i])
    schur = finish_row(factor, size)
    slope = schur * column.values[i] - scale[j, i] - scale[j, j] * column.product[i]
    for a in range(size):
        slope -= factor[size, a] * column.whitened[a]
    return schur, slope


@leaf
def entry_terms(
    column: Column, covariance: np.ndarray, scale: np.ndarray, j: int, i: int
) -> tuple[float, float]:
    """Do `probe` for an empty active set."""
    curvature = scale[j, j] * (covariance[i, i] - column.pivot[i] ** 2)
    return curvature, curvature * column.values[i] - scale[j, i] - scale[j, j] * column.product[i]


@leaf
def activate(column: Column, size: int, precision: float, slope: float) -> int:
    """Add the entry just probed to the active set, and return the set's new size."""
    column.factor[size, size] = math.sqrt(precision)
    column.whitened[size] = slope / column.factor[size, size]
    return size + 1


@leaf
def deactivate(column: Column, size: int, i: int) -> int:
    """Take entry i out of the active set by Givens rotations, and return the set's new size."""
    members, factor, whitened = column.members, column.factor, column.whitened
    first = 0
    while members[first] != i:
        first += 1
    for a in range(first, size - 1):
        members[a] = members[a + 1]
        for b in range(a + 2):
            factor[a, b] = factor[a + 1, b]
    for a in range(first, size - 1):
        length = math.sqrt(factor[a, a] ** 2 + factor[a, a + 1] ** 2)
        cos, sin = factor[a, a] / length, factor[a, a + 1] / length
        for b in range(a, size - 1):
            left, right = factor[b, a], factor[b, a + 1]
            factor[b, a], factor[b, a + 1] = cos * left + sin * right, cos * right - sin * left
        left, right = whitened[a], whitened[a + 1]
        whitened[a], whitened[a + 1] = cos * left + sin * right, cos * right - sin * left
    return size - 1


@leaf
def reopen(column: Column, precision: np.ndarray, covariance: np.ndarray, j: int) -> None:
    """Begin column j with its present entries, whose product can be read off the covariance."""
    remove_node(column, covariance, j)
    for i in range(len(covariance)):
        column.values[i] = precision[j, i]
        column.product[i] = -covariance[j, i] / covariance[j, j]


@leaf
def insert_node(
    precision: np.ndarray, covariance: np.ndarray, column: Column, j: int, schur: float
) -> None:
    """Put node j back in both matrices, with ``schur`` for K_jj - k' A^-1 k."""
    p, pivot, values, product = len(covariance), column.pivot, column.values, column.product
    values[j] = schur
    for i in range(p):
        if i != j:
            values[j] += values[i] * product[i]
    product[j] = -1.0
    for i in range(p):
        precision[i, j] = precision[j, i] = values[i]
        new, old = product[i] / schur, pivot[i]
        if new != 0 or old != 0:  # other components of the graph cost nothing
            for k in range(p):
                covariance[i, k] += new * product[k] - old * pivot[k]
    for i in range(p):  # exactly, since rounding in the old entries must not outlive them
        covariance[i, j] = covariance[j, i] = -product[i] / schur


@part
def draw_column(
    precision: np.ndarray,
    covariance: np.ndarray,
    column: Column,
    size: int,
    j: int,
    shape: float,
    rate: float,
    rng: Generator,
) -> None:
    """Draw the active entries and the diagonal, and put node j back."""
    for a in range(size):
        column.whitened[a] += rng.standard_normal()
    solve_upper(column.whitened, column.factor, size)
    for a in range(size):
        set_value(column, covariance, column.members[a], column.whitened[a])
    insert_node(precision, covariance, column, j, rng.standard_gamma(shape) / rate)
