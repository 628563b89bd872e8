"""Priors on the effects of several responses over a map (Liang, 2019)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice
from bgm_models.inputs.labels import choose_label, plain_labels
from bgm_models.inputs.moments import Moments
from bgm_models.names import Label
from bgm_models.priors.adaptive_slab import AdaptiveSlab
from bgm_models.priors.base import Prior, choices_of, declare, graph_variable, matrix_dims
from bgm_models.priors.custom import UndefinedPrecision
from bgm_models.priors.g_wishart import GWishart
from bgm_models.priors.graph import BetaBinomial, GraphPrior, read_graph_prior
from bgm_models.priors.one_response import OneResponse
from bgm_models.priors.precision import PrecisionPrior, require_ability
from custom_steps.core.abilities import FreeOfUnits, HoldsFirstEntry
from custom_steps.core.distribution import NumPyOp
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import gibbs_variable
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.distributions.field_priors import EdgeLinks, GWishartPair
from custom_steps.spatial.distributions.fields import (
    CoregionalField,
    HeterogeneousField,
    MultifoldField,
    SeparableField,
)
from custom_steps.spatial.distributions.spatial_wishart import SpatialWishart
from custom_steps.spatial.over_time.distributions import EvolvingField

EFFECT_DIMS = names.AREA, names.NODE


def _own_precision(pair: np.ndarray, least: float) -> np.ndarray:
    return (pair[1] - least * pair[0]) / (1 - least)


class SpatialPrior(Prior, ABC):
    """The base of the priors of `bgm_models.mcar`."""

    in_words = "a conditional autoregressive prior (Liang, 2019)"
    leroux: ClassVar[bool] = False
    """Whether the map's precision is Leroux's."""

    def of_graph(self) -> Prior:
        """Return the response prior, since the effects' density is normalised for each graph."""
        return vars(self)["response"]

    @property
    def learns_units(self) -> bool:
        """Whether each response's effects have a scale of their own, which follows its units."""
        response = self.of_graph()
        if isinstance(response, GWishart):
            return response.learns_scale
        return response == OneResponse() or (
            isinstance(response, PrecisionPrior) and response.can(FreeOfUnits)
        )

    def for_nodes(self, nodes: Sequence[Label]) -> "SpatialPrior":
        """Return the prior as a result records it, with any response given by its name."""
        if len(nodes) > 1:
            return self
        if vars(self).get("response") not in (AdaptiveSlab(), OneResponse()):
            raise InputError(
                f"One response has no graph, so {self!r} has no use. Give priors.Leroux(), "
                "priors.Separable() or priors.Heterogeneous(), with nothing inside."
            )
        return replace(self, **dict[str, Any](response=OneResponse()))

    def build_over_time(
        self, nodes: Sequence[Label], area_graph: AreaGraph, data: Moments, times: np.ndarray
    ) -> TensorVariable:
        """Do what `build` does, for effects in several periods."""
        raise InputError(
            f"With time=, mcar takes priors.Leroux() or priors.Separable(), not {self!r}."
        )

    @abstractmethod
    def build(self, nodes: Sequence[Label], area_graph: AreaGraph, data: Moments) -> TensorVariable:
        """Add the graph, the parameters and the effects to the model in context.

        ``data`` has the number of areas, and the variance that each response's effects may have.
        """


def read_spatial_prior(prior: Any) -> SpatialPrior:
    """Return the prior that a call of `mcar` means."""
    if isinstance(prior, SpatialPrior):
        return prior
    if prior is None or isinstance(prior, PrecisionPrior):
        return Separable() if prior is None else Separable(prior)
    hint = " A graph prior goes inside one, as graph=." if isinstance(prior, GraphPrior) else ""
    choices = f"{choices_of(PrecisionPrior)} or {choices_of(SpatialPrior)}"
    raise InputError(f"mcar takes {choices} as its prior, not {prior!r}.{hint}")


def _require_response(response: Any, user: str) -> None:
    if not isinstance(response, UndefinedPrecision | OneResponse):  # as in a loaded result
        require_ability(response, PrecisionUpdate, user)


