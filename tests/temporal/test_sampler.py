"""The sampler of the vector autoregression, against dense Gaussians written out here."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from custom_steps import DecomposableGraph, Graph, GraphStep, HyperInverseWishart
from custom_steps.core.parameters import ScaleParameter, Shares
from custom_steps.core.wiring import gibbs_variable
from custom_steps.spike_slab.adaptive import AdaptiveSlab
from custom_steps.spike_slab.distributions import SlabGraph
from custom_steps.temporal import mirror, part, people
from custom_steps.temporal.distributions import (
    Autoregression,
    Lags,
    PersonMeans,
    Wishart,
    ZeroSumNormal,
)
from custom_steps.temporal.series import Dynamics, Series
from tests.support import assert_mean, chain, stack

# Each person has a run of four moments, of which the third is missed, and a run of one.
STEPS, FIRST, LENGTH = np.array([0, 1, 3, 4]), np.array([1, 0, 0, 1]), 5
X = np.array([[-1.0, 0.5], [-0.3, -1], [0.4, 0.2], [1, 1]])
SCALE, UNIT, WEIGHTS = np.array([2.0, 0.5]), np.array([1.5, 0.4]), np.array([4.0, 2, 1])
Y = SCALE * np.array(
    [
        [1.2, 0.9],
        [1.6, np.nan],
        [0.3, 1.1],
        [0.8, 0.4],
        [-1.4, -0.2],
        [-0.7, -1.5],
        [0.2, -0.6],
        [np.nan, -0.9],
    ]
)


def schedule(count):
    return np.vstack([np.c_[[i] * 4, LENGTH * i + STEPS, FIRST] for i in range(count)])


def conjugate(prefix):
    graph = DecomposableGraph(prefix + "graph", [0.5])
    return HyperInverseWishart(prefix + "precision", graph, df=6, base=6 * np.eye(2))


def slab(prefix):
    """Return a prior whose nodes' scales are uniform from 0.5 to 1.5."""
    scales = ScaleParameter(prefix + "node_scale", [0.5, 0.5], [1.5, 1.5], [1.0, 1.0])
    given = 0.2, WEIGHTS / WEIGHTS.sum(), 0.5, np.ones(2, np.int8)
    return AdaptiveSlab(prefix + "precision", SlabGraph(prefix + "graph", [0.5]), scales, *given)


def tiny_model(count, between=conjugate):
    with pm.Model() as model:
        precision, first = conjugate(""), Wishart("first_precision", 7, 7 * np.eye(2))
        slab = ScaleParameter("lag_size", 0.1, 0.7, 0.4), Shares("lag_share", WEIGHTS)
        lags = Lags("lags", Graph("lag_graph", np.full(2, 0.5)), *slab, np.full(2, 0.4))
        mu = gibbs_variable(pm.Normal, "mu", 0.2 * SCALE, 0.5 * SCALE)
        slope = gibbs_variable(pm.Normal, "slope", 0.1 * SCALE, 0.3 * SCALE, shape=(2, 2))
        own = [lags[None], np.zeros((1, 2)), mu[None], np.zeros((1, 2))]
        if count > 1:
            spreads = {
                "lag_spread": (0.2, (2, 2)),
                "scale_spread": (0.3, 2),
                "trend_spread": (0.4, 2),
            }
            a, b, c = (
                gibbs_variable(pm.HalfNormal, k, x[0], shape=x[1]) for k, x in spreads.items()
            )
            own = [
                gibbs_variable(pm.StudentT, "own_lags", 8, mu=lags, sigma=a, shape=(count, 2, 2)),
                ZeroSumNormal("log_scales", b, np.ones(count)),
                PersonMeans("means", mu, between("between_"), UNIT, np.ones(count)),
                gibbs_variable(pm.Normal, "trends", 0, c, shape=(count, 2)),
            ]
        data = SCALE, np.tile(X, (count, 1)), schedule(count), np.zeros((4 * count, 2))
        y = pt.constant(np.resize(Y, (4 * count, 2)))
        Autoregression("y", first, precision, *own, slope, *data, observed=y)
    return model


