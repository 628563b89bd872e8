"""The two graphs of a matrix normal model, each updated by its own prior given the other."""

import numpy as np
import pymc as pm
from numpy.random import Generator
from pytensor.graph.basic import Variable

from custom_steps.core import wiring
from custom_steps.core.block import Block, precision_update
from custom_steps.core.precision_update import Stats
from custom_steps.core.wiring import Point
from custom_steps.decomposable.update import HyperInverseWishartUpdate
from custom_steps.errors import InputError
from custom_steps.g_wishart.update import GWishartUpdate
from custom_steps.matrix.errors import MatrixErrors
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.univariate import slice_shift

ROUNDS = 2  # of the two sides, for each draw


def with_first_schur(precision: np.ndarray, schur: float) -> np.ndarray:
    """Return a copy in which the first variable has variance 1 / schur, and all else is kept."""
    changed = precision.copy()
    changed[0, 0] += schur - 1 / invert(precision)[0, 0]
    return changed


class MatrixBlock(Block):
    """A row precision and a column precision K, whose likelihood sees K (K^-1)_11."""

    def __init__(self, layer: MatrixErrors, model: pm.Model, sweeps: int | None) -> None:
        self.layer, self.requested_sweeps, node = layer, sweeps, layer.node
        rows, columns, *_ = wiring.parameters(node)
        self.column = self._update_for(columns, model)
        one_row = rows.type.shape[-1] == 1
        self.row = None if one_row else self._update_for(rows, model)
        self.priors = [prior for prior in (self.row, self.column) if prior]
        self.variables = [rv for prior in self.priors for rv in prior.variables] + layer.variables
        if rows is columns or (self.row and self.column.learns_size):
            raise InputError(
                f"{node.name!r} needs a precision of its own for the columns, whose scale has a "
                "fixed size: the constraint on the first variance leaves a learned one no part."
            )

    def _update_for(
        self, rv: Variable, model: pm.Model
    ) -> GWishartUpdate | HyperInverseWishartUpdate:
        prior = precision_update(rv, model)
        if not isinstance(prior, GWishartUpdate | HyperInverseWishartUpdate):
            raise InputError(f"{rv.name!r} must be a GWishart or a HyperInverseWishart.")
        wiring.require_only_child(rv, self.layer.node, model)
        return prior

    def start(self, point: Point) -> None:
        """Begin a chain at the point."""
        self.layer.start(point)
        for prior in self.priors:
            prior.start(point)
        larger = max(self.priors, key=lambda prior: len(point[prior.graph_name]))
        self.sweeps = self.requested_sweeps or max(ROUNDS, larger.default_sweeps(point) // 2)

    def precisions(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the two precisions of the likelihood."""
        columns = point[self.column.precision_name]
        if self.row is None:
            return np.ones((1, 1)), columns
        return point[self.row.precision_name], columns * invert(columns)[0, 0]

    def update(self, point: Point, tune: bool, rng: Generator) -> Stats:
        """Put the next draw in the point, and return statistics averaged over its sweeps."""
        rounds, records = min(ROUNDS, self.sweeps), []
        for at in range(rounds):
            records.append(self._round(point, (self.sweeps + at) // rounds, rng))
            for prior in self.priors if tune else []:
                prior.adapt(records[-1])
            self.layer.update(point, *self.precisions(point), rng)
        return self.summarise(point, records)

    def _round(self, point: Point, sweeps: int, rng: Generator) -> Stats:
        layer, (rows, columns) = self.layer, self.precisions(point)
        if self.row is None:
            return self.column.update(
                point, float(layer.count), layer.scatter(rows, 1), sweeps, rng
            )
        count = float(layer.count * len(columns))
        stats = self.row.update(point, count, layer.scatter(columns, 0), sweeps, rng)
        count = float(layer.count * len(rows))
        scatter = layer.scatter(point[self.row.precision_name], 1)
        stats |= self._update_columns(point, count, scatter, sweeps, rng)
        self._trade_scales(point, count, scatter, rng)
        return stats

    def _update_columns(
        self, point: Point, count: float, scatter: np.ndarray, sweeps: int, rng: Generator
    ) -> Stats:
        """Update K given v = (K^-1)_11, and then v.

        1 / v is a Schur complement, which is independent of the graph and of the rest of K. So it
        can be drawn as if it were free for the ordinary update, and be put back afterwards.
        """
        prior, name = self.column, self.column.precision_name
        v, scale = invert(point[name])[0, 0], prior.terms(point).scale
        free = rng.chisquare(prior.prior.df + count) / (scale[0, 0] + v * scatter[0, 0])
        point[name] = with_first_schur(point[name], free)
        stats = prior.update(point, count, v * scatter, sweeps, rng)
        point[name] = with_first_schur(point[name], 1 / v)
        prior.draw_overall_scale(point, rng)
        return stats

    def _trade_scales(
        self, point: Point, count: float, scatter: np.ndarray, rng: Generator
    ) -> None:
        """Rescale the first column, against which U and all other columns are measured."""
        (rows, columns), (row, column) = self.precisions(point), self.priors
        row_terms, terms, own = row.terms(point), column.terms(point), point[column.precision_name]
        first = terms.scale[0] * own[0] + scatter[0] * columns[0]
        curvature = first[0] + np.vdot(row_terms.scale, rows)
        power = terms.powers[0] + count + np.sum(row_terms.powers + 1)
        factors = np.ones(len(own))
        factors[0] += slice_shift(
            curvature, -curvature - first[1:].sum(), (power, 1.0), (0.0, np.inf), rng
        )
        point[column.precision_name] = own * np.outer(factors, factors)
        point[row.precision_name] = rows * factors[0] ** 2
