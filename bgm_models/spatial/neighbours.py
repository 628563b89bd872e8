"""Matching the rows of a table to the areas of a map."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.labels import match
from bgm_models.inputs.questions import Doubts, ask
from bgm_models.names import Label
from bgm_models.spatial.map_forms import Map


class Neighbours(NamedTuple):
    """The areas, with those of the data first, and each border once, by position."""

    areas: tuple[Label, ...]
    borders: np.ndarray
    notes: list[str]


def _spelling(label: Label) -> str:
    return str(label).removesuffix(".0").lstrip("0").casefold()


def spelt_like(labels: tuple[Label, ...], areas: Sequence[Label]) -> tuple[Label, ...]:
    """Return numbers as text, if that is how the data write those very numbers."""
    text = tuple(map(str, labels))
    return text if set(areas) <= set(text) else labels


def require_on_map(areas: Sequence[Label], labels: Sequence[Label], what: str) -> None:
    """Refuse areas that ``what`` lacks, and show the other spelling if it has one."""
    known, spelt = set(labels), {_spelling(label): label for label in labels}
    if not (absent := [area for area in areas if area not in known]):
        return
    if (twin := spelt.get(_spelling(absent[0]))) is not None:
        raise InputError(
            f"The data have the area {absent[0]!r}, where {what} has {twin!r}. Write the codes one "
            "way; dtype=str in pd.read_csv keeps leading zeros."
        )
    raise InputError(
        f"The areas {listing(absent)} are not in {what}, which has {listing(labels, 3)}. Make the "
        "areas' names the data's index. In a table of borders, list an island with itself."
    )


def _name_rows(
    neighbours: Any, labels: tuple[Label, ...], indexed: bool, as_given: bool
) -> tuple[Label, ...]:
    """Return the areas that unnamed rows stand for, when there is one row for each."""
    if not isinstance(labels[0], int) or labels == (ordered := tuple(sorted(labels))):
        return labels
    declares_order = not isinstance(neighbours, nx.Graph | Mapping)  # as libpysal does
    from_zero = ordered == tuple(range(len(labels)))
    from_one = ordered == tuple(range(1, len(labels) + 1))
    # Ids that count the areas are positions, in a map whose own order is an accident.
    if not declares_order and (from_zero or (from_one and isinstance(neighbours, nx.Graph))):
        return ordered
    if from_zero and indexed:
        doubt = InputError(
            "The rows' index 0, 1, 2, ... could be the map's ids, as it stands, or the rows could "
            f"follow the map's own order, {listing(labels, 3)}. If they do, make that their index."
        )
        ask([doubt], as_given)
        return ordered
    return labels


def _labels_to_match(found: Map, areas: tuple[Label, ...], named: bool, as_given: bool) -> Any:
    """Return the map's labels, or None if the rows go by position.

    A table that was sorted keeps its first numbers as its index, and a map that only numbers its
    areas does not say whether it was made before or after.
    """
    size = found.matrix.shape[0]
    if found.labels is not None and not (found.numbered and named):
        return found.labels
    numbers = found.labels or tuple(range(min(areas) == 1, size + (min(areas) == 1)))
    if set(areas) == set(numbers) and areas != numbers:
        by = "positions" if found.labels is None else "index"
        doubt = InputError(
            "The map only numbers its areas, so it fits both the rows' index "
            f"({listing(areas, 3)}) and their positions. If it was made before the table was "
            "sorted, use y.sort_index(); if after, y.reset_index(drop=True). As they are, the "
            f"rows would go by their {by}."
        )
        ask([doubt], as_given)
    elif found.aliases and not set(areas) <= set(numbers) and len(areas) == size:
        doubt = InputError(
            f"No column of the map holds the areas' names ({listing(areas, 3)}), so the rows could "
            "only be matched by position. Make the same names the index of both."
        )
        ask([doubt], as_given)
    return found.labels if set(areas) <= set(numbers) or len(areas) != size else None


def read_neighbours(
    neighbours: Any,
    found: Map,
    areas: tuple[Label, ...],
    named: bool,
    indexed: bool,
    as_given: bool,
) -> Neighbours:
    """Match a map to the data's areas; if those are not ``named``, positions may do.

    Rows that are ``indexed`` came with an index, though it may be no more than 0, 1, 2, ...
    """
    labels, matrix = _labels_to_match(found, areas, named, as_given), found.matrix
    by_position = labels is None or (not named and not set(areas) < set(labels))
    if by_position and matrix.shape != (len(areas),) * 2:
        raise InputError(
            f"The map has shape {matrix.shape}, but there are {len(areas)} rows. Without names to "
            "match, the data need one row for each area, in the map's order."
        )
    if labels is None:
        labels = areas
    elif by_position:
        areas = _name_rows(neighbours, labels, indexed, as_given)
    require_on_map(areas, labels := spelt_like(labels, areas), "the map")
    areas += tuple(sorted(set(labels) - set(areas)))
    order, matrix = match(labels, areas, "The map"), sparse.csr_array(matrix, dtype=float)
    matrix = matrix[order][:, order]
    if not (matrix.data >= 0).all():
        raise InputError("The neighbour matrix has a negative or missing entry. Use 0 and 1.")
    linked = (matrix != 0).astype(np.int8)
    if len(one_way := np.transpose((linked > linked.T).nonzero())):
        a, b = (areas[at] for at in one_way[0])
        raise InputError(
            f"The neighbours are not symmetric: {a!r} has {b!r}, but not the reverse. Add the "
            "missing direction, as in matrix + matrix.T > 0."
        )
    borders = np.unique(np.transpose(sparse.triu(linked, 1).nonzero()), axis=0).astype(np.int64)
    if not len(borders):
        raise InputError("No two areas are neighbours. Check the map, or use bgm.copula_ggm.")
    ask(_doubt_weights(len(areas), len(borders)), as_given)
    _warn_if_apart(linked, areas)
    notes = [f"The map has {len(areas):,} areas and {len(borders):,} borders."]
    notes += ["The rows were matched to the map's areas by position."] * by_position
    if np.ptp(matrix[tuple(np.r_[borders, borders[:, ::-1]].T)]) > 0:
        notes.append("The borders have unequal weights. Only which areas are neighbours is used.")
    return Neighbours(areas, borders, notes)


def _doubt_weights(areas: int, borders: int) -> Doubts:
    """On a real map an area has about six neighbours."""
    if areas > 8 and borders > max(0.6 * areas * (areas - 1) / 2, 3 * areas):
        yield InputError(
            f"The map joins {borders:,} pairs of its {areas:,} areas, as inverse distances would. "
            "The model uses no weights, so near and far areas would count alike. Give the borders: "
            "1 for two areas that touch, and 0 for the others."
        )


def _warn_if_apart(linked: Any, areas: tuple[Label, ...]) -> None:
    count, component = sparse.csgraph.connected_components(linked)
    if count == 1:
        return
    sizes = np.bincount(component)
    message = f"The map falls into {count} parts, which are not smoothed towards each other."
    if islands := [area for area, c in zip(areas, component, strict=True) if sizes[c] == 1]:
        message += f" The islands {listing(islands)} each get an independent effect."
    apart = (component != sizes.argmax()) & (sizes[component] > 1)
    if cut_off := [areas[at] for at in np.flatnonzero(apart)]:
        message += f" The areas {listing(cut_off)} are cut off from the largest part."
    warn(message)
