"""Priors on the effects of several responses over a map (Liang, 2019)."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

import custom_steps
from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import require_choice
from bgm_models.names import Label
from bgm_models.priors.base import Prior, declare, graph_variable, matrix_dims
from bgm_models.priors.custom import UndefinedPrecision
from bgm_models.priors.g_wishart import GWishart
from bgm_models.priors.graph import BetaBinomial, read_graph_prior
from bgm_models.priors.precision import require_ability
from custom_steps.core.abilities import HoldsFirstEntry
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

EFFECT_DIMS = names.AREA, names.NODE


def _own_precision(pair: np.ndarray, least: float) -> np.ndarray:
    return (pair[1] - least * pair[0]) / (1 - least)


class SpatialPrior(Prior, ABC):
    """The base of the priors of `bgm_models.mcar`."""

    in_words = "a conditional autoregressive prior with a graph (Liang, 2019)"

    def of_graph(self) -> Prior:
        """Return the response prior, since the effects' density is normalised for each graph."""
        return vars(self)["response"]

    @abstractmethod
    def build(self, nodes: Sequence[Label], area_graph: AreaGraph) -> TensorVariable:
        """Add the graph, the parameters and the effects to the model in context."""


@dataclass(frozen=True)
class Separable(SpatialPrior):
    """One spatial smoothing for all responses: the precision is K x (D - rho C).

    This is Liang's model 2. C is the map's adjacency, D its degrees, and rho is uniform on (-1, 1).

    Parameters
    ----------
    response : precision prior
        Of K, which holds the graph. Default: ``GWishart()``.

    Examples
    --------
    >>> Separable().response.df
    3
    """

    response: Any = field(default_factory=GWishart)

    def __post_init__(self) -> None:
        if not isinstance(self.response, UndefinedPrecision):  # as in a loaded result
            require_ability(self.response, PrecisionUpdate, "Separable")

    def build(self, nodes: Sequence[Label], area_graph: AreaGraph) -> TensorVariable:
        """Add the graph, the precision, rho and the effects."""
        precision = self.response.create(nodes)
        rho = gibbs_variable(pm.Uniform, names.SPATIAL_RHO, -1, 1)
        return SeparableField(names.EFFECT, precision, rho, area_graph, dims=EFFECT_DIMS)


@dataclass(frozen=True)
class Heterogeneous(SpatialPrior):
    """Smoothing that varies over the map: the precision is (K / K_11) x S.

    This is Liang's model 3. S is G-Wishart on the map, with its mode at (D - rho C) / variance.

    Parameters
    ----------
    response : priors.GWishart
        The prior of K, which holds the graph.
    df, rho : float
        The degrees of freedom of S, and the smoothing at its mode.
    variance : float
        The conditional variance of the first response in an area with one neighbour. The data
        can hardly move it, and the paper's 1 leaves that response nearly unsmoothed.

    Examples
    --------
    >>> Heterogeneous(variance=0.1).df
    24
    """

    response: Any = field(default_factory=GWishart)
    df: float = field(default=24, kw_only=True)
    rho: float = field(default=0.95, kw_only=True)
    variance: float = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        require_ability(self.response, HoldsFirstEntry, "Heterogeneous")
        self.response.require_fixed_scale("Heterogeneous", "it divides K by its first entry")
        self._require_positive("df", above=2)
        self._require_positive("variance")
        self._require_positive("rho", above=-1)
        if self.rho >= 1:
            raise InputError(f"Heterogeneous needs rho to be below 1, not {self.rho}.")

    def build(self, nodes: Sequence[Label], area_graph: AreaGraph) -> TensorVariable:
        """Add the graph, both precisions and the effects."""
        precision, model = self.response.create(nodes), pm.modelcontext(None)
        areas = model.coords[names.AREA]
        borders = [names.edge_label(areas[a], areas[b]) for a, b in area_graph.borders]
        model.add_coord(names.SPATIAL_ENTRY, [*map(str, areas), *borders])
        mode = np.r_[area_graph.degrees, -self.rho * area_graph.ones] / self.variance
        spatial = SpatialWishart(
            names.SPATIAL_PRECISION, self.df, mode, area_graph, dims=names.SPATIAL_ENTRY
        )
        return HeterogeneousField(names.EFFECT, precision, spatial, area_graph, dims=EFFECT_DIMS)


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

    def build(self, nodes: Sequence[Label], area_graph: AreaGraph) -> TensorVariable:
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

    def build(self, nodes: Sequence[Label], area_graph: AreaGraph) -> TensorVariable:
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
