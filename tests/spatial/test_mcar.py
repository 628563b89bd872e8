import arviz as az
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bgm_models as bgm
from bgm_models import priors
from tests.spatial.examples import dense_precision
from tests.support import (
    NUMPY,
    POSTERIORS,
    assert_mean,
    assert_reference,
    chain,
    quick_and_slow,
    run,
)

HALF = priors.Bernoulli(0.5)
PRIORS = {
    "multifold": priors.Multifold(HALF),
    "separable": priors.Separable(priors.GWishart(graph=HALF)),
    "reference": priors.Heterogeneous(priors.GWishart(graph=HALF), reference=0),
    "coregional": priors.Coregional(priors.GWishart(graph=HALF)),
}
COUNTS, EXPECTED, GRID = bgm.datasets.grid_counts(random_seed=1)


def reference_case(kind, columns=slice(None)):
    """Return the model of a reference posterior, and its edge probabilities."""
    case = POSTERIORS[f"mcar_{kind.replace('reference', 'heterogeneous')}"]
    settings = case["settings"]
    model = bgm.mcar(
        pd.DataFrame(case["data"]).iloc[:, columns],
        settings["neighbours"],
        PRIORS[kind],
        sd=settings["sd"],
        intercept_sd=settings["intercept_sd"],
    )
    return model, case["posterior"]["edges"]


@pytest.mark.parametrize("kind", quick_and_slow(PRIORS, "separable"))
def test_reference_posteriors(kind):
    model, edges = reference_case(kind)
    sweeps = 7 if kind == "coregional" else 1  # or 0.02 would be about one Monte Carlo error
    assert_reference(chain(model, 7000, sweeps)["graph"], edges, 0.02)


@pytest.mark.slow
def test_the_reference_response_may_stand_last():
    model, edges = reference_case("reference", [2, 1, 0])
    assert_reference(chain(model, 7000, 1)["graph"][:, ::-1], edges, 0.02)


def weighted_draws(y, x, adjacency, n, rng):
    """Draw the effects from their prior, and the coefficients from a t near the data."""
    spectrum, vectors = np.linalg.eigh(adjacency / np.sqrt(np.outer(*[adjacency.sum(0)] * 2)))
    a, b, c = *np.sqrt(rng.chisquare([13, 12], (n, 2))).T, rng.normal(size=n)  # Bartlett's factor
    rho = rng.uniform(-1, 1, n)
    z = rng.normal(size=(2, n, 8)) / np.sqrt(1 - rho[:, None] * spectrum)
    first, second = np.moveaxis(z @ (vectors / np.sqrt(adjacency.sum(0))[:, None]).T, 1, 2)
    effect = np.stack([(first - c * second / b) / a, second / b]).T
    moves, widths = rng.standard_t(5, (2, n, 2)), np.array([0.25, 0.4])[:, None, None]
    centre = np.log(y["cases"].mean() / 2), special.logit(y["smokers"].mean() / 12)
    level, slope = widths * moves
    intercept, slope = centre + level - effect.mean(axis=1), slope[:, None]
    eta = effect + intercept[:, None] + x[:, None] * slope
    logp = (eta * y.to_numpy()).sum(axis=(1, 2)) + 3 * np.log1p(moves**2 / 5).sum(axis=(0, 2))
    logp -= (2 * np.exp(eta[..., 0]) + 12 * np.logaddexp(0, eta[..., 1])).sum(axis=1)
    logp -= (intercept**2 + (slope[:, 0] * x.std(ddof=1)) ** 2).sum(axis=1) / 2
    draws = {"effect": effect, "intercept": intercept, "slope": slope, "spatial_rho": rho}
    return draws, special.softmax(logp)


@pytest.mark.slow
def test_counts_and_trials_on_a_fixed_graph_agree_with_importance_sampling():
    rng, path = np.random.default_rng(1), nx.path_graph(8)
    y = pd.DataFrame({"cases": rng.poisson(3, 8), "smokers": rng.binomial(12, 0.3, 8)})
    x, adjacency = np.linspace(-1, 1, 8), nx.to_numpy_array(path)
    prior = priors.Separable(priors.GWishart(df=12, graph=np.ones((2, 2))))
    model = bgm.mcar(y, path, prior, expected={"cases": 2}, trials=12, covariates=x, intercept_sd=1)
    ours = chain(model, 10_000, sweeps=2)
    theirs, weights = weighted_draws(y, x, adjacency, 1_000_000, rng)
    for name, draws in theirs.items():
        for power in (1, 2):
            mean = np.tensordot(weights, draws**power, 1)
            error = np.sqrt(np.tensordot(weights**2, (draws**power - mean) ** 2, 1))
            assert_mean(ours[name] ** power, mean, error)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*PRIORS, "heterogeneous"])
