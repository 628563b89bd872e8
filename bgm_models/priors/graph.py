"""Priors over graphs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special, stats

from bgm_models.errors import InputError
from bgm_models.inputs.square import SquareMatrix, read_square
from bgm_models.names import Label
from bgm_models.priors.counts import TABLE_NODES, log_counts
from bgm_models.priors.value import Value
from custom_steps.numerics.graphs import to_edges


class Weights(NamedTuple):
    """The parameters of `custom_steps.Graph`."""

    edge_prior: np.ndarray
    size_weight: np.ndarray
    beta: tuple[float, float] | None = None

    @classmethod
    def by_edge(cls, edge_prior: np.ndarray) -> "Weights":
        """Weigh each edge by itself."""
        return cls(edge_prior, np.zeros(len(edge_prior) + 1))

    @classmethod
    def by_size(cls, size_weight: np.ndarray, beta: tuple[float, float] | None) -> "Weights":
        """Weigh a graph by its size alone."""
        return cls(np.full(len(size_weight) - 1, 0.5), size_weight, beta)


def count_pairs(nodes: Sequence[Label]) -> int:
    """Return the number of possible edges."""
    return len(nodes) * (len(nodes) - 1) // 2


def log_graphs_by_size(pairs: int) -> np.ndarray:
    """Return the log of the number of graphs of each size, decomposable or not."""
    sizes = np.arange(pairs + 1)
    return -np.log(pairs + 1) - special.betaln(sizes + 1, pairs - sizes + 1)


def _equal_probabilities(log_pmf: np.ndarray) -> np.ndarray:
    """Share the expected size equally among the pairs, given each size's log weight."""
    pairs = len(log_pmf) - 1
    return np.full(pairs, special.softmax(log_pmf) @ np.arange(pairs + 1) / pairs)


class GraphPrior(Value, ABC):
    """The base of the graph priors."""

    has_variables: ClassVar[bool] = False
    """Whether `create` adds some to the model."""

    @abstractmethod
    def weights(self, nodes: Sequence[Label], decomposable: bool) -> Weights:
        """Return the prior over all graphs on the nodes, or over the decomposable ones."""

    def create(self, weights: Weights, nodes: Sequence[Label], prefix: str) -> Sequence[Any]:
        """Add any variables of this prior; return the graph's parameters, given its `weights`."""
        return weights

    def treats_nodes_alike(self) -> bool:
        """Say whether nothing but the `weights` tells one node from another."""
        return True

    def learned_rate(self, edges: float, pairs: int) -> float | None:
        """Return the posterior mean of a common edge rate, given that of the number of edges."""
        return None

    def implied_probabilities(
        self, nodes: Sequence[Label], decomposable: bool
    ) -> np.ndarray | None:
        """Return each edge's probability, or None if counts of graphs do not give it."""
        edge_prior, size_weight, _ = self.weights(nodes, decomposable)
        if not decomposable and not size_weight.any():
            return edge_prior
        if np.ptp(edge_prior) > 0 or (decomposable and len(nodes) > TABLE_NODES):
            return None
        graphs = log_counts(len(nodes)) if decomposable else log_graphs_by_size(len(edge_prior))
        sizes = np.arange(len(size_weight))
        return _equal_probabilities(graphs + size_weight + sizes * special.logit(edge_prior[0]))


@dataclass(frozen=True)
class Uniform(GraphPrior):
    """Every allowed graph is equally likely, which favours graphs with half of all edges.

    Examples
    --------
    >>> Uniform()
    Uniform()
    """

    def weights(self, nodes: Sequence[Label], decomposable: bool) -> Weights:
        """Return equal weights."""
        return Weights.by_edge(np.full(count_pairs(nodes), 0.5))


@dataclass(frozen=True)
class Bernoulli(GraphPrior):
    """Independent edges.

    Under a decomposable prior, or a spike-and-slab one, the true edge rate differs from ``p``:
    see `bgm_models.prior_edge_probabilities`.

    Parameters
    ----------
    p : float, DataFrame or array
        The probability of an edge, or a symmetric matrix of them in which 0 forbids an edge and
        1 forces it. A DataFrame is matched to the variables by label. The diagonal is ignored.

    Examples
    --------
    >>> Bernoulli(0.2)
    Bernoulli(p=0.2)
    """

    p: Any

    def __post_init__(self) -> None:
        if isinstance(self.p, Real):
            if not 0 <= float(self.p) <= 1:
                raise InputError(f"An edge probability must lie in [0, 1], not {self.p!r}.")
            self._set("p", float(self.p))
            return
        matrix = read_square(self.p, "The edge prior", diagonal=False)
        if (outside := (matrix.values < 0) | (matrix.values > 1)).any():
            raise InputError(f"Edge probabilities must lie in [0, 1], not {matrix.cell(outside)}.")
        self._set("p", matrix)

    def weights(self, nodes: Sequence[Label], decomposable: bool) -> Weights:
        """Return each edge's probability."""
        if isinstance(self.p, SquareMatrix):
            return Weights.by_edge(to_edges(self.p.aligned(nodes, "The edge prior")))
        return Weights.by_edge(np.full(count_pairs(nodes), self.p))


