"""The sampler of a Markov random field, against a list of all states and against its own prior."""

from functools import cache

import numpy as np
import pytest
from scipy import special

import bgm_models as bgm
from bgm_models import priors
from custom_steps import GraphStep
from custom_steps.discrete import items as item_module
from custom_steps.discrete.answers import Answers
from custom_steps.discrete.items import Items
from custom_steps.discrete.probabilities import draw_scores, log_probabilities
from tests.discrete import brute_force
from tests.support import REFERENCE_ERROR, assert_mean, chain, mcse, stack

SIZES = 2, 3, 2, 2
TRUTH = np.r_[-0.5, 0.6, -0.4, -2.5, 0.3, 1.0, 0, -0.8, 0, 0.6, 0]
NORMAL = priors.Interactions(1.2, 2, priors.Bernoulli(0.4))


@cache
def tiny():
    """Return a table with gaps, a rare item and an empty cell, and its posterior."""
    rows = brute_force.draw_rows(SIZES, TRUTH, 70, rng := np.random.default_rng(2))
    rows[rows[:, 0] == 1, 2] = 0
    rows[rng.integers(70, size=25), rng.integers(4, size=25)] = np.nan
    return rows, *brute_force.posterior(SIZES, rows, 1.2, 2, 0.4, rng)


def check_tiny(draws, error=REFERENCE_ERROR):
    _, edges, means = tiny()
    assert_mean(draws["graph"], edges, error)
    assert_mean(special.expit(draws["graph_log_odds"]), edges, error)
    assert_mean(
        list(map(brute_force.as_vector, draws["threshold"], draws["interaction"])), means, 2 * error
    )


def test_four_items_have_the_posterior_that_all_graphs_give():
    check_tiny(chain(bgm.ising(tiny()[0], NORMAL), 4000))


def test_a_pool_gives_that_posterior_too(monkeypatch):
    monkeypatch.setattr(item_module, "MOST_STATES", 0)
    draws = chain(bgm.ising(tiny()[0], NORMAL), 3000)
    check_tiny(draws)
    assert draws["graph_pool_size"][-1] > 2 * draws["graph_pool_size"][0]
    assert draws["graph_pool_error"][-1] < mcse(draws["graph"]).max()


def miscount(monkeypatch, factor):
    completed = Answers.completed

    def wrong(self, *args):
        data = completed(self, *args)
        return data._replace(products=factor * data.products)

    monkeypatch.setattr(Answers, "completed", wrong)


@pytest.mark.slow
def test_wrong_products_miss_that_posterior(monkeypatch):
    miscount(monkeypatch, 1.05)
    with pytest.raises(AssertionError):
        check_tiny(chain(bgm.ising(tiny()[0], NORMAL), 4000))


def geweke(prior, draws, rows=6):
    """Alternate new rows and one step. One cell is hidden, and starts at its true value."""
    rng, model = np.random.default_rng(1), bgm.ising(tiny()[0], prior)
    step, points = GraphStep(model=model, sweeps=1, rng=rng), []
    point, [part] = step.step(model.initial_point())[0], step.parts
    for _ in range(draws):
        parameters = brute_force.as_vector(point["threshold"], point["interaction"])
        values = brute_force.draw_rows(SIZES, parameters, rows, rng)
        hidden, values[0, 1] = part.items.scores(values)[0, 1], np.nan
        part.take_data(values)
        part.answers.filled[0, 1] = hidden
        points.append(point := step.step(point)[0])
    return stack(points[100:]), model


def check_prior(draws, threshold_sd):
    assert_mean(draws["threshold"], 0)
    assert_mean(draws["threshold"] ** 2, threshold_sd**2)
    assert_mean(draws["interaction"], 0)
    return draws["interaction"][:, *np.triu_indices(4, 1)]


def check_normal_prior(draws):
    assert_mean(draws["graph"], 0.4)
    assert_mean(check_prior(draws, 2) ** 2, 0.4 * 1.2**2)


def test_the_joint_distribution_keeps_a_normal_slab():
    check_normal_prior(geweke(NORMAL, 5000)[0])


@pytest.mark.slow
def test_wrong_products_break_the_joint_distribution(monkeypatch):
    miscount(monkeypatch, 1.1)
    with pytest.raises(AssertionError):
        check_normal_prior(geweke(NORMAL, 5000)[0])


@pytest.mark.slow
def test_the_joint_distribution_keeps_the_learned_slab():
    draws, model = geweke(priors.Interactions(threshold_sd=1.5, smallest=0.1), 12_000, rows=4)
    scales = model["column_scale"].get_value()
    entries = check_prior(draws, 1.5) * np.outer(scales, scales)[np.triu_indices(4, 1)]
    assert_mean(draws["graph"].sum(axis=1)[:, None] == np.arange(7), 1 / 7)
    assert_mean(draws["edge_size"], 0.4)
    assert_mean(draws["size_share"], np.array([18, 1.5, 0.5]) / 20)
    assert_mean(draws["positive_share"][:, None] ** [1, 2], [1 / 2, 1 / 3])
    assert_mean(draws["node_sign"], 0)
    # The mean square of each part of the slab, for a size that is uniform from 0.1 to 0.7
    squares = np.array([0.19 * 1.16, 0.28 * (1 + 0.45**2), 0.49 * 1.25])
    assert_mean(entries**2, squares @ [18, 1.5, 0.5] / 20 / 2)


