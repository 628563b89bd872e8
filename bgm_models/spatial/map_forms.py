"""The forms in which a map may say which areas border each other."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import pandas as pd
from pandas.api.types import is_list_like
from scipy import sparse

from bgm_models.errors import InputError, listing
from bgm_models.inputs.files import limits
from bgm_models.inputs.files.delimited import encoding_of
from bgm_models.inputs.frames import CHECK_FILE, as_frame, is_path
from bgm_models.inputs.labels import has_labels, match, plain_labels, unique_labels
from bgm_models.names import Label

GRAPH_HEADER = re.compile(r"\s*(?:(\d+)|0 +(\d+)(?: +\S+){0,2})[ \t]*[\r\n]")  # INLA's, or GAL's
BUGS_VECTOR = re.compile(r"\b(adj|num|weights)\s*=\s*c\(([^)]*)\)")
CENSUS = re.compile(r"^[^\t|\n]+[\t|](\d{5})[\t|][^\t|\n]+[\t|]\d{5}\b", re.MULTILINE)
HAIR = 1e-3  # of the width of the smaller area: a gap that is only an error of drawing
SHAPES = ".shp", ".geojson", ".gpkg"


class Map(NamedTuple):
    """The areas' labels, if there are any, and a sparse matrix."""

    labels: tuple[Label, ...] | None
    matrix: Any
    numbered: bool = False
    """Whether the labels only count the areas, in the order of whatever table the map came from."""
    aliases: tuple[tuple[Label, ...], ...] = ()
    """Other columns of that table, which could name the areas."""

    def named_like(self, areas: Sequence[Label]) -> "Map":
        """Take the labels that hold the data's, unless the map's own names do."""
        wanted = set(map(str, areas))
        fitting = [x for x in self.aliases if wanted <= set(map(str, x))]
        own = wanted <= set(map(str, self.labels or ())) and not self.numbered
        return Map(fitting[0], self.matrix) if fitting and not own else self


def read_map(neighbours: Any) -> Map:
    """Read any of the forms."""
    if is_path(neighbours):
        neighbours = _from_file(neighbours)
    if isinstance(neighbours, Map):
        return neighbours
    if isinstance(neighbours, nx.Graph):
        adj = neighbours.adj
        return _from_lists(adj, {a: [x.get("weight", 1) for x in adj[a].values()] for a in adj})
    if hasattr(neighbours, "sindex"):
        return _from_shapes(neighbours)
    if isinstance(neighbours, Mapping) and {"adj", "num"} <= neighbours.keys():
        return _from_bugs(neighbours)
    if isinstance(neighbours, Mapping):
        return _from_lists(neighbours)
    if isinstance(lists := getattr(neighbours, "neighbors", None), Mapping):  # libpysal
        order = getattr(neighbours, "id_order", lists)
        found = _from_lists({area: lists[area] for area in order}, neighbours.weights)
        return found._replace(numbered=_counts_areas(found.labels))
    if sparse.issparse(neighbours):
        return Map(None, sparse.coo_array(neighbours))
    if isinstance(neighbours, pd.Series):
        return _from_lists(neighbours.to_dict())
    if _holds_lists(neighbours):
        return _from_positions(neighbours)
    return _from_table(as_frame(neighbours, named_rows=False))


def _counts_areas(labels: Any) -> bool:
    return list(labels) in (list(range(len(labels))), list(range(1, len(labels) + 1)))


def _from_lists(lists: Mapping[Any, Any], weights: Mapping[Any, Any] | None = None) -> Map:
    """Read each area's neighbours. A border of weight 0 in both directions is none."""
    labels, place = unique_labels(lists, "area"), {area: at for at, area in enumerate(lists)}
    if not all(map(is_list_like, lists.values())):
        raise InputError("neighbours must give each area a list, which is empty for an island.")
    if unknown := [b for others in lists.values() for b in others if b not in place]:
        raise InputError(f"neighbours names {listing(unknown)}, but has no entry for them.")
    pairs = [(a, b) for a in lists for b in lists[a]]
    if weights is not None:
        zeros = {(a, b) for a in lists for b, w in zip(lists[a], weights[a], strict=True) if w == 0}
        pairs = [(a, b) for a, b in pairs if not {(a, b), (b, a)} <= zeros]
    ends = np.reshape([(place[a], place[b]) for a, b in pairs], (-1, 2)).astype(int)
    matrix = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (len(labels),) * 2)
    return Map(labels, matrix > 0)


def _holds_lists(given: Any) -> bool:
    """Tell each area's list of neighbours from the lines of a matrix, or of a table of borders."""
    if not (isinstance(given, Sequence) and given and all(map(is_list_like, given))):
        return False
    if (lengths := {len(line) for line in given}) != {2}:
        return lengths != {len(given)}
    # On a ring every area has two neighbours, who return the favour.
    if len(given) < 3 or np.asarray(given).dtype.kind != "i" or np.min(given) not in (0, 1):
        return False
    pairs = {(a, b) for a, line in enumerate(given, np.min(given)) for b in line}
    return all((b, a) in pairs and a != b for a, b in pairs)


def _from_positions(lists: Sequence[Any], weights: Sequence[Any] | None = None) -> Map:
    """Read lists that count the areas from 0 or from 1, whichever makes the borders mutual."""
    lists = [list(plain_labels(line)) for line in lists]
    from_one: list[Any] = [
        [] if line == [0] else line for line in lists
    ]  # as spdep writes an island
    for first, lines in [(0, lists), (1, from_one)]:
        by_area = dict(enumerate(lines, first))
        if all(a in by_area.get(b, ()) for a in by_area for b in by_area[a]):
            by_weight = None if weights is None else dict(enumerate(weights, first))
            return _from_lists(by_area, by_weight)._replace(numbered=True)
    raise InputError(
        "neighbours is a list for each area, but the areas do not name each other in return, "
        "counting from 0 or from 1. Correct them, or give a dict from each area to its neighbours."
    )


