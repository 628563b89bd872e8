from functools import cache, partial
from itertools import product

import networkx as nx
import numba
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bgm_models as bgm
from bgm_models import priors
from custom_steps import GraphStep
from custom_steps.core import stochastic_block
from custom_steps.numerics import partitions
from tests.exact_zeros import positive_definite, symmetric
from tests.examples import FACTORIES, TABLE
from tests.support import NUMPY, adjacency_of, assert_mean, chain, geweke, quick_and_slow, run

BLOCKS = priors.StochasticBlock()
GRAPH = adjacency_of(nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)]))


def all_partitions(p):
    """Return each partition once, with its blocks numbered in the order of their first nodes."""
    labels = np.array(list(product(*map(range, range(1, p + 1)))))
    return labels[(np.diff(np.maximum.accumulate(labels, axis=1)) <= 1).all(axis=1)]


def together(blocks):
    i, j = np.triu_indices(blocks.shape[1], 1)
    return blocks[:, i] == blocks[:, j]


def log_posterior(block):
    i, j = np.triu_indices(len(block), 1)
    kinds = np.unique(np.sort([block[i], block[j]], axis=0), axis=1, return_inverse=True)[1].ravel()
    edges, pairs = np.bincount(kinds, GRAPH[i, j]), np.bincount(kinds)
    sizes = np.bincount(block)
    return special.betaln(1 + edges, 1 + pairs - edges).sum() + special.gammaln(sizes).sum()


def split_or_merge(adjacency, block, beta, rng):
    tables = partitions._tabulate(adjacency, block, beta)
    partitions._split_or_merge(tables, adjacency, rng)
    return tables.block


def check_enumeration(move, most, beta=1.0):
    every = all_partitions(6)
    every = every[every.max(axis=1) < most]
    rng, draws = np.random.default_rng(1), [np.zeros(6, np.int64)]
    for _ in range(40_000):
        draws.append(move(GRAPH, draws[-1], np.full((most, most, 2), beta), rng))
    assert_mean(
        together(np.array(draws)), special.softmax([*map(log_posterior, every)]) @ together(every)
    )


@pytest.mark.slow
@pytest.mark.parametrize("most", [2, 6])
def test_the_blocks_given_a_graph_match_enumeration(most):
    check_enumeration(partitions.update_blocks, most)


@pytest.mark.slow
@pytest.mark.parametrize("most", [2, 6])
def test_so_do_splits_and_merges_alone(most):
    check_enumeration(numba.njit(split_or_merge), most)


@pytest.mark.slow
def test_the_enumeration_sees_a_planted_error():
    with pytest.raises(AssertionError):
        check_enumeration(partitions.update_blocks, 6, beta=1.3)


@cache
def exact_prior(kind, size=300_000):
    rng, every, (i, j) = np.random.default_rng(1), all_partitions(5), np.triu_indices(5, 1)
    weights = np.array([special.gamma(np.bincount(x)).prod() for x in every])
    block = rng.choice(every, size, p=weights / weights.sum())
    block = np.tile([0, 0, 1, 1, 1], (size, 1)) if kind == "given" else block
    rates = symmetric(rng.random((size, 5)), rng.random((size, 10)))
    rate = rates[np.arange(size)[:, None], block[:, i], block[:, j]]
    draws = {"community": block, "edge_rate": rates[:, 0], "graph": rng.random((size, 10)) < rate}
    if kind == "g_wishart":
        return draws
    entries = rng.normal(0, 0.5 * draws["graph"])
    return positive_definite(
        draws | {"precision": symmetric(rng.exponential(2, (size, 5)), entries)}
    )


def features(draws):
    graph, rate = draws["graph"], draws["edge_rate"][:, :2]
    shared = together(draws.get("community", np.tile([0, 0, 1, 1, 1], (len(graph), 1))))
    # The first edge, with one that shares a node and one that does not.
    twos = graph[:, :1] * graph[:, [1, 9]]
    return np.column_stack([graph, shared, twos, twos * shared[:, :1], rate, rate * graph[:, :1]])


PRIORS = {
    "g_wishart": priors.GWishart(graph=BLOCKS),
    "slab": priors.SpikeSlab(0, 0.5, graph=BLOCKS),
    "given": priors.SpikeSlab(0, 0.5, graph=priors.StochasticBlock(list("aabbb"))),
}


def check_joint_distribution(kind, draws=15_000):
    with pm.Model() as model:
        PRIORS[kind].create(5)
    exact = features(exact_prior(kind))
    assert_mean(features(geweke(model, draws)), exact.mean(axis=0), stats.sem(exact))


@pytest.mark.parametrize("kind", quick_and_slow(PRIORS, "slab"))
def test_joint_distribution(kind):
    check_joint_distribution(kind)


@pytest.mark.slow
def test_the_joint_distribution_test_sees_rates_that_forget_the_blocks(monkeypatch):
    def draw(adjacency, block, *rest):
        return partitions.draw_rates(adjacency, 0 * block, *rest)

    monkeypatch.setattr(stochastic_block, "draw_rates", draw)
    with pytest.raises(AssertionError):
        check_joint_distribution("slab", 4000)


def test_forward_draws_and_the_log_density_agree_with_the_definition():
    with pm.Model() as model:
        PRIORS["g_wishart"].create(5)
    prior = pm.sample_prior_predictive(1500, model, random_seed=1, compile_kwargs={**NUMPY}).prior
    draws, exact = (
        {k: x.to_numpy()[0] for k, x in prior.items()},
        features(exact_prior("g_wishart")),
    )
    assert_mean(features(draws), exact.mean(axis=0), stats.sem(exact))
    point, (i, j) = {name: x[0] for name, x in draws.items()}, np.triu_indices(5, 1)
    rate = stochastic_block.by_blocks(point["edge_rate"])[
        point["community"][i], point["community"][j]
    ]
    expected = stats.bernoulli.logpmf(point["graph"], rate).sum()
    assert model.compile_logp(model["graph"], **NUMPY)(point) == pytest.approx(expected)


