"""What every prior that a factory takes can say of itself, and how a factory asks for one."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.description import GraphRecord
from bgm_models.errors import InputError, listing
from bgm_models.inputs.labels import plain_labels
from bgm_models.names import Label
from bgm_models.priors.graph import GraphPrior, Weights, read_graph_prior
from bgm_models.priors.value import Value, encode
from custom_steps.core.compat import protect_observed


class EdgeKind(NamedTuple):
    """What lives on a graph's edges. Summaries call an edge's number its *weight*."""

    variable: str = names.PRECISION
    """The matrix that has the weights; those of a precision are its partial correlations."""
    column: str = "partial_correlation"
    in_words: str = "partial correlation"
    symbol: str = "Partial r"
    strong: float = 0.3
    """No weaker edge is drawn at full width, or the strongest of some faint ones would look so."""
    directed: bool = False
    table: str = "partial_correlations"
    """The public function that returns the weights."""
    if_present: bool = False
    """Whether a weight's interval must also hold if the edge is known to be there."""


class Prior(Value):
    """The base of the priors that hold a graph."""

    edge_kind: ClassVar[EdgeKind] = EdgeKind()
    in_words: ClassVar[str] = "a prior of our own"
    """For the methods in a report, with any citation from its references."""
    edge_odds_depend_on: ClassVar[tuple[str, ...]] = ()
    """The parameters that change the edges' prior odds if ``pm.do`` fixes them."""

    def of_graph(self) -> "Prior":
        """Return the simplest prior with the same distribution of the graph."""
        return self

    def graph_weights(self, nodes: Sequence[Label]) -> Weights:
        """Return the nominal prior of the edges."""
        raise NotImplementedError

    def exact_edge_probabilities(self, nodes: Sequence[Label]) -> np.ndarray | None:
        """Return each edge's true prior probability, or None if it must be simulated."""
        return None

    def learned_edge_rate(self, edges: float, pairs: int) -> float | None:
        """Return a rate that Bayes factors take in place of the prior's, given the mean size."""
        return None

    def treats_nodes_alike(self) -> bool:
        """Say whether nothing but the `graph_weights` tells one node from another."""
        graph = getattr(self, "graph", None)
        return graph is None or graph.treats_nodes_alike()

    def build_without_data(self, nodes: Sequence[Label], n_groups: int) -> None:
        """Add the prior alone to the model in context."""
        raise NotImplementedError


def choices_of(kind: Any, suits: Callable[[Any], bool] = bool) -> str:
    """List our priors of some kind, for a message."""
    ours = [x for x in kind.__subclasses__() or [kind] if not inspect.isabstract(x) and suits(x)]
    return " or ".join(f"priors.{x.__name__}()" for x in ours)


def read_prior(prior: Any, kind: type, default: Prior, factory: str) -> Any:
    """Return the default for None, and refuse a prior of another kind."""
    if prior is None:
        return default
    if not isinstance(prior, kind):
        hint = " A graph prior goes inside one, as graph=." if isinstance(prior, GraphPrior) else ""
        raise InputError(f"{factory} takes {choices_of(kind)} as its prior, not {prior!r}.{hint}")
    return prior


def model_in_context() -> pm.Model:
    """Return the model to which a prior adds its variables."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("Call create inside a model: `with pm.Model(): ...`.")
    return model


def declare(prior: Prior, nodes: Sequence[Label], prefix: str, notes: list[str]) -> None:
    """Add a prior's dimensions and its record to the model in context."""
    model = model_in_context()
    if model.name_for(prefix + names.GRAPH) in model.named_vars:
        raise InputError(
            f"The model already has a variable {prefix + names.GRAPH!r}. Give this prior its "
            "own names with prefix=, as in create(nodes, prefix='second_')."
        )
    protect_observed(model)
    node, node_aux, edge = (prefix + dim for dim in (names.NODE, names.NODE_AUX, names.EDGE))
    edges = names.edge_labels(nodes, prior.edge_kind.directed)
    for dim, labels in {node: nodes, node_aux: nodes, edge: edges}.items():
        if (own := model.coords.get(dim)) is None:
            model.add_coord(dim, labels)
        elif plain_labels(own) != plain_labels(labels):  # the model's may be dates or periods
            raise InputError(
                f"The model's dimension {dim!r} has the labels {listing(own, 3)}, and the prior "
                f"needs it for {listing(labels, 3)}. Give the same ones, or use prefix=."
            )
    GraphRecord(encode(prior), list(nodes), notes, prior.defaults()).write(prefix)


def graph_variable(
    distribution: Any, graph: Any, weights: Weights, nodes: Sequence[Label], prefix: str
) -> Any:
    """Add a graph to the model in context, after any variables of its graph prior."""
    parameters = read_graph_prior(graph).create(weights, nodes, prefix)
    return distribution(prefix + names.GRAPH, *parameters, dims=prefix + names.EDGE)


def matrix_dims(prefix: str) -> tuple[str, str]:
    """Return the dimensions of a matrix over the nodes."""
    return prefix + names.NODE, prefix + names.NODE_AUX