def _from_bugs(given: Mapping[str, Any]) -> Map:
    """Read ``num``, each area's count of neighbours, and ``adj``, all their numbers in a row."""
    adj, num = np.ravel(given["adj"]), np.ravel(given["num"]).astype(int)
    if num.sum() != len(adj):
        raise InputError(f"num adds up to {num.sum()}, but adj has {len(adj)} entries. Check them.")
    weights = np.ravel(given.get("weights", np.ones(len(adj))))
    return _from_positions(*(np.split(x, num.cumsum()[:-1]) for x in (adj, weights)))


def _from_shapes(table: Any) -> Map:
    """Take the areas that share any point, or miss by a `HAIR`, as neighbours: the queen's rule."""
    shapes = table.geometry
    if lacking := shapes.index[
        ~(shapes.geom_type.str.contains("Polygon", na=False)) | shapes.is_empty
    ].tolist():
        raise InputError(f"The areas {listing(lacking)} have no polygon, so no borders. Drop them.")
    widths = np.sqrt([shape.area for shape in shapes])
    ends = shapes.sindex.query(shapes, predicate="dwithin", distance=HAIR * widths)
    near = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (len(shapes),) * 2)
    matrix = sparse.coo_array(near.multiply(near.T))
    labels = unique_labels(shapes.index, "area")
    columns = as_frame(table).items() if table.ndim == 2 else []
    aliases = [plain_labels(x) for _, x in columns if x.is_unique and (x.dtype.kind != "f")]
    return Map(labels, matrix, _counts_areas(labels), tuple(aliases))


def _from_file(path: Any) -> Any:
    """Return the map of a GAL, INLA or BUGS file, or else the path, which is that of a table."""
    file = limits.existing_file(path)
    if file.suffix.lower() in SHAPES:
        raise InputError(f"{file.name!r} holds shapes. Give geopandas.read_file(path) as the map.")
    try:
        limits.require_size(file.stat().st_size, limits.MOST_BYTES, "on disk")
        text = (data := file.read_bytes()).decode(encoding_of(data)).removeprefix("\ufeff")
    except InputError:  # the reader of tables says why
        return path
    if CENSUS.search(text[:2000]):
        return _from_census(text)
    if vectors := {name: x.replace(",", " ").split() for name, x in BUGS_VECTOR.findall(text)}:
        return {name: pd.to_numeric(x) for name, x in vectors.items()}
    if not (header := GRAPH_HEADER.match(text)) or (header[2] and file.suffix.lower() != ".gal"):
        return path
    return _from_words(text[header.end() :].split(), int(header[1] or header[2]), file)


def _from_census(text: str) -> pd.DataFrame:
    """Read the US Census's borders of counties, in which a county may head just its first line."""
    lines = [
        x
        for line in text.splitlines()
        if len(x := re.split("[\t|]", line)) > 3 and x[3].strip().isdigit()
    ]
    codes = pd.DataFrame([(x[1].strip() or None, x[3].strip()) for x in lines])
    return codes.ffill()


def _from_words(words: list[str], count: int, file: Path) -> Map:
    """Read, for each area, its id, its number of neighbours, and their ids."""
    plain = all(re.fullmatch(r"0|[1-9]\d*", word) for word in words)
    ids, lists, at = list(map(int, words)) if plain else words, dict[Any, Any](), 0
    while at + 1 < len(words) and words[at + 1].isdigit():
        end = at + 2 + int(words[at + 1])
        lists[ids[at]], at = ids[at + 2 : end], end
    if at != len(words) or len(lists) != count:
        raise InputError(
            f"{file.name!r} announces {count} areas, but does not give each its id, its number of "
            f"neighbours and their ids, after {listing(list(lists)[-1:]) or 'its first line'}. "
            "Check that it is whole."
        )
    if plain and _counts_areas(sorted(lists)):
        return _from_lists(dict(sorted(lists.items())))._replace(numbered=True)
    return _from_lists(lists)


def _from_table(frame: pd.DataFrame) -> Map:
    if frame.shape[1] == 2 and not (len(frame) == 2 and frame.isin([0, 1]).all(axis=None)):
        return _from_edges(frame)
    if list(map(str, frame.columns[1:])) == list(map(str, frame.iloc[:, 0])):
        frame = frame.set_index(frame.columns[0])
    if len(frame) != frame.shape[1] or not all(kind.kind in "biuf" for kind in frame.dtypes):
        raise InputError(
            f"neighbours has shape {frame.shape}. Give a square matrix of numbers, or a table "
            "with exactly two columns and a line for each border.",
            *CHECK_FILE,
        )
    if not (has_labels(frame.index) or has_labels(frame.columns)):
        return Map(None, sparse.coo_array(frame.to_numpy(float)))
    labels = unique_labels(frame.index if has_labels(frame.index) else frame.columns, "area")
    order = match([str(x).strip() for x in frame.columns], list(map(str, labels)), "neighbours")
    return Map(labels, sparse.coo_array(frame.to_numpy(float)[:, order]))


def _from_edges(frame: pd.DataFrame) -> Map:
    if (frame := frame.dropna(how="all")).isna().any(axis=None):
        raise InputError("The table of neighbours has an empty cell. List an island with itself.")
    ends = plain_labels(frame.to_numpy(dtype=object).ravel())
    graph = nx.empty_graph(sorted(set(ends)))
    graph.add_edges_from(zip(ends[::2], ends[1::2], strict=True))
    return _from_lists(graph.adj)
