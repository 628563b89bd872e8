"""The update of the multifold field's graph and parameters (model 1 of Liang).

The precision is M, with each response's rows and columns multiplied by its *root*, variance^-1/2.
`Links` holds the graph, the weights that make up M, and the roots. log |M| needs a sparse
factorisation, so moves use a surrogate for it (`quadrature`). The *error* is log |M| less the
surrogate, and the exact density is the surrogate one times exp(error / 2).
"""

from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import InvGammaRV, UniformRV

from custom_steps.core import wiring
from custom_steps.core.distribution import is_a
from custom_steps.core.graph import Graph
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import to_edges
from custom_steps.spatial.distributions.field_priors import EdgeLinks
from custom_steps.spatial.distributions.fields import make_links, multifold_field
from custom_steps.spatial.kernels import multifold
from custom_steps.spatial.kernels.field import Field
from custom_steps.spatial.kernels.interweave import Follower
from custom_steps.spatial.kernels.multifold import Links
from custom_steps.spatial.kernels.responses import Cells
from custom_steps.spatial.laplace import Predictor
from custom_steps.spatial.quadrature import surrogate_quadrature
from custom_steps.spatial.updates.base import COSTLY_EVERY, NO_GRAPH, FieldUpdate
from custom_steps.spatial.updates.joint_graph_move import JointGraphMove

MOVES_PER_ENTRY = 25


class _LinkStore(PrecisionUpdate):
    """Checks and stores the graph and its links, which other fields have as a precision."""

    graph_distribution = Graph

    def check_first(self, value: np.ndarray, point: Point) -> None:
        if (np.abs(value) >= np.where(point[self.graph.name], 1, np.finfo(float).tiny)).any():
            raise InputError(
                f"The initial {self.precision_name!r} must lie in (-1, 1), and be 0 off the graph."
            )

    def step(self, *args: Any) -> Stats:  # type: ignore[override]
        raise TypeError("Links have no scatter update: MultifoldUpdate moves them with the field.")


class MultifoldUpdate(FieldUpdate):
    """Many moves under the surrogate, and then one test with the exact determinant.

    The moves together are reversible for the surrogate density, so as a proposal they have the log
    ratio (new error - old error) / 2.
    """

    effort = 14

    def __init__(self, node: Variable, model: pm.Model) -> None:
        smoothing, variance, link, graph, *_ = wiring.parameters(node)
        wiring.value_name(link, model)  # refuses a fixed one by name
        if not is_a(link, EdgeLinks) or wiring.parameters(link)[0] is not graph:
            raise InputError(f"{node.name!r} needs EdgeLinks on its own graph.")
        super().__init__(node, _LinkStore(link, model), model)
        wiring.require_only_child(graph, link, model, also=node)
        self.smoothing_name, limits = self.take_with_prior(smoothing, UniformRV)
        self.variance_name, (self.shape, self.scale) = self.take_with_prior(variance, InvGammaRV)
        if (limits[0] != -1).any() or (limits[1] != 1).any():
            raise InputError(f"{smoothing.name!r} must be uniform on (-1, 1).")
        self.quadrature = surrogate_quadrature(self.area_graph)

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        super().start(point)
        if not ((np.abs(point[self.smoothing_name]) < 1) & (point[self.variance_name] > 0)).all():
            raise InputError("The initial smoothing must lie in (-1, 1), and the variance above 0.")
        self.error, response = self._error(self._links(point)), self.response
        self.weights = response.graph.weights(point)
        self.kinds = len(point[response.precision_name])
        free = np.isfinite(response.graph.odds.log_odds)
        self.joint_move = JointGraphMove(
            self.area_graph, free, self.kinds, self._log_prior_and_normaliser, self._error
        )

    def _store(self, point: Point, links: Links, error: float) -> None:
        self.error, values = error, [to_edges(links.within), to_edges(links.across)]
        self.response.store(point, links.adjacency, np.array(values[: self.kinds]), 0)
        point[self.smoothing_name] = np.diag(links.across).copy()
        point[self.variance_name] = links.roots**-2

    def _surrogate(self, links: Links) -> float:
        return multifold.surrogate(links, self.quadrature, np.empty(links.within.shape))

    def _log_prior_and_normaliser(self, links: Links) -> float:
        """Return all of the log density but the effects' quadratic form and the error.

        That is log p(G), log 1/2 for each uniform link, the inverse gamma prior in log roots,
        2 shape log r - scale r^2, and the field's constant, areas log r + surrogate / 2.
        """
        edges, roots = to_edges(links.adjacency), links.roots
        logp = Graph.log_density(edges, *self.weights) - self.kinds * np.log(2) * edges.sum()
        logp += (self.area_graph.areas + 2 * self.shape) * np.log(roots).sum() - self.scale * (
            roots @ roots
        )
        return logp + self._surrogate(links) / 2

    def joint_step(
        self, point: Point, predictor: Predictor, cells: Cells, tune: bool, rng: Generator
    ) -> Stats:
        """Try to change the graph together with the effects."""
        links = None
        if self.response.graph.blocks:
            self.weights = self.response.graph.blocks.weights(point)
        if self.response.graph.free_pairs:
            links = self.joint_move.update(self._links(point), predictor, cells, tune, rng)
        if links is not None:
            self._store(point, links, self._error(links))
        return {"leap_acceptance": float(links is not None)}

    def _links(self, point: Point) -> Links:
        own = self.smoothing_name, self.variance_name
        return make_links(
            *(point[x] for x in (*own, self.response.precision_name, self.response.graph.name))
        )

    def _error(self, links: Links) -> float:
        """Return the exact log determinant less its surrogate."""
        field = multifold_field(self.area_graph, links._replace(roots=np.ones(len(links.roots))))
        return self.area_graph.log_determinant(field) - self._surrogate(links)

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        return multifold_field(self.area_graph, self._links(point))

    def follower(self, point: Point) -> Follower:
        """Return the inverse variances, whose prior in log c is c^(-2 shape) exp(-scale / v')."""
        precision = np.diag(1 / point[self.variance_name])
        powers, identity = np.full(len(precision), 2.0 * self.shape), np.eye(len(precision))
        return Follower(precision, powers, 2 * self.scale * identity, 0 * identity, NO_GRAPH)

    def follow(self, point: Point, change: np.ndarray) -> None:
        """Change the variances to suit effects that `interweave` has moved."""
        point[self.variance_name] = point[self.variance_name] / np.diag(change) ** 2

    def step(
        self, point: Point, predictor: Predictor, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        if sweep % COSTLY_EVERY:
            return {}
        links, response = self._links(point), self.response
        hyper = float(self.shape), float(self.scale), self.kinds == 2, self.quadrature
        target = multifold.Target(self.grams(predictor.effects), self.area_graph.areas, *hyper)
        flips = multifold.surrogate_sweep(
            links, response.graph.odds, target, MOVES_PER_ENTRY * links.within.size, rng
        )
        error = self._error(links)
        accepted = (error - self.error) / 2 > -rng.standard_exponential()
        if accepted:
            self._store(point, links, error)
        # Each pair is picked in either order.
        tries = 2 * (1 - multifold.WALK_SHARE) * MOVES_PER_ENTRY * max(response.graph.free_pairs, 1)
        return {
            f"{response.graph.name}_acceptance": accepted * flips / tries,
            "surrogate_acceptance": float(accepted),
        }
