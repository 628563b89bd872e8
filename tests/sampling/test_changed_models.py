"""A model that PyMC's own tools have changed is sampled and summarised as it now is, or refused."""

import copy
import pickle

import cloudpickle
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from pymc.model.transform.optimization import freeze_dims_and_data

import bgm_models as bgm
from bgm_models import priors
from custom_steps import GraphStep
from custom_steps.core import compat
from tests.examples import FACTORIES, TABLE
from tests.support import NUMPY, assert_mean, chain, quick_and_slow, run
from tests.variants import (
    COUNTS,
    COVARIATES,
    VARIANTS,
    assert_same_tables,
    fitted,
    on_map,
    short,
    summaries,
)

COPIES = {
    "frozen": freeze_dims_and_data,
    "cloned": copy.deepcopy,
    "pickled": lambda model: pickle.loads(cloudpickle.dumps(model)),
}
FIXABLE = {
    "ggm": ["mu"],
    "robust": ["mu"],
    "decomposable": ["mu", "tau", "rho"],
    "summary": ["tau"],
    "survey": ["mu"],
    "joint_ggm": ["mu", "difference_size", "difference_rate"],
    "joint regression": ["mu", "df"],
    "joint lasso": ["mu"],
    "latent_mixture": ["share", "marginal_variance"],
    "mcar": ["spatial_rho"],
    "matrix_normal_ggm": ["mu"],
    "matrix_dlm": ["missing"],
}
NOT_FIXABLE = ("graph", "precision", "difference", "correlation", "mu", "sigma", "level_width")
NOT_FIXABLE += ("effect", "intercept", "slope", "link", "smoothing", "variance", "departure")


def assert_same_draws(first, second, rtol=0.0):
    xr.testing.assert_allclose(
        *(compat.group(x, "posterior") for x in (first, second)), rtol=rtol, atol=rtol
    )


def last_draw(result, name):
    return result.posterior[name].to_numpy()[0, -1]


def started_part(model):
    [part], point = GraphStep.find_parts(model, 1), model.initial_point()
    part.start(point)
    return part, point


def predict(result, model):
    options = {"random_seed": 1, "progressbar": False, "compile_kwargs": {**NUMPY}}
    return pm.sample_posterior_predictive(result, model, **options).posterior_predictive["y"]


@pytest.mark.parametrize("way", quick_and_slow(COPIES, "frozen"))
@pytest.mark.parametrize("variant", quick_and_slow(VARIANTS, "mcar", "latent_mixture"))
def test_a_copy_gives_the_same_draws_and_summaries(variant, way):
    model, result = fitted(variant)
    other = short(COPIES[way](model))
    assert_same_draws(result, other)
    assert_same_tables(summaries(variant, result), summaries(variant, other))


@pytest.mark.parametrize("variant", quick_and_slow(VARIANTS, "ggm", "latent_ggm"))
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_find_map_is_refused(variant):
    with pytest.raises(bgm.InputError, match="find_mode"):
        pm.find_MAP(model=fitted(variant)[0], progressbar=False)


@pytest.mark.parametrize("variant", quick_and_slow(VARIANTS, "latent_mixture", "mcar"))
def test_each_variable_can_be_fixed_or_is_refused(variant):
    model, result = fitted(variant)
    for name in (rv.name for rv in model.free_RVs):
        fixed = pm.do(model, {name: last_draw(result, name)})
        if name in FIXABLE.get(variant, []):
            # To summaries, the value is as good as draws that all equal it.
            other = short(fixed)
            groups = compat.groups(other)
            draws = groups["constant_data"][name].broadcast_like(groups["posterior"]["draw"])
            groups["posterior"] = groups["posterior"].assign({name: draws.expand_dims(chain=[0])})
            if (variant, name) != ("decomposable", "mu"):  # which changes the estimator
                groups["constant_data"] = groups["constant_data"].drop_vars(name)
            same = compat.as_result(groups, {})
            assert_same_tables(summaries(variant, other), summaries(variant, same))
        elif name.endswith(NOT_FIXABLE):
            with pytest.raises(bgm.InputError):
                GraphStep(model=fixed)


