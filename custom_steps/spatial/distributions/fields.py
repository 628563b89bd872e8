"""Multivariate conditional autoregressions: Gaussian effects by area and response (Liang, 2019).

The map has adjacency C and degrees D, and x is the Kronecker product. The effects U have a row for
each area and a column for each response, and a precision is that of U's columns, stacked.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator

from custom_steps.core.distribution import Distribution, as_float
from custom_steps.numerics.graphs import to_matrix
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.kernels.field import Field, grams
from custom_steps.spatial.kernels.multifold import Links


class MapField(Distribution):
    """Effects whose precision is a sum of Kronecker products.

    The last parameter is the map's degrees, from which PyMC learns the number of areas.
    """

    @classmethod
    def on_map(cls, area_graph: AreaGraph, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable, and hand it the map."""
        constants = {"area_graph": area_graph}
        return super().dist(*params, area_graph.degrees, constants=constants, **kwargs)

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        raise NotImplementedError

    @classmethod
    def draw(cls, rng: Generator, *params: Any, area_graph: AreaGraph) -> np.ndarray:
        """Draw exactly."""
        field = cls.field(area_graph, *params[:-1])
        return area_graph.factoriser(len(field.own)).draw(field, rng)

    @classmethod
    def log_density(cls, effects: np.ndarray, *params: Any, area_graph: AreaGraph) -> float:
        """Return the normalised log density."""
        field = cls.field(area_graph, *params[:-1])
        log_det = area_graph.log_determinant(field)
        products = grams(effects, area_graph.layout, field.diagonal, field.weights)
        squares = np.sum(products * (field.own, field.flat, field.cross))
        logp = (log_det - squares - effects.size * np.log(2 * np.pi)) / 2
        return -np.inf if np.isnan(logp) else logp

    @staticmethod
    def start(shape: Any, *params: Any, area_graph: AreaGraph) -> float:
        """Start at zero."""
        return 0.0


class SeparableField(MapField):
    """Model 2: effects with precision K x R(rho), which is D - rho C or Leroux's.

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

    signature = "(p,p),(),(a)->(a,p)"

    @classmethod
    def dist(
        cls, precision: Any, rho: Any, area_graph: AreaGraph, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return cls.on_map(area_graph, *as_float(precision, rho), **kwargs)

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        return area_graph.field(*params)


class HeterogeneousField(MapField):
    """Model 3: effects with precision K x S, where S has the map's zeros.

    Parameters
    ----------
    precision : variable of any precision prior
    spatial : SpatialWishart variable
    area_graph : AreaGraph
    reference : int
        The position r of a response, for the precision (K / K_rr) x S with a GWishart K; or -1.

    Examples
    --------
    >>> two_areas = AreaGraph(2, np.array([[0, 1]]))
    >>> HeterogeneousField.dist(np.eye(3), [1, 1, -0.9], two_areas).type.shape
    (2, 3)
    """

    signature = "(p,p),(n),(),(a)->(a,p)"

    @classmethod
    def dist(
        cls, precision: Any, spatial: Any, area_graph: AreaGraph, reference: int = -1, **kwargs: Any
    ) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return cls.on_map(area_graph, *as_float(precision, spatial), reference, **kwargs)

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        precision, entries, reference = params
        relative = precision / precision[reference, reference] if reference >= 0 else precision
        return Field(
            relative,
            np.zeros_like(relative),
            relative,
            entries[: area_graph.areas],
            entries[area_graph.areas :],
        )


class CoregionalField(MapField):
    """Equation 13: effects with precision [A x (C - xi D) + B x (D - C)] / (1 - xi).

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

    signature = "(2,p,p),(),(a)->(a,p)"

    @classmethod
    def dist(cls, pair: Any, area_graph: AreaGraph, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return cls.on_map(area_graph, *as_float(pair, area_graph.spectrum[0]), **kwargs)

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        (smooth, rough), least = params
        own, cross = (rough - least * smooth) / (1 - least), (smooth - rough) / (1 - least)
        return Field(own, np.zeros_like(own), cross, area_graph.degrees, area_graph.ones)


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


class MultifoldField(MapField):
    """Model 1: an effect's conditional mean is a weighted average over three kinds of neighbour.

    The precision is (I + D_r) x D + (D_r - Psi) x I - (Lambda + Phi) x C, with row and column j of
    each response matrix divided by sqrt(variance_j). D_r holds the response graph's degrees.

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

    signature = "(p),(p),(k,e),(e),(a)->(a,p)"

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
        return cls.on_map(area_graph, *as_float(smoothing, variance, link), graph, **kwargs)

    @staticmethod
    def field(area_graph: AreaGraph, *params: Any) -> Field:
        """Return the precision."""
        return multifold_field(area_graph, make_links(*params))
