"""The log likelihood that leave-one-out estimates need; see `kernels.cell_integrals`."""

from collections.abc import Iterable, Iterator

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from custom_steps.core.distribution import sampler_of
from custom_steps.core.wiring import Point
from custom_steps.spatial.block import ArealBlock
from custom_steps.spatial.distributions.responses import responses_logp
from custom_steps.spatial.kernels.cell_integrals import log_integrals
from custom_steps.spatial.kernels.responses import likelihood_terms


def integrated_log_likelihoods(
    effect: Variable, model: pm.Model, points: Iterable[Point]
) -> Iterator[np.ndarray]:
    """Yield for each point the log probability of each observed cell, given the others' effects.

    The data and the field are read as the sampler reads them, so any change to the model counts.
    """
    block, constants = ArealBlock(sampler_of(effect)(effect, model), model, None), None
    for point in points:
        if constants is None:
            block.start(point)
            seen, constants = block.fixed(block.seen), _constants(block)
        predictor, layout = block.predictor(point), block.field.area_graph.layout
        state = predictor.effects, predictor.values(), block.cells, layout
        yield log_integrals(*state, block.field.field(point)).ravel()[seen] + constants


def _constants(block: ArealBlock) -> np.ndarray:
    """Return what the kernels leave out of each observed cell's log probability."""
    cells, seen = block.cells, block.fixed(block.seen)
    predictors = (cells.guess + block.centres).ravel()[seen]
    whole = responses_logp(block.observed(), predictors, *map(block.fixed, block.cell_params))
    return whole - likelihood_terms(cells, cells.guess)[0].ravel()[seen]
