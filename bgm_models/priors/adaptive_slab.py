"""The prior with exact zeros whose slab is learned."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.moments import Moments
from bgm_models.names import Label
from bgm_models.priors.base import matrix_dims
from bgm_models.priors.graph import BetaBinomial, read_graph_prior
from bgm_models.priors.node_scales import determined_notes, least_ridges, variances_of
from bgm_models.priors.precision import PrecisionPrior
from custom_steps.core.parameters import Share, Shares, Signs
from custom_steps.spike_slab import adaptive
from custom_steps.spike_slab.kernels.adaptive import LARGEST_SIZE, TIE

# Edges far below the noise cannot be told from none. If the slab could shrink to them, it would
# take in most pairs, and their probabilities would say nothing.
STANDARD_ERRORS, HIGHEST_FLOOR, FLOOR_WITHOUT_ROWS = 1.8, 0.4, 0.05
SIZE_WEIGHTS = {"small": 18, "middle": 1.5, "large": 0.5}
LARGEST_SCALE, RANGE_WITHOUT_DATA = 10, 1e9  # of standard deviations


@dataclass(frozen=True)
class AdaptiveSlab(PrecisionPrior):
    """Exact zeros, with a slab that learns how large the edges are. It is the default.

    An edge's partial correlation is near one of three sizes, with either sign. The smallest size
    is learned as ``edge_size``, and so is the share of each (``size_share``). So are each node's
    scale and sign (``node_scale``, ``node_sign``), and the share of the edges that are positive
    under those signs (``positive_share``). Neither units nor the way an item was scored therefore
    matter. The sampler is exact for any number of variables.

    Parameters
    ----------
    graph : graph prior, networkx graph or adjacency matrix
        Default: ``BetaBinomial(1, 1)``.
    smallest : float, optional
        ``edge_size`` is uniform from this to 0.7. By default it is 1.8 / sqrt(rows), at most 0.4,
        since much weaker edges cannot be told from none; or 0.05 in `create`.

    Examples
    --------
    >>> AdaptiveSlab()
    AdaptiveSlab(graph=BetaBinomial(a=1, b=1), smallest=None)
    """

    in_words = "a spike-and-slab prior with exact zeros, whose slab learns the edges' sizes"

    graph: Any = field(default_factory=BetaBinomial)
    smallest: float | None = field(default=None, kw_only=True)

    graph_distribution, distribution = custom_steps.SlabGraph, adaptive.AdaptiveSlab
    edge_odds_depend_on = names.EDGE_SIZE, names.SIZE_SHARE, names.POSITIVE_SHARE, names.NODE_SIGN

    def __post_init__(self) -> None:
        self._set("graph", read_graph_prior(self.graph))
        if self.smallest is not None:
            self._require_positive("smallest")
            require_size(self.smallest, "smallest")

    def learned_edge_rate(self, edges: float, pairs: int) -> float | None:
        """Return the graph prior's learned rate, if it has one.

        Before any data, positive definiteness leaves this prior a few dozen edges however many
        pairs there are. Against those odds, every pair of a dense table would seem supported.
        """
        return self.graph.learned_rate(edges, pairs)

    def build(
        self, nodes: Sequence[Label], prefix: str, data: Moments | None, name: str = names.PRECISION
    ) -> TensorVariable:
        """Settle ``smallest``, so that the result records it, and add the variables."""
        if self.smallest is not None:
            return super().build(nodes, prefix, data, name)
        settled = replace(self, smallest=floor_for(data.rows if data else 0))
        return settled.build(nodes, prefix, data, name)

    def build_without_data(self, nodes: Sequence[Label], n_groups: int) -> None:
        """Add the prior alone to the model in context, with every node's scale at 1."""
        self.build(nodes, "", Moments(np.eye(len(nodes)), scale_free=True))

    def notes(self, nodes: Sequence[Label], data: Moments | None) -> list[str]:
        """Name the columns whose scale has a raised bound."""
        return determined_notes(nodes, data)

    def precision_given(
        self,
        graph: TensorVariable,
        nodes: Sequence[Label],
        prefix: str,
        data: Moments | None,
        name: str,
    ) -> TensorVariable:
        """Add the slab's parameters and the precision."""
        assert self.smallest is not None
        scales = add_node_scales(len(nodes), prefix, data)
        slab = add_slab(self.smallest, len(nodes), prefix)
        return adaptive.AdaptiveSlab(prefix + name, graph, scales, *slab, dims=matrix_dims(prefix))


def require_size(value: float, name: str) -> None:
    """Refuse a smallest size that leaves the slab no room."""
    if value >= LARGEST_SIZE:
        raise InputError(f"{name} is a partial correlation below {LARGEST_SIZE}, not {value}.")


def floor_for(rows: float) -> float:
    """Return the default for a smallest size, given so many rows; 0 if they are unknown."""
    floor = STANDARD_ERRORS / rows**0.5 if rows else FLOOR_WITHOUT_ROWS
    return float(f"{min(floor, HIGHEST_FLOOR):.3g}")


def add_size(name: str, smallest: float) -> Any:
    """Add the size of a slab."""
    # From below, a chain can put the true edges in a larger size and fill this one with noise.
    first = (smallest + 2 * LARGEST_SIZE) / 3
    return custom_steps.ScaleParameter(name, smallest, LARGEST_SIZE, first)


def add_slab(smallest: float, nodes: int, prefix: str) -> tuple[Any, Any, Any, Any]:
    """Add the edges' size, the shares of the three sizes, the positive share and the signs."""
    pm.modelcontext(None).add_coord(prefix + names.SIZE, list(SIZE_WEIGHTS))
    weights = np.array(list(SIZE_WEIGHTS.values()))
    return (
        add_size(prefix + names.EDGE_SIZE, smallest),
        Shares(prefix + names.SIZE_SHARE, weights, dims=prefix + names.SIZE),
        Share(prefix + names.POSITIVE_SHARE, 1, 1),
        Signs(prefix + names.NODE_SIGN, nodes, dims=prefix + names.NODE),
    )


def add_node_scales(nodes: int, prefix: str, data: Moments | None) -> Any:
    """Add the nodes' scales, uniform between bounds that are too wide to matter."""
    first = np.ones(nodes)
    if data is None:
        lower, upper = first / RANGE_WITHOUT_DATA, first * RANGE_WITHOUT_DATA
    elif data.scale_free:  # they would only rescale the nodes, which ranks do not see
        return first
    else:
        first = np.sqrt(variances_of(data))
        lower, upper = np.sqrt(least_ridges(data) / (2 * TIE)), LARGEST_SCALE * first
    return custom_steps.ScaleParameter(
        prefix + names.NODE_SCALE, lower, upper, first, dims=prefix + names.NODE
    )


DEFAULT_PRECISION = AdaptiveSlab()
