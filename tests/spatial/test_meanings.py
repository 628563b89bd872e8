"""Maps and counts as their owners keep them."""

from pathlib import Path

import geopandas
import libpysal
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import bgm_models as bgm
from tests.meanings import asked, fit, notes, observed

GRID = nx.relabel_nodes(nx.grid_2d_graph(10, 10), lambda cell: "area {}-{}".format(*cell))
COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(8, (100, 2)), list(GRID), ["a", "b"])


def test_areas_left_out_for_small_counts_are_censored():
    shown = COUNTS.where(COUNTS >= 10).dropna(how="all")
    assert "suppressed=" in asked(lambda: bgm.mcar(shown, GRID, expected=8))
    result = fit(bgm.mcar(shown, GRID, expected=8, suppressed=(0, 9)))
    assert bgm.area_summary(result)["estimate"].mean() == pytest.approx(1, abs=0.08)
    only_shown = pd.Series(8, shown.index)
    assert "have no row" in asked(
        lambda: bgm.mcar(shown, GRID, expected=only_shown, suppressed=(0, 9))
    )


def test_a_column_of_names_and_a_row_of_totals_are_no_responses():
    table = pd.concat([COUNTS[::-1], COUNTS.sum().to_frame("All areas").T]).rename_axis("name")
    expected = pd.Series([8] * 100 + [800], table.index)
    model = bgm.mcar(table.reset_index()[["a", "name", "b"]], GRID, expected=expected)
    assert model.coords["area"] == tuple(COUNTS.index[::-1]) and "totals" in notes(model)
    np.testing.assert_array_equal(observed(model), COUNTS[::-1].to_numpy().ravel())


def test_an_array_follows_the_id_order_of_libpysal():
    lattice = libpysal.weights.lat2W(10, 10)
    assert list(bgm.mcar(COUNTS.to_numpy(), lattice, expected=8).coords["area"]) == lattice.id_order


@pytest.mark.parametrize("later", [False, True], ids=["2010", "2023"])
def test_the_census_file_of_borders_is_a_map(later):
    codes = {area: f"01{k:03d}" for k, area in enumerate(GRID)}
    lines = ["County Name|County GEOID|Neighbor Name|Neighbor GEOID"] * later
    for a in codes:
        for k, b in enumerate([a, *GRID[a]]):
            own = [f'"{a}, XX"', codes[a]] if later or k == 0 else ["", ""]
            lines.append(("|" if later else "\t").join([*own, f'"{b}, XX"', codes[b]]))
    Path("a.txt").write_text("\n".join(lines))
    assert "100 areas and 180 borders" in notes(bgm.mcar(COUNTS.rename(codes), "a.txt", expected=8))


def test_inverse_distances_are_asked_about_and_standardised_borders_are_not():
    place = np.indices((10, 10)).reshape(2, -1).T
    distance = np.linalg.norm(place[:, None] - place, axis=2) + np.diag([np.inf] * 100)
    assert "Give the borders" in asked(lambda: bgm.mcar(COUNTS, distance**-2, expected=8))
    borders = (distance == 1) / (distance == 1).sum(axis=1, keepdims=True)
    assert "180 borders" in notes(bgm.mcar(COUNTS, borders, expected=8))


@pytest.mark.parametrize("unit", [1e-2, 1e4], ids=["degrees", "metres"])
@pytest.mark.parametrize(("gap", "borders"), [(1e-7, 99), (1e-4, 99), (0.05, 98)])
@pytest.mark.filterwarnings("ignore:The map falls into 2 parts")
def test_polygons_that_miss_by_a_hair_are_neighbours(unit, gap, borders):
    boxes = [shapely.box(*unit * np.array([k + gap * (k == 3), 0, k + 1, 1])) for k in range(100)]
    shapes = geopandas.GeoDataFrame(geometry=boxes, index=COUNTS.index)
    assert f"{borders} borders" in notes(bgm.mcar(COUNTS, shapes, expected=8))
