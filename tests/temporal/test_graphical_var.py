"""What a default call finds in diaries whose networks are known, and how it is shown."""

from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Circle, Polygon
from scipy import stats

import bgm_models as bgm
from bgm_models.datasets.diaries import simulate_diary
from tests.support import run

KEYS = {"person": "person", "day": "day", "time": "beep"}
LAGS, CHAIN = 0.3 * np.eye(4), np.eye(4) - 0.5 * (np.eye(4, k=1) + np.eye(4, k=-1))
TRUE = {"stress -> worry", "worry -> sad", "worry -> relaxed", "energetic -> cheerful"}


def diary(shape, lags=LAGS, within=None, **options):
    within = np.eye(4) if within is None else within
    return simulate_diary(lags, within, np.eye(4), shape, np.random.default_rng(1), **options)


def fit(table, draws=200, **options):
    return run(bgm.graphical_var(table, **KEYS, **options), draws, 60)


def likely(result, var, least=0.5):
    return set(bgm.edge_summary(result, var, min_probability=least).index)


def assert_own_lags(result, truth=0.3):
    own = np.diagonal(result.posterior["lag_coefficient"].values[0], axis1=1, axis2=2).mean(axis=1)
    assert abs(own.mean() - truth) < 3 * own.std() < 0.1


@cache
def moods():
    beeps = bgm.datasets.mood_diary(random_seed=1)
    return beeps, run(bgm.graphical_var(beeps, **KEYS), 200, 60, chains=2)


def test_lags_run_from_rows_to_columns():
    result = moods()[1]
    assert likely(result, "lag_graph") == TRUE
    table, probabilities = bgm.lag_coefficients(result), bgm.edge_probabilities(result, "lag_graph")
    assert table.loc["stress", "worry"] > 0.15 > 0.05 > abs(table.loc["worry", "stress"])
    assert probabilities.loc["stress", "worry"] > 0.9 > 0.2 > probabilities.loc["worry", "stress"]
    assert (np.diag(probabilities) == 1).all()
    edge = bgm.edge_summary(result, "lag_graph").loc["stress -> worry"]
    line = (
        bgm.lag_coefficients(result, interval=0.95).set_index(["from", "to"]).loc["stress", "worry"]
    )
    np.testing.assert_allclose(edge[line.index].astype(float), line)
    graph = bgm.to_networkx(result, var="lag_graph")
    assert isinstance(graph, nx.DiGraph) and {f"{a} -> {b}" for a, b in graph.edges} == TRUE
    assert set(bgm.top_graphs(result, var="lag_graph")["edges"].iloc[0]) == set(graph.edges)


def test_the_intervals_of_lags_too_weak_to_prove_still_cover():
    lags = 0.3 * np.eye(6) + 0.12 * np.eye(6, k=1) - 0.12 * np.eye(6, k=-2)
    rng, inside = np.random.default_rng(1), []
    for _ in range(5):
        result = fit(simulate_diary(lags, np.eye(6), np.eye(6), (1, 15, 8), rng), 600)
        scale = result.constant_data["column_scale"].to_numpy()
        truth, found = lags * np.outer(scale, 1 / scale), bgm.lag_coefficients(result, interval=0.9)
        hits = (found["lower"] <= truth.ravel()) & (truth.ravel() <= found["upper"])
        inside += [*hits[np.abs(lags.ravel()) == 0.12]]
    assert np.mean(inside) > 0.9 - 3 * (0.09 / len(inside)) ** 0.5


def test_the_nodes_of_a_lag_graph_have_strengths_in_and_out():
    result = moods()[1]
    nodes = bgm.node_summary(result, var="lag_graph").pivot(index="node", columns="measure")[
        "estimate"
    ]
    others = bgm.lag_coefficients(result) * (1 - np.eye(6))
    np.testing.assert_allclose(nodes["out_expected_influence"][others.index], others.sum(axis=1))
    np.testing.assert_allclose(nodes["in_expected_influence"][others.index], others.sum(axis=0))
    assert bgm.probability_greater(result, "out_strength", var="lag_graph").index[0] == "worry"
    edges = [("stress", "worry"), "worry -> stress"]
    assert bgm.probability_greater(result, "edge", edges, var="lag_graph").iat[0, 1] > 0.99
    assert len(bgm.communities(result, "lag_graph")) == 6
    both = bgm.prior_sensitivity({"all": result, "one": result.isel(chain=[0])}, "lag_graph")
    assert both.loc["stress -> worry", "verdict"] == "same"
    with pytest.raises(bgm.InputError, match=r"Use bgm\.lag_coefficients"):
        bgm.partial_correlations(result, var="lag_graph")


