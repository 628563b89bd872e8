"""Effects by area, period and response, and each period's own level."""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import stats

from custom_steps.core.distribution import Distribution, as_float, log_determinant
from custom_steps.spatial.area_graph import AreaGraph


def along_time(matrix: np.ndarray, effects: np.ndarray) -> np.ndarray:
    """Multiply each area's series of effects by a matrix."""
    areas, periods, p = effects.shape
    product = effects.mT.reshape(-1, periods) @ matrix.T
    return np.ascontiguousarray(product.reshape(areas, p, len(matrix)).mT)


def across(effects: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Multiply each cell's responses, as a row, by a matrix."""
    return (effects.reshape(-1, len(matrix)) @ matrix).reshape(effects.shape)


class Evolution(NamedTuple):
    """The effects' precision R(rho) x T^-1 x K, over the areas, the periods and the responses.

    A share of their variance is a lasting pattern, and the rest is an AR(1). So two periods that
    are h apart have the correlation T = lasting + (1 - lasting) persistence^h.
    """

    precision: np.ndarray
    rho: float
    persistence: float
    lasting: float
    times: np.ndarray
    area_graph: AreaGraph

    def correlations(self) -> np.ndarray:
        """Return T."""
        apart = np.abs(self.times[:, None] - self.times)
        return self.lasting + (1 - self.lasting) * self.persistence**apart

    def spatial_noise(self, periods: int, rng: Generator) -> np.ndarray:
        """Return independent maps with the precision R x K."""
        graph, root = self.area_graph, np.linalg.cholesky(self.precision)
        noise = rng.standard_normal((graph.areas, periods, len(root)))
        return across(graph.colour(self.rho, noise), np.linalg.inv(root))

    def scatter(self, effects: np.ndarray) -> np.ndarray:
        """Return what K sees of the effects, which are worth a row for each area and period."""
        weighted = along_time(np.linalg.inv(self.correlations()), effects)
        smoothed, p = self.area_graph.times(self.rho, effects), len(self.precision)
        scatter = weighted.reshape(-1, p).T @ smoothed.reshape(-1, p)
        return (scatter + scatter.T) / 2

    def log_density(self, effects: np.ndarray) -> float:
        """Return the normalised log density."""
        in_time = -np.linalg.slogdet(self.correlations())[1]
        parts = (
            self.area_graph.log_determinant_at(self.rho),
            in_time,
            log_determinant(self.precision),
        )
        log_det = effects.size * (np.divide(parts, effects.shape).sum() - np.log(2 * np.pi))
        return float(log_det - np.vdot(self.precision, self.scatter(effects))) / 2

    def next_effects(self, effects: np.ndarray, rng: Generator) -> np.ndarray:
        """Draw the effects of the last times, given those of the first."""
        root, known = np.linalg.cholesky(self.correlations()), effects.shape[1]
        past = along_time(np.linalg.inv(root[:known, :known]), effects)
        noise = np.concatenate([past, self.spatial_noise(len(root) - known, rng)], axis=1)
        return along_time(root[known:], noise)


class EvolvingField(Distribution):
    """Effects with the precision of an `Evolution`.

    Parameters
    ----------
    precision : variable of any precision prior
    rho, persistence, lasting : Uniform `gibbs_variable`s
    times : array
        Rising, in units of one period.
    area_graph : AreaGraph
    """

    signature = "(p,p),(),(),(),(t),(a)->(a,t,p)"

    @classmethod
    def dist(cls, *params: Any, area_graph: AreaGraph, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        constants = {"area_graph": area_graph}
        return super().dist(*as_float(*params), area_graph.degrees, constants=constants, **kwargs)

    @staticmethod
    def draw(rng: Generator, *params: Any, area_graph: AreaGraph) -> np.ndarray:
        """Draw exactly."""
        field = Evolution._make([*params[:-1], area_graph])
        root = np.linalg.cholesky(field.correlations())
        return along_time(root, field.spatial_noise(len(root), rng))

    @staticmethod
    def log_density(effects: np.ndarray, *params: Any, area_graph: AreaGraph) -> float:
        """Return the normalised log density."""
        logp = Evolution._make([*params[:-1], area_graph]).log_density(effects)
        return -np.inf if np.isnan(logp) else logp

    @staticmethod
    def start(shape: Any, *params: Any, area_graph: AreaGraph) -> float:
        """Start at zero."""
        return 0.0


def walk_on(gaps: np.ndarray, drift: Any, step_sd: Any, rng: Generator) -> np.ndarray:
    """Return how far a random walk has gone after each of some gaps."""
    return rng.normal(gaps[:, None] * drift, np.sqrt(gaps)[:, None] * step_sd).cumsum(axis=0)


class Levels(Distribution):
    """By period and response: a random walk with drift, from a first level N(centre, sd^2).

    Parameters
    ----------
    drift : Normal `gibbs_variable` about 0, of shape (p,)
    step_sd : HalfNormal `gibbs_variable` of shape (p,)
    centre, sd : arrays of shape (p,)
    times : array
    """

    signature = "(p),(p),(p),(p),(t)->(t,p)"

    @classmethod
    def dist(cls, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(*as_float(*params), **kwargs)

    @staticmethod
    def draw(rng: Generator, drift: Any, step_sd: Any, centre: Any, sd: Any, times: Any) -> Any:
        """Draw exactly."""
        return rng.normal(centre, sd) + walk_on(
            np.diff(times, prepend=times[0]), drift, step_sd, rng
        )

    @staticmethod
    def log_density(levels: Any, drift: Any, step_sd: Any, centre: Any, sd: Any, times: Any) -> Any:
        """Return the log density."""
        gaps = np.diff(times)[:, None]
        steps = stats.norm.logpdf(np.diff(levels, axis=0), gaps * drift, np.sqrt(gaps) * step_sd)
        return steps.sum() + stats.norm.logpdf(levels[0], centre, sd).sum()

    @staticmethod
    def start(shape: Any, drift: Any, step_sd: Any, centre: Any, *params: Any) -> Any:
        """Start at the centre."""
        return centre
