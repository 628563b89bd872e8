"""Hamiltonian Monte Carlo (Neal, 2011) for a G-Wishart matrix S over the areas of a map.

S is held by its ``entries``: the diagonal, and then one for each border. The prior has the scale
V = (df - 2) mode^-1. Given ``count`` observations with ``scatter`` B, the log density is

    l(S) = (df + count - 2) log |S| / 2 - tr((V + B) S) / 2

on positive definite matrices, and its gradient is ((df + count - 2) S^-1 - V - B) / 2. That needs
S^-1 only on the diagonal and the borders, whereas a block Gibbs sweep would need all of it.

The momenta belong to other coordinates, which are far less correlated than the entries: each row's
sum, and each border's weight -W_ab. The entries are T times the coordinates for a fixed matrix T,
so the Jacobian is constant.
"""

from typing import Any

import numpy as np

from custom_steps.spatial.area_graph import AreaGraph

LEAPFROG_STEPS, TARGET_ACCEPTANCE = 25, 0.75


class Hamiltonian:
    """The sampler and its step size. Each leapfrog step costs one sparse factorisation."""

    def __init__(self, area_graph: AreaGraph, df: float, mode: np.ndarray) -> None:
        self.area_graph, self.df, self.adaptations = area_graph, df, 0
        # A border's entry appears twice in S, and so in traces and gradients.
        self.multiplicity = np.r_[np.ones(area_graph.areas), np.full(len(area_graph.borders), 2.0)]
        inverse = area_graph.invert(mode)[0]
        self.scale = (df - 2) * inverse
        # The mass matrix is diag(sds^-2), the prior's curvature in each coordinate at the mode.
        # A coordinate that adds v v' to S has the curvature (df - 2) (v' S^-1 v)^2 / 2.
        self.sds = 1 / (
            self._coordinate_gradient(self.multiplicity * inverse) * np.sqrt((df - 2) / 2)
        )
        self.step_size = 0.5 * len(mode) ** -0.25

    def _coordinate_gradient(self, gradient: np.ndarray) -> np.ndarray:
        """Turn a gradient in the entries into one in the coordinates, by multiplying by T'."""
        (a, b), areas = self.area_graph.borders.T, self.area_graph.areas
        return np.append(gradient[:areas], gradient[a] + gradient[b] - gradient[areas:])

    def _to_entries(self, move: np.ndarray) -> np.ndarray:
        """Turn a move of the coordinates into one of the entries, by multiplying by T."""
        sums, weights = move[: self.area_graph.areas], move[self.area_graph.areas :]
        weight_sums = np.bincount(self.area_graph.borders.ravel(), np.repeat(weights, 2), len(sums))
        return np.append(sums + weight_sums, -weights)

    def logp(self, entries: np.ndarray, count: float, scatter: Any) -> tuple[float, np.ndarray]:
        """Return l(S), or NaN if S is indefinite, and its gradient in coordinates / sds."""
        (inverse, log_det), power = self.area_graph.invert(entries), self.df + count - 2
        scale = self.multiplicity * (self.scale + scatter)
        gradient = (
            self.sds * self._coordinate_gradient(power * self.multiplicity * inverse - scale) / 2
        )
        return (power * log_det - scale @ entries) / 2, gradient

    def update(
        self, entries: np.ndarray, count: float, scatter: Any, tune: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the next matrix.

        Draw standard normal momenta p, and take leapfrog steps. They are reversible and keep
        volume, so the log ratio is the change in l(S) - p'p / 2. A path that leaves the positive
        definite matrices is rejected, as its reverse would be.
        """
        # A random step size avoids paths that keep returning to their start.
        step_size, proposal = self.step_size * rng.uniform(0.5, 1.5), entries
        momentum = rng.standard_normal(len(proposal))
        logp, gradient = self.logp(proposal, count, scatter)
        initial_joint_logp = logp - momentum @ momentum / 2
        for _ in range(LEAPFROG_STEPS):
            momentum = momentum + step_size / 2 * gradient
            proposal = proposal + self._to_entries(step_size * self.sds * momentum)
            logp, gradient = self.logp(proposal, count, scatter)
            if np.isnan(logp):
                break
            momentum = momentum + step_size / 2 * gradient
        log_ratio = logp - momentum @ momentum / 2 - initial_joint_logp
        self.acceptance = np.nan_to_num(np.exp(np.minimum(0, log_ratio)))
        if tune:  # a Robbins-Monro step on the log step size
            self.adaptations += 1
            self.step_size *= np.exp(
                (self.acceptance - TARGET_ACCEPTANCE) / (self.adaptations + 3) ** 0.6
            )
        return proposal if rng.random() < self.acceptance else entries
