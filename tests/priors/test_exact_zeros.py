from contextlib import nullcontext

import networkx as nx
import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bgm_models as bgm
import custom_steps as cs
from bgm_models import priors
from custom_steps.core.parameters import Share, Shares, Signs
from custom_steps.numerics.graphs import GraphOdds, to_edges
from custom_steps.spike_slab import adaptive, learned
from custom_steps.spike_slab.kernels import collinear_moves, exact_zeros, swaps
from custom_steps.spike_slab.kernels.adaptive import make_slab
from tests.exact_zeros import (
    ADAPTIVE,
    SLAB,
    adaptive_prior,
    assert_same_means,
    features,
    positive_definite,
    symmetric,
)
from tests.support import (
    NUMPY,
    POSTERIORS,
    assert_mean,
    assert_reference,
    chain,
    geweke,
    mcse,
    random_covariance,
    run,
)

BOTH = pytest.mark.parametrize("prior", [priors.SpikeSlab(v0=0), priors.AdaptiveSlab()], ids=str)


def check_reference(rate):
    case, prior = POSTERIORS["point_mass"], priors.SpikeSlab(0, 1, 1, priors.Bernoulli(rate))
    result = run(bgm.ggm(case["data"], prior, standardize=False), draws=6000)
    conditional = special.expit(result.sample_stats["graph_log_odds"][0].to_numpy().astype(float))
    assert_reference(conditional, case["posterior"]["edges"])
    assert_mean(result.posterior["graph"][0], case["posterior"]["edges"], 0.0015)


@pytest.mark.slow
def test_the_reference_posterior_with_a_point_mass():
    check_reference(0.3)


@pytest.mark.slow
def test_that_comparison_sees_a_planted_error():
    with pytest.raises(AssertionError):
        check_reference(0.32)


def check_fixed_slab(miscount):
    rng, size = np.random.default_rng(1), 300_000
    graph, tau = rng.random((size, 10)) < rng.beta(2, 2, (size, 1)), rng.gamma(3, 1 / 2, (size, 3))
    entries = rng.normal(0, graph / np.sqrt(tau[:, [0, 1, 1, 1, 1, 1, 1, 2, 2, 2]]))
    precision = symmetric(rng.exponential(2 / 0.8, (size, 5)), entries)
    with pm.Model() as model:
        graph_prior, groups = priors.BetaBinomial(2, 2), [0, 0, 1, 1, 1]
        priors.SpikeSlab(0, 1, 0.8, graph_prior, groups, tau_shape=3, tau_rate=2).create(5)
    exact = positive_definite({"graph": graph, "tau": tau, "precision": precision})
    assert_same_means(geweke(model, 12_000, miscount=miscount), exact)


def check_adaptive_slab(draws=20_000, miscount=0):
    """Narrow bounds on the scales let a chain cross them, and bear on nothing else."""
    with pm.Model() as model:
        graph = cs.SlabGraph("graph", *ADAPTIVE.graph_weights(range(5)))
        adaptive.AdaptiveSlab(
            "precision",
            graph,
            cs.ScaleParameter("node_scale", 0.5, 2, np.ones(5)),
            cs.ScaleParameter("edge_size", 0.15, 0.7, 0.3),
            Shares("size_share", [18, 1.5, 0.5]),
            Share("positive_share", 1, 1),
            Signs("node_sign", 5),
        )
    found = geweke(model, draws, miscount=miscount)
    assert_same_means(found, adaptive_prior(5, 600_000))
    assert_mean(found["node_scale"].mean(axis=1), 1.25)


@pytest.mark.slow
@pytest.mark.parametrize("check", [check_fixed_slab, check_adaptive_slab])
def test_joint_distribution(check):
    check(miscount=0)


