import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models.latent.new_site import distance
from bgm_models.latent.trust import HOME_ERROR
from tests.support import run

RNG = np.random.default_rng(1)
CLASSES = ["birth", "fever", "injury", "stroke"]
PROFILES = pd.DataFrame(RNG.normal(-0.5, 0.8, (4, 24)), CLASSES).add_prefix("q")
MARGINALS = PROFILES.apply(stats.norm.cdf)
QUIET = {"progressbar": False, "compute_convergence_checks": False}
SHARES = [0.1, 0.5, 0.15, 0.25]


def interviews(rows, shift_sd, seed):
    rng = np.random.default_rng(seed)
    causes = pd.Series(rng.choice(CLASSES, rows, p=SHARES))
    latent = PROFILES.loc[causes].reset_index(drop=True) + rng.normal(size=(rows, 24))
    shift = rng.normal(0, shift_sd, 24)
    return latent + shift > 0, causes, shift


HERE, HERE_CAUSES, _ = interviews(500, 0, 2)
THERE, THERE_CAUSES, SHIFT = interviews(500, 0.7, 3)
_LOGP = (
    THERE @ stats.norm.logcdf(PROFILES + SHIFT).T + ~THERE @ stats.norm.logsf(PROFILES + SHIFT).T
)
BEST = bgm.top_k_accuracy((_LOGP + np.log(SHARES)).set_axis(CLASSES, axis=1), THERE_CAUSES)
"""The accuracy with the true parameters."""
CHANCE = 2 * np.sqrt(BEST * (1 - BEST) / 500)


@pytest.fixture(scope="module")
def result():
    return run(bgm.latent_mixture(THERE, marginals=MARGINALS), 200, 100, chains=2)


@pytest.mark.slow
def test_the_shift_of_a_new_site_is_found_and_its_classes_stay_true(result):
    shift = result.posterior["shift"].mean(["chain", "draw"]).sel(population="unlabelled")
    assert np.corrcoef(shift, SHIFT)[0, 1] > 0.95
    assert bgm.top_k_accuracy(bgm.class_probabilities(result), THERE_CAUSES) > BEST - CHANCE
    shares, true = bgm.class_shares(result, interval=0.95), THERE_CAUSES.value_counts() / 500
    assert true.sort_index().between(shares["lower"], shares["upper"]).all()
    assert bgm.csmf_accuracy(shares, THERE_CAUSES) > 0.9
    assert "approximation for a new site" in shares.attrs["notes"][0]
    assert result.posterior["marginal_sd"].dims[-1] == "class"
    assert "warnings" not in result.posterior.attrs


@pytest.mark.parametrize(("new_site", "rows"), [(False, 500), (None, 1 / (1 / 500 + HOME_ERROR))])
def test_where_the_marginals_fit_the_intervals_are_those_of_a_sample(new_site, rows):
    found = run(bgm.latent_mixture(HERE, marginals=MARGINALS, new_site=new_site), 200, 100)
    sd = found.posterior["share"].sel({"class": "fever"}).std().item()
    assert 1 < sd / np.sqrt(0.25 / rows) * 1.1 < 1.6


def test_the_distance_is_that_of_the_shift_and_not_of_chance_or_other_shares():
    table = np.array([[0.2] * 20 + [0.5] * 20, [0.5] * 20 + [0.2] * 20])
    angles = 2 * np.arcsin(np.sqrt(np.array([0.9, 0.1]) @ table))
    for gap in 0, 0.3:
        rates = np.sin((angles + gap * (-1) ** np.arange(40)) / 2) ** 2
        rows = (np.random.default_rng(1).random((5000, 40)) < rates) * 1.0
        assert distance(rows, table) == pytest.approx(gap, abs=0.02)
    assert distance(rows[:5], table) == 0


