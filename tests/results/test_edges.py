import arviz as az
import numpy as np
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from bgm_models.results.edge_odds import verdicts
from tests.support import run


def test_the_edge_table(marks_result):
    table, posterior = bgm.edge_summary(marks_result, interval=0.8), marks_result.posterior
    assert table["probability"].is_monotonic_decreasing
    assert len(table) == 10
    row = table.loc["mechanics -- analysis"]
    draws = posterior["graph"].sel(edge=row.name).to_numpy().astype(float)
    assert row["probability"] == draws.mean()
    assert row["probability"] == bgm.edge_probabilities(marks_result).loc["analysis", "mechanics"]
    errors = [stats.sem(x.mean(axis=1)) for x in (draws.reshape(20, -1), draws)]
    assert row["mcse"] == pytest.approx(max(errors))
    assert row["r_hat"] == pytest.approx(float(az.rhat(draws, method="split")))
    assert row["bayes_factor"] == pytest.approx(draws.mean() / (1 - draws.mean()))
    precision = posterior["precision"].to_numpy()
    partial = -precision[..., 0, 3] / np.sqrt(precision[..., 0, 0] * precision[..., 3, 3])
    assert row[["lower", "upper"]].tolist() == pytest.approx(np.quantile(partial, [0.1, 0.9]))
    assert row["partial_correlation"] == pytest.approx(partial.mean())
    assert bgm.partial_correlations(marks_result).iloc[0, 3] == pytest.approx(partial.mean())
    assert len(bgm.edge_summary(marks_result, min_probability=0.75)) == 6


def test_without_data_bayes_factors_are_one_although_the_nominal_rate_is_not_the_true_one():
    prior = priors.HyperInverseWishart(scale=np.eye(12), graph=priors.Bernoulli(0.3))
    table = bgm.edge_summary(run(bgm.ggm(bgm.Summary(np.eye(12), 0), prior), draws=2000))
    assert table["probability"].mean() < 0.3 - 4 * table["mcse"].max()
    error = table["mcse"] / (table["probability"] * (1 - table["probability"]))
    assert (np.abs(np.log(table["bayes_factor"])) < 4 * error).all()


@pytest.mark.parametrize("fdr", [0, 0.02, 0.1, 0.3])
def test_selection_by_false_discovery_rate(marks_result, fdr):
    false = 1 - bgm.edge_summary(marks_result)["probability"]
    expected = (false.expanding().mean() <= fdr).sum()
    assert bgm.to_networkx(marks_result, fdr=fdr).number_of_edges() == expected


def test_a_selected_graph_keeps_lone_nodes_and_carries_its_numbers(marks_result):
    assert len(bgm.to_networkx(marks_result, threshold=1)) == 5
    edge = bgm.to_networkx(marks_result).edges["algebra", "analysis"]
    assert edge == pytest.approx(
        {"probability": 1, "partial_correlation": 0.44, "evidence": "present"}, abs=0.05
    )


def test_top_graphs_account_for_every_draw(marks_result):
    graphs = bgm.top_graphs(marks_result, 1000)
    assert graphs["probability"].sum() == pytest.approx(1)
    mean_size = float(marks_result.sample_stats["graph_size"].mean())
    assert graphs["probability"] @ graphs["size"] == pytest.approx(mean_size)


def test_a_run_that_stores_only_the_graph(marks_model):
    result = run(marks_model, var_names=["graph"])
    assert bgm.edge_summary(result)["partial_correlation"].isna().all()
    assert bgm.report(result, "graph.html").exists()
    with pytest.raises(bgm.InputError, match="var_names"):
        bgm.precision_matrix(result)


def test_wrong_arguments_are_refused(marks_model, marks_result):
    for call, message in [
        (lambda: bgm.edge_summary(marks_model), "This is a model"),
        (lambda: bgm.edge_summary(marks_result.posterior), "whole result"),
        (lambda: bgm.edge_probabilities(marks_result, "row_graph"), "one of 'graph'"),
        (lambda: bgm.edge_summary(marks_result, interval=95), "from 0 to 1"),
        (lambda: bgm.to_networkx(marks_result, 0.9, 0.1), "not both"),
        (lambda: bgm.precision_matrix(marks_result, "women"), "no groups"),
    ]:
        with pytest.raises(bgm.InputError, match=message):
            call()


def test_ties_in_probability_are_ordered_by_strength(marks):
    table = bgm.edge_summary(run(bgm.ggm(marks, priors.GWishart(graph=np.ones((5, 5))))))
    assert table["partial_correlation"].abs().is_monotonic_decreasing
    assert set(table["evidence"]) == {"present"}


@pytest.mark.parametrize(
    ("probability", "factor", "verdict"),
    [
        (0.95, 19, "present"),
        (10 / 11, 3, "present"),
        (0.99, 2.9, "undecided"),
        (0.9, 900, "undecided"),
        (1 / 11, 0.1, "absent"),
        (0.1, 0.01, "undecided"),
        (0.9, 9, "undecided"),
        (0.2, 25, "undecided"),  # a sparse prior
        (0.05, 0.05, "absent"),
        (0.05, 0.5, "undecided"),
        (0.6, 0.05, "undecided"),  # a dense one
        (1, np.inf, "present"),
        (0, np.nan, "absent"),
        (0.7, np.nan, "undecided"),
    ],
)
def test_a_verdict_needs_the_bayes_factor_and_the_probability(probability, factor, verdict):
    assert verdicts(np.array([probability], float), np.array([factor])).item() == verdict


def test_verdicts_under_several_priors(marks):
    results = {
        "learned": run(bgm.ggm(marks), 400),
        "backwards": run(bgm.ggm(marks.iloc[:, ::-1], priors.AdaptiveSlab()), 400),
        "empty": run(bgm.ggm(marks, priors.GWishart(graph=np.zeros((5, 5))))),
    }
    table = bgm.prior_sensitivity(results)
    assert table["verdict"].iloc[0] == table.loc["algebra -- analysis", "verdict"] == "reversed"
    own = bgm.edge_summary(results["backwards"]).loc["statistics -- vectors"]
    columns = ["evidence[backwards]", "probability[backwards]"]
    assert table.loc["vectors -- statistics", columns].tolist() == [own.evidence, own.probability]
    del results["empty"]
    assert bgm.prior_sensitivity(results).loc["algebra -- analysis", "verdict"] == "same"
    with pytest.raises(bgm.InputError, match="different rows"):
        bgm.prior_sensitivity(results | {"half": run(bgm.ggm(marks[::2]), 10)})
    with pytest.raises(bgm.InputError, match="two results or more"):
        bgm.prior_sensitivity(results["learned"])