@dataclass(frozen=True)
class _OneSmoothing:
    """What the priors share whose precision is K x R(rho)."""

    response: Any = field(default_factory=AdaptiveSlab)
    leroux: ClassVar[bool] = False

    def __post_init__(self) -> None:
        _require_response(self.response, type(self).__name__)

    def _parameters(self, nodes: Sequence[Label], data: Moments) -> tuple[Any, Any]:
        precision = self.response.build(nodes, "", data)
        return precision, gibbs_variable(pm.Uniform, names.SPATIAL_RHO, 0 if self.leroux else -1, 1)

    def build(self, nodes: Sequence[Label], area_graph: AreaGraph, data: Moments) -> TensorVariable:
        """Add the graph, the precision, rho and the effects."""
        return SeparableField(
            names.EFFECT, *self._parameters(nodes, data), area_graph, dims=EFFECT_DIMS
        )

    def build_over_time(
        self, nodes: Sequence[Label], area_graph: AreaGraph, data: Moments, times: np.ndarray
    ) -> TensorVariable:
        """Also add the persistence of the effects' changes, and the share of them that lasts."""
        return EvolvingField(
            names.EFFECT,
            *self._parameters(nodes, data),
            *(
                gibbs_variable(pm.Uniform, x, 0, 1)
                for x in (names.PERSISTENCE, names.LASTING_SHARE)
            ),
            times,
            area_graph=area_graph,
            dims=(names.AREA, names.PERIOD, names.NODE),
        )


@dataclass(frozen=True)
class Leroux(_OneSmoothing, SpatialPrior):
    """A blend of a smooth map and of noise: the precision is K x (rho (D - C) + (1 - rho) I).

    C is the map's adjacency and D its degrees. Rho is uniform from 0, where the areas are
    independent, to 1, where each is near the mean of its neighbours. Islands need no special case.

    Parameters
    ----------
    response : precision prior
        Of K, which holds the graph. Default: ``AdaptiveSlab()``.

    References
    ----------
    Leroux, B. G., Lei, X., & Breslow, N. (2000). Estimation of disease rates in small areas: a new
    mixed model for spatial dependence. In *Statistical Models in Epidemiology, the Environment, and
    Clinical Trials*, 179-191. Springer.

    Examples
    --------
    >>> Leroux(GWishart()).response.df
    3
    """

    in_words = "a conditional autoregressive prior (Leroux et al., 2000)"
    leroux = True


@dataclass(frozen=True)
class Separable(_OneSmoothing, SpatialPrior):
    """One spatial smoothing for all responses: the precision is K x (D - rho C).

    This is Liang's model 2. C is the map's adjacency, D its degrees, and rho is uniform on (-1, 1).

    Parameters
    ----------
    response : precision prior
        Of K, which holds the graph. Default: ``AdaptiveSlab()``. The paper's is ``GWishart()``.

    Examples
    --------
    >>> Separable().response
    AdaptiveSlab(graph=BetaBinomial(a=1, b=1), smallest=None)
    """


@dataclass(frozen=True)
class Heterogeneous(SpatialPrior):
    """Smoothing that varies over the map: the precision is K x S.

    This is Liang's model 3. S is G-Wishart on the map, with its mode at (D - rho C) / variance.
    That prior settles the size of S, so K is left free, and no response is treated unlike another.

    Parameters
    ----------
    response : precision prior, optional
        Of K, which holds the graph. Default: ``AdaptiveSlab()``, or ``GWishart()`` with a
        ``reference``.
    df, rho : float
        The degrees of freedom of S, and the smoothing at its mode.
    variance : float
        The conditional variance of a ``reference`` response in an area with one neighbour. The
        data can hardly move it, and the paper's 1 leaves log risks nearly unsmoothed. Without a
        reference it multiplies K, which only a prior with a fixed scale notices.
    reference : name or position of a response, optional
        Gives the paper's form (K / K_rr) x S, where r is this response; the paper takes the first.
        The edges then depend on that choice, and K must be G-Wishart with a fixed scale.

    Examples
    --------
    >>> Heterogeneous(reference="lung", variance=0.1).response.df
    3
    """

    response: Any = field(default_factory=lambda: None)  # it depends on the reference
    df: float = field(default=24, kw_only=True)
    rho: float = field(default=0.95, kw_only=True)
    variance: float = field(default=1, kw_only=True)
    reference: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.response is None:
            self._set("response", AdaptiveSlab() if self.reference is None else GWishart())
        if self.reference is None:
            _require_response(self.response, "Heterogeneous")
        else:
            user = "Heterogeneous with a reference"
            require_ability(self.response, HoldsFirstEntry, user)
            self.response.require_fixed_scale(user, "it divides K by one of its entries")
            self._set("reference", plain_labels([self.reference])[0])
        self._require_positive("df", above=2)
        self._require_positive("variance")
        self._require_positive("rho", above=-1)
        if self.rho >= 1:
            raise InputError(f"Heterogeneous needs rho to be below 1, not {self.rho}.")

    def for_nodes(self, nodes: Sequence[Label]) -> SpatialPrior:
        """Give the reference by its name; a number that names no response is a position."""
        if (given := self.reference) is None or len(nodes) == 1:
            return super().for_nodes(nodes)
        if isinstance(given, int) and given not in nodes and 0 <= given < len(nodes):
            given = nodes[given]
        return replace(self, reference=choose_label(given, "Heterogeneous's reference", nodes))

    def build(self, nodes: Sequence[Label], area_graph: AreaGraph, data: Moments) -> TensorVariable:
        """Add the graph, both precisions and the effects."""
        data = data._replace(covariance=data.covariance / self.variance)
        precision, model = self.response.build(nodes, "", data), pm.modelcontext(None)
        areas = model.coords[names.AREA]
        borders = [names.edge_label(areas[a], areas[b]) for a, b in area_graph.borders]
        model.add_coord(names.SPATIAL_ENTRY, [*map(str, areas), *borders])
        mode = np.r_[area_graph.degrees, -self.rho * area_graph.ones] / self.variance
        spatial = SpatialWishart(
            names.SPATIAL_PRECISION, self.df, mode, area_graph, dims=names.SPATIAL_ENTRY
        )
        reference = -1 if self.reference is None else nodes.index(self.reference)
        return HeterogeneousField(
            names.EFFECT, precision, spatial, area_graph, reference, dims=EFFECT_DIMS
        )


