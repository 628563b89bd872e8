"""The update of the separable field (model 2 of Liang)."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import UniformRV

from custom_steps.core import wiring
from custom_steps.core.block import precision_update
from custom_steps.core.precision_update import Stats
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.spatial.kernels.field import Field, draw_rho
from custom_steps.spatial.updates.base import FieldUpdate


class SeparableUpdate(FieldUpdate):
    """The precision's own update, and a slice on rho."""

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
        if not self.rho_name:
            self.fixed_rho = self.fixed(self.rho).astype(float)
        if not -1 <= self.limits[0] < self.rho_at(point) < self.limits[1] <= 1:
            raise InputError(
                f"{self.rho.name!r} must start within its limits, and those in [-1, 1]."
            )

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        return self.node.owner.op.field(
            self.area_graph, point[self.prior.precision_name], self.rho_at(point)
        )

    def update(
        self, point: Point, effects: np.ndarray, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        (own, _, across), rho = self.grams(effects), float(self.rho_at(point))
        stats = self.prior.update(point, float(len(effects)), own - rho * across, 1, rng)
        if tune:
            self.prior.adapt(stats)
        if self.rho_name:
            pull = float(np.vdot(point[self.prior.precision_name], across))
            point[self.rho_name] = np.array(
                draw_rho(rho, self.limits, self.spectrum, len(own), pull, rng)
            )
        return stats
