import networkx as nx
import numpy as np
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from tests.support import assert_mean, chain, run

PRIORS = [
    priors.GWishart(),
    priors.HyperInverseWishart(),
    priors.SpikeSlab(),
    priors.AdaptiveSlab(),
]
TRUTH = bgm.datasets.true_precision("tridiagonal", 6)
UNITS = np.array([1, 10, 100, 1, 1, 1])
FULL = bgm.datasets.simulate(TRUTH, 400, random_seed=1) * UNITS + 50
GAPPY = FULL.mask(np.random.default_rng(1).random(FULL.shape) < 0.5)


def best_predictions():
    """Return the conditional means under the true parameters."""
    rows = ((GAPPY - 50) / UNITS).to_numpy(copy=True)
    for row, gap in zip(rows, np.isnan(rows), strict=True):
        row[gap] = -np.linalg.solve(TRUTH[gap][:, gap], TRUTH[gap][:, ~gap] @ row[~gap])
    return rows * UNITS + 50


def squared_error(filled):
    return (((filled - FULL) / UNITS) ** 2).sum().sum()


def test_a_monotone_pattern_has_its_closed_form(marks):
    # On a complete graph the first column's variance and the regression on it are independent.
    data = marks[["algebra", "analysis"]].to_numpy(float)[:20] / 10
    data[8:, 1] = np.nan
    prior = priors.GWishart(3, graph=nx.complete_graph(2))
    precision = chain(bgm.ggm(data, prior, standardize=False), 6000)["precision"]
    posterior = np.eye(2) + 7 * np.cov(data[:8].T)
    slope = posterior[0, 1] / posterior[0, 0]
    assert_mean(-precision[:, 0, 1] / precision[:, 1, 1], slope)
    assert_mean(precision[:, 1, 1], (4 + 7) / (posterior[1, 1] - slope * posterior[0, 1]))
    assert_mean(1 / np.linalg.inv(precision)[:, 0, 0], (3 + 19) / (1 + 19 * data[:, 0].var(ddof=1)))


@pytest.mark.slow
@pytest.mark.parametrize("factory", [bgm.ggm, bgm.copula_ggm])
@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: type(prior).__name__)
def test_with_half_the_cells_missing_intervals_cover_the_truth(factory, prior):
    result = run(factory(GAPPY, prior), draws=300)
    assert not {"y", "y_unobserved"} & set(result.posterior.data_vars)
    assert (np.diag(bgm.edge_probabilities(result), 1) > 0.9).all()
    imputed = bgm.impute(result, interval=0.8)
    assert imputed.filled.where(GAPPY.notna()).equals(GAPPY)
    cells = imputed.cells
    assert len(cells) == GAPPY.isna().sum().sum()
    truth = FULL.to_numpy()[cells["row"], cells["column"]]
    covered = (cells["lower"] <= truth) & (truth <= cells["upper"])
    assert_mean(covered, 0.8)
    # Estimating some 20 parameters, or six margins, from 100 pairs of cells costs a few percent.
    assert squared_error(imputed.filled) < 1.1 * squared_error(best_predictions())


def test_empty_rows_change_nothing_and_are_imputed_in_place(marks):
    marks = marks.set_axis([f"student {i}" for i in range(88)])
    padded = marks.reindex([*marks.index[:3], "absent", *marks.index[3:]])
    plain, result = (run(bgm.ggm(data), draws=500) for data in (marks, padded))
    assert plain.posterior["precision"].equals(result.posterior["precision"])
    filled = bgm.impute(result).filled
    assert filled.index.tolist() == padded.index.tolist()
    assert filled.loc["absent"].tolist() == pytest.approx(
        result.posterior["mu"].mean(["chain", "draw"]).values
    )


def test_the_log_likelihood_is_that_of_the_observed_cells(marks):
    gappy = marks.astype(float)
    gappy.iloc[0, :2] = np.nan
    options = {"chains": 1, "random_seed": 1, "compute_convergence_checks": False}
    result = bgm.sample(bgm.ggm(gappy), draws=5, progressbar=False, **options)
    draw = result.posterior.isel(chain=0, draw=0)
    covariance = np.linalg.inv(draw["precision"]) * np.outer(gappy.std(), gappy.std())
    expected = stats.multivariate_normal(draw["mu"][2:], covariance[2:, 2:]).logpdf(
        gappy.iloc[0, 2:]
    )
    assert float(result.log_likelihood["y"][0, 0, 0]) == pytest.approx(expected)
