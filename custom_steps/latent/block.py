"""A correlation matrix, joined to the thresholded rows that take part in its update."""

import numpy as np
import pymc as pm
from numpy.random import Generator

from custom_steps.core import registry, wiring
from custom_steps.core.block import Block, PrecisionBlock
from custom_steps.core.distribution import is_a
from custom_steps.core.precision_update import Stats, precisions_in
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.latent.correlation_update import CorrelationUpdate
from custom_steps.latent.likelihood import ThresholdedRows
from custom_steps.latent.thresholded import Thresholded


class LatentBlock(PrecisionBlock):
    """Hands the rows' column terms to the correlation's update, and its factors back."""

    update: CorrelationUpdate

    def find_likelihoods(self) -> list[ThresholdedRows]:
        """Return the layer of the one node that may use the correlations, if there is one."""
        correlation, model = self.update.precision, self.update.model
        nodes = wiring.children(correlation, model)
        for node in nodes:
            if not is_a(node, Thresholded) or wiring.parameters(node)[0] is not correlation:
                raise InputError(
                    f"{node.name!r} depends on {correlation.name!r}, whose update serves only "
                    "the latent model's own rows. For other nodes use a prior on a precision."
                )
            wiring.require_only_child(correlation, node, model)
        return [ThresholdedRows(node, self.update) for node in nodes]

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


@registry.finds_blocks
def _blocks(model: pm.Model, sweeps: int | None) -> list[Block]:
    return [LatentBlock(rv, model, sweeps) for rv in precisions_in(model, CorrelationUpdate)]
