"""The observation layer of the latent Gaussian model, with or without classes.

Row i of class c has latent values mu_c + sigma * e_i, with *residuals* e_i ~ N(0, R). A sweep
moves:

1. the residuals, by Gibbs, and each unknown class with its row's residuals, by Metropolis-Hastings
   (`latent_rows`);
2. the ordinal cuts, by Metropolis-Hastings with their column's residuals integrated out;
3. the shares, by a draw from Dirichlet(concentration + the counts of each class);
4. the means, and the variance of their prior (`means`);
5. the graph and R, and with them each column's scale (`correlation_update`). That changes the
   residuals, means and cuts too, and is the only move of sigma.
"""

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random import basic as random

from custom_steps.core import wiring
from custom_steps.core.likelihood import Likelihood
from custom_steps.core.precision_update import PrecisionUpdate, Stats
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.latent.kernels import thresholds
from custom_steps.latent.kernels.thresholds import Margins
from custom_steps.latent.latent_rows import LatentRows
from custom_steps.latent.means import MeanUpdate
from custom_steps.latent.thresholded import FlatScale, LatentMean, free_cuts, make_margins
from custom_steps.numerics.cholesky import invert

# Shares mix slowly, and with many columns their update is cheap beside the correlations'.
MANY_COLUMNS, CLASS_ROUNDS = 80, 3
CELLS_PER_DRAW, MOST_SWEEPS = 20_000, 5
KNOWN_MEANS = "Leave it free; to hold the means, give marginals= and a small marginal_sd=."


class ThresholdedRows(Likelihood):
    """An observed `Thresholded`, with its means, scales, cuts and shares."""

    latent = True

    def __init__(self, node: Variable, update: PrecisionUpdate) -> None:
        super().__init__(node, update)
        _, mu, sigma, self.widths, self.share, *self.design = wiring.parameters(node)
        self.mu_name = self.take_free(mu, LatentMean, KNOWN_MEANS)
        self.sigma_name = self.take_free(sigma, FlatScale)
        self.widths_name = self.take_free(self.widths, random.HalfNormalRV)
        self.share_name = self.take(self.share, random.DirichletRV)
        self.means = MeanUpdate(mu, self.model)
        self.variables += self.means.variables

    def start(self, point: Point) -> None:
        """Read the data and the priors."""
        self.levels, known, population = (self.fixed(x) for x in self.design)
        self.rows = LatentRows(self._read_codes(), self.levels, known, population)
        self.fewest_sweeps = min(MOST_SWEEPS, -(-CELLS_PER_DRAW // self.rows.values.size))
        self.means.start(point)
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

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Update all but the correlations, and return the statistics of the residuals."""
        rows, correlation = self.rows, point[self.update.precision_name]
        sigma, widths = (
            point[x] if x else np.empty(0) for x in (self.sigma_name, self.widths_name)
        )
        self.margins = make_margins(self.levels, point[self.mu_name], sigma, widths)
        precision, many = invert(correlation), len(correlation) >= MANY_COLUMNS
        for _ in range(CLASS_ROUNDS if many and len(rows.unknown) else 1):
            self._update_margins(point, correlation, precision, rng)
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
        self.means.step(point, rows, margins, precision, rng)

    def _widths(self, margins: Margins) -> np.ndarray:
        """Return the distance from each learned cut to the one below, and 0 elsewhere."""
        cuts = np.where(free_cuts(self.levels), margins.cuts, 0)
        return np.where(free_cuts(self.levels), cuts - np.roll(cuts, 1, axis=1), 0)

    def column_terms(self, point: Point) -> np.ndarray:
        """Return the a, b, c of exp(-a / (2 f^2) + b / f) / f^c, as a column is divided by f.

        A discrete column keeps its levels if its means and its cuts are divided too. Their normal
        priors give a = sum mean^2 / variance + sum width^2 / width_sd^2, and b = sum mean centre /
        variance. The Jacobian's c is their number: one mean for each class, and levels - 2 cuts. A
        continuous column keeps its values if sigma is multiplied by f, and its flat prior gives c =
        -1.
        """
        margins, variance = self.margins, self.means.prior_variance(point)
        a = np.sum(margins.mean**2 / variance, axis=0)
        if self.widths_name:
            a += np.sum(self._widths(margins) ** 2, axis=1) / self.width_sd**2
        b = np.sum(margins.mean * self.means.centre / variance, axis=0)
        return np.where(self.levels, [a, b, len(variance) + self.levels - 2], [[0], [0], [-1]])

    def divide_columns(self, point: Point, factors: np.ndarray) -> None:
        """Divide each column's residuals by its factor, as `column_terms` says, and store all."""
        margins, continuous = self.margins, self.levels == 0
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
