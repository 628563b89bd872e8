"""What the updates of a field's parameters, given its effects, have in common."""

from abc import ABC, abstractmethod

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.precision_update import PrecisionUpdate, Stats
from custom_steps.core.wiring import Point
from custom_steps.spatial.area_graph import area_graph_of
from custom_steps.spatial.kernels.field import Field, grams
from custom_steps.spatial.kernels.responses import Cells, ScalePrior
from custom_steps.spatial.laplace import Predictor

COSTLY_EVERY = 6  # sweeps, for the updates that need a sparse factorisation


class FieldUpdate(wiring.NodeUpdate, ABC):
    """From a field's effects to a new response graph and new parameters."""

    sweeps = 6
    """For each draw, by default."""

    def __init__(self, node: Variable, prior: PrecisionUpdate, model: pm.Model) -> None:
        super().__init__(node, model)
        *_, degrees, borders = wiring.parameters(node)
        self.area_graph = area_graph_of(len(self.fixed(degrees)), self.fixed(borders))
        self.prior, self.variables = prior, list(prior.variables)
        wiring.require_only_child(prior.precision, node, model)

    def take_with_prior(self, rv: Variable, op: type) -> tuple[str, list[np.ndarray]]:
        """Take on a parameter's update; return its key in a point, and its prior's parameters."""
        name = self.take_free(rv, op)
        return name, [self.fixed(param) for param in wiring.parameters(rv)]

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        self.prior.start(point)

    def grams(self, effects: np.ndarray) -> np.ndarray:
        """Return U'DU, U'U and U'CU."""
        return grams(effects, self.area_graph.layout, self.area_graph.degrees, self.area_graph.ones)

    @abstractmethod
    def field(self, point: Point) -> Field:
        """Return the effects' precision."""

    @abstractmethod
    def update(
        self, point: Point, effects: np.ndarray, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""

    def leap(
        self, point: Point, predictor: Predictor, cells: Cells, tune: bool, rng: Generator
    ) -> Stats:
        """Make any move of the parameters with all effects and intercepts, in place."""
        return {}

    def scale_prior(self, point: Point) -> ScalePrior:
        """Return the density of the parameters as `rescale` changes them."""
        precision, terms = point[self.prior.precision_name], self.prior.terms(point)
        return ScalePrior(terms.powers + 1.0, terms.scale * precision, terms.ridge * precision**2)

    def rescale(self, point: Point, factors: np.ndarray) -> None:
        """Change the parameters to suit effects that were divided by the factors."""
        name = self.prior.precision_name
        point[name] = point[name] * np.outer(factors, factors)
