"""What the default joint model finds, and what its report says."""

import re

import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from tests.meanings import fit, notes, path_rows, told


def rows_with(partial, n, seed):
    """Return six columns in a path of 0.3, whose first edge has another partial correlation."""
    precision = np.eye(6) - 0.3 * (np.eye(6, k=1) + np.eye(6, k=-1))
    precision[0, 1] = precision[1, 0] = -partial
    return bgm.datasets.simulate(precision, n, random_seed=seed).set_axis(list("abcdef"), axis=1)


def stacked(tables):
    return pd.concat([x.assign(group=g) for g, x in tables.items()], ignore_index=True)


def of_kind(result, kind):
    return sorted(bgm.differential_edges(result, 0).query("kind == @kind").index)


@pytest.fixture(scope="module")
def lost_edge():
    tables = {"x": rows_with(0.4, 1500, 1), "y": 50 * rows_with(0, 1500, 2)}
    return fit(bgm.joint_ggm(stacked(tables), "group"), 600)


def test_each_pair_has_three_probabilities_and_a_verdict(lost_edge):
    pairs = bgm.differential_edges(lost_edge, 0)
    assert len(pairs) == 15 and of_kind(lost_edge, "differential") == ["a -- b"]
    assert of_kind(lost_edge, "shared") == ["b -- c", "c -- d", "d -- e", "e -- f"]
    assert len(of_kind(lost_edge, "absent")) >= 8
    np.testing.assert_allclose(pairs["differs"] + pairs["shared"], pairs["probability"])
    own = bgm.edge_summary(lost_edge, "difference")["evidence"]
    assert (own["a -- b"], own["b -- c"]) == ("present", "absent")


def test_shared_means_equal_partial_correlations_whatever_the_spread(lost_edge):
    x, y = (bgm.partial_correlations(lost_edge, group) for group in "xy")
    assert abs(x.loc["c", "d"] - y.loc["c", "d"]) < 0.003 and x.loc["a", "b"] > 0.35
    assert bgm.to_networkx(lost_edge, group="x").has_edge("a", "b")
    assert not bgm.to_networkx(lost_edge, group="y").has_edge("a", "b")


def test_a_gap_asks_for_a_difference_of_that_size(lost_edge):
    small, large = (
        bgm.differential_edges(lost_edge, gap=x)["differs"]["a -- b"] for x in (0.2, 0.6)
    )
    assert (small, large) == (1, 0)


def test_the_report_says_what_differs_and_ends_with_the_methods(lost_edge):
    page = bgm.report(lost_edge, "groups.html", labels={"a": "Sleep <b>"}).read_text("utf-8")
    assert re.findall(r"<h2.*?>(.*?)<", page)[0] == "How the groups differ"
    assert "networks differ (permutation test" in page and "<b>" not in page
    assert re.search(r"Sleep &lt;b&gt;. and .b. are related in x \(0\.\d+\), but hardly", page)
    methods = page.split("Methods, for your paper")[1]
    assert "The groups were x (1,500 rows)" in methods and "<h" not in methods


def test_an_edge_that_changes_sign_among_many_shared_ones_keeps_its_difference():
    rng, tables = np.random.default_rng(0), {}
    for group, partial in {"x": -0.08, "y": 0.21}.items():
        precision = np.eye(8) - 0.11 * (1 - np.eye(8))
        precision[0, 1] = precision[1, 0] = -partial
        tables[group] = pd.DataFrame(
            rng.multivariate_normal([0] * 8, np.linalg.inv(precision), 500)
        )
    result = fit(bgm.joint_ggm(stacked(tables), "group"), 1000)
    x, y = (bgm.partial_correlations(result, group).loc[0, 1] for group in "xy")
    assert y - x > 0.2
    assert (bgm.edge_summary(result).query("probability < 0.5")["bayes_factor"] < 10).all()


