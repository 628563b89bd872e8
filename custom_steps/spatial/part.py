"""A field on a map, joined to the responses that it explains.

Each cell has the linear predictor intercept + covariates @ slope + effect. A sweep draws:

1. each area's effects given its neighbours', by Metropolis-Hastings (`update_areas`);
2. the coefficients given the predictors, exactly (`draw_coefficients`);
3. the coefficients given the effects, and the responses' precision together with the effects, by
   Metropolis-Hastings (`interweave`);
4. the graph and the field's parameters given the effects (a `FieldUpdate`). Any part that needs
   a sparse factorisation runs at every sixth sweep, which by default is once a draw.

Steps 2 and 4 mix well where counts are large, and step 3 where they are small. After a draw's
sweeps, a field may also move its graph, or rho, together with all effects.
"""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.tensor.random.basic import NormalRV

from custom_steps.core import wiring
from custom_steps.core.distribution import build_each
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import cells_work
from custom_steps.errors import InputError
from custom_steps.spatial.cells_part import KNOWN_COEFFICIENTS, WARMING_SWEEPS, CellsPart
from custom_steps.spatial.distributions import fields
from custom_steps.spatial.kernels.cell_integrals import log_integrals
from custom_steps.spatial.laplace import Predictor
from custom_steps.spatial.updates.base import FieldUpdate
from custom_steps.spatial.updates.coregional import CoregionalUpdate
from custom_steps.spatial.updates.heterogeneous import HeterogeneousUpdate
from custom_steps.spatial.updates.multifold import MultifoldUpdate
from custom_steps.spatial.updates.separable import SeparableUpdate

FIELDS: dict[type, type[FieldUpdate]] = {
    fields.SeparableField: SeparableUpdate,
    fields.CoregionalField: CoregionalUpdate,
    fields.HeterogeneousField: HeterogeneousUpdate,
    fields.MultifoldField: MultifoldUpdate,
}


class ArealPart(CellsPart):
    """The effects, the coefficients, and the graph and parameters of the field."""

    def __init__(self, field: FieldUpdate, model: pm.Model, sweeps: int | None) -> None:
        super().__init__(field, model)
        self.field, self.requested_sweeps = field, sweeps
        self.intercept_name, self.slope_name = (
            self.take_free(x, NormalRV, KNOWN_COEFFICIENTS) for x in (self.intercept, self.slope)
        )

    def start(self, point: Point) -> None:
        """Read the data and the priors."""
        self.field.start(point)
        self.sweeps = self.requested_sweeps or self.field.sweeps
        covariates, ones = self.finite_covariates(), np.ones(point[self.effect_name].shape[1])
        self.design = np.c_[np.ones(len(covariates)), covariates].copy()
        coefficients = [self.intercept, *([self.slope] if self.slope_name else [])]
        priors = [[self.fixed(x) for x in wiring.parameters(rv)] for rv in coefficients]
        means, sds = (np.vstack([ones * x for x in both]) for both in zip(*priors, strict=True))
        self.read_cells(point, means[0])
        self.ridge = sds**-2.0
        if means[1:].any() or (means[0] != self.centres).any() or len(sds) != self.design.shape[1]:
            raise InputError(
                "Slopes, and the intercepts of counts, need normal priors about 0, with sds for "
                "each covariate. For other covariates, build the model again."
            )

    def predictor(self, point: Point) -> Predictor:
        """Return a copy of the point's effects and coefficients, in the kernels' form."""
        coefficients = np.vstack([point[x] for x in (self.intercept_name, self.slope_name) if x])
        coefficients[0] -= self.centres
        effects = np.array(point[self.effect_name], order="C")
        return Predictor(effects, coefficients, self.design, self.ridge)

    def log_integrals(self, point: Point) -> np.ndarray:
        """Return each cell's likelihood with its own effect integrated out, as a log."""
        predictor, layout = self.predictor(point), self.field.area_graph.layout
        return log_integrals(
            predictor.effects, predictor.values(), self.cells, layout, self.field.field(point)
        )

    def work(self, point: Point) -> float:
        """Add the work of the effects, and of the field's parameters."""
        areas, size = point[self.effect_name].shape
        effects = self.field.effort * cells_work(areas * size, size, 100 + 20 * size)
        return super().work(point) + self.sweeps * effects

    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return statistics averaged over its sweeps."""
        predictor, records = self.predictor(point), []
        effects, coefficients = predictor[:2]
        if self.warming == WARMING_SWEEPS:
            self.field.start_in_units(point)
            if not coefficients.any():
                coefficients[0] = np.average(self.cells.guess, axis=0, weights=self.cells.weight)
        for at in range(self.sweeps):
            moved = self.field.move_effects(point, predictor, self.cells, self.warming > 0, rng)
            self.warming = max(self.warming - 1, 0)
            self.field.response.graph.learn_prior(point, rng)
            stats = self.field.step(point, predictor, at, tune, rng)
            records.append(stats | {f"{self.effect_name}_acceptance": moved})
        records[0] |= self.field.joint_step(point, predictor, self.cells, tune, rng)
        point[self.effect_name] = effects
        point[self.intercept_name] = coefficients[0] + self.centres
        if self.slope_name:
            point[self.slope_name] = coefficients[1:]
        return self.summarise(point, records)


def areal_parts(model: pm.Model, sweeps: int | None) -> list[ArealPart]:
    """Return a part for each field."""
    return [ArealPart(x, model, sweeps) for x in build_each(FIELDS, model.free_RVs, model)]
