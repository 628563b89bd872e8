"""The update of a G-Wishart prior."""

import numpy as np
from numpy.random import Generator

from custom_steps.distributions.graph import GraphRV
from custom_steps.distributions.wishart import ClosedFormGWishartRV
from custom_steps.errors import InputError
from custom_steps.kernels import any_graph, g_wishart, wishart
from custom_steps.kernels.any_graph import APPROXIMATE, EXACT, FLIPPED
from custom_steps.kernels.chordal import is_decomposable, perfect_elimination
from custom_steps.steps.precision_update import PrecisionUpdate, PriorTerms, Stats
from custom_steps.steps.wiring import Point

SHADOW_BURN_IN = 10


class GWishartUpdate(PrecisionUpdate):
    """Column updates that flip edges; on a fixed graph, block Gibbs or exact draws."""

    graph_op = GraphRV
    most_sweeps = 4  # each visits every pair twice, and leaves little of the graph before it

    def start(self, point: Point) -> None:
        """Read the parameters, forget the shadow chain, and check the first point."""
        super().start(point)
        (df, scale), exchange = self.params[:2], self.corrects_ratio()
        self.prior = any_graph.Prior(
            float(self.fixed(df, "df")), self.fixed(scale, "scale"), exchange
        )
        self.shadow_is_correlated = exchange and np.triu(self.prior.scale, 1).any()
        self.shadow: np.ndarray | None = None
        adjacency = self.adjacency(point)
        if np.triu(point[self.precision_name], 1)[..., adjacency == 0].any():
            raise InputError(
                f"The initial {self.precision_name!r} is not zero where the initial "
                f"{self.graph_name!r} has no edge. Give initvals for both, or for the graph alone."
            )
        exact = not self.free_pairs and is_decomposable(adjacency)
        self.exact_order = perfect_elimination(adjacency) if exact else None

    def corrects_ratio(self) -> bool:
        """Say whether the exchange algorithm is asked for."""
        return not isinstance(self.precision.owner.op, ClosedFormGWishartRV)

    def terms(self, point: Point) -> PriorTerms:
        """Return the prior's density, given the point's graph."""
        return PriorTerms.wishart(self.prior.df, self.prior.scale, self.adjacency(point))

    def update(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        df, scale = self.prior.df + count, self.prior.scale + scatter
        adjacency = self.adjacency(point)
        precision, tally = self.working_precision(point, df, scale), np.zeros(3)
        if self.exact_order is not None:
            wishart.propose(precision, self.exact_order, df, scale, -np.inf, rng)
        elif not self.free_pairs:
            g_wishart.gibbs(precision, adjacency, df, scale, sweeps, rng)
        else:
            prior, shadow = self.prior, self.shadow_for(adjacency, rng)
            state = tally, adjacency, precision, shadow
            for _ in range(sweeps):
                any_graph.sweep(*state, self.graph_prior, prior, df, scale, 0, rng)
                g_wishart.gibbs_cliques(precision, adjacency, df, scale, rng)
                if self.shadow_is_correlated:
                    g_wishart.gibbs_cliques(shadow, adjacency, prior.df, prior.scale, rng)
        return self.store_tally(point, adjacency, precision, tally, sweeps)

    def update_but_first(
        self, point: Point, count: float, scatter: np.ndarray, rng: Generator
    ) -> Stats:
        """Do one sweep of `update` given the first diagonal entry."""
        adjacency, precision = self.adjacency(point), np.array(point[self.precision_name])
        tally, prior, shadow = np.zeros(3), self.prior, self.shadow_for(adjacency, rng)
        posterior = prior.df + count, prior.scale + scatter
        any_graph.sweep(
            tally, adjacency, precision, shadow, self.graph_prior, prior, *posterior, 1, rng
        )
        return self.store_tally(point, adjacency, precision, tally, 1)

    def store_tally(
        self,
        point: Point,
        adjacency: np.ndarray,
        precision: np.ndarray,
        tally: np.ndarray,
        sweeps: int,
    ) -> Stats:
        """Do `store`, and add how the flips were decided."""
        stats = self.store(point, adjacency, precision, tally[FLIPPED] / (2 * sweeps))
        return stats | {
            f"{self.graph_name}_exact_ratios": tally[EXACT] / sweeps,
            f"{self.graph_name}_approximate_ratios": tally[APPROXIMATE] / sweeps,
        }

    def shadow_for(self, adjacency: np.ndarray, rng: Generator) -> np.ndarray:
        """Return the chain under the prior from which approximate auxiliary draws start."""
        if self.shadow is None:
            df, scale, exchange = self.prior
            self.shadow = np.diag(df / np.diag(scale))
            g_wishart.gibbs(self.shadow, adjacency, df, scale, SHADOW_BURN_IN * exchange, rng)
        return self.shadow
