"""Gaussian rows around a flat mean, in one group or several, with or without missing cells."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.distribution import log_determinant
from custom_steps.core.likelihood import Estimable
from custom_steps.core.node_update import NO_MEAN
from custom_steps.core.normal import rows_logp
from custom_steps.core.precision_update import Count, PrecisionUpdate
from custom_steps.core.wiring import Point
from custom_steps.core.work import cells_work
from custom_steps.errors import InputError
from custom_steps.numerics.gaussian import normal_from_precision, scatter_of
from custom_steps.numerics.missing import draw_missing, missing_covariance


class _Parts(NamedTuple):
    """A group's rows about a centre: the complete ones summed once, and the others whole."""

    centre: np.ndarray
    total: np.ndarray
    scatter: np.ndarray
    gappy: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "_Parts":
        seen = ~np.isnan(rows)
        centre = np.nansum(rows, axis=0) / np.maximum(seen.sum(axis=0), 1)
        complete, gappy = rows[seen.all(axis=1)] - centre, rows[~seen.all(axis=1)] - centre
        scatter = scatter_of(np.ascontiguousarray(complete.T))
        return cls(centre, complete.sum(axis=0), scatter, gappy)


class FlatMeanRows(Estimable):
    """An observed `PrecisionNormal` or `GroupedNormal` whose `FlatMean` is integrated out.

    That leaves n - 1 rows' worth of scatter about the sample mean. Given K, the mean is then
    N(sample mean, (n K)^-1).
    """

    member: np.ndarray

    def __init__(self, node: Variable, update: PrecisionUpdate) -> None:
        super().__init__(node, update)
        mean = wiring.parameters(node)[0]
        wiring.require_only_child(mean, node, self.model)
        self.variables, self.mean_name = [mean], wiring.value_name(mean, self.model)

    def start(self, point: Point) -> None:
        """Read the data, and split it by group."""
        _, _, scale, *member = wiring.parameters(self.node)
        values, self.scale = self.observed(), self.positive(scale)
        shape = point[self.update.precision_name].shape
        self.batch = shape[:-2]
        rows_fit = values.ndim == 2 and values.shape[1] == shape[-1]
        if not rows_fit or self.scale.ndim != 1 or point[self.mean_name].shape != shape[:-1]:
            raise InputError(
                f"With a FlatMean, {self.node.name!r} takes rows, and one mean and scale a column."
            )
        self.scale = self.scale * np.ones(shape[-1])
        self.member = self.fixed(member[0]) if member else np.zeros(len(values), int)
        for g in np.unique(self.member):
            self.refuse_cells(np.isnan(values[self.member == g]).all(axis=0), NO_MEAN)
        self.origin = np.nanmean(values, axis=0)
        self.all_rows = np.ascontiguousarray((values - self.origin) / self.scale)
        self.latent = bool(np.isnan(values).any())
        self.rows = self._by_group(self.keep)
        self.parts = [_Parts.of(rows) for rows in self.rows]
        self._summarise([np.nan_to_num(part.gappy) for part in self.parts])
        self.first = self.count, self.scatter

    def _by_group(self, chosen: np.ndarray | slice) -> list[np.ndarray]:
        rows, member = self.all_rows[chosen], self.member[chosen]
        return [rows[member == g] for g in range(int(np.prod(self.batch)))]

    def _summarise(self, filled: list[np.ndarray]) -> None:
        """Set the statistics, given each group's incomplete rows, filled in."""
        averages, scatters = [], []
        for rows, part, own in zip(self.rows, self.parts, filled, strict=True):
            offset = (part.total + own.sum(axis=0)) / len(rows)
            scatter = part.scatter + scatter_of(np.ascontiguousarray(own.T))
            averages.append(part.centre + offset)
            scatters.append(scatter - len(rows) * np.outer(offset, offset))
        self.averages = np.array(averages)
        self.scatter = np.reshape(scatters, self.batch + scatters[0].shape)
        self.count = np.array([len(rows) - 1.0 for rows in self.rows]).reshape(self.batch)[()]

    def _groups(self, point: Point) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each group's mean and precision, on the prior's scale."""
        p = len(self.scale)
        means = ((point[self.mean_name] - self.origin) / self.scale).reshape(-1, p)
        return zip(means, point[self.update.precision_name].reshape(-1, p, p), strict=True)

    def _fill(self, point: Point, noise: float, rng: Generator) -> None:
        filled = []
        for part, (mu, precision) in zip(self.parts, self._groups(point), strict=True):
            shift = mu - part.centre
            filled.append(shift + draw_missing(part.gappy - shift, precision, noise, rng))
        self._summarise(filled)

    def _store_means(self, point: Point, means: np.ndarray) -> None:
        point[self.mean_name] = (self.origin + self.scale * means).reshape(*self.batch, -1)

    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Draw any missing cells, and return the statistics about the sample means."""
        if self.latent:
            self._fill(point, 1.0, rng)
        return self.count, self.scatter

    def finish(self, point: Point, rng: Generator) -> None:
        """Draw the means."""
        p, means = len(self.scale), self.averages.copy()
        for g, precision in enumerate(point[self.update.precision_name].reshape(-1, p, p)):
            means[g] += normal_from_precision(
                rng.normal(0, len(self.rows[g]) ** -0.5, p), precision
            )
        self._store_means(point, means)

    def work(self) -> float:
        """Return the work of the missing cells and the means."""
        return sum(cells_work(part.gappy.size, len(self.scale), 20) for part in self.parts)

    def first_statistics(self) -> tuple[Count, np.ndarray]:
        """Return the statistics with missing cells at their column's mean."""
        return self.first

    def expected_statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Maximise the means, and return the statistics expected about them."""
        if self.latent:
            self._fill(point, 0.0, rng)
            groups = zip(self.rows, self._groups(point), strict=True)
            spread = [missing_covariance(rows, precision) for rows, (_, precision) in groups]
            self.scatter = self.scatter + np.reshape(spread, self.scatter.shape)
        self._store_means(point, self.averages)
        return self.count, self.scatter

    def log_likelihood(self, point: Point) -> float:
        """Return the log likelihood less log |K| / 2, which integrating out the mean takes away."""
        if self.latent:
            log_dets = sum(log_determinant(precision) for _, precision in self._groups(point))
            return self.predictive(point, self.keep) - log_dets / 2
        total = -np.sum(self.scatter * point[self.update.precision_name]) / 2
        constant = np.log(2 * np.pi * self.scale**2).sum()
        groups = zip(map(len, self.rows), self.averages, self._groups(point), strict=True)
        for n, average, (mu, precision) in groups:
            squares = (average - mu) @ precision @ (average - mu)
            total += ((n - 1) * log_determinant(precision) - n * (squares + constant)) / 2
        return total

    def predictive(self, point: Point, rows: np.ndarray | slice) -> float:
        """Return the log density of some rows."""
        groups = zip(self._by_group(rows), self._groups(point), strict=True)
        return sum(rows_logp(x - mu, k, self.scale).sum() for x, (mu, k) in groups)
