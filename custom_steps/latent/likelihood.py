"""The observation layer of the latent Gaussian model, with or without classes.

Row i, of class c and population s, has latent values mu_c + shift_s + sigma * e_i, with *residuals*
e_i ~ N(0, R). A sweep moves:

1. the residuals, by Gibbs, and each unknown class with its row's residuals, by Metropolis-Hastings
   (`latent_rows`);
2. the ordinal cuts, by Metropolis-Hastings with their column's residuals integrated out;
3. the shares (`shares`);
4. the means and any shifts, and the variances of their priors (`means`);
5. the graph and R, and with them each column's scale (`correlation_update`). That changes the
   residuals, means, shifts and cuts too, and is the only move of sigma.
"""

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random import basic as random

from custom_steps.core import wiring
from custom_steps.core.likelihood import Likelihood
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import cells_work
from custom_steps.errors import InputError
from custom_steps.latent.kernels.thresholds import Margins, draw_cuts
from custom_steps.latent.latent_rows import LatentRows
from custom_steps.latent.mean_priors import LatentMean, Shift
from custom_steps.latent.means import MeanUpdate, ShiftUpdate
from custom_steps.latent.shares import ShareUpdate
from custom_steps.latent.thresholded import FlatScale, free_cuts, make_margins, profile_means
from custom_steps.numerics.cholesky import invert

CELLS_PER_DRAW, MOST_SWEEPS = 20_000, 5
# Unknown classes mix slowly, and with many columns a run has few draws.
CLASS_SWEEPS, MANY_COLUMNS, CLASS_CELLS = 2, 80, 100_000
KNOWN_MEANS = "Leave it free; to hold the means, give marginals= and a small marginal_sd=."
NO_SHIFT = "Leave it free; for a model without it, give new_site=False."


class ThresholdedRows(Likelihood):
    """An observed `Thresholded`, with its means, shifts, scales, cuts and shares."""

    latent = True

    def __init__(self, node: Variable, update: PrecisionUpdate) -> None:
        super().__init__(node, update)
        _, mu, sigma, self.widths, share, shift, *self.design = wiring.parameters(node)
        self.take_free(mu, LatentMean, KNOWN_MEANS)
        self.sigma_name = self.take_free(sigma, FlatScale)
        self.widths_name = self.take_free(self.widths, random.HalfNormalRV)
        self.shares, self.mu = ShareUpdate(node, share, self.model), MeanUpdate(mu, self.model)
        shifted = self.take_free(shift, Shift, NO_SHIFT)
        self.shift = ShiftUpdate(shift, self.model) if shifted else None
        self.means = [self.mu, self.shift] if self.shift else [self.mu]
        self.variables += self.shares.variables + [rv for x in self.means for rv in x.variables]

    def start(self, point: Point) -> None:
        """Read the data and the priors."""
        self.levels, self.floors, possible, known, population = map(self.fixed, self.design)
        self.rows = LatentRows(self._read_codes(), self.levels, known, population, possible)
        unknown = len(self.rows.unknown) > 0
        cells = CLASS_CELLS if unknown and len(self.levels) >= MANY_COLUMNS else CELLS_PER_DRAW
        by_size = min(MOST_SWEEPS, -(-cells // self.rows.values.size))
        self.fewest_sweeps = max(by_size, CLASS_SWEEPS if unknown or self.shift else 1)
        self.shares.start(point)
        for means in self.means:
            means.start(point)
        if self.widths_name:
            self.width_sd = float(self.fixed(wiring.parameters(self.widths)[1]))
        for name in filter(None, [self.sigma_name, self.widths_name]):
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

    def _shifts(self, point: Point) -> np.ndarray:
        return self.shift.values(point) if self.shift else np.empty(0)

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Update all but the correlations, and return the statistics of the residuals."""
        rows, correlation = self.rows, point[self.update.precision_name]
        sigma, widths = (
            point[x] if x else np.empty(0) for x in (self.sigma_name, self.widths_name)
        )
        margins = self.margins = make_margins(
            self.levels, self.mu.values(point), sigma, widths, self._shifts(point), self.floors
        )
        precision = invert(correlation)
        self.moved = rows.update(margins, correlation, precision, self.shares.values(point), rng)
        if self.widths_name:
            state = rows.residuals, rows.values, rows.profiles
            draw_cuts(*state, margins, precision, self.width_sd, rng)
        self.shares.step(point, rows, rng)
        if self.shift:
            self.shift.draw_mixing(point, rng)
            self.shift.trade(point, self.mu, rng)
        for means in self.means:
            means.step(point, rows, margins, precision, rng)
            margins.mean[:] = profile_means(self.mu.values(point), self._shifts(point))
        return float(len(rows.residuals)), rows.residuals.T @ rows.residuals

    def work(self) -> float:
        """Return the work of the residuals, the classes and the means."""
        return 5 * cells_work(self.rows.values.size, len(self.levels), 35)

    def _widths(self, margins: Margins) -> np.ndarray:
        """Return the distance from each learned cut to the one below, and 0 elsewhere."""
        cuts = np.where(free_cuts(self.levels), margins.cuts, 0)
        return np.where(free_cuts(self.levels), cuts - np.roll(cuts, 1, axis=1), 0)

    def column_terms(self, point: Point) -> np.ndarray:
        """Return the a, b, c of exp(-a / (2 f^2) + b / f) / f^c, as a column is divided by f.

        A discrete column keeps its levels if its means, shifts and cuts are divided too. Their
        normal priors give a = sum mean^2 / variance + sum width^2 / width_sd^2, and b = sum mean
        centre / variance. The Jacobian's c is their number: the means, and levels - 2 cuts. A
        continuous column keeps its values if sigma is multiplied by f, and its flat prior gives c =
        -1.
        """
        mean = np.vstack([x.values(point) for x in self.means])
        centre = np.vstack([x.centre for x in self.means])
        variance = np.vstack([x.prior_variance(point) for x in self.means])
        a, b = np.sum(mean**2 / variance, axis=0), np.sum(mean * centre / variance, axis=0)
        if self.widths_name:
            a += np.sum(self._widths(self.margins) ** 2, axis=1) / self.width_sd**2
        return np.where(self.levels, [a, b, len(mean) + self.levels - 2], [[0], [0], [-1]])

    def divide_columns(self, point: Point, factors: np.ndarray) -> None:
        """Divide each column's residuals by its factor, as `column_terms` says, and store all."""
        margins, continuous = self.margins, self.levels == 0
        self.rows.residuals /= factors
        for means in self.means:
            means.store(point, means.values(point) / np.where(continuous, 1, factors))
        if self.sigma_name:
            point[self.sigma_name] = (margins.sd * factors)[continuous]
        if self.widths_name:
            widths = self._widths(margins) / factors[:, None]
            point[self.widths_name] = widths[free_cuts(self.levels)]

    def describe(self) -> Stats:
        """Return the share of unlabelled rows that changed class in the last sweep."""
        has_classes = self.shares.name or self.shares.given.shape[-1] > 1
        return {"class_changes": self.moved} if has_classes else {}
