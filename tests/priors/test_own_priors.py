"""The manual's two priors, written outside the package, in the factories that take them."""

from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytest

import bgm_models as bgm
from bgm_models import priors
from bgm_models.priors import value
from custom_steps.numerics.graphs import to_edges
from tests.examples import FACTORIES, TABLE, assert_same
from tests.support import assert_mean, chain, mcse, run
from tests.test_docs import ROOT, snippets

MANUAL = {"__name__": __name__}
exec("".join(x for x in snippets(ROOT / "docs" / "own-priors.md") if "class " in x), MANUAL)
Decay, NormalSlab = MANUAL["Decay"], MANUAL["NormalSlab"]
DECAY = 0.5 ** np.abs(np.subtract.outer(range(5), range(5)))


@pytest.mark.parametrize(
    ("factory", "prior_with"),
    [
        ("ggm", priors.HyperInverseWishart),
        ("copula_ggm", priors.GWishart),
        ("latent_ggm", priors.SpikeSlabCorrelation),
        ("mcar", priors.Multifold),
        ("matrix_dlm", priors.GWishart),
    ],
)
def test_a_graph_prior_gives_the_draws_of_its_matrix(factory, prior_with):
    own, plain = (
        chain(FACTORIES[factory](TABLE, prior_with(graph=graph)), 10, tune=2)
        for graph in (Decay(), priors.Bernoulli(DECAY))
    )
    np.testing.assert_equal(own, plain)


def test_size_weights_are_those_of_the_prior():
    class AtMostTwo(priors.CustomGraph):
        def size_log_weights(self, pairs):
            return np.where(np.arange(pairs + 1) <= 2, 0, -np.inf)

    found = bgm.prior_edge_probabilities(priors.GWishart(graph=AtMostTwo()), 4)
    assert found.attrs["edge_rate"] == pytest.approx((6 + 2 * 15) / (1 + 6 + 15) / 6)


def summaries(factory, prior):
    prior = priors.Separable(prior) if factory == "mcar" else prior
    draws = chain(FACTORIES[factory](TABLE.iloc[:16, :4], prior), 1200, sweeps=1)
    return np.c_[draws["graph"], np.log(np.einsum("djj->dj", draws["precision"]))]


@pytest.mark.slow
@pytest.mark.parametrize("factory", ["ggm", "copula_ggm", "mcar"])
def test_a_precision_prior_agrees_with_a_very_narrow_spike(factory):
    expected = summaries(factory, priors.SpikeSlab(v0=1e-3, graph=Decay()))
    assert_mean(summaries(factory, NormalSlab(graph=Decay())), expected.mean(0), mcse(expected))


@pytest.mark.slow
def test_that_comparison_sees_a_wrong_density_in_the_copulas_moves_of_scale():
    class Wrong(NormalSlab):
        def log_density(self, adjacency, precision):
            return super().log_density(adjacency, precision) + np.log(np.diag(precision)).sum()

    expected = summaries("copula_ggm", priors.SpikeSlab(v0=1e-3))
    with pytest.raises(AssertionError, match="gap"):
        assert_mean(summaries("copula_ggm", Wrong()), expected.mean(0), mcse(expected))


def test_a_precision_prior_works_in_a_hand_written_model():
    with pm.Model() as model:
        pm.MvNormal(
            "y", mu=0, tau=NormalSlab().create(TABLE.columns), observed=TABLE - TABLE.mean()
        )
    assert bgm.edge_probabilities(run(model)).loc["algebra", "analysis"] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("factory", "prior"),
    [
        ("ggm", priors.GWishart(graph=Decay())),
        ("ggm", NormalSlab(graph=priors.Bernoulli(1))),
        ("mcar", priors.Separable(NormalSlab(graph=priors.Bernoulli(1)))),
    ],
)
def test_a_result_is_read_where_the_class_is_not_defined(factory, prior, monkeypatch):
    result = run(FACTORIES[factory](TABLE, prior), 20, 5, chains=2)
    path, known = bgm.save(result, "own.nc"), bgm.edge_summary(result)
    assert known.attrs["prior_odds"] == "exact"
    for kind in (Decay, NormalSlab):
        monkeypatch.delitem(value._CLASSES, f"{kind.__module__}.{kind.__qualname__}")
    assert_same(loaded := bgm.load(path), result)
    found = bgm.edge_summary(loaded)
    assert found["bayes_factor"].isna().all() and found.attrs["prior_odds"] == "unknown"
    assert found["probability"].equals(known["probability"])
    assert repr(prior) in bgm.report(loaded, "own.html").read_text().replace("&#39;", "'")


def test_a_class_that_has_one_of_our_names_hides_nothing():
    class Uniform(priors.CustomGraph):
        pass

    assert type(value.decode(value.encode(priors.Uniform()))) is priors.Uniform
    assert type(value.decode(value.encode(Uniform()))) is Uniform


def test_the_prior_odds_are_those_of_the_users_graph():
    found = bgm.prior_edge_probabilities(priors.GWishart(graph=Decay()), 5)
    np.testing.assert_allclose(to_edges(found.to_numpy()), to_edges(DECAY))


@pytest.mark.slow
def test_a_precision_prior_reaches_spawned_chains():
    model = bgm.ggm(TABLE, NormalSlab(graph=Decay()))
    assert_same(run(model, 20, 5, 2, cores=2, mp_ctx="spawn"), run(model, 20, 5, 2))


def test_mistakes_are_named():
    @dataclass(frozen=True)
    class HoldsAnArray(priors.CustomGraph):
        distances: np.ndarray

    class OneSize(priors.CustomGraph):
        def size_log_weights(self, pairs):
            return [0]

    class Lopsided(NormalSlab):
        def sweep(self, adjacency, precision, *rest):
            precision[0, 1] = 0.1

    class IgnoresTheGraph(NormalSlab):
        def sweep(self, adjacency, *rest):
            adjacency[0, 1] = adjacency[1, 0] = True

    for prior, message in [
        (priors.GWishart(graph=HoldsAnArray(DECAY)), "HoldsAnArray must be a @dataclass"),
        (priors.GWishart(graph=OneSize()), "must give 11 numbers"),
        (Lopsided(), "Lopsided.sweep left a precision"),
        (IgnoresTheGraph(graph=priors.Bernoulli(0)), "its prior rules out"),
    ]:
        with pytest.raises(bgm.InputError, match=message):
            chain(bgm.ggm(TABLE, prior), 1)
    with pytest.raises(bgm.InputError, match=r"priors.GWishart\(\) or priors.HyperInverseWishart"):
        FACTORIES["matrix_dlm"](TABLE, NormalSlab())