@pytest.mark.slow
@pytest.mark.parametrize("check", [check_fixed_slab, check_adaptive_slab])
def test_the_joint_distribution_test_sees_a_miscount(check):
    with pytest.raises(AssertionError):
        check(miscount=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("miscount", [0, 1])
def test_joint_distribution_with_many_moves_for_collinear_nodes(monkeypatch, miscount):
    right = collinear_moves.sweep

    def sweep(adjacency, precision, scales, prior, count, scatter, collinear, rng):
        state = adjacency, precision, scales, prior, count + miscount, scatter, np.ones(5, bool)
        return sum(right(*state, rng) for _ in range(18))

    monkeypatch.setattr(adaptive, "collinear_nodes", lambda *_: np.ones(5, bool))
    monkeypatch.setattr(collinear_moves, "sweep", sweep)
    with pytest.raises(AssertionError) if miscount else nullcontext():
        check_adaptive_slab()


def test_a_smooth_curve_gets_its_second_neighbours():
    """Without the moves for collinear nodes, chains stay on a path, with none of them."""
    curves = np.random.default_rng(1).normal(size=(200, 12)) * np.r_[1e3, 1e2, np.ones(10)]
    graph = chain(bgm.ggm(curves.cumsum(axis=1).cumsum(axis=1), priors.AdaptiveSlab()), 50)["graph"]
    lag = np.diff(np.triu_indices(12, 1), axis=0)[0]
    assert graph[:, lag == 2].mean() > 0.5


@pytest.mark.slow
def test_the_joint_distribution_test_sees_shares_drawn_from_half_the_edges(monkeypatch):
    right = adaptive.AdaptiveSlabUpdate.draw_shares
    monkeypatch.setattr(
        adaptive.AdaptiveSlabUpdate, "draw_shares", lambda own, x, *y: right(own, x[x < 3], *y)
    )
    with pytest.raises(AssertionError):
        check_adaptive_slab(5000)


@pytest.mark.slow
def test_the_joint_distribution_test_sees_signs_that_are_pulled_too_weakly(monkeypatch):
    right = learned.update_signs
    monkeypatch.setattr(learned, "update_signs", lambda x, edges, *y: right(x, edges / 2, *y))
    with pytest.raises(AssertionError):
        check_adaptive_slab(5000)


def use_swaps_alone(monkeypatch, error=1.0):
    """Make all pairs rivals, and flip no edge singly. ``error`` multiplies the slab's unit."""
    right = swaps.sweep
    monkeypatch.setattr(swaps, "ALIKE", 0)
    monkeypatch.setattr(swaps, "sweep", lambda *x: right(*x[:4], x[4] * error, *x[5:]))
    monkeypatch.setattr(exact_zeros, "sweep", lambda *x: x[-2].fill(1) or 0)


@pytest.mark.slow
@pytest.mark.parametrize("error", [1.0, 1.1])
def test_joint_distribution_with_swaps_alone(monkeypatch, error):
    use_swaps_alone(monkeypatch, error)
    with pytest.raises(AssertionError) if error > 1 else nullcontext():
        check_adaptive_slab(10_000)


def test_swaps_bring_chains_together_among_twins(monkeypatch):
    rng = np.random.default_rng(1)
    rows = bgm.datasets.simulate(bgm.datasets.true_precision("ar1", 5), 400, random_seed=1)
    twins = rows.to_numpy()[:, [0, 1, 1, 2, 3, 3, 4]] + 0.05 * rng.normal(size=(400, 7))
    model = bgm.ggm(twins, robust=False)
    with_swaps = chain(model, 1500, sweeps=1)["graph"]
    monkeypatch.setattr(swaps, "ALIKE", 1)
    without = chain(model, 1500, sweeps=1)["graph"]
    assert_mean(with_swaps - without, 0)
    assert np.sum(mcse(with_swaps) ** 2) < np.sum(mcse(without) ** 2) / 2


@pytest.mark.parametrize("moves", ["flips", "swaps"])
def test_the_adaptive_posterior_matches_weighted_prior_draws(monkeypatch, moves):
    if moves == "swaps":
        use_swaps_alone(monkeypatch)
    exact, covariance = adaptive_prior(4, 600_000), random_covariance(4) / 2
    precision = exact["precision"]
    log_weight = 5 * (np.linalg.slogdet(precision)[1] - np.sum(precision * covariance, (1, 2))) / 2
    weight, values = special.softmax(log_weight), features(exact)
    mean = weight @ values
    model = bgm.ggm(bgm.Summary(covariance, 6), ADAPTIVE, standardize=False)
    found = chain(pm.do(model, {"node_scale": np.ones(4)}), 5000)
    error = np.linalg.norm(weight[:, None] * (values - mean), axis=0)
    assert_mean(features(found), mean, error)
    if moves == "flips":
        assert_mean(special.expit(found["graph_log_odds"].astype(float)), mean[:6], error[:6])


def test_the_adaptive_log_density_is_that_of_the_manual(marks):
    model = bgm.ggm(marks, priors.AdaptiveSlab())
    draws = chain(model, 3, tune=10)
    logp, gaps = model.compile_logp(model["precision"], **NUMPY), []
    for at in range(3):
        point = {rv.name: draws[rv.name][at] for rv in model.free_RVs}
        units = np.outer(*[point["node_scale"]] * 2)
        scaled = point["precision"] * units * np.outer(*[point["node_sign"]] * 2)
        edges = point["graph"] == 1
        sizes, positive = np.geomspace(point["edge_size"], 0.7, 3), point["positive_share"]
        part, r = stats.norm(sizes, sizes * [0.4, 0.45, 0.5]), to_edges(scaled)[edges, None]
        slab = (positive * part.pdf(-r) + (1 - positive) * part.pdf(r)) @ point["size_share"]
        expected = 5 * np.linalg.slogdet(scaled)[1] - 6 * np.trace(scaled)
        expected += np.log(slab * to_edges(units)[edges]).sum() + np.log(np.diag(units)).sum()
        gaps.append(logp(point) - expected)
    assert gaps == pytest.approx([0] * 3, abs=1e-8)


@given(st.integers(0, 1000), st.sampled_from([2, 7, exact_zeros.SPAN + 3]), st.floats(-3, 1))
def test_a_sweep_keeps_the_zeros_the_forced_pairs_and_positive_definiteness(seed, p, log_odds):
    rng = np.random.default_rng(seed)
    odds = np.triu(rng.choice([-np.inf, log_odds, np.inf], (p, p), p=[0.8, 0.15, 0.05]), 1)
    prior, precision = GraphOdds(odds + odds.T, np.zeros(p * p)), np.eye(p)
    adjacency, tally = (prior.log_odds == np.inf).astype(np.int8), np.zeros((p, p, 2))
    slab, scale = make_slab(0.1, np.ones(3) / 3, 0.5), 20 * random_covariance(p, seed)
    state = adjacency, precision, prior, slab, np.ones((p, p)), 20.0, scale
    exact_zeros.sweep(*state, tally, rng)
    swaps.sweep(*state, np.array([rng.choice(p, 2, replace=False) for _ in range(3)]), rng)
    assert ((to_edges(precision) != 0) == to_edges(adjacency)).all()
    assert (adjacency == adjacency.T).all() and np.linalg.eigvalsh(precision)[0] > 0
    assert (adjacency[np.isinf(odds)] == (odds[np.isinf(odds)] > 0)).all()
    assert tally.sum(axis=-1) == pytest.approx(1 - np.eye(p))


@pytest.mark.slow
@BOTH
def test_the_order_of_the_columns_does_not_matter_across_spans(prior):
    """Nodes that no edge may touch push the others into different spans of a column."""
    rows = bgm.datasets.simulate(bgm.datasets.true_precision("full", 6), 25, random_seed=1)
    p, found = exact_zeros.SPAN + 3, []
    for places in (np.arange(6), np.r_[0:3, p - 3 : p]):
        wide, rates = np.random.default_rng(1).normal(size=(25, p)), np.zeros((p, p))
        wide[:, places], rates[np.ix_(places, places)] = rows, 0.5
        model = bgm.ggm(wide, type(prior)(**vars(prior) | {"graph": priors.Bernoulli(rates)}))
        odds = chain(model, 300, tune=20)["graph_log_odds"][:, to_edges(rates) > 0]
        found.append(special.expit(odds.astype(float)))
    assert_mean(found[0] - found[1], 0)


@pytest.mark.slow
def test_the_adaptive_slab_is_free_of_units_even_in_a_model_of_ones_own(marks):
    units, found = np.array([1e-5, 1e5, 1, 30, 1]), []
    for rows in (marks - marks.mean(), (marks - marks.mean()) * units):
        with pm.Model() as model:
            pm.MvNormal("y", 0, tau=priors.AdaptiveSlab().create(5), observed=rows)
        found.append(chain(model, 1500)["graph"])
    assert_mean(found[0] - found[1], 0)
    plain, odd = (
        chain(bgm.ggm(x, priors.AdaptiveSlab(), standardize=False), 10, tune=0)
        for x in (marks, marks * units)
    )
    assert (plain["graph"] == odd["graph"]).all()


@pytest.mark.parametrize("size", [0.1, 0.2])
def test_the_slab_learns_the_edges_size_and_which_items_were_reversed(size):
    truth = np.eye(30) - size * nx.to_numpy_array(nx.circulant_graph(30, [1, 2]))
    scored = np.random.default_rng(1).choice([-1, 1], 30)
    rows = bgm.datasets.simulate(truth, 4000, random_seed=1) * scored
    draws = chain(bgm.ggm(rows), 100, sweeps=2)
    assert draws["edge_size"].mean() == pytest.approx(size, rel=0.25)
    assert draws["positive_share"].mean() > 0.9
    turned = draws["node_sign"] * scored
    assert np.mean(turned[:, 1:] == turned[:, :-1]) > 0.95


@BOTH
def test_a_start_with_entries_off_the_graph_and_a_mode_are_refused(marks, prior):
    model = bgm.ggm(marks, prior)
    with pytest.raises(bgm.InputError, match="must be zero wherever 'graph' has no edge"):
        run(model, initvals={"precision": np.eye(5) + 0.1})
    with pytest.raises(bgm.InputError, match="sample th"):
        bgm.find_mode(model)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["node_scale", "node_sign", *SLAB])
def test_a_parameter_fixed_with_do_stays_and_a_wrong_value_is_refused(marks, name):
    model = bgm.ggm(marks, priors.AdaptiveSlab())
    value = model.initial_point()[name]
    result = run(pm.do(model, {name: value}), 20)
    assert name not in result.posterior
    assert f"not learned: {name}" in bgm.report(result, "fixed.html").read_text()
    with pytest.raises(bgm.InputError, match=r"above 0|1 or -1"):
        run(pm.do(model, {name: -2 * value}), 20)
