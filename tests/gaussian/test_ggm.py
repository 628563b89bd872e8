from itertools import combinations

import arviz as az
import networkx as nx
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
import custom_steps
from bgm_models import priors
from tests.support import NUMPY, POSTERIORS, assert_mean, assert_reference, chain, run

BUTTERFLY = nx.Graph(
    [
        *combinations(["mechanics", "vectors", "algebra"], 2),
        *combinations(["algebra", "analysis", "statistics"], 2),
    ]
)


@pytest.mark.slow
@pytest.mark.parametrize("case", [name for name in POSTERIORS if name.startswith("hiw_")])
def test_decomposable_reference_posteriors(case):
    settings, expected = POSTERIORS[case]["settings"], POSTERIORS[case]["posterior"]
    prior = priors.HyperInverseWishart(
        df=settings["df"],
        scale=np.eye(5) if settings["scale"] == "fixed" else settings["scale"],
        graph=priors.Uniform() if settings["graph"] == "uniform" else priors.SizeBased(),
    )
    model = bgm.ggm(POSTERIORS[case]["data"], prior, standardize=False)
    posterior = run(model, draws=16_000, tune=300, graph_step={"sweeps": 10}).posterior.isel(
        chain=0
    )
    assert_reference(posterior["graph"], expected["edges"])
    if "mean_log_tau" in expected:
        assert_reference(np.log(posterior["tau"]), expected["mean_log_tau"])


def test_the_exam_marks_form_a_butterfly(marks):
    result = run(bgm.ggm(marks, priors.HyperInverseWishart(graph=priors.Uniform())), draws=1000)
    assert nx.utils.edges_equal(bgm.to_networkx(result).edges, BUTTERFLY.edges)
    assert nx.utils.edges_equal(bgm.top_graphs(result).loc[1, "edges"], BUTTERFLY.edges)


def test_under_the_size_based_prior_the_butterfly_holds_the_sure_edges(marks_result):
    assert nx.utils.edges_equal(bgm.to_networkx(marks_result, 0.75).edges, BUTTERFLY.edges)


def test_variables_and_dimensions(marks_result):
    posterior = marks_result.posterior
    assert {name: posterior[name].dims[2:] for name in posterior.data_vars} == {
        "graph": ("edge",),
        "precision": ("node", "node_aux"),
        "mu": ("node",),
        "tau": (),
        "rho": (),
    }
    assert posterior["graph"].dtype == np.int8
    assert posterior["edge"][1] == "mechanics -- algebra"


def test_the_mean_is_drawn_given_the_covariance(marks, marks_result):
    mu = marks_result.posterior["mu"].to_numpy().reshape(-1, 5)
    precision = marks_result.posterior["precision"].to_numpy().reshape(-1, 5, 5)
    error = (mu - marks.mean().to_numpy()) / marks.std().to_numpy()
    assert_mean(error, 0)
    assert_mean(88 * np.einsum("di,dij,dj->d", error, precision, error), 5)


def test_a_summary_gives_the_posterior_of_its_rows(marks):
    prior = priors.HyperInverseWishart(graph=BUTTERFLY, scale=np.eye(5))
    from_rows = bgm.precision_matrix(run(bgm.ggm(marks, prior), draws=5))
    result = run(bgm.ggm(bgm.Summary(marks.cov(), len(marks)), prior), draws=5)
    assert "mu" not in result.posterior
    assert bgm.precision_matrix(result).to_numpy() == pytest.approx(from_rows.to_numpy())
    assert nx.utils.edges_equal(bgm.to_networkx(result).edges, BUTTERFLY.edges)


def test_without_information_a_summary_gives_the_prior():
    prior = priors.HyperInverseWishart(scale=np.eye(7), graph=priors.SizeBased(2, 3))
    sizes = chain(bgm.ggm(bgm.Summary(np.eye(7), 1), prior), 4000)["graph_size"]
    assert_mean(sizes[:, None] <= np.arange(2, 18), stats.betabinom(21, 2, 3).cdf(np.arange(2, 18)))


