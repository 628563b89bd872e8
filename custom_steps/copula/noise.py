"""Random numbers that are drawn a sweep ahead, so that a spare core can draw them.

They take about half the time of a long table's latent update. A seed gives the same draws with or
without the spare core.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_helper

UNIFORM, EXPONENTIAL = 0, 1
NUMBERS_FOR_A_CELL, MOST_NUMBERS = 2.5, 4e6  # of each kind


class Stock(NamedTuple):
    """A row of uniform numbers, one of standard exponentials, and how many of each are used."""

    numbers: np.ndarray
    used: np.ndarray


def empty_stock(size: int = 0) -> Stock:
    """Return a stock that is all used."""
    return Stock(np.empty((2, size)), np.full(2, size))


@jit_helper
def take(stock: Stock, kind: int, room: np.ndarray, rng: Generator) -> np.ndarray:
    """Return as many numbers as ``room`` holds: from the stock, or else drawn into the room."""
    start = stock.used[kind]
    if start + len(room) <= stock.numbers.shape[1]:
        stock.used[kind] += len(room)
        return stock.numbers[kind][start : start + len(room)]
    for at in range(len(room)):
        room[at] = rng.random() if kind == UNIFORM else rng.standard_exponential()
    return room


class Supply:
    """Two stocks: while one is in use, the other is made whole."""

    def __init__(self, cells: int, rng: Generator) -> None:
        size = int(min(NUMBERS_FOR_A_CELL * cells, MOST_NUMBERS))
        self.rng = np.random.default_rng(rng.integers(2**63, size=2))  # threads cannot share one
        self.ready, self.spent = empty_stock(size), empty_stock(size)

    def _refill(self) -> None:
        numbers, used = self.spent
        self.rng.random(out=numbers[UNIFORM, : used[UNIFORM]])
        self.rng.standard_exponential(out=numbers[EXPONENTIAL, : used[EXPONENTIAL]])
        used[:] = 0

    @contextmanager
    def stock(self, spare_core: bool) -> Iterator[Stock]:
        """Yield a stock. No thread outlives the block, so a chain can be forked or pickled."""
        if spare_core:
            with ThreadPoolExecutor(1) as pool:
                refilled = pool.submit(self._refill)
                yield self.ready
            refilled.result()
        else:
            yield self.ready
            self._refill()
        self.ready, self.spent = self.spent, self.ready
