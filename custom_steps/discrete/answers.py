"""A table of answers as the updates take it, with its missing cells drawn in each sweep."""

import numpy as np
from numpy.random import Generator

from custom_steps.discrete.items import Items, split_gaps
from custom_steps.discrete.kernels.groups import Field
from custom_steps.discrete.kernels.pairs import Data
from custom_steps.discrete.kernels.states import fill_gaps

ROWS_AT_ONCE, BACKFITS, SMOOTHING = 10_000, 30, 0.5  # the last is in rows, over a pair's table


def _shifts(items: Items, scores: np.ndarray) -> np.ndarray:
    """Fit a_jk(c) + a_kj(d) to s_c s_d over the rows that have both, by weighted least squares."""
    p, most = len(items.sizes), items.sizes.max()
    exists = np.ravel(np.arange(most) < items.sizes[:, None]) / np.repeat(items.sizes, most)
    counts = SMOOTHING * np.outer(exists, exists)
    for first in range(0, len(scores), ROWS_AT_ONCE):
        some = items.indicators(scores[first : first + ROWS_AT_ONCE]).reshape(-1, p * most)
        counts += some.T.astype(np.float32) @ some.astype(np.float32)
    given = np.ascontiguousarray(counts.reshape(p, most, p, most).transpose(0, 2, 1, 3))
    given /= np.maximum(given.sum(axis=-1, keepdims=True), np.finfo(float).tiny)
    own = np.arange(most) - items.middles[:, None]
    targets = own[:, None] * np.einsum("jkcd,kd->jkc", given, own)
    shifts, earlier = np.zeros(targets.shape), np.tri(p, dtype=bool)[..., None]
    for side in [earlier, ~earlier] * BACKFITS:
        shifts = np.where(side, targets - np.einsum("jkcd,kjd->jkc", given, shifts), shifts)
    return np.ascontiguousarray(shifts)


class Answers:
    """The complete rows are summed once, and the others as often as their gaps are drawn."""

    def __init__(self, items: Items, scores: np.ndarray) -> None:
        self.items, incomplete = items, np.isnan(scores).any(axis=1)
        self.fixed = Data(
            float(len(scores)), *self._sums(scores[~incomplete]), _shifts(items, scores)
        )
        self.filled, self.gaps = split_gaps(scores[incomplete])

    def _sums(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        p, most = scores.shape[1], self.items.sizes.max()
        places = (scores + self.items.middles + most * np.arange(p)).astype(int)
        counts = np.bincount(places.ravel(), minlength=p * most).reshape(p, most)
        return counts.astype(float), scores.T @ scores

    def completed(self, field: Field, rng: Generator) -> Data:
        """Draw the missing cells, and return the statistics of all rows."""
        if not len(self.gaps):
            return self.fixed
        fill_gaps(field, self.items.sizes, self.filled, self.gaps, rng)
        counts, products = self._sums(self.filled)
        return self.fixed._replace(
            counts=self.fixed.counts + counts, products=self.fixed.products + products
        )
