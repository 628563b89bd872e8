"""The updates of a field's parameters given its effects, for the fields with a precision prior."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import UniformRV

from custom_steps.distributions.atlas import atlas_of
from custom_steps.distributions.field_priors import GWishartPairRV
from custom_steps.distributions.spatial_wishart import SpatialWishartRV, hamiltonian_for
from custom_steps.errors import InputError
from custom_steps.kernels import coregional
from custom_steps.kernels.field import Field, draw_rho, grams
from custom_steps.kernels.responses import Cells, ScalePrior
from custom_steps.steps import wiring
from custom_steps.steps.block import precision_update
from custom_steps.steps.g_wishart import GWishartUpdate
from custom_steps.steps.laplace import Regression
from custom_steps.steps.precision_update import PrecisionUpdate, Stats
from custom_steps.steps.wiring import Point

DEAR_EVERY = 6  # sweeps, for the updates that need a sparse factorisation


class FieldUpdate(ABC):
    """From a field's effects to a new response graph and new parameters."""

    sweeps = 6
    """For each draw, by default."""

    def __init__(self, node: Variable, prior: PrecisionUpdate, model: pm.Model) -> None:
        self.node, self.prior, self.model = node, prior, model
        *self.params, degrees, borders = wiring.parameters(node)
        self.atlas = atlas_of(len(self.fixed(degrees)), self.fixed(borders))
        self.variables = list(prior.variables)
        wiring.require_only_child(prior.precision, node, model)

    def fixed(self, tensor: Variable) -> np.ndarray:
        """Return the value of a parameter that must not be random."""
        return wiring.constant(tensor, self.model, f"A parameter of {self.node.name!r}")

    def take(self, rv: Variable, op: type) -> tuple[str, list[np.ndarray]]:
        """Take on a parameter's update; return its key in a point, and its prior's parameters."""
        if not (name := wiring.take(rv, op, self.node, self.model)):
            raise InputError(f"The parameters of {self.node.name!r} must all be variables.")
        self.variables.append(rv)
        return name, [self.fixed(param) for param in wiring.parameters(rv)]

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        self.prior.start(point)

    def grams(self, effects: np.ndarray) -> np.ndarray:
        """Return U'DU, U'U and U'CU."""
        return grams(effects, self.atlas.layout, self.atlas.degrees, self.atlas.ones)

    @abstractmethod
    def field(self, point: Point) -> Field:
        """Return the effects' precision."""

    @abstractmethod
    def update(
        self, point: Point, effects: np.ndarray, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""

    def leap(
        self, point: Point, regression: Regression, cells: Cells, tune: bool, rng: Generator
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


class SeparableUpdate(FieldUpdate):
    """The precision's own update, and a slice on rho."""

    def __init__(self, node: Variable, model: pm.Model) -> None:
        precision, rho, *_ = wiring.parameters(node)
        super().__init__(node, precision_update(precision, model), model)
        self.rho_name, limits = self.take(rho, UniformRV)
        self.limits, self.spectrum = np.array(limits, float), self.atlas.spectrum

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        super().start(point)
        if not -1 <= self.limits[0] < point[self.rho_name] < self.limits[1] <= 1:
            raise InputError(
                f"{self.rho_name!r} must start within its limits, and those in [-1, 1]."
            )

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        return self.node.owner.op.field(
            self.atlas, point[self.prior.precision_name], point[self.rho_name]
        )

    def update(
        self, point: Point, effects: np.ndarray, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        (own, _, across), rho = self.grams(effects), float(point[self.rho_name])
        stats = self.prior.update(point, float(len(effects)), own - rho * across, 1, rng)
        if tune:
            self.prior.adapt(stats)
        pull = float(np.vdot(point[self.prior.precision_name], across))
        point[self.rho_name] = np.array(
            draw_rho(rho, self.limits, self.spectrum, len(own), pull, rng)
        )
        return stats


class HeterogeneousUpdate(FieldUpdate):
    """Column updates that leave K_11 alone, a draw of it, and Hamiltonian moves on the map."""

    prior: GWishartUpdate

    def __init__(self, node: Variable, model: pm.Model) -> None:
        precision, spatial, *_ = wiring.parameters(node)
        super().__init__(node, precision_update(precision, model), model)
        if not isinstance(self.prior, GWishartUpdate):
            raise InputError(f"{node.name!r} needs a GWishart precision.")
        self.spatial_name, self.spatial_prior = self.take(spatial, SpatialWishartRV)

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        super().start(point)
        self.hamiltonian = hamiltonian_for(*self.spatial_prior)
        if np.isnan(self.atlas.invert(point[self.spatial_name])[1]):
            raise InputError(f"The initial {self.spatial_name!r} is not positive definite.")

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        params = point[self.prior.precision_name], point[self.spatial_name]
        return self.node.owner.op.field(self.atlas, *params)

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
        own, _, across = grams(effects, self.atlas.layout, field.diagonal, field.weights)
        first = point[prior.precision_name][0, 0]
        stats = prior.update_but_first(point, float(areas), (own + across) / first, rng)
        relative = point[prior.precision_name] / first
        prior.draw_overall_scale(point, rng)
        if sweep % DEAR_EVERY == 0:
            weighted, (a, b) = effects @ relative, self.atlas.borders.T
            scatter = np.r_[
                np.sum(weighted * effects, axis=1), np.sum(weighted[a] * effects[b], axis=1)
            ]
            entries = point[self.spatial_name]
            point[self.spatial_name] = self.hamiltonian.update(entries, size, scatter, tune, rng)
            stats[f"{self.spatial_name}_acceptance"] = float(self.hamiltonian.acceptance)
        return stats


class PairUpdate(GWishartUpdate):
    """The update of a `GWishartPair`, whose "count" is each eigenvalue's shares of A and B."""

    def corrects_ratio(self) -> bool:
        """Say whether the exchange algorithm is asked for."""
        return bool(self.fixed(self.params[2], "exchange"))

    def update(
        self, point: Point, count: Any, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        adjacency, pair, tally = (
            self.adjacency(point),
            np.array(point[self.precision_name]),
            np.zeros(3),
        )
        state = tally, adjacency, pair, self.shadow_for(adjacency, rng)
        scales = self.prior.scale + scatter
        for _ in range(sweeps):
            coregional.sweep(*state, self.graph_prior, self.prior, count, scales, rng)
            coregional.shear(pair, adjacency, self.prior.df, count, scales, rng)
        return self.store_tally(point, adjacency, pair, tally, sweeps)


class CoregionalUpdate(FieldUpdate):
    """Random walks and reversible jumps on the columns of both matrices."""

    sweeps = 10  # the data say little about rough patterns, so their precision mixes slowly

    def __init__(self, node: Variable, model: pm.Model) -> None:
        pair = wiring.parameters(node)[0]
        if not isinstance(wiring.op_of(pair), GWishartPairRV):
            raise InputError(f"{node.name!r} needs a GWishartPair.")
        super().__init__(node, PairUpdate(pair, model), model)
        wiring.require_only_child(self.prior.graph, pair, model)
        spectrum = self.atlas.spectrum
        self.least = spectrum[0]
        self.shares = np.array([spectrum - self.least, 1 - spectrum]) / (1 - self.least)

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        return self.node.owner.op.field(self.atlas, point[self.prior.precision_name], self.least)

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
