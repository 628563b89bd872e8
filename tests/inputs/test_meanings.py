"""Ordinary tables whose meaning is easily misread."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import bgm_models as bgm
from bgm_models.inputs.tables import as_table
from tests.examples import FACTORIES, TABLE
from tests.meanings import (
    edge_count,
    false_edges,
    fit,
    path_items,
    path_rows,
    told,
    told_or_refused,
)

BY_ROW = ["ggm", "copula_ggm", "joint_ggm", "latent_ggm"]


def test_a_labelled_non_answer_is_not_the_top_of_the_scale():
    levels = ["never", "seldom", "sometimes", "often", "always", "Not applicable"]
    data = path_items()
    data.loc[::12, ["a", "c", "e"]] = 6
    data = data.apply(lambda column: pd.Categorical.from_codes(column - 1, levels, ordered=True))
    assert false_edges(fit(told(lambda: bgm.copula_ggm(data))[0])) <= 1


def test_a_missing_code_among_five_point_items_is_named():
    data = path_items()
    data.loc[::12, ["a", "c", "e"]] = -99
    assert "-99" in told(lambda: bgm.copula_ggm(data))[1]


def test_a_correlation_matrix_given_as_rows_points_to_summary():
    assert "Summary" in told(lambda: bgm.ggm(path_rows().corr()))[1]


def test_a_wild_row_is_set_aside_and_recorded():
    data = path_rows()
    data.loc[317, ["a", "e"]] = 60
    assert "2 cells of 'a', 'e'" in bgm.describe_data(bgm.ggm(data)).attrs["notes"][0]


def test_rows_repeated_by_subject_are_noticed():
    rng = np.random.default_rng(0)
    subject = pd.Index(np.repeat(range(25), 30), name="subject")
    data = pd.DataFrame(
        1.5 * rng.normal(size=(25, 8))[subject] + rng.normal(size=(750, 8)), subject
    )
    assert "subject" in told(lambda: bgm.ggm(data))[1]


@pytest.mark.parametrize("factory", [bgm.ggm, bgm.copula_ggm])
def test_dummies_of_one_variable_are_named(factory):
    region = pd.Series(np.random.default_rng(0).choice(list("abc"), 400, p=[0.2, 0.4, 0.4]))
    data = path_rows(400, 3).join(pd.get_dummies(region, prefix="region", drop_first=True))
    _, message = told_or_refused(lambda: factory(data))
    assert "region_b" in message and "region_c" in message


def test_dated_rows_that_follow_each_other_are_noticed():
    shocks = np.random.default_rng(0).normal(size=(400, 10))
    unrelated = signal.lfilter([1], [1, -0.9], shocks, axis=0)[100:]
    data = pd.DataFrame(unrelated, pd.date_range("2024-01-01", periods=300))
    model, message = told(lambda: bgm.ggm(data))
    named = re.search("autocorrelat|serial|time series|matrix_dlm|row before", message)
    assert named or edge_count(fit(model, 400)) <= 3


@pytest.mark.parametrize("factory", FACTORIES)
@pytest.mark.parametrize("code", [-99, 999, 9999])
def test_every_factory_names_a_missing_code_and_describes_its_data(factory, code):
    data = TABLE.copy()
    data.loc[[3, 20], "algebra"], data.loc[5, "vectors"] = code, np.nan
    model, message = told(lambda: FACTORIES[factory](data))
    assert f"'algebra' hold {code}" in message
    table = bgm.describe_data(model)
    assert table["missing"].tolist() == [0, 1, 0, 0, 0] and str(code) in table.attrs["warnings"][0]


@given(st.integers(4, 7), st.sampled_from([9, 99, -9, -99, 98, 999, -1]), st.integers(0, 99))
def test_a_code_among_items_is_named_and_clean_items_are_not(levels, code, seed):
    rng = np.random.default_rng(seed)
    items = pd.DataFrame(rng.integers(1, levels + 1, (200, 3)), columns=list("abc"))
    as_table(items)
    items.loc[rng.choice(200, 5), "b"] = code
    assert f"'b' hold {code}," in told(lambda: as_table(items))[1]


@given(st.integers(0, 999), st.sampled_from([30, 300]))
def test_clean_measurements_and_counts_draw_no_warning(seed, rows):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=rows), rng.poisson(3, rows), rng.integers(18, 100, rows)
    bgm.copula_ggm(dict(enumerate([*columns, rng.lognormal(size=rows), rng.random(rows) < 0.5])))


@pytest.mark.parametrize(
    "word", ["Not applicable", "Refusal", "No answer", "Prefer not to say", "9. Refused", "N/A"]
)
def test_a_non_answer_is_missing_in_text_and_in_a_scale(word):
    scale = pd.Categorical(["low", word, "high", "mid"], ["low", "mid", "high", word], ordered=True)
    table = as_table(
        {"scale": scale, "yes": ["Y", "N", word, "N"], "n": ["1", "2", "\uff14\uff0e\uff10", word]}
    )
    expected = [[0, 1, 1], [np.nan, 0, 2], [2, np.nan, 4], [1, 0, np.nan]]
    np.testing.assert_array_equal(table.values, expected)


@pytest.mark.parametrize("ordered", [True, False])
def test_a_declared_order_of_two_categories_is_kept(ordered):
    cells = pd.Categorical(["high", "low", "low"], ["low", "high"], ordered)
    assert as_table({"x": cells, "y": [1, 2, 4]}).values[:, 0].tolist() == [1, 0, 0]


def test_unsure_is_a_level_in_the_middle_of_a_scale_and_else_missing():
    for scale, kept in (["a", "b", "Unsure", "c", "d", "Refused"], 5), ([*"abcd", "Unsure"], 4):
        cells = pd.Categorical(scale, scale, ordered=True)
        assert (
            pd.Series(as_table({"x": cells, "y": range(len(scale))}).values[:, 0]).count() == kept
        )


@pytest.mark.parametrize(
    "pair",
    ["Depressed/Not depressed", "Exposed/Unexposed", "Ever/Never", "Drinker/Non-drinker", "да/нет"],
)
def test_a_denial_is_no(pair):
    yes, no = pair.split("/")
    assert as_table({"x": [yes, no, no], "y": [1, 2, 4]}).values[:, 0].tolist() == [1, 0, 0]


def test_rows_of_summaries_are_named_and_a_common_eight_is_no_code():
    with pytest.warns(bgm.InputWarning, match="'mean', 'std' are named like summaries"):
        as_table(pd.concat([TABLE, TABLE.agg(["mean", "std"])]))
    as_table(
        {"cylinders": np.repeat([3, 4, 5, 6, 8], [4, 199, 3, 83, 103]), "y": np.arange(392) ** 2}
    )


def test_one_refusal_lists_every_idle_column():
    with pytest.raises(bgm.InputError, match="'q' is empty; 'r' is constant; 's' duplicates"):
        bgm.ggm(TABLE.assign(q=".", r=0, s=TABLE["algebra"]))


@pytest.mark.parametrize("factory", BY_ROW)
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda x: x.assign(id=np.random.default_rng(1).permutation(9000)[:400]),
            "'id' looks like",
        ),
        (lambda x: x.cumsum(), "resembles the row before"),
        (lambda x: pd.concat([x, x], ignore_index=True), "exact copies"),
        (lambda x: x.assign(g_1=x["a"] > 0.4, g_2=x["a"] < -0.4), "like dummies"),
    ],
    ids=["identifier", "trends", "copies", "dummies"],
)
def test_rows_and_columns_that_are_no_sample_are_named(factory, spoil, message):
    FACTORIES[factory](path_rows().sort_values("a"))
    assert message in told(lambda: FACTORIES[factory](spoil(path_rows())))[1]


def test_new_rows_are_read_with_the_fitted_files_codes_and_levels():
    scale = ["never", "seldom", "sometimes", "often", "always"]
    items = path_items()
    items.loc[::9, "b"] = 9
    items.assign(a=np.array(scale)[items["a"] - 1]).to_csv("survey.csv", index=False)
    table = bgm.read_table("survey.csv", missing=[9], levels=scale)
    result = fit(bgm.copula_ggm(table), 20)
    pd.testing.assert_series_equal(*(bgm.log_score(result, x) for x in ("survey.csv", table)))


def test_the_report_shows_how_the_data_were_read_and_repeats_the_warnings():
    data = path_items().assign(a=lambda x: np.where(x["a"] > 3, "<b>", "low"))
    data.loc[:5, "c"] = -99
    model, _ = told(lambda: bgm.copula_ggm(data))
    result = bgm.load(bgm.save(fit(model, 20), "fit.nc"))
    pd.testing.assert_frame_equal(bgm.describe_data(model), bgm.describe_data(result))
    page = bgm.report(result, "page.html").read_text(encoding="utf-8")
    assert all(x in page for x in ["2 levels, in alphabetical order", "seem to hold codes"])
