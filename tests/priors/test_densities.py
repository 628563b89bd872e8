import networkx as nx
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import custom_steps as cs
from tests.support import COUNTS, NUMPY, all_graphs, assert_mean, random_covariance

COVARIANCE = random_covariance(4)
PRECISION = np.linalg.inv(COVARIANCE)


def logp(variable, value):
    return pm.logp(variable, value).eval(**NUMPY)


def test_on_a_complete_graph_the_precision_is_wishart():
    variable = cs.HyperInverseWishart.dist(np.ones(6, "int8"), 5, np.eye(4), tau=2, rho=0.3)
    wishart = stats.wishart(5 + 3, np.linalg.inv(2 * (0.3 + 0.7 * np.eye(4))))
    assert logp(variable, PRECISION) == pytest.approx(wishart.logpdf(PRECISION))
    assert logp(variable, -PRECISION) == -np.inf
    assert_mean(pm.draw(variable, 1000, random_seed=1, **NUMPY), wishart.mean())


def test_a_precision_must_have_the_graphs_zeros():
    variable = cs.HyperInverseWishart.dist(np.zeros(6, "int8"), 5, np.eye(4))
    assert logp(variable, PRECISION) == -np.inf
    assert logp(variable, 2 * np.eye(4)) == pytest.approx(4 * stats.chi2(5).logpdf(2))


def test_the_size_based_graph_density_sums_to_one_and_is_drawn_from():
    variable = cs.DecomposableGraph.dist(
        np.full(6, 0.5), -np.log(7 * np.array(COUNTS["by_size"]["4"]))
    )
    value = variable.type()
    density = pm.compile([value], pm.logp(variable, value), **NUMPY)
    assert special.logsumexp([density(edges) for edges, _ in all_graphs(4)]) == pytest.approx(0)
    sizes = pm.draw(variable, 2000, random_seed=1, **NUMPY).sum(axis=1)
    assert_mean(sizes[:, None] == np.arange(7), 1 / 7)


def test_approximate_graph_draws_are_announced():
    with pytest.warns(cs.ApproximationWarning, match="add/delete chain"):
        edges = pm.draw(cs.DecomposableGraph.dist(np.full(190, 0.5)), random_seed=1, **NUMPY)
    assert nx.is_chordal(nx.Graph(np.transpose(np.triu_indices(20, 1))[edges == 1].tolist()))


def test_precision_normal_integrates_out_missing_cells():
    mu, scale = np.arange(4.0), np.array([1, 10, 0.1, 2])
    covariance = COVARIANCE * np.outer(scale, scale)
    variable = cs.PrecisionNormal.dist(mu, PRECISION, scale, shape=(3000, 4))
    rows = pm.draw(variable, random_seed=1, **NUMPY)
    assert_mean((rows - mu)[:, None] * (rows - mu)[..., None], covariance)
    assert logp(variable, rows) == pytest.approx(
        stats.multivariate_normal(mu, covariance).logpdf(rows)
    )
    rows[:, [1, 3]] = np.nan
    margin = stats.multivariate_normal(mu[::2], covariance[::2, ::2])
    assert logp(variable, pt.constant(rows)) == pytest.approx(margin.logpdf(rows[:, ::2]))


def test_a_scatter_matrix_has_the_likelihood_of_its_rows():
    rows, scale = np.random.default_rng(1).normal(size=(3, 4)), np.array([1, 10, 0.1, 2])
    covariance, variable = COVARIANCE * np.outer(scale, scale), cs.Scatter.dist(3, PRECISION, scale)
    expected = stats.multivariate_normal(cov=covariance).logpdf(rows).sum()
    assert logp(variable, rows.T @ rows) == pytest.approx(expected)
    assert_mean(pm.draw(variable, 1000, random_seed=1, **NUMPY), 3 * covariance)


def test_g_wishart_draws_on_a_cycle_have_the_scales_covariances():
    edges = np.array([1, 0, 1, 1, 0, 1], "int8")
    free = np.array([[1, 1, 0, 1], [1, 1, 1, 0]] * 2, bool)
    free[2:] = free[:2, [2, 3, 0, 1]]
    draws = pm.draw(cs.GWishart.dist(edges, 8, COVARIANCE), 3000, random_seed=1, **NUMPY)
    assert (draws[:, ~free] == 0).all()
    assert_mean(np.linalg.inv(draws)[:, free], COVARIANCE[free] / (8 - 2))


def test_approximate_g_wishart_draws_are_announced():
    variable = cs.GWishart.dist(cs.Graph.dist(np.full(1770, 0.2)), 3, np.eye(60))
    with pytest.warns(cs.ApproximationWarning, match="Gibbs sweeps"):
        assert np.linalg.eigvalsh(pm.draw(variable, random_seed=1, **NUMPY)).min() > 0


def test_the_spike_and_slab_density():
    edges, block = np.array([1, 0, 0, 1, 1, 0], "int8"), np.array([0, 0, 1, 1, 1, 1])
    variable = cs.SpikeSlab.dist(edges, 0.1, 2, np.full(4, 3), np.array([1, 4]), block)
    entries = stats.norm(0, [2, 0.1, 0.05, 1, 1, 0.05]).logpdf(PRECISION[np.triu_indices(4, 1)])
    diagonal = stats.expon(scale=2 / 3).logpdf(np.diag(PRECISION))
    assert logp(variable, PRECISION) == pytest.approx(entries.sum() + diagonal.sum())
