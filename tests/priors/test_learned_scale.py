from functools import cache
from itertools import combinations

import networkx as nx
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bgm_models as bgm
import custom_steps as cs
from bgm_models import priors
from custom_steps.g_wishart import update as g_wishart
from custom_steps.g_wishart.kernels import node_scales
from tests.support import NUMPY, all_graphs, assert_mean, chain, geweke, over_cliques

LEARNED = priors.GWishart(scale="learned", graph=priors.Uniform())
COUNT, SIZE = 4, 400_000
COVARIANCE = np.array(
    [[1, 0.97, 0.5, 0.3], [0.97, 1, 0.6, 0.2], [0.5, 0.6, 1, 0.1], [0.3, 0.2, 0.1, 1]]
)


def check_joint_distribution(draws=12_000, miscount=0):
    with pm.Model() as model:
        diagonal = cs.ScaleParameter("d", 0.05, 2, np.ones(7))
        cs.DiagonalGWishart("precision", cs.Graph("graph", np.full(21, 0.45)), 3, diagonal)
    found = geweke(model, draws, miscount=miscount)
    size, own = found["graph"].sum(axis=1), np.diagonal(found["precision"], axis1=1, axis2=2)
    assert_mean(found["d"].mean(axis=1), 1.025)
    assert_mean((found["d"] < 0.44).mean(axis=1), 0.2)
    assert_mean(size, 0.45 * 21)
    assert_mean(found["graph"], 0.45)
    assert_mean((found["d"] * own).sum(axis=1) - 2 * size, 7 * 3)


def forget_the_degrees(monkeypatch):
    def draw(scales, precision, adjacency, *rest):
        node_scales.draw_scales(scales, precision, 0 * adjacency, *rest)

    monkeypatch.setattr(g_wishart, "draw_scales", draw)


@pytest.mark.slow
def test_joint_distribution():
    check_joint_distribution()


@pytest.mark.slow
def test_the_joint_distribution_test_sees_planted_errors(monkeypatch):
    with pytest.raises(AssertionError):
        check_joint_distribution(miscount=0.3)
    forget_the_degrees(monkeypatch)
    with pytest.raises(AssertionError):
        check_joint_distribution(2000)


@cache
def reference():
    """Return each graph's likelihood at prior draws of the scale d, and those draws.

    Decomposable graphs have the clique formula, and the three cycles prior draws by rejection.
    """
    rng, scatter = np.random.default_rng(1), COUNT * COVARIANCE
    d = rng.uniform(0, 1.5, (SIZE, 4))

    @cache
    def clique(nodes):
        prior, total = d[:, nodes, None] * np.eye(len(nodes)), 0
        for sign, df, scale in [
            (1, 3 + COUNT, prior + scatter[np.ix_(nodes, nodes)]),
            (-1, 3, prior),
        ]:
            shape = (df + len(nodes) - 1) / 2
            log_det = np.linalg.slogdet(scale / 2)[1]
            total = total + sign * (special.multigammaln(shape, len(nodes)) - shape * log_det)
        return total

    root = np.triu(rng.normal(size=(2 * SIZE, 4, 4)), 1)
    root[:, range(4), range(4)] = np.sqrt(rng.chisquare([5, 4, 4, 3], (2 * SIZE, 4)))
    root[:, 0, 2], root[:, 1, 3] = 0, -root[:, 0, 1] * root[:, 0, 3] / root[:, 1, 1]
    root = root[rng.random(2 * SIZE) < np.exp(-(root[:, 1, 3] ** 2) / 2)][:SIZE]

    def log_likelihood(graph):
        if nx.is_chordal(graph):
            apart = [graph.subgraph(nodes) for nodes in nx.connected_components(graph)]
            return sum(over_cliques(part, lambda nodes: clique(tuple(nodes))) for part in apart)
        [cycle] = nx.cycle_basis(graph)
        scaled = root / np.sqrt(d[:, None, cycle])
        quadratic = np.sum(scaled @ scatter[np.ix_(cycle, cycle)] * scaled, axis=(1, 2))
        return COUNT * np.log(np.diagonal(scaled, axis1=1, axis2=2)).sum(axis=1) - quadratic / 2

    return {tuple(edges): np.exp(log_likelihood(graph)) for edges, graph in all_graphs(4)}, d


def check_reference():
    likelihoods, d = reference()
    found = chain(bgm.ggm(bgm.Summary(COVARIANCE, COUNT + 1), LEARNED), 6000)
    total = sum(likelihoods.values())
    by_edge = sum(np.outer(values, edges) for edges, values in likelihoods.items())
    for name, weighted in [("graph", by_edge), ("node_scale", total[:, None] * d)]:
        mean = weighted.sum(axis=0) / total.sum()
        error = np.linalg.norm(weighted - np.outer(total, mean), axis=0) / total.sum()
        assert error.max() < 0.01
        assert_mean(found[name], mean, error)


