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

from typing import Any

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.tensor.random.basic import NormalRV
from scipy import special

from custom_steps.core import wiring
from custom_steps.core.distribution import build_each, is_a
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.part import Part
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import cells_work
from custom_steps.errors import InputError
from custom_steps.spatial.distributions import fields
from custom_steps.spatial.distributions.responses import EXPOSURES, Responses, cell_faults, censor
from custom_steps.spatial.kernels.responses import NORMAL, Cells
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
# From effects of zero, far in a tail, proposals would all be rejected. So a chain that starts there
# accepts them untested at first, even without tuning: that only chooses its start.
WARMING_SWEEPS = 5
KNOWN_COEFFICIENTS = "Leave it free; a known factor on a risk can go in the expected counts."


def make_cells(
    values: np.ndarray, family: np.ndarray, exposure: np.ndarray, low: Any = -1, high: Any = -1
) -> Cells:
    """Put tables by area and response, with NaN for the missing cells, in the kernels' form.

    Each cell also gets the predictor that it alone suggests, and about the precision of that. They
    only guide proposals.
    """
    values, width = censor(values, low, high)
    with np.errstate(all="ignore"):
        counts, precision = values + width / 2 + 0.5, exposure**-2.0
        share = counts / (exposure + 1)
        guess = np.choose(family, [np.log(counts / exposure), special.logit(share), values])
        weight = np.choose(family, [counts, counts * (1 - share), precision])
        weight /= 1 + np.where(width > 0, width**2 / (12 * counts), 0)  # a range adds its variance
    tables = values, width, np.where(family == NORMAL, precision, exposure), guess, weight
    return Cells(family, *(np.where(np.isnan(values), 0, table) for table in tables))


class ArealPart(Part, NodeUpdate):
    """The effects, the coefficients, and the graph and parameters of the field."""

    def __init__(self, field: FieldUpdate, model: pm.Model, sweeps: int | None) -> None:
        effect = field.node
        [node, *others] = wiring.children(effect, model) or [effect]
        if others or not is_a(node, Responses):
            raise InputError(
                f"The update of {effect.name!r} accounts for the model's own responses alone. Use "
                "it elsewhere only in a pm.Deterministic."
            )
        super().__init__(node, model)
        self.field, self.updates, self.requested_sweeps = field, [field.response], sweeps
        predictor, *self.cell_params = wiring.parameters(node)
        _, intercept, slope, self.covariates, self.seen = predictor.owner.inputs
        self.intercept_name, self.slope_name = (
            self.take_free(x, NormalRV, KNOWN_COEFFICIENTS) for x in (intercept, slope)
        )
        self.coefficients, self.effect_name = self.variables, wiring.value_name(effect, model)
        self.variables = [*field.variables, effect, *self.coefficients]

    def start(self, point: Point) -> None:
        """Read the data and the priors."""
        self.field.start(point)
        self.sweeps = self.requested_sweeps or self.field.sweeps
        tables = np.full((5, *point[self.effect_name].shape), np.nan)
        cells = [self.observed(), *map(self.fixed, self.cell_params)]
        self._check_cells(*cells)
        tables.reshape(5, -1)[:, self.fixed(self.seen)] = cells
        if np.isnan(tables[0]).all(axis=0).any():
            raise InputError(f"A response of {self.node.name!r} has no values. Give it some.")
        family = np.nan_to_num(tables[1]).max(axis=0).astype(np.int64)
        self._read_design(family)
        self.cells = make_cells(tables[0] - self.centres, family, *tables[2:])
        self.warming = 0 if point[self.effect_name].any() else WARMING_SWEEPS

    def _read_design(self, family: np.ndarray) -> None:
        """Read the coefficients' priors. The kernels see a response less its intercept's mean."""
        covariates = self.fixed(self.covariates)
        self.design = np.c_[np.ones(len(covariates)), covariates].copy()
        if not np.isfinite(self.design).all():
            raise InputError("Every area needs a finite value of every covariate.")
        priors = [[self.fixed(x) for x in wiring.parameters(rv)] for rv in self.coefficients]
        means, sds = (
            np.vstack([np.ones(len(family)) * x for x in both])
            for both in zip(*priors, strict=True)
        )
        self.ridge, self.centres = sds**-2.0, np.where(family == NORMAL, means[0], 0)
        if means[1:].any() or (means[0] != self.centres).any() or len(sds) != self.design.shape[1]:
            raise InputError(
                "Slopes, and the intercepts of counts, need normal priors about 0, with sds for "
                "each covariate. For other covariates, build the model again."
            )

    def _check_cells(
        self, values: np.ndarray, family: np.ndarray, size: np.ndarray, *limits: np.ndarray
    ) -> None:
        least, width = censor(values, *limits)
        values = np.where(width % 1 == 0, least + width, -1)  # the greatest, which is the strictest
        # A factory leaves out the cells without exposure, so here none may be 0.
        for fault, wrong in cell_faults(values, np.where(size == 0, -1, size), family).items():
            rule = fault.format(EXPOSURES[family[wrong.argmax()]])
            self.refuse_cells(wrong, f"is impossible: {rule}. Correct the value or its exposure.")

    def predictor(self, point: Point) -> Predictor:
        """Return a copy of the point's effects and coefficients, in the kernels' form."""
        coefficients = np.vstack([point[x] for x in (self.intercept_name, self.slope_name) if x])
        coefficients[0] -= self.centres
        effects = np.array(point[self.effect_name], order="C")
        return Predictor(effects, coefficients, self.design, self.ridge)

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
