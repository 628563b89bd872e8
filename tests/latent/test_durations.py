from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from bgm_models.description import description_of
from bgm_models.inputs.durations import MOST_KNOTS, Knots
from bgm_models.latent import margins
from custom_steps.core.normal import to_correlation
from tests.support import assert_mean, chain, run

RNG = np.random.default_rng(1)
CAUSES = pd.Series(RNG.choice(["acute", "chronic"], 900, p=[0.7, 0.3]))
LATENT = RNG.normal(size=(900, 4)) + np.where(CAUSES == "acute", -0.9, 0.9)[:, None]
DAYS = pd.DataFrame(np.floor(np.exp(1.5 * LATENT)), columns=list("abcd")).assign(
    fever=RNG.random(900) < 0.5
)
MARGINALS = bgm.class_marginals(DAYS[300:], CAUSES[300:])


def kinds(model):
    variables = [x.facts() for x in description_of(model).variables]
    return {x["name"]: bgm.latent.mixed.Variable.from_facts(x).kind for x in variables}


@pytest.fixture(scope="module")
def result():
    gappy = DAYS[:300].astype(float).mask(np.eye(300, 5, dtype=bool))
    return run(bgm.latent_mixture(gappy, marginals=MARGINALS), 200, 100)


def test_skewed_columns_with_many_zeros_are_durations_and_their_marginals_means(result):
    assert kinds(result) == dict.fromkeys("abcd", "duration") | {"fever": "binary"}
    means = DAYS[300:].groupby(CAUSES[300:])["a"].mean()
    np.testing.assert_allclose(MARGINALS["a"], means, rtol=0.03)
    shares = bgm.class_shares(result, interval=0.95)
    assert 0.5 < shares["lower"]["acute"] < (CAUSES[:300] == "acute").mean()
    assert shares["upper"]["acute"] > (CAUSES[:300] == "acute").mean()
    assert bgm.top_k_accuracy(bgm.class_probabilities(result), CAUSES[:300]) > 0.9
    assert "durations 'a', 'b', 'c', 'd'" in " ".join(shares.attrs["notes"])


def test_durations_are_imputed_saved_and_scored_in_their_own_units(result, tmp_path):
    filled = bgm.impute(result).filled
    np.testing.assert_allclose(filled[5:][["a", "b"]], DAYS[5:300][["a", "b"]])
    assert (filled >= 0).all(axis=None)
    saved, longest = bgm.load(bgm.save(result, tmp_path / "fit.nc")), DAYS[:1].assign(a=1e6, b=50)
    assert bgm.class_probabilities(saved, longest.assign(c=9, d=9))["chronic"].item() > 0.99
    with pytest.raises(bgm.InputError, match="'a' has the value -1"):
        bgm.class_probabilities(saved, DAYS[:1].assign(a=-1))


def test_kinds_overrule_the_guess_and_latent_ggm_makes_none():
    assert kinds(bgm.latent_mixture(DAYS, CAUSES, kinds={"a": "continuous"}))["a"] == "continuous"
    found = kinds(bgm.latent_ggm(DAYS, kinds={"b": "duration"}))
    assert (found["a"], found["b"]) == ("continuous", "duration")
    with pytest.raises(bgm.InputError, match="duration 'a' needs 3 values above 0, and none below"):
        bgm.latent_ggm(DAYS.assign(a=DAYS["a"] - 1), kinds={"a": "duration"}, as_given=True)


def test_a_small_site_reads_its_columns_as_the_marginals_did():
    few = DAYS[:40].assign(a=[0, 1, 2, 5] * 10, b=[0] * 39 + [1])
    with pytest.warns(bgm.InputWarning, match="'b' vary too little"):
        found = kinds(bgm.latent_mixture(few, marginals=MARGINALS))
    assert found["a"] == "duration" and "b" not in found


@given(st.lists(st.floats(0, 1e6) | st.just(0.0), min_size=3, max_size=300).filter(any))
def test_knots_rise_and_span_the_column(values):
    knots = Knots.of(np.array(values))
    assert (np.diff(knots.values) > 0).all() and (np.diff(knots.scores) > 0).all()
    assert (knots.values[0], knots.values[-1]) == (min(values), max(values))
    assert len(knots.values) <= MOST_KNOTS + 1 and np.isfinite(knots.scores).all()
    assert stats.norm.cdf(knots.floor) == pytest.approx(np.mean(np.array(values) == 0))


def test_a_mean_becomes_the_centre_that_gives_it():
    """A log-normal's mean is exp(centre + 1/2)."""
    knots = Knots.of(np.exp(stats.norm.ppf(np.linspace(0, 1, 20_002)[1:-1])))
    centres = np.array([-1, 0, 0.5])
    np.testing.assert_allclose(knots.centres(np.exp(centres + 0.5)), centres, atol=0.02)


def by_importance(codes, centre, sd, size=500_000):
    """Return means and errors for three continuous columns, and a censored one."""
    rng = np.random.default_rng(0)
    correlation = to_correlation(stats.invwishart(5, np.eye(4)).rvs(size, rng))
    mu, proposal = rng.normal(centre, sd, (size, 4)), stats.invgamma(3, scale=3.5)
    sigma, inverse = proposal.rvs((size, 4), rng), np.linalg.inv(correlation[:, :3, :3])
    slopes = np.einsum("dij,dj->di", inverse, correlation[:, 3, :3])
    spread = np.sqrt(1 - np.sum(slopes * correlation[:, 3, :3], axis=1))
    weights = (np.sqrt(np.linalg.det(inverse)) / sigma[:, :3].prod(axis=1)) ** len(codes)
    for row in codes:
        z = (row - mu) / sigma
        weights *= np.exp(-np.einsum("di,dij,dj->d", z[:, :3], inverse, z[:, :3]) / 2)
        last = stats.norm(np.sum(slopes * z[:, :3], axis=1), spread)
        at_floor = row[3] == codes[:, 3].min()
        weights *= last.cdf(z[:, 3]) if at_floor else last.pdf(z[:, 3]) / sigma[:, 3]
    weights /= proposal.pdf(sigma).prod(axis=1)
    features = np.c_[correlation[:, 3, :3], np.log(sigma), mu]
    mean = np.average(features, axis=0, weights=weights)
    return mean, np.sqrt(weights**2 @ (features - mean) ** 2) / weights.sum()


@pytest.mark.slow
@pytest.mark.parametrize("planted", [False, True])
def test_a_duration_agrees_with_importance_sampling(planted, monkeypatch):
    """The planted error takes a zero for a value at the floor."""
    if planted:
        monkeypatch.setattr(margins, "floors_of", lambda x: np.full(len(x), -np.inf))
    data = np.c_[np.random.default_rng(3).normal(size=(8, 3)), [0, 0, 0, 1, 2, 5, 9, 30]]
    options = {"marginals": [0, 0, 0, 6], "marginal_sd": 0.4, "standardize": False}
    model = bgm.latent_ggm(data, priors.MarginalUniform(), kinds={3: "duration"}, **options)
    codes, centre = model.rvs_to_values[model["y"]].eval(), model.initial_point()["mu"]
    draws = chain(model, 3000, 2)
    found = np.c_[draws["correlation"][:, 3, :3], np.log(draws["sigma"]), draws["mu"]]
    with pytest.raises(AssertionError, match="gap") if planted else nullcontext():
        assert_mean(found, *by_importance(codes, centre, 0.4))