@pytest.mark.parametrize("variant", ["ggm", "joint_ggm", "matrix_normal_ggm"])
def test_a_mean_fixed_at_nan_is_refused(variant):
    model, result = fitted(variant)
    with pytest.raises(bgm.InputError, match="'mu' was given a value that is not finite"):
        short(pm.do(model, {"mu": np.nan * last_draw(result, "mu")}))


def test_fixed_shares_decide_the_classes(tmp_path):
    labels = ["a", "b"] * 5 + [None] * 34
    model = bgm.latent_mixture(TABLE, labels, populations=["all"] * 44, new_site=False)
    for share, chosen in [([1.0, 0.0], "a"), ([0.0, 1.0], "b")]:
        fixed = pm.do(model, {"share": np.array([share])})
        part, point = started_part(fixed)
        part.step(point, False, np.random.default_rng(0))
        assert (part.likelihoods[0].rows.labels[10:] == np.argmax(share)).all()
        result = short(fixed)
        assert bgm.class_shares(result).tolist() == share
        assert (bgm.class_probabilities(result)[chosen][10:] == 1).all()
    assert "not learned: share" in bgm.report(result, tmp_path / "fit.html").read_text()
    with pytest.raises(bgm.InputError, match="sum to 1"):
        short(pm.do(model, {"share": np.array([[0.7, 0.7]])}))


def test_a_fixed_mean_gives_the_wishart_posterior_about_it():
    prior = priors.HyperInverseWishart(df=5, scale=np.eye(5), graph=nx.complete_graph(TABLE))
    result = run(pm.do(bgm.ggm(TABLE, prior, standardize=False), {"mu": np.full(5, 3.0)}), 500, 0)
    exact = (5 + 4 + 44) * np.linalg.inv(np.eye(5) + (TABLE - 3).T @ (TABLE - 3))
    draws = result.posterior["precision"].to_numpy()[0]
    assert_mean(draws, exact)
    assert np.allclose(bgm.precision_matrix(result), draws.mean(axis=0))


def test_a_fixed_tau_enters_the_exact_mean():
    prior = priors.HyperInverseWishart(df=5, scale="identity", graph=nx.complete_graph(TABLE))
    result = short(pm.do(bgm.ggm(TABLE, prior, standardize=False), {"tau": 30.0}))
    exact = (5 + 4 + 43) * np.linalg.inv(30 * np.eye(5) + 43 * TABLE.cov())
    assert np.allclose(bgm.precision_matrix(result, estimator="mixture"), exact)


def test_fixed_group_means_give_each_groups_scatter_about_them():
    means = np.array([[3.0] * 5, [8.0] * 5])
    model = bgm.joint_ggm(TABLE, ["a"] * 14 + ["b"] * 30, standardize=False)
    part, point = started_part(pm.do(model, {"mu": means}))
    counts, scatters = part.statistics(point, np.random.default_rng(0))
    parts = TABLE[:14] - 3, TABLE[14:] - 8
    assert counts.tolist() == [14, 30] and np.allclose(scatters, [x.T @ x for x in parts])


def test_a_fixed_spatial_rho_gives_the_wishart_posterior():
    """With next to no noise and no intercept, the effects are the data."""
    y, graph = (TABLE - TABLE.mean()).iloc[:, :3], nx.path_graph(44)
    prior = priors.Separable(priors.GWishart(graph=nx.complete_graph(y)))
    model = bgm.mcar(y, graph, prior, sd=1e-4, intercept_sd=1e-3)
    draws = chain(pm.do(model, {"spatial_rho": -0.6}), 500, sweeps=1, tune=20)
    borders = nx.to_numpy_array(graph)
    scatter = y.to_numpy().T @ (np.diag(borders.sum(axis=1)) + 0.6 * borders) @ y.to_numpy()
    assert_mean(draws["precision"], (3 + 2 + 44) * np.linalg.inv(np.eye(3) + scatter))


