"""The parameters that an adaptive slab learns, whatever lives on its edges."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.parameters import ScaleParameter, Share, Shares, Signs
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import Pairs, to_edges, to_matrix
from custom_steps.spike_slab.kernels.adaptive import INFORMATION, SIZES, log_slab, make_slab
from custom_steps.spike_slab.kernels.signs import update_signs
from custom_steps.spike_slab.update import SlabUpdate

SIZE, SHARES, POSITIVE, SIGNS = 1, 2, 3, 4  # their places among the parameters
SIZE_STEPS = 3


def walk_size(
    size: float,
    bounds: Sequence[Any],
    shares: np.ndarray,
    positive: float,
    entries: np.ndarray,
    rng: Generator,
) -> float:
    """Take random-walk steps in the log of a slab's size, whose prior is uniform."""

    def logp(value: float) -> float:
        return np.log(value) + log_slab(make_slab(value, shares, positive), entries, 1.0)

    current, width = logp(size), 2.4 / np.sqrt(2 + INFORMATION * len(entries))
    for factor in np.exp(width * rng.standard_normal(SIZE_STEPS)):
        trial = logp(new) if bounds[0] < (new := size * factor) < bounds[1] else -np.inf
        if trial - current > -rng.standard_exponential():
            size, current = new, trial
    return size


class LearnedSlab:
    """The parameters begin with the scales, the size, the sizes' shares, and the signs' two."""

    kinds: tuple[type, ...] = ScaleParameter, ScaleParameter, Shares, Share, Signs
    """Of the parameters, if they are free."""
    parts: np.ndarray
    """Each edge's part of the slab, as the nodes are scored."""

    def take_slab(self, matrix: Variable, model: pm.Model) -> list[Variable]:
        """Take on the free parameters of a matrix with this slab, and return them."""
        self.owner, self.params = NodeUpdate(matrix, model), wiring.parameters(matrix)[1:]
        self.names = [self.owner.take(*x) for x in zip(self.params, self.kinds, strict=True)]
        return self.owner.variables

    def read_priors(self, point: Point) -> None:
        """Read the parameters and their priors, and check their first values."""
        self.given, self.priors, fixed = [], [], self.owner.fixed
        for rv, name, kind in zip(self.params, self.names, self.kinds, strict=True):
            self.given.append(value := point[name] if name else fixed(rv))
            own = [fixed(x) for x in wiring.parameters(rv)] if name else []
            self.priors.append(own or [value, value])
            if not (issubclass(kind, pm.Discrete) or (np.isfinite(value) & (value > 0)).all()):
                raise InputError(f"{rv.name or 'A parameter'} must be finite and above 0.")
        if not (self.given[POSITIVE] < 1 and np.isclose(self.given[SHARES].sum(), 1)):
            raise InputError("The positive share must be below 1, and the sizes' must sum to 1.")
        if not (np.abs(self.given[SIGNS]) == 1).all():
            raise InputError("Each node's sign must be 1 or -1.")
        self.parts = np.zeros(Pairs(len(self.given[SIGNS])).size, int)

    def read(self, point: Point) -> list[Any]:
        """Return copies of the parameters, each an array or a float."""
        values = (point[x] if x else given for x, given in zip(self.names, self.given, strict=True))
        return [np.array(x, float) if np.ndim(x) else float(x) for x in values]

    def write(self, point: Point, *values: Any) -> None:
        """Put the free parameters in the point."""
        for name, value in zip(self.names, values, strict=True):
            if name:
                point[name] = np.asarray(value)

    def limits(self, place: int) -> tuple[float, float]:
        """Return the two numbers of a parameter's prior, or its fixed value twice."""
        return float(self.priors[place][0]), float(self.priors[place][1])

    def draw_shares(
        self, parts: np.ndarray, shares: np.ndarray, positive: float, rng: Generator
    ) -> tuple[np.ndarray, float]:
        """Draw the shares that are free, whose priors are conjugate to the parts' counts."""
        counts = np.bincount(parts, minlength=2 * SIZES)
        if self.names[SHARES]:
            shares = rng.dirichlet(self.priors[SHARES][0] + counts[:SIZES] + counts[SIZES:])
        if self.names[POSITIVE]:
            (a, b), positives = self.limits(POSITIVE), np.count_nonzero(parts < SIZES)
            positive = rng.beta(a + positives, b + len(parts) - positives)
        return shares, positive

    def draw_signs(
        self,
        signs: np.ndarray,
        edges: np.ndarray,
        parts: np.ndarray,
        positive: float,
        rng: Generator,
    ) -> float:
        """Draw the signs in place, if they are free, and return the positive share.

        ``parts`` are those of the ``edges``, with each node multiplied by its sign.
        """
        turned = to_edges(np.outer(signs, signs))[edges] < 0
        self.parts[edges] = (parts + SIZES * turned) % (2 * SIZES)
        if not self.names[SIGNS]:
            return positive
        edge_signs = to_matrix(edges * np.where(self.parts < SIZES, 1.0, -1.0))
        a, b = self.limits(POSITIVE) if self.names[POSITIVE] else (0.0, 0.0)
        positive = update_signs(signs, edge_signs, positive, a, b, rng)
        if rng.random() < 0.5:  # the opposite signs are just as likely, and out of reach one by one
            signs *= -1
        return positive


class LearnedSlabUpdate(SlabUpdate, LearnedSlab):
    """The update of a precision with such a slab."""

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        super().__init__(precision, model)
        self.variables += self.take_slab(precision, model)

    def start(self, point: Point) -> None:
        """Read the parameters and their priors, and check the first point."""
        super().start(point)
        self.read_priors(point)
