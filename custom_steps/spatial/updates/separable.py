"""The update of the separable field (model 2 of Liang)."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import UniformRV

from custom_steps.core import wiring
from custom_steps.core.distribution import distribution_of
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.spatial.kernels.field import Field, grams
from custom_steps.spatial.kernels.responses import Cells
from custom_steps.spatial.kernels.separable import alternate
from custom_steps.spatial.laplace import Predictor
from custom_steps.spatial.updates.base import FieldUpdate
from custom_steps.spatial.updates.joint_rho_move import move_rho_with_effects
from custom_steps.updates import precision_update

PASSES = 3  # over the effects, for each draw by default
FEW_CELLS = 400  # below which a sweep costs less than the Python around it


class SeparableUpdate(FieldUpdate):
    """The precision's own update, and a slice step on rho after each pass over the effects.

    The effects have density |K|^(areas/2) |R|^(p/2) exp(-tr(K U'RU)/2). For K that is the
    likelihood of one row an area, with scatter U'RU. For rho, see `kernels.separable`.
    """

    def __init__(self, node: Variable, model: pm.Model) -> None:
        precision, rho, *_ = wiring.parameters(node)
        super().__init__(node, precision_update(precision, model), model)
        self.rho, self.rho_name = rho, self.take(rho, UniformRV)
        limits = list(map(self.fixed, wiring.parameters(rho))) if self.rho_name else [-1, 1]
        self.limits, self.spectrum = np.array(limits, float), self.area_graph.spectrum

    def rho_at(self, point: Point) -> np.ndarray:
        """Return rho, which ``pm.do`` may have fixed."""
        return point[self.rho_name] if self.rho_name else self.fixed_rho

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        super().start(point)
        cells = self.area_graph.areas * len(point[self.response.precision_name])
        self.passes = PASSES if cells < FEW_CELLS else 1
        self.sweeps = PASSES // self.passes
        if not self.rho_name:
            self.fixed_rho = self.fixed(self.rho).astype(float)
        if not -1 <= self.limits[0] < self.rho_at(point) < self.limits[1] <= 1:
            raise InputError(
                f"{self.rho.name!r} must start within its limits, and those in [-1, 1]."
            )

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        return distribution_of(self.node).field(
            self.area_graph, point[self.response.precision_name], self.rho_at(point)
        )

    def move_effects(
        self, point: Point, predictor: Predictor, cells: Cells, warming: bool, rng: Generator
    ) -> float:
        """Move the predictor and rho by turns; return the share of areas that moved."""
        graph, follower = self.area_graph, self.follower(point)
        limits = self.limits if self.rho_name else np.zeros(2)
        spatial = float(self.rho_at(point)), limits, self.spectrum
        on_map = graph.layout, graph.degrees, graph.loops, graph.ones
        moved, rho = alternate(
            *predictor, cells, *on_map, follower, *spatial, self.passes, warming, rng
        )
        point[self.response.precision_name] = follower.precision
        self.store_node_scales(point, follower)
        if self.rho_name:
            point[self.rho_name] = np.array(rho)
        return moved

    def step(
        self, point: Point, predictor: Predictor, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        field = self.field(point)
        own, _, across = grams(
            predictor.effects, self.area_graph.layout, field.diagonal, field.weights
        )
        return self.step_response(point, own - float(self.rho_at(point)) * across, tune, rng)

    def joint_step(
        self, point: Point, predictor: Predictor, cells: Cells, tune: bool, rng: Generator
    ) -> Stats:
        """Try to move rho together with the effects."""
        if self.rho_name:
            given = self.limits, point[self.response.precision_name], self.area_graph
            rho = move_rho_with_effects(float(point[self.rho_name]), *given, predictor, cells, rng)
            point[self.rho_name] = np.array(rho)
        return {}