@dataclass(frozen=True)
class BetaBinomial(GraphPrior):
    """Independent edges whose common rate is learned, with a Beta(a, b) prior.

    Parameters
    ----------
    a, b : float

    Examples
    --------
    >>> BetaBinomial(1, 9)
    BetaBinomial(a=1, b=9)
    """

    a: float = 1
    b: float = 1

    def __post_init__(self) -> None:
        self._require_positive("a", "b")

    def learned_rate(self, edges: float, pairs: int) -> float | None:
        """Return the mean of Beta(a + edges, b + pairs - edges)."""
        return (self.a + edges) / (self.a + self.b + pairs)

    def weights(self, nodes: Sequence[Label], decomposable: bool) -> Weights:
        """Return each size's weight, with the rate integrated out."""
        sizes = np.arange(count_pairs(nodes) + 1)
        log_weight = special.betaln(self.a + sizes, self.b + sizes[::-1])
        return Weights.by_size(log_weight - special.betaln(self.a, self.b), (self.a, self.b))


@dataclass(frozen=True)
class SizeBased(GraphPrior):
    """A prior on the number of edges, with all allowed graphs of one size equally likely.

    By default every size is equally likely (Armstrong et al., section 3.4). Among decomposable
    graphs this needs `bgm_models.decomposable_counts`, which are exact up to 100 nodes and
    approximated by simulation beyond.

    Parameters
    ----------
    a, b : float
        The size is beta-binomial with these parameters.
    pmf : sequence of float, optional
        Instead, the probabilities of 0, 1, ..., p(p - 1)/2 edges, or weights in proportion.
        Chains move one edge at a time, so the sizes with weight must be two or more in a row.

    Examples
    --------
    >>> SizeBased(1, 4)
    SizeBased(a=1, b=4)
    >>> SizeBased(pmf=[4, 3, 2, 1])
    SizeBased(pmf=<4 sizes>)
    """

    a: float = 1
    b: float = 1
    pmf: Any = None

    def __post_init__(self) -> None:
        self._require_positive("a", "b")
        if self.pmf is None:
            return
        if (self.a, self.b) != (1, 1):
            raise InputError("Give SizeBased either a and b or a pmf, not both.")
        pmf = np.asarray(self.pmf)
        if pmf.ndim != 1 or pmf.dtype.kind not in "biuf" or not ((pmf >= 0) & (pmf < np.inf)).all():
            raise InputError("The pmf must be a list of non-negative numbers, one for each size.")
        allowed = np.flatnonzero(pmf)
        if len(allowed) < 2 or (np.diff(allowed) > 1).any():
            raise InputError(
                "The pmf must be positive on two or more sizes in a row, without gaps, because "
                "chains move one edge at a time. Give the sizes between a small weight."
            )
        self._set("pmf", tuple(pmf.astype(float).tolist()))

    def __repr__(self) -> str:
        if self.pmf is None:
            return f"SizeBased(a={self.a}, b={self.b})"
        return f"SizeBased(pmf=<{len(self.pmf)} sizes>)"

    def learned_rate(self, edges: float, pairs: int) -> float | None:
        """Return that of the beta-binomial, unless a pmf takes its place."""
        return None if self.pmf else BetaBinomial(self.a, self.b).learned_rate(edges, pairs)

    def log_pmf(self, pairs: int) -> np.ndarray:
        """Return the log probability of each size."""
        if self.pmf is None:
            return stats.betabinom.logpmf(np.arange(pairs + 1), pairs, self.a, self.b)
        if len(self.pmf) != pairs + 1:
            raise InputError(
                f"The pmf has {len(self.pmf)} entries, but these variables need {pairs + 1}, "
                f"for 0 to {pairs} edges."
            )
        return special.xlogy(1, np.array(self.pmf) / sum(self.pmf))

    def weights(self, nodes: Sequence[Label], decomposable: bool) -> Weights:
        """Return each size's probability, shared among its graphs."""
        pairs = count_pairs(nodes)
        log_pmf = self.log_pmf(pairs)
        if decomposable:
            return Weights.by_size(log_pmf - log_counts(len(nodes)), None)
        beta = (self.a, self.b) if self.pmf is None else None
        return Weights.by_size(log_pmf - log_graphs_by_size(pairs), beta)

    def implied_probabilities(self, nodes: Sequence[Label], decomposable: bool) -> np.ndarray:
        """Return each edge's probability, which needs no counts."""
        return _equal_probabilities(self.log_pmf(count_pairs(nodes)))


@dataclass(frozen=True)
class FixedGraph(GraphPrior):
    """One known graph: what a networkx graph or an adjacency matrix given as ``graph=`` becomes."""

    adjacency: Any

    def __post_init__(self) -> None:
        matrix = read_square(self.adjacency, "The fixed graph", diagonal=False)
        if (other := ~np.isin(matrix.values, (0, 1))).any():
            raise InputError(
                f"A fixed graph holds only 0 and 1, not {matrix.cell(other)}. For edge "
                "probabilities use priors.Bernoulli(matrix)."
            )
        self._set("adjacency", matrix)

    def __repr__(self) -> str:
        return f"<fixed graph with {int(self.adjacency.values.sum()) // 2} edges>"

    def weights(self, nodes: Sequence[Label], decomposable: bool) -> Weights:
        """Force the graph's edges and forbid the rest."""
        return Weights.by_edge(1.0 * self.edges(nodes))

    def edges(self, nodes: Sequence[Label]) -> np.ndarray:
        """Return 0 or 1 for each pair of the nodes."""
        return to_edges(self.adjacency.aligned(nodes, "The fixed graph")).astype(np.int8)


def read_graph_prior(graph: Any) -> GraphPrior:
    """Return what was passed as ``graph=`` as a graph prior."""
    if isinstance(graph, GraphPrior):
        return graph
    if graph is None or isinstance(graph, Real | str | type | Value):
        raise InputError(
            "graph= takes priors.Uniform(), Bernoulli(p), BetaBinomial(a, b), SizeBased(), "
            f"StochasticBlock(), a networkx graph or an adjacency matrix, not {graph!r}."
        )
    return FixedGraph(graph)