@pytest.mark.slow
def test_classes_that_leave_their_marginals_are_named_in_the_result_and_the_report(tmp_path):
    with pytest.warns(bgm.InputWarning, match="'fever'.* moved far .* new_site=True"):
        model = bgm.latent_mixture(THERE, marginals=MARGINALS, new_site=False)
        free = bgm.sample(model, draws=100, tune=100, chains=1, random_seed=1, **QUIET)
    free = bgm.load(bgm.save(free, tmp_path / "free.nc"))
    assert "moved far" in free.posterior.attrs["warnings"]
    assert "moved far" in bgm.class_shares(free).attrs["notes"][0]
    assert "moved far" in bgm.class_probabilities(free, THERE[:2]).attrs["notes"][-1]
    page = bgm.report(free, tmp_path / "free.html").read_text(encoding="utf-8")
    assert page.index("moved far") < page.index("The classes</h2>") < page.index("The network</h2>")


LABELS = HERE_CAUSES.where(HERE.index < 250)
SITES = ["old"] * 250 + ["new"] * 250


@pytest.mark.parametrize(
    ("options", "shifted"),
    [
        ({}, True),
        ({"new_site": False}, False),
        ({"marginal_sd": 0.1}, False),
        ({"marginal_sd": 0.1, "new_site": True}, True),
        ({"labels": LABELS}, False),
        ({"labels": LABELS, "populations": SITES}, True),
        ({"labels": LABELS, "populations": ["a", "b"] * 250}, False),
    ],
)
def test_when_a_site_counts_as_new(options, shifted):
    model = bgm.latent_mixture(HERE, marginals=MARGINALS, **options)
    assert ("shift" in model.named_vars) == shifted


def test_answers_that_are_unlike_the_labelled_ones_reveal_a_new_site():
    both = pd.concat([HERE, THERE], ignore_index=True)
    assert "shift" in bgm.latent_mixture(both, HERE_CAUSES.reindex(both.index)).named_vars


def test_labelled_sites_train_the_model_for_one_without_labels():
    data = pd.concat([HERE.assign(site="old", cause=HERE_CAUSES), THERE.assign(site="new")])
    found = run(
        bgm.latent_mixture(data.reset_index(drop=True), "cause", populations="site"), 100, 100
    )
    probabilities = bgm.class_probabilities(found)[500:].reset_index(drop=True)
    assert bgm.top_k_accuracy(probabilities, THERE_CAUSES) > BEST - CHANCE
    assert bgm.csmf_accuracy(bgm.class_shares(found), THERE_CAUSES) > 0.9
    assert bgm.csmf_accuracy(bgm.class_shares(found, "old"), HERE_CAUSES) > 0.98
    new = bgm.class_probabilities(found, THERE[:20].assign(site="new"))
    pd.testing.assert_frame_equal(new, probabilities[:20], check_index_type=False)
    with pytest.warns(bgm.InputWarning, match="not seen 'third'"):
        third = bgm.class_probabilities(found, HERE[:100].assign(site="third"))
    assert bgm.top_k_accuracy(third, HERE_CAUSES[:100]) > 0.8


def test_a_saved_fit_gives_the_shares_of_new_deaths(result, tmp_path):
    saved, strokes = bgm.load(bgm.save(result, tmp_path / "fit.nc")), THERE_CAUSES == "stroke"
    shares = bgm.class_shares(saved, new_data=THERE[strokes], interval=0.9)
    assert shares.loc["stroke", "estimate"] > 0.75 and shares["estimate"].sum() == pytest.approx(1)
    assert shares["estimate"].between(shares["lower"], shares["upper"]).all()
    assert "mean probabilities" in shares.attrs["notes"][0]


SEXED = HERE.assign(male=(HERE.index % 2 == 0))
WITH_SEX = MARGINALS.assign(male=[0, 0.5, 0.5, 0.5])


def test_a_certain_answer_rules_a_class_out_whatever_the_others_say():
    found = run(bgm.latent_mixture(SEXED, marginals=WITH_SEX, certain=["male"]), 50, 50)
    births = bgm.class_probabilities(found)["birth"]
    assert (births[SEXED["male"]] == 0).all() and births[~SEXED["male"]].max() > 0.9
    assert (bgm.class_probabilities(found, SEXED.assign(male=True))["birth"] == 0).all()
    men = run(bgm.latent_mixture(SEXED.assign(male=1), marginals=WITH_SEX, certain="male"), 50, 10)
    assert bgm.class_shares(men, interval=0.99).loc["birth", "upper"] < 1e-12


