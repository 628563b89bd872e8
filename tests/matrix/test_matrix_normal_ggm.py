import networkx as nx
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import dlm, priors
from custom_steps import GraphStep
from custom_steps.matrix import part as matrix
from custom_steps.matrix.errors import AdditiveErrors, MatrixErrors
from custom_steps.matrix.matrix_normal import draw_matrices
from tests.support import (
    NUMPY,
    POSTERIORS,
    assert_mean,
    assert_reference,
    chain,
    mcse,
    quick_and_slow,
    random_covariance,
    run,
    stack,
)

CASE = POSTERIORS["matrix_normal"]
ROWS, COLUMNS = bgm.datasets.matrix_precisions()
EXAMPLE = bgm.datasets.simulate_matrices(ROWS, COLUMNS, 48, random_seed=1)


def reference_model(graph, kind=priors.HyperInverseWishart):
    prior = kind(CASE["settings"]["df"], CASE["settings"]["scale"] * np.eye(3), graph)
    return bgm.matrix_normal_ggm(np.array(CASE["data"]), prior, prior, center=False)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [priors.HyperInverseWishart, priors.GWishart])
def test_the_reference_posterior(kind):
    model = reference_model(priors.Bernoulli(CASE["settings"]["edge_prior"]), kind)
    draws = chain(model, 5000, sweeps=1)
    assert_reference(draws["row_graph"], CASE["posterior"]["row_edges"], 0.02)
    assert_reference(draws["column_graph"], CASE["posterior"]["column_edges"], 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["empty", "complete"])
def test_both_estimates_of_the_reference_marginal_likelihoods(graph):
    found = bgm.marginal_likelihood(reference_model(getattr(nx, f"{graph}_graph")(3)))
    expected = CASE["posterior"][f"log_marginal_{graph}"]
    assert [found.a, found.b, found.value] == pytest.approx([expected] * 3, abs=0.1)
    assert abs(found.value - expected) < 4 * found.error + 0.006


def test_the_estimates_agree_on_the_papers_example_and_follow_the_units():
    sides = [priors.GWishart(graph=(k != 0) * 1) for k in (ROWS, COLUMNS)]
    first, second = (
        bgm.marginal_likelihood(bgm.matrix_normal_ggm(x * EXAMPLE, *sides), draws=1000)
        for x in (1, 100)
    )
    assert abs(first.a - first.b) < 8 * first.error < 1
    assert first.value - second.value == pytest.approx(47 * 56 * np.log(100))


def check_joint_distribution(draws=2500, kind="matrices"):
    """Alternate new matrices with gaps and one update; the columns' graph may be any."""
    series, count = kind == "series", 1 if kind == "single" else 2
    rng, df, rate = np.random.default_rng(2), 6, priors.Bernoulli(0.4)
    shape = (count + series, 3, 4)
    y = np.where(np.arange(np.prod(shape)).reshape(shape) % 5 == 0, np.nan, rng.normal(size=shape))
    scale = np.eye(4) + 0.4
    sides = priors.HyperInverseWishart(df, np.eye(3), rate), priors.GWishart(df, scale, rate)
    if series:  # its first time pins the level down, and a gap there enters both errors
        model = bgm.matrix_dlm(y, [dlm.Level(0.6)], *sides)
    else:
        model = bgm.matrix_normal_ggm(y, *sides, center=kind == "single")
    step = GraphStep(model=model, sweeps=1, rng=1)
    points, [part] = [step.step(model.initial_point())[0]], step.parts
    squares = []
    for _ in range(draws):
        part.layer.errors = draw_matrices(*part.precisions(points[-1]), (count,), rng)
        points.append(step.step(points[-1])[0])
        rows, columns = part.precisions(points[-1])
        squares.append(np.diag(part.layer.scatter(rows, 1) @ columns))
    found = stack(points[50:])
    assert_mean(np.array(squares), count * 3)
    for side, own in [("row", np.eye(3)), ("column", scale)]:
        precision, graph = found[f"{side}_scaled_precision"], found[f"{side}_graph"]
        variances = np.diagonal(np.linalg.inv(precision), axis1=1, axis2=2)
        assert_mean(stats.chi2(df).cdf(np.diag(own) / variances), 1 / 2)
        assert_mean(np.einsum("dij,ij->d", precision, own) - 2 * graph.sum(axis=1), len(own) * df)
        assert_mean(graph, 0.4)


