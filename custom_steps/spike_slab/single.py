"""The adaptive slab of one node, which has a scale and no graph."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.random import Generator
from pytensor.graph.basic import Variable
from scipy import stats

from custom_steps.core import wiring
from custom_steps.core.abilities import FreeOfUnits, PriorTerms
from custom_steps.core.distribution import Distribution, as_float
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.parameters import ScaleParameter
from custom_steps.core.wiring import Point, Stats
from custom_steps.numerics.univariate import truncated_gamma
from custom_steps.spike_slab.kernels.adaptive import TIE


class SinglePrecision(Distribution):
    """A precision K of shape (1, 1), for which K scale^2 is Gamma(TIE, TIE), and so near 1."""

    signature = "(p)->(p,p)"

    @classmethod
    def dist(cls, scale: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(scale), **kwargs)

    @staticmethod
    def draw(rng: Generator, scale: Any) -> np.ndarray:
        """Draw exactly."""
        return rng.gamma(TIE, 1 / (TIE * scale**2))[None]

    @staticmethod
    def log_density(precision: Any, scale: Any) -> float:
        """Return the log density."""
        return stats.gamma.logpdf(precision, TIE, scale=1 / (TIE * scale**2)).sum()


class _NoGraph:
    """What a field's update asks of a graph."""

    def adjacency(self, point: Point) -> np.ndarray:
        return np.zeros((1, 1), np.int8)

    def learn_prior(self, point: Point, rng: Generator) -> None:
        pass


class SingleUpdate(FreeOfUnits):
    """Both conditionals are gamma: that of K, and that of the squared scale."""

    graph: Any = _NoGraph()
    has_graph = False

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        owner, [self.scale] = NodeUpdate(precision, model), wiring.parameters(precision)
        self.model, self.precision = model, precision
        self.precision_name = wiring.value_name(precision, model)
        self.scales_name = owner.take_free(self.scale, ScaleParameter)
        self.variables = [precision, self.scale]

    def alone(self) -> "SingleUpdate":
        """Return this update, whose scale is known to serve no other node."""
        return self

    def start(self, point: Point) -> None:
        """Read the scale's bounds."""
        self.bounds = [self.fixed(x, "scale's prior") for x in wiring.parameters(self.scale)]

    def scale_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the largest scale."""
        return self.bounds[0], self.bounds[1]

    def terms(self, point: Point) -> PriorTerms:
        """Return the prior's density."""
        scale = 2 * TIE * point[self.scales_name][None] ** 2
        return PriorTerms.wishart(2 * TIE, scale, np.zeros((1, 1)))

    def step(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point."""
        precision = rng.gamma(
            TIE + count / 2, 1 / (TIE * point[self.scales_name] ** 2 + scatter / 2)
        )
        rate, (least, largest) = TIE * precision.item(), (x.item() for x in self.scale_bounds())
        square = truncated_gamma(TIE + 0.5, rate * least**2, rate * largest**2, rng) / rate
        point[self.precision_name], point[self.scales_name] = precision, np.array([square**0.5])
        return {}
