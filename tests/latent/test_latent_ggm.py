import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from tests.meanings import path_rows
from tests.support import NUMPY, POSTERIORS, assert_reference, chain, run

PAIRS = np.triu_indices(3, 1)
LATENT = bgm.datasets.simulate(bgm.datasets.true_precision("ar1", 5), 400, random_seed=1)
SURVEY = pd.DataFrame(
    {
        "income": np.exp(LATENT[0]),
        "smokes": np.where(LATENT[1] > 0.5, "yes", "no"),
        "pain": pd.cut(LATENT[2], [-9, -1, 0, 1, 9], labels=["none", "mild", "bad", "worse"]),
        "height": 170 + 10 * LATENT[3],
        "grade": np.digitize(LATENT[4], [-0.5, 1]) ** 2 + 1,
    }
)
GAPS = np.random.default_rng(2).random(SURVEY.shape) < 0.1
KNOWN = {"income": stats.lognorm(1)}


@pytest.fixture(scope="module")
def survey():
    model = bgm.latent_ggm(SURVEY.mask(GAPS), distributions=KNOWN)
    return model, run(model, 300, 100, chains=2)


@pytest.mark.slow
@pytest.mark.parametrize("case", ["latent_uniform", "latent_spike_slab"])
def test_reference_posteriors(case):
    settings, expected = POSTERIORS[case]["settings"], POSTERIORS[case]["posterior"]
    prior = priors.MarginalUniform()
    if "v0" in settings:
        graph = priors.Bernoulli(settings["edge_prior"])
        prior = priors.SpikeSlabCorrelation(settings["v0"], settings["v1"], settings["lam"], graph)
    *binary, mean = settings["prior_mean"]
    model = bgm.latent_ggm(
        np.array(POSTERIORS[case]["data"]),
        prior,
        marginals=[*stats.norm.cdf(binary), mean],
        marginal_sd=settings["prior_sd"],
        standardize=False,
    )
    draws = chain(model, 6000, sweeps=1)
    assert_reference(draws["correlation"][:, *PAIRS], expected["correlations"], 0.02)
    assert_reference(draws["mu"], expected["mean"], 0.02)
    assert_reference(draws["graph"], expected.get("edges", [1, 1, 1]), 0.02)


def test_a_survey_gives_its_chain_its_cuts_and_its_units(survey):
    _, result = survey
    chain_graph = np.eye(5, k=1, dtype=bool)
    probabilities = np.triu(bgm.edge_probabilities(result))
    assert ((probabilities > 0.9) == chain_graph).all()
    assert np.abs(bgm.correlation_matrix(result).to_numpy()[chain_graph] - 0.7).max() < 0.1
    widths = result.posterior["level_width"].mean(["chain", "draw"])
    assert widths["inner_level"].values.tolist() == ["pain: 1", "pain: 2", "grade: 2"]
    assert np.abs(widths - [1, 1, 1.5]).max() < 0.25
    assert np.diag(bgm.covariance_matrix(result)) == pytest.approx([1, 1, 1, 100, 1], rel=0.2)
    assert set(bgm.edge_summary(result).columns) > {"bayes_factor", "lower"}


@pytest.mark.parametrize("seed", range(6))
def test_many_rows_do_not_trap_a_strong_edge_in_the_spike(seed):
    rows = path_rows(1500, r=0.7)
    draws = chain(bgm.latent_ggm(rows), 50, seed=seed)
    np.testing.assert_allclose(draws["correlation"].mean(axis=0), rows.corr(), atol=0.05)


def test_the_latent_values_are_not_stored(survey):
    posterior = survey[1].posterior
    assert set(posterior.data_vars) == {"graph", "correlation", "mu", "sigma", "level_width"}


def test_imputation_is_in_the_datas_own_values(survey):
    imputed = bgm.impute(survey[1])
    assert set(imputed.filled["grade"]) == {1, 2, 5}
    seen = ~GAPS[:, 0]
    np.testing.assert_allclose(imputed.filled["income"][seen], SURVEY["income"][seen])
    cells = imputed.cells.query("column == 'income'")
    truth = SURVEY["income"].to_numpy()[cells["row"]]
    assert ((cells["lower"] < truth) & (truth < cells["upper"])).mean() > 0.8


def test_predictive_draws_resemble_the_data_and_the_density_explains_itself(survey):
    model, result = survey
    few = result.isel(draw=slice(10))
    draws = pm.sample_posterior_predictive(
        few, model, random_seed=1, progressbar=False, compile_kwargs={**NUMPY}
    )
    means = draws.posterior_predictive["y"].mean(["chain", "draw", "row"])
    assert means.values == pytest.approx(result.observed_data["y"].mean("row").values, 0.01, 0.1)
    with pytest.raises(bgm.InputError, match="no closed form"):
        model.compile_logp(**NUMPY)(model.initial_point())


def test_marginals_are_matched_by_label_and_pull_the_means():
    data = (LATENT.iloc[:8, :3] > -0.3).set_axis(["a", "b", "c"], axis=1)
    marginals = {"c": np.nan, "b": 0.9, "a": 0.1}
    mu = chain(bgm.latent_ggm(data, marginals=marginals, marginal_sd=0.01, as_given=True), 100)[
        "mu"
    ]
    assert mu.mean(axis=0)[:2] == pytest.approx([-1.28, 1.28], abs=0.02)
    assert mu.std(axis=0)[2] > 0.2


def test_forced_and_forbidden_edges_hold():
    edges = np.full((5, 5), 0.2)
    edges[0, 4] = edges[4, 0] = 1
    edges[0, 1] = edges[1, 0] = 0
    prior = priors.SpikeSlabCorrelation(graph=priors.Bernoulli(edges))
    graphs = chain(bgm.latent_ggm(LATENT > 0, prior), 50, tune=0)["graph"]
    assert graphs[:, 3].all() and not graphs[:, 0].any()


def test_a_certain_marginal_is_pulled_inside():
    with pytest.warns(bgm.InputWarning, match="moved inside by 0.005"):
        model = bgm.latent_ggm(LATENT > 0, marginals=[0, 1, 0.5, 0.5, 0.5])
    assert model.initial_point()["mu"][:2] == pytest.approx([-2.576, 2.576], abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"marginals": {"smokes": 0.3}}, "lacks 'income'"),
        ({"marginals": [1, 30, 0.5, 170, 0.5]}, "30 for 'smokes', which was read as binary"),
        ({"marginals": [0.5] * 4}, "4 entries, for 5"),
        ({"marginals": [[0.5] * 5] * 2}, "latent_mixture"),
        ({"marginal_sd": 0.1}, "give those too"),
        ({"marginals": [0.5] * 5, "marginal_sd": 0}, "positive number"),
        ({"kinds": {"grade": "binary"}}, "'grade' is to be binary"),
        ({"kinds": {"age": "binary"}}, "names 'age'"),
        ({"distributions": {"income": stats.lognorm}}, "have its parameters"),
        ({"distributions": {"income": stats.uniform(0, 1)}}, "'income' has the value"),
        ({"prior": priors.GWishart()}, "MarginalUniform.. or priors.SpikeSlabCorrelation"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.latent_ggm(SURVEY, **options)
