import networkx as nx
import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import bgm_models as bgm
from bgm_models import priors
from tests.support import POSTERIORS, assert_mean, clique_log_normaliser

DATA = np.array(POSTERIORS["hiw_fixed_uniform"]["data"])
CONTRASTS = linalg.helmert(len(DATA)) @ DATA


def test_a_complete_graph_gives_the_product_of_student_predictions():
    expected, scale = 0, np.diag(DATA.var(axis=0, ddof=1))
    for df, row in enumerate(CONTRASTS, start=5):
        expected += stats.multivariate_t(shape=scale / df, df=df).logpdf(row)
        scale = scale + np.outer(row, row)
    prior = priors.HyperInverseWishart(5, np.eye(5), nx.complete_graph(5))
    assert bgm.marginal_likelihood(bgm.ggm(DATA, prior)).value == pytest.approx(expected)


@pytest.mark.parametrize("form", ["identity", "equicorrelated"])
def test_a_learned_scale_is_integrated_out(form):
    graph = nx.path_graph(5)

    def evidence(log_tau, rho):
        scale = np.exp(log_tau) * (rho + (1 - rho) * np.eye(5))
        posterior = clique_log_normaliser(graph, 18, scale + CONTRASTS.T @ CONTRASTS)
        log_ratio = posterior - clique_log_normaliser(graph, 5, scale)
        return np.exp(log_ratio + log_tau) / (2 * np.pi) ** (CONTRASTS.size / 2) / 1e10

    def given(rho):
        return integrate.fixed_quad(np.vectorize(evidence), -1, 4, args=(rho,), n=30)[0]

    if form == "identity":
        expected = given(0)
    else:
        expected = integrate.fixed_quad(np.vectorize(given), -0.25, 1, n=16)[0] / 1.25
    model = bgm.ggm(DATA, priors.HyperInverseWishart(scale=form), standardize=False)
    found = bgm.marginal_likelihood(model, graph)
    assert found.value == pytest.approx(np.log(expected), abs=1e-4)
    assert found.error < 1e-4


def test_it_needs_one_decomposable_graph():
    model = bgm.ggm(DATA, priors.HyperInverseWishart())
    with pytest.raises(bgm.InputError, match="graph="):
        bgm.marginal_likelihood(model)
    with pytest.raises(bgm.InputError, match="without a chord"):
        bgm.marginal_likelihood(model, nx.cycle_graph(5))


@pytest.mark.slow
def test_importance_sampling_on_a_cycle_agrees_with_averaging_over_the_prior():
    # Exact prior draws by the plainest rejection: K = R'R, with R's one fill entry penalised.
    rng, size, scatter = np.random.default_rng(1), 400_000, CONTRASTS[:3, :4].T @ CONTRASTS[:3, :4]
    root = np.triu(rng.normal(size=(size, 4, 4)), 1)
    root[:, range(4), range(4)] = np.sqrt(rng.chisquare([5, 4, 4, 3], (size, 4)))
    root[:, 0, 2], root[:, 1, 3] = 0, -root[:, 0, 1] * root[:, 0, 3] / root[:, 1, 1]
    root = root[rng.random(size) < np.exp(-(root[:, 1, 3] ** 2) / 2)]
    quadratic = np.einsum("dij,jk,dik->d", root, scatter, root)
    likelihood = np.linalg.det(root) ** 3 * np.exp(-quadratic / 2) / (2 * np.pi) ** 6
    model = bgm.ggm(bgm.Summary(scatter / 3, 4), priors.GWishart(), standardize=False)
    found = bgm.marginal_likelihood(model, nx.cycle_graph(4))
    assert found.method == "importance sampling"
    assert_mean(likelihood / np.exp(found.value), 1, found.error)


def test_the_stated_error_matches_the_spread_between_seeds():
    model = bgm.ggm(DATA, priors.GWishart(graph=nx.cycle_graph(5)))
    runs = [bgm.marginal_likelihood(model, draws=300, random_seed=seed) for seed in range(12)]
    chi_squared = (
        11 * np.var([run.value for run in runs], ddof=1) / np.mean([run.error**2 for run in runs])
    )
    assert 0.001 < stats.chi2(11).cdf(chi_squared) < 0.999


def test_the_two_wishart_priors_agree_on_a_decomposable_graph():
    first, second = (
        bgm.marginal_likelihood(bgm.ggm(DATA, prior(4, np.eye(5) + 1)), nx.path_graph(5))
        for prior in (priors.GWishart, priors.HyperInverseWishart)
    )
    assert (first.value, first.method) == (pytest.approx(second.value), "exact")
    with pytest.raises(bgm.InputError, match="no marginal likelihood"):
        bgm.marginal_likelihood(bgm.ggm(DATA, priors.SpikeSlab()), nx.path_graph(5))


def test_quadrature_follows_the_ridge_between_tau_and_rho():
    p, count = 60, 200
    scatter = count * (0.6 + 0.4 * np.eye(p))
    # An equicorrelated matrix has two eigenvalues, and in their logs there is no ridge.
    large, small = np.exp(np.meshgrid(np.linspace(3, 12, 600), np.linspace(1, 6, 600)))
    log_density = np.log(large * small) - np.log(large + (p - 1) * small)  # Jacobian
    for sign, df, shift in [(1, 5 + count, np.linalg.eigvalsh(scatter)), (-1, 5, [0, 0])]:
        shape = (df + p - 1) / 2
        log_det = np.log((large + shift[-1]) / 2) + (p - 1) * np.log((small + shift[0]) / 2)
        log_density += sign * (special.multigammaln(shape, p) - shape * log_det)
    prior_and_cell = np.log(9 * 5 / 599**2 / 1e10 * (p - 1) / p)
    expected = special.logsumexp(log_density) + prior_and_cell - count * p * np.log(2 * np.pi) / 2
    model = bgm.ggm(bgm.Summary(scatter / count, count + 1), priors.HyperInverseWishart())
    assert bgm.marginal_likelihood(model, np.ones((p, p))).value == pytest.approx(
        expected, abs=1e-3
    )
