"""The update of the multifold field's graph and parameters."""

from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import InvGammaRV, UniformRV
from scipy.linalg import eigh_tridiagonal

from custom_steps.core import wiring
from custom_steps.core.graph import GraphRV, graph_logp
from custom_steps.core.precision_update import PrecisionUpdate, Stats
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import to_edges
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.distributions.field_priors import EdgeLinksRV
from custom_steps.spatial.distributions.fields import make_links, multifold_field
from custom_steps.spatial.kernels import multifold
from custom_steps.spatial.kernels.field import Field
from custom_steps.spatial.kernels.multifold import Links
from custom_steps.spatial.kernels.responses import Cells, ScalePrior
from custom_steps.spatial.laplace import Predictor
from custom_steps.spatial.updates.base import COSTLY_EVERY, FieldUpdate
from custom_steps.spatial.updates.joint_graph_move import JointGraphMove

NODES = 20  # of the quadrature over the map's spectrum
MOVES_PER_ENTRY = 25


def _gauss_rule(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a few points and weights that sum smooth functions nearly as the values do."""
    points, counts = np.unique(values.round(9), return_counts=True)
    if len(points) <= 2 * NODES:
        return points, counts
    before, now, centres, lengths = 0 * values, np.full(len(values), len(values) ** -0.5), [], [0.0]
    for _ in range(NODES):  # Lanczos's recurrence
        centres.append(values @ now**2)
        following = (values - centres[-1]) * now - lengths[-1] * before
        lengths.append(float(np.linalg.norm(following)))
        before, now = now, following / lengths[-1]
    points, vectors = eigh_tridiagonal(centres, lengths[1:-1])
    return points, len(values) * vectors[0] ** 2


def surrogate_quadrature(area_graph: AreaGraph) -> np.ndarray:
    """Return the rows (weight, 1 / degree, xi) of the surrogate for the log determinant.

    It is exact in each area's own block, and treats the borders as if all degrees were typical.
    """
    ends = 1 / area_graph.degrees[area_graph.borders]
    typical = np.average(ends.mean(axis=1), weights=ends.prod(axis=1))
    rows = [
        (n, 1 / d, 0)
        for d, n in zip(*np.unique(area_graph.degrees, return_counts=True), strict=True)
    ]
    rows += [
        (weight, typical, xi) for xi, weight in zip(*_gauss_rule(area_graph.spectrum), strict=True)
    ]
    return np.array([*rows, (-area_graph.areas, typical, 0)], float)


class _LinkPrior(PrecisionUpdate):
    """The graph and its links, which stand where other priors have a precision."""

    graph_op = GraphRV

    def check_first(self, value: np.ndarray, point: Point) -> None:
        if (np.abs(value) >= np.where(point[self.graph_name], 1, np.finfo(float).tiny)).any():
            raise InputError(
                f"The initial {self.precision_name!r} must lie in (-1, 1), and be 0 off the graph."
            )

    def update(self, *args: Any) -> Stats:  # type: ignore[override]
        raise TypeError("Links have no scatter update: MultifoldUpdate moves them with the field.")


class MultifoldUpdate(FieldUpdate):
    """Many moves under a surrogate determinant, and then one test with the exact one."""

    def __init__(self, node: Variable, model: pm.Model) -> None:
        smoothing, variance, link, graph, *_ = wiring.parameters(node)
        wiring.value_name(link, model)  # refuses a fixed one by name
        if (
            not isinstance(wiring.op_of(link), EdgeLinksRV)
            or wiring.parameters(link)[0] is not graph
        ):
            raise InputError(f"{node.name!r} needs EdgeLinks on its own graph.")
        super().__init__(node, _LinkPrior(link, model), model)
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
        self.error, prior = self._error(self._links(point)), self.prior
        self.weights = prior.graph_weights(prior.graph)
        self.kinds = len(point[prior.precision_name])
        free = np.isfinite(prior.graph_prior.log_odds)
        self.leaps = JointGraphMove(self.area_graph, free, self.kinds, self._log_prior, self._error)

    def _store(self, point: Point, links: Links, error: float) -> None:
        self.error, values = error, [to_edges(links.within), to_edges(links.across)]
        self.prior.store(point, links.adjacency, np.array(values[: self.kinds]), 0)
        point[self.smoothing_name] = np.diag(links.across).copy()
        point[self.variance_name] = links.roots**-2

    def _surrogate(self, links: Links) -> float:
        return multifold.surrogate(links, self.quadrature, np.empty(links.within.shape))

    def _log_prior(self, links: Links) -> float:
        """Return the density in log roots, with the surrogate for the field's constant."""
        edges, roots = to_edges(links.adjacency), links.roots
        logp = graph_logp(edges, *self.weights) - self.kinds * np.log(2) * edges.sum()
        logp += (self.area_graph.areas + 2 * self.shape) * np.log(roots).sum() - self.scale * (
            roots @ roots
        )
        return logp + self._surrogate(links) / 2

    def leap(
        self, point: Point, predictor: Predictor, cells: Cells, tune: bool, rng: Generator
    ) -> Stats:
        """Try to change the graph together with the effects."""
        links = None
        if self.prior.free_pairs:
            links = self.leaps.leap(self._links(point), predictor, cells, tune, rng)
        if links is not None:
            self._store(point, links, self._error(links))
        return {"leap_acceptance": float(links is not None)}

    def _links(self, point: Point) -> Links:
        own = self.smoothing_name, self.variance_name
        return make_links(
            *(point[x] for x in (*own, self.prior.precision_name, self.prior.graph_name))
        )

    def _error(self, links: Links) -> float:
        """Return the exact log determinant less its surrogate."""
        size = len(links.roots)
        field = multifold_field(self.area_graph, links._replace(roots=np.ones(size)))
        exact = self.area_graph.factoriser(size).factorise(field)[1]
        return exact - self._surrogate(links)

    def field(self, point: Point) -> Field:
        """Return the effects' precision."""
        return multifold_field(self.area_graph, self._links(point))

    def scale_prior(self, point: Point) -> ScalePrior:
        """Return the density of the variances as `rescale` changes them."""
        coupling = np.diag(2 * self.scale / point[self.variance_name])
        return ScalePrior(np.full(len(coupling), 2.0 * self.shape), coupling, 0 * coupling)

    def rescale(self, point: Point, factors: np.ndarray) -> None:
        """Change the variances to suit effects that were divided by the factors."""
        point[self.variance_name] = point[self.variance_name] / factors**2

    def update(
        self, point: Point, effects: np.ndarray, sweep: int, tune: bool, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        if sweep % COSTLY_EVERY:
            return {}
        links, prior = self._links(point), self.prior
        hyper = float(self.shape), float(self.scale), self.kinds == 2, self.quadrature
        target = multifold.Target(self.grams(effects), len(effects), *hyper)
        flips = multifold.surrogate_sweep(
            links, prior.graph_prior, target, MOVES_PER_ENTRY * links.within.size, rng
        )
        error = self._error(links)
        if accepted := (error - self.error) / 2 > -rng.standard_exponential():
            self._store(point, links, error)
        tries = 0.8 * MOVES_PER_ENTRY * max(prior.free_pairs, 1)
        return {
            f"{prior.graph_name}_acceptance": accepted * flips / tries,
            "surrogate_acceptance": float(accepted),
        }
