import networkx as nx
import numpy as np
import pytest
from scipy import integrate, linalg, stats

import bgm_models as bgm
from bgm_models import priors
from tests.support import POSTERIORS, clique_log_normaliser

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
