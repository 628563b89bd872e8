"""The updates of the priors on a correlation matrix R, by parameter expansion (Liu and Wu, 1999).

R has ones on its diagonal, which rules out the column updates of a precision. So:

1. Draw an auxiliary standard deviation s_j for each column. Change variables to s_j times its
   residuals; and to s_j times a discrete column's means and cuts, or a continuous one's sigma /
   s_j. These *expanded* values fix the data, whatever R and s are.
2. Hold them, and update the expanded residuals' precision K = (s R s)^-1, which has no constraint.
3. Read the new s and R off K^-1, and change back.

Step 1 is a Gibbs draw and step 2 keeps a conditional, so the posterior is invariant. In all, column
j is divided by f_j = new s_j / old s_j. The priors of its means, cuts and sigma, with the Jacobian,
enter step 2 as the *column terms* a, b, c: a factor exp(-a / (2 f^2) + b / f) / f^c.

The base class calls its matrix a precision, so ``precision_name`` is here the name of R.
"""

from abc import abstractmethod

import numpy as np
from numpy.random import Generator

from custom_steps.core.graph import Graph
from custom_steps.core.normal import to_correlation
from custom_steps.core.precision_update import PrecisionUpdate
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import SweepCost
from custom_steps.errors import InputError
from custom_steps.latent.kernels.correlation import ON_ELLIPSE, Target, sweep
from custom_steps.numerics.cholesky import invert
from custom_steps.spike_slab.distributions import SlabGraph


class CorrelationUpdate(PrecisionUpdate):
    """The three steps, for any prior that gives s and the density of K."""

    cost = SweepCost(call=150_000, pair=500)

    def start(self, point: Point) -> None:
        """Check the first point."""
        super().start(point)
        if not np.allclose(np.diag(point[self.precision_name]), 1):
            raise InputError(f"The initial {self.precision_name!r} needs ones on its diagonal.")

    @abstractmethod
    def draw_expansion(self, inverse: np.ndarray, rng: Generator) -> np.ndarray:
        """Draw s, given R^-1."""

    @abstractmethod
    def target(self, count: float, scatter: np.ndarray, terms: np.ndarray) -> Target:
        """Return the density of K, given the expanded values' scatter and the column terms in s."""

    def step(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Update a prior that has no data, and so no columns to divide."""
        no_terms = np.zeros((3, len(scatter)))
        return self.expanded_step(point, count, scatter, no_terms, sweeps, rng)[0]

    def expanded_step(
        self,
        point: Point,
        count: float,
        scatter: np.ndarray,
        column_terms: np.ndarray,
        sweeps: int,
        rng: Generator,
    ) -> tuple[Stats, np.ndarray]:
        """Put a new graph and R in the point; return the statistics, and the factors f."""
        adjacency, inverse = self.graph.adjacency(point), invert(point[self.precision_name])
        sd = self.draw_expansion(inverse, rng)
        precision, (a, b, c) = inverse / np.outer(sd, sd), column_terms
        # Putting f = s / old s turns the terms in f into terms in s.
        target = self.target(count, scatter * np.outer(sd, sd), np.array([a * sd**2, b * sd, c]))
        flips = sum(
            sweep(adjacency, precision, self.graph.odds, target, rng) for _ in range(sweeps)
        )
        covariance = invert(precision)
        self.check_finite(covariance, scatter)
        stats = self.store(point, adjacency, to_correlation(covariance), flips / (2 * sweeps))
        return stats, np.sqrt(np.diag(covariance)) / sd


class MarginalUniformUpdate(CorrelationUpdate):
    """With this s, K is Wishart(p + 1, I) before the data (Barnard, McCulloch and Meng, 2000)."""

    graph_distribution = Graph

    def start(self, point: Point) -> None:
        """Check the first point."""
        super().start(point)
        if self.graph.free_pairs or not point[self.graph.name].all():
            raise InputError(f"MarginalUniform needs every edge of {self.graph.name!r} forced.")

    def draw_expansion(self, inverse: np.ndarray, rng: Generator) -> np.ndarray:
        """Draw s_j^2 = (R^-1)_jj / chi2(p + 1), which is its conditional given R."""
        return np.sqrt(np.diag(inverse) / rng.chisquare(len(inverse) + 1, len(inverse)))

    def target(self, count: float, scatter: np.ndarray, terms: np.ndarray) -> Target:
        """Return |K|^(count/2) exp(-tr((I + scatter) K)/2), times the column terms."""
        p = len(scatter)
        return Target(count, scatter + np.eye(p), np.zeros(2), 0.0, np.ones(p), terms, ON_ELLIPSE)


class SlabCorrelationUpdate(CorrelationUpdate):
    """K has the density (3.2) of Li's thesis.

    Here p(s_j) is proportional to s_j^-(p + 2) exp(-(p + 1) / (2 s_j^2)), and dR ds to
    |R|^(p + 1) prod_j s_j^(p + 2) dK. So the powers of s and of |R| cancel. That leaves the spike
    and slab at R^-1 = s K s, times those exponentials.
    """

    graph_distribution = SlabGraph

    def start(self, point: Point) -> None:
        """Read the parameters, and check the first point."""
        super().start(point)
        v0, v1, self.lam = (float(self.fixed(x, "v0, v1 or lam")) for x in self.params[:3])
        self.ridge = np.array([v0, v1]) ** -2

    def draw_expansion(self, inverse: np.ndarray, rng: Generator) -> np.ndarray:
        """Draw s_j^2 = (p + 1) / chi2(p + 1), which is about 1 and independent of R."""
        df = len(inverse) + 1
        return np.sqrt(df / rng.chisquare(df, len(inverse)))

    def target(self, count: float, scatter: np.ndarray, terms: np.ndarray) -> Target:
        """Return the density of K, whose term in s joins the columns' a.

        ``typical`` is a guess at s^2 that the kernel's proposals assume. Any positive guess is
        exact if it depends only on what step 2 holds.
        """
        df = len(scatter) + 1
        typical = (np.diag(scatter) + df) / (count + df)
        scale = scatter + self.lam * np.diag(typical)
        return Target(
            count, scale, self.ridge, self.lam, typical, terms + [[df], [0], [0]], ON_ELLIPSE
        )
