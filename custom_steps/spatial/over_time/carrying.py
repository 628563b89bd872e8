"""Moves of the field's parameters that carry the effects along.

Given the effects, the parameters are pinned by every cell, however little the data say of those.
Given the whitened effects, they are pinned by whatever the data do say. A map usually has both: a
lasting pattern that is well known, and changes from period to period that are not. So each move
holds the effects where the data decide them, and the whitened ones elsewhere (Papaspiliopoulos et
al., 2007).

An area's effects split into *patterns*, which are independent both a priori and, roughly, in the
data. A pattern's *signal* s is its variance given the neighbours, over that of the data's error. In
units of that error, its posterior variance is about s / (1 + s). Divided by the root of that, the
effects are *standardised*: they have the variance 1 + s, and moves of T and K hold them.
"""

from typing import NamedTuple

import numpy as np

from custom_steps.spatial.over_time.distributions import Evolution

WEAK = 0.5  # the signal below which a pattern follows rho


class Patterns(NamedTuple):
    """Each is a course in time, times a blend of the responses.

    Arrays of maps have the areas last here, so that both products are single calls.
    """

    courses: np.ndarray
    blends: np.ndarray
    signals: np.ndarray

    @classmethod
    def of(cls, field: Evolution, unit: np.ndarray) -> "Patterns":
        """Return those of the effects, once each response is multiplied by its `unit`."""
        precisions, blends = np.linalg.eigh(field.precision / (unit[:, None] * unit))
        variances, courses = np.linalg.eigh(field.correlations())
        return cls(courses, blends, (variances[:, None] / precisions)[..., None])

    def split(self, maps: np.ndarray) -> np.ndarray:
        """Return each pattern's map."""
        return self.blends.T @ (self.courses.T @ maps.reshape(len(maps), -1)).reshape(maps.shape)

    def join(self, parts: np.ndarray) -> np.ndarray:
        """Invert `split`."""
        return (self.courses @ (self.blends @ parts).reshape(len(parts), -1)).reshape(parts.shape)


def _unit(field: Evolution, rho: float, weights: np.ndarray) -> np.ndarray:
    """Return what makes a response's error as large as a typical area's entry of R allows."""
    return np.sqrt(weights / field.area_graph.diagonal(rho).mean())


class Standardised:
    """The effects in the form that moves of T and K hold. ``weights`` are the cells' precisions."""

    def __init__(self, effects: np.ndarray, field: Evolution, weights: np.ndarray) -> None:
        self.unit = _unit(field, field.rho, weights)
        patterns = Patterns.of(field, self.unit)
        parts = patterns.split((effects * self.unit).transpose(1, 2, 0))
        self.maps = patterns.join(parts * np.sqrt(1 + 1 / patterns.signals))
        self.smoothed = np.ascontiguousarray(field.area_graph.times(field.rho, self.maps.T).T)

    def under(self, field: Evolution) -> tuple[np.ndarray, float]:
        """Return the effects under some T and K, and the log density of the standardised ones."""
        patterns = Patterns.of(field, self.unit)
        parts, variances = patterns.split(self.maps), 1 + patterns.signals
        squares = np.vdot(parts / variances, patterns.split(self.smoothed))
        effects = patterns.join(parts * np.sqrt(patterns.signals / variances)).transpose(2, 0, 1)
        return effects / self.unit, -(squares + len(effects) * np.log(variances).sum()) / 2


def to_other_rho(
    effects: np.ndarray, old: Evolution, new: Evolution, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the effects under another rho, and the log ratio of the field with the Jacobian.

    K may change by a factor c^2 too. The weak patterns are whitened and coloured again, which adds
    nothing to that ratio. They are chosen halfway, so that the way back has the same.
    """
    graph, c = old.area_graph, np.sqrt(new.precision[0, 0] / old.precision[0, 0])
    patterns = Patterns.of(old, unit := _unit(old, (old.rho + new.rho) / 2, weights))
    weak = (patterns.signals[..., 0] / c < WEAK) & graph.is_sparse
    parts = patterns.split((effects * unit).transpose(1, 2, 0))
    held = (parts / np.sqrt(patterns.signals))[~weak].T
    squares = np.vdot(held, c**2 * graph.times(new.rho, held) - graph.times(old.rho, held))
    growth = graph.log_determinant_at(new.rho) - graph.log_determinant_at(old.rho)
    if weak.any():
        parts[weak] = graph.colour(new.rho, graph.uncolour(old.rho, parts[weak].T)).T / c
    log_ratio = held.size * np.log(c) + (held.shape[1] * growth - squares) / 2
    return patterns.join(parts).transpose(2, 0, 1) / unit, log_ratio
