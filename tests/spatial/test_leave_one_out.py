"""The log likelihood of a map has each cell's own effect integrated out."""

from contextlib import nullcontext

import arviz as az
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bgm_models as bgm
from bgm_models import priors
from custom_steps.core import compat
from custom_steps.spatial import part
from custom_steps.spatial.area_graph import AreaGraph
from custom_steps.spatial.cells_part import make_cells
from custom_steps.spatial.distributions.fields import SeparableField
from custom_steps.spatial.kernels.cell_integrals import log_integrals
from tests.meanings import fit, told
from tests.spatial.examples import dense_precision, grid, patterned_counts
from tests.support import assert_mean, chain, mcse, quick_and_slow

PRIORS = {
    "separable": priors.Separable(),
    "heterogeneous": priors.Heterogeneous(),
    "reference": priors.Heterogeneous(reference=0),
    "coregional": priors.Coregional(),
    "multifold": priors.Multifold(),
}
MAP = nx.disjoint_union(nx.grid_2d_graph(3, 3), nx.empty_graph(1))  # the last area is an island
X = np.linspace(-1, 1, 10)
Y = pd.DataFrame(
    {
        "cases": ["<5", 19, 14, 5, 25, 6, 18, np.nan, 9, 21],
        "smokers": [11, 24, "1-9", 13, 27, 8, 21, 16, 10, 19],
        "score": [48.2, 52.1, 50.9, 49.4, 53.8, 48.3, 52.6, 51.1, 49.7, 51.8],
    }
)
SEEN = Y.notna().to_numpy()


def mixed(prior=None, y=Y, expected=10, covariates=X):
    sizes = {"expected": {"cases": expected}, "trials": {"smokers": 40}, "sd": {"score": 0.5}}
    return told(lambda: bgm.mcar(y, MAP, prior, covariates=covariates, **sizes))[0]


def probability(i, j, predictor):
    """Return that of a cell's value or range, from SciPy."""
    if j == 2:
        return stats.norm(predictor, 0.5).pdf(Y.iloc[i, j])
    law = stats.binom(40, special.expit(predictor)) if j else stats.poisson(10 * np.exp(predictor))
    counts = {"<5": range(5), "1-9": range(1, 10)}.get(Y.iloc[i, j], [Y.iloc[i, j]])
    return sum(map(law.pmf, counts))


def predictors(draws):
    return draws["effect"] + draws["intercept"][..., None, :] + X[:, None] * draws["slope"]


def assert_integrated(result, kind="separable", draw=-1, seen=SEEN):
    """Compare one draw with sums over a fine grid, under a dense precision."""
    given = dict(compat.group(result, "constant_data"))
    last = compat.group(result, "posterior").isel(chain=0, draw=draw)
    point = {name: x.to_numpy() for name, x in (given | dict(last)).items()}
    dense, z = dense_precision(kind, point, nx.to_numpy_array(MAP)), np.linspace(-9, 9, 4001)
    own, pull = (x.reshape(3, 10).T for x in (np.diag(dense), dense @ point["effect"].T.ravel()))
    mean, weights = predictors(point) - pull / own, stats.norm.pdf(z) * (z[1] - z[0])
    exact = [
        probability(i, j, mean[i, j] + z / own[i, j] ** 0.5) @ weights if seen[i, j] else 1
        for i, j in np.argwhere(SEEN)
    ]
    np.testing.assert_allclose(result.log_likelihood["y"][0, draw], np.log(exact), atol=1e-3)


@pytest.mark.parametrize("kind", quick_and_slow(PRIORS, "separable", "coregional"))
def test_each_term_is_the_integral_over_the_cells_effect(kind):
    result = bgm.load(bgm.save(fit(mixed(PRIORS[kind]), 5), "map.nc"))
    assert_integrated(result, kind)
    assert "trapezoidal" in result.log_likelihood.attrs["approximation"]


@pytest.mark.parametrize("sd", [1e-6, 0.1, 1.5])
@pytest.mark.parametrize("count", [0, 3, 20_000])
def test_the_quadrature_holds_far_from_the_prior_mean(count, sd):
    pair, mean = AreaGraph(2, np.array([[0, 1]])), np.array([[-6.0], [4]])
    cells = make_cells(np.full((2, 1), count), np.zeros(1, int), np.full((2, 1), count + 1.0))
    field = SeparableField.field(pair, np.eye(1) / sd**2, 0)
    found = log_integrals(0 * mean, mean, cells, pair.layout, field)[:, 0]
    for ours, centre in zip(found, mean[:, 0], strict=True):
        x = centre + np.linspace(-1, 1, 200_001) * min(1000 * sd, 16)
        logp = count * x - (count + 1) * np.exp(x) + stats.norm(centre, sd).logpdf(x)
        assert ours == pytest.approx(special.logsumexp(logp) + np.log(np.ptp(x) / 2e5), abs=1e-3)


