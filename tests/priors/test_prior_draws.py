"""Forward draws of the priors that positive definiteness restricts as a whole."""

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from bgm_models.priors import simulation
from custom_steps.numerics.graphs import to_edges
from tests.exact_zeros import ADAPTIVE, FIXED, adaptive_prior, assert_same_means, fixed_prior
from tests.support import NUMPY, assert_mean, chain, mcse


def prior_draws(model, draws, seed=1, **options):
    return pm.sample_prior_predictive(
        draws, model, random_seed=seed, compile_kwargs={**NUMPY}, **options
    )


def alone(prior, nodes=4):
    with pm.Model() as model:
        prior.create(nodes)
    return model


def by_name(result):
    return {name: x.to_numpy()[0] for name, x in result.prior.items()}


@pytest.mark.slow
@pytest.mark.parametrize(("prior", "exact"), [(ADAPTIVE, adaptive_prior), (FIXED, fixed_prior)])
def test_they_match_draws_by_rejection(prior, exact):
    assert_same_means(by_name(prior_draws(alone(prior), 300)), exact(4, 600_000))


def test_that_comparison_sees_a_chain_that_has_hardly_left_its_start(monkeypatch):
    monkeypatch.setattr(simulation, "MOST_SWEEPS", 1)
    with pytest.raises(AssertionError):
        assert_same_means(by_name(prior_draws(alone(ADAPTIVE), 300, 2)), adaptive_prior(4, 600_000))


@pytest.mark.slow
@pytest.mark.parametrize("nodes", [12, 40])
def test_a_draws_chain_is_long_enough_on_larger_graphs(nodes):
    prior = priors.AdaptiveSlab(smallest=0.1)
    with pm.Model() as model:
        prior.build_without_data(range(nodes), 1)
    long, short = chain(model, 10_000, sweeps=5), by_name(prior_draws(alone(prior, nodes), 300))
    long, short = (np.c_[x["graph"].sum(axis=1), x["edge_size"]] for x in (long, short))
    assert_mean(short, long.mean(axis=0), mcse(long))


@pytest.mark.filterwarnings("ignore:A mean or a scale has a flat prior")
def test_a_draw_hangs_together_and_the_result_says_how_it_was_made(marks):
    result = prior_draws(bgm.ggm(marks, priors.AdaptiveSlab(priors.StochasticBlock())), 30)
    draws = by_name(result)
    assert draws["graph"].any()
    assert np.array_equal([to_edges(k) != 0 for k in draws["precision"]], draws["graph"])
    assert stats.kstest(draws["node_scale"].ravel() / 10, "uniform").pvalue > 1e-4
    assert result.constant_data["prior_draws_markov_chain_sweeps"].item() == 200


def test_the_seed_alone_decides_them_also_in_a_copy():
    model = alone(ADAPTIVE)
    first = by_name(prior_draws(model, 5))
    prior_draws(model, 3, 7, var_names=["edge_size"])
    for same in model, model.copy(), cloudpickle.loads(cloudpickle.dumps(model)):
        assert (by_name(prior_draws(same, 5))["precision"] == first["precision"]).all()
    assert (by_name(prior_draws(model, 5, 2))["edge_size"] != first["edge_size"]).all()


def test_fixed_scales_are_used_and_other_fixed_parameters_are_refused():
    small = by_name(prior_draws(pm.do(alone(ADAPTIVE), {"node_scale": np.full(4, 1e-3)}), 20))
    assert np.einsum("djj->", small["precision"]) / 80 == pytest.approx(1e6, rel=0.2)
    with pytest.raises(bgm.InputError, match="only be drawn all together"):
        prior_draws(pm.do(alone(ADAPTIVE), {"edge_size": 0.3}), 2)