def test_each_prior_finds_the_two_links_and_states_the_papers_density(kind):
    model = bgm.mcar(COUNTS, GRID, PRIORS.get(kind, priors.Heterogeneous()), expected=EXPECTED)
    result = run(model, 60, 40)
    found = result.posterior["graph"].values[0].mean(axis=0)
    assert found[[1, 4]].mean() > np.delete(found, [1, 4]).max()
    point = {rv.name: result.posterior[rv.name].values[0, -1] for rv in model.free_RVs}
    covariance = np.linalg.inv(dense_precision(kind, point, nx.to_numpy_array(GRID)))
    expected = stats.multivariate_normal(cov=covariance).logpdf(point["effect"].T.ravel())
    assert model.compile_logp(model["effect"], **NUMPY)(point) == pytest.approx(expected)
    assert np.isfinite(model.compile_logp(**NUMPY)(point))
    assert len(bgm.edge_summary(result)) == 6


@pytest.fixture(scope="module")
def mixed():
    rng, names = np.random.default_rng(1), [f"area {i}" for i in range(49)]
    poverty = pd.Series(rng.normal(50, 10, 49), names, name="poverty")
    y = pd.DataFrame(
        {
            "cases": rng.poisson(30 * np.exp(0.03 * (poverty - 50))),
            "smokers": rng.binomial(200, 0.2, 49),
            "score": rng.normal(size=49),
        },
        names,
    ).astype(float)
    y.iloc[3, 0] = np.nan
    grid = nx.relabel_nodes(GRID, dict(enumerate(names)))
    sizes = {
        "expected": 30,
        "trials": {"smokers": 200},
        "sd": pd.DataFrame({"score": 0.5}, names[::-1]),
    }
    model = bgm.mcar(y[:-1], grid, **sizes, covariates=poverty[::-1])
    options = {"draws": 150, "chains": 2, "cores": 1, "compute_convergence_checks": False}
    return y, model, bgm.sample(model, random_seed=1, progressbar=False, **options)


def test_mixed_families_a_covariate_and_areas_without_data(mixed):
    y, _, result = mixed
    slope = result.posterior["slope"].sel(covariate="poverty", node="cases")
    assert abs(slope.mean() - 0.03) < 3 * slope.std() < 0.025
    table = bgm.area_summary(result).set_index(["response", "area"])
    assert table["measure"].unique().tolist() == ["relative risk", "prevalence", "mean"]
    assert table.loc["smokers", "estimate"].between(0.12, 0.3).all()
    widths = (table["upper"] - table["lower"])["score"]
    assert widths.idxmax() == "area 48" and np.isnan(table.loc[("score", "area 48"), "raw"])
    assert (table["exceedance"][table["lower"] > table["threshold"]] > 0.97).all()
    imputed = bgm.impute(result)
    assert len(imputed.cells) == 4 and imputed.filled.loc["area 0"].equals(y.loc["area 0"])


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_dic_loo_and_predictive_draws(mixed):
    y, model, result = mixed
    log_likelihood = result.log_likelihood["y"]
    assert log_likelihood.sizes["cell"] == 48 * 3 - 1 and np.isfinite(az.loo(result).pareto_k).all()
    options = {"model": model, "progressbar": False, "compile_kwargs": {**NUMPY}}
    log_likelihood = pm.compute_log_likelihood(result, extend_inferencedata=False, **options)["y"]
    draw = result.posterior.isel(chain=0, draw=0).sel(area="area 0", node="smokers")
    predictor = (
        draw["effect"]
        + draw["intercept"]
        + draw["slope"][0] * result.constant_data["covariates"][0, 0]
    )
    expected = stats.binom.logpmf(y.iloc[0, 1], 200, 1 / (1 + np.exp(-float(predictor))))
    assert log_likelihood.sel(cell="area 0: smokers")[0, 0] == pytest.approx(expected)
    criterion = bgm.dic(result)
    assert criterion.mean_deviance == pytest.approx(-2 * log_likelihood.sum("cell").mean())
    assert 30 < criterion.p_d < 143 and criterion.value == pytest.approx(
        criterion.mean_deviance + criterion.p_d
    )
    draws = pm.sample_posterior_predictive(
        result.isel(draw=slice(20)),
        model,
        random_seed=1,
        progressbar=False,
        compile_kwargs={**NUMPY},
    ).posterior_predictive["y"]
    assert np.corrcoef(draws.mean(["chain", "draw"]), result.observed_data["y"])[0, 1] > 0.97


def test_the_report_has_the_areas(mixed):
    page = bgm.report(mixed[2], "map.html").read_text(encoding="utf-8")
    assert "The highest areas for smokers" in page and "DIC is" in page


@pytest.mark.parametrize(
    "response",
    [
        priors.HyperInverseWishart(),
        priors.SpikeSlab(0.2, 3),
        priors.SpikeSlab(0, 3),
        priors.AdaptiveSlab(),
        priors.GWishart(scale="learned"),
    ],
)
@pytest.mark.parametrize("kind", quick_and_slow(["Separable", "Heterogeneous"], "Separable"))
def test_any_precision_prior_serves_the_responses(kind, response):
    model = bgm.mcar(COUNTS, GRID, getattr(priors, kind)(response), expected=EXPECTED)
    assert (chain(model, 60, tune=40)["graph"].mean(axis=0)[[1, 4]] > 0.9).all()
