import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy.stats import norm

import bgm_models as bgm
from bgm_models import priors
from bgm_models.sampling import places
from bgm_models.sampling.chain import Chain
from custom_steps.core import compat
from tests.examples import FACTORIES, TABLE, assert_same, gappy
from tests.support import NUMPY, quick_and_slow, run
from tests.variants import VARIANTS

sample = partial(
    bgm.sample, draws=20, random_seed=1, progressbar=False, compute_convergence_checks=False
)
MODELS = {
    prior: bgm.ggm(TABLE, prior) for prior in (priors.HyperInverseWishart(), priors.SpikeSlab())
}


def check_executor(executor):
    found = sample(MODELS, chains=2, executor=executor)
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


@pytest.mark.parametrize("variant", quick_and_slow(VARIANTS, "ggm", "matrix_dlm"))
def test_the_draws_are_those_of_pm_sample_wherever_the_chains_run(variant, monkeypatch):
    """On the executor, each chain is packed and unpacked after nearly every draw."""
    monkeypatch.setattr(places.OnExecutor, "_take", with_short_legs(places.OnExecutor._take))
    model, options = VARIANTS[variant](), {"chains": 2, "draws": 6, "tune": 4}
    expected = compat.groups(run(model, **options))
    with ThreadPoolExecutor(1) as executor:
        for place in ({"cores": 1}, {"cores": 2}, {"executor": executor}):
            found = compat.groups(sample(model, **options, **place, log_likelihood=False))
            assert found.keys() == expected.keys()
            for name, group in expected.items():
                xr.testing.assert_allclose(found[name], group, rtol=1e-12)


def with_short_legs(take):
    def taking(self, answers):
        legs, self.seconds = take(self, answers), 0
        return legs

    return taking


def test_a_model_with_other_steps_has_the_draws_and_statistics_of_pm_sample():
    with pm.Model() as model:
        spread = pm.HalfNormal("spread")
        mean = pm.Deterministic("mean", spread * pm.Normal("z", shape=5))
        pm.Poisson("counts", 3, shape=2)
        pm.MvNormal("y", mean, tau=priors.GWishart().create(5), observed=TABLE.values)
    options = {"chains": 2, "draws": 4, "tune": 3, "compile_kwargs": {**NUMPY}}
    options["nuts"] = {"max_treedepth": 3, "early_max_treedepth": 3}
    expected, found = run(model, **options), sample(model, cores=1, **options)
    xr.testing.assert_allclose(*(compat.group(x, "posterior") for x in (found, expected)))
    # NUTS is not the last step, so its log density is not the draw's. PyMC leaves that unfilled.
    assert set(found.sample_stats) == set(expected.sample_stats) - {"lp"}
    assert found.sample_stats["n_steps"].equals(expected.sample_stats["n_steps"])


@pytest.mark.slow
def test_processes_that_start_afresh_give_the_same_draws():
    model = FACTORIES["ggm"](gappy())
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        for place in ({"executor": executor}, {"cores": 2, "mp_ctx": "spawn"}):
            assert_same(sample(model, chains=2, cores=1), sample(model, chains=2, **place))


def test_a_keyword_of_pymcs_own_loop_hands_the_run_to_it():
    model, seen = MODELS[priors.SpikeSlab()], []
    result = sample(model, chains=2, cores=1, callback=lambda trace, draw: seen.append(draw))
    assert len(seen) == 2 * (10 + 20) and "log_likelihood" in compat.groups(result)
    assert_same(result, sample(model, chains=2, cores=1))
    with pytest.raises(bgm.InputError, match="'callback' needs PyMC's own loop"):
        sample(model, resume=result, callback=print)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"draws": 0}, "draws must be a whole number"),
        ({"chains": 1.5}, "chains must be a whole number"),
        ({"budget": -1}, "budget must be a number above 0"),
        ({"var_names": ["graf"]}, "var_names has 'graf'"),
        ({"initvals": [None]}, "1 initvals, for 4 chains"),
        ({"executor": ThreadPoolExecutor}, "executor must be"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(bgm.InputError, match=message):
        sample(MODELS[priors.SpikeSlab()], **options)


def test_an_error_in_a_chains_process_reaches_the_caller():
    starts = [None, {"precision": -np.eye(5)}]
    with pytest.raises(bgm.InputError, match="not positive definite"):
        sample(MODELS[priors.SpikeSlab()], chains=2, cores=2, initvals=starts)


def test_importing_changes_nothing_for_other_code():
    code = """
import os, signal, sys, warnings
import arviz, cloudpickle, h5py, jinja2, networkx, numba, pymc, rich.progress, scipy.signal
from numba.core import event
state = lambda: (
    sys.unraisablehook, sys.excepthook, pymc.backends.ndarray.NDArray.record,
    list(warnings.filters),
    signal.getsignal(signal.SIGINT), dict(os.environ), sum(map(len, event._registered.values())),
)
before = state()
import bgm_models
sys.exit(state() != before)
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No graph of this path is stable")
def test_a_dask_cluster_gives_the_local_results_though_it_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    mark = str(tmp_path / "lost")

    def end_one_worker_in_mid_leg():
        advance = Chain.advance

        def advancing(chain, order):
            if not order.tune and not os.path.exists(mark):
                Path(mark).touch()
                os._exit(1)
            return advance(chain, order)

        Chain.advance = advancing

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        client.run(end_one_worker_in_mid_leg, workers=list(client.nthreads())[:1])
        check_executor(client)
    assert os.path.exists(mark)


def test_a_chain_starts_from_a_graph_in_any_form():
    graph, model = nx.complete_graph(list(TABLE)), MODELS[priors.SpikeSlab()]
    graph.remove_edge("mechanics", "vectors")
    forms = graph, nx.to_pandas_adjacency(graph).iloc[::-1, ::-1], [0] + [1] * 9
    *others, plain = (sample(model, chains=1, tune=0, initvals={"graph": x}) for x in forms)
    for other in others:
        assert_same(plain, other)
    assert not plain.posterior.equals(sample(model, chains=1, tune=0).posterior)


def test_a_run_is_continued_from_a_file():
    model = FACTORIES["ggm"](gappy())
    first = sample(model, draws=15, chains=1)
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
