"""One column of a precision matrix given the others, which is a Gaussian regression.

Let A be K without node j, k the rest of column j, and let K have density proportional to
|K|^((df - 2)/2) exp(-tr(D K)/2). Then K_jj - k' A^-1 k is Gamma(df/2, rate D_jj/2), and
independently k has density proportional to exp(-D_jj k' A^-1 k / 2 - D_j' k). A^-1 is never formed:
it is the covariance K^-1 less one outer product. D is called ``scale`` in the code.

All is computed from the *change* in k. Among nearly collinear variables k is huge and its change
is not, so rounding grows with the condition number of K, and not with its square.
"""

import math
from typing import NamedTuple

import numpy as np

from custom_steps.numerics.jit import jit_helper, jit_inline


class Column(NamedTuple):
    """Work arrays for the update of one column."""

    pivot: np.ndarray  # A^-1 = covariance - pivot pivot'
    values: np.ndarray  # k
    product: np.ndarray  # A^-1 k
    members: np.ndarray  # entries that are drawn together
    factor: np.ndarray  # L, the Cholesky factor of their precision
    whitened: np.ndarray  # L' (their conditional mean - their present values)
    span: np.ndarray  # the start and stop of the entries that may join or leave the members


@jit_helper
def new_column(p: int) -> Column:
    """Allocate the work arrays for columns of length p."""
    members, factor = np.empty(p, np.int64), np.empty((p, p))
    span = np.zeros(2, np.uint64)  # unsigned, so that loops over it need no check of the sign
    span[1] = p
    return Column(np.empty(p), np.empty(p), np.empty(p), members, factor, np.empty(p), span)


@jit_inline
def start_column(column: Column, precision: np.ndarray, covariance: np.ndarray, j: int) -> None:
    """Start an update of column j from its present entries.

    With C = K^-1, A^-1 = C - C_j C_j' / C_jj and A^-1 k = -C_j / C_jj, so nothing is solved.
    """
    weight = 1 / math.sqrt(covariance[j, j])
    for i in range(len(covariance)):
        column.pivot[i] = covariance[j, i] * weight
        column.values[i] = precision[j, i]
        column.product[i] = -covariance[j, i] / covariance[j, j]


@jit_inline
def set_value(column: Column, covariance: np.ndarray, i: int, value: float) -> None:
    """Set entry i of k, and update A^-1 k to match."""
    pivot, product = column.pivot, column.product
    change, pivot_i = value - column.values[i], pivot[i]
    column.values[i] = value
    for k in range(len(pivot)):
        product[k] += change * (covariance[i, k] - pivot_i * pivot[k])


@jit_inline
def entry_terms(
    column: Column, covariance: np.ndarray, scale: np.ndarray, j: int, i: int
) -> tuple[float, float]:
    """Return the curvature s and slope t of entry i, given the other entries.

    Its likelihood is exp(t k_i - s k_i^2 / 2), with s = D_jj (A^-1)_ii and
    t = s k_i - D_ji - D_jj (A^-1 k)_i. Under a flat prior it is N(t / s, 1 / s).
    """
    curvature = scale[j, j] * (covariance[i, i] - column.pivot[i] ** 2)
    return curvature, curvature * column.values[i] - scale[j, i] - scale[j, j] * column.product[i]


@jit_inline
def log_entry_integral(curvature: float, slope: float) -> float:
    """Return the log Bayes factor of a free entry, under a flat prior, against a zero one.

    With curvature s and slope t, the integral of exp(t k - s k^2 / 2) over k is
    sqrt(2 pi / s) exp(t^2 / (2 s)).
    """
    return (math.log(2 * math.pi / curvature) + slope**2 / curvature) / 2


@jit_inline
def insert_node(
    precision: np.ndarray, covariance: np.ndarray, column: Column, j: int, schur: float
) -> None:
    """Write the new column j into K, and update the covariance to match.

    ``schur`` is the new Schur complement K_jj - k' A^-1 k. The covariance becomes
    A^-1 + w w' / schur, where w is A^-1 k with -1 in place j.
    """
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
    for i in range(p):  # overwrite, so that old rounding errors are not carried forward
        covariance[i, j] = covariance[j, i] = -product[i] / schur
