"""Gaussian nodes whose mean is not integrated out: a scatter matrix, or any residuals."""

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.distribution import log_determinant
from custom_steps.core.likelihood import Estimable, Likelihood
from custom_steps.core.normal import draw_rows
from custom_steps.core.precision_update import Count, PrecisionUpdate
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.gaussian import scatter_of
from custom_steps.numerics.missing import draw_missing

ROUNDING = 1e-6


def _is_scatter(matrix: np.ndarray) -> bool:
    """Say whether a matrix is a sum of squares, up to rounding."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    unit = matrix / np.outer(*[np.where(size > 0, size, 1)] * 2)
    return np.allclose(unit, unit.T, atol=ROUNDING) and np.linalg.eigvalsh(unit)[0] > -ROUNDING


class ObservedScatter(Estimable):
    """An observed `Scatter`."""

    def start(self, point: Point) -> None:
        """Read the data."""
        count, _, scale = wiring.parameters(self.node)
        self.count = float(self.fixed(count))
        self.scatter = self.observed() / np.outer(self.positive(scale), self.positive(scale))
        if not _is_scatter(self.scatter):
            raise InputError(
                f"{self.node.name!r} must be symmetric and positive semidefinite: the covariance "
                f"times {self.count:g}."
            )

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Return the count and the scatter matrix."""
        return self.count, self.scatter

    expected_statistics = statistics

    def first_statistics(self) -> tuple[float, np.ndarray]:
        """Return the count and the scatter matrix."""
        return self.count, self.scatter

    def log_likelihood(self, point: Point) -> float:
        """Return the log likelihood, up to a constant."""
        precision = point[self.update.precision_name]
        return (self.count * log_determinant(precision) - np.sum(self.scatter * precision)) / 2


class Residuals(Likelihood):
    """Any other Gaussian node, observed or latent, read from the model at each point."""

    def __init__(self, node: Variable, update: PrecisionUpdate, residuals: Variable) -> None:
        super().__init__(node, update)
        self.read = wiring.Reader([residuals], self.model)

    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return the statistics of the current residuals."""
        [residuals] = self.read(point)
        return self._summarise(residuals, point[self.update.precision_name], rng)

    def _summarise(
        self, residuals: np.ndarray, precision: np.ndarray, rng: Generator
    ) -> tuple[float, np.ndarray]:
        if residuals.shape[-1] != len(precision):
            raise InputError(
                f"{self.node.name!r} has {residuals.shape[-1]} columns, but its precision has "
                f"{len(precision)} nodes."
            )
        rows = np.ascontiguousarray(residuals.reshape(-1, len(precision)), dtype=float)
        if np.isnan(rows).any():
            rows = draw_missing(rows, precision, 1.0, rng)
        return float(len(rows)), scatter_of(np.ascontiguousarray(rows.T))


class LatentResiduals(Residuals):
    """A Gaussian node that another step method updates, if no observed one shares its precision.

    PyMC starts it at its mean. The scatter would then be 0, a learned scale would collapse, and the
    chain would stay there. So rows that all start alike are first moved apart, by a draw from the
    first precision. That only chooses the chain's start, where too wide does no harm.
    """

    def __init__(
        self, node: Variable, update: PrecisionUpdate, residuals: Variable, scale: Variable
    ) -> None:
        super().__init__(node, update, residuals)
        self.read_scale = wiring.Reader([scale], self.model)

    def start(self, point: Point) -> None:
        """Look at the next point's rows."""
        self.fresh = True

    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return the statistics of the current residuals."""
        if self.fresh:
            self.fresh, [residuals] = False, self.read(point)
            name, precision = self.node.name, point[self.update.precision_name]
            rows = residuals.reshape(-1, residuals.shape[-1])
            alike = not (np.ptp(rows, axis=0) if len(rows) > 1 else rows).any()
            if alike and rows.shape[1] == len(precision):
                noise = draw_rows(precision, residuals.shape[:-1], rng)
                point[name] = point[name] + np.maximum(self.read_scale(point)[0], 1) * noise
        return super().statistics(point, rng)


class GroupedResiduals(Residuals):
    """A `GroupedNormal` whose means are not flat, as after ``pm.do``."""

    def start(self, point: Point) -> None:
        """Read the rows' groups."""
        self.member = self.fixed(wiring.parameters(self.node)[3])

    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return the statistics of each group's current residuals."""
        [residuals] = self.read(point)
        groups = enumerate(point[self.update.precision_name])
        parts = [self._summarise(residuals[self.member == g], k, rng) for g, k in groups]
        counts, scatters = zip(*parts, strict=True)
        return np.array(counts), np.array(scatters)
