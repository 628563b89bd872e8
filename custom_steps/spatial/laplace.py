"""A field's effects and intercepts, under a Laplace approximation of the responses' likelihood.

The effects u are N(0, Q^-1), and the intercepts b are N(0, I / ridge). Let Z repeat each intercept
over the areas, and x = u + Z b. To second order the log likelihood is a constant plus
g'x - x'Hx / 2, with g the ``slope`` and H the diagonal ``curvature``. Then (u, b) is normal, with

    precision P = [ Q + H   H Z            ]    and mean P^-1 [ g   ]
                  [ Z'H     Z'HZ + ridge I ]                  [ Z'g ].

The lower Cholesky factor of P is F = [L, 0; V, R]. Only L, the factor of Q + H, is large, and it is
sparse. With w = F^-1 (g, Z'g), the noise F'(u, b) - w is standard normal.
"""

from typing import NamedTuple

import numpy as np

from custom_steps.numerics.cholesky import cholesky
from custom_steps.spatial.area_graph import Factoriser
from custom_steps.spatial.kernels.field import Field
from custom_steps.spatial.kernels.responses import Cells, likelihood_terms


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
    """The log likelihood g'x - x'Hx / 2, expanded where the predictor equals ``centre``."""

    def __init__(self, cells: Cells, centre: np.ndarray, predictor: Predictor) -> None:
        self.cells, self.ridge = cells, predictor.ridge[0]
        self.offset = predictor.design[:, 1:] @ predictor.coefficients[1:]
        _, slope, self.curvature = likelihood_terms(cells, centre)
        # The expansion is about x = centre - offset, and g is its slope at x = 0.
        self.slope = slope + self.curvature * (centre - self.offset)

    def error(self, x: np.ndarray) -> float:
        """Return the exact log likelihood less the approximation, up to a constant."""
        exact = likelihood_terms(self.cells, x + self.offset)[0]
        return np.sum(exact - x * (self.slope - self.curvature * x / 2))


class GaussianConditional:
    """The normal distribution of (u, b), given a field and a Laplace approximation.

    ``log_integral`` is (w'w - log |P|) / 2. Up to a constant, it is the log of the integral of
    exp(g'x - x'Hx / 2 - u'Qu / 2 - ridge b'b / 2). Adding log |Q| / 2 gives the approximate log
    marginal likelihood of the field's parameters.
    """

    def __init__(self, factoriser: Factoriser, field: Field, laplace: LaplaceApproximation) -> None:
        self.factoriser, curvature = factoriser, laplace.curvature
        self.factor, log_det = factoriser.factorise(field, curvature)
        self.whitened_effects = factoriser.whiten(self.factor, laplace.slope)
        # V = (L^-1 H Z)', and R R' = Z'HZ + ridge I - V V'.
        self.cross_factor = np.array(
            [factoriser.whiten(self.factor, curvature * x) for x in np.eye(len(field.own))]
        )
        self.intercept_factor = cholesky(
            np.diag(curvature.sum(axis=0) + laplace.ridge) - self.cross_factor @ self.cross_factor.T
        )
        self.whitened_intercepts = np.linalg.solve(
            self.intercept_factor,
            laplace.slope.sum(axis=0) - self.cross_factor @ self.whitened_effects,
        )
        squares = (
            self.whitened_effects @ self.whitened_effects
            + self.whitened_intercepts @ self.whitened_intercepts
        )
        self.log_integral = (squares - log_det) / 2 - np.log(np.diag(self.intercept_factor)).sum()

    def to_noise(
        self, effects: np.ndarray, intercepts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the noise F'(u, b) - w, as its parts for the effects and the intercepts."""
        effect_noise = (
            self.factoriser.uncolour(self.factor, effects) + intercepts @ self.cross_factor
        )
        return (
            effect_noise - self.whitened_effects,
            intercepts @ self.intercept_factor - self.whitened_intercepts,
        )

    def from_noise(
        self, effect_noise: np.ndarray, intercept_noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Invert `to_noise`."""
        intercepts = np.linalg.solve(
            self.intercept_factor.T, intercept_noise + self.whitened_intercepts
        )
        whitened = effect_noise + self.whitened_effects - intercepts @ self.cross_factor
        return self.factoriser.colour(self.factor, whitened), intercepts
