"""Square matrices over the nodes: scales, covariances, edge priors and graphs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from bgm_models.errors import InputError, listing
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.frames import as_frame, is_path
from bgm_models.inputs.labels import has_labels, match, require_few_nodes, unique_labels
from bgm_models.inputs.levels import holds_numbers
from bgm_models.names import Label


@dataclass(frozen=True, repr=False)
class SquareMatrix:
    """A symmetric matrix as a hashable value, with its labels if it came with any."""

    rows: tuple[tuple[float, ...], ...]
    labels: tuple[Label, ...] | None = None

    def __repr__(self) -> str:
        return f"<{len(self.rows)} x {len(self.rows)} matrix>"

    @property
    def values(self) -> np.ndarray:
        """The entries, in the order given."""
        return np.array(self.rows)

    @property
    def names(self) -> tuple[Label, ...]:
        """The labels, or else the positions."""
        return self.labels or tuple(range(len(self.rows)))

    def aligned(self, nodes: Sequence[Label], what: str) -> np.ndarray:
        """Return the entries in the order of ``nodes``."""
        if self.labels is not None:
            order = match(self.labels, nodes, what)
            return self.values[np.ix_(order, order)]
        if len(self.rows) != len(nodes):
            raise InputError(f"{what} is {self!r}, but there are {len(nodes)} variables.")
        return self.values

    def cell(self, where: np.ndarray) -> str:
        """Describe the first cell at which ``where`` holds."""
        i, j = np.argwhere(where)[0]
        return f"{self.rows[i][j]:g} at ({self.names[i]!r}, {self.names[j]!r})"


def _values_and_labels(matrix: Any, what: str) -> tuple[np.ndarray, tuple[Label, ...] | None]:
    labels = None
    if isinstance(matrix, nx.Graph):
        if matrix.is_directed():
            raise InputError(f"{what} is directed. Use its .to_undirected().")
        labels = unique_labels(matrix.nodes, "node name")
        matrix = nx.to_numpy_array(matrix, weight=None) > 0
    elif isinstance(matrix, pd.DataFrame):
        labels = unique_labels(matrix.columns, "column name")
        index = unique_labels(matrix.index, "row name")
        if index != tuple(range(len(index))) or set(index) == set(labels):
            matrix = matrix.iloc[match(index, labels, f"The index of {what.lower()}")]
    elif sparse.issparse(matrix):
        matrix = matrix.toarray()
    try:
        return np.array(matrix, dtype=float), labels
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a square matrix of numbers, not {matrix!r}.") from None


def _freeze(values: np.ndarray, labels: tuple[Label, ...] | None) -> SquareMatrix:
    return SquareMatrix(tuple(map(tuple, values.tolist())), labels)


def read_square(matrix: Any, what: str, *, diagonal: bool = True) -> SquareMatrix:
    """Check that a matrix is finite and symmetric; ``diagonal=False`` sets the diagonal to zero."""
    if isinstance(matrix, SquareMatrix):
        return matrix
    values, labels = _values_and_labels(matrix, what)
    if values.ndim != 2 or not values.shape[0] == values.shape[1] >= 2:
        raise InputError(f"{what} must be square and at least 2 x 2, but has shape {values.shape}.")
    require_few_nodes(len(values))
    if not diagonal:
        np.fill_diagonal(values, 0)
    given = _freeze(values, labels)
    if not np.isfinite(values).all():
        raise InputError(f"{what} has {given.cell(~np.isfinite(values))}. Give a number there.")
    size = np.sqrt(np.abs(np.diag(values)))
    uneven = np.abs(values - values.T) > 1e-6 * (np.outer(size, size) + np.abs(values))
    if uneven.any():
        raise InputError(
            f"{what} is not symmetric: it has {given.cell(uneven)}, and another value across the "
            "diagonal. Fill both triangles alike."
        )
    return _freeze((values + values.T) / 2, labels)


def from_triangle(matrix: Any) -> Any:
    """Return the whole of a matrix that is printed as one triangle, and any other as it is.

    Its cells may be text, with stars of significance. Without a diagonal it holds correlations.
    """
    if is_path(matrix):
        matrix = as_frame(matrix)
    if isinstance(matrix, list) and all(isinstance(line, list) for line in matrix):
        matrix = pd.DataFrame(map(pd.Series, matrix))  # its lines may be of any length
    if not (isinstance(matrix, pd.DataFrame | np.ndarray) and matrix.ndim == 2):
        return matrix
    frame = pd.DataFrame(matrix)
    if not len(frame) == frame.shape[1] > 1:
        return matrix
    cells = (x if holds_numbers(x) else x.astype(str).str.rstrip("*† ") for _, x in frame.items())
    values = np.column_stack([read_column(x, x.name).values for x in cells])
    below = np.tri(len(values), k=-1, dtype=bool)
    # A triangle that is left out holds blanks, or else zeros.
    lower, upper = (
        (np.nan_to_num(x).any(), ~np.isnan(x).all()) for x in (values[below], values[below.T])
    )
    if lower != upper:
        values = np.where(below if lower > upper else below.T, values, values.T)
        np.fill_diagonal(values, 1 if np.isnan(np.diag(values)).all() else np.diag(values))
        numbered = list(map(str, frame.columns)) == [str(k + 1) for k in range(len(frame))]
        if numbered and has_labels(frame.index):
            frame = frame.set_axis(frame.index, axis=1)
    return pd.DataFrame(values, *frame.axes) if has_labels(frame.columns) else values


def smallest_eigenvalue(covariance: np.ndarray) -> float:
    """Return the smallest eigenvalue on the correlation scale, where units do not matter."""
    sd = np.sqrt(np.diag(covariance))
    return np.linalg.eigvalsh(covariance / np.outer(sd, sd))[0]


def read_covariance(matrix: Any, what: str, *, singular: bool = False) -> SquareMatrix:
    """Check that a matrix is positive definite, or semidefinite if it may be ``singular``."""
    square = read_square(matrix, what)
    kind = "semidefinite" if singular else "definite"
    if flat := [square.names[j] for j in np.flatnonzero(np.diag(square.values) <= 0)]:
        raise InputError(
            f"{what} is not positive definite: its diagonal is not positive for {listing(flat)}."
        )
    if (smallest := smallest_eigenvalue(square.values)) < (-1e-9 if singular else 1e-12):
        raise InputError(
            f"{what} is not positive {kind}: as a correlation matrix it has the eigenvalue "
            f"{smallest:.2g}. Check it for rounding, typing errors or pairwise deletion."
        )
    return square


def require_decomposable(edges: np.ndarray, nodes: Sequence[Label], what: str) -> None:
    """Refuse a graph that is not decomposable, naming a chordless cycle."""
    graph = nx.from_numpy_array(edges)
    if nx.is_chordal(graph):
        return
    cycle = next(cycle for cycle in nx.chordless_cycles(graph) if len(cycle) > 3)
    path = " - ".join(repr(nodes[node]) for node in [*cycle, cycle[0]])
    raise InputError(
        f"{what} must be decomposable under this prior, but {path} is a cycle without a chord. "
        "Add a chord, or use priors.GWishart, which takes any graph."
    )
