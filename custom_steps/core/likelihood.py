"""Observation layers: each supplies a count and a scatter matrix to a precision's update."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.random import Generator
from pymc.distributions.distribution import PartialObservedRV
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.distribution import constants_of
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.portions import WHOLE, Portion
from custom_steps.core.precision_update import Count, PrecisionUpdate
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError


class Likelihood(NodeUpdate, ABC):
    """One node of the model that depends on the precision."""

    latent = False
    """Whether `statistics` draws latent values, and so is worth repeating at every sweep."""
    fewest_sweeps = 1
    """For each draw, by default."""
    sweeps_per_update = 1
    """How many sweeps of the graph one update of the latent values is worth."""
    fewest_updates = 2
    """Of the latent values for each draw, by default."""
    spare_core = False
    """Whether the chain may run a second thread."""

    def __init__(self, node: Variable, update: PrecisionUpdate, group: int | None = None) -> None:
        super().__init__(node, update.model)
        self.update, self.group = update, group

    @cached_property
    def portion(self) -> Portion:
        """The layer's own rows, if its node is `InPortions`."""
        return constants_of(self.node).get("portions", WHOLE)[self.group or 0]

    def fixed_in_group(self, tensor: Variable) -> np.ndarray:
        """Return the value of a parameter that has a line for each of any groups."""
        return self.fixed(tensor) if self.group is None else self.fixed(tensor)[self.group]

    def start(self, point: Point) -> None:
        """Read the data, and forget any earlier chain."""

    @abstractmethod
    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return the count and the scatter matrix."""

    def work(self) -> float:
        """Return the `work` of `statistics` and `finish`."""
        return 0

    def finish(self, point: Point, rng: Generator) -> None:
        """Draw what `statistics` integrated out."""


class Estimable(Likelihood):
    """A layer that has an E-step too, so that ECM can find a mode."""

    stochastic = False
    """Whether the E-step is a stochastic approximation."""
    keep: np.ndarray | slice = slice(None)
    """The rows that `start` takes."""
    member: np.ndarray | None = None
    """The group of each of all the rows, if the layer has rows."""

    def require_plain_rows(self) -> None:
        """Refuse rows that do not each count once."""
        if not self.portion.is_plain:
            raise InputError("A model with clusters= or weights= has no mode finder. Sample it.")

    def restart(self) -> None:
        """Forget the earlier E-steps."""

    @abstractmethod
    def first_statistics(self) -> tuple[Count, np.ndarray]:
        """Return a rough count and scatter matrix, to start from."""

    @abstractmethod
    def expected_statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return the count and the expected scatter matrix."""

    @abstractmethod
    def log_likelihood(self, point: Point) -> float:
        """Return the layer's part of the objective."""


Recogniser = Callable[[Variable, PrecisionUpdate], Likelihood | None]
"""From a node that uses a precision to its layer, if it is of the recogniser's kind."""


def find_likelihoods(
    update: PrecisionUpdate, recognisers: Sequence[Recogniser]
) -> list[Likelihood]:
    """Return a layer for each node that depends on the precision, or refuse the model."""
    model, name = update.model, update.precision.name
    likelihoods = []
    for node in wiring.children(update.precision, model):
        if isinstance(node.owner.op, PartialObservedRV) and node in model.free_RVs:
            continue  # counted with its observed part
        finders = recognisers if node in model.basic_RVs else []
        found = filter(None, (finder(node, update) for finder in finders))
        if (likelihood := next(found, None)) is None:
            raise InputError(
                f"{node.name!r} depends on {name!r} in a way that its update cannot account for, "
                f"so the draws would be wrong. Use it unchanged as pm.MvNormal(tau={name}) or "
                f"custom_steps.PrecisionNormal(precision={name}), whose scale= can rescale rows "
                "or columns. Elsewhere, use it only in a pm.Deterministic that nothing depends on."
            )
        likelihoods.append(likelihood)
    return likelihoods
