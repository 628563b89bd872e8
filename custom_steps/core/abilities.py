"""What a precision's update may be able to do, beyond its `step`.

An update declares an ability by deriving from its class. A model asks for the one that it needs.
"""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.core.maximiser import Maximiser
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point, Stats


class PriorTerms(NamedTuple):
    """A prior's density as row and column j of K are multiplied by a factor c.

    It is c^powers[j] exp(-tr(scale K)/2 - sum over the pairs of ridge K^2 / 2), with the Jacobian.
    """

    powers: np.ndarray
    scale: np.ndarray
    ridge: np.ndarray

    @classmethod
    def wishart(cls, df: float, scale: np.ndarray, adjacency: np.ndarray) -> "PriorTerms":
        """Return the terms of W_G(df, scale)."""
        return cls(df - 1 + adjacency.sum(axis=1), scale, np.zeros(scale.shape))


class Rescalable(PrecisionUpdate):
    """The prior has the form of `PriorTerms`, so that a node's scale can be drawn exactly."""

    @abstractmethod
    def terms(self, point: Point) -> PriorTerms:
        """Return the prior's density, given the point's graph and parameters."""

    def rescale_with_parameters(self, point: Point, a: float, b: float, rng: Generator) -> float:
        """Multiply K by a random c^2, with any parameter that its size pins down; return c.

        This is for a likelihood that gives c only the factor c^a exp(-b c^2 / 2).
        """
        return 1.0


class RescalableByGroup(PrecisionUpdate):
    """The prior of each of several groups' precisions has the form of `PriorTerms`."""

    @abstractmethod
    def group_terms(self, group: int) -> PriorTerms:
        """Return the prior's density for one group."""


class FreeOfUnits(Rescalable):
    """The prior sees K only through R_jk = s_j K_jk s_k, and each node's scale s_j is uniform.

    So if row and column j of K are divided by c while s_j is multiplied by c, R stays as it is, and
    log c has the prior density c, within the bounds of s_j.
    """

    scales_name: str
    """The scales' key in a point; empty if they are fixed."""

    @abstractmethod
    def scale_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the largest value of each node's scale."""


class HasDensity(PrecisionUpdate):
    """The prior can be evaluated, so that a node's scale can take a Metropolis step."""

    @abstractmethod
    def log_density(self, point: Point, precision: np.ndarray) -> float:
        """Return log p(K | the point's graph), up to a constant."""


class HoldsFirstVariance(Rescalable):
    """The prior is a Wishart on the graph, so that the update can be made given (K^-1)_11.

    Its inverse is then a Schur complement, independent of the graph and of the rest of K.
    """

    hyperparameters: Any
    """With the degrees of freedom as ``df``."""

    @property
    def learns_size(self) -> bool:
        """Whether the size of the prior's scale is a variable."""
        return False

    def draw_overall_scale(self, point: Point, rng: Generator) -> None:
        """Multiply K by a factor c, for a likelihood that does not see its size.

        Under the prior, c tr(scale K) is chi-squared with sum_j (df + degree_j) degrees of freedom.
        """
        precision, terms = point[self.precision_name], self.terms(point)
        factor = rng.chisquare(np.sum(terms.powers + 1)) / np.vdot(terms.scale, precision)
        point[self.precision_name] = factor * precision


class HoldsFirstEntry(HoldsFirstVariance):
    """The update can also be made given K_11, or any one entry of the diagonal."""

    @abstractmethod
    def step_given_first_entry(
        self, point: Point, count: float, scatter: np.ndarray, rng: Generator, first: int = 0
    ) -> Stats:
        """Make one sweep of `step` that leaves the diagonal entry ``first`` as it is."""


class HasMode(PrecisionUpdate):
    """ECM can maximise the posterior, with the graph summed out."""

    @abstractmethod
    def maximiser(self) -> Maximiser:
        """Return the CM-steps, for a search that starts now."""
