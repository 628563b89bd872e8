"""The Markov random field, as its users meet it."""

import re
from functools import cache

import arviz as az
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special

import bgm_models as bgm
from bgm_command import main
from bgm_models import priors
from bgm_models.datasets.symptoms import EDGES
from bgm_models.discrete.comparison import same_interactions_p_value
from bgm_models.rows.comparable import Compared
from custom_steps.discrete import items as item_module
from tests.discrete import brute_force
from tests.examples import assert_same
from tests.support import NUMPY, assert_mean, chain, mcse, run

SIZES = 2, 4, 3, 2, 2
TRUTH = np.r_[-0.3, 0.8, 0, -0.8, 0.4, -0.4, -1, 0.2, 0.7, 0, 0, 1.5, 0.5, 0, 0, -0.9, 0, 0]
QUIET = {"chains": 2, "cores": 1, "progressbar": False, "compute_convergence_checks": False}


def answers(rows=300, seed=1, truth=TRUTH):
    values = brute_force.draw_rows(SIZES, truth, rows, np.random.default_rng(seed))
    return pd.DataFrame(values + np.array([0, 1, 0, 0, 0]), columns=list("abcde"))


@cache
def fitted():
    table = answers().mask(np.random.default_rng(1).random((300, 5)) < 0.03)
    return (model := bgm.ising(table)), bgm.sample(model, draws=150, random_seed=1, **QUIET)


def parameters_of(result):
    thresholds, thetas = (result.posterior[x].to_numpy() for x in ("threshold", "interaction"))
    return np.array(list(map(brute_force.as_vector, np.vstack(thresholds), np.vstack(thetas))))


def test_the_default_finds_a_known_network(symptom_result):
    edges, nodes = bgm.edge_summary(symptom_result), list(bgm.log_odds_ratios(symptom_result))
    truth = pd.Series({f"{nodes[i]} -- {nodes[j]}": x for (i, j), x in EDGES.items()})
    assert set(edges.index[edges["probability"] > 0.5]) == set(truth.index)
    found = edges.loc[truth.index]
    assert (np.abs(found["log_odds_ratio"] - truth) < found["upper"] - found["lower"]).all()
    assert "notes" not in edges.attrs


def test_reversing_items_changes_only_signs():
    table, turns = answers(120), np.array([-1, -1, 1, 1, 1])
    first, second = (chain(bgm.ising(x), 1200) for x in (table, table * turns))
    odds = [special.expit(x["graph_log_odds"]) for x in (first, second)]
    for a, b in odds, (first["interaction"], second["interaction"] * np.outer(turns, turns)):
        assert_mean(a, b.mean(axis=0), mcse(b) + 1e-4)


@pytest.mark.parametrize(
    "recode",
    [
        lambda x: x.assign(a=x["a"].map({0: "no", 1: "Yes "}), d=x["d"] > 0, e=x["e"] + 1),
        lambda x: x.assign(b=x["b"].map({1: 0, 2: 33, 3: 67, 4: 100}), c=x["c"] / 2),
        lambda x: x.assign(c=x["c"].map({0: "never", 1: "sometimes", 2: "always"})),
    ],
)
def test_the_coding_of_the_levels_does_not_matter(recode):
    first, second = (chain(bgm.ising(x), 5, tune=0) for x in (answers(), recode(answers())))
    np.testing.assert_allclose(first["interaction"], second["interaction"])


@pytest.mark.parametrize(
    "column", [np.linspace(0, 1, 300), np.arange(300) % 12, np.resize([0, 1, 2, 3, 40], 300)]
)
def test_a_column_that_is_no_item_is_sent_to_the_copula(column):
    with pytest.raises(bgm.InputError, match=r"'f' is no yes/no or ordinal item.*copula_ggm"):
        bgm.ising(answers().assign(f=column), as_given=True)


