"""Gaussian observations that are given by their precision."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.tensor import linalg

from custom_steps.core.distribution import Distribution, NumPyOp, as_float, is_a
from custom_steps.core.normal import draw_rows, rows_logp
from custom_steps.core.parameters import FlatMean


def _one_matrix(precision: Any) -> Any:
    """Drop the leading dimensions that PyTensor adds to match a batch of rows."""
    return precision[(0,) * (precision.ndim - 2)]


def _log_constant(precision: Any, scale: Any) -> Any:
    """Return the part of one row's log density that does not involve the row."""
    pivots = pt.diagonal(linalg.cholesky(precision))
    return pt.sum(pt.log(pivots / scale) - np.log(2 * np.pi) / 2, axis=-1)


class PrecisionNormal(Distribution):
    """Rows y with (y - mu) / scale ~ N(0, precision^-1).

    Unlike ``pm.MvNormal(tau=...)`` it inverts no matrix. NaN cells of an observed PyTensor
    constant are integrated out, and are not stored in the trace.

    Parameters
    ----------
    mu : tensor of shape (p,) or (rows, p)
    precision : tensor of shape (p, p)
    scale : tensor of shape (p,) or (rows, p), optional

    Examples
    --------
    >>> PrecisionNormal.dist(np.zeros(3), np.eye(3), shape=(10, 3)).type.shape
    (10, 3)
    """

    signature = "(p),(p,p),(p)->(p)"
    printed_as = "PrecisionNormal"
    needs_graph_step = False

    @classmethod
    def dist(cls, mu: Any, precision: Any, scale: Any = 1.0, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        mu, precision, scale = as_float(mu, precision, scale)
        if precision.ndim != 2:
            raise ValueError("PrecisionNormal takes one precision matrix; use pm.MvNormal.")
        mu, scale = (x if x.ndim else pt.full((precision.shape[0],), x) for x in (mu, scale))
        chosen = _AroundFlatMean if is_a(mu, FlatMean) else PrecisionNormal
        return super(PrecisionNormal, chosen).dist(mu, precision, scale, **kwargs)

    @staticmethod
    def draw_batch(rng: Generator, size: Any, mu: Any, precision: Any, scale: Any) -> np.ndarray:
        """Draw all rows at once."""
        batch = np.broadcast_shapes(mu.shape, scale.shape)[:-1] if size is None else tuple(size)
        return mu + scale * draw_rows(precision, batch, rng)

    @staticmethod
    def logp(value: Any, mu: Any, precision: Any, scale: Any) -> Any:
        """Return each row's log density."""
        residuals, precision = (value - mu) / scale, _one_matrix(precision)
        if isinstance(value, pt.TensorConstant) and np.isnan(value.data).any():
            return NumPyOp(rows_logp, ndim=1)(residuals, precision, scale)
        quadratic = pt.sum((residuals @ precision) * residuals, axis=-1)
        return _log_constant(precision, scale) - quadratic / 2

    @staticmethod
    def start(shape: Any, mu: Any, precision: Any, scale: Any) -> Any:
        """Start at the mean."""
        return mu


def _centred_logp(values: np.ndarray, mu: np.ndarray, precision: Any, scale: Any) -> np.ndarray:
    return rows_logp((values - mu) / scale, _one_matrix(precision), scale)


class _AroundFlatMean(PrecisionNormal):
    """Nothing here needs a gradient, and without one ``pm.sample`` starts much sooner."""

    @staticmethod
    def logp(value: Any, mu: Any, precision: Any, scale: Any) -> Any:
        return NumPyOp(_centred_logp, ndim=1)(value, mu, precision, scale)


class GroupedNormal(Distribution):
    """Observed `PrecisionNormal` rows in several groups, each around its `FlatMean`.

    Parameters
    ----------
    mu : FlatMean variable of shape (G, p)
    precision : tensor of shape (G, p, p)
    scale : array of shape (p,)
    member : integer array of shape (rows,)
        Each row's group, by position.

    Examples
    --------
    >>> GroupedNormal.dist(np.zeros((2, 3)), [np.eye(3)] * 2, np.ones(3), [0, 0, 1, 1]).type.shape
    (4, 3)
    """

    signature = "(g,p),(g,p,p),(p),()->(p)"
    log_density_ndim = 1
    needs_graph_step = False

    @classmethod
    def dist(
        cls, mu: Any, precision: Any, scale: Any, member: Any, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(mu, precision, scale), np.asarray(member), **kwargs)

    @staticmethod
    def draw_batch(rng: Generator, size: Any, *params: Any) -> np.ndarray:
        """Draw each group's rows at once."""
        [mu], [precision], scale, member = params  # PyTensor adds a dimension, for the rows
        rows = np.empty((len(member), mu.shape[1]))
        for g, count in enumerate(np.bincount(member)):
            rows[member == g] = mu[g] + scale * draw_rows(precision[g], (count,), rng)
        return rows

    @staticmethod
    def log_density(values: Any, mu: Any, precision: Any, scale: Any, member: Any) -> np.ndarray:
        """Return the log density of each row's observed cells."""
        logp = np.empty(len(values))
        for g, (mean, matrix) in enumerate(zip(mu[0], precision[0], strict=True)):
            logp[member == g] = rows_logp((values[member == g] - mean) / scale, matrix, scale)
        return logp


class Scatter(Distribution):
    """The sum of y y' over ``count`` zero-mean `PrecisionNormal` rows, as an observation.

    Its log density is that of the rows. It differs from the Wishart's by a term in the data
    alone, and still exists with fewer rows than columns.

    Parameters
    ----------
    count : int
    precision : tensor of shape (p, p)
    scale : tensor of shape (p,)

    Examples
    --------
    >>> Scatter.dist(20, np.eye(3), np.ones(3)).type.shape
    (3, 3)
    """

    signature = "(),(p,p),(p)->(p,p)"
    needs_graph_step = False

    @classmethod
    def dist(cls, count: Any, precision: Any, scale: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(count, precision, scale), **kwargs)

    @staticmethod
    def draw(rng: Generator, count: Any, precision: Any, scale: Any) -> np.ndarray:
        """Draw the rows, and sum their outer products."""
        rows = scale * draw_rows(precision, (int(count),), rng)
        return rows.T @ rows

    @staticmethod
    def logp(value: Any, count: Any, precision: Any, scale: Any) -> Any:
        """Return the log likelihood of the rows."""
        quadratic = pt.sum(value * precision / (scale[:, None] * scale))
        return count * _log_constant(precision, scale) - quadratic / 2
