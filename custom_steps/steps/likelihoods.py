"""Observation layers: each supplies a count and a scatter matrix to a precision's update."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator
from pymc.distributions.distribution import PartialObservedRV
from pytensor.graph.basic import Variable
from pytensor.tensor import linalg
from pytensor.tensor.random.basic import MvNormalRV

from custom_steps.distributions.copula import GaussianCopulaRV
from custom_steps.distributions.gaussian import FlatMeanRV, PrecisionNormalRV, ScatterRV
from custom_steps.errors import InputError
from custom_steps.kernels import ranks
from custom_steps.kernels.gaussian import colour, scatter_of
from custom_steps.kernels.missing import draw_missing
from custom_steps.steps import wiring
from custom_steps.steps.precision_update import PrecisionUpdate
from custom_steps.steps.wiring import Point


class Likelihood(ABC):
    """One node of the model that depends on the precision."""

    latent = False
    """Whether `statistics` draws latent values, and so is worth repeating at every sweep."""

    def __init__(self, node: Variable, prior: PrecisionUpdate) -> None:
        self.node, self.prior, self.model = node, prior, prior.model
        self.variables: list[Variable] = []

    def fixed(self, tensor: Variable) -> np.ndarray:
        """Return the value of a parameter or observation that must not be random."""
        return wiring.constant(tensor, self.model, f"A parameter of {self.node.name!r}")

    def observed(self) -> np.ndarray:
        """Return the node's data."""
        if self.node not in self.model.observed_RVs:
            raise InputError(f"{self.node.name!r} must be observed.")
        return self.fixed(self.model.rvs_to_values[self.node]).astype(float)

    def start(self, point: Point) -> None:  # noqa: B027
        """Read the data, and forget any earlier chain."""

    @abstractmethod
    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Return the count and the scatter matrix."""

    def finish(self, point: Point, rng: Generator) -> None:  # noqa: B027
        """Draw what `statistics` integrated out."""


class ObservedScatter(Likelihood):
    """An observed `Scatter`."""

    def start(self, point: Point) -> None:
        """Read the data."""
        count, _, scale = wiring.parameters(self.node)
        self.count = float(self.fixed(count))
        self.scatter = self.observed() / np.outer(self.fixed(scale), self.fixed(scale))

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Return the count and the scatter matrix."""
        return self.count, self.scatter


class FlatMeanRows(Likelihood):
    """An observed `PrecisionNormal` with a `FlatMean`, which is integrated out."""

    def __init__(self, node: Variable, prior: PrecisionUpdate) -> None:
        super().__init__(node, prior)
        mean = wiring.parameters(node)[0]
        wiring.require_only_child(mean, node, self.model)
        self.variables, self.mean_name = [mean], wiring.value_name(mean, self.model)

    def start(self, point: Point) -> None:
        """Read the data."""
        values, self.scale = self.observed(), self.fixed(wiring.parameters(self.node)[2])
        if values.ndim != 2 or self.scale.ndim != 1:
            raise InputError(
                f"With a FlatMean, {self.node.name!r} takes rows and a scale a column."
            )
        self.origin = np.nanmean(values, axis=0)
        self.rows = np.ascontiguousarray((values - self.origin) / self.scale)
        self.latent = bool(np.isnan(values).any())
        self._summarise(self.rows)

    def _summarise(self, rows: np.ndarray) -> None:
        self.average = rows.mean(axis=0)
        self.scatter = scatter_of(np.ascontiguousarray((rows - self.average).T))

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Draw any missing cells, and return the statistics about the sample mean."""
        if self.latent:
            mean = (point[self.mean_name] - self.origin) / self.scale
            precision = point[self.prior.precision_name]
            self._summarise(mean + draw_missing(self.rows - mean, precision, 1.0, rng))
        return len(self.rows) - 1.0, self.scatter

    def finish(self, point: Point, rng: Generator) -> None:
        """Draw the mean."""
        noise = rng.normal(0, len(self.rows) ** -0.5, len(self.scale))
        error = colour(noise, point[self.prior.precision_name])
        point[self.mean_name] = self.origin + self.scale * (self.average + error)


class Residuals(Likelihood):
    """Any other Gaussian node, observed or latent, read from the model at each point."""

    def __init__(self, node: Variable, prior: PrecisionUpdate, residuals: Variable) -> None:
        super().__init__(node, prior)
        self.read = wiring.Reader([residuals], self.model)

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Return the statistics of the current residuals."""
        precision = point[self.prior.precision_name]
        rows = np.ascontiguousarray(self.read(point)[0].reshape(-1, len(precision)), dtype=float)
        if np.isnan(rows).any():
            rows = draw_missing(rows, precision, 1.0, rng)
        return float(len(rows)), scatter_of(np.ascontiguousarray(rows.T))


