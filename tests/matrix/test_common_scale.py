"""The samplers of an adaptive slab on either side, or on both."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from bgm_models.inputs.moments import Moments
from custom_steps import GraphStep
from custom_steps.matrix import common_scale, part
from custom_steps.matrix.matrix_normal import MatrixNormal, draw_matrices
from tests.exact_zeros import ADAPTIVE, adaptive_prior
from tests.support import NUMPY, assert_mean, chain, quick_and_slow, run, stack

DF, SIDES, DRAWS = 4, ("row_", "column_"), 200_000
LEAST, LARGEST = (0.5 / 12) ** 0.5, 10  # of a node's scale, if other nodes determine it
PRIORS = {"slab": ADAPTIVE, "wishart": priors.GWishart(DF, graph=priors.Bernoulli(0.4))}
PAIRS = ["slab 3, slab 2", "slab 2, slab 3", "slab 2, slab 2"]  # the rows' and the columns'
PAIRS += ["wishart 2, slab 3", "slab 3, wishart 2"]


def sides_of(pair):
    return [(side.split()[0], int(side[-1])) for side in pair.split(", ")]


def build(pair):
    """Return a model of two matrices, and those."""
    y = 4 * np.random.default_rng(1).normal(size=(2, *(size for _, size in sides_of(pair))))
    with pm.Model() as model:
        precisions = [
            PRIORS[kind].build(range(size), prefix, Moments(np.eye(size), np.ones(size, bool)))
            for prefix, (kind, size) in zip(SIDES, sides_of(pair), strict=True)
        ]
        MatrixNormal("y", *precisions, np.ones(y.shape[1:]), np.zeros(y.shape[1:]), observed=y)
    return model, y


def prior_draws(kind, size, rng):
    """Return independent draws of one side, by rejection for the slab."""
    if kind == "wishart":  # of two nodes
        graph = rng.random((DRAWS, 1)) < 0.4
        complete = stats.wishart(DF + 1, np.eye(2)).rvs(DRAWS, rng)
        empty = rng.chisquare(DF, (DRAWS, 2, 1)) * np.eye(2)
        return {"graph": graph, "precision": np.where(graph[..., None], complete, empty)}
    unit = adaptive_prior(size, 2_000_000)
    order, scales = rng.permutation(len(unit["graph"])), rng.uniform(LEAST, LARGEST, (DRAWS, size))
    graph, precision = (unit[name][order[:DRAWS]] for name in ("graph", "precision"))
    precision = precision / scales[:, None] / scales[..., None]
    return {"graph": graph, "precision": precision, "node_scale": scales}


def features(draws):
    """Return the edges, and the logs of the diagonals, of the common scale and of node scales."""
    parts = [draws[f"{side}graph"] for side in SIDES]
    rows, columns = (np.log(np.einsum("dii->di", draws[f"{side}precision"])) for side in SIDES)
    parts += [rows, columns, (rows.mean(axis=1) - columns.mean(axis=1))[:, None]]
    parts += [np.log(draws[name]) for side in SIDES if (name := f"{side}node_scale") in draws]
    return np.hstack(parts)


def independent_draws(pair):
    rng = np.random.default_rng(2)
    return {
        prefix + name: values
        for prefix, side in zip(SIDES, sides_of(pair), strict=True)
        for name, values in prior_draws(*side, rng).items()
    }


def check_against_weighted_prior_draws(pair, draws=4000):
    (model, y), prior = build(pair), independent_draws(pair)
    rows, columns = (prior[f"{side}precision"] for side in SIDES)
    if pair.endswith("wishart 2"):
        columns = columns * np.linalg.inv(columns)[:, :1, :1]
    log_weights = sum(y.size / x.shape[1] * np.linalg.slogdet(x)[1] for x in (rows, columns)) / 2
    log_weights -= sum(np.sum(rows @ x @ columns * x, axis=(1, 2)) for x in y) / 2
    weights = np.exp(log_weights - log_weights.max())
    weights, values = weights / weights.sum(), features(prior)
    error = np.sqrt(weights**2 @ (values - weights @ values) ** 2)
    assert_mean(features(chain(model, draws, sweeps=2)), weights @ values, error)


def check_joint_distribution(pair, draws=6000):
    """Alternate new matrices and one update, which must leave the prior invariant."""
    (model, _), rng = build(pair), np.random.default_rng(3)
    step = GraphStep(model=model, sweeps=1, rng=1)
    points, [both] = [step.step(model.initial_point())[0]], step.parts
    for _ in range(draws):
        both.layer.errors = draw_matrices(*both.precisions(points[-1]), (2,), rng)
        points.append(step.step(points[-1])[0])
    prior = features(independent_draws(pair))
    assert_mean(features(stack(points[100:])), prior.mean(axis=0), stats.sem(prior))


@pytest.mark.parametrize("pair", quick_and_slow(PAIRS, "slab 2, slab 2"))
def test_the_posterior_is_that_of_weighted_prior_draws(pair):
    check_against_weighted_prior_draws(pair)


@pytest.mark.slow
@pytest.mark.parametrize("pair", PAIRS)
def test_joint_distribution(pair):
    check_joint_distribution(pair)


@pytest.mark.slow
@pytest.mark.parametrize("check", [check_against_weighted_prior_draws, check_joint_distribution])
@pytest.mark.parametrize("pair", ["slab 3, slab 2", "wishart 2, slab 3", "slab 3, wishart 2"])
def test_both_see_a_jacobian_left_out(pair, check, monkeypatch):
    right = common_scale.stretch_density

    def wrong(update, point):
        density = right(update, point)
        return density._replace(power=max(density.power, 0))

    for module in (common_scale, part):
        monkeypatch.setattr(module, "stretch_density", wrong)
    with pytest.raises(AssertionError, match="gap"):
        check(pair)


@pytest.mark.parametrize("row", [priors.AdaptiveSlab(), priors.HyperInverseWishart()])
@pytest.mark.parametrize("column", [priors.AdaptiveSlab(), priors.GWishart()])
def test_every_pair_reports_the_precisions_of_its_likelihood_with_a_first_variance_of_1(
    row, column
):
    y = np.random.default_rng(1).normal(size=(9, 2, 3)) * np.outer([1, 30], [5, 1, 0.1])
    result = run(model := bgm.matrix_normal_ggm(y, row, column), 3, 3)
    pm.compute_log_likelihood(result, model=model, progressbar=False, compile_kwargs={**NUMPY})
    draw = result.posterior.isel(chain=0, draw=0)
    u, v = (np.linalg.inv(draw[f"{side}precision"]) for side in SIDES)
    assert v[0, 0] == pytest.approx(1)
    expected = stats.matrix_normal(draw["mu"].values, u, v).logpdf(y)
    np.testing.assert_allclose(result.log_likelihood["y"][0, 0], expected)


@pytest.mark.parametrize("side", SIDES)
def test_node_scales_can_be_fixed(side):
    model = bgm.matrix_normal_ggm(np.random.default_rng(1).normal(size=(30, 3, 3)))
    draws = chain(pm.do(model, {f"{side}node_scale": np.ones(3)}), 50, tune=20)
    assert 0.5 < np.einsum("dii->di", draws[f"{side}scaled_precision"]).mean() < 2
