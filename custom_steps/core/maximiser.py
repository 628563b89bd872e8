"""One ECM iteration for each prior that has a mode finder, with its indicators summed out."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from custom_steps.core.precision_update import Count
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.groups.kernels import mode
from custom_steps.groups.kernels.penalties import state_log_densities
from custom_steps.groups.update import JointUpdate
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.graphs import GraphOdds, to_edges, to_matrix
from custom_steps.spike_slab.kernels import emgs
from custom_steps.spike_slab.update import SpikeSlabUpdate

START_RIDGE = 0.1  # the start is (S/n + 0.1 I)^-1 for unit variances, as in the thesis
REFRESH = 20  # iterations between fresh inverses, against rounding


class Rate:
    """The prior probability of the slab: fixed for each pair, or common and maximised."""

    def __init__(self, prior: GraphOdds) -> None:
        self.offset, self.beta, self.value = to_edges(prior.log_odds), None, 0.5
        gains, pairs = np.diff(prior.size_weight), len(self.offset)
        if not gains.any():
            return
        # A beta-binomial has exp(gain) = (a + k) / (b + pairs - 1 - k) at size k.
        shares = special.expit(gains)
        total = (
            (pairs - 1) / (shares[-1] - shares[0])
            if pairs > 1
            else 1 / min(shares[0], 1 - shares[0])
        )
        a, b = shares[0] * total, (1 - shares[-1]) * total
        fits = np.allclose(shares * total, a + np.arange(pairs), rtol=1e-4)
        if not (fits and min(a, b) > 1 - 1e-3 and not self.offset.any()):
            raise InputError(
                "A mode needs independent edges: priors.Bernoulli, or priors.BetaBinomial(a, b) "
                "with a and b at least 1, without which the density is unbounded."
            )
        self.beta = max(round(a, 3), 1), max(round(b, 3), 1)

    @property
    def log_odds(self) -> np.ndarray:
        """Each pair's prior log odds."""
        return self.offset + special.logit(self.value)

    def maximise(self, probabilities: np.ndarray) -> None:
        """Move a learned rate to its mode, given the expected indicators."""
        if self.beta:
            a, b = self.beta
            mode = (a - 1 + probabilities.sum()) / (a + b - 2 + len(probabilities))
            self.value = min(max(mode, 1e-12), 1 - 1e-12)

    def log_prior(self) -> float:
        """Return the log density of a learned rate, up to a constant."""
        a, b = self.beta or (1, 1)
        return (a - 1) * np.log(self.value) + (b - 1) * np.log1p(-self.value)


class Maximiser(ABC):
    """Raises log p(K, rates) + the Gaussian log likelihood of a count and a scatter matrix."""

    negligible = 0.0
    """Moves smaller than this, relative to the diagonal, are not worth making."""

    def __init__(self, prior: Any) -> None:
        self.prior, self.iteration = prior, 0
        self.rates = [Rate(prior.graph_prior)]

    def restart(self, point: Point, precision: np.ndarray) -> None:
        """Begin again from a precision, with learned rates at one half."""
        point[self.prior.precision_name], self.iteration = precision, 0
        for rate in self.rates:
            rate.value = 0.5

    def try_start(self, point: Point, precision: np.ndarray) -> None:
        """Move to a precision, if it is positive definite."""
        covariance = inverses(precision)
        if np.isfinite(covariance).all():
            point[self.prior.precision_name] = precision
            self.covariance, self.iteration = covariance, 1

    def improve(self, point: Point, count: Count, scatter: np.ndarray) -> float:
        """Put the next iterate in the point, and return the largest relative move."""
        precision = point[self.prior.precision_name].copy()
        if self.iteration % REFRESH == 0:
            self.covariance = inverses(precision)
        self.iteration += 1
        move = self._iterate(point, precision, count, scatter)
        self.prior.check_finite(precision, scatter)
        point[self.prior.precision_name] = precision
        return move

    @abstractmethod
    def _iterate(
        self, point: Point, precision: np.ndarray, count: Any, scatter: np.ndarray
    ) -> float:
        """Do an E-step and the CM-steps, changing ``precision`` and its inverse in place."""

    @abstractmethod
    def log_prior(self, point: Point) -> float:
        """Return the log prior density, up to a constant."""

    @abstractmethod
    def probabilities(self, point: Point) -> dict[str, np.ndarray]:
        """Return the indicators' probabilities given the point's precision, by variable."""


def inverses(matrices: np.ndarray) -> np.ndarray:
    """Invert one matrix, or a stack of them."""
    return np.reshape(
        [invert(m) for m in matrices.reshape(-1, *matrices.shape[-2:])], matrices.shape
    )


def ridge_covariance(count: Count, scatter: np.ndarray) -> np.ndarray:
    """Return the covariance whose inverse is the usual start."""
    covariance = scatter / np.reshape(count, (*np.shape(count), 1, 1))
    variances = np.diagonal(covariance, axis1=-2, axis2=-1).reshape(-1, scatter.shape[-1])
    return covariance + START_RIDGE * np.diag(variances.mean(axis=0))


