"""With no prior named, a map's answer is right, and depends on no arbitrary choice."""

from contextlib import nullcontext
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from bgm_models.description import description_of, graphs_of
from custom_steps.spatial.updates.base import FieldUpdate
from tests.meanings import asked, fit
from tests.spatial.examples import counts, grid, patterned_counts, slab_by_rejection
from tests.support import NUMPY, assert_mean, chain, mcse, quick_and_slow

KINDS = ["Separable", "Heterogeneous"]
SCORES, GRID = np.log(patterned_counts(5, 300, seed=0) / 300), grid(5)


def test_a_map_without_any_pattern_is_flat():
    result = fit(bgm.mcar(counts(8, [60, 60, 60]), grid(8), expected=60), 1000)
    assert np.log(bgm.area_summary(result)["estimate"]).std() < 0.025


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_noise_of_every_family_is_flat_and_a_default_run_converges(kind, recwarn):
    rng, y = np.random.default_rng(1), counts(8, [60])
    y = y.assign(b=rng.binomial(240, 0.5, 64), c=rng.normal(5000, 130, 64))
    sizes = {"expected": {"a": 60}, "trials": {"b": 240}, "sd": {"c": 130}}
    model = bgm.mcar(y, grid(8), getattr(priors, kind)(), **sizes)
    result = bgm.sample(model, cores=1, random_seed=1, progressbar=False)
    spreads = bgm.area_summary(result).groupby("response")[["estimate", "raw"]].std()
    assert (spreads["estimate"] < 0.3 * spreads["raw"]).all()
    assert not [x for x in recwarn if x.category is bgm.ConvergenceWarning]
    assert "present" not in set(bgm.edge_summary(result)["evidence"])


def test_a_hot_spot_stays():
    y = counts(8, [60, 60, 60])
    y.loc["area 3-3", "a"] = 240
    risks = bgm.area_summary(fit(bgm.mcar(y, grid(8), expected=60))).set_index(["response", "area"])
    assert risks.loc[("a", "area 3-3"), "lower"] > 2


def assert_same_edges(first, second):
    assert_mean(first, second.mean(axis=0), mcse(second))


@pytest.mark.parametrize("kind", quick_and_slow(KINDS, "Separable"))
def test_the_order_of_the_responses_decides_no_edge(kind):
    y, prior = patterned_counts(8, 300, seed=0), getattr(priors, kind)()
    a, b = (
        chain(bgm.mcar(y[list(order)], grid(8), prior, expected=300), 1500)["graph"]
        for order in ("abc", "cab")
    )
    assert_same_edges(a, b[:, [2, 0, 1]])
    assert np.abs(a.mean(axis=0) - b.mean(axis=0)[[2, 0, 1]]).max() < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_reversing_a_response_decides_no_edge(kind):
    rng = np.random.default_rng(1)
    y = pd.DataFrame(rng.normal(size=(25, 4)) + rng.normal(size=(25, 1)), list(GRID))
    a, b = (
        chain(bgm.mcar(x, GRID, getattr(priors, kind)(), sd=0.3), 3000)["graph"]
        for x in (y, y * [1, -1, 1, -1])
    )
    assert_same_edges(a, b)


@pytest.mark.parametrize("kind", quick_and_slow(KINDS, "Separable"))
def test_a_normal_response_in_other_units_gives_the_same_draws(kind):
    factors, shifts = np.array([1e6, 1e-5, 1]), np.array([3e7, 0, -273])
    options = {"prior": getattr(priors, kind)(), "covariates": np.arange(25.0) % 3}
    plain, other = (
        chain(bgm.mcar(y, GRID, sd=dict(zip("abc", sd, strict=True)), **options), 10, tune=5)
        for y, sd in [(SCORES, [0.06] * 3), (SCORES * factors + shifts, 0.06 * factors)]
    )
    assert np.array_equal(plain["graph"], other["graph"])
    other["intercept"] -= shifts
    for name in "effect", "intercept", "slope", "node_scale":
        np.testing.assert_allclose(other[name] / factors, plain[name], atol=1e-6)


def test_a_normal_value_half_below_its_mean_is_no_empty_count():
    y = pd.DataFrame({"a": [0, 1, 0, 1.0], "b": [3, 1, 2, 7.0]})
    assert np.isfinite(chain(bgm.mcar(y, nx.path_graph(4), sd=1), 3, tune=0)["effect"]).all()


def test_a_given_intercept_sd_is_in_the_responses_units_and_about_zero():
    build = partial(bgm.mcar, 1000 + 50 * SCORES, GRID, sd=3, intercept_sd=10)
    model, said = build(as_given=True), asked(build)
    point = model.initial_point() | {"intercept": np.array([1.0, 2, 3])}
    logp = model.compile_logp(model["intercept"], **NUMPY)(point)
    assert logp == pytest.approx(stats.norm(0, 10).logpdf([1, 2, 3]).sum())
    assert "intercept_sd=10 expects predictors near 0" in said


