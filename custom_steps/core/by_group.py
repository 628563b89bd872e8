"""An observation layer for each of several groups, under one prior on their precisions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import PriorTerms, Rescalable, RescalableByGroup
from custom_steps.core.distribution import constants_of
from custom_steps.core.likelihood import Likelihood
from custom_steps.core.precision_update import Count, PrecisionUpdate
from custom_steps.core.wiring import Point
from custom_steps.core.work import CALL


class _OneGroup(Rescalable):
    """What a group's layer may ask of the prior."""

    def __init__(self, whole: RescalableByGroup, group: int) -> None:
        self.whole, self.group, self.most_sweeps = whole, group, whole.most_sweeps
        self.model, self.precision = whole.model, whole.precision
        self.precision_name = whole.precision_name

    def terms(self, point: Point) -> PriorTerms:
        return self.whole.group_terms(self.group)

    def step(self, *args: Any, **kwargs: Any) -> Any:
        raise NotImplementedError("The groups' precisions are updated together.")


class ByGroup(Likelihood):
    """Each group's layer sees a point that holds its own line of each variable."""

    def __init__(self, node: Variable, update: PrecisionUpdate, kind: type[Likelihood]) -> None:
        super().__init__(node, update)
        self.layers = [
            kind(node, _OneGroup(update, g) if isinstance(update, RescalableByGroup) else update, g)
            for g in range(len(constants_of(node)["portions"]))
        ]
        self.variables = self.layers[0].variables
        self.names = [wiring.value_name(x, self.model) for x in (update.precision, *self.variables)]

    def _each(self, point: Point, call: Callable[[Likelihood, Point], Any]) -> list[Any]:
        views = [{x: point[x][g] for x in self.names} for g in range(len(self.layers))]
        found = list(map(call, self.layers, views))
        point.update({name: np.array([view[name] for view in views]) for name in self.names})
        return found

    def start(self, point: Point) -> None:
        """Read each group's data."""
        self._each(point, lambda layer, own: layer.start(own))
        self.latent = any(layer.latent for layer in self.layers)
        self.sweeps_per_update = min(layer.sweeps_per_update for layer in self.layers)
        self.fewest_updates = max(layer.fewest_updates for layer in self.layers)

    def statistics(self, point: Point, rng: Generator) -> tuple[Count, np.ndarray]:
        """Return a count and a scatter matrix for each group."""
        found = self._each(point, lambda layer, own: layer.statistics(own, rng))
        return np.array([count for count, _ in found]), np.array([x for _, x in found])

    def finish(self, point: Point, rng: Generator) -> None:
        """Draw what each group's `statistics` integrated out."""
        self._each(point, lambda layer, own: layer.finish(own, rng))

    def work(self) -> float:
        """Return the work of all groups."""
        return sum(4 * CALL + layer.work() for layer in self.layers)


def layer_for(node: Variable, update: PrecisionUpdate, kind: type[Likelihood]) -> Likelihood:
    """Return a layer of some kind, or one for each group."""
    return ByGroup(node, update, kind) if update.precision.ndim == 3 else kind(node, update)
