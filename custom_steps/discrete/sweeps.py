"""The two ways to sweep over a field's parameters: with all its states, or with a pool of them.

A pool of M independent states errs in a statistic's mean as if n rows had the further variance
v = n / M, in units of their own. An edge whose z-score is z has about the probability
p = expit(z^2 / 2 - c), so it is biased by v p''(z) / 2. For the usual c, that is at most v / 2.

The pool measures its own v, and grows to keep the bias below ALLOWED / sqrt(sweeps so far). Four
chains of independent sweeps would leave an edge in doubt the Monte Carlo error 0.25 / sqrt(sweeps).
"""

from itertools import combinations_with_replacement

import numpy as np
from numpy.random import Generator

from custom_steps.core.wiring import Stats
from custom_steps.core.work import CALL
from custom_steps.discrete.kernels import tables
from custom_steps.discrete.kernels.groups import Field, Groups
from custom_steps.discrete.kernels.pairs import Data, Edges, Prior
from custom_steps.discrete.pool import LEAST_EFFECTIVE, annealed

BIAS, ALLOWED = 0.5, 0.3
FEWEST_STATES, USUAL_ROWS, MOST_BYTES = 2000, 30, 300_000_000  # the second is states a row
GROWTH, MEMORY = 1.1, 50  # the least step in a pool's size; the sweeps that its noise is taken from


def _pairs_work(groups: Groups) -> float:
    return groups.sizes.sum() ** 2 * 12 + len(groups.sizes) ** 2 * 200


class Enumeration:
    """Exact sweeps."""

    def __init__(self, sizes: np.ndarray) -> None:
        self.groups = Groups.three(sizes)

    def sweep(
        self, field: Field, edges: Edges, data: Data, prior: Prior, sweeps: int, rng: Generator
    ) -> Stats:
        """Update the field and the graph in place."""
        tables.exact_sweeps(field, edges, data, prior, self.groups, sweeps, rng)
        return {}

    def work(self) -> float:
        """Return the `work` of one sweep."""
        cells, items = self.groups.cells, len(self.groups.sizes)
        return _pairs_work(self.groups) + cells.prod() / 10 + np.mean(cells**2) * (25 + items)


class PoolSweeps:
    """Approximate sweeps, whose error falls as fast as the Monte Carlo error."""

    def __init__(self, sizes: np.ndarray) -> None:
        self.sizes, self.taken, self.inflation = sizes, 0, 1.0

    def sweep(
        self, field: Field, edges: Edges, data: Data, prior: Prior, sweeps: int, rng: Generator
    ) -> Stats:
        """Update the field and the graph in place, and return the pool's size and error."""
        if not self.taken:
            self.pool = annealed(field, self.sizes, FEWEST_STATES, rng, USUAL_ROWS * data.rows)[0]
        pool = self.pool
        for _ in range(sweeps):
            self.taken += 1
            self._renew(field, data, prior, rng)
            for g, h in combinations_with_replacement(range(len(pool.cells)), 2):
                given = field, edges, data, prior, pool.groups, g, h, pool.table(g, h)
                if pool.reweight(g, h, tables.update_pairs(*given, rng)) < LEAST_EFFECTIVE:
                    pool.refresh(field, rng)
            self.inflation += (pool.inflation(rng) - self.inflation) / MEMORY
        error = BIAS * self.inflation * data.rows / len(pool)
        return {"pool_size": float(len(pool)), "pool_error": error}

    def _renew(self, field: Field, data: Data, prior: Prior, rng: Generator) -> None:
        """Let the pool grow, and make a Gibbs pass that updates the thresholds on its way."""
        pool, groups = self.pool, self.pool.groups
        wanted = BIAS * self.inflation * data.rows * self.taken**0.5 / ALLOWED
        most = MOST_BYTES / (len(pool.cells) + 8)
        pool.resample(int(min(GROWTH * wanted, most)) if wanted > len(pool) else len(pool), rng)
        for g, count in enumerate(groups.cells):
            for j in range(groups.firsts[g], groups.firsts[g + 1]):
                margin = pool.redraw(field, j, rng)
                factor = tables.update_thresholds(field, data, prior, j, margin, rng)
                pool.reweight(g, g, np.diag(factor[groups.levels[j, :count]]))

    def work(self) -> float:
        """Return the `work` of one sweep."""
        groups, items = self.pool.groups, len(self.sizes)
        count = len(groups.cells) * (len(groups.cells) + 1) / 2
        each_table = CALL + np.mean(groups.cells**2) * (2 + items / len(groups.cells))
        each_state = 2 * count + 8 * items + self.sizes.sum() / 2
        return _pairs_work(groups) + count * each_table + len(self.pool) * each_state
