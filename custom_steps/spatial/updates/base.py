"""What the updates of a field's parameters, given its effects, have in common."""

from abc import ABC, abstractmethod

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import HoldsFirstVariance, Rescalable
from custom_steps.core.distribution import constants_of
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.precision_update import PrecisionUpdate, Stats
from custom_steps.core.wiring import Point
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.kernels.field import Field, grams, sweep
from custom_steps.spatial.kernels.interweave import Follower
from custom_steps.spatial.kernels.responses import Cells
from custom_steps.spatial.laplace import Predictor

COSTLY_EVERY = 6  # sweeps, for the updates that need a sparse factorisation
NO_GRAPH = np.zeros((0, 0), np.int8)


class FieldUpdate(NodeUpdate, ABC):
    """From a field's effects U to a new response graph and new parameters.

    The effects enter only through `grams`. ``response`` updates the graph and what lives on it.
    """

    sweeps = 6
    """For each draw, by default."""

    def __init__(self, node: Variable, response: PrecisionUpdate, model: pm.Model) -> None:
        super().__init__(node, model)
        self.area_graph: AreaGraph = constants_of(node)["area_graph"]
        self.response, self.variables = response, list(response.variables)
        wiring.require_only_child(response.precision, node, model)

    def take_with_prior(self, rv: Variable, kind: type) -> tuple[str, list[np.ndarray]]:
        """Take on a parameter's update; return its key in a point, and its prior's parameters."""
        name = self.take_free(rv, kind)
        return name, [self.fixed(param) for param in wiring.parameters(rv)]

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        self.response.start(point)

    def grams(self, effects: np.ndarray) -> np.ndarray:
        """Return U'DU, U'U and U'CU."""
        return grams(effects, self.area_graph.layout, self.area_graph.degrees, self.area_graph.ones)

    @abstractmethod
    def field(self, point: Point) -> Field:
        """Return the effects' precision."""

    def move_effects(
        self, point: Point, predictor: Predictor, cells: Cells, warming: bool, rng: Generator
    ) -> float:
        """Move the predictor, with what follows it; return the share of areas that moved."""
        prior = self.field(point), self.follower(point)
        moved, change = sweep(*predictor, cells, self.area_graph.layout, *prior, warming, rng)
        self.follow(point, change)
        return moved

    @abstractmethod
    def step(
        self, point: Point, predictor: Predictor, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""

    def joint_step(
        self, point: Point, predictor: Predictor, cells: Cells, tune: bool, rng: Generator
    ) -> Stats:
        """Move the parameters with all effects and intercepts, if the field has such a move."""
        return {}

    def follower(self, point: Point) -> Follower:
        """Return the matrix that follows the effects in `interweave`, with its prior.

        Taking logs adds 1 to each power. A prior that is not `Rescalable` holds every response, and
        only a Wishart lets one response's effects be added to another's.
        """
        response, precision = self.response, point[self.response.precision_name].copy()
        if not isinstance(response, Rescalable):
            held, zeros = np.full(len(precision), np.nan), np.zeros(precision.shape)
            return Follower(precision, held, zeros, zeros, NO_GRAPH)
        powers, scale, ridge = response.terms(point)
        graph = response.adjacency(point) if isinstance(response, HoldsFirstVariance) else NO_GRAPH
        return Follower(precision, powers + 1.0, scale, ridge, graph)

    def follow(self, point: Point, change: np.ndarray) -> None:
        """Make K into T K T', to suit effects that `interweave` has moved."""
        name = self.response.precision_name
        moved = change @ point[name] @ change.T
        point[name] = (moved + moved.mT) / 2
