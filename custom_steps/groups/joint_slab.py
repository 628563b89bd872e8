"""The adaptive slab for several groups: its distribution and its update.

A pair of nodes is absent, or it is an edge. An edge has the same partial correlation in all G
groups, or with the probability ``difference_rate`` it differs. Then k groups depart from a common
value, where k is from 1 to G - 1 with a probability in proportion to 1 / k, and any k groups are
equally likely. The common value of such an edge is 0 or not, with equal probability.

A common value follows the slab of `AdaptiveSlab`. A departure follows a symmetric slab of the same
shape, with a size of its own. The precisions' diagonal entries are independent and gamma. All
this is restricted as a whole to positive definite matrices, so no constant depends on a parameter.
`kernels.columns` has the notation.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import special

from custom_steps.core.abilities import PriorTerms, RescalableByGroup
from custom_steps.core.distribution import as_float, log_determinant
from custom_steps.core.parameters import ScaleParameter, Share
from custom_steps.core.precision_update import Count
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.groups.kernels import columns
from custom_steps.groups.kernels.columns import Terms
from custom_steps.groups.kernels.joint_slab import draw_roots, swap_holders, walk_size
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.graphs import to_edges
from custom_steps.spike_slab.distributions import JointlyRestricted
from custom_steps.spike_slab.kernels.adaptive import log_slab, make_slab
from custom_steps.spike_slab.learned import SIZE, LearnedSlabUpdate

DEPARTURE_FORM = np.array([0.9, 0.075, 0.025]), 0.5  # as `make_slab` takes it
ROUNDING = 1e-9
OTHER_SIZE, RATE, SHAPE = 5, 6, 7  # their places among the parameters


class Departures(JointlyRestricted, pm.Discrete):
    """Which groups depart from each pair's common value. `JointSlab` holds their density."""

    signature = "(g,e)->(g,e)"
    dtype = "int8"

    @classmethod
    def dist(cls, groups: int, pairs: int, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(np.zeros((groups, pairs), "int8"), **kwargs)

    @staticmethod
    def logp(value: Any, zeros: Any) -> Any:
        """Return zero."""
        return pt.zeros_like(value, "float64").sum(axis=(-2, -1))

    @staticmethod
    def start(shape: Any, zeros: Any) -> Any:
        """Start with none."""
        return zeros


def pattern_weights(groups: int, rate: float) -> np.ndarray:
    """Return the ``patterns`` of `columns.Prior`."""
    weights, k = np.full((2, groups + 1), -np.inf), np.arange(1, groups)
    weights[:, 1:-1] = np.log(rate / (2 * k * np.sum(1 / k) * special.binom(groups, k)))
    weights[1, 0] = np.log1p(-rate)
    return weights


def split(precision: np.ndarray, edges: np.ndarray, departures: np.ndarray) -> tuple[Terms, Any]:
    """Return the terms of some precisions, and the diagonals of their D."""
    groups, p = precision.shape[:2]
    roots, (i, j) = np.sqrt(np.diagonal(precision, axis1=1, axis2=2)), np.triu_indices(p, 1)
    own = precision[:, i, j] / (roots[:, i] * roots[:, j])
    common = own[departures.argmin(axis=0), np.arange(len(edges))]
    is_on = edges * ((common != 0) | ~departures.any(axis=0))
    terms = Terms(np.zeros((groups + 1, p, p), np.int8), np.zeros((groups + 1, p, p)))
    terms.on[:, i, j] = terms.on[:, j, i] = np.vstack([departures, is_on])
    values = np.vstack([own - common, common]) * terms.on[:, i, j]
    terms.values[:, i, j] = terms.values[:, j, i] = values
    return terms, roots


def unit_precisions(terms: Terms) -> np.ndarray:
    """Return each group's R."""
    return terms.values[:-1] + terms.values[-1] + np.eye(terms.values.shape[1])


def _outer(roots: np.ndarray) -> np.ndarray:
    return roots[:, :, None] * roots[:, None, :]


def _fits(precision: np.ndarray, edges: np.ndarray, departures: np.ndarray) -> bool:
    """Say whether the precisions have the zeros and the ties that the indicators ask for."""
    terms, roots = split(precision, edges, departures)
    gaps = np.abs(unit_precisions(terms) - precision / _outer(roots))
    possible = (departures <= edges).all() and not departures.all(axis=0).any()
    return bool(possible and gaps.max() < ROUNDING)


class JointSlab(JointlyRestricted):
    """The precisions of G groups, whose partial correlations are 0, equal, or different.

    Parameters
    ----------
    graph : SlabGraph variable
    variances : array of shape (G, p)
        The inverse means of the diagonal entries' gamma priors.
    size, size_shares, positive_share, signs
        As for `AdaptiveSlab`.
    difference_size : float, or ScaleParameter
    difference_rate : float, or Share
    shape : float
        That of the gamma priors.
    departures : Departures variable
    """

    signature = "(e),(g,p),(),(c),(),(p),(),(),(),(g,e)->(g,p,p)"

    @classmethod
    def dist(cls, graph: Any, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        numbers = *as_float(*params[:4]), params[4], *as_float(*params[5:8])
        return super().dist(graph, *numbers, params[8], **kwargs)

    @classmethod
    def from_joint_draw(cls, value: np.ndarray, *params: Any) -> np.ndarray:
        """Return a draw with its diagonal held at the prior's mean, since that is nearly flat."""
        return value / _outer(np.sqrt(params[1] * np.diagonal(value, axis1=1, axis2=2)))

    @staticmethod
    def log_density(precision: np.ndarray, edges: np.ndarray, *params: np.ndarray) -> float:
        """Return the log density of the terms and the diagonals, up to a constant."""
        variances, size, shares, positive, signs, other_size, rate, shape, departures = params
        if np.isnan([log_determinant(k) for k in precision]).any():
            return -np.inf
        if not _fits(precision, edges, departures):
            return -np.inf
        (on, values), roots = split(precision, edges, departures)
        common, groups = to_edges(on[-1]), len(variances)
        logp = pattern_weights(groups, float(rate))[common, departures.sum(0)][edges == 1].sum()
        turned = to_edges(values[-1] * np.outer(signs, signs))[common == 1]
        logp += log_slab(make_slab(float(size), shares, float(positive)), turned, 1.0)
        slab = make_slab(float(other_size), *DEPARTURE_FORM)
        logp += log_slab(slab, values[:-1][np.triu(on[:-1]) == 1], 1.0)
        return logp + np.sum((shape - 1) * np.log(roots**2) - shape * variances * roots**2)


class JointSlabUpdate(LearnedSlabUpdate, RescalableByGroup):
    """Alternates the columns, the diagonals and the slabs; it takes a count and scatter a group."""

    kinds = (*LearnedSlabUpdate.kinds, ScaleParameter, Share, ScaleParameter, Departures)
    most_sweeps, tallies = 3, False

    def start(self, point: Point) -> None:
        """Read the parameters and their priors, and check the first point."""
        super().start(point)
        self.shape, self.departures_name = float(self.given[SHAPE]), self.names[-1]
        self.rates = self.shape * self.given[0]
        if not self.departures_name:
            raise InputError("The groups' departures move with the precisions. Leave them free.")
        if not self.given[RATE] < 1:
            raise InputError("The rate of the differences must be below 1.")
        if not _fits(*self._state(point)):
            raise InputError(
                f"The initial {self.precision_name!r} must have zeros off the graph, and the same "
                "partial correlations in the groups that do not depart. Give all from one draw."
            )
        self.sets = columns.sets_of(*self.rates.shape)

    def _state(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return point[self.precision_name], point[self.graph.name], point[self.departures_name]

    def group_terms(self, group: int) -> PriorTerms:
        """Return the diagonal's density, since the rest does not see a node's scale."""
        rates = self.rates[group]
        return PriorTerms(
            np.full(len(rates), 2 * self.shape - 1), np.diag(2 * rates), np.zeros((len(rates),) * 2)
        )

    def sweep_work(self, point: Point) -> float:
        """Count the lines, whose cost grows with the terms that are on, and the inverses."""
        (groups, p), edges = self.rates.shape, np.count_nonzero(point[self.graph.name])
        common, own = 2 * edges / p, 2 * np.count_nonzero(point[self.departures_name]) / p
        if groups <= columns.FEW_GROUPS:
            lines = (groups + 1) * (100 + 40 * (common + own) + groups * (common + own) ** 2)
        else:
            lines = groups * (400 + 12 * groups + 2 * common**2 + own**2 / groups**2 + 20 * own / p)
        return 250_000 + groups * 30_000 + p**2 * (lines + 2 * groups * p)

    def step(
        self, point: Point, count: Count, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        _, size, shares, positive, signs, other_size, rate, *_ = self.read(point)
        (groups, p), flips = self.rates.shape, 0
        counts, scale = count + np.zeros(groups), scatter + 2 * self.rates[:, None] * np.eye(p)
        precision = self.working_precision(point, counts[:, None] + 2, scale)
        terms, roots = split(precision, *self._state(point)[1:])
        turns, adjacency = np.outer(signs, signs), self.graph.adjacency(point)
        for _ in range(sweeps):
            slabs = make_slab(size, shares, positive), make_slab(other_size, *DEPARTURE_FORM)
            prior = columns.Prior(self.graph.odds, pattern_weights(groups, rate), *slabs, turns)
            covariance = np.array(list(map(invert, unit_precisions(terms))))
            data, edges = (counts, scale * _outer(roots)), int(adjacency.sum()) // 2
            flips += columns.sweep(terms, covariance, prior, *data, self.sets, edges, rng)
            self.check_finite(covariance, scatter)
            swap_holders(terms, prior, rng)
            for g, form in enumerate(unit_precisions(terms) * scale):
                power = counts[g] + 2 * self.shape - 1
                draw_roots(roots[g], power, form, covariance[g].diagonal().copy(), rng)
            adjacency = terms.on.max(axis=0)
            if self.graph.held:
                continue  # a random graph's entries would draw the sizes to their floors
            common = to_edges(terms.on[-1]) == 1
            entries = to_edges(terms.values[-1] * turns)[common]
            size, parts = walk_size(entries, size, (shares, positive), self.limits(SIZE), rng)
            shares, positive = self.draw_shares(parts, shares, positive, rng)
            other_size, rate = self._draw_differences(terms, other_size, rate, rng)
        if not self.graph.held:
            positive = self.draw_signs(signs, common, parts, positive, rng)
        departures = terms.on[:-1, *np.triu_indices(p, 1)]
        learned = size, shares, positive, signs.astype(np.int8), other_size, rate
        self.write(point, None, *learned, None, departures)
        precision = unit_precisions(terms) * _outer(roots)
        return self.store(point, adjacency, precision, flips / (2 * sweeps))

    def _draw_differences(
        self, terms: Terms, size: float, rate: float, rng: Generator
    ) -> tuple[float, float]:
        """Draw the departures' size, and the rate from Beta(a + differing edges, b + others)."""
        entries = terms.values[:-1][np.triu(terms.on[:-1]) == 1]
        size = walk_size(entries, size, DEPARTURE_FORM, self.limits(OTHER_SIZE), rng)[0]
        if self.names[RATE]:
            differing, edges = (x.any(axis=0).sum() / 2 for x in (terms.on[:-1], terms.on))
            a, b = self.limits(RATE)
            rate = rng.beta(a + differing, b + edges - differing)
        return size, rate
