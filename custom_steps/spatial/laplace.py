"""A field's effects and intercepts, under a Laplace approximation of the responses' likelihood.

The effects u are N(0, Q^-1), and the intercepts b are N(0, ridge^-1), for a diagonal ridge. Let Z
repeat each intercept over the areas, and x = u + Z b. To second order the log likelihood is a
constant plus g'x - x'Hx / 2, with g the ``slope`` and H the diagonal ``curvature``. Then (u, b) is
normal, with

    precision P = [ Q + H   H Z          ]    and mean P^-1 [ g   ]
                  [ Z'H     Z'HZ + ridge ]                  [ Z'g ].

The lower Cholesky factor of P is F = [L, 0; V, R]. Only L, the factor of Q + H, is large, and it is
sparse. With w = F^-1 (g, Z'g), the noise F'(u, b) - w is standard normal.
"""

from typing import NamedTuple

import numpy as np

from custom_steps.numerics.cholesky import cholesky
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.factoriser import Factoriser, independent_parts
from custom_steps.spatial.kernels.field import Field
from custom_steps.spatial.kernels.responses import Cells, likelihood_terms


class Predictor(NamedTuple):
    """The linear predictor effects + design @ coefficients; the first column is the intercept's."""

    effects: np.ndarray
    coefficients: np.ndarray
    design: np.ndarray
    ridge: np.ndarray  # the prior precision of each coefficient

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
        self.known_parts: dict[bytes, _Part] = {}  # a move leaves most parts as they are

    def error(self, x: np.ndarray) -> float:
        """Return the exact log likelihood less the approximation, up to a constant."""
        exact = likelihood_terms(self.cells, x + self.offset)[0]
        return np.sum(exact - x * (self.slope - self.curvature * x / 2))


class _Part:
    """F and w for some responses that are independent of the others."""

    def __init__(
        self, factoriser: Factoriser, field: Field, laplace: LaplaceApproximation, own: np.ndarray
    ) -> None:
        self.factoriser, self.own = factoriser, own
        slope, curvature = laplace.slope[:, own], laplace.curvature[:, own]
        self.factor, log_det = factoriser.factorise(field, curvature)
        # V = (L^-1 H Z)', and R R' = Z'HZ + ridge - V V'.
        tables = np.array([slope, *(curvature * x for x in np.eye(len(own)))])
        whitened = factoriser.whiten(self.factor, tables).reshape(len(tables), -1)
        self.whitened_effects, self.cross_factor = whitened[0], whitened[1:]
        self.intercept_factor = cholesky(
            np.diag(curvature.sum(axis=0) + laplace.ridge[own])
            - self.cross_factor @ self.cross_factor.T
        )
        self.whitened_intercepts = np.linalg.solve(
            self.intercept_factor, slope.sum(axis=0) - self.cross_factor @ self.whitened_effects
        )
        squares = np.sum(self.whitened_effects**2) + np.sum(self.whitened_intercepts**2)
        self.log_integral = (squares - log_det) / 2 - np.log(np.diag(self.intercept_factor)).sum()

    def centre(self, intercepts: np.ndarray) -> np.ndarray:
        """Return the mean of L'u, given the intercepts."""
        return (self.whitened_effects - intercepts @ self.cross_factor).reshape(-1, len(self.own))


class GaussianConditional:
    """The normal distribution of (u, b), given a field and a Laplace approximation.

    ``log_integral`` is (w'w - log |P|) / 2. Up to a constant, it is the log of the integral of
    exp(g'x - x'Hx / 2 - u'Qu / 2 - b' ridge b / 2). Adding log |Q| / 2 gives the approximate log
    marginal likelihood of the field's parameters.
    """

    def __init__(self, area_graph: AreaGraph, field: Field, laplace: LaplaceApproximation) -> None:
        self.parts, known = [], laplace.known_parts
        for own, part in independent_parts(field):
            if (key := own.tobytes() + np.array(part[:3]).tobytes()) not in known:
                known[key] = _Part(area_graph.factoriser(len(own)), part, laplace, own)
            self.parts.append(known[key])
        self.log_integral = sum(part.log_integral for part in self.parts)

    def to_noise(self, effects: np.ndarray, intercepts: np.ndarray) -> np.ndarray:
        """Return the noise F'(u, b) - w, with a row for each area and a last one for b."""
        noise = np.empty((len(effects) + 1, len(intercepts)))
        for part in self.parts:
            u, b = effects[:, part.own], intercepts[part.own]
            noise[:-1, part.own] = part.factoriser.uncolour(part.factor, u) - part.centre(b)
            noise[-1, part.own] = b @ part.intercept_factor - part.whitened_intercepts
        return noise

    def from_noise(self, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Invert `to_noise`."""
        effects, intercepts = np.empty_like(noise[:-1]), np.empty_like(noise[-1])
        for part in self.parts:
            own = noise[:, part.own]
            b = np.linalg.solve(part.intercept_factor.T, own[-1] + part.whitened_intercepts)
            effects[:, part.own] = part.factoriser.colour(part.factor, own[:-1] + part.centre(b))
            intercepts[part.own] = b
        return effects, intercepts
