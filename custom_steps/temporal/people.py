"""How people differ: in their means, which have a graph, in their trends and in their scales."""

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import HalfNormalRV, NormalRV

from custom_steps.core import wiring
from custom_steps.core.abilities import FreeOfUnits
from custom_steps.core.normal import draw_normal
from custom_steps.core.wiring import Point, Stats
from custom_steps.numerics.univariate import truncated_normal
from custom_steps.temporal.distributions import PersonMeans, ZeroSumNormal
from custom_steps.temporal.kernels import scales
from custom_steps.temporal.means import MeanFactor
from custom_steps.temporal.wiring import Parameters

BETWEEN_SWEEPS = 3  # few people leave many of its edges in doubt, and those need more


def draw_spread(
    old: np.ndarray, values: np.ndarray, df: int, sd: np.ndarray, rng: Generator
) -> np.ndarray:
    """Update the half-normal standard deviation s of each column of centred normal values.

    The proposal is the posterior under the prior 1 / s, so the log ratio is that of s p(s).
    """
    new = np.sqrt(np.square(values).sum(axis=0) / rng.chisquare(df, len(old)))
    with np.errstate(divide="ignore"):  # the values start at 0
        log_ratio = np.log(new / old) - (new**2 - old**2) / (2 * sd**2)
    return np.where(log_ratio > -rng.standard_exponential(len(old)), new, old)


class People:
    """The people's parameters, other than their lags."""

    def __init__(
        self, log_scales: Variable, means: Variable, trends: Variable, owner: Parameters
    ) -> None:
        self.log_scales = owner.free(log_scales, ZeroSumNormal)
        self.scale_spread = owner.free(wiring.parameters(log_scales)[0], HalfNormalRV, log_scales)
        self.means = owner.free(means, PersonMeans)
        self.between = owner.precision(wiring.parameters(means)[1], means)
        self.trends = self.trend_spread = None
        if wiring.parents([trends], owner.model):
            self.trends = owner.free(trends, NormalRV)
            self.trend_spread = owner.free(wiring.parameters(trends)[1], HalfNormalRV, trends)
        self.lines = 2 if self.trends else 1

    def start(self, scale: np.ndarray) -> None:
        """Read the priors, given the unit of the deviations."""
        self.scale = self.means.prior(2)
        self.unit, self.scale_sd = self.scale / scale, float(self.scale_spread.prior(1))
        self.trend_sd = self.trend_spread and self.trend_spread.prior(1)

    def prior_precision(self, point: Point) -> np.ndarray:
        """Return that of a person's departures: in the means, and then in any trends."""
        p = len(self.unit)
        trends = point[self.trend_spread.name] ** -2.0 if self.trend_spread else np.empty(0)
        precision = np.diag(np.append(self.unit, trends))
        precision[:p, :p] = point[self.between.precision_name] / np.outer(self.unit, self.unit)
        return precision

    def step_graph(self, point: Point, mu: str, rng: Generator) -> Stats:
        """Update the graph between the people, whose means are its rows."""
        rows = (point[self.means.name] - point[mu]) / self.scale
        return self.between.step(point, float(len(rows)), rows.T @ rows, BETWEEN_SWEEPS, rng)

    def step_spreads(
        self, point: Point, factor: MeanFactor, common: np.ndarray, own: np.ndarray, rng: Generator
    ) -> None:
        """Update how far the means and the trends spread; the departures follow, in place."""
        if self.trend_spread and self.trend_sd is not None:
            name = self.trend_spread.name
            spread = draw_spread(point[name], own[:, 1], len(own), self.trend_sd, rng)
            curvature, slope = factor.of_stretch(common, own, 1)
            c = draw_normal(curvature + np.diag((spread / self.trend_sd) ** 2), slope, rng)
            point[name], own[:, 1] = spread * np.abs(c), own[:, 1] * c
        update = self.between
        if isinstance(update, FreeOfUnits) and update.scales_name:
            curvature, slope = factor.of_stretch(common, own, 0)
            least, largest = np.divide(update.scale_bounds(), point[update.scales_name])
            c, roots = np.ones(len(slope)), np.sqrt(np.diag(curvature))
            for j, root in enumerate(roots):  # the prior of each factor is uniform
                mean = c[j] + (slope[j] - curvature[j] @ c) / root**2
                z = truncated_normal(root * (least[j] - mean), root * (largest[j] - mean), rng)
                c[j] = mean + z / root
            point[update.precision_name] = point[update.precision_name] / np.outer(c, c)
            point[update.scales_name], own[:, 0] = point[update.scales_name] * c, own[:, 0] * c

    def step_scales(
        self, point: Point, counts: np.ndarray, products: np.ndarray, rng: Generator
    ) -> np.ndarray:
        """Return the new log scales. `kernels.scales` says what the arguments are."""
        u, name = np.array(point[self.log_scales.name]), self.scale_spread.name
        spread = draw_spread(point[name], u, len(u) - 1, np.array(self.scale_sd), rng)
        orders = rng.permuted(np.tile(np.arange(len(u)), (len(spread), 1)), axis=1)
        scales.sweep(u, spread, self.scale_sd, counts, products, orders, rng)
        point[self.log_scales.name], point[name] = u - u.mean(axis=0), spread  # rounding would grow
        return point[self.log_scales.name]
