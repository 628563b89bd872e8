"""Rows in clusters, and rows with weights."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models.description import description_of
from bgm_models.rows import design_effects
from tests.meanings import asked, fit, path_rows

FACTORIES = {
    "ggm": bgm.ggm,
    "copula_ggm": bgm.copula_ggm,
    "joint_ggm": lambda x, **more: bgm.joint_ggm(x, np.arange(len(x)) < len(x) / 2, **more),
}
ROWS = path_rows(200).assign(school=np.arange(200) // 10, weight=1.0 + np.arange(200) % 3)
COMPLETE = bgm.priors.GWishart(graph=nx.complete_graph(list("abcd")))


def worth(model):
    return sum(description_of(model).effective_rows)


def width(result):
    edges = bgm.edge_summary(result)
    return (edges["upper"] - edges["lower"]).mean()


@pytest.mark.parametrize("kind", ["complete", "gaps", "ordinal", "binary"])
def test_six_copies_of_each_row_in_a_cluster_tell_what_the_rows_do(kind):
    rows = path_rows(400, 4)
    rows = rows.mask(np.random.default_rng(1).random(rows.shape) < 0.35 * (kind == "gaps"))
    cuts = {"ordinal": [-1, 0, 1], "binary": [0.3]}.get(kind)
    rows = rows.apply(np.digitize, bins=cuts) if cuts else rows
    build = partial(bgm.copula_ggm if cuts else bgm.ggm, prior=COMPLETE)
    copies = rows.loc[rows.index.repeat(6)].rename_axis("person")
    once, repeated = fit(build(rows), 1500), fit(build(copies, clusters="person"), 1500)
    assert width(repeated) == pytest.approx(width(once), rel=0.15)
    np.testing.assert_allclose(*map(bgm.partial_correlations, (repeated, once)), atol=0.04)


def test_without_the_allowance_for_latent_values_the_intervals_would_be_too_narrow(monkeypatch):
    monkeypatch.setattr(design_effects, "with_latent_values", lambda effect, _: np.asarray(effect))
    with pytest.raises(AssertionError):
        test_six_copies_of_each_row_in_a_cluster_tell_what_the_rows_do("binary")


@pytest.mark.parametrize("factory", FACTORIES)
def test_weights_undo_a_selection_that_makes_a_false_edge(factory):
    rows = path_rows(9000, 3, r=0)
    chance = np.where(rows["a"] + rows["b"] > 0.5, 1, 0.1)
    kept = np.random.default_rng(1).random(9000) < chance
    rows, build = rows[kept], FACTORIES[factory]
    rows = rows.apply(np.digitize, bins=[-0.7, 0, 0.7]) if factory == "copula_ggm" else rows
    plain, weighted = (
        bgm.edge_summary(fit(build(rows, weights=x))) for x in (None, 1 / chance[kept])
    )
    assert plain.loc["a -- b", "evidence"] == "present"
    assert abs(weighted.loc["a -- b", "partial_correlation"]) < 0.02
    assert "approximation for the weights" in " ".join(weighted.attrs["notes"])


def test_a_means_interval_has_its_own_design_effect():
    rng, school = np.random.default_rng(0), np.arange(2000) // 40
    rows = path_rows(2000) + 0.4 * rng.normal(size=(50, 5))[school]
    means = fit(bgm.ggm(rows, clusters=school), 800).posterior["mu"]
    np.testing.assert_allclose(
        means.std(["chain", "draw"]), rows.groupby(school).mean().sem(), rtol=0.2
    )


def test_a_mean_keeps_its_design_effect_where_the_edges_have_none():
    """Each school shifts one column and holds mirrored rows, so that its edges' errors cancel."""
    rng, school = np.random.default_rng(0), np.arange(1200) // 40
    noise = rng.normal(size=(600, 2)).repeat(2, axis=0) * np.resize([[1, 1], [1, -1]], (1200, 2))
    rows = pd.DataFrame(noise + np.outer(rng.normal(size=30)[school], [1, 0]))
    model = bgm.ggm(rows, clusters=school, robust=False)
    spread = fit(model, 800).posterior["mu"].sel(node=0).std()
    assert worth(model) == 1200
    assert float(spread) == pytest.approx(rows[0].groupby(school).mean().sem(), rel=0.2)


def test_two_variables_of_the_schools_themselves_get_no_false_edge():
    verdicts, school = [], np.arange(1500) // 50
    for seed in range(6):
        rng = np.random.default_rng(seed)
        rows = pd.DataFrame(np.c_[rng.normal(size=(30, 2))[school], rng.normal(size=(1500, 18))])
        result = fit(bgm.ggm(rows, clusters=school), 100)
        verdicts.append(bgm.edge_summary(result).loc["0 -- 1", "evidence"])
    assert set(verdicts) == {"undecided"}


