"""Gaussian observations given by their precision, and the flat mean that goes with them."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous
from pytensor.tensor import linalg
from scipy.linalg import solve_triangular

from custom_steps.core.distribution import CoreRV, NumPyOp, as_float, log_determinant
from custom_steps.errors import ApproximationWarning
from custom_steps.numerics.missing import marginal_logp


def draw_rows(
    precision: np.ndarray, batch: tuple[int, ...], rng: np.random.Generator
) -> np.ndarray:
    """Draw zero-mean Gaussian vectors; the precision may carry leading dimensions of length 1."""
    p = precision.shape[-1]
    noise = rng.standard_normal((*batch, p))
    upper = np.linalg.cholesky(precision.reshape(p, p)).T
    return solve_triangular(upper, noise.reshape(-1, p).T).T.reshape(noise.shape)


def _one_matrix(precision: Any) -> Any:
    """Drop the leading dimensions that PyTensor adds to match a batch of rows."""
    return precision[(0,) * (precision.ndim - 2)]


def _log_constant(precision: Any, scale: Any) -> Any:
    """Return the part of one row's log density that does not involve the row."""
    pivots = pt.diagonal(linalg.cholesky(precision))
    return pt.sum(pt.log(pivots / scale) - np.log(2 * np.pi) / 2, axis=-1)


