"""One column of a precision matrix given the others, which is a Gaussian regression.

Let A be K without node j, k the rest of column j, and let K have density proportional to
|K|^((df - 2)/2) exp(-tr(D K)/2). Then K_jj - k' A^-1 k is Gamma(df/2, D_jj/2), and apart from it
k has density proportional to exp(-D_jj k' A^-1 k / 2 - D_j' k). A^-1 is never formed: it is the
covariance K^-1 less one outer product.

All is computed from the *change* in k. Among nearly collinear variables k is huge and its change
is not, so rounding grows with the condition number of K, and not with its square.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.numerics.jit import jit_helper, jit_inline


class Column(NamedTuple):
    """Room for the update of one column."""

    pivot: np.ndarray  # A^-1 = covariance - pivot pivot'
    values: np.ndarray  # k
    product: np.ndarray  # A^-1 k
    members: np.ndarray  # entries that are drawn together
    factor: np.ndarray  # L, the factor of their precision
    whitened: np.ndarray  # L' times the distance to their mean


@jit_helper
def new_column(p: int) -> Column:
    """Make room for columns of length p."""
    members, factor = np.empty(p, np.int64), np.empty((p, p))
    return Column(np.empty(p), np.empty(p), np.empty(p), members, factor, np.empty(p))


@jit_inline
def reopen(column: Column, precision: np.ndarray, covariance: np.ndarray, j: int) -> None:
    """Begin column j with its present entries, whose product can be read off the covariance."""
    weight = 1 / math.sqrt(covariance[j, j])
    for i in range(len(covariance)):
        column.pivot[i] = covariance[j, i] * weight
        column.values[i] = precision[j, i]
        column.product[i] = -covariance[j, i] / covariance[j, j]


@jit_inline
def set_value(column: Column, covariance: np.ndarray, i: int, value: float) -> None:
    """Set entry i of the column."""
    pivot, product = column.pivot, column.product
    change, own = value - column.values[i], pivot[i]
    column.values[i] = value
    for k in range(len(pivot)):
        product[k] += change * (covariance[i, k] - own * pivot[k])


@jit_inline
def entry_terms(
    column: Column, covariance: np.ndarray, scale: np.ndarray, j: int, i: int
) -> tuple[float, float]:
    """Return (s, t) such that entry i, given the others, has likelihood exp(t k - s k^2 / 2)."""
    curvature = scale[j, j] * (covariance[i, i] - column.pivot[i] ** 2)
    return curvature, curvature * column.values[i] - scale[j, i] - scale[j, j] * column.product[i]


@jit_inline
def log_entry_integral(schur: float, slope: float) -> float:
    """Return the log of the integral of exp(slope k - schur k^2 / 2) over k."""
    return (math.log(2 * math.pi / schur) + slope**2 / schur) / 2


@jit_inline
def insert_node(
    precision: np.ndarray, covariance: np.ndarray, column: Column, j: int, schur: float
) -> None:
    """Put node j back in both matrices, with ``schur`` for K_jj - k' A^-1 k."""
    p, pivot, values, product = len(covariance), column.pivot, column.values, column.product
    # k' A^-1 k changes by (new k - old k)' A^-1 (new k + old k).
    values[j], old_schur, change = precision[j, j], 1 / covariance[j, j], 0.0
    for i in range(p):
        change += (values[i] - precision[j, i]) * (product[i] - covariance[j, i] * old_schur)
    values[j] += change + schur - old_schur
    product[j] = -1.0
    for i in range(p):
        precision[i, j] = precision[j, i] = values[i]
        new, old = product[i] / schur, pivot[i]
        if new != 0 or old != 0:  # other components of the graph cost nothing
            for k in range(p):
                covariance[i, k] += new * product[k] - old * pivot[k]
    for i in range(p):  # exactly, since rounding in the old entries must not outlive them
        covariance[i, j] = covariance[j, i] = -product[i] / schur
