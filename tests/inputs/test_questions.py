"""Tables that would give a wrong network stop the call, and ordinary ones do not."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import bgm_models as bgm
from bgm_models.inputs.tables import as_table
from tests.examples import FACTORIES, TABLE
from tests.meanings import asked, fit, observed, path_items, path_rows

ROWS, RNG = (50 + 8 * path_rows()).round(1), np.random.default_rng(0)
PERSON = np.repeat(range(40), 10)
PANEL = ROWS + 12 * RNG.normal(size=(40, 5))[PERSON].round(1)
SLOW = pd.DataFrame(signal.lfilter([1], [1, -0.9], RNG.normal(size=(400, 5)), axis=0))
BUILDS = {
    "ggm": bgm.ggm,
    "copula_ggm": bgm.copula_ggm,
    "joint_ggm": lambda x, **more: bgm.joint_ggm(x, np.arange(len(x)) < len(x) / 2, **more),
    "latent_ggm": bgm.latent_ggm,
}


def imputed(rows, copies=5):
    rng = np.random.default_rng(0)
    gaps = rng.random(rows.shape) < 0.15
    return pd.concat([rows.mask(gaps, rng.permuted(rows, axis=0)) for _ in range(copies)])


def taxa(n=200, p=10, spread=1.0, mean=200):
    """Return counts of unrelated taxa, and the log of each sample's depth."""
    rng = np.random.default_rng(0)
    depth = spread * rng.normal(size=(n, 1))
    counts = rng.poisson(mean * np.exp(0.5 * rng.normal(size=(n, p)) + depth))
    return pd.DataFrame(counts).add_prefix("otu"), depth[:, 0]


