"""The observation layer of a Gaussian copula."""

import numpy as np
from numpy.random import Generator

from custom_steps.copula import kernels
from custom_steps.core.likelihood import Estimable
from custom_steps.core.wiring import Point
from custom_steps.gaussian.distributions import rows_logp
from custom_steps.numerics.gaussian import scatter_of

SAEM_BURN_IN = 10


class RankedRows(Estimable):
    """An observed `GaussianCopula`. Its latent values live here, and not in the trace."""

    latent = stochastic = True

    def start(self, point: Point) -> None:
        """Sort the data, and start the latent values at their normal scores."""
        self.data = self.observed()
        self.member = np.zeros(len(self.data), int)
        self.ranks, self.values = kernels.rank_columns(self.data[self.keep])
        self.count, self.fresh = float(self.values.shape[1]), True
        self.restart()

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Update the latent values and their scales, and return their statistics."""
        if not self.fresh:  # the first precision knows nothing yet, and would undo the scores
            precision = point[self.prior.precision_name] = point[self.prior.precision_name].copy()
            kernels.update_latent(self.values, self.ranks, precision, rng)
            kernels.rescale(self.values, precision, *self.prior.terms(point), rng)
        self.fresh = False
        return self.count, scatter_of(self.values)

    def _unit_scatter(self) -> np.ndarray:
        """Bring the latent columns to unit variance, since ranks would let their scale drift."""
        spread = np.sqrt(np.mean(self.values**2, axis=1, keepdims=True))
        self.values /= np.where(spread > 0, spread, 1)
        scatter = scatter_of(self.values)
        np.fill_diagonal(scatter, self.count)
        return scatter

    def first_statistics(self) -> tuple[float, np.ndarray]:
        """Return the statistics of the normal scores."""
        return self.count, self._unit_scatter()

    def restart(self) -> None:
        """Begin a new stochastic approximation."""
        self.iteration, self.average = 0, np.zeros((len(self.values),) * 2)

    def expected_statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Draw latent values, and return the running mean of their scatter (SAEM)."""
        kernels.update_latent(self.values, self.ranks, point[self.prior.precision_name], rng)
        self.iteration += 1
        weight = 1 / max(1, self.iteration - SAEM_BURN_IN)
        self.average = self.average + weight * (self._unit_scatter() - self.average)
        return self.count, self.average

    def log_likelihood(self, point: Point) -> float:
        """Return NaN, since the rank likelihood has no closed form."""
        return np.nan

    def predictive(self, point: Point, rows: np.ndarray | slice) -> float:
        """Return an approximation: the Gaussian log density of the rows' normal scores."""
        scores = np.where(np.isnan(self.data), np.nan, kernels.rank_columns(self.data)[1].T)
        scores /= np.nanstd(scores, axis=0)
        return rows_logp(scores[rows], point[self.prior.precision_name], np.ones(1)).sum()
