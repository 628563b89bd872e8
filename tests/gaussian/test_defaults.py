"""Clean data and no options must give the right answer."""

import numpy as np
import pymc as pm
import pytest
from scipy import special

import bgm_models as bgm
import custom_steps
from bgm_models import priors
from tests.meanings import fit, path_rows, weak_network
from tests.support import assert_mean, chain, mcse, quick_and_slow

ROWS = pytest.mark.parametrize("factory", [bgm.ggm, bgm.copula_ggm])


@pytest.mark.slow
@pytest.mark.parametrize("factory", [bgm.ggm, bgm.copula_ggm, bgm.latent_ggm])
def test_weak_edges_are_not_called_absent(factory):
    rows, truth = weak_network(1)
    absent = bgm.edge_summary(fit(factory(rows), 1000)).query("evidence == 'absent'")
    assert truth[absent["node_1"].astype(int), absent["node_2"].astype(int)].sum() <= 2


def test_a_few_rows_of_many_columns_rule_few_pairs_out():
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(30, 3)) @ rng.normal(size=(3, 40)) + 2 * rng.normal(size=(30, 40))
    assert np.mean(bgm.edge_summary(fit(bgm.ggm(rows)))["evidence"] == "absent") < 0.01


@ROWS
@pytest.mark.parametrize("change", quick_and_slow(["signs", "order"], "signs"))
def test_neither_scoring_nor_the_order_of_the_items_changes_a_probability(factory, change):
    rows, _ = weak_network(2, n=400)
    order = np.random.default_rng(1).permutation(12) if change == "order" else np.arange(12)
    changed = (rows * np.resize([1, -1] if change == "signs" else [1], 12)).iloc[:, order]
    first, second = (
        special.expit(chain(factory(x), 1500, seed=seed)["graph_log_odds"].astype(float))
        for seed, x in enumerate([rows, changed])
    )
    place = np.zeros((12, 12), int)
    place[np.triu_indices(12, 1)] = range(66)
    first = first[:, (place + place.T)[np.ix_(order, order)][np.triu_indices(12, 1)]]
    assert_mean(first, second.mean(axis=0), np.hypot(mcse(second), 1e-4), within=0.08)


@pytest.mark.parametrize(
    ("call", "named"),
    [(bgm.find_mode, "priors.SpikeSlab"), (bgm.mode_path, "priors.SpikeSlab")]
    + [(lambda model: bgm.marginal_likelihood(model, np.zeros((5, 5))), "priors.GWishart")],
)
def test_a_call_that_needs_another_prior_names_it(marks, call, named):
    with pytest.raises(bgm.InputError, match=named):
        call(bgm.ggm(marks))


def latent(prior, node):
    y = np.random.default_rng(0).poisson(np.exp(1 + path_rows(60, 3)))
    with pm.Model() as model:
        precision, mean = prior.create(list("abc")), pm.Normal("mean", 0, 2, shape=3)
        pm.Poisson("y", pm.math.exp(node("z", mean, precision, y.shape)), observed=y)
    return model


NODES = {
    "pymc": lambda name, mean, k, shape: pm.MvNormal(name, mean, tau=k, shape=shape),
    "ours": lambda name, mean, k, shape: custom_steps.PrecisionNormal(
        name, mean, k, scale=np.full(3, 0.01), shape=shape
    ),
}
LEARNED = {
    "slab": priors.AdaptiveSlab(),
    "wishart": priors.GWishart(scale="learned"),
    "decomposable": priors.HyperInverseWishart(scale="identity"),
}


@pytest.mark.parametrize(
    "case", quick_and_slow([*(f"{x} pymc" for x in LEARNED), "slab ours"], "slab pymc")
)
def test_latent_effects_do_not_collapse(case):
    prior, node = case.split()
    z = fit(latent(LEARNED[prior], NODES[node]), 50).posterior["z"].to_numpy()
    assert z.std(axis=2).mean() > 0.5


def test_latent_effects_that_start_apart_are_left_there():
    model = latent(priors.AdaptiveSlab(), NODES["pymc"])
    point = model.initial_point() | {"z": path_rows(60, 3).to_numpy()}
    assert (custom_steps.GraphStep(model=model, rng=1).step(point)[0]["z"] == point["z"]).all()
