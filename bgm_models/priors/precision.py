"""What the priors on a precision matrix share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import pymc as pm
from pytensor.tensor import TensorVariable

from bgm_models import names
from bgm_models.errors import InputError, listing
from bgm_models.inputs.labels import plain_labels, read_nodes
from bgm_models.inputs.moments import Moments
from bgm_models.inputs.square import require_decomposable
from bgm_models.names import Label
from bgm_models.priors.graph import GraphPrior, Weights
from bgm_models.priors.value import Value, encode
from bgm_models.records import write_record
from custom_steps.core.compat import protect_observed
from custom_steps.numerics.chordal import is_decomposable
from custom_steps.numerics.graphs import to_matrix


class PrecisionPrior(Value, ABC):
    """The base of the priors on a graph and its precision matrix."""

    graph: Any
    decomposable: ClassVar[bool] = False
    graph_distribution: ClassVar[type[pm.Distribution]]

    def create(self, nodes: int | Iterable[Any], prefix: str = "") -> TensorVariable:
        """Add the graph and the precision to the model in context.

        Parameters
        ----------
        nodes : list of names, or int
            The variables, in the order of the Gaussian node's columns.
        prefix : str
            Goes before every variable and dimension name, to tell two priors in a model apart.

        Returns
        -------
        TensorVariable
            The precision, for ``pm.MvNormal(tau=...)`` or ``custom_steps.PrecisionNormal``.

        Examples
        --------
        >>> from bgm_models import priors
        >>> with pm.Model() as model:
        ...     precision = priors.HyperInverseWishart(scale="identity").create(["a", "b", "c"])
        >>> model.free_RVs
        [graph, tau, precision]
        """
        return self.build(read_nodes(nodes), prefix, None)

    def build(self, nodes: Sequence[Label], prefix: str, data: Moments | None) -> TensorVariable:
        """Do the work of `create`; factories call this with what they know of the data."""
        graph = self.create_graph(nodes, prefix, data)
        return self.precision_given(graph, nodes, prefix, data, names.PRECISION)

    def create_graph(
        self, nodes: Sequence[Label], prefix: str, data: Moments | None
    ) -> TensorVariable:
        """Add the prior's dimensions, its record and its graph."""
        weights = self.graph_weights(nodes)
        declare(self, nodes, prefix, self.notes(nodes, data))
        return self.graph_distribution(prefix + names.GRAPH, *weights, dims=prefix + names.EDGE)

    def graph_weights(self, nodes: Sequence[Label]) -> Weights:
        """Return the graph prior's parameters, checked against this prior's demands."""
        graph: GraphPrior = self.graph
        weights = graph.weights(nodes, self.decomposable)
        forced = to_matrix((weights.edge_prior == 1).astype("int8"))
        if self.decomposable and not is_decomposable(forced):
            require_decomposable(forced, nodes, "A fixed graph, or the graph of forced edges,")
        return weights

    def notes(self, nodes: Sequence[Label], data: Moments | None) -> list[str]:
        """Name any approximation, for the result and its report."""
        return []

    @abstractmethod
    def precision_given(
        self,
        graph: TensorVariable,
        nodes: Sequence[Label],
        prefix: str,
        data: Moments | None,
        name: str,
    ) -> TensorVariable:
        """Add the precision under a name, and any parameters of its own."""


def declare(prior: Value, nodes: Sequence[Label], prefix: str, notes: list[str]) -> None:
    """Add a prior's dimensions and its record to the model in context."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("Call create inside a model: `with pm.Model(): ...`.")
    if model.name_for(prefix + names.GRAPH) in model.named_vars:
        raise InputError(
            f"The model already has a variable {prefix + names.GRAPH!r}. Give this prior its "
            "own names with prefix=, as in create(nodes, prefix='second_')."
        )
    protect_observed(model)
    node, node_aux, edge = (prefix + dim for dim in (names.NODE, names.NODE_AUX, names.EDGE))
    for dim, labels in {node: nodes, node_aux: nodes, edge: names.edge_labels(nodes)}.items():
        if (own := model.coords.get(dim)) is None:
            model.add_coord(dim, labels)
        elif plain_labels(own) != plain_labels(labels):  # the model's may be dates or periods
            raise InputError(
                f"The model's dimension {dim!r} has the labels {listing(own, 3)}, and the prior "
                f"needs it for {listing(labels, 3)}. Give the same ones, or use prefix=."
            )
    facts = {"prior": encode(prior), "nodes": list(nodes), "notes": notes}
    write_record(prefix + names.PRIOR_RECORD, facts)


def matrix_dims(prefix: str) -> tuple[str, str]:
    """Return the dimensions of a matrix over the nodes."""
    return prefix + names.NODE, prefix + names.NODE_AUX
