import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy.stats import norm

import bgm_models as bgm
from bgm_models import priors
from custom_steps.core import compat
from tests.examples import FACTORIES, TABLE, assert_same, gappy

sample = partial(
    bgm.sample, draws=20, random_seed=1, progressbar=False, compute_convergence_checks=False
)
MODELS = {
    prior: bgm.ggm(TABLE, prior) for prior in (priors.HyperInverseWishart(), priors.SpikeSlab())
}


def check_executor(executor, **options):
    found = sample(MODELS, chains=2, executor=executor, **options)
    local = sample(MODELS, chains=2, cores=1)
    for prior in MODELS:
        assert_same(found[prior], local[prior])
        assert found[prior].log_likelihood["y"].equals(local[prior].log_likelihood["y"])
    model = bgm.copula_ggm(TABLE, priors.SpikeSlab())
    paths = [bgm.mode_path(model, [0.05, 0.2], tol=0.05, progressbar=False) for _ in range(2)]
    for criterion in ("cv", "stars"):
        assert paths[0].select(criterion).v0 == paths[1].select(criterion, executor=executor).v0
    pd.testing.assert_frame_equal(paths[0].summary(), paths[1].summary(), check_exact=True)


@pytest.mark.filterwarnings("ignore:No graph of this path is stable")
def test_threads_give_the_local_results():
    with ThreadPoolExecutor(2) as executor:
        check_executor(executor)


@pytest.mark.slow
@pytest.mark.parametrize("factory", FACTORIES)
def test_every_factory_draws_the_same_on_one_core_on_two_and_in_a_fresh_process(
    factory, fresh_process
):
    model = FACTORIES[factory](gappy())
    first, *others = (
        sample(model, chains=2, **x)
        for x in ({"cores": 1}, {"cores": 2}, {"executor": fresh_process})
    )
    for other in others:
        assert_same(first, other)
    assert not first.posterior.isel(chain=0, drop=True).equals(
        first.posterior.isel(chain=1, drop=True)
    )


@pytest.fixture(scope="module")
def fresh_process():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        yield executor


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No graph of this path is stable")
def test_a_dask_cluster_gives_the_local_results_though_it_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    mark = str(tmp_path / "lost")

    def end_this_worker_once(trace, draw):
        if draw.draw_idx == 15 and not os.path.exists(mark):
            Path(mark).touch()
            os._exit(1)

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        check_executor(client, callback=end_this_worker_once)
    assert os.path.exists(mark)


def test_a_chain_starts_from_a_graph_in_any_form():
    graph, model = nx.complete_graph(list(TABLE)), MODELS[priors.SpikeSlab()]
    graph.remove_edge("mechanics", "vectors")
    forms = graph, nx.to_pandas_adjacency(graph).iloc[::-1, ::-1], [0] + [1] * 9
    *others, plain = (sample(model, chains=1, tune=0, initvals={"graph": x}) for x in forms)
    for other in others:
        assert_same(plain, other)
    assert not plain.posterior.equals(sample(model, chains=1, tune=0).posterior)


def interrupt_at(chain, draw_idx):
    def callback(trace, draw):
        if (draw.chain, draw.draw_idx) == (chain, draw_idx):
            raise KeyboardInterrupt

    return {"tune": 10, "callback": callback}


def test_one_interruption_ends_all_chains_and_models():
    with pytest.warns(bgm.ConvergenceWarning, match="interrupted.* 2 chain.* of 15 .*; None"):
        first, second = sample(list(MODELS.values()), cores=1, **interrupt_at(1, 10 + 14))
    assert first.log_likelihood["y"].shape == (2, 15, 44) and second is None
    with pytest.raises(KeyboardInterrupt):
        sample(MODELS, cores=1, **interrupt_at(0, 5))


@pytest.mark.parametrize("cores", [1, 2])
def test_an_interrupted_continuation_keeps_the_chains_that_went_on(cores):
    model = MODELS[priors.SpikeSlab()]
    first = sample(model, chains=3, cores=1)
    whole = sample(model, resume=first, tune=10, draws=400, cores=1).posterior
    with pytest.warns(bgm.ConvergenceWarning, match="interrupted"):
        part = sample(model, resume=first, draws=400, cores=cores, **interrupt_at(1, 200)).posterior
    for chain in part["mu"].values:
        assert 20 < len(chain) <= 420
        assert any(np.array_equal(chain, x[: len(chain)]) for x in whole["mu"].values)


