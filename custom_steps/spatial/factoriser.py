"""Sparse Cholesky factors of a field's precision."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from custom_steps.errors import InputError
from custom_steps.spatial.kernels.field import Field
from custom_steps.spatial.kernels.panels import (
    Panels,
    apply_transpose,
    factorise_panels,
    solve_panels,
)

MOST_OPERATIONS = 2e10  # for one factorisation, which then takes a few seconds
WIDEST_PANEL = 48  # columns
PADDING = 0.3  # the share of a column's rows that may be zeros, for the sake of a wider panel


def independent_parts(field: Field) -> list[tuple[np.ndarray, Field]]:
    """Return each set of responses that is independent of the others, with its own field.

    The cost of a factor grows with the cube of the responses, so these are factorised apart.
    """
    count, labels = connected_components(np.any(field[:3], axis=0), directed=False)
    sets = [np.flatnonzero(labels == label) for label in range(count)]
    return [(x, Field._make([*(m[np.ix_(x, x)] for m in field[:3]), *field[3:]])) for x in sets]


def _group_columns(below: list[list[int]], widest: int) -> list[list[int]]:
    """Return runs of areas, in which each is its predecessor's first row and adds few others."""
    runs = [[0]]
    for area, rows in enumerate(below[1:], start=1):
        run = runs[-1]
        added = len(run) + len(rows) - len(below[run[0]])
        if (
            below[area - 1][1:2] == [area]
            and len(run) < widest
            and added <= 1 + PADDING * len(rows)
        ):
            run.append(area)
        else:
            runs.append([area])
    return runs


class Factoriser:
    """Factors L of fields with ``size`` responses, in the order of `AreaGraph.elimination`."""

    def __init__(
        self, place: np.ndarray, below: list[list[int]], borders: np.ndarray, size: int
    ) -> None:
        if sum(len(rows) ** 2 for rows in below) * size**3 / 2 > MOST_OPERATIONS:
            raise InputError(
                f"The determinant of {size} responses on these {len(place):,} areas is too "
                "slow to compute. Sample under Separable or Coregional, or use fewer of either."
            )
        within, runs = np.arange(size), _group_columns(below, WIDEST_PANEL // size)
        spans = [size * np.array(run[:-1] + below[run[-1]])[:, None] + within for run in runs]
        widths, heights = size * np.array([[len(x) for x in part] for part in (runs, spans)])
        firsts, starts, offsets = (
            np.r_[0, x.cumsum()] for x in (widths, heights, widths * heights)
        )
        rows, numbers = np.concatenate(spans).ravel(), np.arange(len(runs))
        self.panels = Panels(firsts, starts, rows, offsets, np.repeat(numbers, widths))
        self.order = size * place[:, None] + within
        keys = np.repeat(numbers, heights) * firsts[-1] + rows

        def locate(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            a, b = self.order[first, :, None], self.order[second, None, :]
            row, column = np.maximum(a, b), np.minimum(a, b)
            k = self.panels.owners[column]
            height = np.searchsorted(keys, k * firsts[-1] + row) - starts[k]
            return offsets[k] + height * widths[k] + column - firsts[k]

        self.own_places = locate(np.arange(len(place)), np.arange(len(place)))
        self.border_places = locate(*borders.T)

    def factorise(self, field: Field, ridge: Any = 0) -> tuple[np.ndarray, float]:
        """Return the factor and log determinant (NaN if indefinite), with a ridge by cell."""
        values = np.zeros(self.panels.offsets[-1])
        values[self.own_places] = field.diagonal[:, None, None] * field.own + field.flat
        values[self.border_places] = field.weights[:, None, None] * field.cross
        values[np.einsum("ajj->aj", self.own_places)] += ridge
        return values, factorise_panels(values, self.panels)

    def _in_order(self, tables: np.ndarray) -> np.ndarray:
        """Return each table by area and response as a vector, in the factor's order."""
        vectors = np.empty((*tables.shape[:-2], self.order.size))
        vectors[..., self.order] = tables
        return vectors

    def whiten(self, factor: np.ndarray, tables: np.ndarray) -> np.ndarray:
        """Return L^-1 times each of several tables by area and response."""
        solve_panels(vectors := self._in_order(tables), factor, self.panels)
        return vectors[:, self.order]

    def _apply(self, factor: np.ndarray, tables: np.ndarray, invert: bool) -> np.ndarray:
        vectors = self._in_order(tables)
        apply_transpose(vectors.reshape(-1, self.order.size), factor, self.panels, invert)
        return vectors[..., self.order]

    def colour(self, factor: np.ndarray, tables: np.ndarray) -> np.ndarray:
        """Return L'^-1 times a table, or times each of several."""
        return self._apply(factor, tables, True)

    def uncolour(self, factor: np.ndarray, tables: np.ndarray) -> np.ndarray:
        """Return L' times them, which inverts `colour`."""
        return self._apply(factor, tables, False)

    def draw(self, field: Field, rng: np.random.Generator) -> np.ndarray:
        """Draw the field exactly, by area and response."""
        noise = rng.standard_normal(self.order.size)[self.order]
        return self.colour(self.factorise(field)[0], noise)
