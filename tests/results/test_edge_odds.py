from functools import cache

import networkx as nx
import numpy as np
import pymc as pm
import pytest

import bgm_models as bgm
from bgm_models import priors
from custom_steps.core import compat
from tests.support import POSTERIORS, run

CASE = POSTERIORS["point_mass"]
MODEL = bgm.ggm(CASE["data"], priors.SpikeSlab(0, graph=priors.Bernoulli(0.3)), standardize=False)


@cache
def many_chains():
    return run(MODEL, 100, 20, chains=40)


def changed(result, **groups):
    return compat.as_result(compat.groups(result) | groups, {})


@pytest.mark.slow
def test_conditional_probabilities_are_more_precise_and_their_errors_are_right():
    singles = [many_chains().isel(chain=[chain]) for chain in range(40)]
    tables = np.array([bgm.edge_summary(x).sort_index().select_dtypes(float) for x in singles])
    columns = list(bgm.edge_summary(singles[0]).select_dtypes(float))
    spread = dict(zip(columns, tables.std(axis=0, ddof=1).T, strict=True))
    claimed = dict(zip(columns, np.sqrt(np.mean(tables**2, axis=0)).T, strict=True))
    allowed = 4 / np.sqrt(2 * 39)  # four errors of a standard deviation from 40 values
    assert claimed["mcse"] == pytest.approx(spread["probability"], rel=allowed)
    assert claimed["bayes_factor_mcse"] == pytest.approx(spread["bayes_factor"], rel=allowed)
    by_draws = many_chains().posterior["graph"].mean("draw").std("chain")
    assert np.sum(spread["probability"] ** 2) < np.sum(by_draws**2) / 3


def test_a_narrow_spike_has_conditional_probabilities_too():
    case, prior = POSTERIORS["spike_slab"], priors.SpikeSlab(0.1, 1, 1, priors.Bernoulli(0.3))
    table = bgm.edge_summary(run(bgm.ggm(case["data"], prior, standardize=False), 3000))
    assert table.attrs["estimator"] == "conditional"
    table = table.sort_index()
    gap = np.abs(table["probability"] - case["posterior"]["edges"])
    assert (gap < 4 * np.hypot(table["mcse"], 0.0015)).all()


@pytest.mark.parametrize("prior", [priors.SpikeSlab(), priors.SpikeSlab(0), priors.AdaptiveSlab()])
def test_certain_edges_have_finite_bayes_factors(prior):
    rows = bgm.datasets.simulate(bgm.datasets.true_precision("ar1", 5), 50_000, random_seed=1)
    table = bgm.edge_summary(run(bgm.ggm(rows, prior), 60, chains=2))
    assert np.isfinite(table[["mcse", "bayes_factor", "bayes_factor_mcse"]]).all(axis=None)
    assert (table["bayes_factor"][:4] > 1e200).all() and (table["bayes_factor"] > 0).all()
    if prior != priors.SpikeSlab():
        assert table.attrs["prior_odds"] == "learned" and (table["bayes_factor"][4:] < 0.3).all()


def test_a_pair_that_the_prior_settles_has_no_error_and_no_bayes_factor(marks):
    graph = nx.path_graph(list(marks))
    table = bgm.edge_summary(run(bgm.ggm(marks, priors.AdaptiveSlab(graph)), 20))
    assert list(table["probability"]) == [1] * 4 + [0] * 6 and (table["mcse"] == 0).all()
    assert table["bayes_factor"].isna().all()


def test_the_probabilities_follow_a_cut_of_the_posterior_alone():
    result = many_chains()
    for cut in ({"draw": slice(50, None), "chain": [3, 1]}, {"chain": 2}, {"draw": 7}):
        alone = changed(result, posterior=compat.groups(result)["posterior"].isel(cut))
        found = bgm.edge_probabilities(alone)
        assert found.attrs["estimator"] == "conditional"
        assert found.equals(bgm.edge_probabilities(result.isel(**cut)))


def test_without_the_statistics_of_every_draw_the_draws_are_counted_and_the_table_says_so():
    result = many_chains()
    stats, expected = compat.groups(result)["sample_stats"], result.posterior["graph"].mean()
    for rest in (stats.drop_vars("graph_log_odds"), stats.isel(draw=[0]), stats.shift(draw=1)):
        table = bgm.edge_summary(changed(result, sample_stats=rest))
        assert table.attrs["estimator"] == "draws"
        assert table["probability"].mean() == pytest.approx(float(expected))


def test_they_come_through_workers_beside_nuts_and_without_the_precision(marks):
    with pm.Model() as model:
        mean = pm.Normal("mean", 50, 20, shape=5)
        pm.MvNormal("y", mean, tau=priors.AdaptiveSlab().create(list(marks)), observed=marks)
    result = run(model, 30, 30, chains=2, cores=2, var_names=["graph"], progressbar=True)
    table = bgm.edge_probabilities(result)
    assert table.attrs["estimator"] == "conditional" and table.loc["algebra", "analysis"] > 0.9


def test_they_come_through_a_zarr_store():
    pytest.importorskip("zarr")
    from pymc.backends.zarr import ZarrTrace

    stored, plain = run(MODEL, 20, 5, trace=ZarrTrace()), run(MODEL, 20, 5)
    assert bgm.edge_probabilities(stored).equals(bgm.edge_probabilities(plain))
