"""The observation layer of the latent Gaussian model, with or without classes."""

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace
from pytensor.tensor import constant
from pytensor.tensor.random import basic as random

from custom_steps.core import wiring
from custom_steps.core.likelihood import Likelihood
from custom_steps.core.precision_update import Stats
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.latent.correlation_update import CorrelationUpdate
from custom_steps.latent.kernels import thresholds
from custom_steps.latent.kernels.thresholds import Margins
from custom_steps.latent.latent_rows import LatentRows
from custom_steps.latent.thresholded import FlatScaleRV, free_cuts, make_margins
from custom_steps.numerics.cholesky import invert

# Shares mix slowly, and with many columns their update is cheap beside the correlations'.
MANY_COLUMNS, CLASS_ROUNDS = 80, 3
CELLS_PER_DRAW, MOST_SWEEPS = 20_000, 5
KNOWN_MEANS = "Leave it free; to hold the means, give marginals= and a small marginal_sd=."


class ThresholdedRows(Likelihood):
    """An observed `Thresholded`, with its means, scales, cuts and shares."""

    latent = True
    prior: CorrelationUpdate

    def __init__(self, node: Variable, prior: CorrelationUpdate) -> None:
        super().__init__(node, prior)
        _, self.mu, sigma, self.widths, self.share, *self.design = wiring.parameters(node)
        self.mu_name = self.take_free(self.mu, random.NormalRV, KNOWN_MEANS)
        self.sigma_name = self.take_free(sigma, FlatScaleRV)
        self.widths_name = self.take_free(self.widths, random.HalfNormalRV)
        self.share_name = self.take(self.share, random.DirichletRV)
        self.trust = next(iter(wiring.parents(self.mu.owner.inputs, self.model)), None)
        self.trust_name = ""
        if self.trust is not None:
            self.trust_name = self.take(self.trust, random.InvGammaRV, self.mu)

    def start(self, point: Point) -> None:
        """Read the data and the priors."""
        self.levels, known, population = (self.fixed(x) for x in self.design)
        self.rows = LatentRows(self._read_codes(), self.levels, known, population)
        self.fewest_sweeps = min(MOST_SWEEPS, -(-CELLS_PER_DRAW // self.rows.values.size))
        shape = np.atleast_2d(point[self.mu_name]).shape
        centre, sd = wiring.parameters(self.mu)
        self.centre = self.fixed(centre) * np.ones(shape)
        # A mean's prior variance is self.variance + self.weight * (its class's learned variance).
        self.variance, at_one = (self._mean_variance(sd, point, x) * np.ones(shape) for x in (0, 1))
        self.weight = at_one - self.variance
        if not (at_one > 0).all():
            raise InputError(f"The prior variance of {self.mu_name!r} must be above 0.")
        if self.trust_name:
            self.trust_prior = [self.fixed(x) for x in wiring.parameters(self.trust)]
        if self.widths_name:
            self.width_sd = float(self.fixed(wiring.parameters(self.widths)[1]))
        if self.share_name:
            self.concentration = self.fixed(wiring.parameters(self.share)[0])
        else:
            self.fixed_share = self._read_share()
        for name in filter(None, [self.sigma_name, self.widths_name, self.share_name]):
            if not (point[name] > 0).all():
                raise InputError(f"The initial {name!r} must be positive.")

    def _read_codes(self) -> np.ndarray:
        values = self.observed()
        coded = np.isnan(values) | ((values % 1 == 0) & (values >= 0) & (values < self.levels))
        self.refuse_cells(
            (self.levels > 0) & ~coded,
            "is none of its column's levels, which the model counts from 0. Code new values as "
            "in the result's observed_data, or build the model again from the new data.",
        )
        varies = np.fmax.reduce(values) > np.fmin.reduce(values)
        self.refuse_cells(
            (self.levels == 0) & ~varies, "is constant or empty, so it has no scale. Drop it."
        )
        return values

    def _read_share(self) -> np.ndarray:
        share = self.fixed(self.share)
        if not ((share >= 0).all() and np.allclose(share.sum(axis=-1), 1)):
            raise InputError("Fixed shares must be at least 0, and sum to 1 in each population.")
        return share

    def _mean_variance(self, sd: Variable, point: Point, learned: float) -> np.ndarray:
        if self.trust_name:
            value = constant(np.full(point[self.trust_name].shape, learned), dtype="float64")
            sd = graph_replace(sd, {self.trust: value})
        return self.fixed(sd) ** 2

    def _prior_variance(self, point: Point) -> np.ndarray:
        learned = np.reshape(point[self.trust_name], (-1, 1)) if self.trust_name else 0
        return self.variance + self.weight * learned

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Update all but the correlations, and return the statistics of the residuals."""
        rows, correlation = self.rows, point[self.prior.precision_name]
        sigma, widths = (
            point[x] if x else np.empty(0) for x in (self.sigma_name, self.widths_name)
        )
        self.margins = make_margins(self.levels, point[self.mu_name], sigma, widths)
        precision, many = invert(correlation), len(correlation) >= MANY_COLUMNS
        for _ in range(CLASS_ROUNDS if many and len(rows.unknown) else 1):
            self._update_margins(point, correlation, precision, rng)
        self.prior.column_terms = self._column_terms(self.margins, self._prior_variance(point))
        return float(len(rows.residuals)), rows.residuals.T @ rows.residuals

    def _update_margins(
        self, point: Point, correlation: np.ndarray, precision: np.ndarray, rng: Generator
    ) -> None:
        rows, margins = self.rows, self.margins
        share = point[self.share_name] if self.share_name else self.fixed_share
        self.moved = rows.update(margins, correlation, precision, share, rng)
        state = rows.residuals, rows.values, rows.labels, margins
        if self.widths_name:
            thresholds.draw_cuts(*state, precision, self.width_sd, rng)
        if self.share_name:
            counts = np.zeros(share.shape)
            np.add.at(counts, (rows.population, rows.labels), 1)
            weights = rng.standard_gamma(self.concentration + counts)
            point[self.share_name] = weights / weights.sum(axis=1, keepdims=True)
        thresholds.slide_means(*state, self.centre, self._prior_variance(point), rng)
        self._draw_means(point, precision, rng)

    def _draw_means(self, point: Point, precision: np.ndarray, rng: Generator) -> None:
        """Draw the means given the latent values, and then the trust in their priors."""
        rows, (_, mean, sd, _), variance = self.rows, self.margins, self._prior_variance(point)
        members = rows.labels == np.arange(len(mean))[:, None]
        counts, pull = members.sum(axis=1) * 1.0, members @ rows.residuals @ precision
        slope = pull + (self.centre - mean) * sd / variance
        shifts = thresholds.draw_shifts(precision, counts, sd**2 / variance, slope, rng)
        if self.trust_name:
            away = np.where(self.weight > 0, mean + sd * shifts - self.centre, 0)
            pull -= counts[:, None] * (shifts @ precision)
            learned = self._draw_trust(away, rng)
            stretch = self._stretch(learned, away / sd, pull, counts, precision, rng)
            shifts += (stretch[:, None] - 1) * away / sd
            point[self.trust_name] = (learned * stretch**2).reshape(point[self.trust_name].shape)
        mean += sd * shifts
        rows.residuals -= shifts[rows.labels]

    def _draw_trust(self, away: np.ndarray, rng: Generator) -> np.ndarray:
        (shape, scale), used = self.trust_prior, self.weight > 0
        squares = np.sum(away**2 / np.where(used, self.weight, 1), axis=1)
        return (scale + squares / 2) / rng.standard_gamma(shape + used.sum(axis=1) / 2)

    def _stretch(
        self,
        learned: np.ndarray,
        away: np.ndarray,
        pull: np.ndarray,
        counts: np.ndarray,
        precision: np.ndarray,
        rng: Generator,
    ) -> np.ndarray:
        """Return a factor on each class's prior sd and on its means' distances from their prior.

        In a class with few rows, each of the two holds the other in place.
        """
        shape, scale = self.trust_prior
        curvature = counts * np.sum(away @ precision * away, axis=1)
        width = 0.5 * 0.05 ** rng.random(len(counts))
        factor = np.exp(width * rng.standard_normal(len(counts)))
        gain = (factor - 1) * (np.sum(pull * away, axis=1) - (factor - 1) * curvature / 2)
        gain -= 2 * shape * np.log(factor) + scale / learned * (factor**-2 - 1)
        return np.where(gain > -rng.standard_exponential(len(counts)), factor, 1)

    def _widths(self, margins: Margins) -> np.ndarray:
        """Return the distance from each learned cut to the one below, and 0 elsewhere."""
        cuts = np.where(free_cuts(self.levels), margins.cuts, 0)
        return np.where(free_cuts(self.levels), cuts - np.roll(cuts, 1, axis=1), 0)

    def _column_terms(self, margins: Margins, variance: np.ndarray) -> np.ndarray:
        """Return how the priors change if a column shrinks: its means and cuts, or else sigma."""
        squares = np.sum(margins.mean**2 / variance, axis=0)
        if self.widths_name:
            squares += np.sum(self._widths(margins) ** 2, axis=1) / self.width_sd**2
        products = np.sum(margins.mean * self.centre / variance, axis=0)
        terms = [squares, products, len(variance) + self.levels - 2]
        return np.where(self.levels, terms, [[0], [0], [-1]])

    def finish(self, point: Point, rng: Generator) -> None:
        """Shrink the columns as the correlation's update asks, and store the parameters."""
        factors, margins, continuous = self.prior.factors, self.margins, self.levels == 0
        self.rows.residuals /= factors
        mean = margins.mean / np.where(continuous, 1, factors)
        point[self.mu_name] = mean.reshape(point[self.mu_name].shape)
        if self.sigma_name:
            point[self.sigma_name] = (margins.sd * factors)[continuous]
        if self.widths_name:
            widths = self._widths(margins) / factors[:, None]
            point[self.widths_name] = widths[free_cuts(self.levels)]

    def describe(self) -> Stats:
        """Return the share of unlabelled rows that changed class in the last sweep."""
        has_classes = self.share_name or self.fixed_share.shape[-1] > 1
        return {"class_changes": self.moved} if has_classes else {}
