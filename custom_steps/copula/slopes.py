"""The regression of a copula's latent values on covariates.

The rows are N(B' x_i, K^-1), and the columns of X are centred and orthogonal, with X'X = n I. Ranks
cannot bound a slope where a covariate separates a column's levels, so slopes need a proper prior.
Those of latent column j are N(0, v_j), and v_j is InverseGamma(shape, scale). Given the latent
values Z, the lines of B are then independent: line l is normal with precision H = n K + diag(1 / v)
and mean H^-1 K Z' X_l. If the rows have powers, those weight every sum over the rows.
"""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import InvGammaRV, NormalRV

from custom_steps.core import wiring
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.normal import draw_rows
from custom_steps.core.portions import Portion
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError


class SlopeUpdate(NodeUpdate):
    """Draws B and v."""

    def __init__(self, node: Variable, model: pm.Model, portion: Portion) -> None:
        super().__init__(node, model)
        self.portion = portion
        _, _, self.basis_param, slope = wiring.parameters(node)
        self.name = self.take_free(slope, NormalRV)
        found = wiring.parents(wiring.parameters(slope), model)
        if len(found) != 1:
            raise InputError(f"The variances of {slope.name!r} must be free. Leave them so.")
        self.variance = found.pop()
        self.variance_name = self.take(self.variance, InvGammaRV, slope)

    def start(self) -> None:
        """Read the covariates and the prior."""
        self.basis = basis = self.fixed(self.basis_param)[self.portion.rows]
        self.weighted = basis * self.portion.powers(len(basis))[:, None]
        self.count = len(basis) / self.portion.effect
        if not np.allclose(basis.T @ self.weighted / self.count, np.eye(basis.shape[1])):
            raise InputError("For other covariates, build the copula again.")
        self.shape, self.scale = map(self.fixed, wiring.parameters(self.variance))

    def means(self, point: Point) -> np.ndarray:
        """Return the latent means, one variable a row."""
        return point[self.name].T @ self.basis.T

    def step(self, point: Point, latent: np.ndarray, precision: np.ndarray, rng: Generator) -> None:
        """Draw B, and then v_j from InverseGamma(shape + k / 2, scale + |B_j|^2 / 2)."""
        joint = self.count * precision + np.diag(1 / point[self.variance_name])
        slope = np.linalg.solve(joint, precision @ (latent @ self.weighted)).T
        point[self.name] = slope = slope + self.portion.spread * draw_rows(
            joint, (len(slope),), rng
        )
        gammas = rng.standard_gamma(self.shape + len(slope) / 2, len(precision))
        point[self.variance_name] = (self.scale + np.sum(slope**2, axis=0) / 2) / gammas

    def scale_terms(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the a and b of f^a exp(-b f^2 / 2), as B_j is divided by f and v_j by f^2.

        That is the prior of log v_j. The slopes' prior cancels their Jacobian.
        """
        return 2 * self.shape, 2 * self.scale / point[self.variance_name]

    def divide(self, point: Point, factors: np.ndarray) -> None:
        """Follow the latent columns, which were divided by the factors."""
        point[self.name] = point[self.name] / factors
        point[self.variance_name] = point[self.variance_name] / factors**2
