"""Each edge has one story, in every table, picture and report."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models import priors
from bgm_models.results.coverage import unseen_pairs
from bgm_models.results.edge_odds import verdicts
from bgm_models.results.fit import read_fit
from custom_steps import PrecisionNormal
from tests.examples import FACTORIES
from tests.meanings import fit, path_rows, told
from tests.support import run


@pytest.fixture(scope="module")
def adaptive(marks):
    return fit(bgm.ggm(marks, priors.AdaptiveSlab()), 2000)


def two_forms(n):
    """Return a questionnaire of which one form has a, and the other e."""
    rows = path_rows(n)
    rows.loc[: n // 2 - 1, "a"] = rows.loc[n // 2 :, "e"] = np.nan
    return rows


def unseen(result, var="graph"):
    labels = bgm.edge_summary(result, var).sort_index().index
    return labels[unseen_pairs(read_fit(result, var))].tolist()


@given(st.floats(0, 1), st.floats(0, 1), st.floats(0, 1e9), st.floats(0, 1e9))
def test_more_support_never_lowers_a_verdict(p, q, a, b):
    found = verdicts(np.sort([p, q]), np.sort([a, b]))
    low, high = map(["absent", "undecided", "present"].index, found)
    assert low <= high


def test_a_verdict_agrees_with_its_probability(adaptive):
    assert set(bgm.edge_summary(adaptive).query("probability > 0.94")["evidence"]) == {"present"}


def test_every_table_and_picture_has_the_same_verdicts():
    result = fit(bgm.ggm(path_rows(60, 8, r=0.4), priors.AdaptiveSlab()), 500)
    table = bgm.edge_summary(result)
    likely = table.query("probability > 0.5")["evidence"]
    present, undecided = (int((likely == x).sum()) for x in ("present", "undecided"))
    assert present and undecided

    graph = bgm.to_networkx(result)
    assert {f"{a} -- {b}": x for a, b, x in graph.edges(data="evidence")} == likely.to_dict()
    both = bgm.prior_sensitivity({"one": result, "other": result.copy()})
    assert both["evidence[one]"].to_dict() == table["evidence"].to_dict()

    axes = bgm.plots.network(result).axes[0]
    lines, places = axes.collections[0], bgm.plots.layout(result)
    names = {tuple(place): node for node, place in places.items()}
    drawn = {
        " -- ".join(names[tuple(end)] for end in ends): "undecided" if dashes else "present"
        for ends, (_, dashes) in zip(lines.get_segments(), lines.get_linestyles(), strict=True)
    }
    assert drawn == likely.to_dict() and f"{undecided} of them undecided" in axes.get_title()
    assert "Undecided" in [text.get_text() for text in axes.get_legend().get_texts()]
    key = bgm.plots.heatmap(result, "evidence").axes[0].get_legend().get_texts()
    assert key[0].get_text() == f"present ({present})"

    page = bgm.report(result, "page.html").read_text(encoding="utf-8")
    assert f"Solid lines ({present}) are present, and dashed ones ({undecided})" in page
    shown = re.findall(r"<td>(\w -- \w)</td>(?:<td>[^<]*</td>)*?<td>([a-z]+)</td></tr>", page)
    assert set(shown) == set(table["evidence"].items())


def test_a_pair_that_no_row_has_both_of_is_undecided():
    rows = path_rows(3000, 8)
    rows.loc[::2, "c"] = rows.loc[1::2, "d"] = np.nan
    result = fit(told(lambda: bgm.ggm(rows, priors.AdaptiveSlab()))[0], 300)
    for each in result, bgm.load(bgm.save(result, "shared.nc", rows=False)):
        edges = bgm.edge_summary(each)
        assert edges.loc["c -- d", "evidence"] == "undecided"
        assert "both variables of 1 of the pairs" in edges.attrs["notes"][-1]


@pytest.mark.parametrize("factory", FACTORIES)
def test_every_factory_knows_its_unseen_pairs(factory):
    result = run(told(lambda: FACTORIES[factory](two_forms(60)))[0], 10, 0)
    var = "column_graph" if factory.startswith("matrix") else "graph"
    for each in result, bgm.load(bgm.save(result, "shared.nc", rows=False)):
        assert unseen(each, var) == ["a -- e"]
        assert bgm.edge_summary(each, var).loc["a -- e", "evidence"] == "undecided"


def test_so_do_the_rows_of_matrices():
    y = np.random.default_rng(1).normal(size=(30, 3, 4))
    y[::2, 0] = y[1::2, 2] = np.nan
    result = run(bgm.matrix_normal_ggm(y), 10, 0)
    assert (unseen(result, "row_graph"), unseen(result, "column_graph")) == (["0 -- 2"], [])


def test_the_data_that_were_observed_last_decide():
    complete, gappy = path_rows(60), two_forms(60)
    result = run(pm.observe(bgm.ggm(complete), {"y": pm.math.constant(gappy.to_numpy())}), 10, 0)
    assert unseen(result) == ["a -- e"]
    assert unseen(run(pm.observe(bgm.ggm(gappy), {"y": complete.to_numpy()}), 10, 0)) == []


def test_so_does_a_model_of_ones_own():
    with pm.Model(coords={"person": range(60)}) as model:
        precision = priors.GWishart().create(list("abcde"))
        values = pm.math.constant(two_forms(60).to_numpy())
        PrecisionNormal("x", np.zeros(5), precision, observed=values, dims=("person", "node"))
    assert unseen(run(model, 10, 0)) == ["a -- e"]


def test_so_does_a_file_of_the_first_format():
    result = bgm.load(Path(__file__).parents[1] / "saved" / "1-pymc6-ggm.nc")
    y = result.observed_data["y"].values
    y[::2, 2] = y[1::2, 3] = np.nan
    assert bgm.edge_summary(result).loc["algebra -- analysis", "evidence"] == "undecided"


def test_the_bayes_factor_of_a_difference_is_against_the_prior_odds_of_a_difference():
    prior = priors.FusedLasso(1, 1, 1, 0.3, "double", (3, 1), (1, 3))
    with pm.Model() as model:
        prior.build(list("abc"), ["x", "y"])
    before = float(run(model, 4000).posterior["difference"].mean())
    result = fit(bgm.joint_ggm(path_rows(20, 3), ["x", "y"] * 10, prior))
    table = bgm.edge_summary(result, "difference")
    odds = table["probability"] / (1 - table["probability"])
    np.testing.assert_allclose(odds / table["bayes_factor"], before / (1 - before), rtol=0.15)


def test_under_blocks_the_prior_odds_are_those_of_the_pair_s_own_blocks():
    truth = np.eye(12) + 0.4 * nx.to_numpy_array(nx.disjoint_union(*[nx.complete_graph(6)] * 2))
    prior = priors.AdaptiveSlab(priors.StochasticBlock([0] * 6 + [1] * 6))
    table = bgm.edge_summary(fit(bgm.ggm(bgm.datasets.simulate(truth, 150, random_seed=1), prior)))
    table = table.query("probability < 0.999")
    odds = table["probability"] / (1 - table["probability"]) / table["bayes_factor"]
    within = (table["node_1"] < 6) == (table["node_2"] < 6)
    assert odds[within].min() > 3 and odds[~within].max() < 0.2
