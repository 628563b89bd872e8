"""What every precision prior's update has in common."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.distribution import log_determinant
from custom_steps.core.graph import GraphRV, graph_logp, graph_prior
from custom_steps.core.rounding import rounding_error
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import GraphOdds, to_edges, to_matrix

Stats = dict[str, float]
Count = Any
"""A number, or an array with one for each group."""
PROPOSALS_PER_DRAW = 3000  # which cost about as much as recording it


class PriorTerms(NamedTuple):
    """A prior's density as row and column j of K are multiplied by a factor c.

    It is c^powers[j] exp(-tr(scale K)/2 - sum over the pairs of ridge K^2 / 2), with the Jacobian.
    """

    powers: np.ndarray
    scale: np.ndarray
    ridge: np.ndarray

    @classmethod
    def wishart(cls, df: float, scale: np.ndarray, adjacency: np.ndarray) -> "PriorTerms":
        """Return the terms of W_G(df, scale)."""
        return cls(df - 1 + adjacency.sum(axis=1), scale, np.zeros(scale.shape))


class PrecisionUpdate(ABC):
    """From a count and a scatter matrix to a new graph and precision.

    The likelihood is |K|^(count/2) exp(-tr(scatter K)/2). Parameters are read when a chain starts.
    """

    graph_op: type[GraphRV]
    most_sweeps = 20
    """For each draw, by default."""
    quicker = ""
    """A quicker way to a similar answer, for the notice before a long run."""

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        self.model, self.precision = model, precision
        self.graph, *self.params = wiring.parameters(precision)
        self.graph_name = wiring.value_name(self.graph, model)
        self.precision_name = wiring.value_name(precision, model)
        if type(wiring.op_of(self.graph)) is not self.graph_op:
            raise InputError(
                f"{precision.name!r} needs a graph from {self.graph_op._print_name[0]}, "
                f"which {self.graph.name!r} is not."
            )
        self.variables = [self.graph, precision]

    @property
    def learns_size(self) -> bool:
        """Whether the size of the prior's scale is a variable."""
        return False

    def fixed(self, tensor: Variable, role: str) -> np.ndarray:
        """Return the value of a parameter that must not be random."""
        return wiring.constant(tensor, self.model, f"The {role} of {self.precision.name!r}")

    def graph_weights(self, graph: Variable) -> list[np.ndarray]:
        """Return the parameters of a graph variable."""
        return [self.fixed(param, "graph prior") for param in wiring.parameters(graph)]

    def start(self, point: Point) -> None:
        """Read the parameters, forget any earlier chain, and check the first point."""
        weights = self.graph_weights(self.graph)
        self.graph_prior, self.fresh = graph_prior(*weights), True
        self.free_pairs = int(np.isfinite(to_edges(self.graph_prior.log_odds)).sum())
        if graph_logp(point[self.graph_name], *weights) == -np.inf:
            raise InputError(
                f"The initial {self.graph_name!r} has prior probability zero. Give one that has "
                "the forced edges, none of the forbidden ones, and an allowed size."
            )
        self.check_first(np.array(point[self.precision_name]), point)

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
        self.free_pairs = 0

    def default_sweeps(self, point: Point) -> int:
        """Return enough sweeps to outweigh the cost of recording a draw."""
        pairs = len(point[self.graph_name])
        # A graph of a few nodes is forgotten within a few sweeps, so more would be wasted.
        return min(self.most_sweeps, 1 + pairs // 3, -(-PROPOSALS_PER_DRAW // pairs))

    def effort(self, count: Count, scatter: np.ndarray, sweeps: int) -> int:
        """Return a factor on the default ``sweeps``, for data on which they mix slowly."""
        return 1

    @abstractmethod
    def update(
        self, point: Point, count: Count, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""

    def terms(self, point: Point) -> PriorTerms:
        """Return the prior's density, for moves that rescale a single precision."""
        raise NotImplementedError

    def draw_overall_scale(self, point: Point, rng: Generator) -> None:
        """Draw a factor on a Wishart precision whose size the likelihood does not see."""
        precision, terms = point[self.precision_name], self.terms(point)
        factor = rng.chisquare(np.sum(terms.powers + 1)) / np.vdot(terms.scale, precision)
        point[self.precision_name] = factor * precision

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