@pytest.mark.slow
def test_the_posterior_matches_an_average_over_the_prior():
    check_reference()


@pytest.mark.slow
def test_that_comparison_sees_a_planted_error(monkeypatch):
    forget_the_degrees(monkeypatch)
    with pytest.raises(AssertionError):
        check_reference()


@pytest.mark.slow
@pytest.mark.parametrize("graph", [nx.path_graph(4), nx.cycle_graph(4), nx.complete_graph(4)])
def test_the_marginal_likelihood_integrates_the_scale_out(graph):
    likelihood = reference()[0][tuple(graph.has_edge(*pair) for pair in combinations(range(4), 2))]
    found = bgm.marginal_likelihood(bgm.ggm(bgm.Summary(COVARIANCE, COUNT + 1), LEARNED), graph)
    assert found.method.startswith("candidate's formula") and found.error < 0.03
    expected = np.log(likelihood.mean()) - 2 * COUNT * np.log(2 * np.pi)
    error = np.hypot(stats.sem(likelihood) / likelihood.mean(), found.error)
    assert abs(found.value - expected) < 4 * error


def test_the_log_density_has_the_scales_conditional(marks):
    model = bgm.ggm(marks, LEARNED)
    point = {name: draws[-1] for name, draws in chain(model, 1, tune=20).items()}
    point = {rv.name: point[rv.name] for rv in model.free_RVs}
    logp, scales = model.compile_logp(**NUMPY), np.array([0.1, 1.4])
    found = [logp(point | {"node_scale": np.r_[d, point["node_scale"][1:]]}) for d in scales]
    shape, rate = 1 + (3 + point["graph"][:4].sum()) / 2, point["precision"][0, 0] / 2
    assert np.diff(found) == pytest.approx(np.diff(stats.gamma.logpdf(scales * rate, shape)))


def test_prior_draws_scale_each_node():
    with pm.Model() as model:
        LEARNED.create(4)
    prior = pm.sample_prior_predictive(1500, model, random_seed=1, compile_kwargs={**NUMPY}).prior
    d, precision, graph = (prior[x].to_numpy()[0] for x in ("node_scale", "precision", "graph"))
    assert_mean(d, 0.75)
    assert_mean(np.einsum("dj,djj->d", d, precision) - 2 * graph.sum(axis=1), 4 * 3)


def test_a_scale_fixed_with_do_is_the_fixed_scale_prior(marks):
    diagonal = np.array([0.5, 3, 1, 20, 0.1])
    fixed = bgm.ggm(marks, priors.GWishart(scale=np.diag(diagonal)))
    done = pm.do(bgm.ggm(marks, priors.GWishart(scale="learned")), {"node_scale": diagonal})
    assert chain(done, 20)["precision"] == pytest.approx(chain(fixed, 20)["precision"])


def test_units_do_not_matter_without_standardising(marks):
    plain, odd = (
        bgm.ggm(x, LEARNED, standardize=False) for x in (marks, marks * [1e-6, 1e6, 1, 1, 1])
    )
    assert (chain(plain, 30, tune=0)["graph"] == chain(odd, 30, tune=0)["graph"]).all()


def test_a_copula_integrates_it_out(marks):
    assert "node_scale" in bgm.ggm(marks, LEARNED).named_vars
    assert "node_scale" not in bgm.ggm(marks, priors.GWishart()).named_vars
    assert "node_scale" not in bgm.copula_ggm(marks, LEARNED).named_vars


def test_it_serves_a_map_and_the_rows_of_matrices_and_is_refused_elsewhere():
    counts, expected, grid = bgm.datasets.grid_counts(random_seed=1)
    y = bgm.datasets.simulate_matrices(np.eye(3), np.eye(4), 30, random_seed=1)
    for model, name in [
        (bgm.mcar(counts, grid, priors.Separable(LEARNED), expected=expected), "node_scale"),
        (bgm.matrix_normal_ggm(y, LEARNED), "row_node_scale"),
    ]:
        draws = chain(model, 20, tune=5)[name]
        assert (draws > 0).all() and (np.diff(draws, axis=0) != 0).all()
    assert "row_node_scale" not in bgm.matrix_normal_ggm(y, priors.GWishart()).named_vars
    for build in (
        lambda x: priors.Heterogeneous(x, reference=0),
        priors.Coregional,
        lambda x: bgm.matrix_normal_ggm(y, x, x),
    ):
        with pytest.raises(bgm.InputError, match=r"cannot learn.*priors.GWishart\(\)"):
            build(LEARNED)
    with pytest.raises(bgm.InputError, match="a matrix or 'learned'"):
        priors.GWishart(scale="identity")
