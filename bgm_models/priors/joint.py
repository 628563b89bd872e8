"""Priors on the precisions of several groups, and the lassos of chapter 5 of Li's thesis."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice
from bgm_models.names import Label
from bgm_models.priors.base import Prior, declare, matrix_dims
from bgm_models.priors.graph import Bernoulli, BetaBinomial, Weights
from bgm_models.priors.simulation import drawn_together
from custom_steps.groups import distributions

PLAIN_NOTE = (
    "With selection=None every draw has every edge; only a mode has zeros. Read the partial "
    "correlations and their intervals."
)


class GroupData(NamedTuple):
    """What a joint prior may know of the data, by group."""

    counts: np.ndarray
    variances: np.ndarray | None = None
    """Of each column, on the scale at which the prior acts; None if only ranks count."""


class JointPrior(Prior, ABC):
    """The base of the priors on several groups' precisions."""

    def build_without_data(self, nodes: Sequence[Label], n_groups: int) -> None:
        """Add the prior alone to the model in context."""
        self.build(nodes, range(n_groups))

    @abstractmethod
    def build(
        self, nodes: Sequence[Label], groups: Sequence[Label], data: GroupData | None = None
    ) -> TensorVariable:
        """Add the graph, the differences and the groups' precisions to the model in context."""


@dataclass(frozen=True)
class JointLasso(Prior):
    """What `FusedLasso` and `GroupLasso` share."""

    lam0: float = 0.1
    lam1: float = 1
    lam2: float = 1
    v0: float = 0.02
    selection: str | None = "double"
    edge_rate: Any = None
    difference_rate: Any = None

    distribution: ClassVar[type[pm.Distribution]]

    def __post_init__(self) -> None:
        self._require_positive("lam0", "lam1", "lam2", "v0")
        if self.v0 > 1:
            raise InputError(f"v0 is the spike's scale against the slab's 1, so not {self.v0}.")
        require_choice(self.selection, "selection", ["double", "single", None])
        for name, used in [
            ("edge_rate", self.selection),
            ("difference_rate", self.selection == "double"),
        ]:
            if (rate := getattr(self, name)) is None:
                continue
            if not used:
                raise InputError(
                    f"{name} has no part when selection={self.selection!r}. Leave it out."
                )
            if np.shape(rate) != (2,):
                raise InputError(f"{name} must be the pair (a, b) of a beta prior, not {rate!r}.")
            checked = BetaBinomial(*rate)
            self._set(name, (checked.a, checked.b))

    def __repr__(self) -> str:
        shown = {k: v for k, v in vars(self).items() if v is not None or k == "selection"}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in shown.items())})"

    def graph_weights(self, nodes: Sequence[Label]) -> Weights:
        """Return the nominal prior of the edges."""
        return (
            _weights(self.edge_rate, nodes)
            if self.selection
            else Bernoulli(1).weights(nodes, False)
        )

    def build(
        self, nodes: Sequence[Label], groups: Sequence[Label], data: GroupData | None = None
    ) -> TensorVariable:
        """Add the graph, the differences and the groups' precisions to the model in context."""
        declare(self, nodes, "", [] if self.selection else [PLAIN_NOTE])
        pm.modelcontext(None).add_coord(names.GROUP, groups)
        with drawn_together(self, nodes, groups=len(groups)):
            return self._add_variables(nodes, groups)

    def _add_variables(self, nodes: Sequence[Label], groups: Sequence[Label]) -> TensorVariable:
        difference = graph = custom_steps.SlabGraph(
            names.GRAPH, *self.graph_weights(nodes), dims=names.EDGE
        )
        if self.selection == "double":
            weights = _weights(self.difference_rate, nodes)
            difference = custom_steps.SlabGraph(names.DIFFERENCE, *weights, dims=names.EDGE)
        else:
            pm.Deterministic(names.DIFFERENCE, graph, dims=names.EDGE)
        penalties = np.full((len(groups), len(nodes)), self.lam0), self.lam1, self.lam2, self.v0
        dims = (names.GROUP, *matrix_dims(""))
        return self.distribution(names.PRECISION, graph, difference, *penalties, dims=dims)


def _weights(rate: tuple[float, float] | None, nodes: Sequence[Label]) -> Weights:
    return BetaBinomial(*(rate or (1, len(nodes)))).weights(nodes, False)


@dataclass(frozen=True, repr=False)
class FusedLasso(JointLasso, JointPrior):
    """Sparse precisions whose entries are pulled towards the same values in all groups.

    A cell's values w in the groups have the penalty ``a |w|_1 + c sum |w_g - w_h|``, summed over
    the pairs of groups, on the scale of the log likelihood. With an edge, a = ``lam1``, and without
    one ``lam1 / v0``. With a difference, c = ``lam2``, and without one ``lam2 / v0``.

    Parameters
    ----------
    lam0 : float
        Diagonal entries are exponential with rate ``lam0 / 2``.
    lam1, lam2 : float
    v0 : float
        At most 1.
    selection : {"double", "single", None}
        ``"double"`` learns the edges, and which of them differ. ``"single"`` lets every edge
        differ. None gives every pair an edge and a difference, so that the mode is the joint
        graphical lasso; raise ``lam1`` and ``lam2`` to the order of the square root of the rows.
    edge_rate, difference_rate : (a, b), optional
        The beta priors of the two inclusion rates. Default: (1, p).

    References
    ----------
    Li (2018), PhD thesis, University of Washington, chapter 5.

    Examples
    --------
    >>> FusedLasso(lam1=20, lam2=5, selection=None)
    FusedLasso(lam0=0.1, lam1=20, lam2=5, v0=0.02, selection=None)
    """

    in_words = "a fused graphical lasso prior (Li, 2018)"

    distribution = distributions.FusedLasso


@dataclass(frozen=True, repr=False)
class GroupLasso(JointLasso, JointPrior):
    """Sparse precisions that are pulled towards the same zeros, but not the same values.

    The penalty is ``a |w|_1 + c |w|_2``; the parameters are those of `FusedLasso`.

    Examples
    --------
    >>> GroupLasso(selection="single")
    GroupLasso(lam0=0.1, lam1=1, lam2=1, v0=0.02, selection='single')
    """

    in_words = "a group graphical lasso prior (Li, 2018)"

    distribution = distributions.GroupLasso