@pytest.mark.parametrize("sd", [0.1, 1.5, 6])
@pytest.mark.parametrize(("low", "high"), [(0, 0), (0, 4), (1, 9), (5, 200)])
def test_the_quadrature_holds_where_a_zero_or_a_range_is_flat_at_the_mode(low, high, sd):
    pair, mean = AreaGraph(2, np.array([[0, 1]])), np.array([[-3.0], [2]])
    cells = make_cells(np.full((2, 1), low), np.zeros(1, int), np.ones((2, 1)))
    cells = cells._replace(width=np.full((2, 1), float(high - low)))
    field = SeparableField.field(pair, np.eye(1) / sd**2, 0)
    found = log_integrals(0 * mean, mean, cells, pair.layout, field)[:, 0]
    z, counts = np.linspace(-14, 14, 20_001), np.arange(low, high + 1)[:, None]
    for ours, centre in zip(found - special.gammaln(low + 1), mean[:, 0], strict=True):
        logp = stats.poisson.logpmf(counts, np.exp(centre + sd * z)) + stats.norm.logpdf(z)
        assert ours == pytest.approx(special.logsumexp(logp) + np.log(z[1] - z[0]), abs=1e-4)


def test_changes_to_the_model_count():
    model = mixed(expected=3, covariates=X[::-1])
    exposure = model["exposure"].get_value() * [10 / 3, 1, 1]
    pm.set_data({"exposure": exposure, "covariates": X[:, None]}, model=model)
    values, seen = fit(model, 1).observed_data["y"].to_numpy().copy(), SEEN.copy()
    values[4], seen[1, 1] = np.nan, False
    model = pm.do(pm.observe(model, {"y": values}), {"spatial_rho": 0.7})
    options = {"draws": 3, "tune": 0, "progressbar": False, "compute_convergence_checks": False}
    result = bgm.sample(model, resume=fit(model, 4), random_seed=1, **options)
    assert result.log_likelihood["y"].shape == (1, 7, 29)
    for draw in 0, -1:
        assert_integrated(result, draw=draw, seen=seen)


def test_a_users_own_observed_variable_keeps_its_terms():
    with mixed() as model:
        pm.Normal("other", observed=[0.0, 1])
    result = fit(model, 3)
    np.testing.assert_allclose(result.log_likelihood["other"][0, 0], stats.norm.logpdf([0, 1]))
    assert_integrated(result)
    assert list(compat.groups(result)).count("log_likelihood") == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "planted"),
    [*((kind, False) for kind in PRIORS if kind != "reference"), ("separable", True)],
)
def test_leaving_a_cell_out_agrees_with_a_refit(kind, planted, monkeypatch):
    """The cells are a hidden binomial count, a normal value, and a Poisson count on the island."""
    if planted:  # the effects are taken to be their own conditional means
        wrong = lambda effects, *rest: log_integrals(0 * effects, *rest)  # noqa: E731
        monkeypatch.setattr(part, "log_integrals", wrong)
    result = fit(model := mixed(PRIORS[kind]), 1000)
    terms, values = result.log_likelihood["y"][0], result.observed_data["y"].to_numpy()
    with pytest.raises(AssertionError, match="gap") if planted else nullcontext():
        for i, j in (2, 1), (3, 2), (9, 0):
            held = np.zeros(Y.shape, bool)
            held[i, j] = True
            refit = chain(pm.observe(model, {"y": np.where(held[SEEN], np.nan, values)}), 500)
            weights = np.exp(-terms.sel(cell=f"{i}: {Y.columns[j]}").to_numpy())
            estimate = 1 / weights.mean()
            draws = probability(i, j, predictors(refit)[:, i, j])
            assert_mean(draws, estimate, mcse(weights) * estimate**2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_on_a_map_agrees_with_refits():
    y, fold = patterned_counts(6, 300, seed=1), np.random.default_rng(0).permutation(108) % 12
    refits = 0
    for held in (fold.reshape(36, 3) == k for k in range(12)):
        draws = chain(bgm.mcar(y.mask(held), grid(6), expected=300), 300, tune=200)
        rates = 300 * np.exp(draws["effect"] + draws["intercept"][:, None])
        logp = stats.poisson.logpmf(y.to_numpy(), rates)
        refits += special.logsumexp(logp, axis=0, b=1 / len(logp))[held].sum()
    loo = az.loo(fit(bgm.mcar(y, grid(6), expected=300), 2000), pointwise=True)
    assert abs((loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) - refits) < 12
