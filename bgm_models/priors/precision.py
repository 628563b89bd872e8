"""What the priors on a precision matrix share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import pymc as pm
from pytensor.tensor import TensorVariable

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.labels import read_nodes
from bgm_models.inputs.moments import Moments
from bgm_models.inputs.square import SquareMatrix, require_decomposable
from bgm_models.names import Label
from bgm_models.priors.base import Prior, choices_of, declare, graph_variable
from bgm_models.priors.graph import GraphPrior, Weights
from bgm_models.priors.simulation import drawn_together
from custom_steps import updates
from custom_steps.numerics.chordal import is_decomposable
from custom_steps.numerics.graphs import to_matrix


class PrecisionPrior(Prior, ABC):
    """The base of the priors on a graph and its precision matrix."""

    graph: Any
    decomposable: ClassVar[bool] = False
    graph_distribution: ClassVar[type[pm.Distribution]]
    distribution: ClassVar[Any]
    """Of the precision. Its update decides what the prior `can` do."""

    @classmethod
    def can(cls, ability: type) -> bool:
        """Say whether the prior's update has one of the `abilities`."""
        return updates.can(cls.distribution, ability)

    @property
    def has_units(self) -> bool:
        """Whether the prior has a scale matrix, and so acts on the data in their own units."""
        return isinstance(getattr(self, "scale", None), SquareMatrix)

    def require_fixed_scale(self, user: str, reason: str) -> None:
        """Refuse a learned scale that the prior could not hold fixed for a model."""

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

    def build(
        self, nodes: Sequence[Label], prefix: str, data: Moments | None, name: str = names.PRECISION
    ) -> TensorVariable:
        """Do the work of `create`; factories call this with what they know of the data."""
        with drawn_together(self, nodes, prefix):
            graph = self.create_graph(nodes, prefix, data)
            return self.precision_given(graph, nodes, prefix, data, name)

    def build_without_data(self, nodes: Sequence[Label], n_groups: int) -> None:
        """Add the prior alone to the model in context."""
        self.create(nodes)

    def create_graph(
        self, nodes: Sequence[Label], prefix: str, data: Moments | None
    ) -> TensorVariable:
        """Add the prior's dimensions, its record and its graph."""
        weights = self.graph_weights(nodes)
        declare(self, nodes, prefix, self.notes(nodes, data))
        return graph_variable(self.graph_distribution, self.graph, weights, nodes, prefix)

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


def require_ability(prior: Any, ability: type, user: str) -> None:
    """Refuse a prior whose update lacks an ability, and name those that have it."""
    if not (isinstance(prior, PrecisionPrior) and prior.can(ability)):
        choices = choices_of(PrecisionPrior, lambda kind: kind.can(ability))
        raise InputError(
            f"{user} takes {choices}, not {prior!r}. A graph prior goes inside one, as graph=."
        )
