"""Rows whose labels are very large numbers, and rows without labels beside a map."""

import libpysal
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from bgm_models.inputs.labels import plain_labels
from bgm_models.spatial.inputs import read_areal
from tests.examples import gappy
from tests.variants import short

COUNTS = np.array([[3, 1], [0, 1], [5, 0], [2, 4], [9, 2]])


@pytest.mark.parametrize("first", [2**63 - 20, 2**63 + 1, 89014103211118510720, -(2**63) - 1])
def test_rows_keep_labels_of_any_size_in_a_file(first):
    labels = [first + row for row in range(44)]
    result = short(bgm.ggm(gappy().set_axis(labels)))
    filled = bgm.impute(bgm.load(bgm.save(result, "result.nc"))).filled
    assert list(map(int, filled.index)) == labels


def test_integers_stay_so_if_an_array_can_hold_them():
    for labels in [(-(2**63), 2**63 - 1), (2**63, 2**64 - 1)]:
        assert plain_labels(labels) == labels
    assert plain_labels([1, 2**63]) == ("1", str(2**63))


def path(ids):
    return nx.to_dict_of_lists(nx.path_graph(ids))


def areas_of(y, neighbours, as_given=False):
    return list(read_areal(y, neighbours, 1, None, None, None, as_given=as_given).areas)


@pytest.mark.parametrize("form", [libpysal.graph.Graph.from_dicts, libpysal.weights.W])
@pytest.mark.parametrize("ids", [[3, 0, 4, 1, 2], [503, 500, 504, 501, 502]])
def test_an_array_follows_the_order_of_a_libpysal_map(form, ids):
    neighbours = form(path(ids), **{"id_order": ids} if form is libpysal.weights.W else {})
    assert areas_of(COUNTS, neighbours) == ids


def test_unnamed_rows_follow_a_maps_order_unless_its_ids_are_positions():
    assert areas_of(COUNTS, path([53, 50, 54, 51, 52])) == [53, 50, 54, 51, 52]
    assert areas_of(COUNTS, path([3, 0, 4, 1, 2])) == [0, 1, 2, 3, 4]
    assert areas_of(COUNTS, nx.path_graph([3, 5, 4, 1, 2])) == [1, 2, 3, 4, 5]


def test_a_tables_index_is_asked_about_if_the_order_disagrees():
    graph = libpysal.graph.Graph.from_dicts(path([3, 0, 4, 1, 2]))
    with pytest.raises(bgm.InputError, match="the map's own order, 3, 0, 4"):
        areas_of(pd.DataFrame(COUNTS), graph)
    assert areas_of(pd.DataFrame(COUNTS), graph, as_given=True) == [0, 1, 2, 3, 4]
