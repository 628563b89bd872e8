"""The adaptive slab: its distribution and its update. `kernels.adaptive` has the density."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.abilities import FreeOfUnits, PriorTerms
from custom_steps.core.distribution import as_float, log_determinant
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import SweepCost
from custom_steps.g_wishart.kernels.cliques import collinear_nodes
from custom_steps.numerics.graphs import prior_log_odds, to_edges, to_matrix
from custom_steps.numerics.univariate import choose
from custom_steps.spike_slab.distributions import JointlyRestricted
from custom_steps.spike_slab.kernels import adaptive, collinear_moves, exact_zeros, swaps
from custom_steps.spike_slab.kernels.adaptive import SIZES, TIE
from custom_steps.spike_slab.learned import SIZE, LearnedSlabUpdate

COLLINEAR_WORK, SWAP_WORK = 1_700, 200  # of one move, for each neighbour of a node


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


class AdaptiveSlabUpdate(LearnedSlabUpdate, FreeOfUnits):
    """Alternates a sweep with exact zeros and the slab's own parameters."""

    most_sweeps, cost = 5, SweepCost(call=130_000, pair=300, end=900, solve=3.5)

    def start(self, point: Point) -> None:
        """Read the parameters and their priors, and check the first point."""
        super().start(point)
        self.require_zeros(point)
        ones, (least, largest, *_) = np.ones(len(self.given[0])), self.priors[0]
        self.bounds = adaptive.Bounds(least * ones, largest * ones, *self.limits(SIZE))
        self.parts = SIZES * (to_edges(point[self.precision_name]) > 0)  # as a start, by sign alone

    @property
    def scales_name(self) -> str:  # type: ignore[override]
        """The scales' key in a point."""
        return self.names[0]

    def scale_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the largest value of each node's scale."""
        return self.bounds.least_scales, self.bounds.largest_scales

    def terms(self, point: Point) -> PriorTerms:
        """Return the prior's density, given each edge's part of the slab from the last step."""
        (scales, size, shares, positive, _), edges = self.read(point), point[self.graph.name]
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
        (scales, size, shares, positive, signs) = self.read(point)
        precision = point[self.precision_name]
        state = self.graph.adjacency(point), precision * np.outer(signs, signs), scales, size
        c = adaptive.walk_size_with_precision(*state, shares, positive, self.bounds, a, b, rng)
        point[self.precision_name] = precision * c**2
        point[self.names[1]] = np.asarray(size * c**2)
        return c

    def propose_flip(self, point: Point, rng: Generator) -> tuple[Point, float]:
        """Return the graph and K with one pair flipped, and the log ratio but for the likelihood.

        A new entry comes from the slab, whose density then cancels. `step` must follow.
        """
        scales, size, shares, positive, signs = self.read(point)
        edges, precision = np.array(point[self.graph.name]), np.array(point[self.precision_name])
        at, slab = rng.integers(len(edges)), adaptive.make_slab(size, shares, positive)
        (j, k), part = (x[at] for x in self.graph.pairs.ends), choose(slab.weights, 1.0, rng)
        edges[at] ^= 1
        entry = rng.normal(slab.means[part], slab.variances[part] ** 0.5) * edges[at]
        precision[j, k] = precision[k, j] = entry * signs[j] * signs[k] / (scales[j] * scales[k])
        odds = prior_log_odds(self.graph.odds, j, k, edges.sum() - edges[at])
        growth = log_determinant(precision) - log_determinant(point[self.precision_name])
        new = {self.graph.name: edges, self.precision_name: precision}
        return new, (odds if edges[at] else -odds) + (TIE - 1) * growth

    def step(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics.

        The sweeps see each node multiplied by its sign. The signs are drawn after them.
        """
        scales, size, shares, positive, signs = self.read(point)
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
            shares, positive = self.draw_shares(parts, shares, positive, rng)
        if not self.graph.held:
            positive = self.draw_signs(signs, to_edges(adjacency) == 1, parts, positive, rng)
        self.write(point, scales, size, shares, positive, signs.astype(np.int8))
        return self.store(point, adjacency, precision * turns, flips / (2 * sweeps))

    def sweep_work(self, point: Point) -> float:
        """Add the work of the moves among collinear nodes, most of which need an edge."""
        nodes, density = len(point[self.precision_name]), point[self.graph.name].mean()
        moves = collinear_moves.TURNS * nodes * self.collinear * density
        each_neighbour = COLLINEAR_WORK * moves + SWAP_WORK * self.rivals * nodes
        return super().sweep_work(point) + each_neighbour * (1 + density * nodes)

    def _first_scales(self, scales: np.ndarray, count: float, scatter: np.ndarray) -> np.ndarray:
        """Return the data's standard deviations, wherever the bounds allow them."""
        sd, (least, largest, *_) = np.sqrt(np.diag(scatter) / max(count, 1)), self.bounds
        return np.where((least < sd) & (sd < largest), sd, scales)
