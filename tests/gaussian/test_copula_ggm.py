from functools import cache
from threading import get_ident

import numba
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from custom_steps.copula import kernels as ranks
from custom_steps.copula import noise
from custom_steps.copula.noise import Supply
from custom_steps.core.abilities import PriorTerms
from custom_steps.numerics.graphs import to_matrix
from custom_steps.spike_slab.kernels import adaptive
from tests.exact_zeros import ADAPTIVE, FIXED, adaptive_prior, fixed_prior
from tests.support import NUMPY, assert_mean, chain, mcse, run

# Continuous, ordinal and binary columns with missing cells, few enough rows for rejection.
TINY = np.array([[1, 1, 0, 0], [2, 2, 0, np.nan], [3, 2, np.nan, 1], [np.nan, 3, 1, np.nan]])
EXACT_ZEROS = {FIXED: fixed_prior, ADAPTIVE: adaptive_prior}
SCALE = np.eye(4) + 0.3
try_batch = numba.njit(ranks._try_batch)
LATENT = bgm.datasets.simulate(bgm.datasets.true_precision("tridiagonal", 5), 500, random_seed=1)
MIXED = pd.DataFrame(
    {
        "income": np.exp(LATENT[0]),
        "smokes": np.where(LATENT[1] > 0.3, "yes", "no"),
        "pain": pd.cut(
            LATENT[2], [-9, -1, 0, 1, 9, 10], labels=["none", "mild", "bad", "worse", "unseen"]
        ),
        "visits": np.floor(np.exp(LATENT[3]) / 2),
        "grade": np.digitize(LATENT[4], [-1, 0, 1]) ** 2 + 1,
    }
)


def features(graph, precision, *others):
    root = np.sqrt(np.diagonal(precision, axis1=1, axis2=2))
    i, j = np.triu_indices(4, 1)
    partial = precision[:, i, j] / (root[:, i] * root[:, j])
    return np.column_stack([graph, np.log(root), partial, *others])


def edge_size(draws, graph):
    return draws.get("edge_size", np.empty((len(graph), 0)))


def has_the_ranks(precision, rng):
    rows = np.linalg.solve(np.linalg.cholesky(precision).mT, rng.normal(size=precision.shape)).mT
    must_rise = TINY[:, None] < TINY
    return (rows[:, :, None] < rows[:, None])[:, must_rise].all(axis=1)