def test_three_networks_share_a_layout_and_lags_are_arrows():
    result = moods()[1]
    panels, places = bgm.plots.networks(result).axes, bgm.plots.layout(result)
    assert [x.get_title() for x in panels] == [
        "Within a moment",
        "To the next moment",
        "Between people",
    ]
    for axes in panels:
        shown = {text.get_text(): text.get_position() for text in axes.texts}
        np.testing.assert_allclose(
            [shown[node] for node in places], list(places.values()), atol=1e-9
        )
    heads = [x.get_xy()[0] for x in panels[1].patches if isinstance(x, Polygon)]
    nearest = [min(places, key=lambda node: np.hypot(*places[node] - tip)) for tip in heads]
    assert sorted(nearest) == sorted(edge.split(" -> ")[1] for edge in TRUE)
    assert sum(isinstance(x, Circle) for x in panels[1].patches) == 6
    assert bgm.plots.network(result, var="lag_graph").axes[0].get_title().startswith("4 edges")
    assert (
        bgm.plots.heatmap(result, "partial_correlations", var="lag_graph").axes[0].get_ylabel()
        == "From"
    )
    assert bgm.plots.centrality(result, var="lag_graph").axes[0].get_title() == "Out strength"


def test_the_report_has_all_three_and_names_nobody():
    page = bgm.report(moods()[1], "page.html").read_text(encoding="utf-8")
    for text in (
        "within a moment",
        "stress -&gt; worry",
        "between people",
        "Lag coefficient",
        "40 people",
    ):
        assert text in page
    shared = bgm.load(bgm.save(moods()[1], "shared.nc", rows=False))
    with pytest.raises(bgm.InputError, match="without its rows"):
        bgm.lag_coefficients(shared, person=1)


def test_a_person_has_their_own_lags_and_sways_no_one():
    usual = diary((20, 8, 8), lag_spread=0)
    odd = diary((1, 60, 8), -0.8 * np.eye(4)).assign(person=99)
    result = fit(pd.concat([usual, odd], ignore_index=True))
    assert (np.diag(bgm.lag_coefficients(result, person=99)) < -0.7).all()
    assert (np.diag(bgm.lag_coefficients(result, person=1)) > 0).all()
    assert_own_lags(result)  # normal departures would put the average near 0.25, with wide errors


def test_short_series_leak_nothing_between_people_and_leave_own_lags_unbiased():
    table = diary((200, 1, 5), within=CHAIN, lag_spread=0, missed=0.1)
    means = table.groupby("person")[["x1", "x2"]].mean()
    assert stats.pearsonr(*means.to_numpy().T).pvalue < 0.01  # the observed means do leak
    result = fit(table, 300)
    assert likely(result, "graph") == {"x1 -- x2", "x2 -- x3", "x3 -- x4"}
    assert likely(result, "between_graph") == set()
    assert_own_lags(result)


TRENDS = {
    "common": lambda x: 3 * np.sqrt(x["day"]),
    "each person's own": lambda x: x["day"] * np.sin(x["person"]) / 2,
    "within the day": lambda x: (x["beep"] - 3) ** 2 / 4,
}


@pytest.mark.parametrize("trend", TRENDS)
def test_a_trend_makes_no_edges(trend):
    table = diary((12, 12, 5), lag_spread=0)
    table[["x1", "x2"]] += TRENDS[trend](table).to_numpy()[:, None]
    result = fit(table)
    assert likely(result, "graph") == likely(result, "lag_graph", 10 / 11) == set()
    assert not likely(result, "lag_graph") & {"x1 -> x2", "x2 -> x1"}