def random_field(sizes, rng, sd=0.5):
    items, upper = (
        Items.of(list(map(range, sizes))),
        np.triu(rng.normal(0, sd, [len(sizes)] * 2), 1),
    )
    thresholds = rng.normal(size=sum(sizes) - len(sizes))
    vector = brute_force.as_vector(thresholds, upper)
    return items, items.field((upper + upper.T)[None], thresholds[None]), vector


@pytest.mark.parametrize("seed", range(12))
def test_any_rows_have_the_probabilities_that_a_list_of_states_gives(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 5, 2 + seed % 6).tolist()
    items, fields, vector = random_field(sizes, rng)
    rows = brute_force.draw_rows(sizes, vector, 12, rng)
    rows[rng.random(rows.shape) < np.linspace(0, 1, 12)[:, None]] = np.nan
    found = log_probabilities(fields, items, items.scores(rows), rng)
    np.testing.assert_allclose(found, brute_force.log_likelihoods(sizes, vector, rows), atol=1e-9)


def test_annealing_gives_those_probabilities(monkeypatch):
    monkeypatch.setattr(item_module, "MOST_STATES", 10)
    rng, sizes = np.random.default_rng(0), [2, 5, 3, 2, 4, 2, 2, 3]
    items, fields, vector = random_field(sizes, rng)
    rows = brute_force.draw_rows(sizes, vector, 2, rng)
    rows[0, :4] = np.nan
    found = [log_probabilities(fields, items, items.scores(rows), rng)[0] for _ in range(12)]
    assert_mean(found, brute_force.log_likelihoods(sizes, vector, rows)[0], within=0.1)
    assert np.std(found, axis=0)[1] < 0.02  # as the result's note says


@pytest.mark.parametrize("most", [0, 1000])
def test_new_rows_have_the_fields_distribution(monkeypatch, most):
    monkeypatch.setattr(item_module, "MOST_STATES", most)
    rng, sizes = np.random.default_rng(3), [3, 2, 4, 2, 5]
    items, fields, vector = random_field(sizes, rng)
    table = brute_force.statistics(sizes)[1]
    scores = draw_scores(fields._make(x[0] for x in fields), items.sizes, 5000, rng)
    places = np.ravel_multi_index(items.values(scores).astype(int).T, sizes)
    assert_mean(table[places], special.softmax(table @ vector) @ table)


@pytest.mark.slow
def test_a_pool_matches_enumeration_where_the_states_have_two_modes(monkeypatch):
    rng, p = np.random.default_rng(4), 14
    upper = np.triu(rng.random((p, p)) < 0.4, 1) * rng.uniform(0.8, 1.8, (p, p))
    rows = brute_force.draw_rows([2] * p, brute_force.as_vector(np.full(p, -0.1), upper), 300, rng)
    assert np.mean(np.abs(rows.mean(axis=1) - 0.5) > 0.3) > 0.6
    exact = special.expit(chain(bgm.ising(rows, as_given=True), 1500)["graph_log_odds"])
    monkeypatch.setattr(item_module, "MOST_STATES", 0)
    draws = chain(bgm.ising(rows, as_given=True), 2000, tune=200)
    error = np.hypot(mcse(exact), draws["graph_pool_error"].mean())
    assert_mean(found := special.expit(draws["graph_log_odds"]), exact.mean(axis=0), error)
    assert np.abs(found.mean(axis=0) - exact.mean(axis=0)).mean() < 0.015


@pytest.mark.slow
def test_a_pool_does_not_lose_sight_of_items_that_one_person_has(monkeypatch):
    rng = np.random.default_rng(1)
    common = rng.normal(size=(300, 5)) + 4 * rng.normal(size=(300, 1)) > [3, 3, 4, 5, 6]
    rows = np.c_[common[np.argsort(-common.sum(axis=1))], np.eye(300, 5, -20)]
    exact = chain(bgm.ising(rows, as_given=True), 400)
    monkeypatch.setattr(item_module, "MOST_STATES", 0)
    found = chain(bgm.ising(rows, as_given=True), 800)
    fits = []
    for draws in exact, found:
        vectors = np.array(
            list(map(brute_force.as_vector, draws["threshold"], draws["interaction"]))
        )
        fits.append(brute_force.log_likelihoods([2] * 10, vectors, rows).sum(axis=1))
    assert np.quantile(fits[1], 0.2) > fits[0].min()
    assert_mean(found["graph_size"], exact["graph_size"].mean(), mcse(exact["graph_size"]))