DOUBTFUL = {
    "codes": (ROWS.mask(RNG.random(ROWS.shape) < 0.03, -99), "missing=[-99]"),
    "an odd code": (ROWS.mask(RNG.random(ROWS.shape) < 0.1, 1000), "missing=[1000]"),
    "a total": (ROWS.assign(total=ROWS.sum(axis=1)), "drop(columns=['total'])"),
    "two totals": (ROWS.eval("x = a + b").eval("y = c - d"), "drop(columns=['x', 'y'])"),
    "shares": (np.exp(ROWS / 9).pipe(lambda x: x.div(x.sum(axis=1), axis=0)), "shares of a whole"),
    "wide shares": (pd.DataFrame(RNG.dirichlet(np.ones(60), 30)), "shares of a whole"),
    "all dummies": (ROWS.join(pd.get_dummies(RNG.choice(list("xyz"), 400))), "'x', 'y', 'z'"),
    "copies": (pd.concat([ROWS] * 3, ignore_index=True).sample(frac=1, random_state=0), "67% of"),
    "some copies": (pd.concat([path_rows(), path_rows()[:100]], ignore_index=True), "20% of"),
    "copies of items": (pd.concat([path_items()] * 2, ignore_index=True), "exact copies"),
    "imputations": (imputed(ROWS).reset_index(drop=True), "imputed copies"),
    "by person": (imputed(ROWS).sort_index(kind="stable").reset_index(), "imputed copies"),
    "in any order": (imputed(ROWS).sample(frac=0.99, random_state=0, ignore_index=True), "imputed"),
    "imputed items": (imputed(path_items()).reset_index(drop=True), "imputed copies"),
    "depth": (taxa()[0], "covariates="),
    "sparse depth": (taxa(100, 60, mean=8)[0], "covariates="),
    "people in the index": (PANEL.set_axis(pd.Index(PERSON, name="who")), "covariates=['who']"),
    "people by id": (PANEL.assign(id=PERSON).sample(frac=1, random_state=0), "covariates=['id']"),
    "people in runs": (PANEL.assign(Kind=PERSON + 101), "covariates=['Kind']"),
    "a date index": (SLOW.set_axis(pd.date_range("2020", periods=400)), "matrix_dlm"),
    "shuffled dates": (
        SLOW.assign(when=pd.date_range("2020", periods=400).astype(str)).sample(
            frac=1, random_state=0
        ),
        "'when'",
    ),
    "years": (SLOW.assign(Jahr=range(1600, 2000)), "'Jahr'"),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
@pytest.mark.parametrize("factory", BUILDS)
@pytest.mark.filterwarnings("ignore:Some columns hardly vary")
def test_a_table_that_would_mislead_is_asked_about_unless_it_is_as_given(factory, kind):
    table, cure = DOUBTFUL[kind]
    assert cure in asked(lambda: BUILDS[factory](table))
    assert len(observed(BUILDS[factory](table, as_given=True))) == len(table)


def test_a_correlation_matrix_as_rows_points_to_summary():
    for matrix in ROWS.corr(), ROWS.cov().where(np.tri(5, dtype=bool)):
        assert "Summary" in asked(lambda matrix=matrix: bgm.ggm(matrix))


def test_one_error_names_every_doubtful_column_and_carries_its_keywords():
    table = DOUBTFUL["codes"][0].assign(town=list("wxyz") * 100, job=list("pqrs") * 100, same=1)
    table = table.assign(total=table[["a", "b"]].replace(-99, np.nan).sum(axis=1, skipna=False))
    with pytest.raises(bgm.InputError) as caught:
        bgm.ggm(table.assign(id=range(400)))
    error = pickle.loads(pickle.dumps(caught.value))
    assert all(x in str(error) for x in ["'town'", "'job'", "'same'", "'total'", "keeps 'id'"])
    assert error.keywords["missing"] == [-99] and error.keywords["covariates"] == ["town", "job"]
    assert error.keywords["as_given"] is True


def test_a_code_that_is_a_real_value_elsewhere_is_proposed_by_column():
    items = path_items().assign(age=np.random.default_rng(0).integers(5, 15, 400))
    items.loc[::20, "a"] = 9
    with pytest.raises(bgm.InputError) as caught:
        bgm.copula_ggm(items)
    cured = bgm.copula_ggm(bgm.read_table(items, caught.value.keywords["missing"]))
    assert bgm.describe_data(cured)["missing"].tolist() == [20, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("factory", FACTORIES)
@pytest.mark.parametrize("code", [-99, 999, 9999])
def test_every_factory_asks_about_a_code_and_takes_its_cure(factory, code):
    data = TABLE.copy()
    data.loc[[3, 20], "algebra"] = code
    assert f"'algebra' hold {code}" in asked(lambda: FACTORIES[factory](data))
    model = FACTORIES[factory](bgm.read_table(data, missing=[code]))
    assert bgm.describe_data(model)["missing"].tolist() == [0, 0, 2, 0, 0]


@given(st.integers(4, 7), st.sampled_from([9, 99, -9, -99, 98, 999, -1]), st.integers(0, 99))
def test_a_code_among_items_is_asked_about_and_clean_items_are_not(levels, code, seed):
    rng = np.random.default_rng(seed)
    items = pd.DataFrame(rng.integers(1, levels + 1, (200, 3)), columns=list("abc"))
    as_table(items)
    items.loc[rng.choice(200, 5), "b"] = code
    assert f"'b' hold {code}," in asked(lambda: as_table(items))


def test_a_total_is_no_covariate():
    assert "'total'" in asked(lambda: bgm.ggm(ROWS.eval("total = a + b + c"), covariates=["total"]))


def test_a_measured_depth_is_a_cure_and_the_own_total_is_none():
    counts, depth = taxa()
    own = pd.DataFrame({"depth": np.log(counts.sum(axis=1))})
    assert "own total is no cure" in asked(lambda: bgm.copula_ggm(counts, covariates=own))
    models = (
        bgm.copula_ggm(counts, covariates=own.assign(depth=depth)),
        bgm.copula_ggm(counts, as_given=True),
    )
    cured, uncured = (bgm.edge_summary(fit(x))["evidence"].eq("present").sum() for x in models)
    assert cured == 0 < uncured


def test_the_cure_for_repeated_people_gives_each_a_mean_though_the_ids_are_numbers():
    model = bgm.ggm(PANEL.assign(id=PERSON), covariates=["id"])
    assert len(model.coords["covariate"]) == 39


ORDINARY = {
    "sorted": bgm.datasets.exam_marks().assign(id=range(88)),
    "sorted by age": ROWS.assign(age=(ROWS["a"] + RNG.normal(0, 5, 400)).round()).sort_values(
        "age"
    ),
    "dated": ROWS.set_axis(pd.date_range("2020", periods=400)),
    "common patterns": path_rows(r=0.8) > 1,
    "alternating groups": path_rows(2000, r=0.7).add(2 * (np.arange(2000) % 4 == 0), axis=0) > 1,
    "an experiment": pd.DataFrame(np.indices((4, 4, 5, 5)).reshape(4, -1).T[:, 1:]).assign(
        y=ROWS["a"]
    ),
    "even depth": taxa(spread=0.1)[0],
    "sliders": (50 + 30 * path_rows(r=0.9)).clip(0, 100).round(),
    "symptoms": (path_items() - 3).clip(0),
    "cylinders": ROWS.assign(n=RNG.permutation(np.repeat([3, 4, 5, 6, 8], [4, 207, 3, 83, 103]))),
    "a spectrum": pd.DataFrame(
        RNG.normal(size=(100, 20)).cumsum(axis=1).cumsum(axis=1) + 99 * RNG.normal(size=(100, 1))
    ).round(1),
    "one mistyped cell": ROWS.mask((ROWS.index == 7)[:, None] & (ROWS.columns == "a"), 999),
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_an_ordinary_table_draws_no_question(kind):
    assert len(observed(bgm.ggm(ORDINARY[kind]))) == len(ORDINARY[kind])


@given(st.integers(0, 999), st.sampled_from([12, 30, 300]))
def test_clean_measurements_and_counts_are_read_whole(seed, rows):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=rows), rng.poisson(3, rows), rng.integers(18, 100, rows)
    table = np.transpose([*columns, rng.lognormal(size=rows), np.arange(rows) % 3 == 0])
    np.testing.assert_array_equal(observed(bgm.copula_ggm(table)), table)
