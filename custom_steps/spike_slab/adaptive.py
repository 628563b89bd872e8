"""The adaptive slab: its distribution and its update. `kernels.adaptive` has the density."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import FreeOfUnits, PriorTerms
from custom_steps.core.distribution import as_float, log_determinant
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.parameters import ScaleParameter, Share, Shares, Signs
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import SweepCost
from custom_steps.errors import InputError
from custom_steps.g_wishart.kernels.cliques import collinear_nodes
from custom_steps.numerics.graphs import to_edges, to_matrix
from custom_steps.spike_slab.distributions import JointlyRestricted
from custom_steps.spike_slab.kernels import adaptive, collinear_moves, exact_zeros, swaps
from custom_steps.spike_slab.kernels.adaptive import SIZES, TIE
from custom_steps.spike_slab.kernels.signs import update_signs
from custom_steps.spike_slab.update import SlabUpdate

KINDS = ScaleParameter, ScaleParameter, Shares, Share, Signs  # of the parameters, if they are free
COLLINEAR_WORK, SWAP_WORK = 1_700, 200  # of one move, for each neighbour of a node


class Parameters(NamedTuple):
    """Those of an `AdaptiveSlab`, after its graph."""

    scales: np.ndarray
    size: float
    shares: np.ndarray
    positive: float
    signs: np.ndarray


class AdaptiveSlab(JointlyRestricted):
    """A precision with exact zeros, whose other entries are near partial correlations of 3 sizes.

    Parameters
    ----------
    graph : SlabGraph variable
    scales : array of shape (p,), or ScaleParameter
        About each node's standard deviation given all the others.
    size : float, or ScaleParameter
        The smallest of the three sizes.
    size_shares : array of shape (3,), or Shares
    positive_share : float, or Share
        The share of the edges with a positive partial correlation, once each node is multiplied
        by its sign.
    signs : array of shape (p,), or Signs
    """

    signature = "(e),(p),(),(c),(),(p)->(p,p)"

    @classmethod
    def dist(cls, graph: Any, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, *as_float(*params[:-1]), params[-1], **kwargs)

    @classmethod
    def from_joint_draw(cls, value: np.ndarray, *params: Any) -> np.ndarray:
        """Return K, given a draw in which every node's scale was 1."""
        return value / np.outer(params[1], params[1])

    @staticmethod
    def log_density(precision: np.ndarray, edges: np.ndarray, *params: np.ndarray) -> float:
        """Return the log density, up to a constant that depends on nothing."""
        scales, size, size_shares, positive_share, signs = params
        units = np.outer(scales, scales)
        scaled, log_units = precision * units * np.outer(signs, signs), np.log(units)
        log_det, entries = log_determinant(scaled), to_edges(scaled)
        if np.isnan(log_det) or entries[edges == 0].any():
            return -np.inf
        slab = adaptive.make_slab(float(size), size_shares, float(positive_share))
        logp = (TIE - 1) * log_det - TIE * np.trace(scaled)
        log_jacobian = np.trace(log_units) + to_edges(log_units) @ edges
        return logp + adaptive.log_slab(slab, entries[edges == 1], 1.0) + log_jacobian


