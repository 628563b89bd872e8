"""The parameters of an autoregression, which are all updated together."""

from typing import NamedTuple

import numpy as np
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.updates import precision_update


class Free(NamedTuple):
    """A variable that is being updated, and its key in a point."""

    rv: Variable
    name: str
    owner: NodeUpdate

    def prior(self, place: int) -> np.ndarray:
        """Return the value of one of its distribution's parameters."""
        return self.owner.fixed(wiring.parameters(self.rv)[place])


class Parameters(NodeUpdate):
    """Takes on the variables above an observed node, each of which has one child."""

    def free(self, rv: Variable, kind: type, child: Variable | None = None) -> Free:
        """Take on a variable of some distribution, or refuse the model."""
        return Free(rv, self.take_free(rv, kind, child=child), self)

    def precision(self, rv: Variable, child: Variable) -> PrecisionUpdate:
        """Take on a precision with its graph, under any prior."""
        update = precision_update(rv, self.model)
        wiring.require_only_child(rv, child, self.model)
        self.variables += update.variables
        return update