def test_under_a_copula_a_rarer_symptom_is_no_difference_and_a_changed_edge_is():
    latent = {"x": rows_with(0.4, 2500, 1), "y": rows_with(-0.1, 2500, 2) - 1.3}
    answers = stacked({group: 1.0 * (x > 0) for group, x in latent.items()})
    answers.iloc[::9, 2] = np.nan
    result = fit(bgm.joint_ggm(answers, "group", copula=True), 400)
    assert of_kind(result, "differential") == ["a -- b"]
    assert bgm.partial_correlations(result, "y").loc["d", "e"] == pytest.approx(0.3, abs=0.07)
    filled = bgm.impute(result).cells.groupby(lambda at: at < 278)["estimate"].mean()
    assert filled[True] > 0.3 > 0.1 > filled[False]


@pytest.mark.parametrize("copula", [False, True])
def test_a_covariate_that_acts_in_one_group_makes_no_difference(copula):
    age = np.random.default_rng(3).normal(size=1200)
    data = stacked({"x": rows_with(0.3, 600, 1), "y": rows_with(0.3, 600, 2)}).assign(age=age)
    data.loc[600:, ["a", "f"]] += 1.5 * age[600:, None]
    plain = fit(bgm.joint_ggm(data.drop(columns="age"), "group", copula=copula))
    adjusted = fit(bgm.joint_ggm(data, "group", copula=copula, covariates="age"))
    assert "a -- f" in of_kind(plain, "differential") and not of_kind(adjusted, "differential")
    slopes = adjusted.posterior["slope"].mean(["chain", "draw"]).sel(node="a", covariate="age")
    np.testing.assert_allclose(slopes, [0, 1.45], atol=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("copula", [False, True])
def test_one_of_twenty_groups_is_found_to_depart(copula):
    tables = {g: rows_with(-0.3 if g == 7 else 0.3, 120, g) for g in range(20)}
    result = fit(bgm.joint_ggm(stacked(tables), "group", copula=copula))
    assert of_kind(result, "differential") == ["a -- b"]
    departs = result.posterior["departure"].sel(edge="a -- b").mean(["chain", "draw"])
    assert np.flatnonzero(departs > 0.5).tolist() == [7]


@pytest.mark.parametrize("rows", [2, 3, 6])
def test_a_tiny_group_makes_no_difference(rows):
    for data in np.split(path_rows(900, 8).to_numpy(), 3):
        assert not of_kind(fit(bgm.joint_ggm(data, np.arange(300) < rows)), "differential")


def test_heavy_tails_are_student_but_the_ends_of_a_short_scale_are_not():
    wide = path_rows(600) * np.random.default_rng(0).lognormal(0, 0.6, (600, 1))
    assert "df" in bgm.joint_ggm(wide, [0, 1] * 300).named_vars
    items = bgm.joint_ggm((2 * wide).round().clip(-4, 4), [0, 1] * 300)
    assert "df" not in items.named_vars and "A copula suits" in notes(items)


def test_a_symptom_that_nobody_in_a_group_has_leaves_its_differences_undecided():
    data = 1.0 * (path_rows(800) > [0, 0, 0, 0, 1.3])
    data.loc[:59, "e"] = 0
    model = told(lambda: bgm.joint_ggm(data, ["few"] * 60 + ["many"] * 740, copula=True))[0]
    edge = bgm.differential_edges(fit(model)).loc["d -- e"]
    assert edge["probability"] > 0.95 and edge["kind"] == "undecided"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copula": True, "prior": bgm.priors.FusedLasso()}, "no scale for a lasso"),
        ({"copula": True, "robust": True}, "no use for robust"),
        ({"copula": "yes"}, "copula"),
        ({"covariates": {"site": np.arange(400) % 2 * np.arange(400)}}, "not vary in group 0"),
        ({"covariates": {"site": np.arange(400) % 2}, "copula": True}, "not vary in group 0"),
    ],
)
def test_what_makes_no_sense_is_refused(options, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.joint_ggm(path_rows(), [0, 1] * 200, **options)


def test_a_mode_of_the_default_names_the_prior_that_has_one():
    with pytest.raises(bgm.InputError, match=r"priors\.FusedLasso\(\)"):
        bgm.find_mode(bgm.joint_ggm(path_rows(), [0, 1] * 200))
