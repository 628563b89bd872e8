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

from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from scipy import sparse

from custom_steps.errors import InputError
from custom_steps.matrix.kernels.gaps import Gaps
from custom_steps.matrix.kernels.riccati import finite_variances

DIFFUSE = 1e-9  # a diffuse variance below this, relative to its start, is rounding error
LARGEST_VARIANCE = 1e8
CONFOUNDED = (
    "the data cannot tell the components apart as fast as they are discounted. Raise the "
    "discounts, or leave them out to have them learned."
)


class System(NamedTuple):
    """F_t and G, the factors 1 / discount - 1 by component, and how each part is read off.

    The first ``warm_up`` times are neither discounted nor scored. Until a whole season has been
    seen, its long waves look like the level, and discounting them apart would blow up. The first
    state also takes a ``shock`` of constant variance, at those times too.
    """

    design: np.ndarray
    transition: np.ndarray
    inflation: np.ndarray
    warm_up: int = 0
    parts: Mapping[str, np.ndarray] = MappingProxyType({})
    shock: float = 0.0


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

    def widened(self, factors: Sequence[float] | np.ndarray) -> "Filter":
        """Return the filter with each q_t times a known factor; the last holds for later times."""
        if not len(factors):
            return self
        places = np.minimum(np.arange(len(self.variances)), len(factors) - 1)
        return self._replace(variances=self.variances * np.asarray(factors)[places])

    def run(
        self, observe: Callable[[int, np.ndarray], np.ndarray], state: np.ndarray, first: int = 0
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each forecast and the state after it; ``observe(t, forecast)`` gives the data.

        A state has one column for each series. Where a series is NaN, its state is not updated.
        """
        for t in range(first, len(self.design)):
            state = self.transition @ state
            forecast = self.design[t] @ state
            if not np.isnan(self.variances[t]):
                error = observe(t, forecast) - forecast
                error[np.isnan(error)] = 0
                state += self.gains[t, :, None] * error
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


class Diffuse(NamedTuple):
    """What the diffuse start decides, whatever the discounts."""

    gains: np.ndarray
    """A_t at the times that pin a state down, and 0 at the others."""
    parts: np.ndarray
    """By time, which of the system's parts are not yet pinned down."""


def _readers(system: System) -> np.ndarray:
    return np.reshape(list(system.parts.values()), (-1, len(system.transition)))


def diffuse_start(system: System, seen: np.ndarray) -> Diffuse:
    """Follow the diffuse part of the state's variance, as P = B B', until it is gone.

    A variance is its finite part plus an infinite multiple of P. While F_t' P F_t > 0, q_t is
    infinite, and the gain is its limit P F_t / F_t' P F_t. B then loses the direction B' F_t.
    """
    readers, root = _readers(system), np.eye(len(system.transition))
    found = Diffuse(np.zeros(system.design.shape), np.zeros((len(seen), len(readers)), bool))
    for t, row in enumerate(system.design):
        root = system.transition @ root
        if seen[t] and (shown := row @ root) @ shown > DIFFUSE * (row @ row):
            found.gains[t] = root @ shown / (shown @ shown)
            shown[0] += np.copysign(np.linalg.norm(shown), shown[0])  # Householder's reflection
            root = (root - np.outer(root @ shown, 2 * shown / (shown @ shown)))[:, 1:]
        if not root.size:
            break
        found.parts[t] = np.sum((readers @ root) ** 2, axis=1) > DIFFUSE * np.sum(
            readers**2, axis=1
        )
    return found


def _recursion(
    system: System, seen: np.ndarray, start: Diffuse, readers: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return A_t, q_t, and r' C_t r for each reader r.

    A regressor is not discounted while it is constant, since nothing then checks the growth of its
    variance.
    """
    design, gains = np.ascontiguousarray(system.design), start.gains.copy()
    changes = np.diff(design, axis=0, prepend=design[:1]) != 0
    warm = np.arange(len(seen)) >= np.argmax(seen) + system.warm_up
    active = (changes | ~changes.any(axis=0)) * warm[:, None] * 1.0
    entries = np.ascontiguousarray(np.argwhere(system.transition))
    transition = entries, system.transition[*entries.T]
    variances, spreads = finite_variances(
        design,
        transition,
        system.inflation,
        float(system.shock),
        active,
        np.array(seen),
        gains,
        readers,
    )
    scored = seen & warm & ~start.gains.any(axis=1)
    if not (variances[scored] < LARGEST_VARIANCE).all():
        raise InputError(f"The state's variance grows without bound, because {CONFOUNDED}")
    return gains, np.where(scored, variances, np.where(seen, np.inf, np.nan)), spreads


def make_filter(system: System, seen: np.ndarray, start: Diffuse | None = None) -> Filter:
    """Return the filter, for data at the times that are ``seen``."""
    seen, no_readers = np.asarray(seen), np.empty((0, len(system.transition)))
    gains, variances, _ = _recursion(system, seen, start or diffuse_start(system, seen), no_readers)
    return Filter(system.design, system.transition, gains, variances)


def part_variances(system: System, seen: np.ndarray) -> np.ndarray:
    """Return each part's variance given the data up to each time; NaN while it is diffuse."""
    start = diffuse_start(system, seen)
    return np.where(start.parts, np.nan, _recursion(system, seen, start, _readers(system))[2])


def make_gaps(cells: np.ndarray, kalman: Filter | None) -> Gaps:
    """Describe the gaps at some (time, row, column); without a filter each is its own error."""
    times, which = np.unique(cells[:, 0], return_inverse=True)
    parts = np.arange(len(times) + 1), times, np.ones(len(times))
    if kalman is not None and len(times):
        loadings = sparse.csc_array(kalman.loadings(times))
        parts = loadings.indptr.astype(np.int64), loadings.indices.astype(np.int64), loadings.data
    return Gaps(np.ascontiguousarray(np.column_stack([which, cells[:, 1:]])), *parts)
