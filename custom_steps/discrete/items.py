"""The items of a field, and its parameters in the forms that a model and the kernels take."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from custom_steps.discrete.kernels.groups import Field

MOST_STATES = 2**24  # that are enumerated


def is_enumerable(sizes: np.ndarray) -> bool:
    """Say whether items with so many levels have few enough states."""
    return math.prod(sizes.tolist()) <= MOST_STATES


def split_gaps(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the scores with 0 in their gaps, and the gaps' places, as `fill_gaps` takes them."""
    gaps = np.argwhere(np.isnan(scores))
    return np.ascontiguousarray(np.nan_to_num(scores)), np.ascontiguousarray(gaps)


@dataclass(frozen=True)
class Items:
    """The value that stands for each level of each item, from the lowest up."""

    levels: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, levels: Iterable[Iterable[float]]) -> "Items":
        """Return them from any sequences."""
        return cls(tuple(tuple(map(float, own)) for own in levels))

    @cached_property
    def sizes(self) -> np.ndarray:
        """Each item's number of levels."""
        return np.array(list(map(len, self.levels)))

    @cached_property
    def middles(self) -> np.ndarray:
        """A level less this is its score."""
        return (self.sizes - 1) / 2

    @cached_property
    def has_step(self) -> np.ndarray:
        """By item and level, whether there is a next level. Each such step has a threshold."""
        return np.arange(1, self.sizes.max()) < self.sizes[:, None]

    def scores(self, values: np.ndarray) -> np.ndarray:
        """Return those of the levels that are nearest to a table's values; NaN stays."""
        columns = zip(values.T, self.levels, strict=True)
        levels = np.column_stack([np.interp(x, own, range(len(own))) for x, own in columns])
        return levels.round() - self.middles

    def values(self, scores: np.ndarray) -> np.ndarray:
        """Invert `scores`."""
        columns = zip((scores + self.middles).T, self.levels, strict=True)
        return np.column_stack([np.interp(x, range(len(own)), own) for x, own in columns])

    def indicators(self, scores: np.ndarray) -> np.ndarray:
        """Say by row, item and level whether that is the answer."""
        return (scores + self.middles)[..., None] == np.arange(self.sizes.max())

    def by_step(self, thresholds: np.ndarray) -> np.ndarray:
        """Spread a vector with an entry for each step over the items, and pad it with zeros."""
        padded = np.zeros((*thresholds.shape[:-1], *self.has_step.shape))
        padded[..., self.has_step] = thresholds
        return padded

    def field(self, interactions: np.ndarray, thresholds: np.ndarray) -> Field:
        """Return new arrays for the kernels. A threshold is tau_j(c + 1) - tau_j(c)."""
        tau = np.zeros((*interactions.shape[:-1], self.sizes.max()))
        tau[..., 1:] = self.by_step(thresholds).cumsum(axis=-1)
        return Field(np.array(interactions, float, order="C"), tau)

    def thresholds(self, field: Field) -> np.ndarray:
        """Return those of a field."""
        return np.diff(field.tau)[self.has_step]
