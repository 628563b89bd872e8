"""A map of areas, with the sparse algebra that fields on it need."""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from custom_steps.errors import InputError
from custom_steps.spatial.factoriser import Factoriser, independent_parts
from custom_steps.spatial.kernels.field import Field, Layout
from custom_steps.spatial.kernels.sparse import Pattern, factorise_sparse, selected_inverse

MOST_AREAS = 12_000  # in one component: its spectrum takes 1.2 GB and a few minutes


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
            self._factorisers[size] = Factoriser(*self.elimination, self.borders, size)
        return self._factorisers[size]

    def log_determinant(self, field: Field) -> float:
        """Return the log determinant of a field's precision, or NaN if that is indefinite."""
        parts = independent_parts(field)
        return sum(self.factoriser(len(members)).factorise(part)[1] for members, part in parts)

    @cached_property
    def _pattern(self) -> tuple[Pattern, np.ndarray]:
        """The pattern of a factor over the areas, and where the diagonal and borders lie in it."""
        place, below = self.elimination
        rows, lengths = np.concatenate(below), list(map(len, below))
        columns = np.repeat(np.arange(self.areas), lengths)
        starts, row_starts = (np.r_[0, np.cumsum(x)] for x in (lengths, np.bincount(rows)))
        parts = starts, rows, row_starts, np.argsort(rows, kind="stable"), columns
        column, row = np.r_[np.c_[place, place], np.sort(place[self.borders])].T
        places = np.searchsorted(columns * self.areas + rows, column * self.areas + row)
        return Pattern(*(part.astype(np.uint64) for part in parts)), places

    def invert(self, entries: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the inverse's entries, and the log determinant, of a matrix with the map's zeros.

        The entries are the diagonal, and then one for each border.
        """
        pattern, places = self._pattern
        values = np.zeros(len(pattern.rows))
        values[places] = entries
        log_det = factorise_sparse(values, pattern)
        return selected_inverse(values, pattern)[places], log_det
