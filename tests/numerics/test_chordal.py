from itertools import combinations

import networkx as nx
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit

from custom_steps.decomposable.kernels.add_delete import sweep_pairs
from custom_steps.decomposable.kernels.counting import count_legal_moves
from custom_steps.numerics.bitsets import pack
from custom_steps.numerics.chordal import is_decomposable, stays_decomposable
from custom_steps.numerics.graphs import GraphOdds, to_edges, to_matrix
from tests.support import adjacency_of

seeds = st.integers(0, 10_000)
graphs = st.builds(nx.gnp_random_graph, st.integers(2, 9), st.floats(0, 1), seeds)
chordal_graphs = graphs.map(lambda graph: nx.complete_to_chordal_graph(graph)[0])


@njit
def legal(neighbours, i, j, work):
    return stays_decomposable(neighbours, i, j, work)


def flipped(graph, i, j):
    other = graph.copy()
    (other.remove_edge if graph.has_edge(i, j) else other.add_edge)(i, j)
    return other


@given(graphs)
def test_decomposability_agrees_with_networkx(graph):
    assert is_decomposable(adjacency_of(graph)) == nx.is_chordal(graph)


@given(graphs)
def test_edge_vectors_run_along_the_upper_triangle(graph):
    adjacency = adjacency_of(graph)
    edges = to_edges(adjacency)
    assert (edges == adjacency[np.triu_indices(len(graph), 1)]).all()
    assert (to_matrix(edges) == adjacency).all()


@given(chordal_graphs, seeds)
def test_a_flip_is_legal_exactly_when_it_keeps_the_graph_chordal(graph, seed):
    # Scattered among 150 nodes, so that the bitsets span several words.
    place = np.random.default_rng(seed).permutation(150)[: len(graph)]
    adjacency = np.zeros((150, 150), np.int8)
    adjacency[np.ix_(place, place)] = adjacency_of(graph)
    neighbours, work = pack(adjacency), np.empty((2, 3), np.uint64)
    for i, j in combinations(graph, 2):
        assert legal(neighbours, place[i], place[j], work) == nx.is_chordal(flipped(graph, i, j))


@settings(max_examples=30)
@given(st.sampled_from([3, 6, 12, 70]), st.floats(-3, 1), seeds)
def test_legal_moves_are_counted_in_bulk(p, log_odds, seed):
    adjacency = np.zeros((p, p), np.int8)
    prior = GraphOdds(np.full((p, p), log_odds), np.zeros(p * p))
    for _ in range(3):
        sweep_pairs(adjacency, prior, 3.0, np.eye(p), 0.0, np.eye(p), np.random.default_rng(seed))
    neighbours = pack(adjacency)
    work, counts = np.empty((2, neighbours.shape[1]), np.uint64), [0, 0]
    for i, j in combinations(range(p), 2):
        counts[adjacency[i, j]] += legal(neighbours, i, j, work)
    assert count_legal_moves(adjacency, neighbours) == tuple(counts)


@given(chordal_graphs, seeds)
def test_sweeps_keep_the_graph_chordal_and_obey_forced_and_forbidden_edges(graph, seed):
    rng, start, p = np.random.default_rng(seed), adjacency_of(graph), len(graph)
    held = to_matrix(rng.random(p * (p - 1) // 2) < 0.3)
    prior = GraphOdds(np.where(held, np.where(start, np.inf, -np.inf), 0.0), np.zeros(p * p))
    adjacency, rows = start.copy(), rng.normal(size=(4, p))
    flips = sweep_pairs(adjacency, prior, 3.0, np.eye(p), 4.0, np.eye(p) + rows.T @ rows, rng)
    assert nx.is_chordal(nx.from_numpy_array(adjacency))
    assert (adjacency == adjacency.T).all()
    assert (adjacency[held] == start[held]).all()
    assert flips == (adjacency != start).sum() // 2
