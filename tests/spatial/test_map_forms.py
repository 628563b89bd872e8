"""Maps as their owners keep them, and how rows are matched to them."""

import geopandas
import libpysal
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models.spatial.inputs import read_areal
from tests.meanings import fit, notes, path_items, small_map, told

COUNTS, GRID = small_map()
LISTS = [sorted(GRID[area]) for area in range(16)]
FROM_ONE = [[b + 1 for b in others] for others in LISTS]
BUGS = {"num": list(map(len, LISTS)), "adj": np.concatenate(FROM_ONE).tolist()}
NAMES = [f"{6001 + 2 * at:05}" for at in range(16)]
BORDERS = sorted(map(sorted, GRID.edges))


def read(y=COUNTS, neighbours=GRID, expected=6, covariates=None):
    return read_areal(y, neighbours, expected, None, None, covariates)


def written(name, *lines):
    with open(name, "w") as file:
        file.write("\n".join(lines) + "\n")
    return name


def spaced(cells):
    return " ".join(map(str, cells))


def gal(ids, header):
    pairs = (f"{ids[a]} {len(x)}\n{spaced(ids[b] for b in x)}" for a, x in enumerate(LISTS))
    return written("map.gal", header, *pairs)


def inla(lists, first):
    lines = [spaced([a, len(x), *x]) for a, x in enumerate(lists, first)]
    return written("map.graph", "16", *lines[::-1])


