import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from tests.support import NUMPY, POSTERIORS, assert_mean, assert_reference, chain, run

CHAIN = bgm.datasets.true_precision("tridiagonal", 5)
BROKEN = CHAIN * (1 - np.fliplr(np.eye(5, k=3)))  # without the edge 0 - 1
FULL = bgm.datasets.simulate(np.array([CHAIN, BROKEN]), 500, random_seed=1).iloc[:800]
FULL = FULL.assign(group=FULL["group"].map({0: "men", 1: "women"}))
FULL[2] = 100 * FULL[2] + 7
GAPS = np.random.default_rng(1).random(FULL.shape) < [0.1] * 5 + [0]
DATA = FULL.mask(GAPS)


@pytest.fixture(scope="module")
def model():
    return bgm.joint_ggm(DATA, "group", priors.FusedLasso())


@pytest.fixture(scope="module")
def results(model):
    mode, quiet = bgm.find_mode(model), {"progressbar": False, "cores": 1}
    draws = bgm.sample(model, chains=2, draws=400, initvals=mode.initvals, random_seed=1, **quiet)
    return {"mode": mode, "draws": draws}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fused", "group"])
def test_reference_posteriors(name):
    case, kind = POSTERIORS[f"joint_{name}"], getattr(priors, f"{name.title()}Lasso")
    prior = kind(1, 1, 1, 0.3, "double", (1, 3), (1, 3))
    model = bgm.joint_ggm(np.vstack(case["data"]), np.repeat([0, 1], 25), prior, standardize=False)
    posterior = run(model, draws=12_000, graph_step={"sweeps": 5}).posterior.isel(chain=0)
    for variable, key in [("graph", "edges"), ("difference", "differences"), ("precision",) * 2]:
        assert_reference(posterior[variable], case["posterior"][key])


@pytest.mark.slow
@pytest.mark.parametrize("which", ["mode", "draws"])
def test_shared_and_differential_edges_are_told_apart(results, which):
    result = results[which]
    table = bgm.differential_edges(result)
    assert table["kind"].to_dict() == {"0 -- 1": "differential"} | {
        f"{i} -- {i + 1}": "shared" for i in (1, 2, 3)
    }
    by_group = table.loc["0 -- 1", ["partial_correlation[men]", "partial_correlation[women]"]]
    assert by_group.tolist() == pytest.approx([-0.45, 0], abs=4 / np.sqrt(300))
    assert bgm.edge_probabilities(result, "difference").loc[0, 1] > 0.9
    variance = bgm.covariance_matrix(result, "women").loc[2, 2]
    assert variance == pytest.approx(1e4 * np.linalg.inv(BROKEN)[2, 2], rel=4 * np.sqrt(2 / 300))
    assert "1 differential" in bgm.plots.differences(result).axes[0].get_title()
    assert "<th>In women" in bgm.report(result, "groups.html").read_text()
    with pytest.raises(bgm.InputError, match="one of 'men', 'women'"):
        bgm.precision_matrix(result)


@pytest.mark.parametrize("which", ["mode", "draws"])
def test_imputed_intervals_cover_the_truth(results, which):
    cells = bgm.impute(results[which], interval=0.8).cells
    truth = FULL.to_numpy()[cells["row"], cells["column"]]
    assert len(cells) == GAPS.sum()
    assert_mean((cells["lower"] <= truth) & (truth <= cells["upper"]), 0.8)


def test_likelihoods_and_predictions_use_each_rows_group(model, results):
    result, row = results["draws"], FULL.index[~GAPS.any(axis=1)][-1]
    draw = result.posterior.isel(chain=0, draw=0).sel(group="women")
    scale = result.constant_data["column_scale"].to_numpy()
    normal = stats.multivariate_normal(
        draw["mu"], np.linalg.inv(draw["precision"]) * np.outer(scale, scale)
    )
    assert float(result.log_likelihood["y"][0, 0, row]) == pytest.approx(
        normal.logpdf(FULL.iloc[row, :5].astype(float))
    )
    assert az.loo(result, pointwise=True).pareto_k.max() < 0.7
    few = result.isel(draw=slice(20), missing_dims="ignore")
    new = pm.sample_posterior_predictive(
        few, model, random_seed=1, progressbar=False, compile_kwargs={**NUMPY}
    )
    products = new.posterior_predictive["y"].sel(node=[0, 1]).prod("node").mean(["chain", "draw"])
    assert products[:500].mean() < -0.5 < products[500:].mean()
    assert np.isfinite(model.compile_fn(model.logp(), **NUMPY)(results["mode"].initvals))
    assert ("precision", "y") in pm.model_to_networkx(model).edges


def test_groups_may_be_given_in_any_form():
    model = bgm.joint_ggm(DATA, "group")
    variables, expected = DATA.drop(columns="group"), chain(model, 2, tune=0)["precision"]
    for groups in (
        DATA["group"].iloc[::-1],
        " " + DATA["group"].to_numpy(),
        (DATA["group"] == "women") * 1.0,
    ):
        assert (chain(bgm.joint_ggm(variables, groups), 2, tune=0)["precision"] == expected).all()
    backwards = pd.Categorical(DATA["group"], ["women", "unseen", "men"])
    assert bgm.joint_ggm(variables, backwards).coords["group"] == ("women", "men")


def test_a_group_of_two_rows_an_empty_row_and_more_columns_than_rows():
    data = bgm.datasets.simulate(np.eye(12), 10, random_seed=1).reindex(range(11))
    model = bgm.joint_ggm(data, [0] * 4 + [1] * 4 + [2] * 2 + [None], priors.FusedLasso())
    assert np.linalg.eigvalsh(chain(model, 50)["precision"]).min() > 0
    assert bgm.impute(bgm.find_mode(model)).filled.shape == (11, 12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bgm.joint_ggm(DATA, "sex"), "must name one column"),
        (lambda: bgm.joint_ggm(DATA[[0, 1]], [0, 1]), "800 rows"),
        (lambda: bgm.joint_ggm(DATA[[0, 1]], DATA["group"].iloc[1:]), "lacks 0"),
        (lambda: bgm.joint_ggm(FULL[[0, 1]], [None] + [0, 1] * 399 + [0]), "Rows 0 have no group"),
        (lambda: bgm.joint_ggm(FULL[[0, 1]], ["a"] * 800), "only the group 'a'"),
        (lambda: bgm.joint_ggm(FULL[[0, 1]], ["a"] * 799 + ["b"]), "'b' has one row"),
        (lambda: bgm.joint_ggm(DATA.assign(x=FULL[0].head(99) ** 2), "group"), "no value for 'x'"),
        (lambda: bgm.joint_ggm(DATA, DATA["group"]), "constant within a group: 'group'"),
        (lambda: bgm.joint_ggm(DATA, DATA["group"], as_given=True), "'group' does not vary"),
        (lambda: bgm.joint_ggm(DATA, "group", priors.GWishart()), "FusedLasso"),
        (lambda: bgm.ggm(DATA, priors.FusedLasso()), "GWishart"),
        (lambda: priors.FusedLasso(selection="triple"), "'double'"),
        (lambda: priors.FusedLasso(edge_rate=0.1), "pair"),
        (lambda: priors.GroupLasso(selection=None, edge_rate=(1, 1)), "no part"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(bgm.InputError, match=message):
        call()
