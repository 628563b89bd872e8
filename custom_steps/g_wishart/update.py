"""The update of a G-Wishart prior."""

from typing import NamedTuple

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import HoldsFirstEntry, PriorTerms
from custom_steps.core.distribution import is_a
from custom_steps.core.graph import Graph
from custom_steps.core.parameters import ScaleParameter
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import SweepCost
from custom_steps.errors import InputError
from custom_steps.g_wishart.distributions import ClosedFormGWishart
from custom_steps.g_wishart.kernels import any_graph, fixed_graph, pair_flips
from custom_steps.g_wishart.kernels.cliques import collinear_nodes, gibbs_cliques
from custom_steps.g_wishart.kernels.exchange import APPROXIMATE, EXACT, FLIPPED, Ratio
from custom_steps.g_wishart.kernels.node_scales import draw_scales
from custom_steps.numerics import wishart
from custom_steps.numerics.chordal import Elimination, is_decomposable, perfect_elimination

AUXILIARY_BURN_IN = 10
COLLINEAR_FACTOR, COLLINEAR_PAIRS = 4, 8000  # at most this many times the sweeps, and pairs in all


class Hyperparameters(NamedTuple):
    """W_G(df, scale)."""

    df: float
    scale: np.ndarray


class GWishartUpdate(HoldsFirstEntry):
    """Column updates that flip edges; on a fixed graph, block Gibbs or exact draws.

    Given the graph, the posterior is W_G(df + count, scale + scatter).
    """

    graph_distribution = Graph
    most_sweeps = 4  # each visits every pair twice, and leaves little of the graph before it
    cost = SweepCost(pair=150, end=800)

    def start(self, point: Point) -> None:
        """Read the parameters, forget the auxiliary chain, and check the first point."""
        super().start(point)
        self.hyperparameters = df, scale = Hyperparameters(
            float(self.fixed(self.params[0], "df")), self.scale(point)
        )
        roots, correlated = np.sqrt(np.diag(scale)), bool(np.triu(scale, 1).any()) or None
        constants = wishart.edge_constants(df, len(scale))
        correlation = scale / np.outer(roots, roots) if correlated else np.eye(len(scale))
        self.ratio = Ratio(
            df, correlation, correlated, np.log(roots), constants, self.corrects_ratio()
        )
        self.auxiliary_precision: np.ndarray | None = None
        self.collinear: np.ndarray | None = None
        adjacency = self.graph.adjacency(point)
        if np.triu(point[self.precision_name], 1)[..., adjacency == 0].any():
            raise InputError(
                f"The initial {self.precision_name!r} is not zero where the initial "
                f"{self.graph.name!r} has no edge. Give initvals for both, or for the graph alone."
            )
        self.exact_order: Elimination | None = None
        if not self.graph.free_pairs:
            self.fix_graph(point)

    def fix_graph(self, point: Point) -> None:
        """Hold the point's graph, and draw exactly if it is decomposable."""
        self.graph.hold(point)
        if is_decomposable(adjacency := self.graph.adjacency(point)):
            self.exact_order = perfect_elimination(adjacency)

    def scale(self, point: Point) -> np.ndarray:
        """Return the prior's scale matrix."""
        return self.fixed(self.params[1], "scale")

    def least_scale(self) -> np.ndarray:
        """Return the smallest scale that the prior allows."""
        return self.hyperparameters.scale

    def corrects_ratio(self) -> bool:
        """Say whether the exchange algorithm is asked for."""
        return not is_a(self.precision, ClosedFormGWishart)

    def terms(self, point: Point) -> PriorTerms:
        """Return the prior's density, given the point's graph."""
        return PriorTerms.wishart(
            self.hyperparameters.df, self.hyperparameters.scale, self.graph.adjacency(point)
        )

    def find_collinear(self, count: float, scatter: np.ndarray) -> np.ndarray:
        """Return which nodes get the moves for collinear ones. After tuning that stays fixed."""
        if self.collinear is None:
            self.collinear = collinear_nodes(self.least_scale() + scatter, count)
        return self.collinear

    def adapt(self, stats: Stats) -> None:
        """Look for collinear nodes again, since latent values may have shown more."""
        self.collinear = None

    def sweep_factor(self, count: float, scatter: np.ndarray, sweeps: int) -> int:
        """Return a factor on the default sweeps, since edges among collinear nodes mix slowly."""
        if not self.graph.free_pairs or not self.find_collinear(count, scatter).any():
            return 1
        return int(
            np.clip(COLLINEAR_PAIRS // (sweeps * self.graph.free_pairs), 1, COLLINEAR_FACTOR)
        )

    def step(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        df, adjacency, tally = (
            self.hyperparameters.df + count,
            self.graph.adjacency(point),
            np.zeros(3),
        )
        precision = self.working_precision(point, df, self.hyperparameters.scale + scatter)
        collinear = self.find_collinear(count, scatter)
        for _ in range(sweeps):
            scale = self.hyperparameters.scale + scatter
            if self.exact_order is not None:
                wishart.propose(precision, self.exact_order, df, scale, -np.inf, rng)
            else:
                self._sweep(tally, adjacency, precision, df, scale, collinear, rng)
            self.draw_scale(point, adjacency, precision, rng)
        self.check_finite(precision, scatter)
        return self.store_tally(point, adjacency, precision, tally, sweeps)

    def _sweep(
        self,
        tally: np.ndarray,
        adjacency: np.ndarray,
        precision: np.ndarray,
        df: float,
        scale: np.ndarray,
        collinear: np.ndarray,
        rng: Generator,
    ) -> None:
        if not self.graph.free_pairs:
            fixed_graph.gibbs_columns(precision, adjacency, df, scale, rng)
        else:
            ratio, auxiliary = self.ratio, self.auxiliary_precision_for(adjacency, rng)
            state = tally, adjacency, precision, auxiliary, self.graph.odds, ratio, df, scale
            any_graph.sweep(*state, -1, rng)
            if collinear.any():
                pair_flips.sweep(*state, collinear, rng)
            if ratio.exchange and ratio.correlated:
                gibbs_cliques(auxiliary, adjacency, collinear, ratio.df, ratio.correlation, rng)
        gibbs_cliques(precision, adjacency, collinear, df, scale, rng)

    def draw_scale(
        self, point: Point, adjacency: np.ndarray, precision: np.ndarray, rng: Generator
    ) -> None:
        """Update the scale, if it is learned."""

    def step_given_first_entry(
        self, point: Point, count: float, scatter: np.ndarray, rng: Generator, first: int = 0
    ) -> Stats:
        """Make one sweep without the column ``first``, which alone changes its diagonal entry."""
        adjacency, precision = self.graph.adjacency(point), np.array(point[self.precision_name])
        tally, prior, auxiliary = (
            np.zeros(3),
            self.hyperparameters,
            self.auxiliary_precision_for(adjacency, rng),
        )
        posterior = prior.df + count, prior.scale + scatter
        state = tally, adjacency, precision, auxiliary, self.graph.odds, self.ratio
        any_graph.sweep(*state, *posterior, first, rng)
        self.check_finite(precision, scatter)
        return self.store_tally(point, adjacency, precision, tally, 1)

    def store_tally(
        self,
        point: Point,
        adjacency: np.ndarray,
        precision: np.ndarray,
        tally: np.ndarray,
        sweeps: int,
    ) -> Stats:
        """Store the graph and the precision, and add how the flips were decided."""
        stats = self.store(point, adjacency, precision, tally[FLIPPED] / (2 * sweeps))
        return stats | {
            f"{self.graph.name}_exact_ratios": tally[EXACT] / sweeps,
            f"{self.graph.name}_approximate_ratios": tally[APPROXIMATE] / sweeps,
        }

    def auxiliary_precision_for(self, adjacency: np.ndarray, rng: Generator) -> np.ndarray:
        """Return the chain under the prior that gives approximate auxiliary draws."""
        if self.auxiliary_precision is None:
            df, scale = self.ratio.df, self.ratio.correlation
            self.auxiliary_precision = df * np.eye(len(scale))
            if self.ratio.exchange:
                fixed_graph.gibbs(
                    self.auxiliary_precision, adjacency, df, scale, AUXILIARY_BURN_IN, rng
                )
        return self.auxiliary_precision


class DiagonalGWishartUpdate(GWishartUpdate):
    """A `GWishartUpdate`, and after each sweep a conjugate draw of each node's scale."""

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        super().__init__(precision, model)
        self.diagonal, self.diagonal_name = self.params[1], ""
        if is_a(self.diagonal, ScaleParameter):
            self.diagonal_name = wiring.value_name(self.diagonal, model)
            self.variables.append(self.diagonal)

    @property
    def learns_size(self) -> bool:
        """Whether the diagonal is a variable."""
        return bool(self.diagonal_name)

    def scale(self, point: Point) -> np.ndarray:
        """Read the bounds, and return the first scale."""
        if not self.diagonal_name:
            self.lower = self.upper = self.fixed(self.diagonal, "scale").astype(float)
            if not (self.lower > 0).all():
                raise InputError(f"The scale of {self.precision_name!r} must be positive.")
            return np.diag(self.lower)
        first = point[self.diagonal_name]
        self.lower, self.upper = (
            self.fixed(bound, "scale") * np.ones(len(first))
            for bound in wiring.parameters(self.diagonal)[:2]
        )
        if not ((self.lower >= 0) & (self.lower < first) & (first < self.upper)).all():
            raise InputError(
                f"The initial {self.diagonal_name!r} must be positive, and within its prior's "
                f"bounds, such as {self.lower[0]:g} and {self.upper[0]:g} for the first node."
            )
        return np.diag(first)

    def least_scale(self) -> np.ndarray:
        """Return the smallest scale that the prior allows."""
        return np.diag(self.lower)

    def corrects_ratio(self) -> bool:
        """Say whether the exchange algorithm is asked for."""
        return bool(self.fixed(self.params[2], "exchange"))

    def draw_scale(
        self, point: Point, adjacency: np.ndarray, precision: np.ndarray, rng: Generator
    ) -> None:
        """Put a new diagonal in the point, and in the prior that the other moves see."""
        if self.diagonal_name:
            diagonal = point[self.diagonal_name] = point[self.diagonal_name].copy()
            draw_scales(
                diagonal, precision, adjacency, self.hyperparameters.df, self.lower, self.upper, rng
            )
            np.fill_diagonal(self.hyperparameters.scale, diagonal)
            self.ratio.log_roots[:] = np.log(diagonal) / 2