def test_a_label_outweighs_a_certain_answer():
    with pytest.warns(bgm.InputWarning, match="rows 0 rule out their own labels"):
        model = bgm.latent_mixture(
            SEXED[:50], ["birth"] + [None] * 49, marginals=WITH_SEX, certain="male"
        )
    assert bgm.class_probabilities(run(model, 5, 5)).loc[0, "birth"] == 1


@pytest.mark.parametrize("new_site", [False, True])
def test_prior_shares_are_the_mean_of_the_prior(new_site):
    percent = pd.Series(SHARES, CLASSES)[::-1] * 100
    model = bgm.latent_mixture(HERE, marginals=MARGINALS, prior_shares=percent, new_site=new_site)
    draws = pm.draw(model["share"], 4000, random_seed=1)[:, 0]
    assert (np.abs(draws.mean(axis=0) - SHARES) < 4 * stats.sem(draws)).all()


def test_fixed_shares_apply_at_a_new_site_too():
    model = bgm.latent_mixture(HERE[:50], marginals=MARGINALS)
    found = run(pm.do(model, {"share": np.array([[0, 0.5, 0.25, 0.25]])}), 10, 10)
    assert (bgm.class_probabilities(found)["birth"] == 0).all()
    with pytest.raises(bgm.InputError, match="new_site=False"):
        run(pm.do(model, {"shift": np.zeros((1, 24))}), 10, 10)


def test_questions_never_asked_and_rare_twins_change_nothing():
    data = HERE[:80].assign(rare=HERE.index[:80] == 3, twin=HERE.index[:80] == 3)
    table = MARGINALS.assign(rare=0.01, twin=0.01)
    with pytest.warns(bgm.InputWarning, match="No row has an answer to 'x', 'y'"):
        model = bgm.latent_mixture(data.assign(x=".", y=None), marginals=table.assign(x=0.1, y=0.9))
    found, plain = run(model, 10, 10), run(bgm.latent_mixture(data, marginals=table), 10, 10)
    assert found.posterior.equals(plain.posterior)
    with pytest.warns(bgm.InputWarning, match="new answers to them are not used"):
        new = bgm.class_probabilities(found, data[:3].assign(x=1, y=None))
    assert new.equals(bgm.class_probabilities(found, data[:3]))
    assert bgm.class_marginals(data.assign(x="."), HERE_CAUSES[:80])["x"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior_shares": SHARES}, "dict or Series"),
        ({"prior_shares": {"fever": 1}}, "prior_shares lacks 'birth'"),
        ({"prior_shares": dict.fromkeys(CLASSES, 0)}, "positive numbers"),
        ({"prior_shares": dict.fromkeys(CLASSES, np.nan)}, "positive numbers"),
        ({"certain": ["sex"]}, "certain must be one of"),
        ({"certain": "male", "marginals": None, "labels": HERE_CAUSES}, "give those too"),
        ({"certain": "male", "marginals": MARGINALS.assign(male=0)}, "rule out every class"),
        ({"new_site": "Pemba"}, "go in populations="),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.latent_mixture(SEXED, **{"marginals": MARGINALS.assign(male=0.5)} | options)


@pytest.mark.slow
def test_a_question_that_only_the_injured_were_asked_keeps_its_meaning():
    data = HERE.assign(fall=pd.Series(1.0, HERE.index).where(HERE_CAUSES == "injury"))
    model = bgm.latent_mixture(data, marginals=MARGINALS.assign(fall=[0.01, 0.01, 0.6, 0.01]))
    assert np.abs(run(model, 100, 100).posterior["shift"].sel(node="fall")).max() < 0.05
    shift, point = pm.draw(model["shift"], 500, random_seed=1), model.initial_point()
    assert shift[..., -1].std() == pytest.approx(0.01, rel=0.15) and shift[..., 0].std() > 0.03
    density = stats.t(4, scale=point["shift_variance"] ** 0.5).logpdf(0) * 24
    found = model.compile_logp(model["shift"])(point)
    assert found == pytest.approx(density.item() + stats.norm(0, 0.01).logpdf(0))