def prior_draws(n, count, rng):
    """Draw the prior of `tiny_model`, without the package."""

    def precision():
        edge = rng.random(n) < 0.5
        full = stats.wishart(7, np.eye(2) / 6).rvs(n, rng)
        return edge[:, None], np.where(
            edge[:, None, None], full, rng.chisquare(6, (n, 2, 1)) / 6 * np.eye(2)
        )

    x = dict(zip(["graph", "precision"], precision(), strict=True))
    x["first_precision"] = stats.wishart(7, np.eye(2) / 7).rvs(n, rng)
    x["lag_graph"], x["lag_size"] = rng.random((n, 2)) < 0.5, rng.uniform(0.1, 0.7, n)
    x["lag_share"] = rng.dirichlet(WEIGHTS, n)
    which = (rng.random((n, 2, 1)) > x["lag_share"].cumsum(1)[:, None]).sum(-1)
    size = x["lag_size"][:, None] * (0.7 / x["lag_size"][:, None]) ** (which / 2)
    x["lags"] = rng.normal(0, 0.4, (n, 2, 1)) * np.eye(2)
    entries = rng.choice([-1, 1], (n, 2)) * rng.normal(size, size * (0.4 + 0.05 * which))
    x["lags"][:, [0, 1], [1, 0]] = entries * x["lag_graph"]
    x["mu"] = SCALE * rng.normal(0.2, 0.5, (n, 2))
    x["slope"] = SCALE * rng.normal(0.1, 0.3, (n, 2, 2))
    if count > 1:
        x["between_graph"], x["between_precision"] = precision()
        roots = np.linalg.cholesky(np.linalg.inv(x["between_precision"]))
        x["means"] = x["mu"][:, None] + UNIT * (rng.normal(size=(n, count, 2)) @ roots.mT)
        x["lag_spread"] = np.abs(rng.normal(0, 0.2, (n, 2, 2)))
        x["scale_spread"], x["trend_spread"] = (
            np.abs(rng.normal(0, sd, (n, 2))) for sd in (0.3, 0.4)
        )
        x["own_lags"] = x["lags"][:, None] + x["lag_spread"][:, None] * rng.standard_t(
            8, (n, count, 2, 2)
        )
        free = rng.normal(0, x["scale_spread"][:, None], (n, count, 2))
        x["log_scales"] = free - free.mean(axis=1, keepdims=True)
        x["trends"] = rng.normal(0, x["trend_spread"][:, None], (n, count, 2))
    return x


def moments(x, i):
    """Return the mean and the covariance of a person's eight cells, for each of some draws."""
    n, several = len(x["mu"]), "means" in x
    lags, scales = (
        (x["own_lags"][:, i], np.exp(x["log_scales"][:, i]))
        if several
        else (x["lags"], np.ones((n, 2)))
    )
    mean = (x["means"][:, i] if several else x["mu"])[:, None] + X @ x["slope"]
    mean += SCALE * X[:, :1] * x["trends"][:, i, None] if several else 0
    system, noise = np.tile(np.eye(2 * LENGTH), (n, 1, 1)), np.zeros((n, 2 * LENGTH, 2 * LENGTH))
    for t in range(LENGTH):
        at, first = slice(2 * t, 2 * t + 2), t in (0, 4)
        own = np.linalg.inv(x["first_precision" if first else "precision"])
        noise[:, at, at] = own * scales[:, None] * scales[..., None]
        if not first:
            system[:, at, 2 * t - 2 : 2 * t] = -lags.mT
    rows = (
        np.linalg.inv(system)[:, np.ravel(2 * STEPS[:, None] + [0, 1])] * np.tile(SCALE, 4)[:, None]
    )
    return mean.reshape(n, 8), rows @ noise @ rows.mT


def log_likelihood(x, count):
    total = 0
    for i, cells in enumerate(Y.reshape(2, 8)[:count]):
        (mean, covariance), seen = moments(x, i), ~np.isnan(cells)
        root = np.linalg.cholesky(covariance[:, seen][..., seen])
        z = np.linalg.solve(root, (cells - mean)[:, seen, None])[..., 0]
        total += (stats.norm.logpdf(z) - np.log(np.diagonal(root, axis1=1, axis2=2))).sum(axis=1)
    return total


def features(x, names):
    """Return the draws of some variables and of their squares, side by side."""
    values = np.hstack([np.reshape(x[name], (len(x["mu"]), -1)) for name in names]).astype(float)
    return np.c_[np.arcsinh(values), np.arcsinh(values) ** 2]  # whose tails are light


def test_the_log_density_is_that_of_a_dense_gaussian():
    model, x = tiny_model(2), prior_draws(3, 2, np.random.default_rng(0))
    logp = model.compile_logp([model["y"]], mode="FAST_COMPILE")
    points = [{k: np.asarray(v[at], model[k].dtype) for k, v in x.items()} for at in range(3)]
    np.testing.assert_allclose(list(map(logp, points)), log_likelihood(x, 2))