def test_other_priors_and_too_large_a_table_are_refused():
    with pytest.raises(bgm.InputError, match=r"takes priors.Interactions\(\).*graph="):
        bgm.ising(answers(), priors.Bernoulli(0.2))
    for wrong in {"sd": 0}, {"threshold_sd": -1}, {"sd": 1, "smallest": 0.1}, {"graph": 0.2}:
        with pytest.raises(bgm.InputError):
            priors.Interactions(**wrong)
    with pytest.raises(bgm.InputError, match="up to 5,000,000 cells"):
        bgm.ising(np.random.default_rng(0).random((170_000, 30)) < 0.5, as_given=True)


@pytest.mark.parametrize("most", [0, 1000])
def test_an_unchosen_level_a_rare_item_and_an_empty_cell_do_no_harm(monkeypatch, most):
    monkeypatch.setattr(item_module, "MOST_STATES", most)
    table = answers().replace({"b": {2: 1}})
    table = table.assign(d=table["d"] * table["a"], rare=np.arange(300) == 5)
    result = run(model := bgm.ising(table), 200, 50)
    assert "In 'b', a level that nobody chose" in " ".join(bgm.describe_data(model).attrs["notes"])
    steps = result.posterior["threshold"].mean(["chain", "draw"]).to_series()
    assert steps["b:1"] < -4 < 4 < steps["b:2"]
    edges = bgm.edge_summary(result)
    assert edges.loc["a -- d", "lower"] > 2 and edges.loc["a -- d", "upper"] < 20
    assert set(edges.query("node_2 == 'rare'")["evidence"]) == {"undecided"}
    assert bgm.node_summary(result)["estimate"].notna().all()


def test_a_rare_item_keeps_the_steps_of_its_battery_and_a_lone_code_is_asked_about():
    table = pd.DataFrame(np.random.default_rng(0).integers(4, size=(80, 4)))
    table[3] = 2 * (table[3] == 0)
    assert bgm.ising(table).coords["step"][-3:] == ("2:3", "3:1", "3:2")
    table.loc[5, 3] = 9
    with pytest.raises(bgm.InputError, match="missing="):
        bgm.ising(table)


def test_any_graph_prior_serves():
    path = nx.path_graph(list("abcde"))
    draws = chain(bgm.ising(answers(), priors.Interactions(graph=path)), 10, tune=0)
    assert (draws["graph"] == [1, 0, 0, 0, 1, 0, 0, 1, 0, 1]).all()
    assert np.array_equal(draws["interaction"][-1] != 0, nx.to_numpy_array(path))
    for graph in priors.StochasticBlock(), priors.SizeBased(1, 3), priors.Uniform():
        edges = bgm.edge_summary(
            run(bgm.ising(answers(), priors.Interactions(graph=graph)), 50, 20)
        )
        assert edges.loc["a -- e", "probability"] > 0.99 and (edges["bayes_factor"] > 0).all()


def test_scores_and_the_log_likelihood_are_those_of_a_list_of_states():
    (_, result), new = fitted(), answers(8, seed=5).mask(np.eye(8, 5, dtype=bool))
    draws, levels = parameters_of(result), np.array([0, 1, 0, 0, 0])
    each = brute_force.log_likelihoods(SIZES, draws, new.to_numpy() - levels)
    np.testing.assert_allclose(bgm.log_score(result, new), special.logsumexp(each - np.log(300), 0))
    own = brute_force.log_likelihoods(SIZES, draws, result.observed_data["y"].to_numpy() - levels)
    np.testing.assert_allclose(np.vstack(result.log_likelihood["y"].to_numpy()), own)
    assert np.max(az.loo(result, pointwise=True).pareto_k) < 0.7


def test_a_new_answer_off_the_levels_is_named():
    result, new = fitted()[1], answers(3)
    beyond = bgm.log_score(result, new.assign(b=5))
    pd.testing.assert_series_equal(beyond, bgm.log_score(result, new.assign(b=4)))
    assert "3 answers lie beyond" in " ".join(beyond.attrs["notes"])
    for between in 2.5, 3.9:
        with pytest.raises(bgm.InputError, match=f"'b' has {between}"):
            bgm.log_score(result, new.assign(b=between))