def rows_logp(residuals: np.ndarray, precision: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return the log density of each row's observed cells."""
    constant = (log_determinant(precision) - len(precision) * np.log(2 * np.pi)) / 2
    logp = constant - np.einsum("ij,ij->i", residuals @ precision, residuals) / 2
    if np.isnan(constant):
        return np.full(len(logp), -np.inf)
    log_scale = np.log(scale) * np.ones(len(precision))
    if (incomplete := np.isnan(logp)).any():
        logp[incomplete] = marginal_logp(residuals[incomplete], precision)
        log_scale = np.where(np.isnan(residuals), 0, log_scale)
    return logp - log_scale.sum(axis=-1)


class PrecisionNormalRV(CoreRV):
    """Gaussian rows that share one precision."""

    name = "precision_normal"
    signature = "(p),(p,p),(p)->(p)"
    _print_name = ("PrecisionNormal", r"\operatorname{PrecisionNormal}")

    def rng_fn(self, rng: np.random.Generator, *args: Any, **kwargs: Any) -> np.ndarray:
        """Draw all rows at once."""
        mu, precision, scale, size = args
        batch = np.broadcast_shapes(mu.shape, scale.shape)[:-1] if size is None else tuple(size)
        return mu + scale * draw_rows(precision, batch, rng)


class PrecisionNormal(Continuous):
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

    rv_op = PrecisionNormalRV()

    @classmethod
    def dist(cls, mu: Any, precision: Any, scale: Any = 1.0, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        mu, precision, scale = as_float(mu, precision, scale)
        if precision.ndim != 2:
            raise ValueError("PrecisionNormal takes one precision matrix; use pm.MvNormal.")
        mu, scale = (x if x.ndim else pt.full((precision.shape[0],), x) for x in (mu, scale))
        flat = mu.owner is not None and isinstance(mu.owner.op, FlatMeanRV)
        chosen = _AroundFlatMean if flat else PrecisionNormal
        return super(PrecisionNormal, chosen).dist([mu, precision, scale], **kwargs)

    def support_point(rv: Any, size: Any, mu: Any, precision: Any, scale: Any) -> Any:
        """Start at the mean."""
        return pt.broadcast_to(mu, rv.shape)

    def logp(value: Any, mu: Any, precision: Any, scale: Any) -> Any:
        """Return each row's log density."""
        residuals, precision = (value - mu) / scale, _one_matrix(precision)
        if isinstance(value, pt.TensorConstant) and np.isnan(value.data).any():
            return NumPyOp(rows_logp, ndim=1)(residuals, precision, scale)
        quadratic = pt.sum((residuals @ precision) * residuals, axis=-1)
        return _log_constant(precision, scale) - quadratic / 2


def _centred_logp(values: np.ndarray, mu: np.ndarray, precision: Any, scale: Any) -> np.ndarray:
    return rows_logp((values - mu) / scale, _one_matrix(precision), scale)


class _AroundFlatMeanRV(PrecisionNormalRV):
    pass


class _AroundFlatMean(PrecisionNormal):
    """Nothing here needs a gradient, and without one ``pm.sample`` starts much sooner."""

    rv_op = _AroundFlatMeanRV()

    def logp(value: Any, mu: Any, precision: Any, scale: Any) -> Any:
        return NumPyOp(_centred_logp, ndim=1)(value, mu, precision, scale)


def _grouped_logp(
    values: np.ndarray, mu: np.ndarray, precision: np.ndarray, scale: np.ndarray, member: np.ndarray
) -> np.ndarray:
    logp = np.empty(len(values))
    for g, (mean, matrix) in enumerate(zip(mu[0], precision[0], strict=True)):
        logp[member == g] = rows_logp((values[member == g] - mean) / scale, matrix, scale)
    return logp


class GroupedNormalRV(CoreRV):
    """Gaussian rows, each with its group's mean and precision."""

    name = "grouped_normal"
    signature = "(g,p),(g,p,p),(p),()->(p)"
    _print_name = ("GroupedNormal", r"\operatorname{GroupedNormal}")

    def rng_fn(self, rng: np.random.Generator, *args: Any, **kwargs: Any) -> np.ndarray:
        """Draw each group's rows at once."""
        [mu], [precision], scale, member, _ = args
        rows = np.empty((len(member), mu.shape[1]))
        for g, size in enumerate(np.bincount(member)):
            rows[member == g] = mu[g] + scale * draw_rows(precision[g], (size,), rng)
        return rows


class GroupedNormal(Continuous):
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

    rv_op = GroupedNormalRV()

    @classmethod
    def dist(
        cls, mu: Any, precision: Any, scale: Any, member: Any, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([*as_float(mu, precision, scale), np.asarray(member)], **kwargs)

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density of each row's observed cells."""
        return NumPyOp(_grouped_logp, ndim=1)(value, *params)


class ScatterRV(CoreRV):
    """The scatter matrix of Gaussian rows."""

    name = "scatter"
    signature = "(),(p,p),(p)->(p,p)"
    _print_name = ("Scatter", r"\operatorname{Scatter}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw the rows, and sum their outer products."""
        count, precision, scale = params
        rows = scale * draw_rows(precision, (int(count),), rng)
        return rows.T @ rows


class Scatter(Continuous):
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

    rv_op = ScatterRV()

    @classmethod
    def dist(cls, count: Any, precision: Any, scale: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(as_float(count, precision, scale), **kwargs)

    def logp(value: Any, count: Any, precision: Any, scale: Any) -> Any:
        """Return the log likelihood of the rows."""
        quadratic = pt.sum(value * precision / (scale[:, None] * scale))
        return count * _log_constant(precision, scale) - quadratic / 2


class FlatMeanRV(CoreRV):
    """A mean vector with a flat prior."""

    name = "flat_mean"
    signature = "(p)->(p)"
    _print_name = ("Flat", r"\operatorname{Flat}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Return the centre, since a flat prior has no draws."""
        warnings.warn(
            "A mean or a scale has a flat prior, so prior draws hold it at the data's own.",
            ApproximationWarning,
            stacklevel=1,
        )
        return params[0]


class FlatMean(Continuous):
    """The mean of one observed `PrecisionNormal`, integrated out while the graph is updated.

    Parameters
    ----------
    centre : array of shape (p,)
        Where chains begin, and where prior predictive draws hold the mean.

    Examples
    --------
    >>> FlatMean.dist(np.zeros(3)).type.shape
    (3,)
    """

    rv_op = FlatMeanRV()

    @classmethod
    def dist(cls, centre: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(as_float(centre), **kwargs)

    def support_point(rv: Any, size: Any, centre: Any) -> Any:
        """Start at the centre."""
        return centre

    def logp(value: Any, centre: Any) -> Any:
        """Return zero."""
        return pt.zeros_like(value).sum(axis=-1)
