"""A correlation matrix, joined to the thresholded rows that take part in its update."""

import numpy as np
import pymc as pm
from numpy.random import Generator

from custom_steps.core import wiring
from custom_steps.core.distribution import build_each, is_a
from custom_steps.core.part import Part, PrecisionPart
from custom_steps.core.wiring import Point, Stats
from custom_steps.errors import InputError
from custom_steps.latent.correlation_priors import MarginalUniform, SpikeSlabCorrelation
from custom_steps.latent.correlation_update import (
    CorrelationUpdate,
    MarginalUniformUpdate,
    SlabCorrelationUpdate,
)
from custom_steps.latent.likelihood import ThresholdedRows
from custom_steps.latent.thresholded import Thresholded

CORRELATIONS: dict[type, type[CorrelationUpdate]] = {
    MarginalUniform: MarginalUniformUpdate,
    SpikeSlabCorrelation: SlabCorrelationUpdate,
}


class LatentPart(PrecisionPart):
    """Hands the rows' column terms to the correlation's update, and its factors back."""

    update: CorrelationUpdate

    def step_precision(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Update the graph and the correlations, together with the scale of each column."""
        if not self.likelihoods:
            return self.update.step(point, count, scatter, sweeps, rng)
        [rows] = self.likelihoods
        terms = rows.column_terms(point)
        stats, factors = self.update.expanded_step(point, count, scatter, terms, sweeps, rng)
        rows.divide_columns(point, factors)
        return stats | rows.describe()


def _rows_of(update: CorrelationUpdate) -> list[ThresholdedRows]:
    """Return the layer of the one node that may use the correlations, if there is one."""
    correlation, model = update.precision, update.model
    nodes = wiring.children(correlation, model)
    for node in nodes:
        if not is_a(node, Thresholded) or wiring.parameters(node)[0] is not correlation:
            raise InputError(
                f"{node.name!r} depends on {correlation.name!r}, whose update serves only the "
                "latent model's own rows. For other nodes use a prior on a precision."
            )
        wiring.require_only_child(correlation, node, model)
    return [ThresholdedRows(node, update) for node in nodes]


def latent_parts(model: pm.Model, sweeps: int | None) -> list[Part]:
    """Return a part for each correlation matrix."""
    updates = [x.alone() for x in build_each(CORRELATIONS, model.free_RVs, model)]
    return [LatentPart(update, _rows_of(update), sweeps) for update in updates]
