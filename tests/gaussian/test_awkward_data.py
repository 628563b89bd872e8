"""Data that are valid but awkward, taken all the way through sampling."""

import numpy as np
import pytest

import bgm_models as bgm
from bgm_models import priors
from tests.support import chain, run

PRIORS = [
    priors.HyperInverseWishart(),
    priors.GWishart(),
    priors.SpikeSlab(),
    priors.AdaptiveSlab(),
]
pytestmark = pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: type(prior).__name__)


def test_units_do_not_change_the_graph_and_matrices_come_back_in_them(marks, prior):
    units = np.array([1e-8, 1e8, 1, 1, 1])
    plain, odd = (run(bgm.ggm(x, prior), 50) for x in (marks, marks * units + [0, 0, 1e9, 0, 0]))
    assert (plain.posterior["graph"] == odd.posterior["graph"]).all()
    in_units = bgm.covariance_matrix(plain).to_numpy() * np.outer(units, units)
    assert bgm.covariance_matrix(odd).to_numpy() == pytest.approx(in_units, rel=1e-5, abs=0)


def test_more_columns_than_rows(prior):
    data = bgm.datasets.simulate(np.eye(25), 12, random_seed=1)
    data[1] = data[0] + data[1] / 10
    draws = chain(bgm.ggm(data, prior), 200, sweeps=2)
    assert np.linalg.eigvalsh(draws["precision"]).min() > 0
    assert draws["graph"].mean(axis=0).argmax() == 0


@pytest.mark.filterwarnings("ignore:With linearly dependent columns")
def test_a_total_beside_its_parts_works_as_given(marks, prior):
    model = bgm.ggm(marks.eval("total = mechanics + vectors"), prior, as_given=True)
    graph = bgm.to_networkx(run(model))
    assert {"mechanics", "vectors"} <= set(graph["total"])
    assert graph.has_edge("algebra", "analysis")


def test_binary_codings_give_the_same_graph(marks, prior):
    passed = marks["algebra"] > 50
    codings = [passed, passed + 1, passed.map({True: "Yes", False: "no "})]
    graphs = [chain(bgm.ggm(marks.assign(algebra=x), prior), 20)["graph"] for x in codings]
    assert (graphs[0] == graphs[1]).all() and (graphs[0] == graphs[2]).all()
