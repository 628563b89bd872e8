"""Covariates and Student t rows: their samplers, and what they do for a graph."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from custom_steps import GraphStep
from custom_steps.copula import kernels
from custom_steps.copula.slopes import SlopeUpdate
from custom_steps.core.abilities import PriorTerms
from custom_steps.gaussian import regression
from tests.meanings import edge_count, fit, path_rows, told
from tests.support import NUMPY, assert_mean, chain, run, stack

RATE, DF = 0.4, 5
PRIOR = priors.GWishart(DF, graph=priors.Bernoulli(RATE))
RNG = np.random.default_rng(1)
X, SMALL = RNG.normal(size=(7, 2)), RNG.normal(size=(7, 4))
GAPS = np.isin(np.arange(28), [1, 6, 7, 19]).reshape(7, 4)
SITE = RNG.choice(["north", "south", "west"], 400)
SHIFT = pd.Series(SITE).map({"north": -2, "south": 0, "west": 3}).to_numpy()
AT_SITES = (
    pd.DataFrame(RNG.normal(size=(400, 6)) + SHIFT[:, None]).add_prefix("x").assign(site=SITE)
)


def joint_draws(model, new_data, draws=3000):
    """Alternate new data and one whole update, which must leave the prior invariant."""
    step, rng = GraphStep(model=model, sweeps=1, rng=1), np.random.default_rng(2)
    points = [step.step(model.initial_point())[0]]
    step.tune, [layer] = False, step.parts[0].likelihoods
    for _ in range(draws):
        point = dict(points[-1])
        new_data(point, layer, rng)
        points.append(step.step(point)[0])
    return stack(points[200:])


def check_prior(draws, *uniforms):
    """Under a G-Wishart, tr(K) is chi-squared on p df + 2 edges degrees of freedom."""
    traces, edges = np.einsum("djj->d", draws["precision"]), draws["graph"].sum(axis=1)
    uniforms = np.column_stack([stats.chi2.cdf(traces, 4 * DF + 2 * edges), *uniforms])
    assert_mean(draws["graph"], RATE)
    assert_mean(uniforms, 1 / 2)
    assert_mean(uniforms**2, 1 / 3)


def check_ggm(covariates, robust):
    """Flat coefficients shift with the data, so the data are drawn about coefficients of 0."""
    model = bgm.ggm(SMALL, PRIOR, standardize=False, covariates=covariates, robust=robust)
    x = np.empty((7, 0)) if covariates is None else X - X.mean(axis=0)

    def new_data(point, layer, rng):
        zeros = np.zeros(4), np.zeros((x.shape[1], 4))
        point.update({name: z for name, z in zip(["mu", "slope"], zeros, strict=True) if z.size})
        df = point.get("df", np.inf)
        rows = regression.RegressionRows.draw(rng, *zeros, x, point["precision"], 1, df)
        layer.rows, layer.latent = np.where(GAPS, np.nan, rows) - layer.origin, True

    draws = joint_draws(model, new_data)
    check_prior(draws, *([stats.gamma(2, scale=10).cdf(draws["df"])] if robust else []))


@pytest.mark.slow
@pytest.mark.parametrize(("covariates", "robust"), [(X, False), (None, True), (X, True)])
def test_joint_distribution_of_a_regression(covariates, robust):
    check_ggm(covariates, robust)


@pytest.mark.slow
@pytest.mark.parametrize("planted", ["count", "weights", "size"])
def test_it_sees_a_planted_error(planted, monkeypatch):
    layer, weights = regression.RegressionLayer.statistics, regression.draw_weights
    if planted == "count":
        wrong = lambda *x: (6.0, layer(*x)[1])  # noqa: E731
        monkeypatch.setattr(regression.RegressionLayer, "statistics", wrong)
    elif planted == "weights":
        monkeypatch.setattr(regression, "draw_weights", lambda *x: 1.2 * weights(*x))
    else:
        wrong = lambda df, scale, graph: PriorTerms(2 * df + graph.sum(1), scale, 0 * scale)  # noqa: E731
        monkeypatch.setattr(PriorTerms, "wishart", wrong)
    with pytest.raises(AssertionError, match="gap"):
        check_ggm(X, True)


@pytest.mark.slow
@pytest.mark.parametrize("planted", [False, True])
def test_joint_distribution_of_a_copula_and_a_wrong_jacobian_is_seen(planted, monkeypatch):
    if planted:
        right = SlopeUpdate.scale_terms
        monkeypatch.setattr(SlopeUpdate, "scale_terms", lambda *x: (0, right(*x)[1]))

    def new_data(point, layer, rng):
        noise = rng.multivariate_normal(np.zeros(4), np.linalg.inv(point["precision"]), 7)
        layer.values = np.ascontiguousarray(noise.T + layer.slopes.means(point))
        seen = np.where(GAPS, np.nan, layer.values.T)
        seen[:, 2] = stats.rankdata(seen[:, 2], nan_policy="omit") // 4  # two levels
        layer.ranks = kernels.rank_columns(seen)[0]

    draws = joint_draws(told(lambda: bgm.copula_ggm(SMALL, PRIOR, covariates=X))[0], new_data)
    variances = draws["slope_variance"]
    with pytest.raises(AssertionError, match="gap") if planted else nullcontext():
        slopes = stats.norm.cdf(draws["latent_slope"] / np.sqrt(variances[:, None]))
        check_prior(draws, stats.invgamma(1, scale=0.01).cdf(variances), *slopes.swapaxes(0, 1))


def test_a_complete_graph_has_the_closed_form_of_multivariate_regression():
    prior, design = (
        priors.GWishart(DF, graph=np.ones((4, 4))),
        np.c_[np.ones(7), X - X.mean(axis=0)],
    )
    draws = chain(bgm.ggm(SMALL, prior, standardize=False, covariates=X), 4000)
    fitted = np.linalg.lstsq(design, SMALL)[0]
    scale = np.eye(4) + (SMALL - design @ fitted).T @ (SMALL - design @ fitted)
    assert_mean(draws["precision"], (DF + 3 + 4) * np.linalg.inv(scale))
    assert_mean(draws["slope"], fitted[1:])
    variances = np.outer(np.diag(np.linalg.inv(design.T @ design))[1:], np.diag(scale)) / (DF + 2)
    assert_mean((draws["slope"] - fitted[1:]) ** 2, variances)


def test_the_student_density_is_scipys_also_with_missing_cells():
    precision, scale = np.linalg.inv(np.eye(4) + 0.5), np.arange(1.0, 5)
    values, slope = np.where(GAPS, np.nan, SMALL), np.ones((2, 4))
    found = regression.RegressionRows.log_density(values, np.ones(4), slope, X, precision, scale, 3)
    for row, mean, logp, gaps in zip(SMALL, 1 + X @ slope, found, GAPS, strict=True):
        shape = ((np.eye(4) + 0.5) * np.outer(scale, scale))[np.ix_(~gaps, ~gaps)]
        assert logp == pytest.approx(stats.multivariate_t(mean[~gaps], shape, 3).logpdf(row[~gaps]))


@pytest.mark.slow
@pytest.mark.parametrize("prior", [None, priors.GWishart()], ids=["default", "wishart"])
@pytest.mark.parametrize("factory", [bgm.ggm, bgm.copula_ggm])
def test_a_shared_site_effect_makes_no_edge_given_the_site(factory, prior):
    assert edge_count(fit(factory(AT_SITES.drop(columns="site"), prior))) > 5
    result = fit(factory(AT_SITES, prior, covariates=["site"]), 400)
    slopes = result.posterior["slope"].sel(covariate=["site[south]", "site[west]"])
    assert edge_count(result) == 0
    np.testing.assert_allclose(slopes.mean(["chain", "draw", "node"]), [2, 5], rtol=0.1)


@pytest.mark.slow
def test_the_degrees_of_freedom_are_recovered_and_may_be_fixed():
    data = path_rows(2000) / np.sqrt(np.random.default_rng(1).gamma(2, 1 / 2, (2000, 1)))
    model = bgm.ggm(data, robust=True)
    df = chain(model, 300)["df"]
    assert abs(df.mean() - 4) < 4 * df.std() < 1.5
    normal = pm.do(bgm.ggm(path_rows(), robust=True), {"df": 1e9})
    assert bgm.row_weights(run(normal, 10, 5)).std() < 1e-3


@pytest.mark.parametrize(
    "build",
    [bgm.ggm, bgm.copula_ggm, lambda *x, **k: bgm.ggm(*x, robust=True, **k)],
    ids=["ggm", "copula", "robust"],
)
def test_imputations_scores_and_predictions_use_the_covariates(build):
    data = AT_SITES.copy()
    data.loc[:59, "x0"] = data.iloc[70] = np.nan
    model = build(data[:300], covariates="site")
    result = bgm.load(bgm.save(fit(model, 100), "fit.nc"))
    filled = bgm.impute(result).filled["x0"][:60]
    assert np.abs(filled - SHIFT[:60]).mean() < 0.3
    right, wrong = (bgm.log_score(result, x) for x in (data[300:], data[300:].assign(site="south")))
    assert (right - wrong).mean() > 5
    assert build is bgm.copula_ggm or right.mean() == pytest.approx(-6 * 1.419, abs=0.6)
    with pytest.raises(bgm.InputError, match="'east'"):
        bgm.log_score(result, data[300:].assign(site="east"))
    options = {"random_seed": 1, "progressbar": False, "compile_kwargs": {**NUMPY}}
    new = pm.sample_posterior_predictive(result, model, **options).posterior_predictive["y"]
    assert np.abs(new.mean(["chain", "draw", "node"]) - np.delete(SHIFT[:300], 70)).max() < 0.4
    assert "against 'north'" in " ".join(bgm.describe_data(result)["coding"])


@pytest.mark.parametrize(
    "form",
    [
        lambda x: (x.drop(columns="site"), x[["site"]][::-1]),
        lambda x: (x.drop(columns="site"), x["site"][::-1]),
        lambda x: (x.drop(columns="site"), SITE.tolist()),
        lambda x: (x.set_index("site"), "site"),
        lambda x: (x.astype({"site": "category"}), ["site"]),
        lambda x: (x.drop(columns="site"), pd.get_dummies(x["site"], drop_first=True) * 1e6 + 1e9),
    ],
)
def test_every_form_of_covariates_gives_the_same_draws(form):
    data, covariates = form(AT_SITES)
    first, second = (
        chain(bgm.ggm(x, covariates=c), 5, tune=0)
        for x, c in [(data, covariates), (AT_SITES, "site")]
    )
    np.testing.assert_allclose(first["precision"], second["precision"], atol=1e-6)


@pytest.mark.parametrize(
    ("data", "covariates", "message"),
    [
        (AT_SITES, ["town"], "lacks the covariate 'town'"),
        (AT_SITES.assign(site=[None, *SITE[1:]]), ["site"], r"no value in 1 rows \(0\)"),
        (AT_SITES.assign(one=1), ["site", "one"], "'one' is constant"),
        (AT_SITES.assign(west=SITE == "west"), ["site", "west"], "'west' follows from"),
        (AT_SITES.assign(site=[f"p{i}" for i in range(400)]), ["site"], "399 slopes"),
        (AT_SITES.assign(x1=SHIFT), ["site"], "explain all of 'x1'"),
        (AT_SITES.assign(x1=AT_SITES["x1"].mask(SITE == "west")), ["site"], "'x1' has no value at"),
        (AT_SITES, AT_SITES[["site"]], "both a variable and a covariate"),
        (SMALL, X[:5], "has 5 rows"),
        (bgm.Summary(np.eye(2), 9), ["site"], "not a Summary"),
    ],
)
def test_refusals(data, covariates, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.ggm(data, covariates=covariates)


def test_what_these_models_cannot_give_is_refused():
    with pytest.raises(bgm.InputError, match="such as covariates="):
        bgm.find_mode(bgm.copula_ggm(AT_SITES, priors.SpikeSlab(), covariates="site"))
    with pytest.raises(bgm.InputError, match="needs normal rows"):
        bgm.marginal_likelihood(bgm.ggm(SMALL, PRIOR, robust=True), np.zeros((4, 4)))