@cache
def by_rejection(kind):
    """Draw from the prior, simulate rows, and keep the draws whose rows have the ranks."""
    rng, size, kept, draws = np.random.default_rng(1), 100_000, [], {}
    i, j = np.triu_indices(4, 1)
    if kind == "spike":
        graph, precision = rng.random((size, 6)) < 0.5, np.zeros((size, 4, 4))
        precision[:, i, j] = precision[:, j, i] = rng.normal(0, np.where(graph, 2, 0.2))
        precision[:, range(4), range(4)] = rng.exponential(2, (size, 4))
        positive = np.linalg.eigvalsh(precision)[:, 0] > 0
        graph, precision = graph[positive], precision[positive]
    elif kind in EXACT_ZEROS:
        draws = EXACT_ZEROS[kind](4, 2 * size)
        graph, precision = draws["graph"], draws["precision"]
    else:
        graph = np.ones((size // 4, 6))
        precision = stats.wishart(3 + 3, np.linalg.inv(SCALE)).rvs(size // 4, rng)
    every = features(graph, precision, edge_size(draws, graph))
    for _ in range(20):
        kept.append(every[has_the_ranks(precision, rng)])
    return np.vstack(kept)


def check_against_rejection(kind):
    if isinstance(kind, type):
        prior, exact = kind(3, SCALE, np.ones((4, 4))), by_rejection("wishart")
    else:
        prior = priors.SpikeSlab(0.2, 2, 1, priors.Uniform()) if kind == "spike" else kind
        exact = by_rejection(kind)
    draws = chain(bgm.copula_ggm(TINY, prior), 4000)
    error = exact.std(axis=0) / np.sqrt(len(exact))
    found = features(draws["graph"], draws["precision"], edge_size(draws, draws["graph"]))
    assert_mean(found, exact.mean(axis=0), error)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["spike", *EXACT_ZEROS, priors.GWishart, priors.HyperInverseWishart]
)
def test_the_posterior_matches_rejection_sampling(kind):
    check_against_rejection(kind)


def test_the_comparison_sees_a_planted_error(monkeypatch):
    monkeypatch.setattr(
        PriorTerms, "wishart", lambda df, scale, graph: (df + graph.sum(1), scale, 0 * scale)
    )
    with pytest.raises(AssertionError):
        check_against_rejection(priors.GWishart)


@pytest.mark.parametrize("lost_jacobian", [0, 2])
@pytest.mark.parametrize(("a", "b"), [(0.0, 0.0), (3.0, 6.0)])
def test_rescaling_with_the_edge_size_keeps_its_target(a, b, lost_jacobian):
    """Start at independent draws of the prior times k^(a / 2) exp(-b k / 2), with k = K[0, 0]."""
    rng, draws, ones = np.random.default_rng(1), adaptive_prior(4, 200_000), np.ones(4)
    k, bounds, logs = draws["precision"][:, 0, 0], adaptive.Bounds(ones, ones, 0.15, 0.7), []
    weights = k ** (a / 2) * np.exp(-b * k / 2)
    for i in np.flatnonzero(rng.random(len(k)) * weights.max() < weights)[:5000]:
        state = to_matrix(draws["graph"][i].astype(np.int8)), draws["precision"][i], ones
        slab = (draws[name][i] for name in ("edge_size", "size_share", "positive_share"))
        terms = a - lost_jacobian, b * k[i]
        logs.append(np.log(adaptive.walk_size_with_precision(*state, *slab, bounds, *terms, rng)))
    assert np.std(logs) > 0.05
    assert (abs(np.mean(logs)) > 4 * stats.sem(logs)) == bool(lost_jacobian)


@pytest.mark.parametrize("stocked", [0, 12, 200])  # none, one that runs dry, and enough
def test_latent_moves_keep_the_order_statistics_of_a_normal_sample(stocked):
    n, rng = 60, np.random.default_rng(1)
    columns = np.column_stack([np.arange(n), np.arange(n) // 12]).astype(float)
    (order, latent), draws, supply = ranks.rank_columns(columns), [], Supply(stocked, rng)
    for _ in range(6000):
        with supply.stock(False) as stock:
            ranks.update_latent(latent, order, np.eye(2), rng, None, stock)
        draws.append(np.sort(latent))
        assert (np.diff(latent[0]) >= 0).all()
    assert_mean(stats.norm.cdf(draws)[100:, :, ::6], np.arange(1, n + 1, 6) / (n + 1))


@pytest.mark.parametrize("limits", [(-0.3, 0.4), (-2.0, 3.0), (0.5, np.inf), (-np.inf, 0.5)])
@pytest.mark.parametrize("planted", [False, True])
def test_a_large_level_is_drawn_from_its_truncated_normals(limits, planted):
    """The level lies between two fixed values, or beyond one. Keeping a rejected draw is seen."""
    rng, size, sd, inner = np.random.default_rng(1), 40_000, 0.7, slice(1, -1)
    z, mean = np.r_[limits[0], np.full(size, 0.0), limits[1]], rng.normal(0, 1.5, size + 2)
    waiting, propose = np.arange(1, size + 1), rng.random
    if np.isinf(limits).any():
        propose = rng.standard_exponential
    while len(waiting):
        numbers = propose(len(waiting)), rng.standard_exponential(len(waiting))
        waiting = waiting[: try_batch(z, mean, sd, limits, waiting, *numbers) * (not planted)]
    a, b = ((x - mean[inner]) / sd for x in limits)
    uniform = stats.truncnorm.cdf(z[inner], a, b, mean[inner], sd)
    p_values = [
        stats.kstest(uniform[side], "uniform").pvalue for side in (a > 0, a < 0) if any(side)
    ]
    assert (min(p_values) < 1e-4) == planted


def test_no_number_of_the_stock_is_used_twice():
    rng, taken = np.random.default_rng(1), []
    supply, take = Supply(40, rng), numba.njit(noise.take)
    for sweep in range(50):
        with supply.stock(sweep % 3 == 0) as stock:
            sizes = rng.integers(0, 60, 6)
            taken += [take(stock, k % 2, np.empty(x), rng).copy() for k, x in enumerate(sizes)]
    for kind, name in enumerate(["uniform", "expon"]):
        numbers = np.concatenate(taken[kind::2])
        assert len(set(numbers)) == len(numbers) and stats.kstest(numbers, name).pvalue > 1e-3


def test_a_spare_core_draws_ahead_and_changes_no_draw(monkeypatch):
    threads, refill = [], Supply._refill
    monkeypatch.setattr(Supply, "_refill", lambda x: (threads.append(get_ident()), refill(x)))
    rows = bgm.datasets.simulate(bgm.datasets.true_precision("ar1", 8), 3000, random_seed=1)
    model, draws = bgm.copula_ggm(np.digitize(rows / rows.std(), [-1, 0, 1])), []
    for cores in (1, 2):
        threads.clear()
        draws.append(run(model, 20, 5, cores=cores).posterior["precision"].values)
        assert {x == get_ident() for x in threads} == {cores == 1}
    np.testing.assert_array_equal(*draws)


def test_a_long_table_of_items_takes_one_latent_update_for_several_sweeps(monkeypatch):
    calls, update = [], ranks.update_latent
    monkeypatch.setattr(ranks, "update_latent", lambda *x: calls.append(update(*x)))
    rows = bgm.datasets.simulate(bgm.datasets.true_precision("ar1", 8), 3000, random_seed=1)
    for cuts, updates in ([-1, 0, 0.5, 1], 1), ([0], 2):
        calls.clear()
        draws = chain(bgm.copula_ggm(np.digitize(rows / rows.std(), cuts)), 50, tune=0)
        # One more step is a trial, and each start skips an update.
        assert len(calls) == 51 * updates - 2 and set(draws["graph_sweeps"]) == {5}


def test_long_continuous_columns_mix():
    data = bgm.datasets.simulate(bgm.datasets.true_precision("tridiagonal", 4), 5000, random_seed=1)
    precision = chain(bgm.copula_ggm(np.exp(data)), 300, sweeps=1, tune=20)["precision"]
    checked = features(np.empty((300, 0)), precision)[:, [0, 1, 2, 3, 4, 7, 9]]
    assert ((checked.std(axis=0) / mcse(checked)) ** 2 > 50).all()


def test_mixed_columns_give_the_latent_graph_and_correlations():
    model = bgm.copula_ggm(MIXED)
    result = run(model, draws=400)
    assert "node_scale" not in result.posterior
    assert list(bgm.to_networkx(result).edges) == list(
        zip(MIXED.columns[:-1], MIXED.columns[1:], strict=True)
    )
    correlation = bgm.covariance_matrix(result).to_numpy()
    assert correlation == pytest.approx(LATENT.corr().to_numpy(), abs=4 / np.sqrt(500))
    assert np.diag(correlation) == pytest.approx(1)
    assert "levels, in their order" in bgm.report(result, "mixed.html").read_text()
    new = pm.sample_posterior_predictive(
        result, model, random_seed=1, progressbar=False, compile_kwargs={**NUMPY}
    )
    assert_mean(
        new.posterior_predictive["y"].sel(node="smokes").mean("row")[0],
        (MIXED["smokes"] == "yes").mean(),
    )
    with pytest.raises(bgm.InputError, match="no closed form"):
        model.compile_fn(model.logp(), **NUMPY)(model.initial_point())


def test_only_the_order_of_a_column_matters():
    recoded = MIXED.assign(income=1e9 + MIXED["income"] ** 3, grade=MIXED["grade"] ** 0.5 - 1)
    first, second = (chain(bgm.copula_ggm(data), 3, tune=0) for data in (MIXED, recoded))
    assert (first["precision"] == second["precision"]).all()


def test_a_single_yes_and_more_columns_than_rows():
    data = bgm.datasets.simulate(np.eye(15), 9, random_seed=1).assign(rare=np.arange(9) == 4)
    assert np.linalg.eigvalsh(chain(bgm.copula_ggm(data), 100)["precision"]).min() > 0
