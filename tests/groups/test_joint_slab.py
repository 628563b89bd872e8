"""The sampler of the adaptive slab for several groups."""

from functools import cache

import numpy as np
import pymc as pm
import pytest

from bgm_models import InputError, priors
from bgm_models.priors.joint import GroupData
from bgm_models.priors.joint_slab import VAGUE
from custom_steps import GraphStep
from custom_steps.groups import joint_slab
from custom_steps.groups.kernels import columns, lines
from custom_steps.updates import precision_update
from tests.support import assert_mean, geweke, quick_and_slow, stack

SMALLEST, SMALLEST_DIFFERENCE, PROPOSALS = 0.15, 0.1, 1_000_000
FIRST, SECOND = np.triu_indices(3, 1)


def slab_draws(size, shares, count, rng):
    """Draw the sizes of entries, from the manual's description of the slab."""
    part = (rng.random((len(size), count, 1)) > shares.cumsum(axis=1)[:, None]).sum(axis=-1)
    mean = size[:, None] * (0.7 / size[:, None]) ** (part / 2)
    return mean * (1 + (0.4 + 0.05 * part) * rng.standard_normal(part.shape))


@cache
def by_rejection(groups):
    """Draw three nodes from the prior, without any of the sampler's code."""
    rng, n = np.random.default_rng(0), PROPOSALS
    edge = rng.random((n, 3)) < rng.random((n, 1))
    rate, signs = rng.random(n), rng.choice([-1, 1], (n, 3))
    differs = edge & (rng.random((n, 3)) < rate[:, None])
    counts = np.arange(1, groups)
    departing = differs * rng.choice(counts, (n, 3), p=1 / counts / np.sum(1 / counts))
    departure = rng.random((n, groups, 3)).argsort(axis=1) < departing[:, None]
    size, other = (
        rng.uniform(SMALLEST, 0.7, n),
        rng.uniform(SMALLEST_DIFFERENCE, 0.7, n),
    )
    sign = (
        np.where(rng.random((n, 3)) < rng.random((n, 1)), 1, -1)
        * signs[:, FIRST]
        * signs[:, SECOND]
    )
    common = sign * slab_draws(size, rng.dirichlet([18, 1.5, 0.5], n), 3, rng)
    common *= edge & ~(differs & (rng.random((n, 3)) < 0.5))
    own = slab_draws(other, np.tile([0.9, 0.075, 0.025], (n, 1)), 3 * groups, rng)
    own = (own * rng.choice([-1, 1], own.shape)).reshape(n, groups, 3)
    unit = np.tile(np.eye(3), (n, groups, 1, 1))
    unit[..., FIRST, SECOND] = unit[..., SECOND, FIRST] = -(common[:, None] + departure * own)
    roots = np.sqrt(rng.standard_exponential((n, groups, 3)))
    kept = ((np.abs(unit) <= 1).all(axis=(2, 3)) & (np.linalg.det(unit) > 0)).all(axis=1)
    draws = {"graph": edge, "departure": departure, "edge_size": size, "difference_size": other}
    draws |= {"difference_rate": rate, "precision": unit * roots[..., None] * roots[..., None, :]}
    return {name: x[kept] for name, x in draws.items()}


def features(draws):
    precision, departure = draws["precision"], draws["departure"].astype(float)
    diagonal = np.diagonal(precision, axis1=2, axis2=3)
    partial = -precision[..., FIRST, SECOND] / np.sqrt(diagonal[..., FIRST] * diagonal[..., SECOND])
    parts = [draws["graph"], departure.max(axis=1), departure.sum(axis=1), partial[:, 0] == 0]
    parts += [partial[:, 0], partial[:, -1], partial[:, 0] ** 2, np.ptp(partial, axis=1)]
    parts += [np.log(diagonal[:, 0]), draws["edge_size"], draws["difference_size"]]
    return np.column_stack([*parts, draws["difference_rate"]])


def prior_model(groups, data=None):
    prior = priors.JointSlab(smallest=SMALLEST, smallest_difference=SMALLEST_DIFFERENCE)
    with pm.Model() as model:
        prior.build(list("abc"), range(groups), data)
    return model


def posterior_chain(model, counts, scatter, draws):
    rng, point, points = np.random.default_rng(1), model.initial_point(), []
    update = precision_update(model["precision"], model)
    update.start(point)
    for _ in range(draws + 200):
        update.step(point := dict(point), counts, scatter, 1, rng)
        points.append(point)
    return stack(points[200:])


