"""One sweep over a vector autoregression: missing cells, means, lags, scales and precisions."""

from functools import partial

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import NormalRV

from custom_steps.core import wiring
from custom_steps.core.distribution import is_a
from custom_steps.core.part import Part
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import CALL
from custom_steps.temporal.distributions import Autoregression, Wishart, split_padding
from custom_steps.temporal.kernels.moments import BEFORE, FIRST, FORWARD, NOW
from custom_steps.temporal.lags import LagUpdate
from custom_steps.temporal.means import MeanFactor
from custom_steps.temporal.mirror import Mirror
from custom_steps.temporal.people import People
from custom_steps.temporal.series import Dynamics, Products, Series, scaled
from custom_steps.temporal.wiring import Parameters

MEANS_RATE = 0.4


class TemporalPart(Part):
    """The precisions within and between people get a count and a scatter matrix, as ever."""

    def __init__(self, node: Variable, model: pm.Model, sweeps: int | None) -> None:
        self.owner = owner = Parameters(node, model)
        first, precision, lags, log_scales, means, trends, slope, *self.data = wiring.parameters(
            node
        )
        several = means.ndim == 2  # one person's are the averages themselves
        self.within, self.first = owner.precision(precision, node), owner.free(first, Wishart)
        self.lags = LagUpdate(lags, owner, several)
        self.people = People(log_scales, means, trends, owner) if several else None
        mu, child = (wiring.parameters(means)[0], means) if several else (means, node)
        self.mu, self.slope = owner.free(mu, NormalRV, child), owner.free(slope, NormalRV)
        self.updates = [self.within, *([self.people.between] if self.people else [])]
        self.variables, self.sweeps = owner.variables, sweeps or 1

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        self.scale, self.centre = self.owner.positive(self.data[0]), self.mu.prior(0)
        self.covariates, self.schedule, padding = map(self.owner.fixed, self.data[1:])
        person, _, first = self.schedule.astype(int).T
        values, padding = split_padding(self.owner.observed(), padding)
        sums = np.zeros((person.max() + 1, 2, len(self.scale)))
        np.add.at(sums, (person, 1 - first), padding)
        self.padding = sums[..., None] * np.eye(len(self.scale))
        self.take_data(values)

        shape = point[self.slope.name].shape
        mean, sd = (np.broadcast_to(self.slope.prior(k), shape) / self.scale for k in (0, 1))
        self.ridge = np.vstack([self.mu.prior(1) / self.scale, sd]) ** -2.0
        self.pull = self.ridge * np.vstack([0 * self.scale, mean])
        self.first_prior = self.first.prior(0), self.first.prior(1)
        self.fresh = True
        self.lags.start(point)
        for update in self.updates:
            update.start(point)
        if self.people:
            self.people.start(self.scale)

    def take_data(self, values: np.ndarray) -> None:
        """Work on these values, less the prior's mean and over the scale."""
        rows = (values - self.centre) / self.scale, self.covariates, self.schedule
        self.series, self.mirror = Series(*rows), Mirror(*rows)
        self.products = Products(self.series, len(self.padding))

    def dynamics(self, point: Point) -> Dynamics:
        """Return each person's parameters."""
        people, zeros = self.people, np.zeros((1, len(self.scale)))
        return Dynamics.of(
            point[self.first.name],
            point[self.within.precision_name],
            point[self.lags.own.name] if self.lags.own else point[self.lags.average.name][None],
            point[people.log_scales.name] if people else zeros,
            (point[people.means.name] if people else point[self.mu.name] + zeros) - self.centre,
            point[people.trends.name] if people and people.trends else zeros,
            point[self.slope.name],
            self.scale,
        )

    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return statistics averaged over its sweeps."""
        records = []
        for _ in range(self.sweeps):
            for update in self.updates:
                update.graph.learn_prior(point, rng)
            records.append(self._sweep(point, rng))
            for update in self.updates if tune else []:
                update.adapt(records[-1])
        return self.summarise(point, records) | self.lags.graph.describe(point)

    def _sweep(self, point: Point, rng: Generator) -> Stats:
        dynamics = self.dynamics(point)
        self.mirror.step(dynamics, partial(self.lags.log_prior, point), rng)
        self.series.draw_missing(dynamics, blocks := dynamics.blocks(), rng)
        self.products.refresh()
        # In long series the means hardly depend on the rest, and they are the dearest part.
        if not (self.people and self.people.trends) or self.fresh or rng.random() < MEANS_RATE:
            self._step_means(point, blocks, rng)
        self.fresh = False
        stats = self.people.step_graph(point, self.mu.name, rng) if self.people else {}
        sums = self.products.of_deviations(self.dynamics(point).coefficients)
        lags, lag_stats = self.lags.step(point, dynamics, sums, rng)
        half = lags.mT @ (sums[:, FORWARD] - sums[:, BEFORE] @ lags / 2)
        scatters = np.stack([sums[:, FIRST], sums[:, NOW] - half - half.mT], axis=1)
        return stats | lag_stats | self._step_precisions(point, scatters + self.padding, rng)

    def _step_means(self, point: Point, blocks: np.ndarray, rng: Generator) -> None:
        people = self.people
        factor = MeanFactor(self.products, blocks, people.lines if people else 0)
        prior = people.prior_precision(point) if people else np.empty((0, 0))
        common, own = factor.draw(self.ridge, self.pull, prior, rng)
        point[self.mu.name] = self.centre + self.scale * common[0]
        point[self.slope.name] = self.scale * common[1:]
        if people:
            people.step_spreads(point, factor, common, own, rng)
            point[people.means.name] = point[self.mu.name] + self.scale * own[:, 0]
        if people and people.trends:
            point[people.trends.name] = own[:, 1]

    def _step_precisions(self, point: Point, scatters: np.ndarray, rng: Generator) -> Stats:
        """Take each person's scatter matrices, of the first deviations and of the residuals."""
        counts = self.products.counts
        if self.people:
            both = np.array([point[self.first.name], point[self.within.precision_name]])
            products = (both * scatters).sum(axis=1)
            scatters = scaled(
                scatters, self.people.step_scales(point, counts.sum(1), products, rng)
            )
        (firsts, others), total, (df, scale) = counts.sum(0), scatters.sum(0), self.first_prior
        first, scatter = (total + total.mT) / 2
        point[self.first.name] = Wishart.draw(rng, df + firsts, scale + first)
        return self.within.step(point, float(others), scatter, 1, rng)

    def work(self, point: Point) -> float:
        """Count the missing cells, each person's matrices, and the graphs."""
        (people, _, p, width), products = self.products.lasting.shape, self.products
        gaps = len(self.series.cells) * (40 + 8 * p) + len(products.changing) * 1.5 * p * width
        each = 8000 + 200 * p**2 + 12 * p**3 + p**4 / 2 + 0.3 * p**3 * (width - p) ** 2
        graphs = sum(update.sweep_work(point) for update in self.updates)
        return CALL + self.sweeps * (15 * CALL + gaps + people * each + graphs)


def temporal_parts(model: pm.Model, sweeps: int | None) -> list[Part]:
    """Return a part for each observed autoregression."""
    return [TemporalPart(x, model, sweeps) for x in model.observed_RVs if is_a(x, Autoregression)]