class AdaptiveSlabUpdate(SlabUpdate, FreeOfUnits):
    """Alternates a sweep with exact zeros and the slab's own parameters."""

    most_sweeps, cost = 5, SweepCost(call=130_000, pair=300, end=900, solve=3.5)

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        super().__init__(precision, model)
        owner = NodeUpdate(precision, model)
        self.names = [owner.take(rv, kind) for rv, kind in zip(self.params, KINDS, strict=True)]
        self.variables += owner.variables
        self.scales_name = self.names[0]

    def start(self, point: Point) -> None:
        """Read the parameters and their priors, and check the first point."""
        super().start(point)
        self.require_zeros(point)
        self.given, self.priors = [], []
        for rv, name in zip(self.params, self.names, strict=True):
            self.given.append(value := point[name] if name else self.fixed(rv, "slab"))
            own = [self.fixed(x, "slab's prior") for x in wiring.parameters(rv)] if name else []
            self.priors.append(own or [value, value])
            if rv is not self.params[-1] and not (np.isfinite(value) & (value > 0)).all():
                raise InputError(f"{rv.name or 'A parameter'} must be finite and above 0.")
        scales, _, shares, positive, signs = self.values(point)
        if not (positive < 1 and np.isclose(shares.sum(), 1)):
            raise InputError("The positive share must be below 1, and the sizes' must sum to 1.")
        if not (np.abs(signs) == 1).all():
            raise InputError("Each node's sign must be 1 or -1.")
        ones, (least, largest, *_) = np.ones(len(scales)), self.priors[0]
        self.bounds = adaptive.Bounds(least * ones, largest * ones, *map(float, self.priors[1][:2]))
        self.parts = SIZES * (to_edges(point[self.precision_name]) > 0)  # as a start, by sign alone

    def scale_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the largest value of each node's scale."""
        return self.bounds.least_scales, self.bounds.largest_scales

    def values(self, point: Point) -> Parameters:
        """Return copies of the parameters."""
        scales, size, shares, positive, signs = (
            np.array(point[name] if name else given, float)
            for name, given in zip(self.names, self.given, strict=True)
        )
        return Parameters(scales, float(size), shares, float(positive), signs)

    def terms(self, point: Point) -> PriorTerms:
        """Return the prior's density, given each edge's part of the slab from the last step."""
        (scales, size, shares, positive, _), edges = self.values(point), point[self.graph.name]
        slab, units = adaptive.make_slab(size, shares, positive), np.outer(scales, scales)
        ridge = to_matrix(edges / slab.variances[self.parts])
        scale = 2 * TIE * np.eye(len(scales)) - ridge * to_matrix(slab.means[self.parts])
        powers = 2 * TIE - 1 + self.graph.adjacency(point).sum(axis=1)
        return PriorTerms(powers, scale * units, ridge * units**2)

    def rescale_with_parameters(self, point: Point, a: float, b: float, rng: Generator) -> float:
        """Multiply the size by c^2 too, by random-walk steps with the slab's parts summed out.

        The edges see little but size / K, so given fixed scales neither can move far alone.
        """
        if not self.names[1] or self.graph.held:
            return 1.0
        own, precision = self.values(point), point[self.precision_name]
        state = self.graph.adjacency(point), precision * np.outer(own.signs, own.signs), *own[:-1]
        c = adaptive.walk_size_with_precision(*state, self.bounds, a, b, rng)
        point[self.precision_name] = precision * c**2
        point[self.names[1]] = np.asarray(own.size * c**2)
        return c

    def step(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics.

        The sweeps see each node multiplied by its sign. The signs are drawn after them.
        """
        scales, size, shares, positive, signs = self.values(point)
        if (
            self.fresh
            and self.scales_name
            and (point[self.precision_name] == np.eye(len(scales))).all()
        ):
            scales = self._first_scales(scales, count, scatter)
        adjacency, rows, count, flips = self.graph.adjacency(point), count, count + 2 * (TIE - 1), 0
        precision = self.working_precision(point, count + 2, scatter + np.diag(2 * TIE * scales**2))
        turns = np.outer(signs, signs)
        precision, scatter = precision * turns, scatter * turns
        state = adjacency, precision
        collinear = collinear_nodes(scatter, rows, collinear_moves.UNEXPLAINED) & (rows > 0)
        self.collinear = np.count_nonzero(collinear)
        for rivals in swaps.choose_rivals(scatter, sweeps, rng):
            self.rivals = len(rivals)
            slab, inverse = adaptive.make_slab(size, shares, positive), 1 / scales
            unit, scale = inverse[:, None] * inverse, scatter + np.diag(2 * TIE * scales**2)
            flips += exact_zeros.sweep(
                *state, self.graph.odds, slab, unit, count, scale, self.graph.tally, rng
            )
            self.check_finite(precision, scatter)
            if self.graph.held:
                continue  # a random graph's entries would draw the size to its floor, and trap it
            if len(rivals):
                flips += swaps.sweep(*state, self.graph.odds, slab, unit, count, scale, rivals, rng)
            if self.collinear > 1:
                prior = collinear_moves.Prior(self.graph.odds, slab, self.bounds)
                flips += collinear_moves.sweep(
                    *state, scales, prior, count, scatter, collinear, rng
                )
            size, parts = adaptive.update_slab(
                *state, scales, size, shares, positive, self.bounds, rng
            )
            shares, positive = self._draw_shares(parts, shares, positive, rng)
        if not self.graph.held:
            edges = to_edges(adjacency) == 1
            self.parts[edges] = (parts + SIZES * (to_edges(turns)[edges] < 0)) % (2 * SIZES)
            positive = self._draw_signs(signs, edges, positive, rng)
        values = scales, size, shares, positive, signs.astype(np.int8)
        for name, value in zip(self.names, values, strict=True):
            if name:
                point[name] = np.asarray(value)
        return self.store(point, adjacency, precision * turns, flips / (2 * sweeps))

    def sweep_work(self, point: Point) -> float:
        """Add the work of the moves among collinear nodes, most of which need an edge."""
        nodes, density = len(point[self.precision_name]), point[self.graph.name].mean()
        moves = collinear_moves.TURNS * nodes * self.collinear * density
        each_neighbour = COLLINEAR_WORK * moves + SWAP_WORK * self.rivals * nodes
        return super().sweep_work(point) + each_neighbour * (1 + density * nodes)

    def _draw_signs(
        self, signs: np.ndarray, edges: np.ndarray, positive: float, rng: Generator
    ) -> float:
        """Draw the signs in place, if they are free, and return the positive share."""
        if not self.names[4]:
            return positive
        edge_signs = to_matrix(edges * np.where(self.parts < SIZES, 1.0, -1.0))
        a, b = map(float, self.priors[3]) if self.names[3] else (0.0, 0.0)
        positive = update_signs(signs, edge_signs, positive, a, b, rng)
        if rng.random() < 0.5:  # the opposite signs are just as likely, and out of reach one by one
            signs *= -1
        return positive

    def _first_scales(self, scales: np.ndarray, count: float, scatter: np.ndarray) -> np.ndarray:
        """Return the data's standard deviations, wherever the bounds allow them."""
        sd, (least, largest, *_) = np.sqrt(np.diag(scatter) / max(count, 1)), self.bounds
        return np.where((least < sd) & (sd < largest), sd, scales)

    def _draw_shares(
        self, parts: np.ndarray, shares: np.ndarray, positive: float, rng: Generator
    ) -> tuple[np.ndarray, float]:
        """Draw the shares that are free, whose priors are conjugate to the parts' counts."""
        counts = np.bincount(parts, minlength=2 * SIZES)
        if self.names[2]:
            shares = rng.dirichlet(self.priors[2][0] + counts[:SIZES] + counts[SIZES:])
        if self.names[3]:
            (a, b), positives = self.priors[3], np.count_nonzero(parts < SIZES)
            positive = rng.beta(float(a) + positives, float(b) + len(parts) - positives)
        return shares, positive
