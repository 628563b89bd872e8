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
            values, first = self.values[unknown], self.first[unknown]
            self.naive_logp = naive_bayes(values, first, classes, margins)
            self.factor = cholesky(np.ascontiguousarray(correlation[np.ix_(order, order)]))
            if self.fresh:
                self.labels[unknown] = draw_classes(self._proposals(share), rng)
        for _ in range(FIRST_SWEEPS if self.fresh else 1):
            draw_residuals(self.residuals, self.values, self.profiles, margins, precision, rng)
        self.fresh = False
        return self._move(margins, share, rng) if len(unknown) else 0.0

    def update_again(
        self, margins: Margins, precision: np.ndarray, share: np.ndarray, rng: Generator
    ) -> None:
        """Repeat `update` for the unlabelled rows, where only the shares have changed since."""
        rows, residuals = self.unknown, self.residuals[self.unknown]
        draw_residuals(residuals, self.values[rows], self.profiles[rows], margins, precision, rng)
        self.residuals[rows] = residuals
        self._move(margins, share, rng)

    def _proposals(self, share: np.ndarray) -> np.ndarray:
        log_shares = special.xlogy(1, share[self.population[self.unknown]] * self.possible)
        return special.softmax(log_shares + TEMPERING * self.naive_logp, axis=1)

    def _move(self, margins: Margins, share: np.ndarray, rng: Generator) -> float:
        profiles, proposal = self.profiles, (self._proposals(share), self.naive_logp)
        state = self.residuals, profiles, self.values, self.unknown
        moved = move_labels(*state, *proposal, margins, self.order, self.factor, rng)
        self.labels = profiles - self.first
        return moved / len(self.unknown)