def test_only_a_prior_with_a_fixed_scale_is_asked_about_units():
    build = partial(bgm.mcar, 1e4 * SCORES, GRID, sd=600)
    for prior in priors.GWishart(), priors.Multifold(), priors.Heterogeneous(reference="a"):
        assert "vary by about 1" in asked(partial(build, prior))
    for prior in None, priors.GWishart(scale="learned"), priors.Heterogeneous():
        assert "effect" in build(prior).named_vars


def test_the_prior_is_settled_and_recorded():
    def records(prior):
        model = bgm.mcar(SCORES, GRID, prior, sd=1)
        return [description_of(model).prior, graphs_of(model)[""].prior]

    assert records(None) == records(priors.Separable(priors.AdaptiveSlab()))
    assert records(None)[1]["smallest"] == 1.8 / 5
    assert records(priors.GWishart()) == records(priors.Separable(priors.GWishart()))
    by_name, by_position = (records(priors.Heterogeneous(reference=x)) for x in ("b", 1))
    assert by_name == by_position and by_name[0]["reference"] == "b"
    assert by_name[1]["class"] == "GWishart"
    for wrong in "d", 3, -1:
        with pytest.raises(bgm.InputError, match=r"reference must be .*'a'"):
            records(priors.Heterogeneous(reference=wrong))
    with pytest.raises(bgm.InputError, match=r"with a reference takes priors.GWishart\(\)"):
        priors.Heterogeneous(priors.AdaptiveSlab(), reference=0)


@pytest.mark.filterwarnings("ignore::bgm_models.ApproximationWarning")
def test_prior_draws_have_the_responses_units():
    model = bgm.mcar(1e4 + 1e3 * SCORES, GRID, sd=60)
    draws = pm.sample_prior_predictive(40, model, random_seed=1, compile_kwargs={**NUMPY})
    assert 1e2 < np.median(np.abs(draws.prior_predictive["y"] - 1e4)) < 1e4


SMALL = pd.DataFrame({"a": [103, 96, 101, 99.0], "b": [0.3, -0.2, 0.3, -0.4]})
ERRORS, COMPLETE, X = np.array([2, 0.2]), nx.complete_graph(4), np.array([-1.0, -1, 1, 1])


def weighted_prior_draws(kind):
    """Return posterior means and their errors, with the effects and coefficients integrated out."""
    rng, spread = np.random.default_rng(1), np.hypot(SMALL.std(ddof=0).to_numpy(), ERRORS)
    scaled, size = slab_by_rejection(2, 0.4, 0.5, 300_000, rng)
    scales, adjacency = rng.uniform(0, 10 * spread, (len(size), 2)), nx.to_numpy_array(COMPLETE)
    if kind == "Separable":
        spatial = 3 * np.eye(4) - rng.uniform(-1, 1, (len(size), 1, 1)) * adjacency
    else:
        spatial = stats.wishart(27, (3 * np.eye(4) - 0.95 * adjacency) / 22).rvs(len(size), rng)
    responses = np.linalg.inv(scaled) * scales[:, None] * scales[..., None]
    covariance = np.einsum("djk,dab->djakb", responses, np.linalg.inv(spatial)).reshape(-1, 8, 8)
    covariance += np.kron(np.diag(100 * spread**2), 1 + np.outer(X, X) / X.var(ddof=1))
    covariance += np.kron(np.diag(ERRORS**2), np.eye(4))
    y = (SMALL - SMALL.mean()).to_numpy().T.ravel()
    logp = -(np.linalg.slogdet(covariance)[1] + np.linalg.solve(covariance, y) @ y) / 2
    weights = np.exp(logp - logp.max())[:, None]
    weights /= weights.sum()
    values = np.c_[scaled[:, 0, 1] != 0, scaled[:, 0, 1], size, np.log(scales)]
    values = np.c_[values, spatial[:, 0, 1]]
    mean = np.sum(weights * values, axis=0)
    return mean, np.sqrt(np.sum((weights * (values - mean)) ** 2, axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("planted", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_posterior_matches_importance_sampling(kind, planted, monkeypatch):
    if planted:  # the node scales stay behind as the effects are rescaled
        monkeypatch.setattr(FieldUpdate, "store_node_scales", lambda *_: None)
    sd = dict(zip("ab", ERRORS, strict=True))
    draws = chain(bgm.mcar(SMALL, COMPLETE, getattr(priors, kind)(), sd=sd, covariates=X), 6000)
    scales = draws["node_scale"]
    border = -draws["spatial_rho"] if kind == "Separable" else draws["spatial_precision"][:, 4]
    entry = draws["precision"][:, 0, 1] * scales.prod(axis=1)
    values = np.c_[draws["graph"], entry, draws["edge_size"], np.log(scales), border]
    with pytest.raises(AssertionError, match="gap") if planted else nullcontext():
        assert_mean(values, *weighted_prior_draws(kind))
