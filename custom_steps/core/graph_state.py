"""What a chain knows of one graph, whatever lives on its edges."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.graph import Graph, graph_odds
from custom_steps.core.stochastic_block import BlockUpdate, is_block_graph
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import GraphOdds, Pairs, take_log_odds


class GraphState:
    """A graph's variable, its prior as kernels take it, and the tally of its updates."""

    odds: GraphOdds
    free_pairs: int
    """How many pairs the prior leaves open."""
    held: bool
    tally: np.ndarray
    """For an update that has each pair's conditional probability: the sums since the last draw."""

    def __init__(
        self, rv: Variable, model: pm.Model, tallies: bool = False, directed: bool = False
    ) -> None:
        self.rv, self.model, self.name = rv, model, wiring.value_name(rv, model)
        self.blocks = BlockUpdate(rv, model) if is_block_graph(rv) else None
        self.tallies, self.directed = tallies, directed

    def weights(self, point: Point) -> list[np.ndarray]:
        """Return the parameters of the graph's distribution."""
        if self.blocks:
            return self.blocks.weights(point)
        role = f"The prior of {self.rv.name!r}"
        return [wiring.constant(x, self.model, role) for x in wiring.parameters(self.rv)]

    def start(self, point: Point) -> None:
        """Read the prior, forget any earlier chain, and check the first graph."""
        if self.blocks:
            self.blocks.start(point)
        weights = self.weights(point)
        self.pairs = Pairs.of(point[self.name], self.directed)
        self.odds, self.held = graph_odds(weights[0], weights[1], self.directed), False
        self.free_pairs = int(np.isfinite(self.odds.log_odds[self.pairs.mask]).sum())
        if self.tallies:
            self.tally = np.zeros((*self.odds.log_odds.shape, 2))
        if Graph.log_density(point[self.name], *weights) == -np.inf:
            raise InputError(
                f"The initial {self.name!r} has prior probability zero. Give one that has the "
                "forced edges, none of the forbidden ones, and an allowed size."
            )

    def learn_prior(self, point: Point, rng: Generator) -> None:
        """Draw the prior's own parameters given the graph, unless that is being held."""
        if self.blocks and not self.held:
            self.odds = self.blocks.step(point, self.adjacency(point), rng)

    def adjacency(self, point: Point) -> np.ndarray:
        """Return the point's graph as a new matrix."""
        return Pairs.of(point[self.name], self.directed).matrix(point[self.name])

    def is_smallest(self, point: Point) -> bool:
        """Say whether the point's graph has as few edges as the prior allows."""
        forced = np.count_nonzero(self.odds.log_odds[self.pairs.mask] == np.inf)
        fewest = max(forced, int(np.argmax(self.odds.size_weight > -np.inf)))
        return bool(point[self.name].sum() == fewest)

    def add_random_edges(self, point: Point, rate: float, rng: Generator) -> None:
        """Add each free edge with a probability, as far as the prior allows."""
        edges, (log_odds, size_weight) = point[self.name].copy(), self.odds
        free = np.flatnonzero(np.isfinite(log_odds[self.pairs.mask]) & (edges == 0))
        room = np.flatnonzero(size_weight > -np.inf)[-1] - np.count_nonzero(edges)
        edges[rng.choice(free, min(room, rng.binomial(len(free), rate)), replace=False)] = 1
        point[self.name] = edges

    def hold(self, point: Point) -> None:
        """Keep the point's graph fixed, until the next `start`."""
        log_odds = np.where(self.adjacency(point), np.inf, -np.inf)
        self.odds = GraphOdds(log_odds, np.zeros_like(self.odds.size_weight))
        self.free_pairs, self.held = 0, True

    def store(self, point: Point, adjacency: np.ndarray, flips_per_sweep: float) -> Stats:
        """Put a graph in the point, and return the statistics of the sweeps that led to it."""
        point[self.name] = adjacency[self.pairs.mask]
        return {f"{self.name}_acceptance": flips_per_sweep / max(self.free_pairs, 1)}

    def describe(self, point: Point) -> Stats:
        """Return the statistics that belong to a draw, and clear the tally."""
        stats: Stats = {f"{self.name}_size": float(np.count_nonzero(point[self.name]))}
        if self.tallies:
            stats[f"{self.name}_log_odds"] = take_log_odds(self.tally, self.pairs)
        return stats
