"""What a draw costs, counted from the sizes of its arrays and not by a clock.

A run's budget is counted in this *work*, so that a seed gives the same draws on a fast machine and
on a slow one. Its unit is about a nanosecond on one core of the machine in the benchmarks, whose
study ``default_runs`` shows how well that holds. Nothing else depends on these numbers.
"""

import math
from typing import NamedTuple

import numpy as np

CALL = 40_000  # the Python around one update


class SweepCost(NamedTuple):
    """For p nodes of mean degree d, it is call + p^2 (pair + p / 5) + p d (end + solve p)."""

    call: float = 40_000
    pair: float = 100
    end: float = 250
    solve: float = 2.5

    def at(self, edges: np.ndarray) -> float:
        """Return the work of a sweep from a graph."""
        p, ends = 0.5 + math.sqrt(2 * len(edges) + 0.25), 2 * np.count_nonzero(edges)
        return self.call + p**2 * (self.pair + p / 5) + ends * (self.end + self.solve * p)


def cells_work(cells: int, columns: int, each: float) -> float:
    """Return the work of a pass over a table, with its scatter, if a cell alone costs ``each``."""
    return CALL + cells * (each + 0.04 * columns)