@dataclass(frozen=True)
class Coregional(SpatialPrior):
    """Each combination of responses has its own smoothing: the precision is K x D - T x C.

    This is Liang's equation 13. It is valid exactly when A = K - T and B = K - xi T are positive
    definite, with xi the map's least eigenvalue, and those two get independent priors.

    Parameters
    ----------
    response : priors.GWishart
        The prior of A and of B, which share its graph.

    Examples
    --------
    >>> Coregional().response.df
    3
    """

    response: Any = field(default_factory=GWishart)

    def __post_init__(self) -> None:
        if not isinstance(self.response, GWishart):  # its kernel updates two G-Wishart matrices
            raise InputError(
                f"Coregional takes priors.GWishart(), not {self.response!r}. A graph prior goes "
                "inside one, as graph=."
            )
        self.response.require_fixed_scale("Coregional", "two matrices of unlike size share it")

    def build(self, nodes: Sequence[Label], area_graph: AreaGraph, data: Moments) -> TensorVariable:
        """Add the graph, A and B, the effects, and K as the precision."""
        prior, least = self.response, area_graph.spectrum[0]
        graph = prior.create_graph(nodes, "", None)
        pm.modelcontext(None).add_coord(names.PATTERN, ["smooth", "rough"])
        pair = GWishartPair(
            names.PATTERN_PRECISION,
            graph,
            prior.df,
            prior.scale_matrix(nodes, None),
            prior.ratio == "exchange",
            dims=(names.PATTERN, *matrix_dims("")),
        )
        precision = NumPyOp(_own_precision, ndim=2)(pair, least)
        pm.Deterministic(names.PRECISION, precision, dims=matrix_dims(""))
        return CoregionalField(names.EFFECT, pair, area_graph, dims=EFFECT_DIMS)


@dataclass(frozen=True)
class Multifold(SpatialPrior):
    """An effect is near a weighted average over its neighbours in space, in the graph, and in both.

    This is Liang's model 1. The three kinds of weight are uniform on (-1, 1), and each response's
    variance is InverseGamma(0.5, 0.5).

    Parameters
    ----------
    graph : graph prior, networkx graph or adjacency matrix
        Default: ``BetaBinomial(1, 1)``.
    interaction : bool
        If False, a linked response in the next area has no weight, though it still counts as a
        neighbour in the average.

    Examples
    --------
    >>> Multifold()
    Multifold(graph=BetaBinomial(a=1, b=1), interaction=True)
    """

    graph: Any = field(default_factory=BetaBinomial)
    interaction: bool = True

    def __post_init__(self) -> None:
        self._set("graph", read_graph_prior(self.graph))
        require_choice(self.interaction, "interaction", [True, False])

    def of_graph(self) -> Prior:
        """Return a prior whose graph, too, follows the graph prior exactly."""
        return GWishart(graph=self.graph)

    def build(self, nodes: Sequence[Label], area_graph: AreaGraph, data: Moments) -> TensorVariable:
        """Add the graph, the weights, the variances and the effects."""
        weights, kinds = self.graph.weights(nodes, False), ["same area", "next area"]
        declare(self, nodes, "", [])
        pm.modelcontext(None).add_coord(names.NEIGHBOUR, kinds[: 1 + self.interaction])
        graph = graph_variable(custom_steps.Graph, self.graph, weights, nodes, "")
        link = EdgeLinks(
            names.LINK, graph, 1 + self.interaction, dims=(names.NEIGHBOUR, names.EDGE)
        )
        smoothing = gibbs_variable(pm.Uniform, names.SMOOTHING, -1, 1, dims=names.NODE)
        variance = gibbs_variable(pm.InverseGamma, names.VARIANCE, 0.5, 0.5, dims=names.NODE)
        return MultifoldField(
            names.EFFECT, smoothing, variance, link, graph, area_graph, dims=EFFECT_DIMS
        )
