"""What the ECM iterations of all priors share. The indicators of edges are summed out."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from pytensor.graph.basic import Variable
from scipy import special

from custom_steps.core.distribution import constants_of
from custom_steps.core.precision_update import Count
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.graphs import GraphOdds, to_edges

START_RIDGE = 0.1  # the start is (S/n + 0.1 I)^-1 for unit variances, as in the thesis
REFRESH = 20  # iterations between fresh inverses, against rounding


class Rate:
    """The prior probability of the slab: fixed for each pair, or common and maximised."""

    def __init__(self, odds: GraphOdds, graph: Variable) -> None:
        self.offset, self.value = to_edges(odds.log_odds), 0.5
        self.beta = constants_of(graph).get("beta")
        unknown = self.beta is None and np.ptp(odds.size_weight) > 0
        if unknown or (self.beta and not (min(self.beta) >= 1 and not self.offset.any())):
            raise InputError(
                "A mode needs independent edges: priors.Bernoulli, or priors.BetaBinomial(a, b) "
                "with a and b at least 1, without which the density is unbounded. A Graph "
                "with size weights takes those two as beta=."
            )

    @property
    def log_odds(self) -> np.ndarray:
        """Each pair's prior log odds."""
        return self.offset + special.logit(self.value)

    @property
    def odds_against(self) -> float:
        """The factor that a learned rate brings to every pair's odds of no edge."""
        return (1 - self.value) / self.value

    def maximise(self, probabilities: np.ndarray) -> None:
        """Move a learned rate to its mode, (a - 1 + expected edges) / (a + b - 2 + pairs)."""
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

    tolerance = 0.0
    """The move, relative to the diagonal, below which a search ends. Finer work may be left out."""

    def __init__(self, update: Any) -> None:
        self.update, self.iteration = update, 0
        self.rates = [Rate(update.graph.odds, update.graph.rv)]

    def restart(self, point: Point, precision: np.ndarray) -> None:
        """Begin again from a precision, with learned rates at one half."""
        point[self.update.precision_name], self.iteration = precision, 0
        for rate in self.rates:
            rate.value = 0.5

    def try_start(self, point: Point, precision: np.ndarray) -> None:
        """Move to a precision, if it is positive definite."""
        covariance = inverses(precision)
        if np.isfinite(covariance).all():
            point[self.update.precision_name] = precision
            self.covariance, self.iteration = covariance, 1

    def improve(self, point: Point, count: Count, scatter: np.ndarray) -> float:
        """Put the next iterate in the point, and return the largest relative move."""
        precision = point[self.update.precision_name].copy()
        if self.iteration % REFRESH == 0:
            self.covariance = inverses(precision)
        self.iteration += 1
        move = self._iterate(point, precision, count, scatter)
        self.update.check_finite(precision, scatter)
        point[self.update.precision_name] = precision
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
