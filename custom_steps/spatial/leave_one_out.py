"""The log likelihood that leave-one-out estimates need; see `kernels.cell_integrals`."""

from collections.abc import Iterable, Iterator

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from custom_steps.core.wiring import Point
from custom_steps.spatial.distributions.responses import responses_logp
from custom_steps.spatial.kernels.cell_integrals import log_integrals
from custom_steps.spatial.kernels.responses import likelihood_terms
from custom_steps.spatial.part import ArealPart, areal_parts


def integrated_log_likelihoods(
    effect: Variable, model: pm.Model, points: Iterable[Point]
) -> Iterator[np.ndarray]:
    """Yield for each point the log probability of each observed cell, given the others' effects.

    The data and the field are read as the sampler reads them, so any change to the model counts.
    """
    [part], constants = (x for x in areal_parts(model, None) if x.field.node is effect), None
    for point in points:
        if constants is None:
            part.start(point)
            seen, constants = part.fixed(part.seen), _constants(part)
        predictor, layout = part.predictor(point), part.field.area_graph.layout
        state = predictor.effects, predictor.values(), part.cells, layout
        yield log_integrals(*state, part.field.field(point)).ravel()[seen] + constants


def _constants(part: ArealPart) -> np.ndarray:
    """Return what the kernels leave out of each observed cell's log probability."""
    cells, seen = part.cells, part.fixed(part.seen)
    predictors = (cells.guess + part.centres).ravel()[seen]
    whole = responses_logp(part.observed(), predictors, *map(part.fixed, part.cell_params))
    return whole - likelihood_terms(cells, cells.guess)[0].ravel()[seen]