@pytest.mark.parametrize("kind", quick_and_slow(["matrices", "series", "single"], "matrices"))
def test_joint_distribution(kind):
    check_joint_distribution(kind=kind)


@pytest.mark.slow
def test_the_joint_distribution_test_sees_gaps_drawn_too_widely(monkeypatch):
    right = MatrixErrors.draw_gaps
    monkeypatch.setattr(MatrixErrors, "draw_gaps", lambda own, rows, *x: right(own, rows / 2, *x))
    with pytest.raises(AssertionError, match="gap"):
        check_joint_distribution(600, "series")


def test_the_joint_distribution_test_sees_the_constraint_ignored(monkeypatch):
    monkeypatch.setattr(matrix, "with_first_schur", lambda precision, _: precision)
    with pytest.raises(AssertionError, match="gap"):
        check_joint_distribution(1200)


@pytest.mark.slow
def test_runs_from_empty_and_from_complete_graphs_agree_on_the_papers_example():
    sides = [
        priors.HyperInverseWishart(3, 5 * np.eye(k), priors.Bernoulli(2 / (k - 1))) for k in (8, 7)
    ]
    starts = [
        {"row_graph": np.full(28, x, "int8"), "column_graph": np.full(21, x, "int8")}
        for x in (0, 1)
    ]
    model = bgm.matrix_normal_ggm(EXAMPLE, *sides, center=False)
    posterior = run(model, 800, chains=2, initvals=starts).posterior
    for name in ("row_graph", "column_graph"):
        first, second = posterior[name].values
        assert_mean(first, second.mean(axis=0), np.hypot(mcse(second), 0.005))
    np.testing.assert_allclose(np.linalg.inv(posterior["column_precision"])[..., 0, 0], 1)


@pytest.fixture(scope="module")
def gappy():
    units = np.outer(np.geomspace(1, 1e3, 8), np.geomspace(1e-3, 1, 7))
    truth = (EXAMPLE + 50) * units
    y = np.where(np.random.default_rng(1).random(truth.shape) < 0.1, np.nan, truth)
    model = bgm.matrix_normal_ggm(y)
    options = {"draws": 100, "chains": 2, "cores": 1, "compute_convergence_checks": False}
    return units, truth, y, model, bgm.sample(model, random_seed=1, progressbar=False, **options)


@pytest.mark.slow
def test_missing_cells_and_unequal_units(gappy):
    units, truth, y, _, result = gappy
    u, v = (np.diag(bgm.covariance_matrix(result, var=f"{x}_graph")) for x in ("row", "column"))
    expected = np.outer(np.diag(np.linalg.inv(ROWS)), np.diag(np.linalg.inv(COLUMNS))) * units**2
    np.testing.assert_allclose(np.outer(u, v), expected, rtol=0.35)
    cells = bgm.impute(result, interval=0.9).cells
    assert 0.84 < within(truth[np.isnan(y)], cells).mean() < 0.96
    page = bgm.report(result, "both.html").read_text(encoding="utf-8")
    assert "column_graph" in page
    assert "<h2>The graph of the columns</h2>" in page


def within(values, cells):
    return (cells["lower"] < values) & (values < cells["upper"])


