"""The two classes from which users derive priors of their own."""

import json
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models.errors import InputError
from bgm_models.inputs.moments import Moments
from bgm_models.names import Label
from bgm_models.priors.base import Prior, matrix_dims
from bgm_models.priors.graph import Bernoulli, BetaBinomial, GraphPrior, Weights, read_graph_prior
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.priors.value import Value, decode, encode
from custom_steps.custom.update import UserPrecision


class UndefinedPriorError(InputError):
    """A result's prior is a user's class, which this process does not have."""


def _require_plain(prior: Value) -> None:
    """Refuse a prior that a result's record would not give back as it is."""
    try:
        hash(prior)
        plain = vars(decode(json.loads(json.dumps(encode(prior))))) == vars(prior)
    except (TypeError, ValueError, KeyError):
        plain = False
    if not plain:
        raise InputError(
            f"{type(prior).__name__} must be a @dataclass(frozen=True) whose fields are numbers, "
            "text, priors, or tuples of those, so that a result can record it."
        )


class CustomGraph(GraphPrior):
    """The base of a graph prior of your own, which goes wherever ``graph=`` does.

    Derive a frozen dataclass, and override either method or both. A graph's weight is the product
    of its edges' odds, times the weight of its size.

    - ``edge_probabilities(self, nodes)`` returns what `Bernoulli` takes: a number, or a matrix over
      the nodes. Default: 0.5.
    - ``size_log_weights(self, pairs)`` returns the log weight of one graph with each of 0, 1, ...,
      ``pairs`` edges. Default: zeros.

    Examples
    --------
    >>> @dataclass(frozen=True)
    ... class MeanDegree(CustomGraph):
    ...     degree: float
    ...
    ...     def edge_probabilities(self, nodes):
    ...         return self.degree / (len(nodes) - 1)
    >>> from bgm_models import prior_edge_probabilities, priors
    >>> prior_edge_probabilities(priors.GWishart(graph=MeanDegree(2)), 9).attrs["edge_rate"]
    0.25
    """

    def edge_probabilities(self, nodes: Sequence[Label]) -> Any:
        """Return a probability, or a symmetric matrix of them."""
        return 0.5

    def size_log_weights(self, pairs: int) -> Any:
        """Return the log weight of a graph of each size."""
        return np.zeros(pairs + 1)

    def weights(self, nodes: Sequence[Label], decomposable: bool) -> Weights:
        """Check what the two methods return."""
        _require_plain(self)
        edge_prior = Bernoulli(self.edge_probabilities(nodes)).weights(nodes, False).edge_prior
        size_weight = np.array(self.size_log_weights(len(edge_prior)), float)
        allowed = np.flatnonzero(size_weight > -np.inf)
        numbers = size_weight.shape == (len(edge_prior) + 1,) and (size_weight < np.inf).all()
        if not (numbers and len(allowed) > 1 and (np.diff(allowed) == 1).all()):
            raise InputError(
                f"{type(self).__name__}.size_log_weights must give {len(edge_prior) + 1} numbers, "
                "finite on two or more sizes in a row, since chains move one edge at a time."
            )
        return Weights(edge_prior, size_weight)

    def placeholder(self) -> Value | None:
        """Return what a record gives back where the class is not defined."""
        return UndefinedGraph(repr(self))


@dataclass(frozen=True)
class CustomPrecision(PrecisionPrior):
    """The base of a precision prior of your own, with its own sampler.

    It works in `ggm`, `copula_ggm`, ``Separable`` and `create`. Derive a frozen dataclass with two
    methods, in which ``adjacency`` is a boolean matrix:

    - ``log_density(self, adjacency, precision)`` returns log p(K | G), up to a constant that does
      not depend on the graph. It is called only for a positive definite K.
    - ``sweep(self, adjacency, precision, log_odds, count, scatter, rng)`` changes the first two in
      place, and must leave ``p(G) p(K | G) |K|^(count/2) exp(-tr(scatter K)/2)`` invariant.
      ``log_odds(i, j)`` gives the graph prior's log odds of an edge, given the rest of
      ``adjacency``; they are infinite if it is forced or forbidden. Use only ``rng``.

    The prior is restricted to positive definite matrices as a whole, as `SpikeSlab` is. The manual
    has a complete example.

    Parameters
    ----------
    graph : graph prior, networkx graph or adjacency matrix
        Default: ``BetaBinomial(1, 1)``.

    Examples
    --------
    >>> sorted(CustomPrecision.__abstractmethods__)
    ['log_density', 'sweep']
    """

    graph: Any = field(default_factory=BetaBinomial, kw_only=True)

    graph_distribution, distribution = custom_steps.SlabGraph, UserPrecision

    def __post_init__(self) -> None:
        self._set("graph", read_graph_prior(self.graph))

    @abstractmethod
    def log_density(self, adjacency: np.ndarray, precision: np.ndarray) -> float:
        """Return log p(K | G)."""

    @abstractmethod
    def sweep(
        self,
        adjacency: np.ndarray,
        precision: np.ndarray,
        log_odds: Callable[[int, int], float],
        count: float,
        scatter: np.ndarray,
        rng: Generator,
    ) -> None:
        """Update the graph and the precision in place."""

    def graph_weights(self, nodes: Sequence[Label]) -> Weights:
        """Return the graph prior's parameters, even if ``__post_init__`` was overridden."""
        _require_plain(self)
        return read_graph_prior(self.graph).weights(nodes, False)

    def treats_nodes_alike(self) -> bool:
        """Say no, since that is not known."""
        return False

    def precision_given(
        self,
        graph: TensorVariable,
        nodes: Sequence[Label],
        prefix: str,
        data: Moments | None,
        name: str,
    ) -> TensorVariable:
        """Add the precision."""
        return UserPrecision(prefix + name, graph, len(nodes), self, dims=matrix_dims(prefix))

    def placeholder(self) -> Value | None:
        """Return what a record gives back where the class is not defined."""
        return UndefinedPrecision(repr(self))


@dataclass(frozen=True, repr=False)
class _Undefined(Value):
    """A user's prior in a loaded result, known only by how it printed."""

    text: str

    def __repr__(self) -> str:
        return self.text

    def refuse(self, *arguments: Any, **keywords: Any) -> Any:
        raise UndefinedPriorError(f"The class of {self.text} is not defined here. Define it first.")


class UndefinedGraph(_Undefined, GraphPrior):
    """Stands for a `CustomGraph`."""

    weights = _Undefined.refuse


class UndefinedPrecision(_Undefined, Prior):
    """Stands for a `CustomPrecision`."""

    graph_weights = _Undefined.refuse
