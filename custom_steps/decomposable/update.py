"""The update of a hyper inverse Wishart prior."""

import math

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable
from scipy import special

from custom_steps.core import wiring
from custom_steps.core.abilities import HoldsFirstVariance, PriorTerms
from custom_steps.core.distribution import is_a, log_determinant
from custom_steps.core.parameters import ScaleParameter
from custom_steps.core.wiring import Point, Stats
from custom_steps.decomposable.distributions import DecomposableGraph, full_scale
from custom_steps.decomposable.kernels import add_delete
from custom_steps.errors import InputError
from custom_steps.numerics.chordal import is_decomposable
from custom_steps.numerics.graphs import GraphOdds, to_edges

TARGET_ACCEPTANCE = 0.44  # best for a random walk in one dimension


class HyperInverseWishartUpdate(HoldsFirstVariance):
    """Add/delete moves and walks on tau and rho with K integrated out, then an exact K."""

    graph_distribution = DecomposableGraph

    def __init__(self, precision: Variable, model: pm.Model) -> None:
        super().__init__(precision, model)
        self.learned: dict[int, str] = {}
        for which, param in enumerate(self.params[2:]):
            if is_a(param, ScaleParameter):
                self.learned[which] = wiring.value_name(param, model)
                self.variables.append(param)

    @property
    def learns_size(self) -> bool:
        """Whether tau is a variable."""
        return add_delete.TAU in self.learned

    def read_prior(self) -> add_delete.Prior:
        """Return the fixed parameters, and the bounds of the learned ones."""
        df, base, *hyper = self.params
        bounds = [
            wiring.parameters(param)[:2] if which in self.learned else [param, param]
            for which, param in enumerate(hyper)
        ]
        lower, upper = (
            np.array([self.fixed(bound, "scale") for bound in side])
            for side in zip(*bounds, strict=True)
        )
        return add_delete.Prior(
            float(self.fixed(df, "df")), self.fixed(base, "scale"), lower, upper
        )

    def start(self, point: Point) -> None:
        """Read the parameters, reset the proposals, and check the first point."""
        super().start(point)
        self.hyperparameters, self.widths, self.adaptations = self.read_prior(), np.ones(2), 0
        if not is_decomposable(self.graph.adjacency(point)):
            raise InputError(f"The initial {self.graph.name!r} is not decomposable.")
        for which, name in self.learned.items():
            lower, upper = self.hyperparameters.lower[which], self.hyperparameters.upper[which]
            if not lower < point[name] < upper:
                raise InputError(f"The initial {name!r} must lie between {lower:g} and {upper:g}.")
        if np.isnan(log_determinant(self.terms(point).scale)):
            raise InputError(
                f"The scale of {self.precision_name!r} is not positive definite. Fix tau above 0, "
                "and rho between -1/(nodes - 1) and 1."
            )

    def add_random_edges(self, point: Point, rate: float, rng: Generator) -> None:
        """Make one sweep without data, since the graph must stay decomposable."""
        (log_odds, size_weight), adjacency = self.graph.odds, self.graph.adjacency(point)
        odds = GraphOdds(
            np.where(np.isfinite(log_odds), special.logit(rate), log_odds),
            np.where(size_weight > -np.inf, 0, size_weight),
        )
        nothing = np.zeros(adjacency.shape)
        hyper = self.hyper(point)
        add_delete.update(
            adjacency, hyper, odds, self.hyperparameters, self.widths, 0.0, nothing, 1, rng
        )
        point[self.graph.name] = to_edges(adjacency)

    def hyper(self, point: Point) -> np.ndarray:
        """Return tau and rho."""
        hyper = self.hyperparameters.lower.copy()
        for which, name in self.learned.items():
            hyper[which] = point[name]
        return hyper

    def terms(self, point: Point) -> PriorTerms:
        """Return the prior's density, given the point's graph, tau and rho."""
        scale = full_scale(self.hyperparameters.base, *self.hyper(point))
        return PriorTerms.wishart(self.hyperparameters.df, scale, self.graph.adjacency(point))

    def step(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Put new arrays in the point, and return the sampler statistics."""
        adjacency, hyper = self.graph.adjacency(point), self.hyper(point)
        precision, flips, accepted = add_delete.update(
            adjacency,
            hyper,
            self.graph.odds,
            self.hyperparameters,
            self.widths,
            count,
            scatter,
            sweeps,
            rng,
        )
        self.check_finite(precision, scatter)
        stats = self.store(point, adjacency, precision, flips / sweeps)
        for which, name in self.learned.items():
            point[name] = np.array(hyper[which])
            stats[f"{name}_acceptance"] = accepted[which]
        return stats

    def adapt(self, stats: Stats) -> None:
        """Move each proposal's width towards the target acceptance, by ever smaller steps."""
        self.adaptations += 1
        for which, name in self.learned.items():
            excess = stats[f"{name}_acceptance"] - TARGET_ACCEPTANCE
            self.widths[which] *= math.exp(excess / math.sqrt(self.adaptations))
