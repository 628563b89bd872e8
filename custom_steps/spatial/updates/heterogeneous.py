"""The update of the heterogeneous field (model 3 of Liang)."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.block import precision_update
from custom_steps.core.precision_update import Stats
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.g_wishart.update import GWishartUpdate
from custom_steps.spatial.distributions.spatial_wishart import SpatialWishartRV, hamiltonian_for
from custom_steps.spatial.kernels.field import Field, grams
from custom_steps.spatial.kernels.responses import ScalePrior
from custom_steps.spatial.updates.base import COSTLY_EVERY, FieldUpdate


class HeterogeneousUpdate(FieldUpdate):
    """Column updates that leave K_11 alone, a draw of it, and Hamiltonian moves on the map."""

    prior: GWishartUpdate

    def __init__(self, node: Variable, model: pm.Model) -> None:
        precision, spatial, *_ = wiring.parameters(node)
        super().__init__(node, precision_update(precision, model), model)
        if not isinstance(self.prior, GWishartUpdate):
            raise InputError(f"{node.name!r} needs a GWishart precision.")
        self.spatial_name, self.spatial_prior = self.take_with_prior(spatial, SpatialWishartRV)

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        super().start(point)
        self.hamiltonian = hamiltonian_for(*self.spatial_prior)
        if np.isnan(self.area_graph.invert(point[self.spatial_name])[1]):
            raise InputError(f"The initial {self.spatial_name!r} is not positive definite.")

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        params = point[self.prior.precision_name], point[self.spatial_name]
        return self.node.owner.op.field(self.area_graph, *params)

    def scale_prior(self, point: Point) -> ScalePrior:
        """Hold the first response, whose scale the spatial precision sets."""
        prior = super().scale_prior(point)
        prior.powers[0] = np.nan
        return prior

    def update(
        self, point: Point, effects: np.ndarray, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        field, prior, (areas, size) = self.field(point), self.prior, effects.shape
        own, _, across = grams(effects, self.area_graph.layout, field.diagonal, field.weights)
        first = point[prior.precision_name][0, 0]
        stats = prior.update_but_first(point, float(areas), (own + across) / first, rng)
        relative = point[prior.precision_name] / first
        prior.draw_overall_scale(point, rng)
        if sweep % COSTLY_EVERY == 0:
            weighted, (a, b) = effects @ relative, self.area_graph.borders.T
            scatter = np.r_[
                np.sum(weighted * effects, axis=1), np.sum(weighted[a] * effects[b], axis=1)
            ]
            entries = point[self.spatial_name]
            point[self.spatial_name] = self.hamiltonian.update(entries, size, scatter, tune, rng)
            stats[f"{self.spatial_name}_acceptance"] = float(self.hamiltonian.acceptance)
        return stats