class SpikeSlabMaximiser(Maximiser):
    """EMGS, with any block scales."""

    prior: SpikeSlabUpdate

    def __init__(self, prior: SpikeSlabUpdate) -> None:
        super().__init__(prior)
        self.sizes = np.bincount(prior.block)
        if prior.tau_name and (prior.alpha + self.sizes / 2 <= 1).any():
            raise InputError(
                "A block with a single pair has no mode for tau. Raise tau_shape to 1."
            )

    def _spike(self, point: Point) -> np.ndarray:
        """Return the spike's precision: one for each pair, or one for all."""
        prior = self.prior
        tau = point[prior.tau_name] if prior.tau_name else prior.fixed_tau
        return (tau[prior.block] if len(tau) > 1 else tau) / prior.v0**2

    def probabilities(self, point: Point) -> dict[str, np.ndarray]:
        """Return each pair's probability of the slab."""
        prior, [rate] = self.prior, self.rates
        squares, ratio = to_edges(point[prior.precision_name]) ** 2, (prior.v0 / prior.v1) ** 2
        gain = rate.log_odds + (np.log(ratio) + self._spike(point) * (1 - ratio) * squares) / 2
        with np.errstate(over="ignore"):  # this is several times as fast as special.expit
            return {prior.graph_name: 1 / (1 + np.exp(-gain))}

    def _iterate(
        self, point: Point, precision: np.ndarray, count: Any, scatter: np.ndarray
    ) -> float:
        prior, [slab] = self.prior, self.probabilities(point).values()
        self.rates[0].maximise(slab)
        shrink = 1 - slab * (1 - (prior.v0 / prior.v1) ** 2)
        if prior.tau_name:
            squares = np.bincount(prior.block, shrink * (to_edges(precision) / prior.v0) ** 2)
            point[prior.tau_name] = (prior.alpha - 1 + self.sizes / 2) / (prior.beta + squares / 2)
        ridge, scale = to_matrix(shrink * self._spike(point)), scatter + np.diag(prior.lam)
        return emgs.ascend(precision, self.covariance, ridge, float(count), scale, self.negligible)

    def log_prior(self, point: Point) -> float:
        """Return the log prior density, up to a constant."""
        prior, [rate] = self.prior, self.rates
        precision, spike = point[prior.precision_name], self._spike(point)
        squares, slab = to_edges(precision) ** 2, spike * (prior.v0 / prior.v1) ** 2
        total = np.logaddexp(
            special.log_expit(-rate.log_odds) + (np.log(spike) - spike * squares) / 2,
            special.log_expit(rate.log_odds) + (np.log(slab) - slab * squares) / 2,
        ).sum()
        if prior.tau_name:
            tau = point[prior.tau_name]
            total += np.sum((prior.alpha - 1) * np.log(tau) - prior.beta * tau)
        return total + rate.log_prior() - prior.lam @ np.diag(precision) / 2


class JointMaximiser(Maximiser):
    """EM for the joint graphical lasso priors."""

    prior: JointUpdate

    def __init__(self, prior: JointUpdate) -> None:
        super().__init__(prior)
        self.rates += [] if prior.tied else [Rate(prior.difference_prior)]
        if any(len(np.unique(rate.offset)) > 1 for rate in self.rates):
            raise InputError("A joint mode needs the same prior probability for every pair.")

    def _states(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the probabilities of the states (first axis), and each pair's log density."""
        odds = [rate.offset[0] + special.logit(rate.value) for rate in self.rates]
        edge, *difference = (special.log_expit([-x, x]) for x in odds)
        log_prior = np.array([edge[0], -np.inf, edge[1]])
        if difference:
            log_prior = edge[[0, 1, 1]] + difference[0][[0, 0, 1]]
        states = state_log_densities(point[self.prior.precision_name], self.prior.penalty)
        return states, mode.expected_states(states, log_prior)

    def probabilities(self, point: Point) -> dict[str, np.ndarray]:
        """Return the probabilities of an edge and of a difference; for a plain lasso, 0 or 1."""
        prior = self.prior
        if not prior.free_pairs:
            return {
                prior.graph_name: to_edges((point[prior.precision_name] != 0).any(axis=0)) * 1.0
            }
        _, similar, differs = self._states(point)[0]
        return {prior.difference_name: differs} | {
            prior.graph_name: np.minimum(similar + differs, 1)
        }

    def _iterate(
        self, point: Point, precision: np.ndarray, count: Any, scatter: np.ndarray
    ) -> float:
        penalty, states = self.prior.penalty, np.array([[0.0], [0.0], [1.0]])
        if self.prior.free_pairs:
            states = self._states(point)[0]
            for rate, slab in zip(self.rates, [states[1] + states[2], states[2]], strict=False):
                rate.maximise(slab)
        pairs = np.ones(len(self.rates[0].offset))
        a, c = (
            to_matrix(by_state @ states * pairs)
            for by_state in (penalty.sparsity, penalty.similarity)
        )
        scale = self.prior.posterior_scale(scatter)
        return mode.ascend(
            precision, self.covariance, a, c, penalty.fused, count, scale, self.negligible
        )

    def log_prior(self, point: Point) -> float:
        """Return the log prior density, up to a constant."""
        diagonals = np.diagonal(point[self.prior.precision_name], axis1=1, axis2=2)
        cells = self._states(point)[1].sum()
        return (
            cells
            + sum(rate.log_prior() for rate in self.rates)
            - np.sum(self.prior.lam0 * diagonals) / 2
        )


MAXIMISERS: dict[type, type[Maximiser]] = {
    SpikeSlabUpdate: SpikeSlabMaximiser,
    JointUpdate: JointMaximiser,
}
