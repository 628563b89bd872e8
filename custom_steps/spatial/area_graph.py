"""A map of areas, with the sparse algebra that fields on it need."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from custom_steps.errors import InputError
from custom_steps.spatial.kernels.field import Field, Layout
from custom_steps.spatial.kernels.sparse import (
    Pattern,
    factorise_sparse,
    selected_inverse,
    solve_sparse,
)

MOST_AREAS = 12_000  # in one component: its spectrum takes 1.2 GB and a few minutes
MOST_OPERATIONS = 5e9  # for one factorisation, which then takes several seconds


class Factoriser:
    """Sparse Cholesky factors L of fields with ``size`` responses, in one fill-reducing order."""

    def __init__(self, area_graph: "AreaGraph", size: int) -> None:
        place, below = area_graph.elimination
        if sum(len(rows) ** 2 for rows in below) * size**3 / 2 > MOST_OPERATIONS:
            raise InputError(
                f"The determinant of {size} responses on these {area_graph.areas:,} areas is too "
                "slow to compute. Sample under Separable or Coregional, or use fewer of either."
            )
        within, total = np.arange(size), area_graph.areas * size
        blocks = [(size * np.array(rows)[:, None] + within).ravel() for rows in below]
        lengths = np.subtract.outer([len(block) for block in blocks], within).ravel()
        rows = np.concatenate([block[j:] for block in blocks for j in within])
        columns = np.repeat(np.arange(total), lengths)
        starts, row_starts = (np.r_[0, np.cumsum(x)] for x in (lengths, np.bincount(rows)))
        parts = starts, rows, row_starts, np.argsort(rows, kind="stable"), columns
        self.pattern = Pattern(*(part.astype(np.uint64) for part in parts))
        self.order = size * place[:, None] + within

        def locate(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            a, b = self.order[first, :, None], self.order[second, None, :]
            return np.searchsorted(
                columns * total + rows, np.minimum(a, b) * total + np.maximum(a, b)
            )

        self.own_places = locate(np.arange(area_graph.areas), np.arange(area_graph.areas))
        self.border_places = locate(*area_graph.borders.T)

    def factorise(self, field: Field, ridge: Any = 0) -> tuple[np.ndarray, float]:
        """Return the factor and log determinant (NaN if indefinite), with a ridge by cell."""
        values = np.zeros(len(self.pattern.rows))
        values[self.own_places] = field.diagonal[:, None, None] * field.own + field.flat
        values[self.border_places] = field.weights[:, None, None] * field.cross
        values[np.einsum("ajj->aj", self.own_places)] += ridge
        return values, factorise_sparse(values, self.pattern)

    def whiten(self, factor: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return L^-1 times some values by area and response."""
        vector = np.empty(values.size)
        vector[self.order] = values
        solve_sparse(vector, factor, self.pattern, False)
        return vector

    def colour(self, factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Return L'^-1 times a vector, which it overwrites, by area and response."""
        solve_sparse(vector, factor, self.pattern, True)
        return vector[self.order]

    def uncolour(self, factor: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return L' times some values by area and response, which inverts `colour`."""
        vector, (starts, rows, *_) = np.empty(values.size), self.pattern
        vector[self.order] = values
        return np.add.reduceat(factor * vector[rows], starts[:-1].astype(np.int64))

    def draw(self, field: Field, rng: np.random.Generator) -> np.ndarray:
        """Draw the field exactly, by area and response."""
        return self.colour(self.factorise(field)[0], rng.standard_normal(self.order.size))


class AreaGraph:
    """Areas and their borders, with adjacency C and degrees D; an island has degree 1."""

    def __init__(self, areas: int, borders: np.ndarray) -> None:
        borders = np.array(borders, np.int64).reshape(-1, 2)
        self.areas, self.borders = int(areas), borders
        ends = np.r_[borders, borders[:, ::-1]]
        order = np.argsort(ends[:, 0], kind="stable")
        counts = np.bincount(ends[:, 0], minlength=areas)
        self.layout = Layout(np.r_[0, counts.cumsum()], ends[order, 1], order % len(borders))
        self.degrees, self.ones = np.maximum(counts, 1.0), np.ones(len(borders))
        self.adjacency = sparse.csr_array(
            (np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (areas, areas)
        )
        self._factorisers: dict[int, Factoriser] = {}

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The eigenvalues of D^-1/2 C D^-1/2, rising."""
        _, component = sparse.csgraph.connected_components(self.adjacency)
        if (largest := np.bincount(component).max()) > MOST_AREAS:
            raise InputError(
                f"The map has {largest:,} connected areas, and the limit is {MOST_AREAS:,}. Merge "
                "small areas, or fit regions of the map one at a time."
            )
        root = sparse.diags_array(self.degrees**-0.5)
        scaled = (root @ self.adjacency @ root).tocsr()
        parts = (np.flatnonzero(component == c) for c in range(component.max() + 1))
        values = [linalg.eigvalsh(scaled[x][:, x].toarray().T, overwrite_a=True) for x in parts]
        return np.sort(np.concatenate(values)).clip(-1, 1)

    @cached_property
    def elimination(self) -> tuple[np.ndarray, list[list[int]]]:
        """Each area's place in a minimum-degree order, and the rows of each column of a factor."""
        matrix = sparse.csc_array(sparse.diags_array(self.degrees + 1) - self.adjacency)
        options = {"SymmetricMode": True}
        place = splu(matrix, "MMD_AT_PLUS_A", 0, options=options).perm_c.astype(np.int64)
        below: list[set[int]] = [set() for _ in place]
        for first, second in np.sort(place[self.borders]).tolist():
            below[first].add(second)
        for rows in filter(None, below):
            below[min(rows)] |= rows - {min(rows)}
        return place, [[column, *sorted(rows)] for column, rows in enumerate(below)]

    def factoriser(self, size: int) -> Factoriser:
        """Return the factoriser for fields of ``size`` responses."""
        if size not in self._factorisers:
            self._factorisers[size] = Factoriser(self, size)
        return self._factorisers[size]

    def invert(self, entries: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the inverse's entries, and the log determinant, of a matrix with the map's zeros.

        The entries are the diagonal, and then one for each border.
        """
        factoriser = self.factoriser(1)
        places = np.append(factoriser.own_places, factoriser.border_places)
        values = np.zeros(len(factoriser.pattern.rows))
        values[places] = entries
        log_det = factorise_sparse(values, factoriser.pattern)
        return selected_inverse(values, factoriser.pattern)[places], log_det
