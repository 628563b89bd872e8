"""The G-Wishart prior, over all graphs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice
from bgm_models.inputs.moments import Moments
from bgm_models.inputs.square import SquareMatrix, read_covariance
from bgm_models.names import Label
from bgm_models.priors.base import matrix_dims
from bgm_models.priors.graph import BetaBinomial, FixedGraph, read_graph_prior
from bgm_models.priors.node_scales import determined_notes, least_ridges, variances_of
from bgm_models.priors.precision import PrecisionPrior

NOTES = {
    "exchange": "Edge probabilities use a close approximation where the graph is large or far from "
    "decomposable; in tests its bias is under 0.005.",
    "closed_form": "Edge probabilities use the closed form for decomposable graphs, which on other "
    "graphs is an approximation; in tests its bias is up to 0.05.",
}
LEARNED = "learned"
# Over its column's variance. It keeps a learned scale near the identity where edges are weak;
# without it, graphs grow dense and predict worse.
LARGEST_SCALE = 1.5


@dataclass(frozen=True)
class GWishart(PrecisionPrior):
    """A precision with any graph's zeros, and density ``|K|^((df - 2)/2) exp(-tr(scale K)/2)``.

    Parameters
    ----------
    df : float
        Above 2.
    scale : "learned", DataFrame or array, optional
        A positive definite matrix; by default the identity, which joins nearly collinear columns
        by false edges. ``"learned"`` is a diagonal matrix, stored as ``node_scale``, whose entries
        are uniform between nearly 0 and 1.5 times their column's variance (1 in `create`).
    graph : graph prior, networkx graph or adjacency matrix
        Default: ``BetaBinomial(1, 1)``.
    ratio : {"exchange", "closed_form"}
        How a flip gets the ratio of two graphs' normalising constants. ``"closed_form"`` uses
        the formula for decomposable graphs, which is an approximation for others and biases
        the edge rate. ``"exchange"`` corrects it with an auxiliary draw from the
        prior: exactly if the edge touches a small part of the graph, and otherwise from a Gibbs
        chain, as a far closer approximation. ``sample_stats`` counts both kinds of decision, as
        ``graph_exact_ratios`` and ``graph_approximate_ratios``.

    Examples
    --------
    >>> GWishart()
    GWishart(df=3, scale=None, graph=BetaBinomial(a=1, b=1), ratio='exchange')
    """

    in_words = "a G-Wishart prior on the precision matrix (Roverato, 2002)"

    df: float = 3
    scale: Any = None
    graph: Any = field(default_factory=BetaBinomial)
    ratio: str = "exchange"

    graph_distribution, distribution = custom_steps.Graph, custom_steps.GWishart

    def __post_init__(self) -> None:
        self._require_positive("df", above=2)
        self._set("graph", read_graph_prior(self.graph))
        if isinstance(self.scale, str):
            if self.scale != LEARNED:
                raise InputError(f"scale must be a matrix or {LEARNED!r}, not {self.scale!r}.")
        elif self.scale is not None:
            self._set("scale", read_covariance(self.scale, "The scale"))
        require_choice(self.ratio, "ratio", list(NOTES))

    @property
    def learns_scale(self) -> bool:
        """Whether the scale is learned."""
        return isinstance(self.scale, str)

    def exact_edge_probabilities(self, nodes: Sequence[Label]) -> np.ndarray | None:
        """Return those of the graph prior, since K's density is normalised for each graph."""
        return self.graph.implied_probabilities(nodes, self.decomposable)

    def notes(self, nodes: Sequence[Label], data: Moments | None) -> list[str]:
        """Name the approximation to the ratio, which a fixed graph lacks, and a raised bound."""
        notes = [] if isinstance(self.graph, FixedGraph) else [NOTES[self.ratio]]
        return notes + (determined_notes(nodes, data) if self.learns_scale else [])

    def require_fixed_scale(self, user: str, reason: str) -> None:
        """Refuse a learned scale, for a model that cannot use one."""
        if self.learns_scale:
            raise InputError(
                f"{user} cannot learn a G-Wishart's scale, since {reason}. Use priors.GWishart(), "
                "or give it a matrix as scale=."
            )

    def scale_matrix(self, nodes: Sequence[Label], data: Moments | None) -> np.ndarray:
        """Return a fixed scale in the nodes' order, or else the identity."""
        given = isinstance(self.scale, SquareMatrix)
        return self.scale.aligned(nodes, "The scale") if given else np.eye(len(nodes))

    def precision_given(
        self,
        graph: TensorVariable,
        nodes: Sequence[Label],
        prefix: str,
        data: Moments | None,
        name: str,
    ) -> TensorVariable:
        """Add any learned scale, and the precision."""
        exchange, dims = self.ratio == "exchange", matrix_dims(prefix)
        # A diagonal scale only rescales the nodes, so to ranks every such prior is the same.
        if self.learns_scale and not (data and data.scale_free):
            diagonal = _node_scales(data or Moments(np.eye(len(nodes))), prefix)
            return custom_steps.DiagonalGWishart(
                prefix + name, graph, self.df, diagonal, exchange, dims=dims
            )
        distribution = custom_steps.GWishart if exchange else custom_steps.ClosedFormGWishart
        scale = self.scale_matrix(nodes, data)
        return distribution(prefix + name, graph, self.df, scale, dims=dims)


def _node_scales(data: Moments, prefix: str) -> TensorVariable:
    """Add the diagonal of the scale, within bounds that follow the columns' variances."""
    variances = variances_of(data)
    return custom_steps.ScaleParameter(
        prefix + names.NODE_SCALE,
        least_ridges(data),
        LARGEST_SCALE * variances,
        variances,
        dims=prefix + names.NODE,
    )
