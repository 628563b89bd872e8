"""What the parts of a map share: the responses' node, and its cells in the kernels' form."""

from typing import Any

import numpy as np
import pymc as pm
from scipy import special

from custom_steps.core import wiring
from custom_steps.core.distribution import is_a
from custom_steps.core.node_update import NodeUpdate
from custom_steps.core.part import Part
from custom_steps.core.wiring import Point
from custom_steps.errors import InputError
from custom_steps.spatial.distributions.responses import EXPOSURES, Responses, cell_faults, censor
from custom_steps.spatial.kernels.responses import NORMAL, Cells
from custom_steps.spatial.updates.base import ResponseUpdate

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


class CellsPart(Part, NodeUpdate):
    """A field's effects, which explain the model's responses and nothing else."""

    def __init__(self, field: ResponseUpdate, model: pm.Model) -> None:
        effect = field.node
        [node, *others] = wiring.children(effect, model) or [effect]
        if others or not is_a(node, Responses):
            raise InputError(
                f"The update of {effect.name!r} accounts for the model's own responses alone. Use "
                "it elsewhere only in a pm.Deterministic."
            )
        super().__init__(node, model)
        self.updates = [field.response] if field.response.has_graph else []
        predictor, *self.cell_params = wiring.parameters(node)
        _, self.intercept, self.slope, self.covariates, self.seen = predictor.owner.inputs
        self.effect, self.effect_name = effect, wiring.value_name(effect, model)
        self.variables = [*field.variables, effect]

    def read_cells(self, point: Point, centres: np.ndarray) -> None:
        """Read the data. The kernels see a normal response less the mean of its level's prior."""
        effects = point[self.effect_name]
        tables = np.full((5, effects.size // len(centres), len(centres)), np.nan)
        cells = [self.observed(), *map(self.fixed, self.cell_params)]
        self._check_cells(*cells)
        tables.reshape(5, -1)[:, self.fixed(self.seen)] = cells
        if np.isnan(tables[0]).all(axis=0).any():
            raise InputError(f"A response of {self.node.name!r} has no values. Give it some.")
        family = np.nan_to_num(tables[1]).max(axis=0).astype(np.int64)
        self.centres = np.where(family == NORMAL, centres, 0)
        self.cells = make_cells(tables[0] - self.centres, family, *tables[2:])
        self.warming = 0 if effects.any() else WARMING_SWEEPS

    def finite_covariates(self) -> np.ndarray:
        """Return their values."""
        if not np.isfinite(covariates := self.fixed(self.covariates)).all():
            raise InputError("Every area needs a finite value of every covariate.")
        return covariates

    def _check_cells(
        self, values: np.ndarray, family: np.ndarray, size: np.ndarray, *limits: np.ndarray
    ) -> None:
        least, width = censor(values, *limits)
        values = np.where(width % 1 == 0, least + width, -1)  # the greatest, which is the strictest
        # A factory leaves out the cells without exposure, so here none may be 0.
        for fault, wrong in cell_faults(values, np.where(size == 0, -1, size), family).items():
            rule = fault.format(EXPOSURES[family[wrong.argmax()]])
            self.refuse_cells(wrong, f"is impossible: {rule}. Correct the value or its exposure.")
