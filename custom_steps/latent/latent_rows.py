"""The hidden part of thresholded rows: their residuals, and any unknown classes."""

import numpy as np
from numpy.random import Generator
from scipy import special

from custom_steps.latent.kernels.labels import TEMPERING, move_labels, naive_bayes
from custom_steps.latent.kernels.thresholds import Margins, draw_residuals
from custom_steps.latent.thresholded import draw_classes
from custom_steps.numerics.cholesky import cholesky

# Residuals start at 0. Without a burn-in they would distort the correlations of a continued run.
# Unknown classes are not stored either, and start from naive Bayes: such a run must tune again.
FIRST_SWEEPS = 20


class LatentRows:
    """A Markov chain on what is hidden, given the parameters that each update is handed."""

    def __init__(
        self, values: np.ndarray, levels: np.ndarray, known: np.ndarray, population: np.ndarray
    ) -> None:
        self.values, self.population = np.ascontiguousarray(values), population
        self.labels, self.unknown = known.astype(np.int64), np.flatnonzero(known < 0)
        self.residuals, self.fresh = np.zeros(values.shape), True
        # The order for `move_labels`: continuous columns first, then those with the fewest gaps.
        # A cell's GHK weight conditions only on the cells before it, so the informative ones lead.
        self.order = np.lexsort([np.isnan(values).sum(axis=0), levels > 0])

    def update(
        self,
        margins: Margins,
        correlation: np.ndarray,
        precision: np.ndarray,
        share: np.ndarray,
        rng: Generator,
    ) -> float:
        """Draw the residuals given the classes, and then move both together by `move_labels`.

        Returns the share of unlabelled rows that changed class. The first call starts those rows
        from the tempered naive Bayes probabilities.
        """
        unknown, order = self.unknown, self.order
        log_shares = special.xlogy(1, share[self.population[unknown]])
        if self.fresh and len(unknown):
            tempered_logp = TEMPERING * naive_bayes(self.values[unknown], margins)
            self.labels[unknown] = draw_classes(
                special.softmax(log_shares + tempered_logp, axis=1), rng
            )
        for _ in range(FIRST_SWEEPS if self.fresh else 1):
            draw_residuals(self.residuals, self.values, self.labels, margins, precision, rng)
        self.fresh = False
        if not len(unknown):
            return 0.0
        factor = cholesky(np.ascontiguousarray(correlation[np.ix_(order, order)]))
        state = self.residuals, self.labels, self.values
        return move_labels(*state, unknown, log_shares, margins, order, factor, rng) / len(unknown)
