"""The sampler of a map over time, against dense formulas that are written out here."""

import json
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bgm_models as bgm
from bgm_models import priors
from custom_steps import GraphStep
from custom_steps.spatial.cells_part import make_cells
from custom_steps.spatial.distributions.responses import draw_responses
from custom_steps.spatial.over_time import carrying, update
from tests.spatial.examples import slab_by_rejection
from tests.support import REFERENCE, assert_mean, chain, quick_and_slow, stack

BORDERS, YEARS = nx.Graph([(0, 1), (1, 2)]), np.array([2001, 2002, 2004])
BORDERS.add_node(3)  # an island
C, TIMES, RATE, DF, SD, STEP = nx.to_numpy_array(BORDERS), YEARS - 2001, 0.4, 8, 0.5, 0.3
PAIRS = pd.MultiIndex.from_product([range(4), YEARS], names=["area", "year"])
X = pd.Series(np.sin(np.arange(12.0)), PAIRS, name="x") - np.sin(np.arange(12.0)).mean()
FAMILY, EXPOSURE = np.array([1, 2, 0]), np.array([8, 0.5, 3])
Y = pd.DataFrame(
    {
        "a": [1, 2, 2, 5, 4, 7, 6, np.nan, 8, 3, 1, 4],
        "b": [-0.9, -0.4, 0, 0.3, 0.6, 1, 0.2, 0.9, 1.4, 0, -1, 0.2],
        "c": [1, 4, 2, 3, 3, 6, 2, 5, 3, 0, 2, 4],
    },
    PAIRS,
)
WISHART = priors.GWishart(DF, graph=priors.Bernoulli(RATE))
SLAB = priors.AdaptiveSlab(priors.Bernoulli(RATE), smallest=0.1)
PRIORS = {
    "slab": (priors.Leroux(SLAB), 2),
    "wishart": (priors.Separable(WISHART), 3),
    "one response": (priors.Leroux(), 1),
}
pytestmark = pytest.mark.filterwarnings("ignore:The map falls into")


@pytest.fixture(autouse=True)
def _large_steps(monkeypatch):
    monkeypatch.setattr(sys.modules["bgm_models.spatial.mcar"], "STEP", STEP / SD)


def tiny(prior, p):
    exposures = {
        "trials": {"a": 8},
        "sd": {"b": 0.5} if p > 1 else None,
        "expected": {"c": 3} if p > 2 else None,
    }
    options = {"time": "year", "covariates": X, "intercept_sd": SD, "as_given": True}
    return bgm.mcar(Y.iloc[:, :p], BORDERS, prior, **exposures, **options)


def spatial(rho, leroux):
    degrees = np.diag(C.sum(axis=0))
    return (
        rho * (degrees - C) + (1 - rho) * np.eye(4)
        if leroux
        else np.maximum(degrees, np.eye(4)) - rho * C
    )


def dense_precision(x, leroux):
    in_time = x["lasting_share"] + (1 - x["lasting_share"]) * x["persistence"] ** np.abs(
        TIMES[:, None] - TIMES
    )
    return np.kron(
        np.kron(spatial(x["spatial_rho"], leroux), np.linalg.inv(in_time)), x["precision"]
    )


def geweke(kind, draws):
    """Alternate new effects and responses with one step."""
    (prior, p), rng = PRIORS[kind], np.random.default_rng(2)
    step = GraphStep(model=(model := tiny(prior, p)), rng=1)
    points, [part] = [step.step(model.initial_point())[0]], step.parts
    part.warming, family, exposure = 0, FAMILY[:p], EXPOSURE[:p]
    for draw in range(draws):
        step.tune, point = draw < 100, dict(points[-1])
        root = np.linalg.cholesky(dense_precision(point, prior.leroux))
        point["effect"] = np.linalg.solve(root.T, rng.standard_normal(12 * p)).reshape(4, 3, p)
        predictor = (point["effect"] + point["intercept"]).reshape(12, p) + np.outer(
            X, point["slope"]
        )
        values = draw_responses(predictor, family, exposure, rng)
        part.cells = make_cells(
            np.where(rng.random((12, p)) < 0.2, np.nan, values), family, exposure
        )
        point = step.step(point)[0]
        effects = point["effect"].ravel()
        points[-1] = point | {"squares": effects @ dense_precision(point, prior.leroux) @ effects}
        points.append(point)
    return stack(points[100:-1]), part