def test_imputed_answers_and_predictability_are_the_models():
    result = fitted()[1]
    states, table = brute_force.statistics(SIZES)
    weights = special.softmax(parameters_of(result) @ table.T, axis=1)
    covariances = np.array([np.cov(states.T, aweights=w) for w in weights])
    expected = 1 - 1 / np.diagonal(covariances * np.linalg.inv(covariances), axis1=1, axis2=2)
    found = bgm.node_summary(result).query("measure == 'predictability'")["estimate"]
    np.testing.assert_allclose(found, expected.mean(axis=0), atol=4 / 20_000**0.5)
    cells, y = bgm.impute(result).cells, result.observed_data["y"].to_numpy() - [0, 1, 0, 0, 0]
    fits = ((y[cells["row"], None] == states) | np.isnan(y[cells["row"], None])).all(axis=-1)
    values = states[:, list(map("abcde".index, cells["column"]))].T
    given = (given := fits * weights.mean(axis=0)) / given.sum(axis=1, keepdims=True)
    sd = np.sqrt(np.sum(given * values**2, 1) - np.sum(given * values, 1) ** 2)
    assert_mean(cells["sd"] - sd, 0, 0.002, within=0.02)


def test_the_sum_scores_check_passes_a_field_and_catches_people_who_always_say_no(symptom_result):
    check = bgm.sum_score_check(symptom_result)
    table = bgm.datasets.symptom_checklist(random_seed=1)
    assert check["observed"].tolist() == np.bincount(table.sum(axis=1)).tolist()
    assert check["predicted"].sum() == pytest.approx(600) and check.attrs["p_value"] > 0.05
    table[:300] = 0
    table[300:] = np.random.default_rng(1).integers(2, size=(300, 10))
    assert bgm.sum_score_check(run(bgm.ising(table), 200, 50)).attrs["p_value"] < 0.01


def test_the_report_and_the_summaries_speak_of_log_odds_ratios():
    result = fitted()[1]
    page = re.sub(r'src="[^"]*"', "", bgm.report(result, "page.html").read_text(encoding="utf-8"))
    assert "Log odds ratio" in page and "artial" not in page
    assert "by enumeration" in page and "predict the sum score" in page and "Psychometrika" in page
    assert "log_odds_ratio" in bgm.to_networkx(result).edges["a", "e"]
    assert bgm.probability_greater(result, "edge").loc["a -- e", "b -- c"] > 0.9
    assert len(bgm.communities(result)) == 5 and len(bgm.top_graphs(result)) == 5
    assert (
        bgm.plots.heatmap(result, "partial_correlations").axes[0].get_title() == "Log odds ratios"
    )
    with pytest.raises(bgm.InputError, match=r"Use bgm.log_odds_ratios"):
        bgm.partial_correlations(result)


def test_a_result_goes_through_a_file_and_on():
    model, result = fitted()
    bgm.save(result, "whole.nc")
    assert_same(loaded := bgm.load("whole.nc"), result)
    longer = bgm.sample(model, resume=loaded, draws=5, random_seed=2, **QUIET)
    assert longer.posterior.sizes["draw"] == 155
    bgm.save(result, "shared.nc", rows=False)
    for summary in bgm.edge_summary, bgm.node_summary:
        pd.testing.assert_frame_equal(summary(bgm.load("shared.nc")), summary(result))


def test_a_result_says_that_it_had_a_pool(monkeypatch):
    monkeypatch.setattr(item_module, "MOST_STATES", 0)
    result = bgm.sample(model := bgm.ising(answers()), draws=20, random_seed=1, **QUIET)
    bgm.save(result, "shared.nc", rows=False)
    for each in result, bgm.load("shared.nc"):
        notes = " ".join(bgm.edge_summary(each).attrs["notes"])
        assert re.search(r"An approximation.*The pool grew to [\d,]+ states", notes)
    assert "is simulated" in " ".join(bgm.log_score(result, answers(2)).attrs["notes"])
    assert run(model, 5, 5).posterior.sizes["draw"] == 5
    with pytest.raises(bgm.InputError, match="no log density"):
        pm.compute_log_likelihood(result, model=model, progressbar=False, compile_kwargs={**NUMPY})


