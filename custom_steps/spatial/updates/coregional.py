"""The update of the coregional field (equation 13 of Liang)."""

from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.distribution import distribution_of, is_a
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.g_wishart.update import GWishartUpdate
from custom_steps.spatial.distributions.field_priors import GWishartPair
from custom_steps.spatial.kernels import coregional
from custom_steps.spatial.kernels.field import Field
from custom_steps.spatial.kernels.interweave import Follower
from custom_steps.spatial.laplace import Predictor
from custom_steps.spatial.updates.base import FieldUpdate


class PairUpdate(GWishartUpdate):
    """The update of a `GWishartPair`. It shares the graph's bookkeeping with a single G-Wishart.

    In place of a count it takes the ``shares`` a_m, b_m, and it takes a scatter matrix for each of
    A, B.
    """

    def corrects_ratio(self) -> bool:
        """Say whether the exchange algorithm is asked for."""
        return bool(self.fixed(self.params[2], "exchange"))

    def step(
        self, point: Point, shares: Any, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        adjacency = self.graph.adjacency(point)
        pair = np.array(point[self.precision_name])
        tally = np.zeros(3)
        state = tally, adjacency, pair, self.auxiliary_precision_for(adjacency, rng)
        scales = self.hyperparameters.scale + scatter
        for _ in range(sweeps):
            coregional.sweep(*state, self.graph.odds, self.ratio, shares, scales, rng)
            coregional.shear(pair, adjacency, self.hyperparameters.df, shares, scales, rng)
        self.check_finite(pair, scatter)
        return self.store_tally(point, adjacency, pair, tally, sweeps)


class CoregionalUpdate(FieldUpdate):
    """Random walks and reversible jumps on the columns of both matrices.

    Let xi_m be the eigenvalues of D^-1/2 C D^-1/2, and xi the least. In the map's pattern m the
    responses have precision a_m A + b_m B, with a_m = (xi_m - xi) / (1 - xi) and b_m = 1 - a_m. So
    the effects have density prod_m |a_m A + b_m B|^(1/2) exp(-tr(S_A A + S_B B)/2), where S_A =
    U'(C - xi D)U / (1 - xi) and S_B = U'(D - C)U / (1 - xi).
    """

    sweeps = 10  # the data say little about rough patterns, so their precision mixes slowly

    def __init__(self, node: Variable, model: pm.Model) -> None:
        pair = wiring.parameters(node)[0]
        if not is_a(pair, GWishartPair):
            raise InputError(f"{node.name!r} needs a GWishartPair, which pm.do cannot fix.")
        super().__init__(node, PairUpdate(pair, model), model)
        wiring.require_only_child(self.response.graph.rv, pair, model)
        spectrum = self.area_graph.spectrum
        self.least = spectrum[0]
        self.shares = np.array([spectrum - self.least, 1 - spectrum]) / (1 - self.least)

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        return distribution_of(self.node).field(
            self.area_graph, point[self.response.precision_name], self.least
        )

    def follower(self, point: Point) -> Follower:
        """Return A + B, since both matrices change alike and their log priors are linear."""
        pair = super().follower(point)
        return pair._replace(precision=pair.precision.sum(axis=0), powers=2 * pair.powers)

    def step(
        self, point: Point, predictor: Predictor, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        udu, _, ucu = self.grams(predictor.effects)
        scatters = np.array([ucu - self.least * udu, udu - ucu]) / (1 - self.least)
        return self.response.step(point, self.shares, scatters, 1, rng)
