"""Sampling a G-Wishart matrix over the areas of a map."""

from typing import Any

import numpy as np

from custom_steps.spatial.area_graph import AreaGraph

LEAPFROGS, TARGET_ACCEPTANCE = 25, 0.75


class Hamiltonian:
    """Hamiltonian Monte Carlo on the diagonal and the borders, at one sparse factorisation a step.

    A block Gibbs sweep would need the dense inverse. The momenta belong to each row's sum and each
    border's weight, which are far less correlated than the entries are.
    """

    def __init__(self, area_graph: AreaGraph, df: float, mode: np.ndarray) -> None:
        self.area_graph, self.df, self.adaptations = area_graph, df, 0
        self.twice = np.r_[np.ones(area_graph.areas), np.full(len(area_graph.borders), 2.0)]
        inverse = area_graph.invert(mode)[0]
        self.scale = (df - 2) * inverse
        self.spread = 1 / (self._pull_back(self.twice * inverse) * np.sqrt((df - 2) / 2))
        self.width = 0.5 * len(mode) ** -0.25

    def _pull_back(self, gradient: np.ndarray) -> np.ndarray:
        (a, b), areas = self.area_graph.borders.T, self.area_graph.areas
        return np.append(gradient[:areas], gradient[a] + gradient[b] - gradient[areas:])

    def _push(self, move: np.ndarray) -> np.ndarray:
        sums, weights = move[: self.area_graph.areas], move[self.area_graph.areas :]
        ends = np.bincount(self.area_graph.borders.ravel(), np.repeat(weights, 2), len(sums))
        return np.append(sums + ends, -weights)

    def logp(self, entries: np.ndarray, count: float, scatter: Any) -> tuple[float, np.ndarray]:
        """Return the log density given some data, up to a constant, and the momenta's force."""
        (inverse, log_det), power = self.area_graph.invert(entries), self.df + count - 2
        scale = self.twice * (self.scale + scatter)
        force = self.spread * self._pull_back(power * self.twice * inverse - scale) / 2
        return (power * log_det - scale @ entries) / 2, force

    def update(
        self, entries: np.ndarray, count: float, scatter: Any, tune: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the next matrix."""
        width, trial = self.width * rng.uniform(0.5, 1.5), entries
        momentum, (logp, force) = rng.standard_normal(len(trial)), self.logp(trial, count, scatter)
        start = logp - momentum @ momentum / 2
        for _ in range(LEAPFROGS):
            momentum = momentum + width / 2 * force
            trial = trial + self._push(width * self.spread * momentum)
            logp, force = self.logp(trial, count, scatter)
            if np.isnan(logp):
                break
            momentum = momentum + width / 2 * force
        self.acceptance = np.nan_to_num(
            np.exp(np.minimum(0, logp - momentum @ momentum / 2 - start))
        )
        if tune:
            self.adaptations += 1
            self.width *= np.exp(
                (self.acceptance - TARGET_ACCEPTANCE) / (self.adaptations + 3) ** 0.6
            )
        return trial if rng.random() < self.acceptance else entries
