"""The observation layer of a Gaussian copula."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.copula import kernels
from custom_steps.copula.distribution import CopulaRegression, GaussianCopula
from custom_steps.copula.noise import Supply
from custom_steps.copula.slopes import SlopeUpdate
from custom_steps.core import wiring
from custom_steps.core.abilities import HasDensity, Rescalable
from custom_steps.core.by_group import layer_for
from custom_steps.core.distribution import is_a
from custom_steps.core.likelihood import Estimable, Likelihood
from custom_steps.core.normal import rows_logp
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point
from custom_steps.core.work import cells_work
from custom_steps.numerics.gaussian import scatter_of

SAEM_BURN_IN = 10
ROWS_PER_SWEEP = 16  # for each column; their update then costs about as much as a graph's sweep
MANY_CELLS = 20_000


def rescale_columns(
    update: PrecisionUpdate, point: Point, latent: np.ndarray, terms: Any, rng: Generator
) -> np.ndarray:
    """Multiply each row and column of K by a factor c, divide that variable by it, and return c.

    The likelihood does not change, so c follows from the prior, times c^a exp(-b c^2 / 2) for the
    ``terms`` a and b of anything else that is rescaled. Given only the prior's density, log c takes
    a random-walk step, with log ratio log p(K') - log p(K) + (2 + m + a) log c - b (c^2 - 1) / 2,
    where m counts the non-zero entries beside the diagonal.
    """
    precision = point[update.precision_name] = point[update.precision_name].copy()
    before, (a, b) = np.diag(precision).copy(), (np.full(len(precision), x) for x in terms)
    if isinstance(update, Rescalable):
        powers, scale, ridge = update.terms(point)
        kernels.rescale(latent, precision, powers + a, scale + np.diag(b / before), ridge, rng)
        squares = np.diag(precision) / before
        latent /= update.rescale_with_parameters(point, a.sum(), b @ squares, rng)
    elif isinstance(update, HasDensity):
        logp = update.log_density(point, precision)
        for j, power in enumerate(1 + np.count_nonzero(precision, axis=1)):
            factors = np.ones(len(precision))
            factors[j] = c = np.exp(rng.standard_normal() * 1.7 / np.sqrt(power))
            trial = precision * np.outer(factors, factors)
            trial_logp = update.log_density(point, trial)
            log_ratio = trial_logp - logp + (power + a[j]) * np.log(c) - b[j] * (c**2 - 1) / 2
            if log_ratio > -rng.standard_exponential():
                precision[:], logp = trial, trial_logp
                latent[j] /= c
    return np.sqrt(np.diag(point[update.precision_name]) / before)


class _Ranked(Likelihood):
    """Latent values that are known by their ranks. They live here, and not in the trace."""

    latent = True

    def rank(self, data: np.ndarray) -> None:
        """Sort the data, and start the latent values at their normal scores.

        With many rows, updating them costs many sweeps of the graph. If most columns also have
        several levels, the ranks nearly fix the scatter, and one update a draw is enough.
        """
        self.ranks, self.values = kernels.rank_columns(data)
        (rows, p), self.fresh = data.shape, True
        self.sweeps_per_update = max(1, rows // (ROWS_PER_SWEEP * p))
        if data.size > MANY_CELLS and np.quantile(self.ranks.levels, 0.25) > 3:
            self.fewest_updates = 1
        self.supply: Supply | None = None
        large_levels = np.median(self.ranks.levels) * kernels.FEWEST_IN_BATCH < rows
        self.draws_ahead = data.size > MANY_CELLS and large_levels

    def work(self) -> float:
        """Return the work of the latent values."""
        return 2 * cells_work(self.values.size, len(self.values), 22)

    def update_values(self, point: Point, rng: Generator, means: np.ndarray | None = None) -> None:
        """Update the latent values, which have these means if any."""
        if self.draws_ahead and not self.supply:
            self.supply = Supply(self.values.size, rng)
        state = self.values, self.ranks, point[self.update.precision_name]
        with self.supply.stock(self.spare_core) if self.supply else nullcontext() as stock:
            kernels.update_latent(*state, rng, means, stock, self.portion.weights)

    def summarise(self, residuals: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the count and the scatter matrix."""
        if not self.portion.is_plain:
            residuals = residuals * np.sqrt(self.portion.powers(residuals.shape[1]))
        return residuals.shape[1] / self.portion.effect, scatter_of(residuals)


class RankedRegression(_Ranked):
    """An observed `CopulaRegression`."""

    def __init__(self, node: Variable, update: PrecisionUpdate, group: int | None = None) -> None:
        super().__init__(node, update, group)
        self.slopes = SlopeUpdate(node, self.model, self.portion)
        self.variables = self.slopes.variables

    def start(self, point: Point) -> None:
        """Read the data and the covariates."""
        self.rank(self.observed()[self.portion.rows])
        self.slopes.start()

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Update the latent values, their scales and the slopes; summarise the residuals."""
        slopes, name = self.slopes, self.update.precision_name
        if not self.fresh:
            self.update_values(point, rng, slopes.means(point))
            terms = slopes.scale_terms(point)
            slopes.divide(point, rescale_columns(self.update, point, self.values, terms, rng))
        self.fresh = False
        slopes.step(point, self.values, point[name], rng)
        return self.summarise(self.values - slopes.means(point))


class RankedRows(_Ranked, Estimable):
    """An observed `GaussianCopula`."""

    stochastic = True

    def start(self, point: Point) -> None:
        """Read the data."""
        self.data = self.observed()[self.portion.rows]
        self.member = np.zeros(len(self.data), int)
        self.rank(self.data[self.keep])
        self.count = float(self.values.shape[1])
        self.restart()

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Update the latent values and their scales, and return their statistics."""
        if not self.fresh:  # the first precision knows nothing yet, and would undo the scores
            self.update_values(point, rng)
            rescale_columns(self.update, point, self.values, (0.0, 0.0), rng)
        self.fresh = False
        return self.summarise(self.values)

    def _unit_scatter(self) -> np.ndarray:
        """Bring the latent columns to unit variance, since ranks would let their scale drift."""
        spread = np.sqrt(np.mean(self.values**2, axis=1, keepdims=True))
        self.values /= np.where(spread > 0, spread, 1)
        scatter = scatter_of(self.values)
        np.fill_diagonal(scatter, self.count)
        return scatter

    def first_statistics(self) -> tuple[float, np.ndarray]:
        """Return the statistics of the normal scores."""
        self.require_plain_rows()
        return self.count, self._unit_scatter()

    def restart(self) -> None:
        """Begin a new stochastic approximation."""
        self.iteration, self.average = 0, np.zeros((len(self.values),) * 2)

    def expected_statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Draw latent values, and return the running mean of their scatter (SAEM)."""
        kernels.update_latent(self.values, self.ranks, point[self.update.precision_name], rng)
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
        return rows_logp(scores[rows], point[self.update.precision_name], np.ones(1)).sum()


def recognise_copula(node: Variable, update: PrecisionUpdate) -> Likelihood | None:
    """Return the layer of a `GaussianCopula` with this precision."""
    if not (is_a(node, GaussianCopula) and wiring.parameters(node)[0] is update.precision):
        return None
    wiring.require_only_child(update.precision, node, update.model)  # since the layer rescales it
    return layer_for(node, update, RankedRegression if is_a(node, CopulaRegression) else RankedRows)