def check_posterior(groups, draws):
    """Weigh the prior's draws by the likelihood of a few rows, and by a vague diagonal's prior."""
    rows = {2: 9, 4: 3}[groups]
    paths = [r ** np.abs(np.subtract.outer(range(3), range(3))) for r in (0.7, -0.3, 0.7, 0.6)]
    counts, scatter = rows + np.arange(groups) % 2.0, rows * 1.4 * np.array(paths[:groups])
    prior = by_rejection(groups)
    log_weights = np.linalg.slogdet(prior["precision"])[1] @ counts / 2
    log_weights -= np.einsum("dgij,gij->d", prior["precision"], scatter) / 2
    diagonals = np.diagonal(prior["precision"], axis1=2, axis2=3)
    log_weights += (1 - VAGUE) * np.sum(diagonals - np.log(diagonals), axis=(1, 2))
    weights = np.exp(log_weights - log_weights.max())
    weights, values = weights / weights.sum(), features(prior)
    expected = weights @ values
    error = np.sqrt(weights**2 @ (values - expected) ** 2)
    model = prior_model(groups, GroupData(counts, np.ones((groups, 3))))
    found = features(posterior_chain(model, counts, scatter, draws))
    assert_mean(found, expected, error)


def check_joint_distribution(groups, draws, miscount=0):
    expected = features(by_rejection(groups))
    found = features(geweke(prior_model(groups), draws, count=4, miscount=miscount))
    assert_mean(found, expected.mean(axis=0), expected.std(axis=0) / np.sqrt(len(expected)))


@pytest.mark.parametrize("groups", quick_and_slow([2, 4], 2))
def test_the_posterior_agrees_with_importance_sampling(groups):
    check_posterior(groups, 15_000)


def test_the_joint_distribution_is_kept():
    check_joint_distribution(4, 30_000)  # fewer hide the long excursions of a rare state


@pytest.mark.slow
@pytest.mark.parametrize("groups", [2, 3])
def test_the_joint_distribution_is_kept_in_a_long_run(groups):
    check_joint_distribution(groups, 50_000)


@pytest.mark.slow
def test_a_miscounted_row_is_noticed():
    with pytest.raises(AssertionError, match="gap"):
        check_joint_distribution(2, 15_000, miscount=1)


@pytest.mark.slow
def test_a_wrong_weight_of_the_departures_is_noticed(monkeypatch):
    right = joint_slab.pattern_weights
    monkeypatch.setattr(joint_slab, "pattern_weights", lambda *x: right(*x) + [[0.7], [0]])
    with pytest.raises(AssertionError, match="gap"):
        check_posterior(2, 15_000)


@pytest.mark.parametrize("groups", [2, 5])
def test_a_sweep_keeps_the_inverses_and_the_symmetry(groups):
    rng, p = np.random.default_rng(groups), 7
    rows = rng.normal(size=(groups, 60, p)) @ (np.eye(p) + 0.4 * rng.normal(size=(groups, p, p)))
    rows /= rows.std(axis=1, keepdims=True)
    terms = columns.Terms(np.zeros((groups + 1, p, p), np.int8), np.zeros((groups + 1, p, p)))
    slab = joint_slab.make_slab(0.2, *joint_slab.DEPARTURE_FORM)
    odds = columns.GraphOdds(np.zeros((p, p)), np.zeros(p * p))
    prior = columns.Prior(
        odds, joint_slab.pattern_weights(groups, 0.5), slab, slab, np.ones((p, p))
    )
    covariance, data = np.tile(np.eye(p), (groups, 1, 1)), (np.full(groups, 60.0), rows.mT @ rows)
    for _ in range(5):
        edges = terms.on.max(axis=0).sum() // 2
        columns.sweep(terms, covariance, prior, *data, columns.sets_of(groups, p), edges, rng)
    assert terms.on[:-1].any() and terms.on[-1].any()
    np.testing.assert_array_equal(terms.on, terms.values != 0)
    np.testing.assert_array_equal(terms.values, terms.values.mT)
    expected = np.linalg.inv(joint_slab.unit_precisions(terms))
    np.testing.assert_allclose(covariance, expected, atol=1e-9)


@pytest.mark.parametrize("slope", [0.5, 40.0, -900.0])
def test_a_parabola_touches_its_line_near_the_top(slope):
    line = lines.Line(np.array([30.0, 8]), np.array([0.1, -0.2]), np.array([1.5, 1]), slope, 2.0)
    curvature, tilt, constant = lines.parabola(line, 0.1, lines.height(line, 0.1))
    steps = np.linspace(-1, 1, 2001)
    rises = np.array([lines.height(line, 0.1 + x) for x in steps]) - lines.height(line, 0.1)
    gaps = constant + steps * (tilt - curvature * steps / 2) - rises
    assert np.abs(gaps[rises > rises.max() - lines.NEAR**2]).min() < 1e-3


def test_a_start_whose_shared_edge_differs_is_refused():
    point = (model := prior_model(2)).initial_point()
    point["graph"][0], point["precision"] = 1, point["precision"].copy()
    point["precision"][:, 0, 1] = point["precision"][:, 1, 0] = 0.2, 0.3
    with pytest.raises(InputError, match="same partial correlations"):
        GraphStep(model=model, initial_point=point)
