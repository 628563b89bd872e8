"""The adaptive slab for several groups."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models import names
from bgm_models.names import Label
from bgm_models.priors.adaptive_slab import add_size, add_slab, floor_for, require_size
from bgm_models.priors.base import declare, graph_variable, matrix_dims
from bgm_models.priors.graph import BetaBinomial, Weights, count_pairs, read_graph_prior
from bgm_models.priors.joint import GroupData, JointPrior
from bgm_models.priors.simulation import drawn_together
from custom_steps.core.parameters import Share
from custom_steps.groups import joint_slab

# The shape of the diagonal's gamma prior, which is then nearly flat on the log scale. One that is
# flat on the entries themselves would find perfect correlations in a group of few rows.
VAGUE = 5e-5


@dataclass(frozen=True)
class JointSlab(JointPrior):
    """The `AdaptiveSlab` for several groups. It is the default of `joint_ggm`.

    A pair is absent, or shared, or different. A shared edge has the same partial correlation in
    all groups, whatever their spread. In one that differs, some groups depart from a common value,
    which may be 0. The share of the edges that differ is learned as ``difference_rate``, and the
    usual size of a departure as ``difference_size``. ``departure`` says which groups depart.

    Parameters
    ----------
    graph : graph prior, networkx graph or adjacency matrix
        For the pairs that have an edge in any group. Default: ``BetaBinomial(1, 1)``.
    smallest : float, optional
        As for `AdaptiveSlab`, with the rows of all groups.
    smallest_difference : float, optional
        ``difference_size`` is uniform from this to 0.7. By default it is 1.8 standard errors of the
        difference between a group of the median size and the rest, and at most 0.4.

    Examples
    --------
    >>> JointSlab()
    JointSlab(graph=BetaBinomial(a=1, b=1), smallest=None, smallest_difference=None)
    """

    in_words = (
        "a spike-and-slab prior under which each partial correlation is zero, equal in all groups "
        "or different, and whose slabs learn the sizes of the edges and of the differences"
    )

    graph: Any = field(default_factory=BetaBinomial)
    smallest: float | None = field(default=None, kw_only=True)
    smallest_difference: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set("graph", read_graph_prior(self.graph))
        for name in "smallest", "smallest_difference":
            if getattr(self, name) is not None:
                self._require_positive(name)
                require_size(getattr(self, name), name)

    def graph_weights(self, nodes: Sequence[Label]) -> Weights:
        """Return the nominal prior of the edges."""
        return self.graph.weights(nodes, False)

    def learned_edge_rate(self, edges: float, pairs: int) -> float | None:
        """Return the graph prior's learned rate, as `AdaptiveSlab` does."""
        return self.graph.learned_rate(edges, pairs)

    def build(
        self, nodes: Sequence[Label], groups: Sequence[Label], data: GroupData | None = None
    ) -> TensorVariable:
        """Settle the smallest sizes, so that the result records them, and add the variables."""
        rows, usual = (data.counts.sum(), np.median(data.counts)) if data else (0, 0)
        prior = replace(
            self,
            smallest=self.smallest or floor_for(rows),
            smallest_difference=self.smallest_difference
            or floor_for(rows and usual * (1 - usual / rows)),
        )
        declare(prior, nodes, "", [])
        pm.modelcontext(None).add_coord(names.GROUP, groups)
        diagonal = np.ones((len(groups), len(nodes))), 1.0  # which no likelihood of ranks sees
        if data and data.variances is not None:
            diagonal = data.variances, VAGUE
        with drawn_together(prior, nodes, groups=len(groups)):
            return prior._add_variables(nodes, *diagonal)

    def _add_variables(
        self, nodes: Sequence[Label], variances: np.ndarray, shape: float
    ) -> TensorVariable:
        assert self.smallest and self.smallest_difference
        weights, by_group = self.graph_weights(nodes), (names.GROUP, names.EDGE)
        graph = graph_variable(custom_steps.SlabGraph, self.graph, weights, nodes, "")
        slab = add_slab(self.smallest, len(nodes), "")
        size = add_size(names.DIFFERENCE_SIZE, self.smallest_difference)
        rate = Share(names.DIFFERENCE_RATE, 1, 1)
        counts = len(variances), count_pairs(nodes)
        departures = joint_slab.Departures(names.DEPARTURE, *counts, dims=by_group)
        pm.Deterministic(names.DIFFERENCE, departures.max(axis=0), dims=names.EDGE)
        dims = names.GROUP, *matrix_dims("")
        return joint_slab.JointSlab(
            names.PRECISION, graph, variances, *slab, size, rate, shape, departures, dims=dims
        )
