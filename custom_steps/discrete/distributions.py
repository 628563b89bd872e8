"""The Markov random field, and the priors of its interactions."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.random import Generator
from scipy import stats

from custom_steps.core.distribution import Distribution, OfFloats, as_float
from custom_steps.discrete.items import Items, is_enumerable
from custom_steps.discrete.probabilities import draw_scores, log_probabilities
from custom_steps.errors import InputError
from custom_steps.numerics.graphs import to_edges, to_matrix
from custom_steps.spike_slab.kernels.adaptive import log_slab, make_slab


class MarkovField(OfFloats):
    """Rows with probabilities in proportion to exp(sum_j tau_j(x_j) + sum_{j<k} theta_jk s_j s_k).

    Its constant ``items`` has each column's levels. Cells that are NaN are summed out. Where the
    states are too many to enumerate there is no log density, and draws are an approximation by
    sequential Monte Carlo.

    Parameters
    ----------
    interactions : tensor of shape (p, p)
    thresholds : tensor with an entry for each step from a level to the next, item by item
    ones : array with an entry for each row
    """

    signature = "(p,p),(t),(n)->(n,p)"
    log_density_ndim = 1
    needs_graph_step = False

    @staticmethod
    def draw(rng: Generator, theta: Any, thresholds: Any, ones: Any, *, items: Items) -> np.ndarray:
        """Draw a table."""
        field = items.field(theta, thresholds)
        return items.values(draw_scores(field, items.sizes, len(ones), rng))

    @staticmethod
    def log_density(values: Any, theta: Any, thresholds: Any, ones: Any, *, items: Items) -> Any:
        """Return each row's term."""
        if not is_enumerable(items.sizes):
            raise InputError(
                "These items have too many states to enumerate, so the model has no log density "
                "to evaluate, and no LOO. Compare priors by bgm.log_score on held-out rows."
            )
        fields, unused = items.field(theta[None], thresholds[None]), np.random.default_rng(0)
        return log_probabilities(fields, items, items.scores(values), unused)[0]


class Interactions(Distribution):
    """A symmetric matrix that is 0 off a graph."""

    @staticmethod
    def start(shape: Any, *params: Any) -> Any:
        """Start without any."""
        return 0.0


class NormalInteractions(Interactions):
    """On each edge, theta_jk is normal about 0 with some sd. The last parameter has p ones."""

    signature = "(e),(),(p)->(p,p)"

    @classmethod
    def dist(cls, graph: Any, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, *as_float(*params), **kwargs)

    @staticmethod
    def draw(rng: Generator, edges: Any, sd: Any, ones: Any) -> np.ndarray:
        """Draw exactly."""
        return to_matrix(np.where(edges, rng.normal(0, sd, len(edges)), 0))

    @staticmethod
    def log_density(theta: Any, edges: Any, sd: Any, ones: Any) -> float:
        """Return the log density."""
        if to_edges(theta)[edges == 0].any():
            return -np.inf
        return stats.norm.logpdf(to_edges(theta), 0, sd) @ edges


def slab_units(scales: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Return the matrix that divides the interactions into entries of the adaptive slab."""
    return -np.outer(signs / scales, signs / scales)


class AdaptiveInteractions(Interactions):
    """On each edge, theta_jk scales_j scales_k is like a partial correlation of `AdaptiveSlab`.

    It has the parameters of that distribution, with any graph, and with fixed scales.
    """

    signature = "(e),(p),(),(c),(),(p)->(p,p)"

    @classmethod
    def dist(cls, graph: Any, *params: Any, **kwargs: Any) -> pt.TensorVariable:
        """Create the variable outside a model."""
        return super().dist(graph, *as_float(*params[:-1]), params[-1], **kwargs)

    @staticmethod
    def draw(rng: Generator, edges: Any, *params: Any) -> np.ndarray:
        """Draw exactly."""
        scales, size, shares, positive, signs = params
        slab = make_slab(float(size), shares, float(positive))
        parts = rng.choice(len(slab.weights), len(edges), p=slab.weights)
        entries = rng.normal(slab.means[parts], np.sqrt(slab.variances[parts]))
        return to_matrix(np.where(edges, entries * to_edges(slab_units(scales, signs)), 0))

    @staticmethod
    def log_density(theta: Any, edges: Any, *params: Any) -> float:
        """Return the log density."""
        scales, size, shares, positive, signs = params
        slab, units = make_slab(float(size), shares, float(positive)), slab_units(scales, signs)
        if (entries := to_edges(theta / units))[edges == 0].any():
            return -np.inf
        return log_slab(slab, entries[edges == 1], 1.0) - np.log(np.abs(to_edges(units))) @ edges
