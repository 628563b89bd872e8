"""A series of matrices whose one-step forecast errors are matrix normal."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.matrix.kalman import Filter
from custom_steps.matrix.matrix_normal import (
    draw_matrices,
    holds_first_variance,
    identified,
    idle_cells,
    matrices_logp,
)


def gaps_of(values: np.ndarray) -> np.ndarray:
    """Return where cells are missing at a time that has some data."""
    missing = np.isnan(values)
    return missing & ~missing.all(axis=(1, 2), keepdims=True)


def with_gaps(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Return the data with their gaps filled."""
    filled = values.copy()
    filled[gaps_of(values)] = missing
    return filled


def one_step_logp(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, kalman: Filter, idle: Any = False
) -> np.ndarray:
    """Return each matrix's log density given the earlier ones, or 0 if it has no forecast."""
    logp, jacobian = (
        np.zeros(len(values)),
        np.sum(~np.full(values.shape[1:], idle)) * np.log(kalman.variances) / 2,
    )
    errors = np.where(idle, np.nan, kalman.errors(values))
    logp[kalman.scored] = matrices_logp(errors, rows, columns)
    return logp - np.where(kalman.scored, jacobian, 0)


class DynamicMatrixNormal(Distribution):
    """An observed series of matrices, with its states integrated out by a filter.

    Its standardised one-step errors are zero-mean `MatrixNormal`. The density is conditional on
    the first observations, which the diffuse state uses up.

    Parameters
    ----------
    rows, columns, scale
        As for `MatrixNormal`.
    missing : FlatMean variable, or an empty array
        The NaN cells at the times that have some data.
    values : array of shape (times, q, p)
        The data.
    kalman : Filter

    Examples
    --------
    >>> from custom_steps.matrix.kalman import System, make_filter
    >>> level = make_filter(System(np.ones((9, 1)), np.eye(1), np.eye(1) / 9), [True] * 9)
    >>> y = np.ones((9, 1, 2))
    >>> DynamicMatrixNormal.dist([[1]], np.eye(2), y[0], [], y, level).type.shape
    (9, 1, 2)
    """

    signature = "(q,q),(p,p),(q,p),(m),(t,q,p),(t,s),(s,s),(t,s),(t)->(t,q,p)"
    printed_as = "MatrixDLM"
    log_density_ndim = 1
    needs_graph_step = False

    @classmethod
    def dist(
        cls,
        rows: Any,
        columns: Any,
        scale: Any,
        missing: Any,
        values: Any,
        kalman: Filter,
        **kwargs: Any,
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        params = as_float(rows, columns, scale, missing, values, *kalman)
        held = {"held": holds_first_variance(rows, columns)}
        return super().dist(*params, constants=held, **kwargs)

    @classmethod
    def draw(cls, rng: Generator, *params: Any, held: bool = False) -> np.ndarray:
        """Draw a whole series, given the observations that pin the state down."""
        rows, columns, scale, missing, values, *parts = params
        cls.require_own_data(values)
        kalman, series = Filter(*parts), with_gaps(values, missing).reshape(len(values), -1)
        errors = scale * draw_matrices(*identified(rows, columns, held), (len(values),), rng)
        errors *= ~idle_cells(values)

        def observe(t: int, forecast: np.ndarray) -> np.ndarray:
            if kalman.scored[t]:
                series[t] = forecast + np.sqrt(kalman.variances[t]) * errors[t].ravel()
            return series[t]

        for _ in kalman.run(observe, np.zeros((len(kalman.transition), scale.size))):
            pass
        return series.reshape(values.shape)

    @staticmethod
    def log_density(values: np.ndarray, *params: np.ndarray, held: bool) -> np.ndarray:
        """Return the log density of each matrix given the earlier ones."""
        rows, columns, scale, missing, _, *parts = params
        kalman, idle, filled = Filter(*parts), idle_cells(values), with_gaps(values, missing)
        logp = one_step_logp(filled / scale, *identified(rows, columns, held), kalman, idle)
        return logp - kalman.scored * np.sum(np.log(scale) * ~idle)
