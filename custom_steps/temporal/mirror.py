"""A move between the two signs of a person's own lag.

Across one missed moment a lag b acts as b^2. If that is where a person's few large answers lie, b
and -b fit alike, and the missed values that were drawn under one rule out the other. So -b is
proposed with the missing cells integrated out. How often it is tried depends on |b| and on the data
alone, so the proposal is symmetric.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from custom_steps.temporal.series import Dynamics, Series

EAGERNESS, MOST_OFTEN = 1.5, 0.05


class Mirror:
    """Tries the lags of which much is known only across gaps."""

    def __init__(self, values: np.ndarray, covariates: np.ndarray, schedule: np.ndarray) -> None:
        whole, person = Series(values, covariates, schedule), schedule[:, 0].astype(int)
        after_gap = np.roll(whole.line.missing, 1, axis=0) & ~whole.line.first[:-1, None]
        self.people, self.shares = [], np.zeros((person.max() + 1, values.shape[1]))
        for i, rows in enumerate(
            np.split(np.argsort(whole.places), np.bincount(person).cumsum()[:-1])
        ):
            own, seen = values[rows], ~np.isnan(values[rows])
            squares = np.nan_to_num(own - np.nansum(own, axis=0) / np.maximum(seen.sum(0), 1)) ** 2
            across = squares.sum(axis=0, where=after_gap[whole.places[rows]])
            self.shares[i] = across / np.maximum(squares.sum(axis=0), 1e-12)
            self.people.append(
                (own, covariates[rows], schedule[rows] - [*schedule[rows[0], :2], 0])
            )

    def step(
        self, dynamics: Dynamics, log_prior: Callable[[int, float], float], rng: Generator
    ) -> None:
        """Change the dynamics' lags in place, given the prior of a node's own."""
        sizes = np.abs(np.diagonal(dynamics.lags, axis1=1, axis2=2))
        chances = np.minimum((EAGERNESS * self.shares * sizes) ** 4, MOST_OFTEN)
        for i, j in np.argwhere(rng.random(chances.shape) < chances):
            series, own = Series(*self.people[i]), Dynamics(*(x[i : i + 1] for x in dynamics))
            before, b = series.predict(own)[0].sum(), own.lags[0, j, j]
            own.lags[0, j, j] = -b
            log_ratio = series.predict(own)[0].sum() - before + log_prior(j, -b) - log_prior(j, b)
            if not log_ratio > -rng.standard_exponential():
                own.lags[0, j, j] = b
