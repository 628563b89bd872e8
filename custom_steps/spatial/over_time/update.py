"""The update of an evolving field's parameters. `carrying` says how the effects follow."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from pytensor.tensor.random.basic import UniformRV

from custom_steps.core import wiring
from custom_steps.core.abilities import FreeOfUnits, Rescalable
from custom_steps.core.wiring import Point
from custom_steps.spatial.over_time.carrying import Standardised, to_other_rho
from custom_steps.spatial.over_time.distributions import Evolution
from custom_steps.spatial.updates.base import ResponseUpdate
from custom_steps.spike_slab.adaptive import AdaptiveSlabUpdate
from custom_steps.updates import precision_update

RHO, PERSISTENCE, LASTING = range(3)


class Walk(NamedTuple):
    """A direction in the angles whose squared sines are some of those three."""

    angles: dict[int, int]
    keeps_changing: bool = False
    """As the lasting share moves, K keeps the changing part's variance, or else the lasting's."""


WALKS = (
    *(Walk({RHO: 1}), Walk({PERSISTENCE: 1}), Walk({LASTING: 1}), Walk({LASTING: 1}, True)),
    Walk({PERSISTENCE: 1, LASTING: -1}),
)
ACCEPTANCE, FIRST_WIDTH, WIDEST = 0.4, 0.1, 1.0
EDGE = 1e-7  # nearer to its limit, a parameter makes T or R singular to the precision of the sums


class EvolvingUpdate(ResponseUpdate):
    """Random walks of rho, the persistence and the lasting share, and flips of the graph."""

    def __init__(self, node: Variable, model: pm.Model) -> None:
        precision, *self.shares, times, _ = wiring.parameters(node)
        super().__init__(node, precision_update(precision, model), model)
        self.names, self.times = [self.take(rv, UniformRV) for rv in self.shares], self.fixed(times)
        self.effect_name = wiring.value_name(node, model)

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        super().start(point)
        both = list(zip(self.shares, self.names, strict=True))
        self.given = [np.nan if name else float(self.fixed(rv)) for rv, name in both]
        self.limits = [
            [float(self.fixed(v)) for v in wiring.parameters(rv)] if x else [] for rv, x in both
        ]
        self.widths, self.tuned = np.full(len(WALKS), FIRST_WIDTH), 0

    def evolution(self, point: Point) -> Evolution:
        """Return the effects' precision."""
        shares = (
            float(point[x]) if x else given for x, given in zip(self.names, self.given, strict=True)
        )
        return Evolution._make(
            [point[self.response.precision_name], *shares, self.times, self.area_graph]
        )

    def _walk(self, point: Point, at: int, rng: Generator) -> tuple[Point, float]:
        """Return new parameters, and the log ratio of their priors with the Jacobian."""
        walk, shift, new, log_ratio = WALKS[at], self.widths[at] * rng.standard_normal(), {}, 0.0
        for k, sign in walk.angles.items():
            name, (lower, upper) = self.names[k], self.limits[k]
            old = float(point[name] - lower) / (upper - lower)
            share = math.sin(math.asin(math.sqrt(old)) + sign * shift) ** 2
            if not EDGE < share < 1 - EDGE:
                return {}, -np.inf
            new[name] = np.asarray(lower + (upper - lower) * share)
            log_ratio += math.log(share * (1 - share) / (old * (1 - old))) / 2
        if isinstance(self.response, Rescalable) and walk.angles.keys() != {PERSISTENCE}:
            before, after = (self._kept(walk, self.evolution(x)) for x in (point, point | new))
            log_ratio += self._rescale(point, new, self.response, math.sqrt(after / before))
        return new, log_ratio

    def _kept(self, walk: Walk, field: Evolution) -> float:
        """Return the factor on K^-1 in the variance that a walk keeps, which the data know best."""
        if RHO in walk.angles:
            return math.exp(-self.area_graph.log_determinant_at(field.rho) / self.area_graph.areas)
        return 1 - field.lasting if walk.keeps_changing else field.lasting

    def _rescale(self, point: Point, new: Point, response: Rescalable, c: float) -> float:
        """Put K c^2 among the new parameters, and return the log ratio that that adds."""
        precision = point[response.precision_name]
        new[response.precision_name] = precision * c**2
        if isinstance(response, FreeOfUnits) and response.scales_name:
            scales = new[response.scales_name] = point[response.scales_name] / c
            least, largest = response.scale_bounds()
            return (
                -len(scales) * np.log(c)
                if ((least < scales) & (scales < largest)).all()
                else -np.inf
            )
        powers, scale, ridge = response.terms(point)
        linear, quadratic = np.vdot(scale, precision), np.vdot(ridge, precision**2) / 2
        return np.sum(powers + 1) * np.log(c) - (linear * (c**2 - 1) + quadratic * (c**4 - 1)) / 2

    def carry(
        self,
        point: Point,
        log_likelihood: Callable[[np.ndarray], float],
        weights: np.ndarray,
        tune: bool,
        rng: Generator,
    ) -> None:
        """Make each move once. The prior's own update must follow, since the graph may change."""
        name, self.tuned = self.effect_name, self.tuned + tune
        if self.names[RHO]:
            new, log_ratio = self._walk(point, 0, rng)
            if log_ratio > -np.inf:
                fields = self.evolution(point), self.evolution(point | new)
                new[name], ratio = to_other_rho(point[name], *fields, weights)
                log_ratio += ratio + log_likelihood(new[name]) - log_likelihood(point[name])
            self._adapt(0, _decide(point, new, log_ratio, rng), tune)

        held = Standardised(point[name], field := self.evolution(point), weights)
        logp = log_likelihood(point[name]) + held.under(field)[1]

        def try_move(new: Point, log_ratio: float) -> bool:
            nonlocal logp
            if not log_ratio > -np.inf:
                return False
            new[name], trial = held.under(self.evolution(point | new))
            trial += log_likelihood(new[name])
            if taken := _decide(point, new, log_ratio + trial - logp, rng):
                logp = trial
            return taken

        for at in range(1, len(WALKS)):
            if all(self.names[k] for k in WALKS[at].angles):
                self._adapt(at, try_move(*self._walk(point, at, rng)), tune)
        if isinstance(self.response, AdaptiveSlabUpdate) and self.response.graph.free_pairs:
            for _ in range(len(weights) - 1):
                try_move(*self.response.propose_flip(point, rng))

    def _adapt(self, at: int, taken: bool, tune: bool) -> None:
        if tune:
            factor = math.exp((taken - ACCEPTANCE) / self.tuned**0.5)
            self.widths[at] = min(factor * self.widths[at], WIDEST)


def _decide(point: Point, new: Point, log_ratio: float, rng: Generator) -> bool:
    if taken := bool(log_ratio > -rng.standard_exponential()):
        point.update(new)
    return taken
