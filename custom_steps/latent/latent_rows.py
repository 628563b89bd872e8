"""The hidden part of thresholded rows: their residuals, and any unknown classes."""

import numpy as np
from numpy.random import Generator
from scipy import special

from custom_steps.latent.kernels.labels import TEMPERING, move_labels, naive_bayes
from custom_steps.latent.kernels.thresholds import Margins, draw_residuals
from custom_steps.latent.thresholded import draw_classes
from custom_steps.numerics.cholesky import cholesky

FIRST_SWEEPS = 20  # or new latent values would undo the correlations of a continued run


class LatentRows:
    """A Markov chain on what is hidden, given the parameters that each update is handed."""

    def __init__(
        self, values: np.ndarray, levels: np.ndarray, known: np.ndarray, population: np.ndarray
    ) -> None:
        self.values, self.population = np.ascontiguousarray(values), population
        self.labels, self.unknown = known.astype(np.int64), np.flatnonzero(known < 0)
        self.residuals, self.fresh = np.zeros(values.shape), True
        # A move of class holds the cells that come first most nearly where they would be.
        self.order = np.lexsort([np.isnan(values).sum(axis=0), levels > 0])

    def update(
        self,
        margins: Margins,
        correlation: np.ndarray,
        precision: np.ndarray,
        share: np.ndarray,
        rng: Generator,
    ) -> float:
        """Update the residuals and the classes, and return the share of those that changed."""
        unknown, order = self.unknown, self.order
        log_shares = special.xlogy(1, share[self.population[unknown]])
        if self.fresh and len(unknown):
            guide = TEMPERING * naive_bayes(self.values[unknown], margins)
            self.labels[unknown] = draw_classes(special.softmax(log_shares + guide, axis=1), rng)
        for _ in range(FIRST_SWEEPS if self.fresh else 1):
            draw_residuals(self.residuals, self.values, self.labels, margins, precision, rng)
        self.fresh = False
        if not len(unknown):
            return 0.0
        factor = cholesky(np.ascontiguousarray(correlation[np.ix_(order, order)]))
        state = self.residuals, self.labels, self.values
        return move_labels(*state, unknown, log_shares, margins, order, factor, rng) / len(unknown)
