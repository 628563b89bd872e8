from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from tests.support import run

RNG = np.random.default_rng(1)
CAUSES = pd.Series(RNG.choice(["flu", "gout", "$x_1$ <b>"], 500, p=[0.6, 0.3, 0.1]), name="cause")
MEANS = pd.DataFrame(RNG.choice([-1.0, 1.0], (3, 10)), index=sorted(set(CAUSES)))
LATENT = bgm.datasets.simulate(bgm.datasets.true_precision("ar1", 10), 500, random_seed=1)
LATENT = (LATENT + MEANS.loc[CAUSES].to_numpy()).add_prefix("q")
DATA = (LATENT > 0).assign(
    q0=30 + 5 * LATENT["q0"], q1=np.where(LATENT["q1"] > 0, "m", "f"), never=0
)
DATA = DATA.mask(RNG.random(DATA.shape) < 0.05)
MARGINALS = bgm.class_marginals(DATA[300:], CAUSES[300:])
ROWS = DATA[:300].assign(cause=CAUSES[:100], site=["north", "south"] * 150)


@pytest.fixture(scope="module")
def result():
    model = bgm.latent_mixture(ROWS, "cause", marginals=MARGINALS, populations="site")
    return run(model, 150, 50, chains=2)


def test_unlabelled_rows_get_their_classes_and_shares(result):
    probabilities, truth = bgm.class_probabilities(result), CAUSES[100:300]
    assert bgm.top_k_accuracy(probabilities[:100], CAUSES[:100]) == 1
    assert bgm.top_k_accuracy(probabilities[100:], truth) > 0.9
    assert "approximation" in probabilities.attrs["notes"][0]
    shares = bgm.class_shares(result, interval=0.99)
    assert shares["estimate"].equals(bgm.class_shares(result))
    assert (
        CAUSES[:300]
        .value_counts(normalize=True)
        .sort_index()
        .between(shares["lower"], shares["upper"])
        .all()
    )
    assert result.posterior["marginal_sd"].dims[-1] == "class"


def test_without_labels_the_marginals_name_the_classes():
    found = run(bgm.latent_mixture(DATA[:300], marginals=MARGINALS.iloc[::-1, ::-1]), 100, 50)
    assert bgm.top_k_accuracy(bgm.class_probabilities(found), CAUSES[:300]) > 0.9
    assert bgm.csmf_accuracy(bgm.class_shares(found), CAUSES[:300]) > 0.9
    assert found.posterior["population"].values.tolist() == ["unlabelled"]


def test_new_rows_are_read_as_the_fitted_ones_were(result):
    fitted = bgm.class_probabilities(result)
    new = ROWS[100:].query("q1 == 'm'").iloc[:, ::-1]
    pd.testing.assert_frame_equal(bgm.class_probabilities(result, new), fitted.loc[new.index])
    blank = pd.DataFrame(np.nan, [0], DATA.columns)
    found = bgm.class_probabilities(result, blank, population="south").iloc[0]
    np.testing.assert_allclose(found, bgm.class_shares(result, "south"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.drop(columns="q3"), "lacks 'q3'"),
        (lambda x: x.assign(q1="other"), "'q1' holds 'other'"),
        (lambda x: x.assign(q2=2), "'q2' holds '2'"),
        (lambda x: x.assign(site="east"), "population 'east' is not among"),
    ],
)
def test_new_rows_that_do_not_fit_are_refused(result, change, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.class_probabilities(result, change(ROWS[:3]))


def test_an_empty_class_an_empty_row_and_all_rows_labelled():
    labels = CAUSES[:60].astype(pd.CategoricalDtype([*MEANS.index, "unseen"]))
    data = DATA[:60].astype(object)
    data.iloc[5] = np.nan
    found = run(bgm.latent_mixture(data, labels), 100, 20)
    assert 0 < bgm.class_shares(found)["unseen"] < 0.05
    assert bgm.class_probabilities(found).idxmax(axis=1).tolist() == labels.tolist()
    assert bgm.impute(found).filled.notna().all(axis=None)


def test_the_report_has_the_classes_as_plain_text(result):
    page = bgm.report(result, "causes.html").read_text(encoding="utf-8")
    assert "Shares in the population north" in page and "$x_1$ &lt;b&gt;" in page
    bgm.plots.confusion(bgm.class_probabilities(result), CAUSES[:300]).canvas.draw()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Nothing tells the classes apart"),
        (
            {"labels": CAUSES, "marginals": MARGINALS[1:]},
            "class '.x_1. <b>' is not among 'flu', 'gout'",
        ),
        ({"marginals": MARGINALS.drop(columns="q2")}, "lacks 'q2'"),
        ({"marginals": MARGINALS, "marginal_sd": {"flu": 0.1}}, "marginal_sd lacks"),
        ({"labels": CAUSES, "populations": [None] + ["a"] * 499}, "Rows 0 have no population"),
        ({"labels": "cause"}, "must name one column"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.latent_mixture(DATA, **options)


def test_accuracies_by_hand():
    table = pd.DataFrame([[0.5, 0.3, 0.2], [0.4, 0.4, 0.2]], index=["u", "v"], columns=list("abc"))
    truth = pd.Series({"v": "a", "u": "b"})
    assert [bgm.top_k_accuracy(table, truth, k) for k in (1, 2)] == [0.25, 1]
    shares = pd.Series({"a": 0.0, "b": 0.0, "c": 1.0})
    assert bgm.csmf_accuracy(shares, {"c": 0.1, "a": 0.5, "b": 0.4}) == pytest.approx(0)


def test_labels_beside_an_array_go_by_position_and_marginals_by_class():
    labels = pd.Series([1, 1, 2, "NA", 3, "unknown"], index=[5, 0, 4, 1, 3, 2]).replace("NA", None)
    marginals = pd.DataFrame([[0.9] * 2, [0.5] * 2, [0.1] * 2], pd.RangeIndex(3, 0, -1))
    model = bgm.latent_mixture(np.eye(6, 2), labels, marginals=marginals)
    assert model["y"].owner.inputs[-2].data.tolist() == [0, 0, 1, -1, 2, -1]
    assert np.sign(model.initial_point()["mu"][:, 0]).tolist() == [-1, 0, 1]


@pytest.mark.parametrize(
    ("labels", "values", "warns"),
    [
        (["a", "b", "c", "c"], [0.5, 1.5, 2.5, 2.5], True),
        (["a", "b", "c", None], [0.5, 1.5, 2.5, 0.5], True),
        (["a", "b", "c", None], [0.5, 1.5, 2.5, 3.5], False),
        (["a", "b", "c", "a"], [0.5, 1.5, 2.5, 2.5], False),
    ],
)
def test_a_continuous_column_that_the_classes_could_fix_is_named(marks, labels, values, warns):
    data = marks.assign(dose=values * 22)
    with pytest.raises(bgm.InputError, match="'dose'") if warns else nullcontext():
        assert "sigma" in bgm.latent_mixture(data, labels * 22).named_vars
