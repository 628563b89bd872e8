"""The priors of the interactions as the kernels take them, and the update of a learned one."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.wiring import Point
from custom_steps.discrete.distributions import AdaptiveInteractions, NormalInteractions, slab_units
from custom_steps.numerics.graphs import to_edges
from custom_steps.spike_slab.kernels.adaptive import draw_parts, make_slab
from custom_steps.spike_slab.kernels.slab import Slab
from custom_steps.spike_slab.learned import SIZE, LearnedSlab, walk_size


class NormalSlab:
    """One normal part, with nothing to learn."""

    def __init__(self, rv: Variable, model: pm.Model) -> None:
        self.rv, self.owner, self.variables = rv, NodeUpdate(rv, model), list[Variable]()

    def read_priors(self, point: Point) -> None:
        """Read its standard deviation."""
        sd, ones = wiring.parameters(self.rv)[1:]
        self.units = self.owner.positive(sd) * np.outer(*[self.owner.fixed(ones)] * 2)

    def kernel_form(self, point: Point) -> tuple[Slab, np.ndarray]:
        """Return the slab, and each pair's unit."""
        return Slab(np.ones(1), np.zeros(1), np.ones(1)), self.units

    def learn(self, point: Point, theta: np.ndarray, edges: np.ndarray, rng: Generator) -> None:
        """Do nothing."""


class AdaptiveSlab(LearnedSlab):
    """The adaptive slab."""

    def __init__(self, rv: Variable, model: pm.Model) -> None:
        self.variables = self.take_slab(rv, model)
        wiring.constant(self.params[0], model, f"The scale of {rv.name!r}")

    def kernel_form(self, point: Point) -> tuple[Slab, np.ndarray]:
        """Return the slab, and each pair's unit."""
        scales, size, shares, positive, signs = self.read(point)
        return make_slab(size, shares, positive), slab_units(scales, signs)

    def learn(self, point: Point, theta: np.ndarray, edges: np.ndarray, rng: Generator) -> None:
        """Update the size, and then the shares and the signs given each edge's part of the slab."""
        scales, size, shares, positive, signs = self.read(point)
        entries = to_edges(theta / slab_units(scales, signs))[edges]
        size = walk_size(size, self.limits(SIZE), shares, positive, entries, rng)
        parts = draw_parts(make_slab(size, shares, positive), entries, rng)
        shares, positive = self.draw_shares(parts, shares, positive, rng)
        positive = self.draw_signs(signs, edges, parts, positive, rng)
        self.write(point, scales, size, shares, positive, signs.astype(np.int8))


SLABS: dict[type, type[NormalSlab | AdaptiveSlab]] = {
    NormalInteractions: NormalSlab,
    AdaptiveInteractions: AdaptiveSlab,
}
