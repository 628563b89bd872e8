"""Labelled rows: the regression, the shares that it corrects, and labels that are probabilities."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import bgm_models as bgm
from bgm_models.families import diagnose
from bgm_models.latent import regression
from bgm_models.latent.calibration import SITE_ERROR, Calibration, gap
from bgm_models.latent.pooling import Opinion
from bgm_models.latent.trust import Trust
from custom_steps.latent.shares import TemperedShare
from tests.support import run

CLASSES = list("abc")
RATES = np.random.default_rng(0).choice([0.3, 0.6], (3, 12))


def deaths(rows, shares, seed):
    rng = np.random.default_rng(seed)
    causes = rng.choice(3, rows, p=shares)
    answers = pd.DataFrame(rng.random((rows, 12)) < RATES[causes]).add_prefix("q")
    return answers, pd.Series(np.array(CLASSES)[causes])


def true_probabilities(answers):
    return special.softmax(answers @ np.log(RATES.T) + ~answers @ np.log1p(-RATES.T), axis=1)


def test_the_regression_is_the_maximum_that_a_plain_search_finds():
    answers, causes = deaths(200, [0.5, 0.3, 0.2], 1)
    design, labels = np.c_[answers * 1.0, np.ones(200)], pd.get_dummies(causes).to_numpy(float)
    ridges = np.append([2.0] * 12, regression.INTERCEPT_RIDGE)[:, None]

    def loss(b):
        b = b.reshape(13, 3)
        return np.sum(ridges * b**2) / 2 - np.sum(labels * special.log_softmax(design @ b, axis=1))

    found = regression._maximise(design, labels, 2.0, np.zeros((13, 3)))
    assert loss(found) == pytest.approx(optimize.minimize(loss, np.zeros(39)).fun, abs=0.01)


@pytest.mark.parametrize("shares", [[1 / 3] * 3, [0.7, 0.2, 0.1]])
def test_corrected_shares_are_nearly_unbiased_and_as_far_off_as_they_say(shares):
    errors, said = [], []
    for seed in range(200):
        (old, causes), (new, truth) = (
            deaths(600, [1 / 3] * 3, seed),
            deaths(600, shares, 999 - seed),
        )
        labels = pd.get_dummies(causes).to_numpy(float)
        calibration = Calibration.of(labels, true_probabilities(old), None)
        found, error = calibration.corrected(true_probabilities(new).mean(axis=0), 600)
        errors.append(found - pd.get_dummies(truth).mean().to_numpy())
        said.append(error)
    # A posterior mean leans to the prior a little; the mean probabilities go over half of the way.
    lean = 0.1 * np.abs(np.array(shares) - 1 / 3)
    assert (np.abs(np.mean(errors, axis=0)) < lean + 4 * stats.sem(errors)).all()
    scale = (np.array(shares) + 1 / 3) / 2
    assert 0.5 < np.mean(np.square(errors) @ (1 / scale)) / 2 / np.mean(said) < 1.3


def test_the_error_at_a_new_site_is_that_of_the_sites_that_were_held_out():
    labels, sites = np.eye(40)[np.arange(2400) % 40], np.arange(2400) // 400
    lean = np.random.default_rng(1).dirichlet(np.ones(40), 6)[sites]
    assert Calibration.of(labels, labels, None).site_error == SITE_ERROR
    assert Calibration.of(labels, labels, sites).site_error < SITE_ERROR / 10
    errors = [gap(x, np.full(40, 1 / 40)) for x in lean[::400]]
    assert Calibration.of(labels, lean, sites).site_error == pytest.approx(
        np.mean(errors), rel=0.03
    )


@given(
    st.integers(0, 5000),
    st.floats(0, 1),
    st.floats(1e-6, 1),
    st.lists(st.booleans(), min_size=3, max_size=3),
)
def test_pooling_hands_over_only_what_the_regression_knows_of(rows, doubt, error, covered):
    covered = np.array(covered)
    trust = Trust.of(rows, 3, doubt, Opinion(np.array([0.5, 0.3, 0.2]), error, covered))
    np.testing.assert_allclose(trust.handover.sum(axis=1), 1)
    np.testing.assert_array_equal(trust.handover[:, ~covered], np.eye(3)[:, ~covered])
    assert 0 <= trust.worth <= rows and (trust.handover >= 0).all()


def together(labelled, unlabelled):
    answers, causes = (
        pd.concat(x, ignore_index=True) for x in zip(labelled, unlabelled, strict=True)
    )
    return answers, causes.where(causes.index < len(labelled[0])), causes[len(labelled[0]) :]


@pytest.fixture(scope="module")
def untypical():
    answers, labels, truth = together(deaths(600, [1 / 3] * 3, 1), deaths(600, [0.7, 0.2, 0.1], 2))
    return run(bgm.latent_mixture(answers, labels), 150, 50, chains=2), answers, truth


def test_the_shares_do_not_follow_labelled_rows_that_are_untypical(untypical, tmp_path):
    result, answers, truth = untypical
    saved, true = bgm.load(bgm.save(result, tmp_path / "fit.nc")), truth.value_counts(True)
    for options in {}, {"new_data": answers[600:]}:
        shares = bgm.class_shares(saved, interval=0.95, **options)
        assert true.between(shares["lower"], shares["upper"]).all() and shares["lower"]["a"] > 0.5
    assert "ridge regression on the 600 labelled" in " ".join(
        shares.attrs["notes"] + bgm.class_shares(saved).attrs["notes"]
    )
    assert bgm.class_probabilities(saved).equals(bgm.class_probabilities(result))


def test_the_groups_shares_add_up_to_the_whole_and_hold_their_own_truth(untypical):
    result, answers, truth = untypical
    table = bgm.class_shares(result, by="q0", interval=0.99)
    sizes = pd.Series(table.attrs["rows"])
    assert sizes.to_dict() == {"0": (~answers["q0"][600:]).sum(), "1": answers["q0"][600:].sum()}
    whole = sizes @ table["estimate"].unstack() / 600
    np.testing.assert_allclose(whole, bgm.class_shares(result), atol=1e-4)
    true = truth.groupby(answers["q0"].map({False: "0", True: "1"})).value_counts(True).sort_index()
    assert true.between(table["lower"].to_numpy(), table["upper"].to_numpy()).all()
    given = bgm.class_shares(result, by=answers["q0"][::-1].rename("cough"))
    assert given.index.names == ["cough", "class"] and np.allclose(given, table["estimate"])


@pytest.mark.parametrize(
    ("by", "message"),
    [
        ("age", "must be one of 'population', 'q0'"),
        (range(1200), "1,200 groups"),
        ([1, 2], "shape"),
    ],
)
def test_groups_that_cannot_be_shown_are_refused(untypical, by, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.class_shares(untypical[0], by=by)


def test_a_report_says_how_far_to_trust_and_hides_small_groups(untypical):
    wards = pd.Series(["<north>"] * 1197 + ["Ward Nine"] * 3, name="ward")
    page = bgm.report(untypical[0], "by.html", by=wards).read_text(encoding="utf-8")
    assert "How far to trust the shares" in page and "&lt;north&gt; (597 rows)" in page
    assert "Ward Nine" not in page and "not shown: 1." in page


def test_a_class_without_labels_keeps_the_share_that_its_marginals_give_it():
    answers, labels, truth = together(
        deaths(400, [0.5, 0.5, 0], 1), deaths(400, [0.2, 0.2, 0.6], 2)
    )
    marginals = pd.DataFrame(RATES, CLASSES, answers.columns)
    result = run(
        bgm.latent_mixture(answers, labels, marginals=marginals, marginal_sd=0.05), 100, 50
    )
    shares = bgm.class_shares(result, interval=0.95)
    assert shares["lower"]["c"] < (truth == "c").mean() < shares["upper"]["c"] < 0.8
    assert bgm.class_probabilities(result)["c"][400:].mean() > 0.45


def test_the_thesis_model_has_nothing_added():
    answers, labels, _ = together(deaths(100, [1 / 3] * 3, 1), deaths(50, [1 / 3] * 3, 2))
    model = bgm.latent_mixture(answers, labels, new_site=False)
    assert [x.name for x in model.free_RVs][-2:] == ["mu", "share"]
    assert bgm.class_probabilities(run(model, 5, 5)).attrs["notes"] == [
        "An approximation: the parameters are held at their posterior means, and each orthant "
        "probability comes from one pass of moment matching."
    ]


ANSWERS, CAUSES = deaths(300, [1 / 3] * 3, 3)
SPLIT = pd.get_dummies(CAUSES).astype(float)
SPLIT.iloc[::5], SPLIT.iloc[200:] = [0.5, 0.5, 0], np.nan


def test_a_split_label_allows_its_classes_and_the_answers_choose_among_them(tmp_path):
    result = run(bgm.latent_mixture(ANSWERS, SPLIT.iloc[::-1, ::-1]), 100, 50)
    found = bgm.class_probabilities(bgm.load(bgm.save(result, tmp_path / "fit.nc")))
    split, best = found[:200:5], true_probabilities(ANSWERS)
    assert (split["c"] == 0).all() and np.corrcoef(
        split["a"], (best[:, 0] / best[:, :2].sum(1))[:200:5]
    )[0, 1] > 0.8
    assert (found.iloc[1] == SPLIT.iloc[1]).all()
    assert np.abs(found[200:] - best[200:]).mean(axis=None) < 0.12
    assert bgm.class_shares(result, by="population").attrs["rows"] == {"unlabelled": 100}


def test_a_table_of_ones_and_zeros_is_the_same_as_plain_labels():
    labels = CAUSES.where(CAUSES.index < 200)
    plain, table = (
        run(bgm.latent_mixture(ANSWERS, x), 5, 5) for x in (labels, pd.get_dummies(labels))
    )
    assert plain.posterior.equals(table.posterior)
    assert bgm.class_marginals(ANSWERS, pd.get_dummies(labels)).equals(
        bgm.class_marginals(ANSWERS, labels)
    )


def test_marginals_count_a_split_row_in_part():
    labels = pd.DataFrame({"a": [1, 0.5, 0, 0], "b": [0, 0.5, 1, 1]})
    found = bgm.class_marginals(pd.DataFrame({"x": [1, 1, 0, 0], "y": [0, 1, 1, 0]}), labels)
    np.testing.assert_allclose(found["x"], [(1.5 + 0.5) / 2.5, (0.5 + 0.5) / 3.5])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (SPLIT * 100, "not probabilities that add up to 1"),
        (SPLIT.assign(a=SPLIT["a"] + 1, b=SPLIT["b"] - 1), "not probabilities"),
        (pd.DataFrame({"first": CAUSES, "second": CAUSES}), "pd.get_dummies"),
        (SPLIT[:100], "labels lacks"),
    ],
)
def test_a_wrong_table_of_labels_is_refused(labels, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.latent_mixture(ANSWERS, labels)


@pytest.mark.slow
def test_a_default_run_settles_the_shares_and_the_probabilities_and_leaves_edges_undecided():
    model = bgm.latent_mixture(
        ANSWERS, CAUSES.where(CAUSES.index < 200), prior=bgm.priors.SpikeSlabCorrelation(v1=0.3)
    )
    options = {"budget": 1, "cores": 1, "progressbar": False}
    first, second = (bgm.sample(model, random_seed=seed, **options) for seed in (1, 2))
    found = diagnose(first)
    assert found.trustworthy and found.graph_shortfall > 1 and "undecided" in found.advice
    gaps = (
        (bgm.class_probabilities(first) - bgm.class_probabilities(second))[200:].abs().max(axis=1)
    )
    assert gaps.quantile(0.95) < 4 * found.largest_error * 2**0.5 < 4 * 0.03 * 2**0.5
    assert diagnose(first.isel(draw=slice(4))).headline == "The chains have not settled."


def test_a_column_for_unknown_is_no_class():
    labels = pd.DataFrame({"a": [1, 0.5, 0, 0], "b": [0, 0, 1, 0], "unknown": [0, 0.5, 0, 1]})
    answers = pd.DataFrame({"x": [1, 1, 0, 0], "y": [0, 1, 1, 0]})
    plain = bgm.class_marginals(answers, ["a", "a", "b", None])
    assert bgm.class_marginals(answers, labels).equals(plain)


def test_a_run_that_keeps_only_some_variables_is_still_checked():
    model = bgm.latent_mixture(ANSWERS, CAUSES.where(CAUSES.index < 200), new_site=True)
    kept = ["graph", "share", "mu", "correlation"]
    with pytest.warns(bgm.ConvergenceWarning, match="share"):
        bgm.sample(model, draws=8, var_names=kept, cores=1, random_seed=1, progressbar=False)


def test_the_reported_shares_are_dirichlet_about_what_is_handed_over():
    apparent, counts = np.array([0.6, 0.3, 0.1]), np.array([1.0, 2, 0])
    weight = (
        20
        * Trust.of(100, 3, 1, Opinion(np.array([0.1, 0.2, 0.7]), 0.016, np.ones(3, bool))).handover
    )
    share, exact = TemperedShare.dist(apparent, counts, weight), stats.dirichlet([8, 7, 8])
    assert pm.logp(share, apparent).eval() == pytest.approx(exact.logpdf(apparent))
    draws = pm.draw(share, 2000, random_seed=1)
    assert (np.abs(draws.mean(axis=0) - exact.mean()) < 4 * stats.sem(draws)).all()


@pytest.mark.parametrize(("sites", "held"), [(["p", "q"], True), (["p", "p"], False)])
def test_only_a_regression_that_was_tried_at_other_sites_holds_a_new_one(sites, held):
    labels = CAUSES.where(CAUSES.index < 200)
    model = bgm.latent_mixture(ANSWERS, labels, populations=sites * 100 + ["new"] * 100)
    weights = model["y"].owner.inputs[-3].data[200:]
    assert (weights != 1).all() if held else (weights == 1).all()
