"""Efficiency: 1 / (mean squared difference between two runs' edge probabilities x seconds)."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

from benchmarks import TOY_MODE


class Run(NamedTuple):
    """Each edge's probability, the seconds, and the mean precision."""

    edges: np.ndarray
    seconds: float
    precision: np.ndarray | None = None


class Runs(list[Run]):
    """Independent runs of one sampler."""

    def mean(self, field: str) -> Any:
        return np.mean([getattr(run, field) for run in self], axis=0)

    def difference(self) -> float:
        """Return the root mean squared difference between two runs' edge probabilities."""
        return np.sqrt(2 * np.var([run.edges for run in self], axis=0, ddof=1).mean())

    def efficiency(self) -> float:
        return 1 / (self.difference() ** 2 * self.mean("seconds"))


NOT_RUN = Runs([Run(np.full(1, np.nan), np.nan, np.full((1, 1), np.nan))] * 2)
"""Stands for a peer that is left out."""


def repeat(
    count: int, sampler: Callable[[int], Run], warm_up: Callable[[], Any] = lambda: None
) -> Runs:
    """Run ``sampler(seed)`` two at a time, in forks that have each made the short `warm_up` run."""
    warm_up()  # compiles the kernels once
    seeds = range(1, count + 1)
    if TOY_MODE == "1":
        return Runs(map(sampler, seeds[:2]))
    with ProcessPoolExecutor(2, get_context("fork"), warm_up) as pool:
        return Runs(pool.map(sampler, seeds))


def side_by_side(ours: Runs, peer: Runs) -> dict[str, Any]:
    """Return a table's cells for two samplers."""
    return {
        "Seconds: ours, the peer's": (ours.mean("seconds"), peer.mean("seconds")),
        "Root mean squared difference": (ours.difference(), peer.difference()),
        "Efficiency, times the peer's": ours.efficiency() / peer.efficiency(),
    }
