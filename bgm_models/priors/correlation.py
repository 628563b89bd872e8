"""Priors on the correlation matrix of a latent Gaussian model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pymc as pm
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models import names
from bgm_models.names import Label
from bgm_models.priors.base import Prior, declare, graph_variable, matrix_dims
from bgm_models.priors.graph import Bernoulli, BetaBinomial, Weights, read_graph_prior
from bgm_models.priors.simulation import drawn_together
from bgm_models.priors.spike_slab import require_narrow_spike
from custom_steps.latent import correlation_priors

UNIFORM_NOTE = (
    "Under MarginalUniform every draw has every edge. Read the partial correlations and their "
    "intervals."
)


class CorrelationPrior(Prior, ABC):
    """The base of the priors on a graph and a correlation matrix."""

    graph: Any
    graph_distribution: ClassVar[type[pm.Distribution]]
    notes: ClassVar[list[str]] = []

    def graph_weights(self, nodes: Sequence[Label]) -> Weights:
        """Return the nominal prior of the edges."""
        return self.graph.weights(nodes, False)

    @abstractmethod
    def correlation_given(self, graph: TensorVariable) -> TensorVariable:
        """Add the correlation matrix."""

    def build_without_data(self, nodes: Sequence[Label], n_groups: int) -> None:
        """Add the prior alone to the model in context."""
        self.build(nodes)

    def build(self, nodes: Sequence[Label]) -> TensorVariable:
        """Add the graph and the correlation matrix to the model in context."""
        weights = self.graph_weights(nodes)
        declare(self, nodes, "", self.notes)
        with drawn_together(self, nodes):
            graph = graph_variable(self.graph_distribution, self.graph, weights, nodes, "")
            return self.correlation_given(graph)


@dataclass(frozen=True)
class MarginalUniform(CorrelationPrior):
    """Every correlation is uniform on (-1, 1), and the graph is complete.

    References
    ----------
    Barnard, McCulloch and Meng (2000), Statistica Sinica 10, 1281-1311.

    Examples
    --------
    >>> MarginalUniform()
    MarginalUniform()
    """

    in_words = "a marginally uniform prior on the correlations (Barnard et al., 2000)"

    graph, graph_distribution = Bernoulli(1), custom_steps.Graph
    notes: ClassVar[list[str]] = [UNIFORM_NOTE]

    def correlation_given(self, graph: TensorVariable) -> TensorVariable:
        """Add the correlation matrix."""
        return correlation_priors.MarginalUniform(names.CORRELATION, graph, dims=matrix_dims(""))


@dataclass(frozen=True)
class SpikeSlabCorrelation(CorrelationPrior):
    """A correlation matrix whose inverse has small entries (the spike) or free ones (an edge).

    Its true edge rate is below the graph prior's nominal one:
    `bgm_models.prior_edge_probabilities` simulates it.

    Parameters
    ----------
    v0, v1 : float
        The standard deviations of the spike and of the slab.
    lam : float
        The inverse's diagonal is penalised by ``exp(-lam / 2 * entry)``, which favours weak
        dependence.
    graph : graph prior, networkx graph or adjacency matrix
        Default: ``BetaBinomial(1, 1)``. In a ``Bernoulli`` matrix, 1 forces an edge that the
        questionnaire implies.

    References
    ----------
    Li (2018), PhD thesis, University of Washington, chapter 3.

    Examples
    --------
    >>> SpikeSlabCorrelation()
    SpikeSlabCorrelation(v0=0.02, v1=1, lam=1, graph=BetaBinomial(a=1, b=1))
    """

    in_words = "a spike-and-slab prior on the inverse correlation matrix (Li, 2018)"

    v0: float = 0.02
    v1: float = 1
    lam: float = 1
    graph: Any = field(default_factory=BetaBinomial)

    graph_distribution = custom_steps.SlabGraph

    def __post_init__(self) -> None:
        self._require_positive("v0", "v1", "lam")
        require_narrow_spike(self.v0, self.v1)
        self._set("graph", read_graph_prior(self.graph))

    def correlation_given(self, graph: TensorVariable) -> TensorVariable:
        """Add the correlation matrix."""
        return correlation_priors.SpikeSlabCorrelation(
            names.CORRELATION, graph, self.v0, self.v1, self.lam, dims=matrix_dims("")
        )
