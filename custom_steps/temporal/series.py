"""The answered rows among all moments, and the sums that the updates need of them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.temporal.kernels import moments
from custom_steps.temporal.kernels.moments import FIRST, MIRRORED, NOW, Timeline


class Dynamics(NamedTuple):
    """Each person's parameters, for values in the unit of the columns' scales."""

    coefficients: np.ndarray
    """The mean is the design times these. Their first line is the person's own mean."""
    lags: np.ndarray
    precisions: np.ndarray
    """By person: that of a first moment, and that of any other given the one before."""

    @classmethod
    def of(
        cls,
        first_precision: np.ndarray,
        precision: np.ndarray,
        lags: np.ndarray,
        log_scales: np.ndarray,
        means: np.ndarray,
        trends: np.ndarray,
        slope: np.ndarray,
        scale: np.ndarray,
    ) -> "Dynamics":
        """Take the parameters of `Autoregression`."""
        coefficients = np.empty((len(means), 1 + len(slope), len(scale)))
        coefficients[:, 0], coefficients[:, 1:] = means / scale, slope / scale
        coefficients[:, 1] += trends
        precisions = scaled(np.array([first_precision, precision]), log_scales)
        return cls(coefficients, np.array(lags), precisions)

    def blocks(self) -> np.ndarray:
        """Return the blocks of the moments' joint precision, by person and kind."""
        first, now = self.precisions[:, FIRST], self.precisions[:, NOW]
        forward = -self.lags @ now
        return np.stack([first, now, -forward @ self.lags.mT, forward.mT, forward], axis=1)


def scaled(matrices: np.ndarray, log_scales: np.ndarray) -> np.ndarray:
    """Divide the rows and columns of some matrices by each person's scales."""
    inverse = np.exp(-log_scales)[:, None]
    return matrices * (inverse[..., None] * inverse[..., None, :])


class Series:
    """A table of the values and then the design, with a line for each moment.

    ``schedule`` has each row's person, its place among all moments, and whether it begins a run.
    """

    def __init__(self, values: np.ndarray, covariates: np.ndarray, schedule: np.ndarray) -> None:
        person, self.places, first = schedule.astype(np.int64).T
        self.nodes, order = values.shape[1], np.argsort(self.places)
        # Only a missed moment's deviation counts, so it may borrow the design of the row before.
        row = order[np.cumsum(np.bincount(self.places)) - 1]
        answered = self.places[row] == np.arange(len(row))
        self.table = np.c_[values, np.ones(len(values)), covariates][row]
        missing = np.isnan(self.table[:, : self.nodes]) | ~answered[:, None]
        first = np.r_[answered & (first[row] == 1), True]
        self.line = Timeline(person[row], first, missing, missing.all(axis=1))

    @cached_property
    def cells(self) -> np.ndarray:
        """The missing cells, as `draw_missing` takes them. Gaps of one shape share their factor."""
        (person, first, missing, _), known = self.line, dict[Any, int]()
        cells, own, history = list[tuple[int, int, int, int]](), 0, -1
        for t in np.flatnonzero(missing.any(axis=1)).tolist():
            follows = bool(cells) and cells[-1][0] == t - 1 and not first[t]
            start, own = own if follows else len(cells), len(cells)
            shape = (
                person[t],
                first[t],
                first[t + 1],
                missing[t].tobytes(),
                history if follows else -1,
            )
            history = known.setdefault(shape, own)
            cells += [(t, j, start, history + at) for at, j in enumerate(missing[t].nonzero()[0])]
        return np.array(cells, np.int64).reshape(-1, 4)

    def means(self, dynamics: Dynamics) -> np.ndarray:
        """Return each moment's."""
        design = self.table[:, self.nodes :]
        parts = np.split(design, np.flatnonzero(np.diff(self.line.person)) + 1)
        own = dynamics.coefficients[np.unique(self.line.person)]
        return np.vstack([x @ b for x, b in zip(parts, own, strict=True)])

    def predict(self, dynamics: Dynamics) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's log density and expected values, given the earlier rows of its run."""
        means, covariances = self.means(dynamics), np.linalg.inv(dynamics.precisions)
        deviations = self.table[:, : self.nodes] - means
        logp, expected = moments.predict(deviations, self.line, dynamics.lags, covariances)
        return logp[self.places], (means + expected)[self.places]

    def draw_missing(self, dynamics: Dynamics, blocks: np.ndarray, rng: Generator) -> np.ndarray:
        """Fill the table, and return every moment's values."""
        if len(self.cells):
            moments.draw_missing(
                self.table, self.line, self.cells, dynamics.coefficients, blocks, rng
            )
        return self.table[:, : self.nodes]


class Products:
    """The sums of u_a u_b' over a series' table, by person and kind."""

    def __init__(self, series: Series, people: int) -> None:
        self.series, line, (p, width) = series, series.line, (series.nodes, series.table.shape[1])
        gappy = line.missing.any(axis=1)
        changing = gappy | (np.roll(gappy, 1) & ~line.first[:-1])
        self.changing = np.flatnonzero(changing)
        self.lasting, design = np.zeros((people, 5, p, width)), series.table[:, p:].copy()
        self.design = np.zeros((people, 5, width - p, width - p))
        moments.add_products(self.lasting, series.table, line, np.flatnonzero(~changing))
        moments.add_products(self.design, design, line, np.arange(len(design)))
        self.counts = self.design[:, [FIRST, NOW], 0, 0]
        """Each person's first moments, and other ones."""

    def refresh(self) -> None:
        """Take in the missing cells' latest values."""
        total, p = self.lasting.copy(), self.series.nodes
        moments.add_products(total, self.series.table, self.series.line, self.changing)
        self.values, self.mixed = total[..., :p], total[..., p:]

    def of_deviations(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the sums of d_a d_b', where d is the values less the design times coefficients."""
        own = coefficients[:, None]
        half = (self.mixed - own.mT @ self.design / 2) @ own
        return self.values - half - half[:, MIRRORED].mT
