"""A field over several periods, joined to the responses that it explains.

Each cell has the linear predictor level + covariates @ slope + effect. A sweep draws:

1. each area's effects in all periods, given its neighbours' (`kernels.series`);
2. the levels and slopes given the predictors, and again given the effects (`coefficients`);
3. the responses' precision together with the effects (`kernels.interweave`);
4. the field's other parameters, and flips of the graph, which carry the effects along (`update`);
5. the graph and the precision given the effects, by their prior's own update.
"""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.tensor.random.basic import HalfNormalRV, NormalRV

from custom_steps.core import wiring
from custom_steps.core.distribution import is_a
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import CALL
from custom_steps.errors import InputError
from custom_steps.spatial.cells_part import KNOWN_COEFFICIENTS, WARMING_SWEEPS, CellsPart
from custom_steps.spatial.kernels.cell_integrals import log_integrals_given
from custom_steps.spatial.kernels.responses import NORMAL, likelihood_terms
from custom_steps.spatial.kernels.series import interweave_cells, update_series
from custom_steps.spatial.over_time.coefficients import Coefficients
from custom_steps.spatial.over_time.distributions import (
    Evolution,
    EvolvingField,
    Levels,
    across,
    along_time,
)
from custom_steps.spatial.over_time.update import EvolvingUpdate


