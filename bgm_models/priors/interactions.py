"""The prior of a Markov random field."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.names import Label
from bgm_models.priors.adaptive_slab import add_slab, floor_for, require_size
from bgm_models.priors.base import EdgeKind, Prior, declare, graph_variable, matrix_dims
from bgm_models.priors.graph import BetaBinomial, Weights, read_graph_prior
from custom_steps import Graph
from custom_steps.core.wiring import gibbs_variable
from custom_steps.discrete.distributions import AdaptiveInteractions, NormalInteractions


@dataclass(frozen=True)
class Interactions(Prior):
    """The prior of `ising`: exact zeros, a slab for the edges' log odds ratios, and thresholds.

    By default the slab is that of `AdaptiveSlab`, and learns the edges' sizes and signs. It acts on
    a log odds ratio times its two items' standard deviations given the other items, which is about
    a partial correlation. So it suits items with any number of levels, however they are scored.

    Parameters
    ----------
    sd : float, optional
        Instead, each edge's log odds ratio is normal about 0, with this standard deviation.
    threshold_sd : float
        That of each threshold's normal prior about 0. A threshold is the log odds of a level
        against the one below, when all other items are at the middle of their scales.
    graph : graph prior, networkx graph or adjacency matrix
        Default: ``BetaBinomial(1, 1)``.
    smallest : float, optional
        As for `AdaptiveSlab`.

    Examples
    --------
    >>> Interactions(sd=1)
    Interactions(sd=1, threshold_sd=5, graph=BetaBinomial(a=1, b=1), smallest=None)
    """

    in_words = "a spike-and-slab prior with exact zeros on the log odds ratios"
    edge_kind = EdgeKind(
        names.INTERACTION,
        "log_odds_ratio",
        "log odds ratio",
        "Log odds ratio",
        strong=0.6,
        table="log_odds_ratios",
    )

    sd: float | None = None
    threshold_sd: float = 5
    graph: Any = field(default_factory=BetaBinomial)
    smallest: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self._set("graph", read_graph_prior(self.graph))
        given = [name for name in ("sd", "smallest") if getattr(self, name) is not None]
        self._require_positive("threshold_sd", *given)
        if len(given) > 1:
            raise InputError("smallest bounds the learned slab, which sd replaces. Give only one.")
        if self.smallest is not None:
            require_size(self.smallest, "smallest")

    def graph_weights(self, nodes: Sequence[Label]) -> Weights:
        """Return the graph prior's parameters."""
        return self.graph.weights(nodes, False)

    def exact_edge_probabilities(self, nodes: Sequence[Label]) -> np.ndarray | None:
        """Return the graph prior's own, since every graph and every interaction is allowed."""
        return self.graph.implied_probabilities(nodes, False)

    def learned_edge_rate(self, edges: float, pairs: int) -> float | None:
        """Return the graph prior's. Else a sparse table would be evidence against every pair."""
        return self.graph.learned_rate(edges, pairs)

    def build(
        self, nodes: Sequence[Label], steps: Sequence[str], scales: np.ndarray, rows: int
    ) -> tuple[Any, Any]:
        """Add the interactions, with their graph and their slab, and the thresholds."""
        if self.sd is None and self.smallest is None:  # so that the result records it
            return replace(self, smallest=floor_for(rows)).build(nodes, steps, scales, rows)
        declare(self, nodes, "", [])
        pm.modelcontext(None).add_coord(names.STEP, steps)
        graph = graph_variable(Graph, self.graph, self.graph_weights(nodes), nodes, "")
        name, dims = names.INTERACTION, matrix_dims("")
        if self.smallest is None:
            theta = NormalInteractions(name, graph, self.sd, np.ones(len(nodes)), dims=dims)
        else:
            scale = pm.Data(names.COLUMN_SCALE, scales, dims=names.NODE)
            slab = add_slab(self.smallest, len(nodes), "")
            theta = AdaptiveInteractions(name, graph, scale, *slab, dims=dims)
        tau = gibbs_variable(pm.Normal, names.THRESHOLD, 0, self.threshold_sd, dims=names.STEP)
        return theta, tau
