import json
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import special

import bgm_models as bgm
from bgm_models.priors import (
    AdaptiveSlab,
    Bernoulli,
    BetaBinomial,
    GWishart,
    HyperInverseWishart,
    SizeBased,
    SpikeSlab,
    StochasticBlock,
    Uniform,
)
from bgm_models.priors.value import decode, encode
from tests.support import all_graphs, assert_mean, chain

NAMES = list("abcd")
RATES = pd.DataFrame(
    [[0, 1, 0, 0.2], [1, 0, 0.5, 0.6], [0, 0.5, 0, 0.9], [0.2, 0.6, 0.9, 0]], NAMES, NAMES
)
NO_DATA = bgm.Summary(pd.DataFrame(np.eye(4), NAMES, NAMES), 0)
PAIRS = np.triu_indices(4, 1)


@pytest.mark.parametrize(
    "make",
    [
        HyperInverseWishart,
        lambda: HyperInverseWishart(3, np.eye(4), Bernoulli(RATES)),
        lambda: HyperInverseWishart(graph=nx.path_graph(NAMES)),
        lambda: HyperInverseWishart(graph=SizeBased(pmf=np.arange(7))),
        lambda: GWishart(scale=np.eye(4)),
        lambda: SpikeSlab(graph=Uniform(), groups=dict(zip(NAMES, "xxyy", strict=True))),
        lambda: SpikeSlab(v0=0),
        lambda: AdaptiveSlab(StochasticBlock(list("xxyy")), smallest=0.1),
        lambda: BetaBinomial(np.float32(2), np.int64(3)),
    ],
)
def test_priors_are_values(make):
    prior = make()
    assert len({prior, make(), pickle.loads(pickle.dumps(prior))}) == 1
    assert decode(json.loads(json.dumps(encode(prior)))) == prior
    assert len(repr(prior)) < 100
    with pytest.raises(AttributeError):
        prior.graph = None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "weight"),
    [
        (Uniform(), lambda e: 1),
        (Bernoulli(0.3), lambda e: (0.3 / 0.7) ** e.sum()),
        (
            Bernoulli(RATES),
            lambda e: np.where(e, RATES.values[PAIRS], 1 - RATES.values[PAIRS]).prod(),
        ),
        (BetaBinomial(2, 3), lambda e: special.beta(2 + e.sum(), 9 - e.sum())),
        (
            SizeBased(pmf=[0, 0, 1, 2, 1, 0, 0]),
            lambda e: {2: 1 / 15, 3: 2 / 20, 4: 1 / 12}.get(e.sum(), 0),
        ),
    ],
)
def test_graph_priors_match_enumeration(graph, weight):
    graphs = [edges for edges, g in all_graphs(4) if nx.is_chordal(g)]
    expected = np.average(graphs, axis=0, weights=[weight(edges) for edges in graphs])
    prior = HyperInverseWishart(scale=np.eye(4), graph=graph)
    assert_mean(chain(bgm.ggm(NO_DATA, prior), 3000)["graph"], expected)
    implied = bgm.prior_edge_probabilities(prior, NAMES)
    error = {"exact": 1e-12, "simulated": 4 * 0.5 / np.sqrt(20_000)}[implied.attrs["method"]]
    assert implied.to_numpy()[PAIRS] == pytest.approx(expected, abs=error)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Bernoulli(1.2), r"\[0, 1\]"),
        (lambda: Bernoulli(2 * RATES), r"2 at \('a', 'b'\)"),
        (lambda: Bernoulli(np.triu(RATES)), "not symmetric"),
        (lambda: Bernoulli("0.2"), "square"),
        (lambda: BetaBinomial(0, 1), "a must be a number above 0"),
        (lambda: SizeBased(pmf=[1, 0, 1]), "without gaps"),
        (lambda: SizeBased(pmf=[1, -1]), "non-negative"),
        (lambda: SizeBased(2, 1, pmf=[1, 1]), "not both"),
        (lambda: HyperInverseWishart(df=np.nan), "df"),
        (lambda: HyperInverseWishart(scale="diagonal"), "equicorrelated"),
        (lambda: HyperInverseWishart(scale=np.ones((3, 3))), "not positive definite"),
        (lambda: HyperInverseWishart(scale=[[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: HyperInverseWishart(graph=0.2), "Bernoulli"),
        (lambda: HyperInverseWishart(graph=RATES), "Bernoulli"),
        (lambda: HyperInverseWishart(graph=nx.DiGraph([(0, 1)])), "directed"),
        (lambda: HyperInverseWishart().create(3), "inside a model"),
        (lambda: GWishart(df=2), "above 2"),
        (lambda: GWishart(ratio="exact"), "closed_form"),
        (lambda: SpikeSlab(v0=-1), "at least 0"),
        (lambda: AdaptiveSlab(smallest=0.8), "below 0.7"),
        (lambda: AdaptiveSlab(smallest=0), "above 0"),
        (lambda: SpikeSlab(v0=2, v1=1), "narrower"),
        (lambda: SpikeSlab(groups={"a": 1, "b": None}), "every variable"),
        (lambda: SpikeSlab(groups={"food": ["a", "b"], "c": "drink"}), "from variable to group"),
        (lambda: bgm.Summary([[1, 2], [2, 1]], 10), "not positive semidefinite"),
        (lambda: bgm.Summary(np.eye(2), 2.5), "number of rows"),
    ],
)
def test_bad_values_are_refused_when_made(make, message):
    with pytest.raises(bgm.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": nx.cycle_graph(NAMES)}, r"('[a-d]' - ){4}'[a-d]' is a cycle without a chord"),
        ({"graph": Bernoulli(0.5 + nx.to_numpy_array(nx.cycle_graph(4)) / 2)}, "without a chord"),
        ({"graph": nx.path_graph("abc")}, "lacks 'd'"),
        ({"graph": Bernoulli(RATES.rename(index=str.upper, columns=str.upper))}, "unknown 'A'"),
        ({"graph": SizeBased(pmf=[1, 1])}, "need 7"),
        ({"scale": np.eye(3)}, "4 variables"),
    ],
)
def test_a_prior_that_does_not_fit_the_data_is_refused(options, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.ggm(NO_DATA, HyperInverseWishart(**options))


def test_labelled_companions_are_matched_by_label():
    scale = RATES / 4 + np.diag([1, 2, 3, 4])

    def draws(rows, columns):
        prior = HyperInverseWishart(
            5, scale.loc[rows, columns], Bernoulli(RATES.loc[rows, columns])
        )
        return chain(bgm.ggm(NO_DATA, prior), 20)["precision"]

    assert (draws(NAMES, NAMES) == draws(list("dbac"), list("cadb"))).all()


def test_groups_are_matched_by_label():
    def draws(groups):
        return chain(bgm.ggm(NO_DATA, SpikeSlab(groups=groups)), 5)["tau"]

    assert (draws(list("xyyy")) == draws({"d": "y", "b": "y", "a": "x", "c": "y"})).all()
    assert bgm.ggm(NO_DATA, SpikeSlab(groups=list("xyyy"))).coords["block"] == ("x -- y", "y -- y")
    with pytest.raises(bgm.InputError, match="lacks 'd'"):
        draws({"a": 1, "b": 1, "c": 2})


def test_over_all_graphs_edge_probabilities_are_the_nominal_ones():
    for graph, rate in [(BetaBinomial(1, 3), 0.25), (SizeBased(1, 3), 0.25), (Bernoulli(0.1), 0.1)]:
        prior = GWishart(graph=graph)
        assert bgm.prior_edge_probabilities(prior, 4).attrs == {
            "method": "exact",
            "edge_rate": pytest.approx(rate),
        }
        assert_mean(chain(bgm.ggm(NO_DATA, prior), 1500)["graph"], rate)
