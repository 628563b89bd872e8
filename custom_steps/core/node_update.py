"""The base of what updates the parameters of one node of a model."""

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from custom_steps.core.compat import protect_observed
from custom_steps.core.distribution import is_a
from custom_steps.core.wiring import constant, labels_of, parents, require_only_child, value_name
from custom_steps.errors import InputError

NO_MEAN = "has no values, in all rows or in a group, so its mean is unknown. Give it some."


class NodeUpdate:
    """Reads a node's data and fixed parameters, and takes on the update of the free ones."""

    def __init__(self, node: Variable, model: pm.Model) -> None:
        self.node, self.model = node, model
        self.variables: list[Variable] = []
        protect_observed(model)  # a copy of a model has lost that

    def fixed(self, tensor: Variable) -> np.ndarray:
        """Return the value of a parameter that must not be random."""
        return constant(tensor, self.model, f"A parameter of {self.node.name!r}")

    def observed(self) -> np.ndarray:
        """Return the node's data."""
        if self.node not in self.model.observed_RVs:
            raise InputError(f"{self.node.name!r} must be observed.")
        values = self.fixed(self.node).astype(float)
        self.refuse_cells(np.isinf(values), "is infinite. Make it finite, or NaN if it is missing.")
        return values

    def positive(self, tensor: Variable) -> np.ndarray:
        """Return the value of a scale that must not be random."""
        value = self.fixed(tensor)
        if not (np.isfinite(value) & (value > 0)).all():
            raise InputError(
                f"{tensor.name or 'The scale'} of {self.node.name!r} must be finite and above 0."
            )
        return value

    def refuse_cells(self, wrong: np.ndarray, fault: str) -> None:
        """Name the first wrong cell of the data, whose last dimensions ``wrong`` has.

        A factory has checked its data, but ``pm.observe`` and ``pm.set_data`` go round it.
        """
        if not wrong.any():
            return
        place = np.argwhere(wrong)[0].tolist()
        if labels := labels_of(self.node.name, self.model)[-wrong.ndim :]:
            place = [axis[at] for axis, at in zip(labels, place, strict=True)]
        raise InputError(f"{self.node.name!r} at {', '.join(map(repr, place))} {fault}")

    def take(
        self, rv: Variable, kind: type, child: Variable | None = None, also: Variable | None = None
    ) -> str:
        """Take on the update of a parameter, and return its key in a point; "" if it is fixed.

        Only ``child``, which is the node by default, and ``also`` may depend on it.
        """
        child = self.node if child is None else child
        if not parents([rv], self.model):
            return ""
        if not is_a(rv, kind):
            raise InputError(
                f"{rv.name or 'A parameter'} of {child.name!r} must be a variable of the kind "
                f"{kind.__name__.removesuffix('RV')}, used unchanged."
            )
        require_only_child(rv, child, self.model, also)
        self.variables.append(rv)
        return value_name(rv, self.model)

    def take_free(
        self, rv: Variable, kind: type, cure: str = "Leave it free.", child: Variable | None = None
    ) -> str:
        """Take on a parameter as `take` does, but refuse a fixed one unless it is empty."""
        name = self.take(rv, kind, child)
        if not name and self.fixed(rv).size:
            raise InputError(
                f"{rv.name or 'A parameter'} of {self.node.name!r} is fixed, as by pm.do, but the "
                f"sampler moves it together with the precision. {cure}"
            )
        return name