def with_lasting(
    effects: np.ndarray, field: Evolution, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the effects with the lasting pattern as a last period, and their precision in time.

    The changing part is the effects less that pattern, and its innovations are independent.
    """
    kept, lasting = np.r_[0, field.persistence ** np.diff(field.times)], max(field.lasting, 1e-9)
    steps = (np.eye(len(kept)) - np.diag(kept[1:], -1)) / np.sqrt((1 - lasting) * (1 - kept**2))[
        :, None
    ]
    whiten = np.c_[steps, -steps.sum(axis=1)]
    precision = whiten.T @ whiten
    precision[-1, -1] += 1 / lasting
    mean = along_time(-precision[-1:, :-1] / precision[-1, -1], effects)
    pattern = mean + field.spatial_noise(1, rng) / np.sqrt(precision[-1, -1])
    return np.concatenate([effects, pattern], axis=1), precision


class TimePart(CellsPart):
    """The effects, the coefficients, and the graph and parameters of an evolving field."""

    def __init__(self, field: EvolvingUpdate, model: pm.Model, sweeps: int | None) -> None:
        super().__init__(field, model)
        self.field, self.sweeps, levels = field, sweeps or 1, self.intercept
        self.level_name = self.take_free(levels, Levels, KNOWN_COEFFICIENTS)
        self.slope_name = self.take_free(self.slope, NormalRV, KNOWN_COEFFICIENTS)
        self.drift, self.step_sd, self.centre, self.first_sd, _ = wiring.parameters(levels)
        self.drift_name = self.take_free(self.drift, NormalRV, child=levels)
        self.step_name = self.take_free(self.step_sd, HalfNormalRV, child=levels)

    def start(self, point: Point) -> None:
        """Read the data and the priors."""
        self.field.start(point)
        _, periods, p = shape = point[self.effect_name].shape
        normals = [*([self.slope] if self.slope_name else []), self.drift]
        means, sds = zip(*(map(self.fixed, wiring.parameters(rv)) for rv in normals), strict=True)
        self.read_cells(point, centres := self.fixed(self.centre))
        if any(map(np.any, means)) or centres[self.cells.family != NORMAL].any():
            raise InputError("Slopes, drifts and the levels of counts need priors about 0.")
        rows = [self.fixed(self.first_sd), np.full((periods - 1, 1), np.inf), *sds]
        ridge = np.vstack([np.ones(p) * x for x in rows]) ** -2.0
        scale, x = self.fixed(wiring.parameters(self.step_sd)[1]), self.finite_covariates()
        self.coefficients = Coefficients(
            x.reshape(*shape[:2], x.shape[-1]), self.field.times, ridge, scale
        )
        self.weights = self.cells.weight.mean(axis=0)

    def read_coefficients(self, point: Point) -> np.ndarray:
        """Return a copy of them, as `Coefficients` takes them."""
        others = [point[name] for name in (self.slope_name, self.drift_name) if name]
        return np.vstack([point[self.level_name] - self.centres, *others])

    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return statistics averaged over its sweeps."""
        b = self.read_coefficients(point)
        step_sd = np.array(point[self.step_name])
        periods = len(self.field.times)
        if self.warming == WARMING_SWEEPS:
            self.field.start_in_units(point)
            if not b.any():
                b[:periods] = np.average(self.cells.guess, axis=0, weights=self.cells.weight)
        records = [self._sweep(point, b, step_sd, tune, rng) for _ in range(self.sweeps)]
        point[self.level_name], point[self.drift_name] = b[:periods] + self.centres, b[-1]
        point[self.step_name] = step_sd
        if self.slope_name:
            point[self.slope_name] = b[periods:-1]
        return self.summarise(point, records)

    def _sweep(
        self, point: Point, b: np.ndarray, step_sd: np.ndarray, tune: bool, rng: Generator
    ) -> Stats:
        update, cells, flat = self.field, self.cells, self.cells.size.shape
        field, warming, graph = update.evolution(point), self.warming > 0, update.area_graph
        self.warming = max(self.warming - 1, 0)
        whole, in_time = with_lasting(point[self.effect_name], field, rng)
        series, offsets = whole.reshape(len(whole), -1), self.coefficients.offsets(b).reshape(flat)
        prior = graph.ones, graph.diagonal(field.rho), field.rho, np.kron(in_time, field.precision)
        moved = update_series(series, offsets, cells, graph.layout, *prior, warming, rng)
        effects = point[self.effect_name] = whole[:, :-1].copy()

        self.coefficients.shift(b, step_sd, effects, field, rng)
        self.coefficients.step(b, step_sd, effects, cells, warming, rng)
        offsets, follower = self.coefficients.offsets(b).reshape(flat), update.follower(point)
        interweave_cells(effects.reshape(flat), offsets, cells, follower, rng)
        point[update.response.precision_name] = (follower.precision + follower.precision.T) / 2
        update.store_node_scales(point, follower)

        def log_likelihood(some: np.ndarray) -> float:
            return likelihood_terms(cells, np.ascontiguousarray(offsets + some.reshape(flat)))[
                0
            ].sum()

        update.response.graph.learn_prior(point, rng)
        update.carry(point, log_likelihood, self.weights, tune, rng)
        effects = point[self.effect_name] = np.ascontiguousarray(point[self.effect_name])
        scatter = update.evolution(point).scatter(effects)
        stats = update.response.step(point, float(flat[0]), scatter, 1, rng)
        if tune:
            update.response.adapt(stats)
        return stats | {f"{self.effect_name}_acceptance": moved}

    def log_integrals(self, point: Point) -> np.ndarray:
        """Return each cell's likelihood with its own effect integrated out, as a log."""
        field, effects = self.field.evolution(point), point[self.effect_name]
        graph, in_time = field.area_graph, np.linalg.inv(field.correlations())
        pulls = across(along_time(in_time, graph.times(field.rho, effects)), field.precision)
        diagonals = graph.diagonal(field.rho), in_time.diagonal(), field.precision.diagonal()
        precisions = np.einsum("a,t,j->atj", *diagonals)
        means = (
            effects + self.coefficients.offsets(self.read_coefficients(point)) - pulls / precisions
        )
        shape = self.cells.size.shape
        return log_integrals_given(means.reshape(shape), precisions.reshape(shape), self.cells)

    def work(self, point: Point) -> float:
        """Add the work of the effects, which each move passes over."""
        _, periods, p = (effects := point[self.effect_name]).shape
        each = effects.size * (400 + 20 * p**2 + (6 + p) * (20 + periods))
        return super().work(point) + self.sweeps * (50 * CALL + each + (periods * p) ** 3 / 4)


def time_parts(model: pm.Model, sweeps: int | None) -> list[TimePart]:
    """Return a part for each evolving field."""
    fields = (rv for rv in model.free_RVs if is_a(rv, EvolvingField))
    return [TimePart(EvolvingUpdate(rv, model), model, sweeps) for rv in fields]