class RankedRows(Likelihood):
    """An observed `GaussianCopula`. Its latent values live here, and not in the trace."""

    latent = True

    def start(self, point: Point) -> None:
        """Sort the data, and start the latent values at their normal scores."""
        self.ranks, self.values = ranks.rank_columns(self.observed())
        self.fresh = True

    def statistics(self, point: Point, rng: Generator) -> tuple[float, np.ndarray]:
        """Update the latent values and their scales, and return their statistics."""
        if not self.fresh:  # the first precision knows nothing yet, and would undo the scores
            precision = point[self.prior.precision_name] = point[self.prior.precision_name].copy()
            ranks.update_latent(self.values, self.ranks, precision, rng)
            ranks.rescale(self.values, precision, *self.prior.terms(point), rng)
        self.fresh = False
        return float(self.values.shape[1]), scatter_of(self.values)


def _inverted(covariance: Variable) -> Variable | None:
    """Return K if the tensor is K^-1, which is how ``pm.MvNormal`` holds ``tau=K``."""
    op = wiring.op_of(covariance)
    if getattr(op, "core_op", op) == linalg.inv.core_op:
        return wiring.unwrap(covariance.owner.inputs[0])
    return None


def _recognise(node: Variable, prior: PrecisionUpdate) -> Likelihood | None:
    """Return the layer for a node in which the precision is just that, and None otherwise."""
    model, precision = prior.model, prior.precision
    if node not in model.basic_RVs:
        return None
    gaussian, value = node, (model.rvs_to_values[node] if node in model.observed_RVs else node)
    if isinstance(node.owner.op, PartialObservedRV):  # PyMC has split off the NaN cells
        gaussian, value = node.owner.inputs[0], model[str(node.name).removesuffix("_observed")]
    op = wiring.op_of(gaussian)
    if isinstance(op, GaussianCopulaRV) and wiring.parameters(gaussian)[0] is precision:
        wiring.require_only_child(precision, node, model)  # since the layer rescales it
        return RankedRows(node, prior)
    if not isinstance(op, MvNormalRV | PrecisionNormalRV | ScatterRV):
        return None
    first, matrix, *scale = wiring.parameters(gaussian)
    if (_inverted(matrix) if isinstance(op, MvNormalRV) else matrix) is not precision:
        return None
    if precision in wiring.parents([first, *scale], model):
        return None
    if isinstance(op, ScatterRV):
        return ObservedScatter(node, prior)
    if scale and isinstance(wiring.op_of(first), FlatMeanRV) and gaussian is node:
        return FlatMeanRows(node, prior)
    return Residuals(node, prior, (value - first) / (scale[0] if scale else 1))


def find_likelihoods(prior: PrecisionUpdate) -> list[Likelihood]:
    """Return a layer for each node that depends on the precision, or refuse the model."""
    model, name = prior.model, prior.precision.name
    likelihoods = []
    for node in wiring.children(prior.precision, model):
        if isinstance(node.owner.op, PartialObservedRV) and node in model.free_RVs:
            continue  # counted with its observed part
        if (likelihood := _recognise(node, prior)) is None:
            raise InputError(
                f"{node.name!r} depends on {name!r} in a way that its update cannot account for, "
                f"so the draws would be wrong. Use it unchanged as pm.MvNormal(tau={name}) or "
                f"custom_steps.PrecisionNormal(precision={name}), whose scale= can rescale rows "
                "or columns. Elsewhere, use it only in a pm.Deterministic that nothing depends on."
            )
        likelihoods.append(likelihood)
    return likelihoods
