"""Matrices with one precision over their rows and another over their columns."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import linalg

from custom_steps.core.abilities import HoldsFirstVariance
from custom_steps.core.distribution import Distribution, as_float, distribution_of, log_determinant
from custom_steps.updates import can

FEWEST_IDLE = 10  # values, since fewer may be equal by chance


def idle_cells(values: np.ndarray) -> np.ndarray:
    """Say which cells never change, among others that do. Their errors are integrated out."""
    same = np.fmin.reduce(values, initial=np.nan) == np.fmax.reduce(values, initial=np.nan)
    return same & ((~np.isnan(values)).sum(axis=0) >= FEWEST_IDLE) & ~same.all()


def identified(rows: np.ndarray, columns: np.ndarray, held: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the likelihood's precisions, with the first column's variance 1 if it is ``held``."""
    rows, columns = (x.reshape(x.shape[-2:]) for x in (rows, columns))
    return rows, columns * (np.linalg.inv(columns)[0, 0] if held else 1)


def holds_first_variance(rows: Any, columns: Any) -> bool:
    """Say whether V[0, 0] is held at 1: it is under a Wishart, if there are several rows."""
    rows, columns = as_float(rows, columns)
    return rows.type.shape[-1] != 1 and can(distribution_of(columns), HoldsFirstVariance)


def draw_matrices(
    rows: np.ndarray, columns: np.ndarray, batch: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Draw zero-mean matrices, given both precisions."""
    left, right = (np.linalg.inv(np.linalg.cholesky(x)) for x in (rows, columns))
    return left.T @ rng.standard_normal((*batch, len(rows), len(columns))) @ right


def condition_matrix(
    matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of a matrix's NaN cells given the rest, and the factor of their precision."""
    i, j = np.nonzero(np.isnan(matrix))
    factor = np.linalg.cholesky(rows[np.ix_(i, i)] * columns[np.ix_(j, j)])
    return -linalg.cho_solve((factor, True), (rows @ np.nan_to_num(matrix) @ columns)[i, j]), factor


def matrices_logp(errors: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the log density of each zero-mean matrix's observed cells."""
    constant = len(columns) * log_determinant(rows) + len(rows) * log_determinant(columns)
    if np.isnan(constant):
        return np.full(len(errors), -np.inf)
    gaps, filled = np.isnan(errors), errors.copy()
    logp = (constant - np.log(2 * np.pi) * (~gaps).sum(axis=(1, 2))) / 2
    for t in np.flatnonzero(gaps.any(axis=(1, 2))):
        filled[t][gaps[t]], factor = condition_matrix(errors[t], rows, columns)
        logp[t] -= np.log(np.diag(factor)).sum()
    return logp - np.sum(rows @ filled @ columns * filled, axis=(1, 2)) / 2


class MatrixNormal(Distribution):
    """Observed matrices Y with (Y - mu) / scale ~ N(0, U, V).

    NaN cells of an observed PyTensor constant are integrated out, as are cells that never change.

    Parameters
    ----------
    rows : AdaptiveSlab, GWishart or HyperInverseWishart variable, or ``[[1]]`` for a single row
        The inverse of U.
    columns : AdaptiveSlab, GWishart or HyperInverseWishart variable
        The inverse of V, which is divided by V[0, 0] where `holds_first_variance` says so.
    scale : array of shape (q, p)
    mu : FlatMean variable or array, of shape (q, p)

    Examples
    --------
    >>> MatrixNormal.dist(np.eye(2), np.eye(3), np.ones((2, 3)), np.zeros((2, 3))).type.shape
    (2, 3)
    """

    signature = "(q,q),(p,p),(q,p),(q,p)->(q,p)"
    log_density_ndim = 1
    needs_graph_step = False

    @classmethod
    def dist(cls, rows: Any, columns: Any, scale: Any, mu: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        held = {"held": holds_first_variance(rows, columns)}
        return super().dist(*as_float(rows, columns, scale, mu), constants=held, **kwargs)

    @staticmethod
    def draw_batch(
        rng: Generator, size: Any, rows: Any, columns: Any, scale: Any, mu: Any, *, held: bool
    ) -> Any:
        """Draw all matrices at once."""
        batch = () if size is None else tuple(size)
        return mu + scale * draw_matrices(*identified(rows, columns, held), batch, rng)

    @staticmethod
    def log_density(
        values: Any, rows: Any, columns: Any, scale: Any, mu: Any, *, held: bool
    ) -> np.ndarray:
        """Return the log density of each matrix's observed cells."""
        values = np.where(idle_cells(values), np.nan, values)
        units = np.where(np.isnan(values), 0, np.log(scale)).sum(axis=(1, 2))
        return matrices_logp((values - mu) / scale, *identified(rows, columns, held)) - units


def has_row_means(shape: tuple[int, ...]) -> bool:
    """Say whether the rows of a single matrix have means, as its columns always do.

    They hide whatever all columns share, and among a few columns that is much of the graph.
    """
    return shape[-1] >= shape[-2]


class SingleMatrixNormal(MatrixNormal):
    """A `MatrixNormal` seen once, whose flat mean is mu_ij = a_i + b_j; see `has_row_means`."""
