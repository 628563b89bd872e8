"""The hidden part of thresholded rows: their residuals, and any unknown classes."""

import numpy as np
from numpy.random import Generator
from scipy import special

from custom_steps.latent.kernels.labels import TEMPERING, move_labels, naive_bayes
from custom_steps.latent.kernels.thresholds import Margins, draw_residuals
from custom_steps.latent.thresholded import draw_classes, first_profiles
from custom_steps.numerics.cholesky import cholesky

# Residuals start at 0. Without a burn-in they would distort the correlations of a continued run.
# Unknown classes are not stored either, and start from naive Bayes: such a run must tune again.
FIRST_SWEEPS = 20


class LatentRows:
    """A Markov chain on what is hidden, given the parameters that each update is handed."""

    def __init__(
        self,
        values: np.ndarray,
        levels: np.ndarray,
        known: np.ndarray,
        population: np.ndarray,
        possible: np.ndarray | None = None,
    ) -> None:
        self.values, self.population = np.ascontiguousarray(values), population
        self.labels, self.unknown = known.astype(np.int64), np.flatnonzero(known < 0)
        self.possible = True if possible is None else possible[self.unknown]
        self.residuals, self.fresh = np.zeros(values.shape), True
        # The order for `move_labels`: continuous columns first, then those whose answers vary most.
        # A cell's GHK weight conditions only on the cells before it, so the informative ones lead.
        minority = np.minimum((values == 0).sum(axis=0), (values > 0).sum(axis=0))
        self.order = np.lexsort([-minority, np.isnan(values).mean(axis=0) > 0.3, levels > 0])

    @property
    def profiles(self) -> np.ndarray:
        """Each row's line in the means of the margins that `update` last had."""
        return self.first + self.labels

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
        unknown, order, classes = self.unknown, self.order, share.shape[-1]
        self.first = first_profiles(self.population, classes, margins)
        if len(unknown):
            naive_logp = naive_bayes(self.values[unknown], self.first[unknown], classes, margins)
            log_shares = special.xlogy(1, share[self.population[unknown]] * self.possible)
            proposals = special.softmax(log_shares + TEMPERING * naive_logp, axis=1)
            if self.fresh:
                self.labels[unknown] = draw_classes(proposals, rng)
        profiles = self.profiles
        for _ in range(FIRST_SWEEPS if self.fresh else 1):
            draw_residuals(self.residuals, self.values, profiles, margins, precision, rng)
        self.fresh = False
        if not len(unknown):
            return 0.0
        factor = cholesky(np.ascontiguousarray(correlation[np.ix_(order, order)]))
        state = self.residuals, profiles, self.values
        moved = move_labels(*state, unknown, proposals, naive_logp, margins, order, factor, rng)
        self.labels = profiles - self.first
        return moved / len(unknown)
