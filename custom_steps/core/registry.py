"""Where a family tells `GraphStep` what it can update, so that the step need name none.

A distribution's own update is registered with `Distribution.sampled_by`.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import pymc as pm
from pytensor.graph.basic import Variable

if TYPE_CHECKING:
    from custom_steps.core.block import Block
    from custom_steps.core.likelihood import Likelihood
    from custom_steps.core.precision_update import PrecisionUpdate

BlockFinder = Callable[[pm.Model, int | None], Iterable["Block"]]
LikelihoodFinder = Callable[[Variable, "PrecisionUpdate"], "Likelihood | None"]

BLOCK_FINDERS: list[BlockFinder] = []
LIKELIHOOD_FINDERS: list[LikelihoodFinder] = []


def finds_blocks(finder: BlockFinder) -> BlockFinder:
    """Register a function from a model and its sweeps to the family's blocks in it."""
    BLOCK_FINDERS.append(finder)
    return finder


def finds_likelihood(finder: LikelihoodFinder) -> LikelihoodFinder:
    """Register a function from a node that uses a precision to its layer, or else None."""
    LIKELIHOOD_FINDERS.append(finder)
    return finder
