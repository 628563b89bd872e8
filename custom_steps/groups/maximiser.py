"""EM for the joint graphical lasso priors."""

from typing import Any

import numpy as np
from scipy import special

from custom_steps.core.maximiser import Maximiser, Rate
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.groups.kernels import mode
from custom_steps.groups.kernels.penalties import state_log_densities
from custom_steps.numerics.graphs import to_edges, to_matrix


class JointMaximiser(Maximiser):
    """Each cell is in one of three states: no edge, a similar edge, or a differing edge."""

    def __init__(self, update: Any) -> None:
        super().__init__(update)
        self.rates += [] if update.tied else [Rate(update.difference_prior, update.difference)]
        if any(len(np.unique(rate.offset)) > 1 for rate in self.rates):
            raise InputError("A joint mode needs the same prior probability for every pair.")

    def _states(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the probabilities of the states (first axis), and each pair's log density."""
        odds = [rate.offset[0] + special.logit(rate.value) for rate in self.rates]
        edge, *difference = (special.log_expit([-x, x]) for x in odds)
        log_prior = np.array([edge[0], -np.inf, edge[1]])
        if difference:
            log_prior = edge[[0, 1, 1]] + difference[0][[0, 0, 1]]
        states = state_log_densities(point[self.update.precision_name], self.update.penalty)
        return states, mode.expected_states(states, log_prior)

    def probabilities(self, point: Point) -> dict[str, np.ndarray]:
        """Return the probabilities of an edge and of a difference; for a plain lasso, 0 or 1."""
        update = self.update
        if not update.graph.free_pairs:
            return {
                update.graph.name: to_edges((point[update.precision_name] != 0).any(axis=0)) * 1.0
            }
        _, similar, differs = self._states(point)[0]
        return {update.difference_name: differs} | {
            update.graph.name: np.minimum(similar + differs, 1)
        }

    def _iterate(
        self, point: Point, precision: np.ndarray, count: Any, scatter: np.ndarray
    ) -> float:
        """Average each cell's penalties over its states, and solve that joint lasso."""
        penalty, states = self.update.penalty, np.array([[0.0], [0.0], [1.0]])
        if self.update.graph.free_pairs:
            states = self._states(point)[0]
            for rate, slab in zip(self.rates, [states[1] + states[2], states[2]], strict=False):
                rate.maximise(slab)
        pairs = np.ones(len(self.rates[0].offset))
        a, c = (
            to_matrix(by_state @ states * pairs)
            for by_state in (penalty.sparsity, penalty.similarity)
        )
        scale = self.update.posterior_scale(scatter)
        return mode.ascend(
            precision, self.covariance, a, c, penalty.fused, count, scale, self.tolerance / 3
        )

    def log_prior(self, point: Point) -> float:
        """Return the log prior density, up to a constant."""
        diagonals = np.diagonal(point[self.update.precision_name], axis1=1, axis2=2)
        cells = self._states(point)[1].sum()
        return (
            cells
            + sum(rate.log_prior() for rate in self.rates)
            - np.sum(self.update.lam0 * diagonals) / 2
        )