def test_missing_cells_have_the_dense_gaussians_conditional():
    x, rng = prior_draws(2, 2, np.random.default_rng(3)), np.random.default_rng(1)
    names = "first_precision", "precision", "own_lags", "log_scales", "means", "trends", "slope"
    dynamics, y = Dynamics.of(*(x[name][0] for name in names), SCALE), Y.copy()
    y[[2, 5, 6], [0, 1, 0]] = np.nan
    series = Series(y / SCALE, np.tile(X, (2, 1)), schedule(2))
    blocks = dynamics.blocks()
    draws = np.array(
        [series.draw_missing(dynamics, blocks, rng)[series.places] for _ in range(4000)]
    )
    for i, cells in enumerate(y.reshape(2, 8)):
        (mean, covariance), gaps = (each[0] for each in moments(x, i)), np.isnan(cells)
        spread = np.linalg.inv((precision := np.linalg.inv(covariance))[np.ix_(gaps, gaps)])
        centre = mean[gaps] - spread @ precision[np.ix_(gaps, ~gaps)] @ (cells - mean)[~gaps]
        errors = (SCALE * draws).reshape(-1, 2, 8)[:, i, gaps] - centre
        assert_mean(errors, 0)
        assert_mean(errors[:, None] * errors[..., None], spread)


@pytest.fixture
def eager(monkeypatch):
    """Have the move between the signs tried often."""
    monkeypatch.setattr(mirror, "EAGERNESS", 10)
    monkeypatch.setattr(mirror, "MOST_OFTEN", 0.2)


def check_posterior(count, draws):
    x = prior_draws(100_000 * count, count, np.random.default_rng(0))
    weights, values = special.softmax(log_likelihood(x, count)), features(x, x)
    expected = weights @ values
    error = np.sqrt(weights**2 @ (values - expected) ** 2)
    assert_mean(features(chain(tiny_model(count), draws), x), expected, error)


@pytest.mark.parametrize("count", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_posterior_is_that_of_importance_sampling(count, eager):
    check_posterior(count, 2500 * count)


def joint_draws(count, draws, between=conjugate):
    """Alternate new data and one step, which must leave the prior invariant."""
    model, rng = tiny_model(count, between), np.random.default_rng(1)
    [own], point, points = GraphStep(model=model).parts, model.initial_point(), []
    own.start(point)
    for _ in range(draws + 100):
        x = {name: value[None] for name, value in point.items()}
        people = (moments(x, i) for i in range(count))
        y = [mean[0] + np.linalg.cholesky(v[0]) @ rng.standard_normal(8) for mean, v in people]
        own.take_data(np.reshape(y, (-1, 2)) + 0 * np.resize(Y, (4 * count, 2)))
        own.step(point := dict(point), False, rng)
        points.append(point)
    return stack(points[100:])


def check_joint(count, draws):
    x = prior_draws(100_000, count, np.random.default_rng(0))
    values = features(x, x)
    error = values.std(axis=0) / len(values) ** 0.5
    assert_mean(features(joint_draws(count, draws), x), values.mean(axis=0), error)


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3])
def test_the_joint_distribution_is_kept(count, eager):
    check_joint(count, 5000)


@pytest.mark.slow
def test_stretching_the_peoples_means_keeps_their_prior():
    x = joint_draws(3, 3000, slab)
    assert_mean((x["between_node_scale"] - 1)[..., None] ** [1, 2], [0, 1 / 12])
    rows = (x["means"] - x["mu"][:, None]) / UNIT
    assert_mean(np.einsum("dij,djk,dik->di", rows, x["between_precision"], rows), 2)


@pytest.mark.slow
def test_a_wrong_count_of_the_peoples_trends_and_scales_is_seen(monkeypatch):
    right = people.draw_spread
    monkeypatch.setattr(people, "draw_spread", lambda a, b, df, *rest: right(a, b, df + 2, *rest))
    with pytest.raises(AssertionError, match="gap"):
        check_joint(3, 1000)


def test_a_wrong_count_of_the_moments_is_seen(monkeypatch):
    right = part.Products.refresh

    def miscount(self):
        self.counts = self.design[:, :2, 0, 0] + 2
        right(self)

    monkeypatch.setattr(part.Products, "refresh", miscount)
    with pytest.raises(AssertionError, match="gap"):
        check_posterior(1, 1000)