def test_pymcs_tools_work():
    model, result = fitted()
    options = {"model": model, "random_seed": 1, "compile_kwargs": {**NUMPY}}
    new = pm.sample_posterior_predictive(result.isel(draw=[0, 1]), progressbar=False, **options)
    assert set(np.unique(new.posterior_predictive["y"].sel(node="b"))) == {1, 2, 3, 4}
    assert pm.sample_prior_predictive(2, **options).prior_predictive["y"].shape[2:] == (300, 5)
    assert np.isfinite(model.compile_fn(model.logp(), **NUMPY)(model.initial_point()))
    assert "edge_size" not in chain(pm.do(model, {"edge_size": 0.2}), 2, tune=0)
    with pytest.raises(bgm.InputError, match="none of its item's levels"):
        chain(pm.observe(model, {"y": answers().to_numpy() + 0.5}), 2)
    with pytest.raises(bgm.InputError, match="Leave it free"):
        chain(pm.do(model, {"threshold": np.zeros(8)}), 2)


def test_two_groups_are_compared_in_log_odds_ratios():
    other = answers(seed=2, truth=np.where(TRUTH == 1.5, -0.5, TRUTH))
    results = {"one": fitted()[1], "other": run(bgm.ising(other[list("edcba")]), 100, 30)}
    found = bgm.compare_networks(results)
    assert found.p_value < 0.01 and found.edges.index[0] == "a -- e"
    assert found.edges["lower"].iloc[0] < 2 < found.edges["upper"].iloc[0]
    with pytest.raises(bgm.InputError, match="log odds ratios and partial correlations"):
        bgm.compare_networks(results | {"other": run(bgm.copula_ggm(other), 5, 5)})


def two_waves(second, paired, rng):
    """Return the p-value for two tables, of which the second has gaps."""
    (states, table), noise = (
        brute_force.statistics(SIZES),
        rng.gumbel(size=(2, 200, np.prod(SIZES))),
    )
    noise[1, : 120 * paired] = noise[0, : 120 * paired]  # these people change little
    tables = 1.0 * states[np.argmax(noise + np.array([[TRUTH], [second]]) @ table.T, axis=-1)]
    tables[1][rng.random((200, 5)) < 0.1] = np.nan
    groups = [Compared(x, np.arange(200) if paired else None) for x in tables]
    return same_interactions_p_value(groups, 99, rng)


@pytest.mark.parametrize("paired", [False, True])
def test_groups_are_called_different_for_an_edge_and_seldom_for_their_thresholds(paired):
    rng, shifted = np.random.default_rng(1), TRUTH - 0.8 * (np.arange(18) < 8)
    false_alarms = [two_waves(shifted, paired, rng) <= 0.05 for _ in range(150)]
    assert np.mean(false_alarms) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 150)
    assert (
        np.median([two_waves(np.where(TRUTH == 1.5, -1, TRUTH), paired, rng) for _ in range(9)])
        < 0.05
    )


def test_a_small_part_of_a_long_questionnaire_is_seldom_called_different_from_the_rest():
    rng = np.random.default_rng(1)
    table = np.digitize(rng.normal(size=(250, 14)) + rng.normal(size=(250, 1)), [-1, 0.5, 1.5, 2.5])
    splits = (np.split(1.0 * rng.permutation(table), [50]) for _ in range(100))
    found = [same_interactions_p_value(list(map(Compared, x)), 99, rng) for x in splits]
    assert_mean(np.array(found)[:, None] <= [0.1, 0.5], [0.1, 0.5])


def test_the_command_fits_it():
    answers().to_csv("items.csv", index=False)
    assert main(["report", "items.csv", "--model", "ising", "--draws", "20", "--quiet"]) == 0
    assert pd.read_csv("items_edges.csv")["log_odds_ratio"].max() > 1
