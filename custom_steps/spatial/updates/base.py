"""What the updates of a field's parameters, given its effects, have in common."""

from abc import ABC, abstractmethod

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import FreeOfUnits, HoldsFirstVariance, Rescalable
from custom_steps.core.distribution import constants_of
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point, Stats
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.kernels.field import Field, grams, sweep
from custom_steps.spatial.kernels.interweave import Follower
from custom_steps.spatial.kernels.responses import Cells
from custom_steps.spatial.laplace import Predictor

COSTLY_EVERY = 6  # sweeps, for the updates that need a sparse factorisation
SLAB_SWEEPS = 3  # given the effects; a learned slab forgets its size and graph slowly
NO_GRAPH = np.zeros((0, 0), np.int8)


class ResponseUpdate(NodeUpdate):
    """What a field does for the responses. ``response`` updates the graph and what lives on it."""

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

    def start_in_units(self, point: Point) -> None:
        """Give a first, identity K the units of its node scales, so that no start has its own."""
        response, name = self.response, self.response.precision_name
        if isinstance(response, FreeOfUnits) and response.scales_name:
            scales = point[response.scales_name]
            if (point[name] == np.eye(len(scales))).all():
                point[name] = np.diag(scales**-2.0)

    def follower(self, point: Point) -> Follower:
        """Return the matrix that follows the effects in `interweave`, with its prior.

        Taking logs adds 1 to each power. A prior that is not `Rescalable` holds every response. A
        Wishart and the adaptive slab let one response's effects be added to another's, which keeps
        their zeros and |K|. Uniform node scales that follow leave only their Jacobian, c.
        """
        response, precision = self.response, point[self.response.precision_name].copy()
        if not isinstance(response, Rescalable):
            held, zeros = np.full(len(precision), np.nan), np.zeros(precision.shape)
            return Follower(precision, held, zeros, zeros, NO_GRAPH)
        powers, scale, ridge = response.terms(point)
        mixes = isinstance(response, HoldsFirstVariance | FreeOfUnits)
        graph = response.graph.adjacency(point) if mixes else NO_GRAPH
        if isinstance(response, FreeOfUnits) and response.scales_name:
            scales = point[response.scales_name].copy(), np.array(response.scale_bounds())
            return Follower(precision, np.full(len(precision), -1.0), scale, ridge, graph, *scales)
        return Follower(precision, powers + 1.0, scale, ridge, graph)

    def store_node_scales(self, point: Point, follower: Follower) -> None:
        """Put in the point any node scales that have followed the effects."""
        if isinstance(self.response, FreeOfUnits) and self.response.scales_name:
            point[self.response.scales_name] = follower.node_scales


class FieldUpdate(ResponseUpdate, ABC):
    """From a field's effects U to a new response graph and new parameters.

    The effects enter only through `grams`.
    """

    sweeps = 6
    """For each draw, by default."""
    effort = 3
    """The `work` of a sweep, in passes over the effects."""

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
        follower = self.follower(point)
        prior = self.field(point), follower
        moved, change = sweep(*predictor, cells, self.area_graph.layout, *prior, warming, rng)
        self.follow(point, change)
        self.store_node_scales(point, follower)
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

    def step_response(self, point: Point, scatter: np.ndarray, tune: bool, rng: Generator) -> Stats:
        """Update the graph and K, for effects that are worth one row an area."""
        sweeps = SLAB_SWEEPS if isinstance(self.response, FreeOfUnits) else 1
        stats = self.response.step(point, float(self.area_graph.areas), scatter, sweeps, rng)
        if tune:
            self.response.adapt(stats)
        return stats

    def follow(self, point: Point, change: np.ndarray) -> None:
        """Make K into T K T', to suit effects that `interweave` has moved."""
        name = self.response.precision_name
        moved = change @ point[name] @ change.T
        point[name] = (moved + moved.mT) / 2