@cache
def planted():
    graph = nx.stochastic_block_model([10, 8, 6], 0.01 + 0.89 * np.eye(3), seed=1)
    order = np.random.default_rng(1).permutation(24)
    truth = np.eye(24) - 0.1 * adjacency_of(graph)[np.ix_(order, order)]
    rows = bgm.datasets.simulate(truth, 3000, random_seed=1).add_prefix("x")
    return rows, np.repeat([0, 1, 2], [10, 8, 6])[order]


@pytest.mark.slow
def test_planted_blocks_are_found_and_survive_a_file_and_a_continued_run():
    (rows, truth), blocks = planted(), partial(bgm.communities, blocks=True)
    model, options = bgm.ggm(rows, priors.AdaptiveSlab(BLOCKS)), {"progressbar": False, "cores": 1}
    options |= {"draws": 100, "random_seed": 1, "graph_step": {"sweeps": 3}}
    first = bgm.sample(model, chains=2, compute_convergence_checks=False, **options)
    loaded = bgm.load(bgm.save(first, "blocks.nc"))
    assert blocks(loaded).equals(blocks(first))
    result = bgm.sample(model, resume=loaded, compute_convergence_checks=False, **options)
    found, pairs = blocks(result), blocks(result, pairs=True)
    assert list(found.index) == list(rows) and list(found["block"]) == list(truth)
    assert found["probability"].min() > 0.8
    assert ((pairs > 0.5) == (truth[:, None] == truth)).all(axis=None)
    assert blocks(result.isel(node=slice(None, None, -1))).equals(found)
    page = bgm.report(result, "blocks.html").read_text()
    assert "<h2>Blocks</h2>" in page and "edge_rate" not in page


def test_given_blocks_are_matched_by_label_and_learn_their_rates():
    rows, truth = planted()
    groups = dict(reversed([*zip(rows, np.array(list("abc"))[truth].tolist(), strict=True)]))
    result = run(bgm.ggm(rows, priors.AdaptiveSlab(priors.StochasticBlock(groups))), 60, 20)
    rates = result.posterior["edge_rate"].mean(["chain", "draw"]).to_series()
    within = rates.index.isin(["a -- a", "b -- b", "c -- c"])
    assert within.sum() == 3 and rates[within].min() > 0.7 and rates[~within].max() < 0.2
    assert bgm.communities(result)["block"].to_dict() == groups
    with pytest.raises(bgm.InputError, match="lacks 'x0'"):
        bgm.ggm(rows, priors.GWishart(graph=priors.StochasticBlock({"x1": "a"})))


WISHART = priors.GWishart(graph=BLOCKS)
ELSEWHERE = {
    "copula": ("copula_ggm", priors.AdaptiveSlab(BLOCKS)),
    "narrow spike": ("ggm", priors.SpikeSlab(graph=BLOCKS)),
    "latent": ("latent_ggm", priors.SpikeSlabCorrelation(graph=BLOCKS)),
    "separable": ("mcar", priors.Separable(priors.AdaptiveSlab(BLOCKS))),
    "heterogeneous": ("mcar", priors.Heterogeneous(WISHART)),
    "coregional": ("mcar", priors.Coregional(WISHART)),
    "multifold": ("mcar", priors.Multifold(BLOCKS)),
    "matrix": ("matrix_normal_ggm", WISHART),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", ELSEWHERE)
def test_every_sampler_draws_the_rates_given_the_graph(case):
    factory, prior = ELSEWHERE[case]
    result = run(FACTORIES[factory](TABLE, prior), 150, 10)
    prefix = "column_" if factory.startswith("matrix") else ""
    graph, rate, block = (
        result.posterior[prefix + name].to_numpy()[0]
        for name in ("graph", "edge_rate", "community")
    )
    first = (block[:, np.triu_indices(5, 1)] == 0).all(axis=1)
    assert_mean(rate[:, 0] - (1 + np.sum(graph * first, axis=1)) / (2 + first.sum(axis=1)), 0)
    assert len(np.unique(block, axis=0)) > 3
    assert list(bgm.communities(result, prefix + "graph").index) == list(TABLE)
    assert bgm.edge_summary(result, prefix + "graph")["bayes_factor"].notna().all()


def test_what_cannot_be_exact_or_has_no_blocks_is_refused(marks, marks_result):
    with pytest.raises(bgm.InputError, match=r"decomposable graphs.*priors.AdaptiveSlab"):
        priors.HyperInverseWishart(graph=BLOCKS)
    model = bgm.ggm(marks, priors.SpikeSlab(graph=BLOCKS))
    with pytest.raises(bgm.InputError, match="mode needs independent edges"):
        bgm.find_mode(model)
    with pytest.raises(bgm.InputError, match="block must be a number from 0 to 4"):
        chain(pm.do(model, {"community": np.array([0, 1, 2, 3, 7], np.int8)}), 1)
    with model:
        pm.Normal("extra", model["edge_rate"].sum(), observed=1)
        with pytest.raises(bgm.InputError, match="'extra' depends on 'edge_rate'"):
            GraphStep()
    with pytest.raises(bgm.InputError, match=r"no blocks.*StochasticBlock"):
        bgm.communities(marks_result, blocks=True)
