"""The log likelihood that leave-one-out estimates need; see `kernels.cell_integrals`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from custom_steps.core.wiring import Point
from custom_steps.spatial.cells_part import CellsPart
from custom_steps.spatial.distributions.responses import responses_logp
from custom_steps.spatial.kernels.responses import likelihood_terms
from custom_steps.spatial.over_time.part import time_parts
from custom_steps.spatial.part import areal_parts


def integrated_log_likelihoods(
    effect: Variable, model: pm.Model, points: Iterable[Point]
) -> Iterator[np.ndarray]:
    """Yield for each point the log probability of each observed cell, given the others' effects.

    The data and the field are read as the sampler reads them, so any change to the model counts.
    """
    parts: list[Any] = [*areal_parts(model, None), *time_parts(model, None)]
    [part], constants = (x for x in parts if x.effect is effect), None
    for point in points:
        if constants is None:
            part.start(point)
            seen, constants = part.fixed(part.seen), _constants(part)
        yield part.log_integrals(point).ravel()[seen] + constants


def _constants(part: CellsPart) -> np.ndarray:
    """Return what the kernels leave out of each observed cell's log probability."""
    cells, seen = part.cells, part.fixed(part.seen)
    predictors = (cells.guess + part.centres).ravel()[seen]
    whole = responses_logp(part.observed(), predictors, *map(part.fixed, part.cell_params))
    return whole - likelihood_terms(cells, cells.guess)[0].ravel()[seen]