FORMS = {
    "lists": lambda: LISTS,
    "lists from 1": lambda: FROM_ONE,
    "arrays": lambda: [np.array(x) for x in LISTS],
    "series": lambda: pd.Series(LISTS),
    "nested matrix": lambda: nx.to_numpy_array(GRID, range(16)).tolist(),
    "nested borders": lambda: BORDERS,
    "BUGS": lambda: BUGS,
    "BUGS file": lambda: written(
        "map.txt", *(f"{k} = c({', '.join(map(str, x))})," for k, x in BUGS.items())
    ),
    "INLA": lambda: inla(FROM_ONE, 1),
    "INLA from 0": lambda: inla(LISTS, 0),
    "GAL": lambda: gal(range(1, 17), "16"),
    "borders' file": lambda: written("map.csv", "a;b", *(f"{a};{b}" for a, b in BORDERS)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_borders(form):
    assert read(neighbours=FORMS[form]()).borders.tolist() == BORDERS


@pytest.mark.parametrize("form", ["lists", "BUGS", "INLA", "GAL"])
def test_named_rows_go_by_position_on_a_map_that_only_numbers_its_areas(form):
    data = read(COUNTS.set_axis(NAMES), FORMS[form]())
    assert data.borders.tolist() == BORDERS and list(data.areas) == NAMES


def test_a_gal_file_is_matched_by_its_codes():
    data = read(COUNTS.set_axis(NAMES)[::-1], gal(NAMES, "0 16 counties FIPS"))
    assert sorted(map(sorted, 15 - data.borders)) == BORDERS


@given(st.integers(3, 9), st.integers(0, 2**16), st.sampled_from([0, 1]))
def test_lists_of_any_map_are_read_from_either_base(size, seed, first):
    graph = nx.compose(nx.cycle_graph(size), nx.gnp_random_graph(size, 0.3, seed))
    lists = [[b + first for b in graph[a]] for a in range(size)]
    assert read(path_items()[:size] + np.eye(size, 5), lists).borders.tolist() == sorted(
        map(sorted, graph.edges)
    )


def test_a_geodataframe_is_the_responses_and_the_map():
    boxes = [shapely.box(x, y, x + 1, y + 1) for x in range(4) for y in range(4)]
    shapes = geopandas.GeoDataFrame(COUNTS.set_axis(NAMES), geometry=boxes)
    data = read(shapes, shapes[::-1])
    assert data.nodes == ("lung", "skin") and len(data.borders) == 24 + 18  # with the corners
    from_file = read(COUNTS.set_axis(NAMES), shapes.sample(frac=1, random_state=1).reset_index())
    assert np.array_equal(from_file.borders, data.borders)
    with pytest.raises(bgm.InputError, match="No column of the map holds"):
        read(COUNTS.rename(index=lambda at: f"area {at}"), shapes.reset_index())
    with pytest.raises(bgm.InputError, match="no polygon"):
        read(shapes, shapes.centroid)


@pytest.mark.parametrize(
    ("form", "by"),
    [("nested matrix", "their positions"), ("lists", "their index"), ("W", "their index")],
)
def test_a_sorted_table_beside_a_numbered_map_is_asked_about(form, by):
    neighbours = libpysal.weights.W(dict(enumerate(LISTS))) if form == "W" else FORMS[form]()
    with pytest.raises(bgm.InputError, match=f"sort_index.*by {by}"):
        read(COUNTS.sort_values("lung"), neighbours)


def test_files_are_matched_by_their_first_column():
    ids = pd.Index(range(101, 117), name="district")
    COUNTS.set_axis(ids)[::-1].to_csv("y.csv")
    pd.DataFrame({"n": np.arange(16) / 2 + 3}, ids).to_csv("expected.csv")
    (nx.to_pandas_edgelist(GRID) + 101).to_csv("edges.csv", index=False)
    data = read("y.csv", "edges.csv", "expected.csv")
    assert data.areas[0] == 116 and data.exposure[0].tolist() == [10.5, 10.5]
    assert data.values[0].tolist() == COUNTS.iloc[-1].tolist()
    as_text = read(COUNTS.set_axis(ids.astype(str))[::-1], "edges.csv", "expected.csv")
    assert np.array_equal(as_text.exposure, data.exposure)


@pytest.mark.parametrize(
    ("neighbours", "message"),
    [
        (lambda: BUGS | {"adj": BUGS["adj"][1:]}, "num adds up to 48"),
        (lambda: [[], *LISTS[1:]], "do not name each other"),
        (lambda: written("map.geojson", "{}"), "geopandas.read_file"),
        (lambda: written("map.graph", "16", "1 2 2 5"), "announces 16 areas"),
    ],
)
def test_a_broken_map_is_refused(neighbours, message):
    with pytest.raises(bgm.InputError, match=message):
        read(neighbours=neighbours())


@pytest.mark.parametrize("form", [nx.Graph, libpysal.weights.W])
def test_other_borders_of_weight_zero(form):
    graph = GRID.copy()
    graph[5][6]["weight"] = 0
    if form is libpysal.weights.W:
        weights = {a: [graph[a][b].get("weight", 1) for b in LISTS[a]] for a in graph}
        graph = form(dict(enumerate(LISTS)), weights)
    assert read(neighbours=graph).borders.tolist() == [x for x in BORDERS if x != [5, 6]]


def test_populations_as_expected_counts_are_named():
    with pytest.warns(bgm.InputWarning, match="'lung', 'skin' .* rates for each person"):
        read(expected=np.linspace(2e4, 9e4, 16))


def test_a_missing_code_among_counts_or_covariates_is_named():
    with pytest.raises(bgm.InputError, match="'skin' hold 9999"):
        read(COUNTS.assign(skin=[9999, *COUNTS["skin"][1:]]))
    with pytest.raises(bgm.InputError, match="'income of covariates' hold -99"):
        read(covariates=pd.DataFrame({"income": [-99, *np.linspace(1, 2, 15)]}))


def test_unnamed_rows_follow_the_order_of_the_map():
    counts, grid = small_map()
    codes = (500 + np.random.default_rng(0).permutation(16)).tolist()
    neighbours = {codes[i]: [codes[j] for j in grid[i]] for i in range(16)}
    model, _ = told(lambda: bgm.mcar(counts, neighbours, expected=1))
    raw = bgm.area_summary(fit(model)).query("response == 'lung'").set_index("area")["raw"]
    assert raw[codes].tolist() == counts["lung"].tolist()


def test_a_bugs_adjacency_list_is_a_map():
    counts, grid = small_map()
    adj = [j + 1 for i in range(16) for j in grid[i]]
    bugs = {"num": [len(grid[i]) for i in range(16)], "adj": adj, "sumNumNeigh": len(adj)}
    a, b = (bgm.mcar(counts, neighbours, expected=6) for neighbours in (bugs, grid))
    assert np.allclose(*(fit(model, 20).posterior["effect"] for model in (a, b)))


def test_a_border_of_weight_zero_is_no_border():
    graph = pytest.importorskip("libpysal.graph")
    counts, grid = small_map()
    lines = [(a, b, float({a, b} != {5, 6})) for a in grid for b in sorted(grid[a])]
    weighted = graph.Graph.from_arrays(*map(np.array, zip(*lines, strict=True)))
    grid.remove_edge(5, 6)
    model, message = told(lambda: bgm.mcar(counts, weighted, expected=6))
    a, b = (fit(x, 20).posterior["effect"] for x in (model, bgm.mcar(counts, grid, expected=6)))
    same = np.allclose(a, b)
    assert same or "weight" in message


def test_the_coding_of_a_worded_covariate_is_shown():
    counts, grid = small_map()
    covariates = pd.DataFrame({"poverty": ["high", "low"] * 8})
    model = bgm.mcar(counts, grid, expected=6, covariates=covariates)
    assert bgm.describe_data(model).loc["poverty", "coding"] == "low = 0, high = 1"


def test_a_list_of_neighbour_lists_is_read_or_explained():
    counts, grid = small_map()
    lists = [list(grid[area]) for area in range(16)]
    assert "24 borders" in notes(bgm.mcar(counts, lists, expected=6))