def test_log_density_and_predictions_are_in_the_datas_units(marks, marks_model, marks_result):
    point = {k: v.to_numpy()[0, 0] for k, v in marks_result.posterior.data_vars.items()}
    covariance = np.linalg.inv(point["precision"]) * np.outer(marks.std(), marks.std())
    expected = stats.multivariate_normal(point["mu"], covariance).logpdf(marks).sum()
    likelihood, joint = marks_model.compile_fn([marks_model.datalogp, marks_model.logp()], **NUMPY)(
        point
    )
    assert likelihood == pytest.approx(expected)
    assert np.isfinite(joint)
    some = marks_result.isel(draw=slice(100), missing_dims="ignore")
    new = pm.sample_posterior_predictive(
        some, marks_model, random_seed=1, progressbar=False, compile_kwargs={**NUMPY}
    )
    draws = some.posterior
    variances = (
        np.linalg.inv(draws["precision"].to_numpy()).diagonal(0, -2, -1) * marks.var().to_numpy()
    )
    residuals = new.posterior_predictive["y"].to_numpy() - draws["mu"].to_numpy()[:, :, None]
    assert_mean((residuals**2 / variances[:, :, None]).reshape(-1, 5), 1)


def test_arviz_summarises_and_compares(marks):
    options = {"draws": 400, "chains": 2, "random_seed": 1, "progressbar": False}
    fits = {
        name: bgm.sample(bgm.ggm(marks, priors.HyperInverseWishart(graph=graph)), **options)
        for name, graph in {"empty": nx.empty_graph(marks.columns), "butterfly": BUTTERFLY}.items()
    }
    assert "graph[mechanics -- vectors]" in az.summary(fits["butterfly"]).index
    assert az.loo(fits["butterfly"], pointwise=True).pareto_k.max() < 0.7
    assert az.compare(fits).index[0] == "butterfly"


@pytest.mark.parametrize(
    "prior", [priors.HyperInverseWishart(), priors.SpikeSlab(groups=[0, 0, 1, 1, 1])]
)
def test_the_graph_of_the_model_shows_its_structure(marks, prior):
    edges = set(pm.model_to_networkx(bgm.ggm(marks, prior)).edges)
    assert {("graph", "precision"), ("tau", "precision"), ("precision", "y"), ("mu", "y")} <= edges


@pytest.mark.parametrize("prior", [priors.Bernoulli(0.2), priors.HyperInverseWishart, "hiw"])
def test_what_is_not_a_precision_prior_is_refused(marks, prior):
    with pytest.raises(bgm.InputError, match="HyperInverseWishart"):
        bgm.ggm(marks, prior)


@pytest.mark.slow
def test_g_wishart_reference_posterior():
    case = POSTERIORS["g_wishart"]
    model = bgm.ggm(
        case["data"], priors.GWishart(3, graph=priors.Bernoulli(0.5)), standardize=False
    )
    result = run(model, draws=12_000)
    assert_reference(result.posterior["graph"][0], case["posterior"]["edges"])
    assert result.sample_stats["graph_approximate_ratios"].sum() == 0
    assert "never needed" in bgm.edge_probabilities(result).attrs["notes"][-1]


@pytest.mark.slow
def test_spike_slab_reference_posterior():
    case = POSTERIORS["spike_slab"]
    prior = priors.SpikeSlab(0.1, 1, 1, priors.Bernoulli(0.3))
    posterior = run(bgm.ggm(case["data"], prior, standardize=False), draws=12_000).posterior
    assert_reference(posterior["graph"][0], case["posterior"]["edges"])
    assert_reference(posterior["precision"][0], case["posterior"]["precision"])


def test_prior_predictive_draws(marks):
    model = bgm.ggm(marks, priors.GWishart(graph=priors.Bernoulli(0.6)))
    with pytest.warns(bgm.ApproximationWarning, match="flat prior"):
        draws = pm.sample_prior_predictive(500, model, random_seed=1, compile_kwargs={**NUMPY})
    graph, precision = draws.prior["graph"][0], draws.prior["precision"][0]
    assert_mean(graph, 0.6)
    assert_mean(np.trace(precision, axis1=1, axis2=2) - 2 * graph.sum("edge"), 3 * 5)
    assert draws.prior_predictive["y"].shape == (1, 500, 88, 5)
    with pytest.raises(bgm.InputError, match="no data"):
        pm.draw(custom_steps.SlabGraph.dist(np.full(6, 0.2)), **NUMPY)
