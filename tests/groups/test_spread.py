import re

import pytest

import bgm_models as bgm
from tests.meanings import fit, path_items, path_rows, told


def test_a_group_that_is_only_more_spread_out_has_the_same_edges():
    data = path_rows(1000, 6)
    data.iloc[500:] *= 2
    groups = ["narrow"] * 500 + ["broad"] * 500
    edges, message = told(lambda: bgm.differential_edges(fit(bgm.joint_ggm(data, groups))))
    message += " ".join(edges.attrs.get("notes", []))
    differential = int((edges["kind"] == "differential").sum())
    assert differential <= 1 or re.search("spread|variance|standard deviation", message)


def test_a_column_constant_in_one_group_is_named():
    data = path_items().assign(group=["few"] * 60 + ["many"] * 340)
    data.loc[:59, "c"] = 1
    assert "'c'" in told(lambda: bgm.joint_ggm(data, "group"))[1]


def test_partial_correlations_tell_a_changed_edge_from_a_wider_spread():
    data = path_rows(2000, 6)
    data.iloc[1000:, 0] *= -1
    data.iloc[1000:] *= 2
    result = fit(bgm.joint_ggm(data, ["narrow"] * 1000 + ["broad"] * 1000))
    edges = bgm.differential_edges(result, compare="partial_correlation")
    assert edges.query("kind == 'differential'").index.tolist() == ["a -- b"]
    with pytest.warns(bgm.InputWarning, match="differ in spread there, by up to 2"):
        bgm.differential_edges(result)
    assert "differ in spread" in bgm.report(result, "groups.html").read_text(encoding="utf-8")
