import numpy as np
import pytest

import bgm_models as bgm
from tests.meanings import asked, fit, path_items, path_rows

LASSO = bgm.priors.FusedLasso()


def kinds(result, **options):
    return bgm.differential_edges(result, **options)["kind"].value_counts().to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "spread"), [(60, 1.3), (500, 1.15), (500, 2)])
def test_a_group_that_is_only_more_spread_out_has_no_differential_edge(rows, spread):
    data = path_rows(2 * rows, 8)
    data.iloc[rows:] *= spread
    groups = ["narrow"] * rows + ["broad"] * rows
    model, lasso = bgm.joint_ggm(data, groups), bgm.joint_ggm(data, groups, LASSO)
    assert "differential" not in kinds(fit(model)) | kinds(fit(lasso)) | kinds(bgm.find_mode(lasso))


def test_few_rows_do_not_make_an_edge_shared():
    model = bgm.joint_ggm(path_rows(80, r=0.7), ["x", "y"] * 40, LASSO)
    result = fit(model)
    assert kinds(result).keys() == kinds(bgm.find_mode(model)).keys() == {"undecided"}
    assert kinds(result, compare="precision").keys() == {"shared"}
    assert "0 shared, 0 differential" in bgm.plots.differences(result).axes[0].get_title()


def test_a_pair_that_one_group_never_has_both_of_is_neither_shared_nor_differential():
    data = path_rows(2000)
    data.loc[:499, "c"] = data.loc[500:999, "d"] = np.nan
    result = fit(bgm.joint_ggm(data, ["x"] * 1000 + ["y"] * 1000))
    assert bgm.edge_summary(result).loc["c -- d", "evidence"] == "present"
    assert bgm.edge_summary(result, "difference").loc["c -- d", "evidence"] == "undecided"
    found = bgm.differential_edges(result)["kind"]
    assert (found["a -- b"], found["c -- d"]) == ("shared", "undecided")


def test_a_column_constant_in_one_group_is_named():
    data = path_items().assign(group=["few"] * 60 + ["many"] * 340)
    data.loc[:59, "c"] = 1
    assert "'c'" in asked(lambda: bgm.joint_ggm(data, "group"))


def test_partial_correlations_tell_a_changed_edge_from_a_wider_spread():
    data = path_rows(2000, 6)
    data.iloc[1000:, 0] *= -1
    data.iloc[1000:] *= 2
    result = fit(bgm.joint_ggm(data, ["narrow"] * 1000 + ["broad"] * 1000))
    edges = bgm.differential_edges(result)
    assert edges.query("kind == 'differential'").index.tolist() == ["a -- b"]
    assert kinds(result, compare="precision") == {"differential": 5}
