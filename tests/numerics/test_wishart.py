import networkx as nx
import numpy as np
import pytest

from custom_steps.numerics import wishart
from custom_steps.numerics.cholesky import invert
from custom_steps.numerics.chordal import perfect_elimination
from tests.support import (
    adjacency_of,
    assert_mean,
    clique_log_normaliser,
    over_cliques,
    random_covariance,
)

SCALE = random_covariance(8)
GRAPHS = [
    nx.complete_to_chordal_graph(nx.gnp_random_graph(8, rate, seed=1))[0]
    for rate in (0, 0.3, 0.5, 1)
]


def theorem_3(graph, df):
    def term(nodes):
        padded, block = np.zeros_like(SCALE), np.ix_(nodes, nodes)
        padded[block] = (df + len(nodes) - 1) * np.linalg.inv(SCALE[block])
        return padded

    return over_cliques(graph, term)


def test_invert():
    assert invert(SCALE) == pytest.approx(np.linalg.inv(SCALE))


@pytest.mark.parametrize("graph", GRAPHS)
def test_normaliser_and_mean_match_the_clique_formulas(graph):
    order = perfect_elimination(adjacency_of(graph))
    assert wishart.log_normaliser(order, 4.5, SCALE) == pytest.approx(
        clique_log_normaliser(graph, 4.5, SCALE)
    )
    assert wishart.expected_precision(order, 4.5, SCALE) == pytest.approx(theorem_3(graph, 4.5))


@pytest.mark.parametrize("graph", GRAPHS)
def test_exact_draws_have_the_right_means(graph):
    rng, adjacency = np.random.default_rng(1), adjacency_of(graph)
    order, draws = perfect_elimination(adjacency), np.empty((4000, 8, 8))
    assert all(wishart.propose(draw, order, 9.0, SCALE, -np.inf, rng) == 0 for draw in draws)
    assert_mean(draws, theorem_3(graph, 9))
    free = adjacency + np.eye(8) > 0
    assert_mean(np.linalg.inv(draws)[:, free], SCALE[free] / (9 - 2))