def test_people_in_both_waves_do_not_count_twice_for_what_the_waves_share():
    first = path_rows(400)
    second = first + 0.1 * np.random.default_rng(1).normal(size=first.shape)
    both = pd.concat([first, second]).rename_axis("person")
    assert worth(bgm.joint_ggm(both, [1] * 400 + [2] * 400, clusters="person")) < 420


def test_the_question_about_subjects_is_settled_by_naming_them():
    rows = path_rows(600) + np.random.default_rng(0).normal(size=(30, 5)).repeat(20, axis=0)
    rows["person"] = [f"p{k // 20}" for k in range(600)]
    assert "clusters='person'" in asked(lambda: bgm.ggm(rows))
    model = bgm.ggm(rows, clusters="person")
    assert 30 < worth(model) < 200 and bgm.describe_data(model).loc["person", "role"] == "clusters"
    assert worth(bgm.ggm(rows, clusters="person", covariates="person")) > 350


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(1e-6, 1e6))
def test_neither_the_order_of_the_rows_nor_the_scale_of_the_weights_matters(seed, scale):
    build = partial(bgm.ggm, clusters="school", weights="weight")
    other = ROWS.sample(frac=1, random_state=np.random.default_rng(seed))
    other = other.assign(weight=scale * other["weight"], school=other["school"].map("s{}".format))
    assert worth(build(other)) == pytest.approx(worth(build(ROWS)), abs=0.11)


def test_a_row_without_weight_counts_for_nothing():
    spoilt = path_rows(600)
    spoilt.loc[400:, "e"] = spoilt.loc[400:, "a"]
    result = fit(bgm.ggm(spoilt, weights=1.0 * (spoilt.index < 400), robust=False))
    assert abs(bgm.partial_correlations(result).loc["a", "e"]) < 0.03


def changed(column, rows, value):
    table = ROWS.astype({column: object})
    table.loc[rows, column] = value
    return table.infer_objects()


@pytest.mark.parametrize("factory", FACTORIES)
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (changed("weight", 3, np.nan), "Rows 3 have no weight"),
        (changed("weight", 3, -9), "Rows 3 have a negative weight"),
        (changed("weight", 3, np.inf), "must be finite"),
        (changed("weight", 3, 99999), "has most of the weight"),
        (changed("weight", slice(None), 0), "not all 0"),
        (ROWS.assign(weight=["light", "heavy"] * 100), "must hold numbers"),
        (changed("school", 3, None), "Rows 3 have no cluster"),
        (changed("school", 3, "NA"), "Rows 3 have no cluster"),
        (ROWS.assign(school=ROWS.index % 3), "at least 5.*covariates"),
        (ROWS.assign(school=ROWS["a"] ** 2), "has fractions"),
        (ROWS.assign(school=[*"abcdefghijk", "A"] * 16 + [*"bcdefghi"]), "could be one or two"),
        (ROWS.drop(columns="school"), "clusters='school' must name one column"),
    ],
)
def test_bad_weights_and_labels_are_named(factory, table, message):
    with pytest.raises(bgm.InputError, match=message):
        FACTORIES[factory](table, clusters="school", weights="weight")


def test_a_group_without_any_weight_is_named():
    with pytest.raises(bgm.InputError, match="Every weight in group 0 is 0"):
        bgm.joint_ggm(path_rows(), [0, 1] * 200, weights=[0, 1] * 200)


def test_what_needs_a_true_likelihood_is_refused():
    rows, prior = ROWS.drop(columns="school"), bgm.priors.SpikeSlab()
    for build in bgm.ggm, bgm.copula_ggm:
        with pytest.raises(bgm.InputError, match="weights= has no mode finder"):
            bgm.find_mode(build(rows, prior, weights="weight"))
    with pytest.raises(bgm.InputError, match="no marginal likelihood"):
        bgm.marginal_likelihood(bgm.ggm(rows.drop(columns="e"), COMPLETE, weights="weight"))
    with pytest.raises(bgm.InputError, match="not a Summary"):
        bgm.ggm(bgm.Summary(np.eye(3), 50), weights=np.ones(50))
    assert not hasattr(fit(bgm.ggm(rows, weights="weight"), 5), "log_likelihood")


def test_new_rows_may_keep_their_clusters_and_weights():
    result = fit(bgm.ggm(ROWS, clusters="school", weights="weight"), 20)
    assert bgm.log_score(result, ROWS[:9]).equals(bgm.log_score(result, ROWS.iloc[:9, :5]))


def test_a_run_does_not_go_on_with_other_weights():
    first = fit(bgm.ggm(path_rows(200), weights=ROWS["weight"]), 5)
    with pytest.raises(bgm.InputError, match="same prior, options and data"):
        bgm.sample(bgm.ggm(path_rows(200), weights=ROWS["weight"] ** 2), resume=first)
