"""A G-Wishart matrix over the areas of a map, held by its diagonal and its borders' entries."""

import warnings
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous

from custom_steps.distributions.atlas import Atlas, atlas_of
from custom_steps.distributions.base import CoreRV, NumPyOp, as_float
from custom_steps.errors import ApproximationWarning

LEAPFROGS, STAND_IN_UPDATES = 25, 60
TARGET_ACCEPTANCE = 0.75


class Hamiltonian:
    """Hamiltonian Monte Carlo for such a matrix, at one sparse factorisation a step.

    A block Gibbs sweep would need the dense inverse. The momenta belong to each row's sum and each
    border's weight, which are far less correlated than the entries are.
    """

    def __init__(self, atlas: Atlas, df: float, mode: np.ndarray) -> None:
        self.atlas, self.df, self.adaptations = atlas, df, 0
        self.twice = np.r_[np.ones(atlas.areas), np.full(len(atlas.borders), 2.0)]
        inverse = atlas.invert(mode)[0]
        self.scale = (df - 2) * inverse
        self.spread = 1 / (self._pull_back(self.twice * inverse) * np.sqrt((df - 2) / 2))
        self.width = 0.5 * len(mode) ** -0.25

    def _pull_back(self, gradient: np.ndarray) -> np.ndarray:
        (a, b), areas = self.atlas.borders.T, self.atlas.areas
        return np.append(gradient[:areas], gradient[a] + gradient[b] - gradient[areas:])

    def _push(self, move: np.ndarray) -> np.ndarray:
        sums, weights = move[: self.atlas.areas], move[self.atlas.areas :]
        ends = np.bincount(self.atlas.borders.ravel(), np.repeat(weights, 2), len(sums))
        return np.append(sums + ends, -weights)

    def logp(self, entries: np.ndarray, count: float, scatter: Any) -> tuple[float, np.ndarray]:
        """Return the log density given some data, up to a constant, and the momenta's force."""
        (inverse, log_det), power = self.atlas.invert(entries), self.df + count - 2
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


def hamiltonian_for(df: np.ndarray, mode: np.ndarray, borders: np.ndarray) -> Hamiltonian:
    """Return the sampler for a `SpatialWishart`'s parameters."""
    return Hamiltonian(atlas_of(len(mode) - len(borders), borders), float(df), mode)


def _spatial_wishart_logp(entries: np.ndarray, *params: np.ndarray) -> float:
    logp = hamiltonian_for(*params).logp(entries, 0, 0)[0]
    return -np.inf if np.isnan(logp) else logp


class SpatialWishartRV(CoreRV):
    """The entries of a G-Wishart matrix on a map."""

    name = "spatial_wishart"
    signature = "(),(n),(b,2)->(n)"
    _print_name = ("SpatialWishart", r"\operatorname{GWishart}")

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Run a Markov chain from the mode."""
        warnings.warn(
            f"A G-Wishart matrix on a map has no exact draws, so {STAND_IN_UPDATES} Hamiltonian "
            "updates stood in.",
            ApproximationWarning,
            stacklevel=1,
        )
        sampler, entries = hamiltonian_for(*params), params[1]
        for update in range(STAND_IN_UPDATES):
            entries = sampler.update(entries, 0, 0, update < STAND_IN_UPDATES / 3, rng)
        return entries


class SpatialWishart(Continuous):
    """W_C(df, (df - 2) mode^-1) on a map C, as its diagonal and then one entry for each border.

    The log density lacks its constant. Forward draws are an approximation by a Markov chain.

    Parameters
    ----------
    df : float
    mode : array of shape (areas + borders,)
    borders : integer array of shape (borders, 2)

    Examples
    --------
    >>> SpatialWishart.dist(24, [1, 1, -0.9], [[0, 1]]).type.shape
    (3,)
    """

    rv_op = SpatialWishartRV()

    @classmethod
    def dist(cls, df: Any, mode: Any, borders: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist([*as_float(df, mode), np.asarray(borders, np.int64)], **kwargs)

    def support_point(rv: Any, size: Any, df: Any, mode: Any, borders: Any) -> Any:
        """Start at the mode."""
        return mode

    def logp(value: Any, *params: Any) -> Any:
        """Return the log density, up to a constant."""
        return NumPyOp(_spatial_wishart_logp)(value, *params)
