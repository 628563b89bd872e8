"""The errors of observed matrices: about a mean, or about a filter's forecasts."""

from abc import ABC, abstractmethod

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.node_update import NO_MEAN, NodeUpdate
from custom_steps.core.parameters import FlatMean
from custom_steps.core.wiring import Point
from custom_steps.matrix.dynamic import DynamicMatrixNormal, gaps_of, with_gaps
from custom_steps.matrix.kalman import Filter, make_gaps
from custom_steps.matrix.kernels.gaps import Gaps, draw_gaps
from custom_steps.matrix.matrix_normal import (
    MatrixNormal,
    SingleMatrixNormal,
    draw_matrices,
    has_row_means,
    idle_cells,
)


class MatrixErrors(NodeUpdate, ABC):
    """Supplies ``count`` matrices' worth of zero-mean ``errors``, on the priors' scale."""

    errors: np.ndarray
    count: int
    gaps: Gaps
    log_jacobian = 0.0
    """From the errors to the data, apart from their scale."""

    def __init__(self, node: Variable, model: pm.Model) -> None:
        super().__init__(node, model)
        _, _, self.scale_param, self.flat, *self.params = wiring.parameters(node)
        self.flat_name = self.take(self.flat, FlatMean)

    def start(self, point: Point) -> None:
        """Read the data."""
        self.scale = self.positive(self.scale_param)
        wiring.require_finite(self.flat, self.model)
        flat = point[self.flat_name] if self.flat_name else self.fixed(self.flat)
        self.idle = idle_cells(values := self.observed())
        self.read(values, flat)
        self.latent = len(self.gaps.cells) > 0 or self.idle.any()
        if not self.latent and len(self.errors) > self.scale.size:  # fewer with the same scatter
            fewer = np.linalg.qr(self.errors.reshape(len(self.errors), -1), mode="r")
            self.errors = np.reshape(fewer, (-1, *self.scale.shape))

    def draw_gaps(self, rows: np.ndarray, columns: np.ndarray, rng: Generator) -> np.ndarray:
        """Update the errors through the missing cells, and return how far those moved."""
        return draw_gaps(self.errors, self.errors @ columns, self.gaps, rows, columns, rng)

    def scatter(self, other: np.ndarray, axis: int) -> np.ndarray:
        """Return the scatter of the rows (axis 0) or columns, given the other side's precision."""
        errors = self.errors if axis else self.errors.mT
        size = errors.shape[-1]
        scatter = errors.reshape(-1, size).T @ (other @ errors).reshape(-1, size)
        return (scatter + scatter.T) / 2

    @abstractmethod
    def read(self, values: np.ndarray, flat: np.ndarray) -> None:
        """Set the errors, their count and their gaps, given the flat parameter's first value."""

    @abstractmethod
    def step(self, point: Point, rows: np.ndarray, columns: np.ndarray, rng: Generator) -> None:
        """Draw the flat parameter and any gaps, given the precisions."""


class IndependentErrors(MatrixErrors):
    """An observed `MatrixNormal`; a flat mean is integrated out of the precisions' update."""

    def read(self, values: np.ndarray, flat: np.ndarray) -> None:
        """Set the errors, their count and their gaps."""
        if self.flat_name:
            self.refuse_cells(np.isnan(values).all(axis=0), NO_MEAN)
        self.rows, self.count = len(values), len(values) - bool(self.flat_name)
        self.centre = np.nanmean(values, axis=0) if self.flat_name else flat
        self.errors = np.ascontiguousarray(np.nan_to_num((values - self.centre) / self.scale))
        self.gaps = make_gaps(np.argwhere(np.isnan(values) | self.idle), None)

    def step(self, point: Point, rows: np.ndarray, columns: np.ndarray, rng: Generator) -> None:
        """Draw the mean from N(sample mean, U / n, V), and then the gaps about it."""
        offset = np.zeros(self.scale.shape)
        if self.flat_name:
            offset = draw_matrices(rows, columns, (), rng) / np.sqrt(self.rows)
            point[self.flat_name] = self.centre + self.scale * offset * ~self.idle
        if self.latent:
            self.errors -= offset
            self.draw_gaps(rows, columns, rng)
        if self.latent and self.flat_name:
            self.errors -= (average := self.errors.mean(axis=0))
            self.centre = point[self.flat_name] + self.scale * average * ~self.idle


