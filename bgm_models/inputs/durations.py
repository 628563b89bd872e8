"""The margin of a duration or an amount: not negative, skewed, and often 0.

Its latent value is a normal score of its rank. All the zeros share the lowest ranks, so a zero says
only that the latent value is below a floor.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

MOST_KNOTS, FEWEST_POSITIVE = 100, 3
LEAST_ZEROS, LEAST_SKEWNESS = 0.1, 1.0
CENTRES = np.linspace(-3, 3, 121)


def looks_like_duration(values: np.ndarray) -> bool:
    """Say whether a continuous column is too skewed, and too often 0, for a normal margin."""
    seen = values[~np.isnan(values)]
    zeros = seen.min() == 0 and np.mean(seen == 0) >= LEAST_ZEROS
    return bool(zeros and np.sum(seen > 0) >= FEWEST_POSITIVE and stats.skew(seen) > LEAST_SKEWNESS)


class Knots(NamedTuple):
    """Some of a column's values, in order, and their normal scores."""

    values: list[float]
    scores: list[float]

    @classmethod
    def of(cls, column: np.ndarray) -> "Knots":
        """Score each positive value at its middle rank, and 0 at its highest."""
        values, counts = np.unique(column[~np.isnan(column)], return_counts=True)
        scores = special.ndtri((counts.cumsum() - counts * (values > 0) / 2) / counts.sum())
        kept = np.searchsorted(scores, np.linspace(scores[0], scores[-1], MOST_KNOTS))
        kept = np.union1d(kept, [1]) if len(values) > MOST_KNOTS else np.arange(len(values))
        return cls(values[kept].tolist(), scores[kept].tolist())

    @property
    def floor(self) -> float:
        """The score below which the column is 0."""
        return self.scores[0] if self.values[0] == 0 else -np.inf

    def centres(self, means: np.ndarray) -> np.ndarray:
        """Return the c, within ±3, for which scores N(c, 1) give the column these means."""
        normal = special.ndtri((np.arange(400) + 0.5) / 400)
        implied = np.interp(CENTRES[:, None] + normal, self.scores, self.values).mean(axis=1)
        return np.interp(means, implied, CENTRES)
