"""The draws of a run, in a room of fixed size, and the result that is made of them."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.arviz import coords_and_dims_for_inferencedata

from bgm_models.results.layout import SAMPLE_DIMS
from bgm_models.sampling.chain import Arrays, Leg, pool
from custom_steps.core.wiring import Point

ROOM = 5e8  # bytes
# With each of these a first round ends with the room full, and each can be halved.
CAPACITIES = 2000, 1000, 500, 250, 126
STEPS_KEY = "steps_per_draw"


def capacity_for(draw: Point, chains: int) -> int:
    """Return how many draws like this one each chain keeps, if the run's length is left open."""
    size = 1.25 * chains * sum(x.nbytes for x in draw.values())  # with the edges' log odds
    return next((count for count in CAPACITIES if count * size <= ROOM), CAPACITIES[-1])


class Draws:
    """Variables and statistics by chain and draw. Each draw stands for the same number of steps."""

    def __init__(self, capacity: int, steps: int = 1) -> None:
        self.capacity, self.steps, self.count = capacity, steps, 0
        self.values: Arrays = {}
        self.stats: Arrays = {}

    def add(self, legs: Sequence[Leg]) -> None:
        """Store a leg of each chain. Only what all legs have is kept."""
        first, stop = legs[0], self.count + len(next(iter(legs[0].values.values())))
        for at, (stored, new) in enumerate(
            [(self.values, first.values), (self.stats, first.stats)]
        ):
            for name, x in new.items() if not self.count else ():
                stored[name] = np.empty((len(legs), self.capacity, *x.shape[1:]), x.dtype)
            for name in stored.keys() - new.keys():
                del stored[name]
            for name, room in stored.items():
                for chain, leg in enumerate(legs):
                    room[chain, self.count : stop] = leg[:2][at][name]
        self.count = stop

    def make_room(self) -> None:
        """If the room is full, keep every second draw, and let each stand for twice the steps."""
        if self.count < self.capacity:
            return
        half = self.count // 2
        for name, room in [*self.values.items(), *self.stats.items()]:
            for chain in room:
                pairs = np.moveaxis(chain.reshape(half, 2, *chain.shape[1:]), 1, 0)
                chain[:half] = pool(name, pairs) if room is self.stats.get(name) else pairs[1]
        self.count, self.steps = half, 2 * self.steps

    def groups(self, model: pm.Model, **attrs: Any) -> dict[str, xr.Dataset]:
        """Return the posterior and the statistics, as views of the room."""
        coords, dims = coords_and_dims_for_inferencedata(model)
        attrs |= {
            "created_at": datetime.now(UTC).isoformat(),
            "inference_library": "pymc",
            "inference_library_version": pm.__version__,
            STEPS_KEY: self.steps,
        }

        def labelled(stored: Arrays, named: dict[str, Any]) -> xr.Dataset:
            variables = {}
            for name, x in stored.items():
                given = [*named.get(name, ()), *[None] * x.ndim][: x.ndim - 2]
                own = [dim or f"{name}_dim_{at}" for at, dim in enumerate(given)]
                variables[name] = (*SAMPLE_DIMS, *own), x[:, : self.count]
            bare = xr.Dataset(variables, attrs=attrs)
            labels = {dim: coords.get(dim, np.arange(size)) for dim, size in bare.sizes.items()}
            return bare.assign_coords(labels)

        return {"posterior": labelled(self.values, dims), "sample_stats": labelled(self.stats, {})}
