"""Counts that a table hides are censored to their range."""

from contextlib import nullcontext

import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import special, stats

import bgm_models as bgm
from bgm_models import priors
from bgm_models.spatial.inputs import read_areal
from custom_steps.spatial import cells_part
from custom_steps.spatial.kernels.responses import likelihood_terms
from tests.meanings import fit, small_map, told
from tests.support import assert_mean, chain

COUNTS, GRID = small_map()
PATH = nx.path_graph(4)
SHOWN = pd.DataFrame({"a": ["<5", 7, "1-9", "<5"], "b": [6, "<5", "<5", 9]})
LOW, HIGH = np.array([[0, 6], [7, 0], [1, 0], [0, 9]]), np.array([[4, 6], [7, 4], [9, 4], [4, 9]])
SIZES = {"expected": {"a": 5}, "trials": {"b": 12}}


def read(cell, suppressed=None, counts=COUNTS + 10):
    y = counts.astype(object)
    y.iloc[3, 0] = cell
    return read_areal(y, GRID, 16, None, None, None, suppressed)


def range_probabilities(predictors):
    """Return the probability of each cell's range, from SciPy's distribution functions."""
    laws = (
        stats.poisson(5 * np.exp(predictors[..., 0])),
        stats.binom(12, special.expit(predictors[..., 1])),
    )
    return np.stack([x.cdf(HIGH[:, j]) - x.cdf(LOW[:, j] - 1) for j, x in enumerate(laws)], -1)


def weighted_prior_draws():
    """Return posterior means of the predictors, and their errors, by importance sampling."""
    rng, count = np.random.default_rng(1), 400_000
    adjacency = nx.to_numpy_array(PATH)
    root = np.linalg.cholesky(np.linalg.inv(np.diag(adjacency.sum(axis=0)) - 0.5 * adjacency))
    sd = rng.chisquare(6, (count, 1, 2)) ** -0.5  # a G-Wishart without edges
    predictors = sd * (root @ rng.normal(size=(count, 4, 2))) + rng.normal(0, 0.5, (count, 1, 2))
    weights = range_probabilities(predictors).prod(axis=1, keepdims=True)
    weights /= weights.sum(axis=0)  # the responses are independent
    mean = np.sum(weights * predictors, axis=0)
    return mean, np.sqrt(np.sum((weights * (predictors - mean)) ** 2, axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("planted", [False, True])
def test_the_posterior_matches_importance_sampling_and_a_narrower_range_is_seen(
    planted, monkeypatch
):
    if planted:
        right = cells_part.make_cells
        narrower = lambda *x: right(*x)._replace(width=np.maximum(right(*x).width - 1, 0))  # noqa: E731
        monkeypatch.setattr(cells_part, "make_cells", narrower)
    prior = priors.Separable(priors.GWishart(6, graph=np.zeros((2, 2))))
    model = bgm.mcar(SHOWN, PATH, prior, intercept_sd=0.5, **SIZES)
    draws = chain(pm.do(model, {"spatial_rho": 0.5}), 2500)
    with pytest.raises(AssertionError, match="gap") if planted else nullcontext():
        assert_mean(draws["effect"] + draws["intercept"][:, None], *weighted_prior_draws())


@pytest.mark.parametrize("predictor", [-30.0, -2.0, 0.3, 3.0, 40.0])
def test_the_kernels_terms_are_the_derivatives_of_its_log_likelihood(predictor):
    cells = cells_part.make_cells(
        LOW * 1.0, np.array([0, 1]), np.tile([5.0, 12], (4, 1)), LOW, HIGH
    )
    below, at, above = (
        likelihood_terms(cells, np.full((4, 2), predictor + step)) for step in (-1e-4, 0, 1e-4)
    )
    np.testing.assert_allclose((above[0] - below[0]) / 2e-4, at[1], 1e-6, 1e-6)
    np.testing.assert_allclose((below[1] - above[1]) / 2e-4, at[2], 1e-6, 1e-6)


def test_the_dic_and_the_imputations_keep_to_the_range():
    result = bgm.load(bgm.save(fit(bgm.mcar(SHOWN, PATH, **SIZES), 50), "map.nc"))
    posterior = result.posterior.isel(chain=0)
    predictors = (posterior["effect"] + posterior["intercept"]).to_numpy()
    expected = np.log(range_probabilities(predictors)).reshape(50, -1)
    assert bgm.dic(result).mean_deviance == pytest.approx(-2 * expected.sum(axis=1).mean())
    cells = bgm.impute(result).cells.set_index(["column", "row"])
    assert len(cells) == bgm.area_summary(result)["raw"].isna().sum() == 5
    assert cells["upper"].drop(("a", 2)).max() <= 4 and cells.loc[("a", 2), "lower"] >= 1
    assert "3 hidden, within 0 to 9" in bgm.describe_data(result).loc["a", "coding"]


@pytest.mark.parametrize(
    ("cell", "suppressed", "limits"),
    [
        ("<5", None, (0, 4)),
        ("< 10", None, (0, 9)),
        ("<=5", None, (0, 5)),
        ("\N{LESS-THAN OR EQUAL TO}5", None, (0, 5)),
        ("1-9", None, (1, 9)),
        ("1 to 9", None, (1, 9)),
        ("3 or fewer", None, (0, 3)),
        ("<5", (1, 9), (1, 4)),
        *((x, (1, 9), (1, 9)) for x in ["*", "--", "Suppressed", "[c]", "(D)", "..", "", None]),
    ],
)
def test_each_way_to_hide_a_count(cell, suppressed, limits):
    data = read(cell, suppressed)
    assert (data.values[3, 0], data.high[3, 0]) == limits and np.isfinite(data.high).sum() == 1


def test_where_zeros_are_shown_a_hidden_count_is_at_least_one():
    assert read("<5", counts=COUNTS.replace(3, 0)).values[3, 0] == 1


def test_beside_marks_an_empty_cell_stays_missing():
    data = read("*", (1, 9), (COUNTS + 10.0).mask(COUNTS.index.to_series() == 5, axis=0))
    assert not data.observed[5].any() and data.observed[3].all()


def test_without_a_range_the_keyword_is_named():
    for mark in "*", "Suppressed", "--":
        with pytest.raises(bgm.InputError, match=r"'lung' hold .* suppressed="):
            read(mark)
    expected = np.geomspace(1, 200, 16)
    counts = pd.DataFrame(np.random.default_rng(1).poisson(expected, (2, 16)).T)
    with pytest.raises(bgm.InputError, match=r"show no small count.* suppressed="):
        bgm.mcar(counts.mask(counts < 10), GRID, expected=expected)


@pytest.mark.parametrize("suppressed", [5, (4, 1), (-1, 4), (0.5, 4), (0, np.inf), "1-9", (6, 9)])
def test_an_impossible_range_is_refused(suppressed):
    with pytest.raises(bgm.InputError, match="suppressed"):
        read("<5", suppressed)


def test_counts_shown_as_below_five_are_censored():
    counts, grid = small_map()
    counts.iloc[:6, 0] = [0, 1, 2, 1, 3, 0]
    hidden = counts.astype(str).mask(counts < 5, "<5")
    risks = bgm.area_summary(fit(told(lambda: bgm.mcar(hidden, grid, expected=6))[0], 500))
    assert risks.query("response == 'lung'")["estimate"][:6].mean() < 0.7
