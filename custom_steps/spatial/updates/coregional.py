"""The update of the coregional field (equation 13 of Liang)."""

from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.precision_update import Stats
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.g_wishart.update import GWishartUpdate
from custom_steps.spatial.distributions.field_priors import GWishartPairRV
from custom_steps.spatial.kernels import coregional
from custom_steps.spatial.kernels.field import Field
from custom_steps.spatial.kernels.responses import ScalePrior
from custom_steps.spatial.updates.base import FieldUpdate


class PairUpdate(GWishartUpdate):
    """The update of a `GWishartPair`, whose "count" is each eigenvalue's shares of A and B."""

    def corrects_ratio(self) -> bool:
        """Say whether the exchange algorithm is asked for."""
        return bool(self.fixed(self.params[2], "exchange"))

    def update(
        self, point: Point, count: Any, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        adjacency = self.adjacency(point)
        pair = np.array(point[self.precision_name])
        tally = np.zeros(3)
        state = tally, adjacency, pair, self.auxiliary_precision_for(adjacency, rng)
        scales = self.prior.scale + scatter
        for _ in range(sweeps):
            coregional.sweep(*state, self.graph_prior, self.ratio, count, scales, rng)
            coregional.shear(pair, adjacency, self.prior.df, count, scales, rng)
        self.check_finite(pair, scatter)
        return self.store_tally(point, adjacency, pair, tally, sweeps)


class CoregionalUpdate(FieldUpdate):
    """Random walks and reversible jumps on the columns of both matrices."""

    sweeps = 10  # the data say little about rough patterns, so their precision mixes slowly

    def __init__(self, node: Variable, model: pm.Model) -> None:
        pair = wiring.parameters(node)[0]
        if not isinstance(wiring.op_of(pair), GWishartPairRV):
            raise InputError(f"{node.name!r} needs a GWishartPair, which pm.do cannot fix.")
        super().__init__(node, PairUpdate(pair, model), model)
        wiring.require_only_child(self.prior.graph, pair, model)
        spectrum = self.area_graph.spectrum
        self.least = spectrum[0]
        self.shares = np.array([spectrum - self.least, 1 - spectrum]) / (1 - self.least)

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        return self.node.owner.op.field(
            self.area_graph, point[self.prior.precision_name], self.least
        )

    def scale_prior(self, point: Point) -> ScalePrior:
        """Return the density of both matrices as `rescale` changes them."""
        powers, coupling, ridge = super().scale_prior(point)
        return ScalePrior(2 * powers, coupling.sum(axis=0), ridge.sum(axis=0))

    def update(
        self, point: Point, effects: np.ndarray, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        own, _, across = self.grams(effects)
        scatters = np.array([across - self.least * own, own - across]) / (1 - self.least)
        return self.prior.update(point, self.shares, scatters, 1, rng)