def check_joint(kind, draws=2000):
    (x, part), (prior, p) = geweke(kind, draws), PRIORS[kind]
    gaps, lowest = np.diff(TIMES)[:, None], 0 if prior.leroux else -1
    steps = (np.diff(x["intercept"], axis=1) - gaps * x["drift"][:, None]) / np.sqrt(gaps)
    normals = [
        x["intercept"][:, 0] / SD,
        x["slope"] * X.std() / SD,
        x["drift"] / STEP,
        steps / x["step_sd"][:, None],
    ]
    uniforms = [*map(special.ndtr, normals), stats.halfnorm.cdf(x["step_sd"] / STEP)]
    uniforms += [x["persistence"], x["lasting_share"], (x["spatial_rho"] - lowest) / (1 - lowest)]
    if kind == "wishart":
        assert_mean(x["graph"], RATE)
        uniforms.append(
            stats.chi2.cdf(np.einsum("djj->d", x["precision"]), p * DF + 2 * x["graph"].sum(1))
        )
    else:
        uniforms.append(x["node_scale"] / part.field.response.scale_bounds()[1])
        unitless = x["precision"] * x["node_scale"][:, None] * x["node_scale"][..., None]
        exact = slab_by_rejection(p, 0.1, RATE, 100_000, np.random.default_rng(1))[0]
        for ours, theirs in (unitless**2, exact**2), (unitless != 0, exact != 0):
            assert_mean(ours, theirs.mean(axis=0), theirs.std(axis=0) / len(theirs) ** 0.5)
    uniforms = np.hstack([each.reshape(len(each), -1) for each in uniforms])
    assert_mean(x["squares"], 12 * p)
    assert_mean(np.c_[uniforms, uniforms**2], np.repeat([1 / 2, 1 / 3], uniforms.shape[1]))


@pytest.mark.parametrize("kind", quick_and_slow(PRIORS))
def test_the_joint_distribution_is_kept(kind):
    check_joint(kind)


@pytest.mark.slow
def test_a_lost_jacobian_is_seen(monkeypatch):
    right = carrying.Standardised.under

    def wrong(self, field):
        effects, logp = right(self, field)
        return effects, logp + np.linalg.slogdet(field.correlations())[1] / 2

    monkeypatch.setattr(update.Standardised, "under", wrong)
    with pytest.raises(AssertionError, match="gap"):
        check_joint("one response", 800)


@pytest.mark.parametrize("prior", [priors.Leroux(WISHART), priors.Separable(WISHART)])
def test_the_log_density_is_that_of_the_dense_precision(prior):
    model = tiny(prior, 2)
    x = {name: draws[-1] for name, draws in chain(model, 3, tune=0).items()}
    logp = model.compile_logp([model["effect"]], mode="FAST_COMPILE")
    dense = stats.Covariance.from_precision(dense_precision(x, prior.leroux))
    expected = stats.multivariate_normal(cov=dense).logpdf(x["effect"].ravel())
    assert logp({rv.name: x[rv.name] for rv in model.free_RVs}) == pytest.approx(expected)


def check_posterior(draws):
    nuts = json.loads((REFERENCE / "map_over_time.json").read_text())
    ours = chain(tiny(priors.Leroux(WISHART), 2), draws)
    assert_mean(ours["graph"], *nuts["edge"])
    for edge, means in enumerate(nuts["by_graph"]):
        for name, theirs in means.items():
            assert_mean(ours[name][ours["graph"][:, 0] == edge], *np.array(theirs))


def test_the_posterior_is_that_of_nuts_on_each_graph():
    check_posterior(2000)


@pytest.mark.slow
def test_effects_that_are_carried_wrongly_are_seen(monkeypatch):
    monkeypatch.setattr(update, "to_other_rho", lambda effects, *rest: (effects / 2, 0.0))
    with pytest.raises(AssertionError, match="gap"):
        check_posterior(600)