def test_the_log_likelihood_is_that_of_the_observed_cells_and_predictions_have_their_spread(gappy):
    _, _, y, model, result = gappy
    draw, seen = result.posterior.isel(chain=0, draw=0), ~np.isnan(y[0].ravel())
    covariance = np.linalg.inv(np.kron(draw["row_precision"], draw["column_precision"]))
    sd = np.sqrt(np.diag(covariance))[seen]
    z = (y[0] - draw["mu"].values).ravel()[seen] / sd
    expected = stats.multivariate_normal(
        cov=covariance[np.ix_(seen, seen)] / np.outer(sd, sd)
    ).logpdf(z)
    assert result.log_likelihood["y"][0, 0, 0] == pytest.approx(expected - np.log(sd).sum())
    draws = pm.sample_posterior_predictive(
        result.isel(draw=slice(10)),
        model,
        random_seed=1,
        progressbar=False,
        compile_kwargs={**NUMPY},
    ).posterior_predictive["y"]
    np.testing.assert_allclose(
        draws.std(["chain", "draw", "time"]), np.sqrt(np.diag(covariance)).reshape(8, 7), rtol=0.4
    )


def test_the_marginal_likelihood_names_the_priors_that_have_one():
    with pytest.raises(bgm.InputError, match=r"Name priors.GWishart.*priors.HyperInverseWishart"):
        bgm.marginal_likelihood(bgm.matrix_normal_ggm(EXAMPLE))


def test_another_prior_is_refused_with_those_that_would_do():
    with pytest.raises(bgm.InputError, match=r"column_prior takes.*priors.AdaptiveSlab\(\)"):
        bgm.matrix_normal_ggm(EXAMPLE, None, priors.SpikeSlab())


def test_a_single_matrix():
    chain_precision = bgm.datasets.true_precision("ar1", 6)
    [y] = bgm.datasets.simulate_matrices(chain_precision, np.eye(60), 1, random_seed=1)
    independent = priors.GWishart(graph=nx.empty_graph(60))
    model = bgm.matrix_normal_ggm(y, priors.GWishart(), independent, center=False)
    assert (chain(model, 100, tune=30)["row_graph"].mean(axis=0)[[0, 5, 9, 12, 14]] > 0.9).all()


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(4, 3), (3, 4)])
def test_the_means_of_a_single_matrix_have_their_exact_distribution(shape):
    (q, p), df, y = shape, 1e6, np.random.default_rng(1).normal(size=shape)
    y[1, 1] = np.nan
    u, v = random_covariance(q), random_covariance(p, 1) / random_covariance(p, 1)[0, 0]
    sides = [priors.GWishart(df, df * x, graph=np.ones(x.shape)) for x in (u, v)]
    draws = chain(bgm.matrix_normal_ggm(y, *sides), 1500, sweeps=1)["mu"].reshape(-1, q * p)
    design, seen = np.kron(np.ones((q, 1)), np.eye(p)), ~np.isnan(y).ravel()
    if p > q:
        design = np.hstack([design, np.kron(np.eye(q)[:, 1:], np.ones((p, 1)))])
    weighted = np.linalg.solve(np.kron(u, v)[np.ix_(seen, seen)], design[seen]).T
    spread = design @ np.linalg.inv(weighted @ design[seen])
    assert_mean(draws, mean := spread @ weighted @ y.ravel()[seen])
    assert_mean((draws - mean) ** 2, np.diag(spread @ design.T))


def test_the_joint_distribution_test_sees_a_single_matrix_with_means_drawn_too_widely(monkeypatch):
    right = AdditiveErrors._shift_columns
    wide = lambda own, errors, u, rows, *x: right(own, errors, u, rows / 4, *x)  # noqa: E731
    monkeypatch.setattr(AdditiveErrors, "_shift_columns", wide)
    with pytest.raises(AssertionError, match="gap"):
        check_joint_distribution(400, "single")


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (EXAMPLE * (np.arange(8) != 2)[:, None], "Row 2 is empty or constant"),
        (EXAMPLE[..., [0, 1, 0]], "Column 2 duplicates 0"),
        (
            np.where(np.eye(8, 7) * (np.arange(7) == 3), np.nan, EXAMPLE),
            r"\(3, 3\) is never observed",
        ),
        (np.where(np.arange(7) == 1, np.inf, EXAMPLE), r"\(0, 1\) is infinite at 0"),
        (EXAMPLE[..., :1], "two columns"),
    ],
)
def test_refusals(y, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.matrix_normal_ggm(y)
