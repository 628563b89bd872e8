import networkx as nx
import numpy as np
import pymc as pm
import pytest
from scipy import special

import custom_steps as cs
from tests.support import (
    COUNTS,
    all_graphs,
    assert_mean,
    chain,
    clique_log_normaliser,
    geweke,
    random_covariance,
)

P, DF = 6, 5


def check_joint_distribution(miscount):
    with pm.Model() as model:
        graph = cs.DecomposableGraph("graph", np.full(15, 0.5), -np.log(COUNTS["by_size"]["6"]))
        tau, rho = cs.ScaleParameter("tau", 0.5, 4, 1), cs.ScaleParameter("rho", -0.2, 1, 0)
        cs.HyperInverseWishart("precision", graph, DF, np.eye(P), tau, rho)
    draws = geweke(model, 15_000, miscount=miscount)
    size, tau, rho = draws["graph"].sum(axis=1), draws["tau"], draws["rho"]
    assert_mean(size[:, None] <= np.arange(15), np.arange(1, 16) / 16)
    assert_mean(draws["graph"], 0.5)
    assert_mean(tau[:, None] < [1, 2, 3], np.array([0.5, 1.5, 2.5]) / 3.5)
    assert_mean(rho[:, None] < [0, 0.4, 0.7], np.array([0.2, 0.6, 0.9]) / 1.2)
    # Given the rest, tr(Phi K) is chi-squared.
    scale = tau[:, None, None] * (np.eye(P) + rho[:, None, None] * (1 - np.eye(P)))
    assert_mean((scale * draws["precision"]).sum(axis=(1, 2)) - 2 * size, P * DF)


@pytest.mark.slow
def test_joint_distribution():
    check_joint_distribution(miscount=0)


@pytest.mark.slow
def test_the_joint_distribution_test_sees_a_planted_error():
    with pytest.raises(AssertionError):
        check_joint_distribution(miscount=0.2)


def test_enumeration_with_a_full_scale_and_forced_and_forbidden_edges():
    edge_prior = np.array([1, 0.2, 0.7, 0, 0.5, 0.4, 0.9, 0.3, 0.5, 0.6])
    scale, scatter = random_covariance(5, 1), 4 * random_covariance(5, 2)
    graphs, log_weights = [], []
    for edges, graph in all_graphs(5):
        if edges[0] and not edges[3] and nx.is_chordal(graph):
            graphs.append(edges)
            log_weights.append(
                np.log(np.where(edges, edge_prior, 1 - edge_prior)).sum()
                + clique_log_normaliser(graph, 3 + 10, scale + scatter)
                - clique_log_normaliser(graph, 3, scale)
            )
    with pm.Model() as model:
        precision = cs.HyperInverseWishart("K", cs.DecomposableGraph("g", edge_prior), 3, scale)
        cs.Scatter("scatter", 10, precision, np.ones(5), observed=scatter)
    assert_mean(chain(model, 6000)["g"], special.softmax(log_weights) @ graphs)


def test_a_flat_prior_does_not_make_the_scan_periodic():
    with pm.Model() as model:
        cs.HyperInverseWishart("K", cs.DecomposableGraph("g", np.full(3, 0.5)), 3, np.eye(3))
    assert_mean(chain(model, 2000, sweeps=2)["g"], 0.5)
