"""The update of the heterogeneous field (model 3 of Liang)."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.g_wishart.update import GWishartUpdate
from custom_steps.spatial.distributions.fields import HeterogeneousField
from custom_steps.spatial.distributions.spatial_wishart import SpatialWishart
from custom_steps.spatial.hamiltonian import Hamiltonian
from custom_steps.spatial.kernels.field import Field, grams
from custom_steps.spatial.kernels.interweave import Follower
from custom_steps.spatial.laplace import Predictor
from custom_steps.spatial.updates.base import COSTLY_EVERY, FieldUpdate
from custom_steps.updates import precision_update


class HeterogeneousUpdate(FieldUpdate):
    """Updates the responses' precision, and then the spatial precision S.

    With L = K, or K / K_rr for a reference response r, the effects have density
    |L|^(areas/2) |S|^(p/2) exp(-tr(L U'SU)/2). For L that is the likelihood of one row an area,
    with scatter U'SU. For S it is that of p rows with scatter U L U', of which only the diagonal
    and the borders are needed.
    """

    effort = 6

    def __init__(self, node: Variable, model: pm.Model) -> None:
        precision, spatial, reference, *_ = wiring.parameters(node)
        super().__init__(node, precision_update(precision, model), model)
        self.reference = int(self.fixed(reference))
        if self.reference >= 0 and not isinstance(self.response, GWishartUpdate):
            raise InputError(f"With a reference response, {node.name!r} needs a GWishart.")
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
        return HeterogeneousField.field(self.area_graph, *params, self.reference)

    def follower(self, point: Point) -> Follower:
        """Hold any reference response, whose scale the spatial precision sets."""
        follower = super().follower(point)
        if self.reference >= 0:
            follower.powers[self.reference] = np.nan
        return follower

    def step_response(self, point: Point, scatter: np.ndarray, tune: bool, rng: Generator) -> Stats:
        """With a reference, update K given K_rr, which divides the scatter, and then its size.

        The effects do not see that size, so it is drawn from the prior given the graph and L.
        """
        response, r = self.response, self.reference
        if r < 0:
            return super().step_response(point, scatter, tune, rng)
        assert isinstance(response, GWishartUpdate)
        areas, held = float(self.area_graph.areas), point[response.precision_name][r, r]
        stats = response.step_given_first_entry(point, areas, scatter / held, rng, r)
        response.draw_overall_scale(point, rng)
        return stats

    def step(
        self, point: Point, predictor: Predictor, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        field, effects, size = self.field(point), predictor.effects, predictor.effects.shape[1]
        own, _, across = grams(effects, self.area_graph.layout, field.diagonal, field.weights)
        stats = self.step_response(point, own + across, tune, rng)
        if sweep % COSTLY_EVERY == 0:
            weighted, (a, b) = effects @ self.field(point).own, self.area_graph.borders.T
            scatter = np.r_[
                np.sum(weighted * effects, axis=1), np.sum(weighted[a] * effects[b], axis=1)
            ]
            entries = point[self.spatial_name]
            point[self.spatial_name] = self.hamiltonian.update(entries, size, scatter, tune, rng)
            stats[f"{self.spatial_name}_acceptance"] = float(self.hamiltonian.acceptance)
        return stats
