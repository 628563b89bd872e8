"""A map of areas, with the sparse algebra that fields on it need."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from custom_steps.errors import InputError
from custom_steps.spatial.factoriser import Factoriser, independent_parts
from custom_steps.spatial.kernels.field import Field, Layout
from custom_steps.spatial.kernels.sparse import Pattern, factorise_sparse, selected_inverse

MOST_AREAS = 12_000  # in one component: its spectrum takes 1.2 GB and a few minutes
MOST_BORDERS = 10  # for each area; real maps have 3, and far more would fill a factor


class AreaGraph:
    """Areas and their borders, with the adjacency C and the precision R(rho) of one map.

    That is diag(degrees) - rho (C + diag(loops)). For the proper CAR the degrees count an area's
    neighbours, with 1 for an island, and there are no loops. Leroux's rho (D - C) + (1 - rho) I has
    degrees of 1, and loops of 1 less that count.
    """

    def __init__(self, areas: int, borders: np.ndarray, leroux: bool = False) -> None:
        borders = np.array(borders, np.int64).reshape(-1, 2)
        self.areas, self.borders = int(areas), borders
        ends = np.r_[borders, borders[:, ::-1]]
        order = np.argsort(ends[:, 0], kind="stable")
        counts = np.bincount(ends[:, 0], minlength=areas)
        self.layout = Layout(np.r_[0, counts.cumsum()], ends[order, 1], order % len(borders))
        self.neighbours, self.ones = np.maximum(counts, 1.0), np.ones(len(borders))
        self.degrees = np.ones(areas) if leroux else self.neighbours
        self.loops = 1.0 - counts if leroux else np.zeros(areas)
        self.is_sparse = len(borders) <= MOST_BORDERS * areas
        self.adjacency = sparse.csr_array(
            (np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (areas, areas)
        )
        self._factorisers: dict[int, Factoriser] = {}

    @cached_property
    def spectrum(self) -> np.ndarray:
        """The eigenvalues of C + diag(loops), scaled by the degrees, rising."""
        _, component = sparse.csgraph.connected_components(self.adjacency)
        if (largest := np.bincount(component).max()) > MOST_AREAS:
            raise InputError(
                f"The map has {largest:,} connected areas, and the limit is {MOST_AREAS:,}. Merge "
                "small areas, or fit regions of the map one at a time."
            )
        root = sparse.diags_array(self.degrees**-0.5)
        scaled = (root @ (self.adjacency + sparse.diags_array(self.loops)) @ root).tocsr()
        parts = (np.flatnonzero(component == c) for c in range(component.max() + 1))
        values = [linalg.eigvalsh(scaled[x][:, x].toarray().T, overwrite_a=True) for x in parts]
        return np.sort(np.concatenate(values)).clip(-np.inf if self.loops.any() else -1, 1)

    def diagonal(self, rho: float) -> np.ndarray:
        """Return that of R."""
        return self.degrees - rho * self.loops

    def field(self, precision: np.ndarray, rho: float) -> Field:
        """Return K x R."""
        return Field(precision, 0 * precision, -rho * precision, self.diagonal(rho), self.ones)

    def times(self, rho: float, values: np.ndarray) -> np.ndarray:
        """Return R times an array whose first axis is the areas."""
        maps = values.reshape(self.areas, values[0].size)
        product = self.diagonal(rho)[:, None] * maps - rho * (self.adjacency @ maps)
        return product.reshape(values.shape)

    def log_determinant_at(self, rho: float) -> float:
        """Return that of R."""
        return np.log(self.degrees).sum() + np.log1p(-rho * self.spectrum).sum()

    def colour(self, rho: float, values: np.ndarray) -> np.ndarray:
        """Turn standard normal maps, along the first axis, into draws with the precision R."""
        return self._apply(Factoriser.colour, rho, values)

    def uncolour(self, rho: float, values: np.ndarray) -> np.ndarray:
        """Invert `colour`."""
        return self._apply(Factoriser.uncolour, rho, values)

    def _apply(
        self, method: Callable[..., np.ndarray], rho: float, values: np.ndarray
    ) -> np.ndarray:
        factor = self.factoriser(1).factorise(self.field(np.ones((1, 1)), rho))[0]
        return method(self.factoriser(1), factor, values.T[..., None])[..., 0].T

    @cached_property
    def elimination(self) -> tuple[np.ndarray, list[list[int]]]:
        """Each area's place in a minimum-degree order, and the rows of each column of a factor."""
        matrix = sparse.csc_array(sparse.diags_array(self.neighbours + 1) - self.adjacency)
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
