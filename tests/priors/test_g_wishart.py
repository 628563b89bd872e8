import networkx as nx
import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import custom_steps as cs
from custom_steps.g_wishart.kernels import any_graph, cliques
from custom_steps.g_wishart.kernels.fixed_graph import gibbs_columns
from custom_steps.numerics.graphs import to_edges, to_matrix
from tests.support import adjacency_of, assert_mean, chain, geweke, mcse, random_covariance, run


def prior_model(edge_prior, df, scale, distribution=cs.GWishart):
    with pm.Model() as model:
        distribution("precision", cs.Graph("graph", edge_prior), df, scale)
    return model


def check_joint_distribution(miscount=0):
    scale = random_covariance(7) + 1.5  # correlated enough for the clique updates to run
    draws = geweke(prior_model(np.full(21, 0.45), 3, scale), 12_000, miscount=miscount)
    size = draws["graph"].sum(axis=1)
    assert_mean(size, 0.45 * 21)
    assert_mean(draws["graph"], 0.45)
    assert_mean((scale * draws["precision"]).sum(axis=(1, 2)) - 2 * size, 7 * 3)


@pytest.mark.slow
def test_joint_distribution_with_a_full_scale():
    check_joint_distribution()


@pytest.mark.slow
def test_the_joint_distribution_test_sees_a_planted_error():
    with pytest.raises(AssertionError):
        check_joint_distribution(miscount=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [random_covariance(7) + 1.5, np.diag(np.arange(1.0, 8))])
def test_joint_distribution_of_the_pair_flips_alone(monkeypatch, scale):
    def redraw_columns(tally, adjacency, precision, chain, odds, ratio, df, scale, first, rng):
        gibbs_columns(precision, adjacency, df, scale, rng)

    monkeypatch.setattr(cliques, "TWIN", np.inf)
    monkeypatch.setattr(any_graph, "sweep", redraw_columns)
    # A pair flip needs a common neighbour, so node 0 is joined to all.
    model = prior_model(np.r_[np.ones(6), np.full(15, 0.45)], 3, scale)

    def check(miscount):
        draws = geweke(model, 6000, miscount=miscount)
        assert_mean(draws["graph"][:, 6:], 0.45)
        assert_mean(draws["graph"][:, 6:].mean(axis=1), 0.45)
        traces = (scale * draws["precision"]).sum(axis=(1, 2))
        assert_mean(traces - 2 * draws["graph"].sum(axis=1), 7 * 3)

    check(0)
    with pytest.raises(AssertionError):
        check(0.3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "scale"),
    [
        (nx.cycle_graph(4), 0.1 * np.eye(4) + 0.9),
        (nx.complete_bipartite_graph(3, 3), np.diag(np.arange(1.0, 7))),
    ],
)
def test_exact_auxiliary_draws_remove_the_closed_forms_bias_on_cycles(graph, scale):
    one_free_edge = to_edges(adjacency_of(graph)).astype(float)
    one_free_edge[2] = 0.5
    draws = chain(prior_model(one_free_edge, 3, scale), 6000)
    assert draws["graph_approximate_ratios"].sum() == 0
    assert_mean(draws["graph"][:, 2], 0.5)
    biased = chain(prior_model(one_free_edge, 3, scale, cs.ClosedFormGWishart), 6000)
    with pytest.raises(AssertionError):
        assert_mean(biased["graph"][:, 2], 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "length"), [(0, 5000), (0.2, 700)])
def test_the_prior_edge_rate_is_recovered_where_the_auxiliary_chain_stands_in(correlation, length):
    scale = correlation + (1 - correlation) * np.eye(20)
    draws = chain(prior_model(np.full(190, 0.3), 3, scale), length, sweeps=1, tune=20)
    assert_mean(draws["graph"].mean(axis=1), 0.3, within=0.005)
    assert draws["graph_approximate_ratios"].mean() > 20


def test_the_closed_form_has_its_known_bias():
    model = prior_model(np.full(190, 0.3), 3, np.eye(20), cs.ClosedFormGWishart)
    assert_mean(chain(model, 1000, sweeps=1)["graph"].mean(axis=1), 0.317, error=0.001)


@pytest.mark.parametrize("graph", [nx.circular_ladder_graph(4), nx.path_graph(8)])
def test_on_a_fixed_graph_the_covariance_has_its_known_mean(graph):
    scale, adjacency = random_covariance(8) + 2, adjacency_of(graph)
    draws = chain(prior_model(to_edges(adjacency), 9, scale), 3000)["precision"]
    free = adjacency + np.eye(8) > 0
    assert (draws[:, ~free] == 0).all()
    assert_mean(np.linalg.inv(draws)[:, free], scale[free] / (9 - 2))


def test_highly_correlated_nodes_mix():
    scale = 100 * (0.001 * np.eye(4) + 0.999)
    model = prior_model(to_edges(adjacency_of(nx.cycle_graph(4))), 100, scale)
    diagonal = chain(model, 1000, sweeps=1)["precision"][:, 0, 0]
    assert (diagonal.std() / mcse(diagonal)) ** 2 > 100


@settings(max_examples=15)
@given(
    st.integers(2, 9), st.integers(0, 1000), st.sampled_from([cs.GWishart, cs.ClosedFormGWishart])
)
def test_moves_keep_a_valid_pair_of_graph_and_precision(p, seed, distribution):
    edge_prior = np.random.default_rng(seed).choice([0, 0.5, 0.5, 1], p * (p - 1) // 2)
    draws = chain(prior_model(edge_prior, 3, random_covariance(p, seed), distribution), 5, tune=0)
    for edges, precision in zip(draws["graph"], draws["precision"], strict=True):
        assert (edges == edge_prior)[edge_prior != 0.5].all()
        assert ((precision != 0) == to_matrix(edges) + np.eye(p)).all()
        assert (precision == precision.T).all()
        assert np.linalg.eigvalsh(precision).min() > 0


def test_a_start_that_disagrees_with_the_graph_is_refused():
    with pytest.raises(cs.InputError, match="not zero"):
        run(prior_model(np.full(3, 0.5), 3, np.eye(3)), initvals={"precision": np.eye(3) + 1})
