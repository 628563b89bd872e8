"""What every precision prior's update has in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.distribution import distribution_of, log_determinant, sampler_of
from custom_steps.core.graph import Graph, graph_odds
from custom_steps.core.rounding import rounding_error
from custom_steps.core.stochastic_block import BlockUpdate, is_block_graph
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import GraphOdds, to_edges, to_matrix

Stats = dict[str, Any]
"""Numbers, or for a whole draw also arrays."""
Count = Any
"""A number, or an array with one for each group."""
PROPOSALS_PER_DRAW = 3000  # which cost about as much as recording it


class PrecisionUpdate(ABC):
    """From a count n and a scatter matrix S to a new graph G and precision K.

    `step` leaves p(G, K) |K|^(n/2) exp(-tr(S K)/2) invariant. Parameters are read when a chain
    starts. What else an update can do, it declares by deriving from the classes in `abilities`.
    """

    graph_distribution: type[Graph]
    most_sweeps = 20
    """For each draw, by default."""
    bytes_for_a_pair = 0
    """In the statistics of each draw."""
    quicker = ""
    """A quicker way to a similar answer, for the notice before a long run."""

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        self.model, self.precision = model, precision
        self.graph, *self.params = wiring.parameters(precision)
        self.graph_name = wiring.value_name(self.graph, model)
        self.precision_name = wiring.value_name(precision, model)
        if distribution_of(self.graph) is not self.graph_distribution:
            raise InputError(
                f"{precision.name!r} needs a graph from {self.graph_distribution.__name__}, "
                f"which {self.graph.name!r} is not."
            )
        self.blocks = BlockUpdate(self.graph, model) if is_block_graph(self.graph) else None
        self.variables = [self.graph, precision, *(self.blocks.variables if self.blocks else [])]

    def fixed(self, tensor: Variable, role: str) -> np.ndarray:
        """Return the value of a parameter that must not be random."""
        return wiring.constant(tensor, self.model, f"The {role} of {self.precision.name!r}")

    def graph_weights(self, graph: Variable) -> list[np.ndarray]:
        """Return the parameters of a graph variable."""
        return [self.fixed(param, "graph prior") for param in wiring.parameters(graph)]

    def start(self, point: Point) -> None:
        """Read the parameters, forget any earlier chain, and check the first point."""
        if self.blocks:
            self.blocks.start(point)
        weights = self.blocks.weights(point) if self.blocks else self.graph_weights(self.graph)
        self.graph_prior, self.fresh, self.held = graph_odds(*weights), True, False
        self.free_pairs = int(np.isfinite(to_edges(self.graph_prior.log_odds)).sum())
        if Graph.log_density(point[self.graph_name], *weights) == -np.inf:
            raise InputError(
                f"The initial {self.graph_name!r} has prior probability zero. Give one that has "
                "the forced edges, none of the forbidden ones, and an allowed size."
            )
        self.check_first(np.array(point[self.precision_name]), point)

    def learn_graph_prior(self, point: Point, rng: Generator) -> None:
        """Draw the graph prior's own parameters given the graph, unless that is being held."""
        if self.blocks and not self.held:
            self.graph_prior = self.blocks.step(point, self.adjacency(point), rng)

    def check_first(self, value: np.ndarray, point: Point) -> None:
        """Refuse an initial precision that is not positive definite."""
        if np.isnan([log_determinant(k) for k in value.reshape(-1, *value.shape[-2:])]).any():
            raise InputError(f"The initial {self.precision_name!r} is not positive definite.")

    def is_blank(self, point: Point) -> bool:
        """Say whether the point has the default start: the smallest graph, and the identity."""
        forced = np.count_nonzero(self.graph_prior.log_odds == np.inf) // 2
        smallest = max(forced, int(np.argmax(self.graph_prior.size_weight > -np.inf)))
        identity = np.isin(point[self.precision_name], (0, 1)).all()
        return bool(identity and point[self.graph_name].sum() == smallest)

    def add_random_edges(self, point: Point, rate: float, rng: Generator) -> None:
        """Add each free edge with a probability, as far as the prior allows."""
        edges, (log_odds, size_weight) = point[self.graph_name].copy(), self.graph_prior
        free = np.flatnonzero(np.isfinite(to_edges(log_odds)) & (edges == 0))
        room = np.flatnonzero(size_weight > -np.inf)[-1] - np.count_nonzero(edges)
        edges[rng.choice(free, min(room, rng.binomial(len(free), rate)), replace=False)] = 1
        point[self.graph_name] = edges

    def hold_graph(self, point: Point) -> None:
        """Keep the point's graph fixed, until the next `start`."""
        log_odds = np.where(self.adjacency(point), np.inf, -np.inf)
        self.graph_prior = GraphOdds(log_odds, np.zeros_like(self.graph_prior.size_weight))
        self.free_pairs, self.held = 0, True

    def default_sweeps(self, point: Point) -> int:
        """Return enough sweeps to outweigh the cost of recording a draw."""
        pairs = len(point[self.graph_name])
        # A graph of a few nodes is forgotten within a few sweeps, so more would be wasted.
        return min(self.most_sweeps, 1 + pairs // 3, -(-PROPOSALS_PER_DRAW // pairs))

    def sweep_factor(self, count: Count, scatter: np.ndarray, sweeps: int) -> int:
        """Return a factor on the default ``sweeps``, for data on which they mix slowly."""
        return 1

    @abstractmethod
    def step(
        self, point: Point, count: Count, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""

    def adapt(self, stats: Stats) -> None:  # noqa: B027
        """Tune proposals from the latest statistics."""

    def adjacency(self, point: Point) -> np.ndarray:
        """Return the point's graph as a new matrix."""
        return to_matrix(point[self.graph_name])

    def working_precision(self, point: Point, df: Count, scale: np.ndarray) -> np.ndarray:
        """Return a copy of the point's precision; a first, identity one takes the data's scale."""
        precision, fresh, self.fresh = np.array(point[self.precision_name]), self.fresh, False
        if fresh and (precision == np.eye(precision.shape[-1])).all():
            return precision * (df / np.diagonal(scale, axis1=-2, axis2=-1))[..., None]
        return precision

    def check_finite(self, precision: np.ndarray, scatter: np.ndarray) -> None:
        """Stop if rounding has broken the precision, and name the columns to blame."""
        if not np.isfinite(precision).all():
            dims = self.model.named_vars_to_dims.get(self.precision_name, [None])
            nodes = self.model.coords.get(dims[-1]) or range(precision.shape[-1])
            raise rounding_error(self.precision_name, scatter, nodes)

    def store(
        self, point: Point, adjacency: np.ndarray, precision: np.ndarray, flips_per_sweep: float
    ) -> Stats:
        """Put a graph and a precision in the point, and return the graph's statistics."""
        point[self.graph_name], point[self.precision_name] = to_edges(adjacency), precision
        return {f"{self.graph_name}_acceptance": flips_per_sweep / max(self.free_pairs, 1)}

    def describe(self, point: Point) -> Stats:
        """Return the statistics that belong to a draw, and not to the sweeps before it."""
        return {f"{self.graph_name}_size": float(np.count_nonzero(point[self.graph_name]))}


def precision_update(precision: Variable, model: pm.Model) -> Any:
    """Return the update of a precision, whose graph and parameters must serve it alone."""
    if not issubclass(sampler := sampler_of(precision), PrecisionUpdate):
        raise InputError(
            f"{precision.name or 'The precision'} must come from a sparse prior, and pm.do cannot "
            "fix it. Leave it free."
        )
    update = sampler(precision, model)
    for rv in update.variables:
        if rv is not precision and not (update.blocks and rv in update.blocks.variables):
            wiring.require_only_child(rv, precision, model)
    return update


def precisions_in(model: pm.Model, kind: type = PrecisionUpdate) -> list[Variable]:
    """Return the free variables whose update is of some kind."""
    return [rv for rv in model.free_RVs if issubclass(sampler_of(rv), kind)]
