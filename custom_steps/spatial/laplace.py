"""A field's effects and intercepts, when a Gaussian stands in for the responses' likelihood."""

from typing import NamedTuple

import numpy as np

from custom_steps.numerics.cholesky import cholesky
from custom_steps.spatial.area_graph import Factoriser
from custom_steps.spatial.kernels.field import Field
from custom_steps.spatial.kernels.responses import Cells, expand


class Predictor(NamedTuple):
    """The linear predictor effects + design @ coefficients; the first column is the intercept's."""

    effects: np.ndarray
    coefficients: np.ndarray
    design: np.ndarray
    ridge: np.ndarray  # the prior precision of each row of coefficients

    def values(self) -> np.ndarray:
        """Return the predictors by area and response."""
        return self.effects + self.design @ self.coefficients


class LaplaceApproximation:
    """The likelihood to second order about a ``centre``, in x = effects + intercepts."""

    def __init__(self, cells: Cells, centre: np.ndarray, predictor: Predictor) -> None:
        self.cells, self.ridge = cells, predictor.ridge[0]
        self.offset = predictor.design[:, 1:] @ predictor.coefficients[1:]
        _, slope, self.curvature = expand(cells, centre)
        self.slope = slope + self.curvature * (centre - self.offset)

    def error(self, x: np.ndarray) -> float:
        """Return the log likelihood less the stand-in's."""
        exact = expand(self.cells, x + self.offset)[0]
        return np.sum(exact - x * (self.slope - self.curvature * x / 2))


class Conditional:
    """The Gaussian that a field and a stand-in give, factorised with the intercepts last."""

    def __init__(
        self, factoriser: Factoriser, field: Field, stand_in: LaplaceApproximation
    ) -> None:
        self.factoriser, weights = factoriser, stand_in.curvature
        self.factor, log_det = factoriser.factorise(field, weights)
        self.whitened = factoriser.whiten(self.factor, stand_in.slope)
        self.links = np.array(
            [factoriser.whiten(self.factor, weights * x) for x in np.eye(len(field.own))]
        )
        self.corner = cholesky(
            np.diag(weights.sum(axis=0) + stand_in.ridge) - self.links @ self.links.T
        )
        self.level = np.linalg.solve(
            self.corner, stand_in.slope.sum(axis=0) - self.links @ self.whitened
        )
        squares = self.whitened @ self.whitened + self.level @ self.level
        self.log_integral = (squares - log_det) / 2 - np.log(np.diag(self.corner)).sum()

    def to_noise(
        self, effects: np.ndarray, intercepts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the standard normal numbers that stand for some effects and intercepts."""
        own = self.factoriser.uncolour(self.factor, effects) + intercepts @ self.links
        return own - self.whitened, intercepts @ self.corner - self.level

    def from_noise(self, own: np.ndarray, common: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Invert `to_noise`."""
        intercepts = np.linalg.solve(self.corner.T, common + self.level)
        return self.factoriser.colour(
            self.factor, own + self.whitened - intercepts @ self.links
        ), intercepts
