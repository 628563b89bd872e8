"""The means of the latent model's classes, and the shifts of its populations.

A mean's prior is normal about its ``centre``, the latent value that the user's marginal implies. If
the spread about the marginals is learned, the variance is weight * v_c, where v_c (the model's
``marginal_variance``) is class c's own and the weight is the column's squared unit. If the spread
is given, or a marginal is unknown, the variance is fixed and the weight is 0.

A shift is a mean too, of a population's rows. Its Student's t is a normal about 0 with variance
weight * v, if the weight is the squared unit over a Gamma(df / 2, rate df / 2) variable. So one
update serves both, and "group" stands for a class or a population.

Group c has n_c rows. K is R^-1, and d_c is (mean_c - centre) / sigma, with zeros where the weight
is 0.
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
from custom_steps.latent.kernels.means import draw_changes, draw_given_residuals
from custom_steps.latent.kernels.thresholds import Margins
from custom_steps.latent.latent_rows import LatentRows
from custom_steps.latent.mean_priors import HELD_SHIFT_SD, SHIFT_DF


class MeanUpdate(NodeUpdate):
    """Draws a `LatentMean`, and its marginal variances if those are learned."""

    def __init__(self, mean: Variable, model: pm.Model) -> None:
        super().__init__(mean, model)
        self.name, self.variance_name = wiring.value_name(mean, model), ""
        self.variance = next(iter(wiring.parents(wiring.parameters(mean)[-1:], model)), None)
        if self.variance is not None:
            self.variance_name = self.take(self.variance, InvGammaRV)

    def prior_terms(self) -> tuple[np.ndarray, ...]:
        """Return the centre, the unit and the vague sd."""
        return tuple(map(self.fixed, wiring.parameters(self.node)[:-1]))

    def groups(self, rows: LatentRows) -> np.ndarray:
        """Return the line of the means that applies to each row."""
        return rows.labels

    def start(self, point: Point) -> None:
        """Read the priors."""
        ones = np.ones(self.values(point).shape)
        self.centre, unit, vague_sd = (x * ones for x in self.prior_terms())
        if self.variance_name:
            self.fixed_variance, self.weight = vague_sd**2, unit**2
            self.shape, self.scale = map(self.fixed, wiring.parameters(self.variance))
        else:
            sd = unit * self.fixed(wiring.parameters(self.node)[-1]) + vague_sd
            self.fixed_variance, self.weight = sd**2, np.zeros(sd.shape)
        if not (self.fixed_variance + self.weight > 0).all():
            raise InputError(f"The prior variance of {self.node.name!r} must be above 0.")

    def values(self, point: Point) -> np.ndarray:
        """Return the means, by group and column."""
        return np.atleast_2d(point[self.name])

    def store(self, point: Point, means: np.ndarray) -> None:
        """Put new means in the point."""
        point[self.name] = means.reshape(point[self.name].shape)

    def prior_variance(self, point: Point) -> np.ndarray:
        """Return fixed + weight * v, by group and column."""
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
        """Put new means and any new v in the point, and change the residuals to match.

        With the latent values held, adding sigma * x to mean_c takes x from its rows' residuals.
        With P = diag(sigma^2 / prior variance), x is normal with precision H = n_c K + P and mean
        H^-1 (score - P d_c), where the score is K times the sum of the group's residuals. Then v_c
        is drawn, and moved together with d_c.
        """
        mean, sd, groups = self.values(point).astype(float), margins.sd, self.groups(rows)
        variance, state = self.prior_variance(point), (rows.residuals, rows.values, rows.profiles)
        draw_given_residuals(mean, groups, self.centre, variance, *state, margins, rng)
        members = groups == np.arange(len(mean))[:, None]
        counts, score = members.sum(axis=1) * 1.0, members @ rows.residuals @ precision
        slope = score + (self.centre - mean) * sd / variance
        changes = draw_changes(precision, counts, sd**2 / variance, slope, rng)
        if self.variance_name:
            deviation = np.where(self.weight > 0, mean + sd * changes - self.centre, 0)
            score -= counts[:, None] * (changes @ precision)
            v = self._draw_variance(deviation, rng)
            factor = self._joint_factor(v, deviation / sd, score, counts, precision, rng)
            changes += (factor[:, None] - 1) * deviation / sd
            point[self.variance_name] = (v * factor**2).reshape(point[self.variance_name].shape)
        self.store(point, mean + sd * changes)
        rows.residuals -= changes[groups]

    def _draw_variance(self, deviation: np.ndarray, rng: Generator) -> np.ndarray:
        """Draw v_c from InverseGamma(shape + m / 2, scale + sum of deviation^2 / (2 weight)).

        The sum is over the group's m known marginals.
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


class ShiftUpdate(MeanUpdate):
    """Draws a `Shift`, and its variances if those are learned."""

    def prior_terms(self) -> tuple[np.ndarray, ...]:
        """Return the centre, the unit and the vague sd."""
        self.unit = self.fixed(wiring.parameters(self.node)[0])
        return np.zeros(1), self.unit, np.where(self.unit > 0, 0, HELD_SHIFT_SD)

    def groups(self, rows: LatentRows) -> np.ndarray:
        """Return each row's population."""
        return rows.population

    def start(self, point: Point) -> None:
        """Read the priors."""
        super().start(point)
        self.mixing = np.ones(self.centre.shape)

    def draw_mixing(self, point: Point, rng: Generator) -> None:
        """Draw the gamma variables, from Gamma((df + 1) / 2, rate (df + (shift / scale)^2) / 2)."""
        squares = self.values(point) ** 2 / (self.prior_variance(point) * self.mixing)
        mixing = 2 * rng.standard_gamma((SHIFT_DF + 1) / 2, squares.shape) / (SHIFT_DF + squares)
        mixing = np.where(self.unit > 0, mixing, 1)
        self.weight, self.fixed_variance = (
            x * self.mixing / mixing for x in (self.weight, self.fixed_variance)
        )
        self.mixing = mixing

    def trade(self, point: Point, classes: MeanUpdate, rng: Generator) -> None:
        """Add x to every shift and take it from every class's means, which no row can tell.

        So only the two normal priors bear on x, and its conditional is normal too.
        """
        shift, mean = self.values(point), classes.values(point)
        own, other = 1 / self.prior_variance(point), 1 / classes.prior_variance(point)
        curvature = own.sum(axis=0) + other.sum(axis=0)
        slope = np.sum((mean - classes.centre) * other, axis=0) - np.sum(shift * own, axis=0)
        x = rng.normal(slope / curvature, curvature**-0.5)
        self.store(point, shift + x)
        classes.store(point, mean - x)
