"""Each period's level, with its drift and its steps' size, and the slopes of any covariates.

A response's coefficients b are its levels, its slopes and its drift, in that order. Given the size
s of the steps they are normal a priori, with the precision D'D / s^2 + diag(ridge), where D takes
them to the standardised steps.
"""

import numpy as np
from numpy.random import Generator

from custom_steps.core.normal import draw_normal
from custom_steps.spatial.kernels.responses import Cells, likelihood_terms
from custom_steps.spatial.over_time.distributions import Evolution, across, along_time

WIDTH = 0.7  # of the walk in log s


class Coefficients:
    """The coefficients' design and prior. ``covariates`` are by area, period and covariate."""

    def __init__(
        self, covariates: np.ndarray, times: np.ndarray, ridge: np.ndarray, step_scale: np.ndarray
    ) -> None:
        self.covariates, self.periods, self.step_scale = covariates, len(times), step_scale
        self.ridge, gaps = ridge.T[..., None] * np.eye(len(ridge)), np.diff(times)[:, None]
        steps = np.c_[np.diff(np.eye(len(times), len(ridge) - 1), axis=0), -gaps] / np.sqrt(gaps)
        self.flat = covariates.reshape(len(covariates) * len(times), covariates.shape[-1])
        self.roughness = steps.T @ steps

    def offsets(self, b: np.ndarray) -> np.ndarray:
        """Return their part of the predictor, by area, period and response."""
        return b[: self.periods] + (self.flat @ b[self.periods : -1]).reshape(
            -1, *b[: self.periods].shape
        )

    def prior(self, step_sd: np.ndarray) -> np.ndarray:
        """Return each response's prior precision."""
        return self.ridge + self.roughness / step_sd[:, None, None] ** 2

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """Return the design's transpose times some columns, which are by area and period."""
        by_covariate = self.flat.T @ values.reshape(len(self.flat), values.shape[-1])
        return np.vstack([values.sum(axis=0), by_covariate, np.zeros(values.shape[-1])])

    def _products(self, of_levels: np.ndarray, weighted: np.ndarray) -> np.ndarray:
        """Return X'WX, given its block for the levels, and W times the covariates."""
        total, at = np.zeros(self.roughness.shape), slice(self.periods, -1)
        total[: self.periods, : self.periods], total[:, at] = of_levels, self._sums(weighted)
        total[at] = total[:, at].T.copy()
        return total

    def shift(
        self,
        b: np.ndarray,
        step_sd: np.ndarray,
        effects: np.ndarray,
        field: Evolution,
        rng: Generator,
    ) -> None:
        """Draw b given the predictors, exactly, as `field.draw_coefficients` does; in place."""
        graph, in_time = field.area_graph, np.linalg.inv(field.correlations())
        total, prior = graph.times(field.rho, np.ones(graph.areas)).sum(), self.prior(step_sd)
        weighted, pulls = (
            along_time(in_time, graph.times(field.rho, x)) for x in (self.covariates, effects)
        )
        curvature = np.kron(field.precision, self._products(total * in_time, weighted))
        slope = self._sums(across(pulls, field.precision)).T - np.einsum("jab,bj->ja", prior, b)
        each = np.arange(len(prior))
        curvature.reshape(slope.shape * 2)[each, :, each] += prior
        shift = draw_normal(curvature, slope.ravel(), rng).reshape(slope.shape)
        b += shift.T
        effects -= self.offsets(shift.T)

    def _expand(
        self, b: np.ndarray, sds: tuple[np.ndarray, np.ndarray], effects: np.ndarray, cells: Cells
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the log density under the first s, and Newton's proposal under the second.

        All are by response. The proposal is a mean, and the Cholesky factor of a precision.
        """
        predictors = (effects + self.offsets(b)).reshape(cells.size.shape)
        logp, slopes, weights = likelihood_terms(cells, predictors).reshape(3, *effects.shape)
        data = np.array(
            [
                self._products(np.diag(w.sum(axis=0)), w[..., None] * self.covariates)
                for w in np.moveaxis(weights, -1, 0)
            ]
        )
        own, precision = sds[0], data + self.prior(sds[1])
        mean = np.linalg.solve(precision, data @ b.T[..., None] + self._sums(slopes).T[..., None])
        squares = np.einsum("aj,jab,bj->j", b, self.prior(own), b) + (own / self.step_scale) ** 2
        logp = logp.sum(axis=(0, 1)) - squares / 2 - (self.periods - 2) * np.log(own)
        return logp, mean, np.linalg.cholesky(precision)

    def step(
        self,
        b: np.ndarray,
        step_sd: np.ndarray,
        effects: np.ndarray,
        cells: Cells,
        warming: bool,
        rng: Generator,
    ) -> None:
        """Propose s by a walk and b given it, for the effects held (Knorr-Held and Rue, 2002).

        Both move in place. Given b alone, a small s could hardly change.
        """
        new_sd = step_sd * np.exp(WIDTH * (not warming) * rng.standard_normal(len(step_sd)))
        logp, mean, root = self._expand(b, (step_sd, new_sd), effects, cells)
        noise = rng.standard_normal(mean.shape)
        new = (mean + np.linalg.solve(root.mT, noise))[..., 0].T
        with np.errstate(all="ignore"):
            try:
                trial, back, back_root = self._expand(new, (new_sd, step_sd), effects, cells)
            except np.linalg.LinAlgError:  # the likelihood has overflowed, so it rejects
                return
        back_noise = back_root.mT @ (b.T[..., None] - back)
        ratios = np.diagonal(back_root / np.where(root == 0, 1, root), axis1=1, axis2=2)
        log_ratio = (
            trial - logp + np.log(ratios).sum(1) + np.sum(noise**2 - back_noise**2, (1, 2)) / 2
        )
        taken = log_ratio > -rng.standard_exponential(len(step_sd))
        taken |= warming & (trial > logp)
        b[:, taken], step_sd[taken] = new[:, taken], new_sd[taken]