def test_one_series_with_a_trend_has_two_graphs_and_no_false_edges():
    lags = LAGS + 0.35 * np.eye(4, k=3)
    series = diary((1, 1, 300), lags, missed=0.1).iloc[:, 3:] + np.linspace(0, 6, 300)[:, None]
    result = run(bgm.graphical_var(series.set_axis(pd.date_range("2020", periods=300))), 200, 60)
    assert (likely(result, "graph"), likely(result, "lag_graph", 10 / 11)) == (set(), {"x1 -> x4"})
    assert len(bgm.plots.networks(result).axes) == 2
    with pytest.raises(bgm.InputError, match="one person"):
        bgm.lag_coefficients(result, person=1)


def test_covariates_shift_the_means_within_and_between_people():
    table = diary((30, 4, 5), lag_spread=0)
    table = table.assign(
        arm=table["person"] % 2, alone=np.random.default_rng(0).random(len(table)) < 0.5
    )
    table[["x1", "x2"]] += (6 * table["arm"] + 2 * table["alone"]).to_numpy()[:, None]
    result = fit(table, covariates=["arm", "alone"])
    assert likely(result, "graph") == likely(result, "between_graph") == set()
    slopes = result.posterior["slope"].values[0, :, -2:, :2]
    assert (np.abs(slopes.mean(axis=0) - [[6], [2]]) < 4 * slopes.std(axis=0)).all()


def test_people_who_always_give_one_answer_do_no_harm():
    table = diary((24, 8, 6), LAGS + 0.25 * np.eye(4, k=1), CHAIN / 9).round()
    flat = table.assign(x2=table["x2"].mask((table["person"] <= 6) & table["x2"].notna(), 1))
    without, result = fit(table[table["person"] > 6]), fit(flat)
    assert "In 6 of those they never vary" in bgm.edge_summary(result).attrs["notes"][0]
    for var, column in {"graph": "partial_correlation", "lag_graph": "coefficient"}.items():
        found, expected = (bgm.edge_summary(x, var) for x in (result, without))
        edges = expected[expected["evidence"] == "present"]
        moved = (found[column][edges.index] - edges[column]) / (edges["upper"] - edges["lower"])
        assert len(edges) == 3 and moved.abs().max() < 1 / 4  # one standard error


def test_neither_units_nor_the_rows_order_change_the_draws():
    table = diary((5, 3, 5))
    changed = table.assign(x1=1e6 + 1e3 * table["x1"]).dropna().sample(frac=1, random_state=1)
    first, second = (run(bgm.graphical_var(x, **KEYS), 5, 0).posterior for x in (table, changed))
    np.testing.assert_allclose(first["person_lag"], second["person_lag"], atol=1e-6)


def test_new_days_are_scored_by_each_persons_own_predictions():
    beeps = moods()[0].dropna()
    result, new = fit(beeps[beeps["day"] != 4]), beeps[beeps["day"] == 4]
    scores = bgm.log_score(result, new)
    shuffled = bgm.log_score(result, moods()[0].query("day == 4").sample(frac=1, random_state=1))
    np.testing.assert_allclose(shuffled[scores.index], scores)
    own = beeps[beeps["day"] != 4].iloc[:, 3:].groupby(beeps["person"])
    plain = stats.norm.logpdf(
        new.iloc[:, 3:], own.mean().loc[new["person"]], own.std().loc[new["person"]]
    )
    assert 0.3 < scores.mean() - plain.sum(axis=1).mean() < 2
    assert bgm.log_score(result, new.assign(person=41 - new["person"])).mean() < scores.mean() - 2
    with pytest.raises(bgm.InputError, match="people who were fitted"):
        bgm.log_score(result, new.assign(person=new["person"] + 100))


def test_missing_cells_are_imputed_with_intervals_that_cover():
    table = diary((15, 5, 6), 0.7 * np.eye(4), CHAIN)
    gappy = table.mask(
        (np.random.default_rng(0).random(table.shape) < 0.15) & table.columns.isin(["x1", "x2"])
    )
    found = bgm.impute(fit(gappy), interval=0.9)
    truth = table.stack()[pd.MultiIndex.from_frame(found.cells[["row", "column"]])].to_numpy()
    inside = (found.cells["lower"] < truth) & (truth < found.cells["upper"])
    assert abs(inside.mean() - 0.9) < 4 * (0.09 / len(truth)) ** 0.5
    assert found.filled.isna().equals(table.iloc[:, 3:].isna())
