"""The G-Wishart prior, over all graphs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models.inputs.arguments import require_choice
from bgm_models.inputs.moments import Moments
from bgm_models.inputs.square import read_covariance
from bgm_models.names import Label
from bgm_models.priors.graph import BetaBinomial, FixedGraph, read_graph_prior
from bgm_models.priors.precision import PrecisionPrior, matrix_dims

NOTES = {
    "exchange": "Where an exact auxiliary draw was too dear, the exchange algorithm used Gibbs "
    "sweeps instead, which is an approximation.",
    "closed_form": "The ratio of G-Wishart constants was approximated by its closed form for "
    "decomposable graphs.",
}


@dataclass(frozen=True)
class GWishart(PrecisionPrior):
    """A precision with any graph's zeros, and density |K|^((df - 2)/2) exp(-tr(scale K)/2).

    Parameters
    ----------
    df : float
        Above 2.
    scale : DataFrame or array, optional
        Positive definite. Default: the identity.
    graph : graph prior, networkx graph or adjacency matrix
        Default: ``BetaBinomial(1, 1)``.
    ratio : {"exchange", "closed_form"}
        How a flip gets the ratio of two graphs' normalising constants. ``"closed_form"`` uses
        the formula for decomposable graphs, which is an approximation for others and biases
        the edge rate. ``"exchange"`` corrects it with an auxiliary draw from the
        prior: exactly if the edge touches a small part of the graph, and otherwise with Gibbs
        sweeps as a far closer approximation. ``sample_stats`` counts both kinds of decision, as
        ``graph_exact_ratios`` and ``graph_approximate_ratios``.

    Examples
    --------
    >>> GWishart()
    GWishart(df=3, scale=None, graph=BetaBinomial(a=1, b=1), ratio='exchange')
    """

    df: float = 3
    scale: Any = None
    graph: Any = field(default_factory=BetaBinomial)
    ratio: str = "exchange"

    graph_distribution = custom_steps.Graph

    def __post_init__(self) -> None:
        self._require_positive("df", above=2)
        self._set("graph", read_graph_prior(self.graph))
        if self.scale is not None:
            self._set("scale", read_covariance(self.scale, "The scale"))
        require_choice(self.ratio, "ratio", list(NOTES))

    def notes(self, nodes: Sequence[Label], data: Moments | None) -> list[str]:
        """Name the approximation to the ratio; a fixed graph needs none."""
        return [] if isinstance(self.graph, FixedGraph) else [NOTES[self.ratio]]

    def scale_matrix(self, nodes: Sequence[Label], data: Moments | None) -> np.ndarray:
        """Return the scale in the nodes' order."""
        return np.eye(len(nodes)) if self.scale is None else self.scale.aligned(nodes, "The scale")

    def precision_given(
        self,
        graph: TensorVariable,
        nodes: Sequence[Label],
        prefix: str,
        data: Moments | None,
        name: str,
    ) -> TensorVariable:
        """Add the precision."""
        scale = self.scale_matrix(nodes, data)
        exchange = self.ratio == "exchange"
        distribution = custom_steps.GWishart if exchange else custom_steps.ClosedFormGWishart
        return distribution(prefix + name, graph, self.df, scale, dims=matrix_dims(prefix))