def test_an_interrupted_run_returns_its_draws_and_is_continued_from_a_file():
    model = FACTORIES["ggm"](gappy())
    with pytest.warns(bgm.ConvergenceWarning, match="interrupted"):
        first = sample(model, draws=1000, chains=1, **interrupt_at(0, 10 + 14))
    assert first.posterior.sizes["draw"] == 15
    both = sample(model, resume=bgm.load(bgm.save(first, "part.nc")))
    assert both.log_likelihood["y"].shape == (1, 35, 44)
    assert np.array_equal(both.posterior["mu"][:, :15], first.posterior["mu"])
    assert not np.isin(both.posterior["mu"][:, 15:], first.posterior["mu"]).any()
    for other in (FACTORIES["ggm"](TABLE), FACTORIES["ggm"](gappy(), priors.SpikeSlab())):
        with pytest.raises(bgm.InputError, match="same prior, options and data"):
            sample(other, resume=first)


OTHERS = {
    "latent_mixture": [
        lambda: bgm.latent_mixture(gappy(), ["a", "b"] * 20 + [None] * 4, marginal_sd=0.1)
    ],
    "mcar": [
        lambda: bgm.mcar(gappy(), nx.path_graph(44), sd=2),
        lambda: bgm.mcar(gappy(), nx.cycle_graph(44), sd=1),
    ],
}


@pytest.mark.parametrize("factory", ["latent_mixture", "mcar", "matrix_dlm"])
def test_a_run_goes_on_from_its_last_draw(factory):
    model = FACTORIES[factory](gappy())
    first = sample(model, chains=2, cores=1)
    for other in OTHERS.get(factory, []):
        with pytest.raises(bgm.InputError, match="same prior, options and data"):
            sample(other(), resume=first)
    assert sample(model, resume=first, draws=5, cores=1).posterior.sizes["draw"] == 25


@pytest.mark.parametrize("way", ["executor", "resume"])
def test_log_densities_have_every_chain_and_draw(way):
    with pm.Model() as model:
        pm.MvNormal("y", 0, tau=priors.HyperInverseWishart().create(5), observed=TABLE.values)
        pm.Normal("z", pm.Normal("m"), observed=[1.0])
    asked = {"log_likelihood": ["y"], "log_prior": ["m"]}
    options = {"chains": 2, "cores": 1, "idata_kwargs": asked}
    with ThreadPoolExecutor(1) as executor:
        more = executor if way == "executor" else sample(model, **options)
        result = sample(model, **{way: more}, **options)
    assert list(result.log_likelihood) == ["y"] and len(asked) == 2
    assert result.log_likelihood["y"].shape[:2] == result.posterior["graph"].shape[:2]
    np.testing.assert_allclose(result.log_prior["m"], norm.logpdf(result.posterior["m"]))


def test_a_start_may_be_keyed_by_its_variable():
    model, full = MODELS[priors.SpikeSlab()], 1 - np.eye(5, dtype=int)
    by_name, by_variable = (
        sample(model, chains=1, tune=0, initvals={key: full}) for key in ("graph", model["graph"])
    )
    assert_same(by_name, by_variable)


@pytest.mark.parametrize("factory", [bgm.ggm, bgm.copula_ggm])
def test_a_result_under_another_prior_is_refused_with_that_priors_name(marks, factory):
    result = sample(factory(marks, priors.GWishart()), chains=1)
    with pytest.raises(bgm.InputError, match=r"prior is GWishart\(df=3"):
        sample(factory(marks), resume=result)


def test_a_result_from_before_conditional_probabilities_can_be_continued():
    model, options = MODELS[priors.SpikeSlab()], {"draws": 20, "chains": 2, "cores": 1}
    options |= {"random_seed": 1, "progressbar": False, "compute_convergence_checks": False}
    groups = compat.groups(bgm.sample(model, **options))
    groups["sample_stats"] = groups["sample_stats"].drop_dims("graph_log_odds_dim_0")
    result = bgm.sample(model, resume=compat.as_result(groups, {}), **options)
    table = bgm.edge_summary(bgm.load(bgm.save(result, "continued.nc")))
    assert result.posterior.sizes["draw"] == 40 and table.attrs["estimator"] == "draws"
