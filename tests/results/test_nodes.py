import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from bgm_models import priors
from tests.meanings import fit, path_rows
from tests.support import run

BOOKS = {"closed": ["mechanics", "vectors"], "open": ["algebra", "analysis", "statistics"]}


def wide(table):
    return table.pivot(index="node", columns="measure", values="estimate")


def test_each_measure_follows_from_the_draws(marks_result):
    table = bgm.node_summary(marks_result, BOOKS, interval=0.8).set_index(["node", "measure"])
    k = marks_result.posterior["precision"].to_numpy().reshape(-1, 5, 5)
    partial = -k[:, 2] / np.sqrt(k[:, 2, 2, None] * np.einsum("djj->dj", k))
    others, covariance = [0, 1, 3, 4], np.linalg.inv(k)
    slopes = np.linalg.solve(covariance[:, others][..., others], covariance[:, others, 2:3])[..., 0]
    expected = {
        "strength": np.abs(partial[:, others]).sum(axis=1),
        "expected_influence": partial[:, others].sum(axis=1),
        "bridge_strength": np.abs(partial[:, :2]).sum(axis=1),
        "predictability": np.sum(slopes * covariance[:, others, 2], axis=1) / covariance[:, 2, 2],
    }
    for measure, draws in expected.items():
        found = table.loc["algebra", measure].tolist()
        assert found == pytest.approx([draws.mean(), *np.quantile(draws, [0.1, 0.9])])


def test_a_spike_adds_no_strength_and_a_mode_has_no_interval():
    model = bgm.ggm(np.random.default_rng(1).normal(size=(300, 30)), priors.SpikeSlab())
    assert wide(bgm.node_summary(fit(model)))["strength"].mean() < 0.05
    assert bgm.node_summary(bgm.find_mode(model))["lower"].isna().all()


def test_predictability_is_the_r_squared_of_a_regression_in_each_group():
    data = pd.concat([path_rows(2000, r=0.8), path_rows(2000, r=0.4)], ignore_index=True)
    result = fit(bgm.joint_ggm(data, ["high"] * 2000 + ["low"] * 2000))
    for group, rows in {"high": data[:2000], "low": data[2000:]}.items():
        found = wide(bgm.node_summary(result, group=group))["predictability"]
        np.testing.assert_allclose(found, 1 - 1 / np.diag(np.linalg.inv(rows.corr())), atol=0.02)


def test_every_form_of_groups_gives_the_same_table(marks_result):
    by_node = {node: book for book, nodes in BOOKS.items() for node in nodes}
    first, *others = (
        bgm.node_summary(marks_result, x)
        for x in (BOOKS, by_node, pd.Series(by_node)[::-1], list(by_node.values()))
    )
    assert list(first) == ["node", "measure", "estimate", "lower", "upper"]
    assert all(first.equals(other) for other in others)
    with pytest.raises(bgm.InputError, match="'vectors' is repeated"):
        bgm.node_summary(marks_result, BOOKS | {"both": ["vectors"]})


def test_the_probability_that_one_node_or_edge_exceeds_another(marks_result):
    nodes = bgm.probability_greater(marks_result)
    assert nodes.index[0] == "algebra" and np.allclose(nodes + nodes.T, 1 - np.eye(5), atol=0.01)
    edges = bgm.probability_greater(
        marks_result, "edge", [("analysis", "algebra"), "mechanics -- vectors"]
    )
    k = marks_result.posterior["precision"].to_numpy()
    sizes = [k[..., i, j] ** 2 / (k[..., i, i] * k[..., j, j]) for i, j in [(2, 3), (0, 1)]]
    assert edges.loc["algebra -- analysis", "mechanics -- vectors"] == np.mean(sizes[0] > sizes[1])
    for measure, among in [("edge", ["a -- b"]), ("bridge_strength", None), ("closeness", None)]:
        with pytest.raises(bgm.InputError):
            bgm.probability_greater(marks_result, measure, among)


def test_the_plot_shows_the_table(marks, marks_result):
    figure = bgm.plots.centrality(marks_result, "predictability", most=3)
    top = wide(bgm.node_summary(marks_result))["predictability"].nlargest(3)
    assert [x.get_text() for x in figure.axes[0].get_yticklabels()] == top.index.tolist()
    assert figure.axes[0].lines[0].get_xdata() == pytest.approx(top.to_numpy())
    both = bgm.plots.centrality({"_a": marks_result, "b": run(bgm.ggm(marks.iloc[:, ::-1]))})
    assert [x.get_text() for x in both.axes[2].get_legend().get_texts()] == ["_a", "b"]
