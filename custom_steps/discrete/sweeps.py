"""The two ways to sweep over a field's parameters: with all its states, or with a pool of them.

A pool of M independent states errs in a statistic's mean as if n rows had the further variance
v = n / M, in units of their own. An edge whose z-score is z has about the probability
p = expit(z^2 / 2 - c), so it is biased by v p''(z) / 2. For the usual c, that is at most v / 2.

The pool measures its own v, and the chain its own Monte Carlo error, from the means of batches of
sweeps. The pool grows to keep the bias below the error that four such chains leave in the edges
that are most in doubt. So the longer the run, the smaller are both.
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

BIAS, MOST_BIAS = 0.5, 0.02  # the second holds once a chain has made about 200 sweeps
LEAST_SPREAD, BATCH, CHAINS, IN_DOUBT = 0.6, 50, 4, 10  # the first is of one sweep's estimate
FEWEST_STATES, USUAL_ROWS, MOST_BYTES = 2000, 30, 300_000_000  # the second is states a row
SLACK, MEMORY = 1.1, 100  # a pool's size over its need, at most; the sweeps that show its noise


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


class ChainError:
    """The Monte Carlo error of the edges' shares of the sweeps."""

    def __init__(self, items: int) -> None:
        self.sweeps, self.spread = 0, LEAST_SPREAD
        self.batch, self.sums, self.squares = np.zeros((3, items, items))

    def add(self, adjacency: np.ndarray) -> None:
        """Count a sweep. The first batch is left out."""
        self.sweeps, self.batch = self.sweeps + 1, self.batch + np.triu(adjacency) / BATCH
        if self.sweeps % BATCH:
            return
        if count := self.sweeps // BATCH - 1:
            self.sums, self.squares = self.sums + self.batch, self.squares + self.batch**2
            variances = np.sort(self.squares / count - (self.sums / count) ** 2, axis=None)
            self.spread = max(BATCH * variances[-IN_DOUBT:].mean(), LEAST_SPREAD**2) ** 0.5
        self.batch = np.zeros(self.batch.shape)

    def allowed_bias(self) -> float:
        """Return the error of several such chains, unless they mix so slowly that it is large."""
        least, own = np.array([LEAST_SPREAD, self.spread]) / (CHAINS * (self.sweeps + 1)) ** 0.5
        return max(least, min(own, MOST_BIAS))


class PoolSweeps:
    """Approximate sweeps, whose error falls as fast as the Monte Carlo error."""

    def __init__(self, sizes: np.ndarray) -> None:
        self.sizes, self.error, self.inflation = sizes, ChainError(len(sizes)), 1.0

    def sweep(
        self, field: Field, edges: Edges, data: Data, prior: Prior, sweeps: int, rng: Generator
    ) -> Stats:
        """Update the field and the graph in place, and return the pool's size and error."""
        if not self.error.sweeps:
            self.pool = annealed(field, self.sizes, FEWEST_STATES, rng, USUAL_ROWS * data.rows)[0]
        pool = self.pool
        for _ in range(sweeps):
            self._renew(field, data, prior, rng)
            data = data._replace(grain=1 / len(pool))
            for g, h in combinations_with_replacement(range(len(pool.cells)), 2):
                given = field, edges, data, prior, pool.groups, g, h, pool.table(g, h)
                if pool.reweight(g, h, tables.update_pairs(*given, rng)) < LEAST_EFFECTIVE:
                    pool.refresh(field, rng)
            self.inflation += (pool.inflation(rng) - self.inflation) / MEMORY
            self.error.add(edges.adjacency)
        error = BIAS * self.inflation * data.rows / len(pool)
        return {"pool_size": float(len(pool)), "pool_error": error}

    def _renew(self, field: Field, data: Data, prior: Prior, rng: Generator) -> None:
        """Resize the pool, and make a Gibbs pass that updates the thresholds on its way."""
        pool, groups = self.pool, self.pool.groups
        wanted = BIAS * self.inflation * data.rows / self.error.allowed_bias()
        most = MOST_BYTES / (len(pool.cells) + 8)
        size = np.clip(len(pool), wanted, SLACK * wanted)
        pool.resample(int(np.clip(size, FEWEST_STATES, most)), rng)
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
        each_state = 1.6 * count + 4 * items + self.sizes.sum()
        return _pairs_work(groups) + count * each_table + len(self.pool) * each_state
