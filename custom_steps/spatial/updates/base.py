"""What the updates of a field's parameters, given its effects, have in common."""

from abc import ABC, abstractmethod

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import Rescalable
from custom_steps.core.distribution import constants_of
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.precision_update import PrecisionUpdate, Stats
from custom_steps.core.wiring import Point
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.kernels.field import Field, grams
from custom_steps.spatial.kernels.responses import Cells, ScalePrior
from custom_steps.spatial.laplace import Predictor

COSTLY_EVERY = 6  # sweeps, for the updates that need a sparse factorisation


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

    @abstractmethod
    def step(
        self, point: Point, effects: np.ndarray, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""

    def joint_step(
        self, point: Point, predictor: Predictor, cells: Cells, tune: bool, rng: Generator
    ) -> Stats:
        """Move the parameters with all effects and intercepts, if the field has such a move."""
        return {}

    def scale_prior(self, point: Point) -> ScalePrior:
        """Return the density of the parameters in the log factors of `rescale`.

        Taking logs adds 1 to each power. For W_G(df, V) the power is then df + degree_j, and the
        coupling is V times K, entry by entry. A prior without this form keeps its scale.
        """
        precision = point[self.response.precision_name]
        if not isinstance(self.response, Rescalable):
            return ScalePrior(np.full(len(precision), np.nan), *np.zeros((2, *precision.shape)))
        terms = self.response.terms(point)
        return ScalePrior(terms.powers + 1.0, terms.scale * precision, terms.ridge * precision**2)

    def rescale(self, point: Point, factors: np.ndarray) -> None:
        """Multiply K's rows and columns by the factors by which the effects were divided."""
        name = self.response.precision_name
        point[name] = point[name] * np.outer(factors, factors)
