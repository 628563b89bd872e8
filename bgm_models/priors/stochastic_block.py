"""The graph prior in which blocks of nodes have edge rates of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pymc as pm

from bgm_models import names
from bgm_models.inputs.labels import read_grouping
from bgm_models.names import Label
from bgm_models.priors.graph import BetaBinomial, GraphPrior, Weights, count_pairs
from custom_steps.core.parameters import Share
from custom_steps.core.stochastic_block import MOST_BLOCKS, Partition, block_weights


@dataclass(frozen=True)
class StochasticBlock(GraphPrior):
    """Edges whose rate is learned for each block of nodes, and for each pair of blocks.

    The rates are uniform, and stored as ``edge_rate``. Learned blocks are stored as ``community``,
    and `bgm_models.communities` summarises them. Their prior is a Chinese restaurant process with
    concentration 1, and at most 30 blocks. A decomposable prior cannot take this one.

    Parameters
    ----------
    groups : dict, Series or list, optional
        Each variable's block. By default the blocks, and their number, are learned.

    Examples
    --------
    >>> StochasticBlock({"a": "food", "b": "food", "c": "drink"})
    StochasticBlock(groups=<2 groups>)
    """

    groups: Any = None

    has_variables = True

    def __post_init__(self) -> None:
        if self.groups is not None:
            self._set("groups", read_grouping(self.groups))

    def weights(self, nodes: Sequence[Label], decomposable: bool) -> Weights:
        """Return each edge's probability with the rates averaged out, if the groups fit."""
        if self.groups is not None:
            self.groups.aligned(nodes)
        return Weights.by_edge(np.full(count_pairs(nodes), 0.5))

    def treats_nodes_alike(self) -> bool:
        """Say whether no groups are given."""
        return self.groups is None

    def learned_rate(self, edges: float, pairs: int) -> float | None:
        """Return the rate over all blocks."""
        return BetaBinomial().learned_rate(edges, pairs)

    def create(self, weights: Weights, nodes: Sequence[Label], prefix: str) -> Sequence[Any]:
        """Add the blocks, unless they are given, and the rates."""
        if self.groups is None:
            labels: Sequence[Label] = range(min(len(nodes), MOST_BLOCKS))
            block: Any = Partition(prefix + names.COMMUNITY, len(nodes), dims=prefix + names.NODE)
        else:
            groups = self.groups.aligned(nodes)
            labels = list(dict.fromkeys(groups))
            block = np.array([labels.index(group) for group in groups])
        pairs = [names.edge_label(*pair) for pair in combinations_with_replacement(labels, 2)]
        pm.modelcontext(None).add_coord(dim := prefix + names.COMMUNITY_PAIR, pairs)
        ones = np.ones(len(pairs))
        rates = Share(prefix + names.EDGE_RATE, ones, ones, dims=dim)
        return block_weights(rates, block, count_pairs(nodes))
