"""The updates of the priors on a correlation matrix."""

from abc import abstractmethod

import numpy as np
from numpy.random import Generator

from custom_steps.core.graph import GraphRV
from custom_steps.core.precision_update import PrecisionUpdate, Stats
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.latent.correlation_priors import to_correlation
from custom_steps.latent.kernels.correlation import Target, sweep
from custom_steps.numerics.cholesky import invert
from custom_steps.spike_slab.distributions import SlabGraphRV


class CorrelationUpdate(PrecisionUpdate):
    """Parameter expansion: stretch the latent columns, update their precision, and shrink back.

    The columns shrink by new factors, so the observation layer takes part. Before an update it
    sets ``column_terms``, and afterwards it divides its columns by ``factors``.
    """

    column_terms: np.ndarray
    """Rows a, b, c: the layer's density, with its Jacobian, is exp(-a / 2f^2 + b / f) / f^c."""
    factors: np.ndarray

    def start(self, point: Point) -> None:
        """Check the first point."""
        super().start(point)
        diagonal = np.diag(point[self.precision_name])
        if not np.allclose(diagonal, 1):
            raise InputError(f"The initial {self.precision_name!r} needs ones on its diagonal.")
        self.column_terms = np.zeros((3, len(diagonal)))

    @abstractmethod
    def stretch(self, inverse: np.ndarray, rng: Generator) -> np.ndarray:
        """Draw the columns' auxiliary standard deviations, given R^-1."""

    @abstractmethod
    def target(self, count: float, scatter: np.ndarray, terms: np.ndarray) -> Target:
        """Return the density of the stretched columns' precision."""

    def update(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        adjacency, inverse = self.adjacency(point), invert(point[self.precision_name])
        sd = self.stretch(inverse, rng)
        precision, terms = inverse / np.outer(sd, sd), self.column_terms * [sd**2, sd, sd**0]
        target = self.target(count, scatter * np.outer(sd, sd), terms)
        flips = sum(
            sweep(adjacency, precision, self.graph_prior, target, rng) for _ in range(sweeps)
        )
        covariance = invert(precision)
        self.check_finite(covariance, scatter)
        self.factors = np.sqrt(np.diag(covariance)) / sd
        return self.store(point, adjacency, to_correlation(covariance), flips / (2 * sweeps))


class MarginalUniformUpdate(CorrelationUpdate):
    """The stretched precision is Wishart(p + 1, I) before the data."""

    graph_op = GraphRV

    def start(self, point: Point) -> None:
        """Check the first point."""
        super().start(point)
        if self.free_pairs or not point[self.graph_name].all():
            raise InputError(f"MarginalUniform needs every edge of {self.graph_name!r} forced.")

    def stretch(self, inverse: np.ndarray, rng: Generator) -> np.ndarray:
        """Draw the columns' auxiliary standard deviations."""
        return np.sqrt(np.diag(inverse) / rng.chisquare(len(inverse) + 1, len(inverse)))

    def target(self, count: float, scatter: np.ndarray, terms: np.ndarray) -> Target:
        """Return the density of the stretched columns' precision."""
        p = len(scatter)
        return Target(count, scatter + np.eye(p), np.zeros(2), 0.0, np.ones(p), terms)


class SlabCorrelationUpdate(CorrelationUpdate):
    """The stretched precision has the thesis's density (3.2), with variances about 1."""

    graph_op = SlabGraphRV

    def start(self, point: Point) -> None:
        """Read the parameters, and check the first point."""
        super().start(point)
        v0, v1, self.lam = (float(self.fixed(x, "v0, v1 or lam")) for x in self.params[:3])
        self.ridge = np.array([v0, v1]) ** -2

    def stretch(self, inverse: np.ndarray, rng: Generator) -> np.ndarray:
        """Draw the columns' auxiliary standard deviations."""
        df = len(inverse) + 1
        return np.sqrt(df / rng.chisquare(df, len(inverse)))

    def target(self, count: float, scatter: np.ndarray, terms: np.ndarray) -> Target:
        """Return the density of the stretched columns' precision."""
        df = len(scatter) + 1
        typical = (np.diag(scatter) + df) / (count + df)
        scale = scatter + self.lam * np.diag(typical)
        return Target(count, scale, self.ridge, self.lam, typical, terms + [[df], [0], [0]])
