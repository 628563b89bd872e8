"""EMGS: the E-step and the CM-steps of the spike-and-slab prior."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from custom_steps.core.maximiser import Maximiser
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import to_edges, to_matrix
from custom_steps.spike_slab.kernels import emgs

if TYPE_CHECKING:
    from custom_steps.spike_slab.update import SpikeSlabUpdate


class SpikeSlabMaximiser(Maximiser):
    """EMGS, with any block scales."""

    update: "SpikeSlabUpdate"

    def __init__(self, update: "SpikeSlabUpdate") -> None:
        super().__init__(update)
        self.sizes = np.bincount(update.block)
        if update.tau_name and (update.alpha + self.sizes / 2 <= 1).any():
            raise InputError(
                "A block with a single pair has no mode for tau. Raise tau_shape to 1."
            )

    def _spike(self, point: Point) -> np.ndarray:
        """Return the spike's precision: one for each pair, or one for all."""
        update = self.update
        tau = point[update.tau_name] if update.tau_name else update.fixed_tau
        return (tau[update.block] if len(tau) > 1 else tau) / update.v0**2

    def probabilities(self, point: Point) -> dict[str, np.ndarray]:
        """Return each pair's probability of the slab, given its entry k.

        The log odds are the prior's, plus log N(k | 0, v1^2 / tau) - log N(k | 0, v0^2 / tau).
        """
        update, [rate] = self.update, self.rates
        squares, ratio = to_edges(point[update.precision_name]) ** 2, (update.v0 / update.v1) ** 2
        log_odds = rate.log_odds + (np.log(ratio) + self._spike(point) * (1 - ratio) * squares) / 2
        with np.errstate(over="ignore"):  # this is several times as fast as special.expit
            return {update.graph_name: 1 / (1 + np.exp(-log_odds))}

    def _iterate(
        self, point: Point, precision: np.ndarray, count: Any, scatter: np.ndarray
    ) -> float:
        """Take each entry's expected prior precision, and maximise the rate, tau and K given it."""
        update, [slab] = self.update, self.probabilities(point).values()
        self.rates[0].maximise(slab)
        shrink = 1 - slab * (1 - (update.v0 / update.v1) ** 2)
        if update.tau_name:
            squares = np.bincount(update.block, shrink * (to_edges(precision) / update.v0) ** 2)
            point[update.tau_name] = (update.alpha - 1 + self.sizes / 2) / (
                update.beta + squares / 2
            )
        ridge, scale = to_matrix(shrink * self._spike(point)), scatter + np.diag(update.lam)
        return emgs.ascend(precision, self.covariance, ridge, float(count), scale, self.negligible)

    def log_prior(self, point: Point) -> float:
        """Return the log prior density, up to a constant."""
        update, [rate] = self.update, self.rates
        precision, spike = point[update.precision_name], self._spike(point)
        squares, slab = to_edges(precision) ** 2, spike * (update.v0 / update.v1) ** 2
        total = np.logaddexp(
            special.log_expit(-rate.log_odds) + (np.log(spike) - spike * squares) / 2,
            special.log_expit(rate.log_odds) + (np.log(slab) - slab * squares) / 2,
        ).sum()
        if update.tau_name:
            tau = point[update.tau_name]
            total += np.sum((update.alpha - 1) * np.log(tau) - update.beta * tau)
        return total + rate.log_prior() - update.lam @ np.diag(precision) / 2