def test_fixed_gaps_of_a_series_count_as_data():
    model, result = fitted("matrix_dlm")
    values = last_draw(result, "missing") + 5
    fixed = pm.do(model, {"missing": values})
    assert np.allclose(bgm.impute(short(fixed)).cells["estimate"], values)
    filled = result.observed_data["y"].to_numpy()[:, 0].copy()
    filled[np.isnan(filled)] = values
    layers = [started_part(x)[0].layer for x in (fixed, FACTORIES["matrix_dlm"](filled))]
    errors = [(x.errors * x.scale)[:, 0] for x in layers]
    assert not layers[0].latent and np.allclose(*(x.T @ x for x in errors))


def test_fixed_block_scales_leave_the_bayes_factors_unknown():
    model = bgm.ggm(TABLE, priors.SpikeSlab(groups=list("aabbb")))
    table = bgm.edge_summary(short(pm.do(model, {"tau": np.full(3, 9.0)})))
    assert table["bayes_factor"].isna().all() and table["probability"].notna().all()


@pytest.mark.parametrize(
    ("name", "factor", "options"),
    [("exposure", 10, {"expected": 50}), ("covariates", -1, {"covariates": -COVARIATES})],
)
def test_new_data_on_a_map_give_the_model_that_was_built_from_them(name, factor, options):
    model = on_map()
    pm.set_data({name: factor * model[name].get_value()}, model=model)
    result, direct = short(model), short(built := on_map(**options))
    assert_same_draws(result, direct)
    assert_same_tables(summaries("mcar", result), summaries("mcar", direct))
    assert np.array_equal(predict(result, model), predict(direct, built))


@pytest.mark.parametrize(
    ("variant", "name", "change", "message"),
    [
        ("mcar", "exposure", np.zeros_like, "'0: mechanics' is impossible: its expected must be"),
        ("mcar", "observed", np.zeros_like, "settled when the model is built"),
        ("ggm", "column_scale", np.zeros_like, "column_scale of 'y' must be finite and above 0"),
        ("summary", "column_scale", np.negative, "must be finite and above 0"),
    ],
)
def test_impossible_data_are_refused(variant, name, change, message):
    model = VARIANTS[variant]()
    pm.set_data({name: change(model[name].get_value())}, model=model)
    with pytest.raises(bgm.InputError, match=message):
        short(model)


def test_a_new_scale_and_new_rows_leave_the_prior_its_first_covariance():
    prior = priors.HyperInverseWishart(df=5, scale="sample", graph=nx.complete_graph(TABLE))
    model, new = bgm.ggm(TABLE, prior), np.random.default_rng(0).normal(size=TABLE.shape)
    model = pm.do(pm.observe(model, {"y": new}), {"tau": 20.0})
    pm.set_data({"column_scale": np.full(5, 2.0)}, model=model)
    exact = (5 + 4 + 43) * np.linalg.inv(4 * 20 * TABLE.corr() + 43 * np.cov(new.T))
    result = run(model, 500, 0)
    assert np.allclose(bgm.precision_matrix(result, estimator="mixture"), exact)
    assert_mean(result.posterior["precision"].to_numpy()[0] / 4, exact)


@pytest.mark.parametrize("factory", quick_and_slow(FACTORIES, "ggm", "matrix_dlm"))
def test_new_observations_give_the_model_that_was_built_from_them(factory):
    """A column mirrored about its mean changes the graph's signs, and none of the priors."""
    table = TABLE - TABLE.groupby(TABLE.index % 2).transform("mean")
    direct = short(FACTORIES[factory](table * [1, 1, -1, 1, 1]))
    result = short(pm.observe(FACTORIES[factory](table), {"y": direct.observed_data["y"].values}))
    assert_same_draws(result, direct, rtol=1e-6)


def test_cells_of_a_map_can_be_held_out():
    model, result = fitted("mcar")
    values = result.observed_data["y"].to_numpy().copy()
    values[0] = np.nan
    held = short(pm.observe(model, {"y": values}))
    direct = short(on_map(y=COUNTS.mask(np.arange(COUNTS.size).reshape(COUNTS.shape) == 0)))
    assert_same_draws(held, direct)
    pd.testing.assert_frame_equal(bgm.impute(held).cells, bgm.impute(direct).cells)


