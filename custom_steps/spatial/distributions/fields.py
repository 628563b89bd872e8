"""Multivariate conditional autoregressions: Gaussian effects by area and response (Liang, 2019).

The map has adjacency C and degrees D, and x is the Kronecker product. Each distribution ends with
the parameters ``degrees`` and ``borders``, which its ``dist`` makes from an `AreaGraph`.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous, _support_point
from pymc.logprob.abstract import _logprob

from custom_steps.core.distribution import CoreRV, NumPyOp, as_float
from custom_steps.numerics.graphs import to_matrix
from custom_steps.spatial.area_graph import AreaGraph, area_graph_of
from custom_steps.spatial.kernels.field import Field, grams
from custom_steps.spatial.kernels.multifold import Links


class FieldRV(CoreRV):
    """A field whose precision is a sum of Kronecker products."""

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, *params: Any) -> np.ndarray:
        """Draw exactly."""
        area_graph = area_graph_of(len(params[-2]), params[-1])
        field = self.field(area_graph, *params[:-2])
        return area_graph.factoriser(len(field.own)).draw(field, rng)

    def field_logp(self, effects: np.ndarray, *params: np.ndarray) -> float:
        """Return the normalised log density."""
        area_graph = area_graph_of(len(effects), params[-1])
        field = self.field(area_graph, *params[:-2])
        log_det = area_graph.factoriser(len(field.own)).factorise(field)[1]
        squares = np.sum(
            grams(effects, area_graph.layout, field.diagonal, field.weights) * field[:3]
        )
        logp = (log_det - squares - effects.size * np.log(2 * np.pi)) / 2
        return -np.inf if np.isnan(logp) else logp


@_support_point.register(FieldRV)
def _start_at_zero(op: FieldRV, rv: Any, rng: Any, size: Any, *params: Any) -> Any:
    return pt.zeros((params[-2].shape[-1], params[0].shape[-1]))


@_logprob.register(FieldRV)
def _field_logp(op: FieldRV, values: Any, rng: Any, size: Any, *params: Any, **kwargs: Any) -> Any:
    return NumPyOp(op.field_logp)(values[0], *params)


def _on_map(area_graph: AreaGraph, *params: Any) -> list[Any]:
    return [*as_float(*params, area_graph.degrees), area_graph.borders]


class SeparableFieldRV(FieldRV):
    """Model 2."""

    name = "separable_field"
    signature = "(p,p),(),(a),(b,2)->(a,p)"
    _print_name = ("SeparableField", r"\operatorname{MCAR}")

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        precision, rho = params
        return Field(
            precision, 0 * precision, -rho * precision, area_graph.degrees, area_graph.ones
        )


class SeparableField(Continuous):
    """Effects with precision ``precision`` x (D - rho C).

    Parameters
    ----------
    precision : variable of any precision prior
    rho : Uniform `gibbs_variable` within (-1, 1)
    area_graph : AreaGraph

    Examples
    --------
    >>> SeparableField.dist(np.eye(3), 0.9, AreaGraph(2, np.array([[0, 1]]))).type.shape
    (2, 3)
    """

    rv_op = SeparableFieldRV()

    @classmethod
    def dist(
        cls, precision: Any, rho: Any, area_graph: AreaGraph, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(_on_map(area_graph, precision, rho), **kwargs)


class HeterogeneousFieldRV(FieldRV):
    """Model 3."""

    name = "heterogeneous_field"
    signature = "(p,p),(n),(a),(b,2)->(a,p)"
    _print_name = ("HeterogeneousField", r"\operatorname{MCAR}")

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        precision, entries = params
        relative = precision / precision[0, 0]
        return Field(
            relative,
            0 * relative,
            relative,
            entries[: area_graph.areas],
            entries[area_graph.areas :],
        )


class HeterogeneousField(Continuous):
    """Effects with precision (K / K_11) x ``spatial``.

    Parameters
    ----------
    precision : GWishart variable
    spatial : SpatialWishart variable
    area_graph : AreaGraph

    Examples
    --------
    >>> HeterogeneousField.dist(np.eye(3), [1, 1, -0.9], AreaGraph(2, np.array([[0, 1]]))).type.shape
    (2, 3)
    """

    rv_op = HeterogeneousFieldRV()

    @classmethod
    def dist(
        cls, precision: Any, spatial: Any, area_graph: AreaGraph, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(_on_map(area_graph, precision, spatial), **kwargs)


class CoregionalFieldRV(FieldRV):
    """Equation 13."""

    name = "coregional_field"
    signature = "(2,p,p),(),(a),(b,2)->(a,p)"
    _print_name = ("CoregionalField", r"\operatorname{MCAR}")

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        (smooth, rough), least = params
        own, cross = (rough - least * smooth) / (1 - least), (smooth - rough) / (1 - least)
        return Field(own, 0 * own, cross, area_graph.degrees, area_graph.ones)


class CoregionalField(Continuous):
    """Effects with precision [A x (C - xi D) + B x (D - C)] / (1 - xi).

    Here xi is the least eigenvalue of D^-1/2 C D^-1/2. So A is the responses' precision in the
    smoothest pattern on the map, and B in the roughest.

    Parameters
    ----------
    pair : GWishartPair variable
    area_graph : AreaGraph

    Examples
    --------
    >>> CoregionalField.dist([np.eye(3)] * 2, AreaGraph(2, np.array([[0, 1]]))).type.shape
    (2, 3)
    """

    rv_op = CoregionalFieldRV()

    @classmethod
    def dist(cls, pair: Any, area_graph: AreaGraph, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(_on_map(area_graph, pair, area_graph.spectrum[0]), **kwargs)


def make_links(smoothing: np.ndarray, variance: np.ndarray, link: np.ndarray, graph: Any) -> Links:
    """Put the parameters of a `MultifoldField` in the form that kernels take, as new arrays."""
    across = np.diag(smoothing) + (to_matrix(link[1].copy()) if len(link) == 2 else 0)
    return Links(
        to_matrix(graph.astype(np.int8)), to_matrix(link[0].copy()), across, variance**-0.5
    )


def multifold_field(area_graph: AreaGraph, links: Links) -> Field:
    """Return the precision that some links give."""
    degrees, scaling = np.diag(links.adjacency.sum(axis=1)), np.outer(links.roots, links.roots)
    matrices = np.eye(len(degrees)) + degrees, degrees - links.within, -links.across
    own, flat, cross = (scaling * matrix for matrix in matrices)
    return Field(own, flat, cross, area_graph.degrees, area_graph.ones)


class MultifoldFieldRV(FieldRV):
    """Model 1."""

    name = "multifold_field"
    signature = "(p),(p),(k,e),(e),(a),(b,2)->(a,p)"
    _print_name = ("MultifoldField", r"\operatorname{MCAR}")

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        return multifold_field(area_graph, make_links(*params))


class MultifoldField(Continuous):
    """Effects whose conditional mean is a weighted average over three kinds of neighbour.

    Parameters
    ----------
    smoothing : Uniform(-1, 1) `gibbs_variable` of shape (p,)
        Lambda, for the same response in the next area.
    variance : InverseGamma `gibbs_variable` of shape (p,)
    link : EdgeLinks variable
        Psi, for a linked response in the same area, and optionally phi, for it in the next.
    graph : Graph variable
    area_graph : AreaGraph

    Examples
    --------
    >>> area_graph, graph = AreaGraph(4, np.array([[0, 1], [2, 3]])), np.ones(1, "int8")
    >>> MultifoldField.dist([0.9, 0.9], [1, 1], [[0.5]], graph, area_graph).type.shape
    (4, 2)
    """

    rv_op = MultifoldFieldRV()

    @classmethod
    def dist(
        cls,
        smoothing: Any,
        variance: Any,
        link: Any,
        graph: Any,
        area_graph: AreaGraph,
        **kwargs: Any,
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        params = [*as_float(smoothing, variance, link), graph, *_on_map(area_graph)]
        return super().dist(params, **kwargs)
