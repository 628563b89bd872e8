"""The two graphs of a matrix normal model, each updated by its own prior given the other."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.abilities import FreeOfUnits, HoldsFirstVariance
from custom_steps.core.distribution import build_each
from custom_steps.core.part import Part
from custom_steps.core.wiring import Point, Stats
from custom_steps.core.work import cells_work
from custom_steps.errors import InputError
from custom_steps.matrix.common_scale import (
    can_stretch,
    draw_common_scale,
    stretch,
    stretch_density,
)
from custom_steps.matrix.errors import ERRORS, ForecastErrors, MatrixErrors
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.univariate import slice_shift
from custom_steps.updates import precision_update

ROUNDS = 2  # of the two sides, for each draw
Side = HoldsFirstVariance | FreeOfUnits
"""The updates that a side can have: a Wishart's, or the adaptive slab's."""


def with_first_schur(precision: np.ndarray, schur: float) -> np.ndarray:
    """Return a copy in which the first variable has variance 1 / schur, and all else is kept."""
    changed = precision.copy()
    changed[0, 0] += schur - 1 / invert(precision)[0, 0]
    return changed


class MatrixPart(Part):
    """A row precision W and a column precision K, whose likelihood sees W and L.

    Under a Wishart on the columns, L = K (K^-1)_11, which is the constraint of Wang and West. Under
    a slab, L = K, so that no column is treated unlike the others; only the priors then bear on
    the scale that W and K share.

    Given L, n matrices of errors E with p columns are n p rows for W, with scatter sum E L E'; and
    likewise for the columns given W.
    """

    def __init__(self, layer: MatrixErrors, model: pm.Model, sweeps: int | None) -> None:
        self.layer, self.requested_sweeps, node = layer, sweeps, layer.node
        rows, columns, *_ = wiring.parameters(node)
        self.column = self._update_for(columns, model)
        one_row = rows.type.shape[-1] == 1
        self.row = None if one_row else self._update_for(rows, model)
        self.updates = [update for update in (self.row, self.column) if update]
        self.variables = [
            rv for update in self.updates for rv in update.variables
        ] + layer.variables
        learns_size = isinstance(self.column, HoldsFirstVariance) and self.column.learns_size
        if rows is columns or (self.row and learns_size):
            raise InputError(
                f"{node.name!r} needs a precision of its own for the columns, whose scale has a "
                "fixed size: the constraint on the first variance leaves a learned one no part."
            )

    def _update_for(self, rv: Variable, model: pm.Model) -> Side:
        update = precision_update(rv, model)
        if not isinstance(update, Side):
            raise InputError(
                f"{rv.name!r} needs the prior AdaptiveSlab, GWishart or HyperInverseWishart."
            )
        wiring.require_only_child(rv, self.layer.node, model)
        return update

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        self.layer.start(point)
        for update in self.updates:
            update.start(point)
        larger = max(self.updates, key=lambda update: len(point[update.graph.name]))
        self.sweeps = self.requested_sweeps or max(ROUNDS, larger.default_sweeps(point) // 2)

    def precisions(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the two precisions of the likelihood."""
        columns = point[self.column.precision_name]
        if self.row is None:
            return np.ones((1, 1)), columns
        first_variance = 1 if isinstance(self.column, FreeOfUnits) else invert(columns)[0, 0]
        return point[self.row.precision_name], columns * first_variance

    def step(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return statistics averaged over its sweeps."""
        rounds, records = min(ROUNDS, self.sweeps), []
        for at in range(rounds):
            for update in self.updates:
                update.graph.learn_prior(point, rng)
            records.append(self._round(point, (self.sweeps + at) // rounds, rng))
            for update in self.updates if tune else []:
                update.adapt(records[-1])
            self.layer.step(point, *self.precisions(point), rng)
        return self.summarise(point, records)

    def work(self, point: Point) -> float:
        """Add the work of the scatter matrices and the gaps."""
        count, rows, columns = self.layer.errors.shape
        later = 2 * count * isinstance(self.layer, ForecastErrors)  # which a gap reaches
        gaps = 5 * len(self.layer.gaps.cells) * (later + rows * columns)
        layer = 4 * cells_work(count * rows * columns, columns, 1 + 0.2 * rows) + gaps
        return super().work(point) + ROUNDS * layer

    def _round(self, point: Point, sweeps: int, rng: Generator) -> Stats:
        layer, (rows, columns) = self.layer, self.precisions(point)
        if self.row is None:
            return self.column.step(point, float(layer.count), layer.scatter(rows, 1), sweeps, rng)
        count = float(layer.count * len(columns))
        stats = self.row.step(point, count, layer.scatter(columns, 0), sweeps, rng)
        count = float(layer.count * len(rows))
        scatter = layer.scatter(point[self.row.precision_name], 1)
        if isinstance(self.column, FreeOfUnits):
            stats |= self.column.step(point, count, scatter, sweeps, rng)
            if can_stretch(self.row) and can_stretch(self.column):
                draw_common_scale(self.row, self.column, point, rng)
        else:
            stats |= self._update_columns(point, count, scatter, sweeps, rng)
            if can_stretch(self.row):
                self._trade_scales(point, count, scatter, rng)
        return stats

    def _update_columns(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Update K given v = (K^-1)_11, and then its overall scale, which the data do not see.

        Given v, the likelihood is the ordinary one with scatter v S. There 1 / v would be
        chi2(df + count) / (scale_11 + v S_11), independent of the graph and of the rest of K. So it
        is drawn from that for the ordinary update, and put back afterwards.
        """
        assert isinstance(self.column, HoldsFirstVariance)
        update, name = self.column, self.column.precision_name
        v, scale = invert(point[name])[0, 0], update.terms(point).scale
        free = rng.chisquare(update.hyperparameters.df + count) / (scale[0, 0] + v * scatter[0, 0])
        point[name] = with_first_schur(point[name], free)
        stats = update.step(point, count, v * scatter, sweeps, rng)
        point[name] = with_first_schur(point[name], 1 / v)
        update.draw_overall_scale(point, rng)
        return stats

    def _trade_scales(
        self, point: Point, count: float, scatter: np.ndarray, rng: Generator
    ) -> None:
        """Multiply K's first row and column by c, and `stretch` W by c.

        The first column's variance is the unit of W and of all other columns, so one-sided updates
        move it slowly. Only that column's likelihood and both priors change, and c has the density
        c^power exp(-curvature c^2 / 2 - c sum(first[1:])), from which it takes a slice step. That
        step is reversible, so the bounds of a slab's node scales are kept by rejecting it.
        """
        assert self.row is not None
        columns, column, rows = (
            self.precisions(point)[1],
            self.column,
            stretch_density(self.row, point),
        )
        terms, own = column.terms(point), point[column.precision_name]
        first = terms.scale[0] * own[0] + scatter[0] * columns[0]
        curvature = first[0] + rows.curvature
        power = terms.powers[0] + count + rows.power
        factors = np.ones(len(own))
        factors[0] += slice_shift(
            curvature, -curvature - first[1:].sum(), (power, 1.0), (0.0, np.inf), rng
        )
        if rows.least < factors[0] < rows.largest:
            point[column.precision_name] = own * np.outer(factors, factors)
            stretch(self.row, point, factors[0])


def matrix_parts(model: pm.Model, sweeps: int | None) -> list[Part]:
    """Return a part for each observed series of matrices."""
    return [MatrixPart(x, model, sweeps) for x in build_each(ERRORS, model.observed_RVs, model)]