def emptied(values):
    return np.where(np.arange(values.shape[-1]) == 0, np.nan, values)


@pytest.mark.parametrize(
    ("variant", "change", "message"),
    [
        ("ggm", lambda y: y[:-2], r"shape \(42, 5\), but the model has it as \(44, 5\)"),
        ("ggm", emptied, "'mechanics' has no values"),
        ("joint_ggm", lambda y: np.nan_to_num(y, nan=np.inf), "is infinite"),
        ("summary", np.negative, "positive semidefinite"),
        ("latent_ggm", lambda y: y + 1, "none of its column's levels"),
        ("latent_ggm", emptied, "'mechanics' is constant or empty"),
        ("mcar", lambda y: y + 0.5, "'0: mechanics' is impossible: counts must be whole"),
        ("matrix_normal_ggm", emptied, "0, 'mechanics' has no values"),
        ("matrix_dlm", np.nan_to_num, "missing in the new data or in the first"),
    ],
)
def test_impossible_observations_are_refused(variant, change, message):
    model = VARIANTS[variant]()
    [node] = model.observed_RVs
    changed = pm.observe(model, {node: change(model.rvs_to_values[node].eval(**NUMPY))})
    with pytest.raises(bgm.InputError, match=message):
        short(changed)


@pytest.mark.parametrize("variant", ["copula_ggm", "matrix_dlm"])
def test_predictions_do_not_start_from_replaced_data(variant):
    model, result = fitted(variant)
    changed = pm.observe(model, {"y": result.observed_data["y"].to_numpy() + 100})
    with pytest.raises(bgm.InputError, match=r"pm\.observe has replaced"):
        predict(result, changed)
    assert predict(result, model).mean() < 10


def cross_validated(path):
    path.select("cv")
    return path.summary()["cv"]


def test_a_path_is_scored_on_the_model_that_was_searched():
    model = bgm.ggm(TABLE, priors.SpikeSlab(groups=list("aabbb")))
    model = pm.do(model, {"tau": np.full(3, 9.0)})
    pm.set_data({"column_scale": np.full(5, 4.0)}, model=model)
    paths = [bgm.mode_path(model, [0.05, 0.2]) for _ in range(2)]
    paths.append(bgm.load(bgm.save(paths[0], "path.nc")))
    expected = cross_validated(paths[0])
    pm.set_data({"column_scale": np.ones(5)}, model=model)
    for path in paths[1:]:
        assert np.allclose(cross_validated(path), expected)


def test_a_frozen_model_has_the_same_evidence():
    model, graph = fitted("decomposable")[0], nx.complete_graph(TABLE)
    values = (bgm.marginal_likelihood(x, graph).value for x in (model, freeze_dims_and_data(model)))
    assert next(values) == next(values)


def test_the_evidence_about_a_fixed_mean_needs_complete_data():
    model = pm.do(fitted("ggm")[0], {"mu": np.zeros(5)})
    with pytest.raises(bgm.InputError, match="complete data"):
        bgm.marginal_likelihood(model, nx.complete_graph(TABLE))


def test_a_reordered_result_is_not_continued():
    model, result = fitted("ggm")
    other = result.isel(edge=slice(None, None, -1), missing_dims="ignore")
    with pytest.raises(bgm.InputError, match="reordered along 'edge'"):
        bgm.sample(model, resume=other)


@pytest.mark.parametrize(
    ("prior", "values"),
    [
        (priors.HyperInverseWishart(), {"tau": -1.0}),
        (priors.HyperInverseWishart(), {"rho": 2.0}),
        (priors.SpikeSlab(groups=list("aabbb")), {"tau": np.zeros(3)}),
    ],
)
def test_a_scale_fixed_outside_its_range_is_refused(prior, values):
    with pytest.raises(bgm.InputError, match="above 0"):
        short(pm.do(bgm.ggm(TABLE, prior), values))
