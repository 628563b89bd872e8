"""The spike-and-slab prior on a precision."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.labels import Grouping, read_grouping
from bgm_models.inputs.moments import Moments
from bgm_models.names import Label
from bgm_models.priors.base import matrix_dims
from bgm_models.priors.graph import BetaBinomial, read_graph_prior
from bgm_models.priors.precision import PrecisionPrior
from bgm_models.priors.value import Default

DEFAULT_SPIKE = Default(0.02)


@dataclass(frozen=True)
class SpikeSlab(PrecisionPrior):
    """A precision whose entries are small (the spike) or free (the slab, an edge).

    The prior is restricted to positive definite matrices as a whole, so its true edge rate is
    below the graph prior's nominal one: `bgm_models.prior_edge_probabilities` simulates it.

    Parameters
    ----------
    v0, v1 : float
        The standard deviations of the spike and of the slab. With ``v0=0`` the entries off the
        graph are exactly zero, as in the prior of Sulem, Jewson and Rossell (2025). Unless you give
        ``v0``, `bgm_models.find_mode` widens it where the rows are few.
    lam : float
        Diagonal entries are exponential with rate ``lam / 2``.
    graph : graph prior, networkx graph or adjacency matrix
        ``Bernoulli`` gives a fixed or a per-edge inclusion rate, and ``BetaBinomial`` a learned
        one. Default: ``BetaBinomial(1, 1)``.
    groups : dict, Series or list, optional
        Each variable's group. The variances of the entries within a group, or between two
        groups, are then divided by a learned ``tau`` for that block.
    tau_shape, tau_rate : float
        The gamma prior of each ``tau``.

    References
    ----------
    Li (2018), PhD thesis, University of Washington, chapter 4; after Wang (2015).

    Examples
    --------
    >>> SpikeSlab(v0=0.05, groups={"a": "food", "b": "food", "c": "drink"}).groups
    <2 groups>
    """

    in_words = "a spike-and-slab prior on the precision matrix (Wang, 2015; Li, 2018)"

    v0: float = DEFAULT_SPIKE
    v1: float = 1
    lam: float = 1
    graph: Any = field(default_factory=BetaBinomial)
    groups: Any = None
    tau_shape: float = field(default=1, kw_only=True)
    tau_rate: float = field(default=1, kw_only=True)

    graph_distribution, distribution = custom_steps.SlabGraph, custom_steps.SpikeSlab
    edge_odds_depend_on = (names.TAU,)

    def __post_init__(self) -> None:
        self._require_positive("v1", "lam", "tau_shape", "tau_rate")
        if isinstance(self.v0, bool) or not (isinstance(self.v0, Real) and 0 <= self.v0 < np.inf):
            raise InputError(f"SpikeSlab's v0 must be a number of at least 0, not {self.v0!r}.")
        self._set("v0", self.v0 if isinstance(self.v0, int | Default) else float(self.v0))
        require_narrow_spike(self.v0, self.v1)
        self._set("graph", read_graph_prior(self.graph))
        if self.groups is not None:
            self._set("groups", read_grouping(self.groups))

    def __repr__(self) -> str:
        text = f"SpikeSlab(v0={self.v0}, v1={self.v1}, lam={self.lam}, graph={self.graph!r}"
        if self.groups is not None:
            text += (
                f", groups={self.groups!r}, tau_shape={self.tau_shape}, tau_rate={self.tau_rate}"
            )
        return text + ")"

    def learned_edge_rate(self, edges: float, pairs: int) -> float | None:
        """Return the graph prior's learned rate under exact zeros, as `AdaptiveSlab` does."""
        return None if self.v0 else self.graph.learned_rate(edges, pairs)

    def treats_nodes_alike(self) -> bool:
        """Say whether there are no groups."""
        return self.groups is None and super().treats_nodes_alike()

    def precision_given(
        self,
        graph: TensorVariable,
        nodes: Sequence[Label],
        prefix: str,
        data: Moments | None,
        name: str,
    ) -> TensorVariable:
        """Add the block scales, if there are groups, and the precision."""
        tau = block = None
        if self.groups is not None:
            labels, block = _blocks(self.groups, nodes)
            pm.modelcontext(None).add_coord(prefix + names.BLOCK, labels)
            tau = custom_steps.BlockScale(
                prefix + names.TAU, self.tau_shape, self.tau_rate, dims=prefix + names.BLOCK
            )
        lam = np.full(len(nodes), self.lam)
        return custom_steps.SpikeSlab(
            prefix + name,
            graph,
            self.v0,
            self.v1,
            lam,
            tau,
            block,
            dims=matrix_dims(prefix),
        )


def require_narrow_spike(v0: float, v1: float) -> None:
    """Refuse a spike that is wider than its slab."""
    if v0 > v1:
        raise InputError(f"The spike must be the narrower: v0={v0} exceeds v1={v1}.")


def _blocks(grouping: Grouping, nodes: Sequence[Label]) -> tuple[list[str], np.ndarray]:
    """Return the labels of the pairs of groups, and the one that each pair of nodes is in."""
    groups, member = np.unique(grouping.aligned(nodes), return_inverse=True)
    ends = np.sort(member[np.transpose(np.triu_indices(len(nodes), 1))], axis=1)
    blocks, block = np.unique(ends, axis=0, return_inverse=True)
    return [names.edge_label(*groups[pair]) for pair in blocks], block.ravel()
