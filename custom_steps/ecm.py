"""ECM as a step method: each "draw" is an iterate on the way to a posterior mode."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core.abilities import HasMode
from custom_steps.core.likelihood import Estimable
from custom_steps.core.maximiser import inverses, ridge_covariance
from custom_steps.core.part import Part, PrecisionPart
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.graph_step import GraphStep, layers_of, precisions_in
from custom_steps.updates import precision_update

MARK = "ecm_move"
"""The sampler statistic by which a result is known to be an optimisation trace."""


class ModePart(PrecisionPart):
    """A precision and its one observation layer, for maximising instead of sampling."""

    def __init__(self, precision: Variable, model: pm.Model, sweeps: int | None = None) -> None:
        update = precision_update(precision, model)
        super().__init__(update, layers_of(update), sweeps)
        if not isinstance(self.update, HasMode):
            suited = "priors.FusedLasso()" if precision.ndim == 3 else "priors.SpikeSlab()"
            raise InputError(
                f"This prior has no mode finder. Give the model {suited} as its prior, or sample "
                "this model."
            )
        if self.update.graph.blocks:
            raise InputError(
                "A mode needs independent edges, and a block prior has none. Use priors.Bernoulli "
                "or priors.BetaBinomial as the graph, or sample this model."
            )
        layer = self.likelihoods[0] if len(self.likelihoods) == 1 else None
        if not isinstance(layer, Estimable) or set(model.free_RVs) - set(self.variables):
            raise InputError(
                "ECM maximises over one precision and the mean of its data, and this model has "
                "other parts. Leave those out, such as covariates= or clusters=, or sample it."
            )
        self.layer = layer

    def start(self, point: Point) -> None:
        """Begin at the point; if its precision is the identity, at a ridge estimate instead."""
        super().start(point)
        self.maximiser = self.update.maximiser()
        self.first_statistics = self.layer.first_statistics()
        if np.min(self.first_statistics[0]) < 1:
            raise InputError("A mode needs at least two rows of data, in every group.")
        precision = point[self.update.precision_name]
        if (precision == np.eye(precision.shape[-1])).all():
            self.restart(point)

    def restart(self, point: Point, precision: np.ndarray | None = None) -> None:
        """Begin again from a precision, by default the ridge estimate."""
        if precision is None:
            covariance = ridge_covariance(*self.first_statistics)
            if not self.update.graph.free_pairs:  # there is one mode, and a sparse start is quicker
                covariance *= np.eye(covariance.shape[-1])
            precision = inverses(covariance)
        self.maximiser.restart(point, precision)

    def improve(self, point: Point, rng: Generator) -> float:
        """Put the next iterate in the point, and return the largest relative move."""
        return self.maximiser.improve(point, *self.layer.expected_statistics(point, rng))

    def objective(self, point: Point) -> float:
        """Return the log posterior density, up to a constant; NaN for a copula."""
        return float(self.layer.log_likelihood(point) + self.maximiser.log_prior(point))

    def selected(self, point: Point, found: Point) -> Point:
        """Return the indicators that are more likely on than off, given their probabilities."""
        if not self.update.graph.free_pairs:
            return {name: point[name] for name in found}
        return {name: (probability > 0.5).astype(np.int8) for name, probability in found.items()}

    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next iterate and its median graph in the point, and return its statistics."""
        for _ in range(self.requested_sweeps or 1):
            move = self.improve(point, rng)
        point.update(self.selected(point, self.maximiser.probabilities(point)))
        stats = {MARK: move, "ecm_objective": self.objective(point)}
        return stats | self.update.graph.describe(point)


class ECM(GraphStep):
    """Climb to a posterior mode within ``pm.sample``, one ECM iteration for each draw.

    The result is an optimisation trace, and not a sample. Its ``sample_stats`` hold
    ``ecm_objective`` and ``ecm_move``, by which the summaries of ``bgm_models`` know to refuse it.
    Under a copula the E-step is a stochastic approximation, and there is no objective.

    The parameters are those of `GraphStep`.

    Examples
    --------
    >>> from custom_steps import FlatMean, PrecisionNormal, SlabGraph, SpikeSlab
    >>> y = np.random.default_rng(0).normal(size=(30, 4))
    >>> with pm.Model():
    ...     precision = SpikeSlab("K", SlabGraph("graph", np.full(6, 0.2)), 0.1, 1, np.ones(4))
    ...     _ = PrecisionNormal("y", FlatMean("mu", y.mean(axis=0)), precision, observed=y)
    ...     step = ECM()  # for pm.sample(step=step, tune=0, chains=1)
    """

    name = "ecm"
    disperses = False

    @staticmethod
    def find_parts(model: pm.Model, sweeps: int | None) -> list[Part]:
        """Return a part for each precision."""
        return [ModePart(rv, model, sweeps) for rv in precisions_in(model)]
