import libpysal
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models import priors
from bgm_models.spatial.inputs import read_areal
from tests.support import chain

CODES = ["06001", "06003", "06005", "06007", "06009"]
MAP = nx.relabel_nodes(nx.Graph([(0, 1), (1, 2), (2, 3), (3, 4), (1, 3)]), dict(enumerate(CODES)))
Y = pd.DataFrame({"lung": [3, 0, 5, 2, 9], "oral": [1, 1, 0, 4, 2]}, CODES)
EXPECTED = Y * 0 + np.arange(1.0, 11).reshape(5, 2)
EDGES, LISTS = nx.to_pandas_edgelist(MAP), nx.to_dict_of_lists(MAP)
FORMS = {
    "dense": nx.to_numpy_array(MAP),
    "sparse": nx.to_scipy_sparse_array(MAP),
    "labelled": nx.to_pandas_adjacency(MAP).iloc[::-1, [2, 0, 1, 4, 3]],
    "edges once": EDGES,
    "edges twice": np.r_[EDGES, EDGES.to_numpy()[:, ::-1], [["06001", "06001"]]],
    "lists": LISTS,
    "W": libpysal.weights.W(LISTS),
    "Graph": libpysal.graph.Graph.from_dicts(LISTS),
}


def read(y=Y, neighbours=MAP, expected=EXPECTED, trials=None, sd=None, covariates=None):
    return read_areal(y, neighbours, expected, trials, sd, covariates)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_map_gives_the_same_borders(form):
    assert read(neighbours=FORMS[form]).borders.tolist() == [[0, 1], [1, 2], [1, 3], [2, 3], [3, 4]]


@given(st.permutations(range(5)), st.permutations(range(5)))
def test_tables_are_matched_to_the_map_by_label(first, second):
    data = read(Y.iloc[first], expected=EXPECTED.iloc[second, ::-1], covariates=EXPECTED["lung"])
    assert np.array_equal(data.exposure, EXPECTED.iloc[first])
    assert np.array_equal(data.covariates["lung"], data.exposure[:, 0])
    assert nx.utils.edges_equal(np.array(data.areas)[data.borders].tolist(), MAP.edges)


def test_an_area_without_data_is_kept_and_zero_expected_says_nothing():
    data = read(Y[:4], expected=EXPECTED.mask(Y == 0, 0))
    assert data.areas == tuple(CODES) and data.observed.sum() == 6


@pytest.mark.parametrize(
    "prior", [priors.Separable(), priors.Multifold(), priors.Coregional(), priors.Heterogeneous()]
)
def test_islands_and_components_are_named_and_sampled(prior):
    apart = pd.DataFrame([CODES[:2], CODES[2:4], CODES[4:] * 2])
    with pytest.warns(bgm.InputWarning, match="3 parts.*islands '06009'.*'06005', '06007' are cut"):
        model = bgm.mcar(Y, apart, prior, expected=EXPECTED)
    assert chain(model, 5, tune=0)["effect"][:, 4].std() > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"neighbours": EDGES.astype(int)}, "'06001', where the map has 6001"),
        ({"expected": EXPECTED.rename(index=int)}, "'06001', where expected has 6001"),
        ({"neighbours": np.triu(FORMS["dense"])}, "'06001' has '06003', but not the reverse"),
        ({"neighbours": MAP.subgraph(CODES[1:])}, "'06001' are not in the map"),
        ({"neighbours": np.eye(4)}, r"shape \(4, 4\), but there are 5 rows"),
        ({"neighbours": np.eye(5)}, "No two areas"),
        ({"y": Y.replace(9, -1)}, "'06009' has -1 for 'lung'"),
        ({"y": Y / 2}, "'06001' has 1.5 for 'lung'"),
        ({"y": Y.rename(index={"06003": "06001"})}, "area '06001' is repeated"),
        ({"expected": None, "trials": 4}, "'06005' has 5 for 'lung', with trials=4"),
        ({"expected": EXPECTED.replace(1.0, 0)}, "'06001' has 3 for 'lung', with expected=0"),
        ({"expected": EXPECTED.replace(2.0, np.nan)}, "'oral'.*expected is missing"),
        ({"expected": EXPECTED[["lung"]]}, "'oral' needs a column.*none"),
        ({"trials": EXPECTED}, "one in expected and trials"),
        ({"expected": EXPECTED.add_suffix("_exp")}, "columns 'lung_exp'"),
        ({"covariates": EXPECTED.replace(1.0, np.nan)}, "'lung' has no finite value in '06001'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bgm.InputError, match=message):
        read(**options)


def test_arrays_go_by_position_and_numbered_maps_by_number():
    numbered, y = nx.Graph([(1, 3), (3, 2), (2, 4), (4, 5)]), Y.set_axis([3, 1, 4, 0, 2])
    data = read(y, nx.path_graph(5), EXPECTED.to_numpy(), covariates=EXPECTED["oral"].tolist())
    assert np.array_equal(data.exposure, EXPECTED) and data.covariates[0].tolist() == [
        2,
        4,
        6,
        8,
        10,
    ]
    assert read(Y.to_numpy(), numbered, 1).areas == (1, 2, 3, 4, 5)
    assert read(Y.to_numpy(), MAP, 1).areas[:2] == ("06001", "06003")
