from functools import cache

import numpy as np
import pymc as pm
import pytest

import bgm_models as bgm
from bgm_models import priors
from tests.support import assert_mean, chain, geweke

PRIOR = priors.SpikeSlab(
    0.2, 1, 0.8, priors.BetaBinomial(2, 2), groups=[0, 0, 1, 1, 1], tau_shape=3, tau_rate=2
)
BLOCK, (ROWS, COLUMNS) = [0, 1, 1, 1, 1, 1, 1, 2, 2, 2], np.triu_indices(5, 1)


@cache
def exact_prior():
    """Draw everything independently, and keep the positive definite matrices."""
    rng, size = np.random.default_rng(1), 300_000
    graph = rng.random((size, 10)) < rng.beta(2, 2, (size, 1))
    tau, precision = rng.gamma(3, 1 / 2, (size, 3)), np.zeros((size, 5, 5))
    precision[:, COLUMNS, ROWS] = rng.normal(0, np.where(graph, 1, 0.2) / np.sqrt(tau[:, BLOCK]))
    precision[:, range(5), range(5)] = rng.exponential(2 / 0.8, (size, 5))
    kept = np.linalg.eigvalsh(precision)[:, 0] > 0
    return features({"graph": graph[kept], "tau": tau[kept], "precision": precision[kept]})


def features(draws):
    precision = draws["precision"]
    diagonal, entries = np.diagonal(precision, axis1=1, axis2=2), precision[:, COLUMNS, ROWS]
    return np.hstack([draws["graph"], draws["tau"], diagonal, np.abs(entries)])


def check_joint_distribution(miscount):
    with pm.Model() as model:
        PRIOR.create(5)
    exact = exact_prior()
    error = exact.std(axis=0) / np.sqrt(len(exact))
    assert_mean(features(geweke(model, 12_000, miscount=miscount)), exact.mean(axis=0), error)


@pytest.mark.slow
def test_joint_distribution_with_a_learned_rate_and_block_scales():
    check_joint_distribution(miscount=0)


@pytest.mark.slow
def test_the_joint_distribution_test_sees_a_planted_error():
    with pytest.raises(AssertionError):
        check_joint_distribution(miscount=0.3)


def test_the_implied_edge_rate_is_the_true_one_and_not_the_nominal():
    implied = bgm.prior_edge_probabilities(PRIOR, 5, sweeps=10_000)
    assert implied.attrs["method"] == "simulated"
    # An indicator forgets its past within about five sweeps.
    allowed = 4 * 0.5 / np.sqrt(10_000 / 5)
    assert implied.attrs["edge_rate"] == pytest.approx(exact_prior()[:, :10].mean(), abs=allowed)
    assert implied.attrs["edge_rate"] < 0.5 - allowed


def test_a_narrow_spike_does_not_trap_the_indicators(marks):
    prior = priors.SpikeSlab(v0=1e-5, graph=priors.Bernoulli(0.5))
    assert chain(bgm.ggm(marks, prior), 200)["graph_acceptance"].mean() > 0.05
