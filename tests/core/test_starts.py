"""Chains tune from different graphs."""

import networkx as nx
import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models import priors
from custom_steps import GraphStep
from custom_steps.core.graph_state import GraphState
from custom_steps.numerics.graphs import to_matrix
from tests.examples import FACTORIES, TABLE
from tests.support import run


@pytest.fixture
def starts(monkeypatch):
    """The graphs that were held, as chains began."""
    held, hold = [], GraphState.hold

    def record(self, point):
        held.append(point[self.name].tobytes())
        hold(self, point)

    monkeypatch.setattr(GraphState, "hold", record)
    return held


@pytest.mark.parametrize("factory", FACTORIES)
def test_every_factorys_chains_start_apart(factory, starts):
    run(FACTORIES[factory](TABLE), 2, 2, chains=4)
    assert len(set(starts)) >= 3


def test_given_starts_and_runs_without_tuning_are_left_alone(starts):
    model = bgm.ggm(TABLE)
    run(model, 2, 0)
    run(model, 2, 2, initvals={"graph": np.zeros(10, int)})
    run(model, 2, 2, initvals={"precision": 2 * np.eye(5)})
    assert not starts


def test_r_hat_sees_chains_that_stay_where_they_began(marks, monkeypatch):
    monkeypatch.setattr("custom_steps.g_wishart.kernels.any_graph.sweep", lambda *args: None)
    with pytest.warns(bgm.ConvergenceWarning, match="disagree.*edges"):
        bgm.sample(bgm.ggm(marks), draws=50, cores=1, random_seed=1, progressbar=False)


@settings(max_examples=20)
@given(st.integers(0, 1000), st.sampled_from([priors.GWishart, priors.HyperInverseWishart]))
def test_a_random_start_is_one_that_the_prior_allows(seed, kind):
    rng, edge_prior = np.random.default_rng(seed), np.r_[1, 0, 1, 0, np.full(11, 0.5)]
    pmf = np.isin(np.arange(16), [2, 3, 4])
    graph = priors.Bernoulli(to_matrix(edge_prior)) if seed % 2 else priors.SizeBased(pmf=pmf)
    with pm.Model() as model:
        kind(scale=np.eye(6), graph=graph).create(6)
    [part], point = GraphStep.find_parts(model, 1), model.initial_point()
    part.start(point)
    part.disperse(point, part.updates, rng)
    edges = point["graph"]
    assert (edges[:4] == edge_prior[:4]).all() if seed % 2 else 2 <= edges.sum() <= 4
    assert kind is priors.GWishart or nx.is_chordal(nx.Graph(to_matrix(edges)))
    assert part.update.graph.free_pairs == (11 if seed % 2 else 15)
