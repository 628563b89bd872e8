"""The means of the latent model's classes, and how far they lie from their marginals.

A mean's prior is normal about its ``centre``, the latent value that the user's marginal implies. If
the spread about the marginals is learned, the variance is weight * v_c, where v_c (the model's
``marginal_variance``) is class c's own and the weight is the column's squared unit. If the spread
is given, or a marginal is unknown, the variance is fixed and the weight is 0.

Class c has n_c rows. K is R^-1, and d_c is (mu_c - centre) / sigma, with zeros where the weight is
0.

The means are drawn twice: given the residuals, and given the latent values. Each way mixes well
where the other does not (Yu and Meng, 2011). Then v_c is drawn, and moved together with d_c.
"""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import InvGammaRV

from custom_steps.core import wiring
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.latent.kernels import thresholds
from custom_steps.latent.kernels.thresholds import Margins
from custom_steps.latent.latent_rows import LatentRows


class MeanUpdate(NodeUpdate):
    """Draws a `LatentMean`, and its marginal variances if those are learned."""

    def __init__(self, mu: Variable, model: pm.Model) -> None:
        super().__init__(mu, model)
        marginal_sd = wiring.parameters(mu)[-1]
        self.marginal_variance = next(iter(wiring.parents([marginal_sd], model)), None)
        self.variance_name = ""
        if self.marginal_variance is not None:
            self.variance_name = self.take(self.marginal_variance, InvGammaRV)

    def start(self, point: Point) -> None:
        """Read the priors."""
        *given, marginal_sd = wiring.parameters(self.node)
        ones = np.ones(np.atleast_2d(point[self.node.name]).shape)
        self.centre, unit, vague_sd = (self.fixed(x) * ones for x in given)
        if self.variance_name:
            self.fixed_variance, self.weight = vague_sd**2, unit**2
            self.shape, self.scale = map(self.fixed, wiring.parameters(self.marginal_variance))
        else:
            sd = unit * self.fixed(marginal_sd) + vague_sd
            self.fixed_variance, self.weight = sd**2, np.zeros(sd.shape)
        if not (self.fixed_variance + self.weight > 0).all():
            raise InputError(f"The prior variance of {self.node.name!r} must be above 0.")

    def prior_variance(self, point: Point) -> np.ndarray:
        """Return fixed + weight * v, by class and column."""
        v = np.reshape(point[self.variance_name], (-1, 1)) if self.variance_name else 0
        return self.fixed_variance + self.weight * v

    def step(
        self,
        point: Point,
        rows: LatentRows,
        margins: Margins,
        precision: np.ndarray,
        rng: Generator,
    ) -> None:
        """Change ``margins.mean`` and the residuals in place, and put any new v in the point.

        With the latent values held, adding sigma * x to mu_c takes x from its rows' residuals. With
        P = diag(sigma^2 / prior variance), x is normal with precision H = n_c K + P and mean
        H^-1 (score - P d_c), where the score is K times the sum of the class's residuals.
        """
        mean, sd, variance = margins.mean, margins.sd, self.prior_variance(point)
        state = rows.residuals, rows.values, rows.labels, margins
        thresholds.draw_means_given_residuals(*state, self.centre, variance, rng)
        members = rows.labels == np.arange(len(mean))[:, None]
        counts, score = members.sum(axis=1) * 1.0, members @ rows.residuals @ precision
        slope = score + (self.centre - mean) * sd / variance
        shifts = thresholds.draw_shifts(precision, counts, sd**2 / variance, slope, rng)
        if self.variance_name:
            deviation = np.where(self.weight > 0, mean + sd * shifts - self.centre, 0)
            score -= counts[:, None] * (shifts @ precision)
            v = self._draw_variance(deviation, rng)
            factor = self._joint_factor(v, deviation / sd, score, counts, precision, rng)
            shifts += (factor[:, None] - 1) * deviation / sd
            point[self.variance_name] = (v * factor**2).reshape(point[self.variance_name].shape)
        mean += sd * shifts
        rows.residuals -= shifts[rows.labels]

    def _draw_variance(self, deviation: np.ndarray, rng: Generator) -> np.ndarray:
        """Draw v_c from InverseGamma(shape + m / 2, scale + sum of deviation^2 / (2 weight)).

        The sum is over the class's m known marginals.
        """
        known = self.weight > 0
        squares = np.sum(deviation**2 / np.where(known, self.weight, 1), axis=1)
        return (self.scale + squares / 2) / rng.standard_gamma(self.shape + known.sum(axis=1) / 2)

    def _joint_factor(
        self,
        v: np.ndarray,
        d: np.ndarray,
        score: np.ndarray,
        counts: np.ndarray,
        precision: np.ndarray,
        rng: Generator,
    ) -> np.ndarray:
        """Return a factor g on both sqrt(v_c) and d_c, by a Metropolis step in log g.

        With few rows, v and the means are strongly correlated, so Gibbs steps are tiny. Scaling
        both leaves d / sqrt(v), and so the means' prior with its Jacobian, as it is. The log ratio
        is the likelihood's (g - 1) score'd - (g - 1)^2 n d'Kd / 2, plus that of the prior of log v,
        -2 shape log g - (scale / v) (g^-2 - 1).
        """
        curvature = counts * np.sum(d @ precision * d, axis=1)
        width = 0.5 * 0.05 ** rng.random(len(counts))  # the best one depends on n, so it is drawn
        g = np.exp(width * rng.standard_normal(len(counts)))
        log_ratio = (g - 1) * (np.sum(score * d, axis=1) - (g - 1) * curvature / 2)
        log_ratio -= 2 * self.shape * np.log(g) + self.scale / v * (g**-2 - 1)
        return np.where(log_ratio > -rng.standard_exponential(len(counts)), g, 1)
