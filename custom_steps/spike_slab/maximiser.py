"""EMGS: the E-step and the CM-steps of the spike-and-slab prior."""

from typing import Any

import numpy as np

from custom_steps.core.maximiser import Maximiser
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import to_edges, to_matrix
from custom_steps.spike_slab.kernels import emgs


class SpikeSlabMaximiser(Maximiser):
    """EMGS, with any block scales."""

    def __init__(self, update: Any) -> None:
        super().__init__(update)
        self.sizes = np.bincount(update.block)
        self.made_for: tuple[Any, ...] = (None, None, None)
        if update.tau_name and (update.alpha + self.sizes / 2 <= 1).any():
            raise InputError(
                "A block with a single pair has no mode for tau. Raise tau_shape to 1."
            )

    def _arguments(self, point: Point, precision: np.ndarray) -> tuple[Any, ...]:
        """Return all that the E-step depends on, except the rate."""
        update = self.update
        return precision, point[update.tau_name] if update.tau_name else update.fixed_tau, update.v0

    def _mixture(self, point: Point) -> emgs.Mixture:
        """Return the E-step at the point. `emgs.ascend` keeps it current, so it is seldom redone.

        The slab's log odds are the prior's, plus log N(k | 0, v1^2/tau) - log N(k | 0, v0^2/tau).
        """
        update, wanted = self.update, self._arguments(point, point[self.update.precision_name])
        if any(old is not new for old, new in zip(self.made_for, wanted, strict=True)):
            precision, tau, v0 = self.made_for = wanted
            spike, narrowing = to_matrix(tau[update.block]) / v0**2, 1 - float(v0 / update.v1) ** 2
            at_zero = np.log(update.v1 / v0) - update.graph.odds.log_odds
            with np.errstate(over="ignore"):
                odds = np.exp(at_zero - spike * (narrowing / 2) * precision**2)
            self.mixture = emgs.Mixture(spike, narrowing, at_zero, odds)
        return self.mixture

    def _slab(self, mixture: emgs.Mixture) -> np.ndarray:
        return 1 / (1 + self.rates[0].odds_against * to_edges(mixture.odds))

    def probabilities(self, point: Point) -> dict[str, np.ndarray]:
        """Return each pair's probability of the slab, given its entry."""
        return {self.update.graph.name: self._slab(self._mixture(point))}

    def _iterate(
        self, point: Point, precision: np.ndarray, count: Any, scatter: np.ndarray
    ) -> float:
        """Maximise K, and then the rate and tau, given each entry's expected prior precision."""
        update, [rate], mixture = self.update, self.rates, self._mixture(point)
        self.made_for = self._arguments(point, precision)  # as it will be after the pass
        state, scale = (precision, self.covariance, mixture), scatter + np.diag(update.lam)
        move = emgs.ascend(*state, rate.odds_against, float(count), scale, self.tolerance)
        rate.maximise(slab := self._slab(mixture))
        if update.tau_name:
            squares = (1 - slab * mixture.narrowing) * (to_edges(precision) / update.v0) ** 2
            point[update.tau_name] = (update.alpha - 1 + self.sizes / 2) / (
                update.beta + np.bincount(update.block, squares) / 2
            )
        return move

    def log_prior(self, point: Point) -> float:
        """Return the log prior density, up to a constant.

        For either component z, p(k) = p(z) p(k | z) / p(z | k). The likelier one is taken.
        """
        update, [rate], mixture = self.update, self.rates, self._mixture(point)
        precision, slab = point[update.precision_name], self._slab(mixture)
        on = slab > 0.5
        ridge = to_edges(mixture.spike) * np.where(on, (update.v0 / update.v1) ** 2, 1)
        prior = 1 / (1 + np.exp(np.where(on, -1, 1) * rate.log_odds))
        total = np.log(prior * np.sqrt(ridge) / np.maximum(slab, 1 - slab)).sum()
        total -= np.sum(ridge * to_edges(precision) ** 2) / 2
        if update.tau_name:
            tau = point[update.tau_name]
            total += np.sum((update.alpha - 1) * np.log(tau) - update.beta * tau)
        return total + rate.log_prior() - update.lam @ np.diag(precision) / 2
