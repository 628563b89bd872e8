"""Weighted, simulated states, which stand for all of a field's where those are too many."""

from itertools import combinations_with_replacement

import numpy as np
from numpy.random import Generator
from scipy import special

from custom_steps.discrete.kernels import states
from custom_steps.discrete.kernels.groups import Field, Groups, energy_table

LEAST_EFFECTIVE = 0.6  # the share of a pool's size, below which it is resampled
MOST_CELLS = 256  # of a group, since a byte holds a state's cell
LARGEST_RATIO = 20  # one heavy state in a rare cell moves one probability, and by 1 at most
ANNEALING_STEP, LAST_PASSES = 0.15, 10  # the first is the spread of a stage's log weights


class Pool:
    """Its two halves never exchange states, so that their difference shows the pool's noise."""

    def __init__(self, sizes: np.ndarray, size: int, planned: float, rng: Generator) -> None:
        """Draw states uniformly. A table is to have about as many cells as are ``planned``."""
        self.groups = Groups.up_to(sizes, np.clip(planned**0.5, 16, MOST_CELLS))
        size += size % 2
        self.cells = np.array([rng.integers(x, size=size, dtype="u1") for x in self.groups.cells])
        self.weights = np.ones(size)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def halves(self) -> tuple[slice, slice]:
        """Their places."""
        return slice(len(self) // 2), slice(len(self) // 2, None)

    def table(self, g: int, h: int, some: slice = slice(None)) -> np.ndarray:
        """Return the weights of two groups' cells."""
        shape = self.groups.cells[g], self.groups.cells[h]
        return states.tabulate(self.weights[some], self.cells[g, some], self.cells[h, some], shape)

    def reweight(self, g: int, h: int, factor: np.ndarray) -> float:
        """Multiply the weights by a table, and return the share of the pool that is effective."""
        return states.reweight(self.weights, self.cells[g], self.cells[h], factor)

    def resample(self, size: int, rng: Generator) -> None:
        """Take about so many states by their weights, which then are equal."""
        first, second = (states.resample(self.weights[x], -(-size // 2), rng) for x in self.halves)
        self.cells = self.cells.take(np.r_[first, second + len(self) // 2], axis=1)
        self.weights = np.ones(self.cells.shape[1])

    def redraw(self, field: Field, j: int, rng: Generator) -> np.ndarray:
        """Draw an item anew in each state, and return the weights of its levels."""
        return states.redraw_item(field, self.groups, j, self.cells, self.weights, rng)

    def refresh(self, field: Field, rng: Generator) -> None:
        """Resample the states, and make a Gibbs pass."""
        self.resample(len(self), rng)
        for j in range(len(field.tau)):
            self.redraw(field, j, rng)

    def energies(self, field: Field) -> np.ndarray:
        """Return each state's."""
        totals, count, firsts = np.zeros(len(self)), len(self.cells), self.groups.firsts[:-1]
        linked = np.maximum.reduceat(np.maximum.reduceat(field.theta != 0, firsts), firsts, axis=1)
        for g, h in combinations_with_replacement(range(count), 2):
            if g == h or linked[g, h]:
                table = energy_table(field, self.groups, g, h, g == h)
                states.add_table(totals, self.cells[g], self.cells[h], table)
        return totals

    def scores(self) -> np.ndarray:
        """Return them by state and item."""
        groups = self.groups
        homes = np.repeat(np.arange(len(self.cells)), np.diff(groups.firsts))
        levels = np.array([own[self.cells[g]] for own, g in zip(groups.levels, homes, strict=True)])
        return levels.T - (groups.sizes.astype(np.float32) - 1) / 2

    def inflation(self, rng: Generator) -> float:
        """Measure the variance of the pool's covariances, over that from independent states.

        It is from the two halves' difference, in the pairs between two random groups.
        """
        groups, (g, h) = self.groups, rng.choice(len(self.cells), 2, replace=False)
        first, second = ((table := self.table(g, h, x)) / table.sum() for x in self.halves)
        both, centred = (first + second) / 2, []
        for group, margin in (g, both.sum(axis=1)), (h, both.sum(axis=0)):
            levels = groups.levels[groups.firsts[group] : groups.firsts[group + 1], : len(margin)]
            centred.append(levels - (levels @ margin)[:, None])
        (a, b), tiny = centred, np.finfo(float).tiny
        variances = a**2 @ both @ b.T**2 - (a @ both @ b.T) ** 2
        ratios = len(self) / 4 * (a @ (first - second) @ b.T) ** 2 / (variances + tiny)
        return np.minimum(ratios, LARGEST_RATIO).mean()


def annealed(
    field: Field, sizes: np.ndarray, size: int, rng: Generator, planned: float = 0
) -> tuple[Pool, float]:
    """Return equally weighted states of a field, and an estimate of its log Z.

    The energy is multiplied by a factor that rises from 0 to 1, as fast as the weights stay even.
    Each stage multiplies Z by the mean of its weights (sequential Monte Carlo).
    """
    pool, log_z, factor = Pool(sizes, size, planned or size / 4, rng), np.log(sizes).sum(), 0.0
    while factor < 1:
        energies = pool.energies(field)
        step = min(1 - factor, ANNEALING_STEP / max(energies.std(), ANNEALING_STEP))
        log_z += special.logsumexp(step * energies) - np.log(len(pool))
        pool.weights, factor = special.softmax(step * energies), factor + step
        pool.refresh(Field(factor * field.theta, factor * field.tau), rng)
    for _ in range(LAST_PASSES):
        pool.refresh(field, rng)
    return pool, log_z
