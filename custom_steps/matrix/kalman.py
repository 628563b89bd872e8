"""The filter of a discounted dynamic linear model, which all series share.

Its gains depend on neither the data nor the covariances (Theorem 1 of Wang and West). The state
starts exactly diffuse (Durbin and Koopman, chapter 5), so the observations that pin it down give no
forecast errors, where a merely vague prior would give errors that are far too small.

Each series is y_t = F_t' theta_t + noise, with state theta_t = G theta_{t-1} + a disturbance of
variance W_t. All variances are in units of the noise's. With m_t and C_t the state's mean and
variance given the data up to time t,

    R_t = G C_{t-1} G' + W_t          the state's variance before y_t
    e_t = y_t - F_t' G m_{t-1}        the forecast error
    q_t = F_t' R_t F_t + 1            its variance
    A_t = R_t F_t / q_t               the gain
    m_t = G m_{t-1} + A_t e_t
    C_t = (I - A_t F_t') R_t (I - A_t F_t')' + A_t A_t'.

A time is *scored* if its error enters the likelihood.
"""

from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy import sparse

from custom_steps.errors import InputError
from custom_steps.matrix.kernels import Gaps

DIFFUSE = 1e-9  # a diffuse variance below this, relative to its start, is rounding error
LARGEST_VARIANCE = 1e8
CONFOUNDED = (
    "the data cannot tell the components apart as fast as they are discounted. Raise the "
    "discounts, or choose them with dlm.choose_discounts."
)


class System(NamedTuple):
    """F_t and G, the factors 1 / discount - 1 by block, and how to read each part off the state.

    The first ``warm_up`` times are neither discounted nor scored. Until a whole season has been
    seen, its long waves look like the level, and discounting them apart would blow up.
    """

    design: np.ndarray
    transition: np.ndarray
    inflation: np.ndarray
    warm_up: int = 0
    parts: Mapping[str, np.ndarray] = MappingProxyType({})


class Filter(NamedTuple):
    """F_t, G, the gains A_t, and q_t: infinite while diffuse, and NaN at a time without data."""

    design: np.ndarray
    transition: np.ndarray
    gains: np.ndarray
    variances: np.ndarray

    @property
    def scored(self) -> np.ndarray:
        """Which times have a forecast error."""
        return np.isfinite(self.variances)

    def run(
        self, observe: Callable[[int, np.ndarray], np.ndarray], state: np.ndarray, first: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each forecast and the state after it; ``observe(t, forecast)`` gives the data.

        A state has one column for each series.
        """
        for t in range(first, len(self.design)):
            state = self.transition @ state
            forecast = self.design[t] @ state
            if not np.isnan(self.variances[t]):
                state = state + self.gains[t, :, None] * (observe(t, forecast) - forecast)
            yield forecast, state

    def follow(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each forecast and the state after it, for data by time."""
        flat = values.reshape(len(values), values[0].size)
        state = np.zeros((len(self.transition), flat.shape[1]))
        # If the first state is a level, it is diffuse, so its start changes no scored error.
        if (self.design[:, 0] == 1).all() and self.transition[0, 0] == 1:
            state[0] = flat[np.isnan(self.variances).argmin()]  # near the data, to limit rounding
        return self.run(lambda t, _: flat[t], state)

    def errors(self, values: np.ndarray) -> np.ndarray:
        """Return e_t / sqrt(q_t) at the scored times."""
        forecasts = np.reshape([forecast for forecast, _ in self.follow(values)], values.shape)
        return ((values - forecasts).T / np.sqrt(self.variances)).T[self.scored]

    def loadings(self, times: np.ndarray) -> np.ndarray:
        """Return the errors that a unit impulse at each of some times would give, by column."""
        return self.errors((np.arange(len(self.design))[:, None] == times) * 1.0)


def _updated(variance: np.ndarray, gain: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Return C_t from R_t, in Joseph's form, which stays positive definite."""
    kept = np.eye(len(row)) - np.outer(gain, row)
    return kept @ (variance + variance.T) @ kept.T / 2 + np.outer(gain, gain)


def covariances(
    system: System, seen: np.ndarray
) -> Iterator[tuple[np.ndarray, float, np.ndarray, np.ndarray]]:
    """Yield A_t, q_t, and the finite and the diffuse part of C_t.

    W_t is the inflation times G C G', entry by entry. A regressor is not discounted while it is
    constant, since nothing then checks the growth of its variance. In a gap, C is what it would
    have been with data, as in a forecast. Discounting the true C would compound, and blow up.

    A variance is its finite part plus an infinite multiple of its diffuse part. While the diffuse
    part P of R_t has F_t' P F_t > 0, q_t is infinite, and the gain is its limit P F_t / F_t' P F_t.
    """
    design, transition, identity = system.design, system.transition, np.eye(len(system.transition))
    changes = np.diff(design, axis=0, prepend=design[:1]) != 0
    first = np.argmax(seen) + system.warm_up
    finite, diffuse = np.zeros_like(identity), identity
    if_seen = finite
    for t, (row, active) in enumerate(zip(design, changes | ~changes.any(axis=0), strict=True)):
        inflation = system.inflation * np.outer(active, active) * (t >= first)
        if_seen = transition @ if_seen @ transition.T
        finite = transition @ finite @ transition.T + if_seen * inflation
        diffuse = transition @ diffuse @ transition.T
        if not seen[t]:
            if_seen = if_seen * (1 + inflation)
            if_seen = _updated(if_seen, if_seen @ row / (row @ if_seen @ row + 1), row)
            yield np.zeros(len(row)), np.nan, finite, diffuse
            continue
        variance, is_diffuse = row @ finite @ row + 1, row @ diffuse @ row > DIFFUSE * (row @ row)
        gain = diffuse @ row / (row @ diffuse @ row) if is_diffuse else finite @ row / variance
        if is_diffuse or t < first:
            variance = np.inf
        elif not variance < LARGEST_VARIANCE:
            raise InputError(f"The state's variance grows without bound, because {CONFOUNDED}")
        finite = if_seen = _updated(finite, gain, row)
        if is_diffuse:
            kept = identity - np.outer(gain, row)
            eigenvalues, eigenvectors = np.linalg.eigh(kept @ diffuse @ kept.T)
            diffuse = (
                eigenvectors * np.where(eigenvalues > DIFFUSE, eigenvalues, 0) @ eigenvectors.T
            )
        yield gain, variance, finite, diffuse


def make_filter(system: System, seen: np.ndarray) -> Filter:
    """Return the filter, for data at the times that are ``seen``."""
    steps = [step[:2] for step in covariances(system, seen)]
    return Filter(system.design, system.transition, *map(np.array, zip(*steps, strict=True)))


def make_gaps(cells: np.ndarray, kalman: Filter | None) -> Gaps:
    """Describe the gaps at some (time, row, column); without a filter each is its own error."""
    times, which = np.unique(cells[:, 0], return_inverse=True)
    parts = np.arange(len(times) + 1), times, np.ones(len(times))
    if kalman is not None and len(times):
        loadings = sparse.csc_array(kalman.loadings(times))
        parts = loadings.indptr.astype(np.int64), loadings.indices.astype(np.int64), loadings.data
    return Gaps(np.ascontiguousarray(np.column_stack([which, cells[:, 1:]])), *parts)
