"""The prior of a map's single response."""

from collections.abc import Sequence
from dataclasses import dataclass

from pytensor.tensor import TensorVariable

from bgm_models import names
from bgm_models.inputs.moments import Moments
from bgm_models.names import Label
from bgm_models.priors.adaptive_slab import add_node_scales
from bgm_models.priors.base import Prior, declare, matrix_dims
from custom_steps.spike_slab.single import SinglePrecision


@dataclass(frozen=True)
class OneResponse(Prior):
    """What is left of `AdaptiveSlab` without pairs: a uniform scale, and a precision near it."""

    def __repr__(self) -> str:
        return "AdaptiveSlab()"  # which is what a user writes to get it

    def build(self, nodes: Sequence[Label], prefix: str, data: Moments) -> TensorVariable:
        """Add both to the model in context."""
        declare(self, nodes, prefix, [])
        scale = add_node_scales(1, prefix, data)
        return SinglePrecision(prefix + names.PRECISION, scale, dims=matrix_dims(prefix))
