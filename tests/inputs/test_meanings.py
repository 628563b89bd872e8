"""Ordinary tables whose meaning is easily misread."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models.inputs.tables import as_table
from tests.examples import FACTORIES, TABLE
from tests.meanings import false_edges, fit, notes, observed, path_items, path_rows, told

AGREE = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"]
SCALE = {1: "Nie", 2: "Selten", 3: "Manchmal", 4: "Oft", 5: "Immer"}
ITEMS, ROWS = path_items(), (50 + 8 * path_rows()).round(1)


def test_a_labelled_non_answer_is_not_the_top_of_the_scale():
    levels = ["never", "seldom", "sometimes", "often", "always", "Not applicable"]
    data = path_items()
    data.loc[::12, ["a", "c", "e"]] = 6
    data = data.apply(lambda column: pd.Categorical.from_codes(column - 1, levels, ordered=True))
    assert false_edges(fit(told(lambda: bgm.copula_ggm(data))[0])) <= 1


def test_a_wild_row_is_set_aside_and_recorded():
    data = path_rows()
    data.loc[317, ["a", "e"]] = 60
    assert "2 cells of 'a', 'e'" in bgm.describe_data(bgm.ggm(data)).attrs["notes"][0]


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


def test_one_refusal_lists_every_idle_column():
    with pytest.raises(bgm.InputError, match="'q' is empty; 'r' is constant; 's' duplicates"):
        bgm.ggm(TABLE.assign(q=".", r=0, s=TABLE["algebra"]))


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
    model, _ = told(
        lambda: bgm.copula_ggm(data.assign(g_1=ROWS["b"] > 55, g_2=ROWS["b"] < 45, id=range(400)))
    )
    result = bgm.load(bgm.save(fit(model, 20), "fit.nc"))
    pd.testing.assert_frame_equal(bgm.describe_data(model), bgm.describe_data(result))
    page = bgm.report(result, "page.html").read_text(encoding="utf-8")
    assert all(
        x in page for x in ["2 levels, in alphabetical order", "like dummies", "as row numbers"]
    )


# Codes and labels


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
@pytest.mark.parametrize("codes", [(-5, -4), (-1,), (8, 9), (7, 8, 9), (77, 99), (-9, 998), (50,)])
def test_a_labelled_code_apart_from_the_scale_is_no_answer_in_any_language(write, codes):
    items, expected = ITEMS.copy(), ITEMS - 1.0
    for start, code in enumerate(codes):
        items.loc[start::16, ["a", "c"]], expected.loc[start::16, ["a", "c"]] = code, np.nan
    labels = {code: f"Grund {'abc'[at]}" for at, code in enumerate(codes)} | SCALE
    path = f"items.{write.__name__[-3:]}"
    write(items.astype("int32"), path, variable_value_labels=dict.fromkeys(items, labels))
    np.testing.assert_array_equal(observed(model := bgm.copula_ggm(path)), expected)
    assert "'Grund a' is no answer, in 'a', 'c'" in notes(model)


@pytest.mark.parametrize(
    "codes",
    [(-2, -1, 0, 1, 2), (-2, -1, 1, 2), (0, 1, 2, 4, 12, 52), (1, 2, 3, 5, 6, 7), (-1, 0, 1, 2)],
)
def test_a_scale_with_negative_codes_or_gaps_keeps_them_all(codes):
    table = pd.DataFrame({"q": np.resize(codes, 60), "x": ROWS["a"][:60]})
    labels = {"q": {code: f"Stufe {'abcdef'[at]}" for at, code in enumerate(codes)}}
    pyreadstat.write_dta(table, "t.dta", variable_value_labels=labels)
    assert observed(bgm.copula_ggm("t.dta"))[: len(codes), 0].tolist() == list(range(len(codes)))


def test_the_only_label_of_an_amount_is_no_answer_if_it_lies_apart():
    table = pd.DataFrame({"age": [*range(20, 89), 89, 998], "income": [-1, *range(0, 7000, 100)]})
    labels = {"age": {89: "89 und älter", 998: "k. A."}, "income": {-1: "verweigert"}}
    pyreadstat.write_sav(table, "t.sav", variable_value_labels=labels)
    found = bgm.read_table("t.sav")
    assert found.isna().sum().tolist() == [1, 1] and found["age"].max() == 89


@pytest.mark.parametrize("more", [{}, {2147483622: "skipped"}])
def test_a_stata_integer_with_a_gap_keeps_its_labels(more):
    table = pd.DataFrame({"q": pd.array([1, 2, 3, None, 8, 1, 5, 4], "Int8"), "x": ROWS["a"][:8]})
    labels = {"q": SCALE | {8: "Don't know"} | more}
    table.to_stata("a.dta", write_index=False, value_labels=labels, version=118)
    assert bgm.describe_data(bgm.copula_ggm("a.dta")).loc["q", "missing"] == 2


def test_only_labels_that_are_nominal_unshared_and_no_scale_have_no_order():
    table = ITEMS.assign(region=np.resize([1, 2, 3, 4], 400)).astype(float)
    labels = dict.fromkeys("abc", SCALE) | {"d": dict(enumerate(AGREE, 1))}
    labels["region"] = dict(enumerate(["North", "South", "East", "West"], 1))
    measures = dict.fromkeys(table, "nominal")
    pyreadstat.write_sav(table, "a.sav", variable_value_labels=labels, variable_measure=measures)
    with pytest.raises(bgm.InputError) as caught:
        bgm.copula_ggm("a.sav")
    assert caught.value.keywords["covariates"] == ["region"]
    assert observed(bgm.copula_ggm("a.sav", covariates=["region"])).shape == (400, 5)
    assert observed(bgm.copula_ggm("a.sav", as_given=True))[:4, 5].tolist() == [0, 1, 2, 3]


# Worded answers


@pytest.mark.parametrize(
    "scale",
    [
        AGREE,
        ["Never", "Rarely", "Sometimes", "Often", "Always"],
        ["Very dissatisfied", "Somewhat dissatisfied", "Neutral", "Satisfied", "Very satisfied"],
        ["Poor", "Fair", "Good", "Very good", "Excellent"],
        ["1 = Nie", "2", "3", "4", "5 = Immer"],
        [f"({code}) {label}" for code, label in SCALE.items()],
        ["Under 18", "18-24", "25-44", "45 to 64", "65+"],
    ],
    ids=lambda scale: scale[0],
)
@pytest.mark.parametrize("kind", [str, "category"])
def test_a_usual_or_numbered_scale_needs_no_levels(scale, kind):
    found = observed(bgm.copula_ggm(ITEMS.map(lambda level: scale[level - 1]).astype(kind)))
    np.testing.assert_array_equal(found - found.min(), ITEMS - 1)


def test_an_item_that_lacks_a_level_keeps_the_steps_of_its_battery():
    items = ITEMS.assign(a=ITEMS["a"].replace(3, 4))
    np.testing.assert_array_equal(as_table(items.map(lambda x: AGREE[x - 1])).values, items - 1)


def test_a_numbered_answer_apart_from_the_scale_is_missing():
    cells = ["1. nie", "2. selten", "3. oft", "9. weiß auch nicht"]
    table = as_table({"x": cells, "y": [3, 1, 4, 2]})
    np.testing.assert_array_equal(table.values[:, 0], [1, 2, 3, np.nan])


@pytest.mark.parametrize("unticked", ["Not selected", "Nicht gewählt", "quoted", None])
def test_a_tick_box_shows_its_option_or_else_a_blank_or_a_shared_word(unticked):
    yes, options = ROWS > 52, ["Weight", "Appetite", "Sleep", "Debts", "Zeal"]
    data = {c: np.where(yes[c], word, unticked) for c, word in zip(yes, options, strict=True)}
    np.testing.assert_array_equal(observed(model := bgm.copula_ggm(data)), yes)
    assert "read as no" in notes(model)


def test_measurements_beyond_a_limit_of_detection_rank_beyond_the_others():
    cells = ["<0.8", "0.9", "<LOD", "3.5", ">20", "1.5", "< 1", "n.d.", "20", None]
    values = as_table({"x": cells, "y": ROWS["a"][:10]}, ranked=True).values[:, 0]
    ranks = pd.Series(values).rank(method="dense")  # 0.9 may be lower than a cell "< 1"
    np.testing.assert_array_equal(ranks, [1, 1, 1, 3, 5, 2, 1, 1, 4, np.nan])


def test_a_limit_of_detection_is_kept_for_new_rows_and_never_called_missing():
    amounts = np.exp(path_rows()).round(2)
    data = amounts.astype(str).mask(amounts < 0.8, "<0.8")
    written, floored = (
        fit(bgm.copula_ggm(x), 20) for x in (data, amounts.mask(amounts < 0.8, 0.4))
    )
    np.testing.assert_allclose(
        bgm.log_score(written, data[:9]), bgm.log_score(floored, observed(bgm.copula_ggm(data))[:9])
    )
    with pytest.raises(bgm.InputError, match="copula_ggm") as caught:
        bgm.ggm(data)
    assert "missing" not in str(caught.value)


# Rows and columns that are no data


SURVEYS = {
    "two lines": (
        "RespondentID,CollectorID,Start,Email,a,b,c,d,e",
        ",,,,Response,Response,Response,Response,Response",
    ),
    "spanning": ("RespondentID,CollectorID,Start,Email,How often?,,,,", ",,,,a,b,c,d,e"),
    "three lines": (
        "ResponseId,Progress,StartDate,Email,a,b,c,d,e",
        "Response ID,Progress,Start Date,Email,Sad?,Tired?,Tense?,Cross?,Lonely?",
        ",".join(
            f'"{{""ImportId"":""{x}""}}"'
            for x in ["_id", "p", "s", "e", *(f"QID{k}" for k in range(5))]
        ),
    ),
}


@pytest.mark.parametrize("form", SURVEYS)
@pytest.mark.parametrize("worded", [True, False])
@pytest.mark.parametrize("load", [str, pd.read_csv])
def test_a_survey_tools_export_gives_its_items_alone(form, worded, load):
    rng = np.random.default_rng(0)
    starts = pd.Timestamp("2024-05-01") + pd.to_timedelta(rng.integers(0, 10**6, 400), "s")
    own = pd.DataFrame(
        {"id": 10**11 + rng.choice(10**8, 400, False), "x": 7, "start": starts, "e": ""}
    )
    own["x"] = rng.integers(40, 101, 400) if form == "three lines" else 7
    items = ITEMS.map(lambda x: AGREE[x - 1]) if worded else ITEMS - 1
    body = pd.concat([own, items], axis=1).to_csv(index=False, header=False)
    Path("export.csv").write_text("\n".join([*SURVEYS[form], body]))
    model = bgm.copula_ggm(load("export.csv"))
    np.testing.assert_array_equal(observed(model), ITEMS - 1)
    assert model.coords["node"] == tuple("abcde") and "headings take" in notes(model)
    assert bgm.describe_data(model)["role"].value_counts()["left out"] == 4


@pytest.mark.parametrize(
    "column",
    [
        {"Unnamed: 0": np.arange(400)},
        {"Nr": 1001 + np.arange(400)},
        {"Teilnehmer": np.random.default_rng(0).permutation(400)},
        {"id": np.random.default_rng(0).choice(10**6, 400, False)},
        {"code": [f"{k:05}" for k in range(0, 4000, 10)]},
        {"name": [f"P{k}" for k in range(400)]},
        {"seen": pd.date_range("2020", periods=400).strftime("%d.%m.%Y")},
    ],
    ids=lambda column: next(iter(column)),
)
def test_ids_and_dates_are_left_out_also_of_new_rows(column):
    data = pd.DataFrame(column).join(ROWS)
    result, [name] = fit(bgm.ggm(data), 5), column
    assert bgm.describe_data(result).loc[name, "role"] == "left out" and repr(name) in notes(result)
    pd.testing.assert_series_equal(*(bgm.log_score(result, x[:5]) for x in (data, ROWS)))


def test_ranks_counts_of_cases_and_a_cause_that_sorts_the_rows_are_variables():
    cases = ROWS.assign(case=np.random.default_rng(0).poisson(9, 400))
    doses = pd.DataFrame({"dose": np.arange(20, 420), "effect": ROWS["a"] + np.arange(400) / 4})
    for data in path_rows().rank(), doses, cases:
        assert as_table(data).nodes == tuple(data)


@pytest.mark.parametrize("factory", [x for x in FACTORIES if "matrix_n" not in x and x != "mcar"])
@pytest.mark.parametrize("rows", [["sum"], ["mean", "std"], ["sum", "mean"]], ids="-".join)
def test_last_rows_of_totals_or_means_are_left_out(factory, rows):
    data = pd.concat([ROWS, ROWS.agg(rows).round(2)], ignore_index=True)
    labels = ["a", "b"] * 200 + ["All"] * len(rows)
    grouped = {"joint_ggm": bgm.joint_ggm, "latent_mixture": bgm.latent_mixture}
    model = grouped[factory](data, labels) if factory in grouped else FACTORIES[factory](data)
    assert observed(model).size == ROWS.size and f"left out: {len(rows)}" in notes(model)
    assert "All" not in [*model.coords.get("group", ()), *model.coords.get("class", ())]


def test_a_first_row_of_totals_and_named_summaries_are_left_out():
    first = pd.concat([ROWS.sum().to_frame("Alle").T, ROWS])
    for data in first, pd.concat([ROWS, ROWS.agg(["median", "std"])]):
        np.testing.assert_array_equal(as_table(data).values, ROWS)


@given(st.integers(0, 999), st.sampled_from([0, 1e3, 1e5]), st.sampled_from([8, 40, 400]))
def test_no_row_of_data_passes_for_a_summary(seed, wild, rows):
    cells = np.random.default_rng(seed).lognormal(size=(rows, 3))
    cells[1] += wild
    assert len(as_table(cells).rows) == rows


def test_as_given_keeps_ids_totals_and_wild_cells():
    data = pd.concat([ROWS, ROWS.sum().to_frame().T], ignore_index=True).assign(id=range(401))
    for build in bgm.ggm, bgm.latent_ggm, lambda x, **y: bgm.joint_ggm(x, data.index % 2, **y):
        np.testing.assert_array_equal(observed(build(data, as_given=True)), data)


@pytest.mark.parametrize("load", [str, lambda x: pd.read_csv(x, sep="\t", skiprows=1, index_col=0)])
def test_the_taxa_of_a_biom_table_are_its_nodes(load):
    taxa = pd.DataFrame(np.random.default_rng(0).poisson(200, (40, 6))).add_prefix("otu")
    turned = (
        taxa.add_prefix("S", axis=0).T.assign(taxonomy="k__Bacteria; p__").rename_axis("#OTU ID")
    )
    Path("a.tsv").write_text("# Constructed from biom file\n" + turned.to_csv(sep="\t"))
    np.testing.assert_array_equal(observed(model := bgm.copula_ggm(load("a.tsv"))), taxa)
    assert model.coords["node"] == tuple(taxa) and "turned" in notes(model)


WHOLE, LOWER = path_rows().corr().round(2), np.tri(5, dtype=bool)
TRIANGLES = {
    "lower": WHOLE.where(LOWER),
    "upper": WHOLE.where(LOWER.T),
    "zeros": np.tril(WHOLE),
    "no diagonal": WHOLE.where(~LOWER),
    "ragged": [line[: at + 1] for at, line in enumerate(WHOLE.to_numpy().tolist())],
    "printed": (WHOLE.astype(str).replace("^0", "", regex=True) + "**")
    .where(~LOWER.T, "-")
    .set_axis(range(1, 6), axis=1),
}


@pytest.mark.parametrize("form", TRIANGLES)
def test_one_triangle_of_a_correlation_matrix_is_enough(form):
    np.testing.assert_allclose(bgm.Summary(TRIANGLES[form], 400).covariance.values, WHOLE)
