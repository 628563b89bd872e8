"""What every precision prior's update has in common."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.distribution import distribution_of, log_determinant
from custom_steps.core.graph import Graph
from custom_steps.core.graph_state import GraphState
from custom_steps.core.rounding import rounding_error
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import SweepCost
from custom_steps.errors import InputError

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
    has_graph = True
    tallies = False
    """Whether it has each pair's conditional probability."""
    cost = SweepCost()

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        self.model, self.precision = model, precision
        graph, *self.params = wiring.parameters(precision)
        self.graph = GraphState(graph, model, self.tallies)
        self.precision_name = wiring.value_name(precision, model)
        if distribution_of(graph) is not self.graph_distribution:
            raise InputError(
                f"{precision.name!r} needs a graph from {self.graph_distribution.__name__}, "
                f"which {graph.name!r} is not."
            )
        blocks = self.graph.blocks
        self.variables = [graph, precision, *(blocks.variables if blocks else [])]

    def alone(self) -> Self:
        """Return this update, once it is sure that its variables serve no other node."""
        blocks = self.graph.blocks
        for rv in self.variables:
            if rv is not self.precision and not (blocks and rv in blocks.variables):
                wiring.require_only_child(rv, self.precision, self.model)
        return self

    def fixed(self, tensor: Variable, role: str) -> np.ndarray:
        """Return the value of a parameter that must not be random."""
        return wiring.constant(tensor, self.model, f"The {role} of {self.precision.name!r}")

    def start(self, point: Point) -> None:
        """Read the parameters, forget any earlier chain, and check the first point."""
        self.graph.start(point)
        self.fresh = True
        self.check_first(np.array(point[self.precision_name]), point)

    def check_first(self, value: np.ndarray, point: Point) -> None:
        """Refuse an initial precision that is not positive definite."""
        if np.isnan([log_determinant(k) for k in value.reshape(-1, *value.shape[-2:])]).any():
            raise InputError(f"The initial {self.precision_name!r} is not positive definite.")

    def is_blank(self, point: Point) -> bool:
        """Say whether the point has the default start: the smallest graph, and the identity."""
        identity = np.isin(point[self.precision_name], (0, 1)).all()
        return bool(identity and self.graph.is_smallest(point))

    def add_random_edges(self, point: Point, rate: float, rng: Generator) -> None:
        """Add each free edge with a probability, as far as this prior allows."""
        self.graph.add_random_edges(point, rate, rng)

    def sweep_work(self, point: Point) -> float:
        """Return the `work` of one sweep from the point."""
        return self.cost.at(point[self.graph.name])

    def default_sweeps(self, point: Point) -> int:
        """Return enough sweeps to outweigh the cost of recording a draw."""
        pairs = len(point[self.graph.name])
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
        point[self.precision_name] = precision
        return self.graph.store(point, adjacency, flips_per_sweep)
