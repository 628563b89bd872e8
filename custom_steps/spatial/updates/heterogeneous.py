"""The update of the heterogeneous field (model 3 of Liang)."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import HoldsFirstEntry
from custom_steps.core.distribution import distribution_of
from custom_steps.core.precision_update import Stats, precision_update
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.spatial.distributions.fields import HeterogeneousField
from custom_steps.spatial.distributions.spatial_wishart import SpatialWishart
from custom_steps.spatial.hamiltonian import Hamiltonian
from custom_steps.spatial.kernels.field import Field, grams
from custom_steps.spatial.kernels.interweave import Follower
from custom_steps.spatial.laplace import Predictor
from custom_steps.spatial.updates.base import COSTLY_EVERY, FieldUpdate


@HeterogeneousField.sampled_by
class HeterogeneousUpdate(FieldUpdate):
    """Updates K given K_11, then K's overall scale, and then the spatial precision S.

    With L = K / K_11, the effects have density |L|^(areas/2) |S|^(p/2) exp(-tr(L U'SU)/2). Given
    K_11 that is the likelihood of one row an area for K, with scatter U'SU / K_11. It does not see
    K's overall scale, which is drawn from the prior's conditional given the graph and L. For S it
    is that of p rows with scatter U L U', of which only the diagonal and the borders are needed.
    """

    response: HoldsFirstEntry

    def __init__(self, node: Variable, model: pm.Model) -> None:
        precision, spatial, *_ = wiring.parameters(node)
        super().__init__(node, precision_update(precision, model), model)
        if not isinstance(self.response, HoldsFirstEntry):
            raise InputError(
                f"{node.name!r} needs a prior whose K_11 can be held, such as GWishart."
            )
        self.spatial_name, self.spatial_prior = self.take_with_prior(spatial, SpatialWishart)

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        super().start(point)
        df, mode = self.spatial_prior
        self.hamiltonian = Hamiltonian(self.area_graph, float(df), mode)
        if np.isnan(self.area_graph.invert(point[self.spatial_name])[1]):
            raise InputError(f"The initial {self.spatial_name!r} is not positive definite.")

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        params = point[self.response.precision_name], point[self.spatial_name]
        return distribution_of(self.node).field(self.area_graph, *params)

    def follower(self, point: Point) -> Follower:
        """Hold the first response, whose scale the spatial precision sets."""
        follower = super().follower(point)
        follower.powers[0] = np.nan
        return follower

    def step(
        self, point: Point, predictor: Predictor, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        field, response, effects = self.field(point), self.response, predictor.effects
        areas, size = effects.shape
        own, _, across = grams(effects, self.area_graph.layout, field.diagonal, field.weights)
        first = point[response.precision_name][0, 0]
        stats = response.step_given_first_entry(point, float(areas), (own + across) / first, rng)
        relative = point[response.precision_name] / first
        response.draw_overall_scale(point, rng)
        if sweep % COSTLY_EVERY == 0:
            weighted, (a, b) = effects @ relative, self.area_graph.borders.T
            scatter = np.r_[
                np.sum(weighted * effects, axis=1), np.sum(weighted[a] * effects[b], axis=1)
            ]
            entries = point[self.spatial_name]
            point[self.spatial_name] = self.hamiltonian.update(entries, size, scatter, tune, rng)
            stats[f"{self.spatial_name}_acceptance"] = float(self.hamiltonian.acceptance)
        return stats