class AdditiveErrors(MatrixErrors):
    """An observed `SingleMatrixNormal`, whose means are drawn in turn with the precisions."""

    def read(self, values: np.ndarray, flat: np.ndarray) -> None:
        """Set the errors, their count and their gaps."""
        self.count = len(values)
        self.errors = np.ascontiguousarray(np.nan_to_num((values - flat) / self.scale))
        self.gaps = make_gaps(np.argwhere(np.isnan(values)), None)

    def step(self, point: Point, rows: np.ndarray, columns: np.ndarray, rng: Generator) -> None:
        """Draw the columns' means, any rows' means, and then the gaps."""
        if self.flat_name:
            errors = self.errors.mean(axis=0)
            shift = self._shift_columns(errors, 1 / self.scale[:, 0], rows, columns, rng)
            if has_row_means(errors.shape):
                left = (errors - shift).T
                shift += self._shift_columns(left, 1 / self.scale[0], columns, rows, rng).T
            self.errors -= shift
            point[self.flat_name] = point[self.flat_name] + self.scale * shift
        if self.latent:
            self.draw_gaps(rows, columns, rng)

    def _shift_columns(
        self,
        errors: np.ndarray,
        u: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
        rng: Generator,
    ) -> np.ndarray:
        """Draw u b', the change in the standardised mean as each column's own mean moves.

        With W = ``rows`` and the average errors E, b ~ N(E' W u / u' W u, V / (count u' W u)).
        """
        weight = u @ rows @ u
        noise = draw_matrices(np.array([[self.count * weight]]), columns, (), rng)
        return np.outer(u, u @ rows @ errors / weight + noise)


class ForecastErrors(MatrixErrors):
    """An observed `DynamicMatrixNormal`."""

    def read(self, values: np.ndarray, flat: np.ndarray) -> None:
        """Set the errors, their count and their gaps."""
        built_with, *parts = map(self.fixed, self.params)
        self.refuse_cells(
            np.isnan(values) != np.isnan(built_with),
            "is missing in the new data or in the first, but not in both. The filter and the gaps "
            "follow the first, so build the model again from the new data.",
        )
        kalman = Filter(*parts)
        gaps = gaps_of(values) & ~self.idle & bool(self.flat_name)  # fixed ones count as data
        self.drawn = gaps[gaps_of(values)]
        self.errors = np.ascontiguousarray(kalman.errors(with_gaps(values, flat)) / self.scale)
        self.count, self.gaps = len(self.errors), make_gaps(np.argwhere(gaps), kalman)
        self.idle_errors = make_gaps(np.argwhere(np.full(self.errors.shape, self.idle)), None)
        self.log_jacobian = -self.scale.size * np.log(kalman.variances[kalman.scored]).sum() / 2

    def step(self, point: Point, rows: np.ndarray, columns: np.ndarray, rng: Generator) -> None:
        """Draw the errors that the idle series do not show, and the other series' gaps."""
        if self.idle.any():
            draw_gaps(self.errors, self.errors @ columns, self.idle_errors, rows, columns, rng)
        if self.drawn.any():
            scale, moves = self.scale[*self.gaps.cells[:, 1:].T], np.zeros(len(self.drawn))
            moves[self.drawn] = scale * self.draw_gaps(rows, columns, rng)
            point[self.flat_name] = point[self.flat_name] + moves


ERRORS: dict[type, type[MatrixErrors]] = {
    MatrixNormal: IndependentErrors,
    SingleMatrixNormal: AdditiveErrors,
    DynamicMatrixNormal: ForecastErrors,
}
