"""Wild rows and mistyped cells remove and add no edge, and clean data are left alone."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import bgm_models as bgm
from bgm_models import priors
from bgm_models.inputs.wild import wild_cells
from bgm_models.results import scores
from bgm_models.rows import tails
from custom_steps import ECM
from custom_steps.core.normal import rows_logp
from tests.meanings import edge_count, false_edges, fit, path_rows, told
from tests.support import assert_mean, chain, mcse

HALVES = ["x", "y"] * 200
FACTORIES = {
    "ggm": bgm.ggm,
    "covariates": lambda rows: bgm.ggm(rows, covariates=HALVES),
    "copula_ggm": bgm.copula_ggm,
    "joint_ggm": lambda rows: bgm.joint_ggm(rows, HALVES),
    "latent_ggm": bgm.latent_ggm,
    "latent_mixture": lambda rows: bgm.latent_mixture(rows, HALVES),
}


def student(rows, df=4, seed=1):
    return rows / np.sqrt(np.random.default_rng(seed).gamma(df / 2, 2 / df, (len(rows), 1)))


def mistyped():
    rows = 50 + 8 * path_rows()
    rows.loc[7, "c"] *= 100
    return rows


def neighbours(result):
    where = {"group": "x"} if "difference" in result.posterior else {}
    return np.diag(bgm.partial_correlations(result, **where), 1)


@pytest.mark.slow
@pytest.mark.parametrize("factory", FACTORIES)
def test_one_mistyped_cell_removes_no_edge(factory):
    result = fit(FACTORIES[factory](mistyped()))
    assert neighbours(result).min() > 0.3 and false_edges(result) == 0


def test_the_choices_are_recorded_and_can_be_overruled():
    result = bgm.load(bgm.save(fit(bgm.ggm(rows := mistyped())), "fit.nc"))
    first, second = bgm.describe_data(result).attrs["notes"]
    assert "One cell of 'c'" in first and "Student t" in second
    assert bgm.row_weights(result).idxmin() == 7
    assert bgm.impute(result).cells[["row", "column"]].to_numpy().tolist() == [[7, "c"]]
    as_given = fit(bgm.ggm(rows, robust=False))
    assert np.array_equal(as_given.observed_data["y"], rows) and neighbours(as_given).min() < 0.1
    assert (bgm.row_weights(as_given) == 1).all()


@pytest.mark.slow
def test_student_rows_alone_would_not_do_in_a_wide_table(monkeypatch):
    """Each wild row still weighs as much as df + p others."""
    truth = bgm.datasets.true_precision("ar1", 40)
    rows = 50 + bgm.datasets.simulate(truth, 80, random_seed=1)
    clean = np.diag(bgm.partial_correlations(fit(bgm.ggm(rows), 100)), 1)[19:21]
    rows.iloc[[3, 30, 60], 20] *= 100
    found = np.diag(bgm.partial_correlations(fit(bgm.ggm(rows), 100)), 1)[19:21]
    assert found == pytest.approx(clean, abs=0.08)
    monkeypatch.setattr("bgm_models.inputs.wild.wild_cells", lambda x, _: np.zeros(x.shape, bool))
    alone = np.diag(bgm.partial_correlations(fit(bgm.ggm(rows, robust=True), 100)), 1)[19:21]
    assert np.abs(alone).max() < 0.1 < np.abs(clean).min()


@pytest.mark.slow
@pytest.mark.parametrize("size", [5, 12, 1e6])
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_three_wild_rows_add_no_edge(size, gaps):
    rng = np.random.default_rng(3)
    rows = pd.DataFrame(rng.normal(size=(300, 6))).mask(rng.random((300, 6)) < gaps)
    rows.iloc[[5, 50, 150], :3] = size + rng.normal(size=(3, 3))
    as_given = told(lambda: bgm.ggm(rows, priors.GWishart(), robust=False))[0]
    assert edge_count(fit(as_given)) >= 1
    result = fit(bgm.ggm(rows))
    assert edge_count(result) == 0
    assert set(bgm.row_weights(result).nsmallest(3).index) == {5, 50, 150}


def test_a_cell_that_is_wild_only_beside_its_neighbours_removes_no_edge():
    rows = path_rows(r=0.995)
    rows.loc[rows["c"].idxmax(), "c"] *= -1
    assert neighbours(fit(bgm.ggm(rows, robust=False))).min() < 0.2
    assert neighbours(fit(bgm.ggm(rows))).min() > 0.4


@given(st.integers(0, 10_000), st.sampled_from([(63, 80), (100, 5), (400, 25)]), st.booleans())
def test_normal_rows_are_taken_as_they_are(seed, shape, gaps):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=shape) @ rng.normal(size=(shape[1],) * 2)
    rows[gaps & (rng.random(shape) < 0.05)] = np.nan
    assert not wild_cells(rows).any() and not tails.has_many_ties(rows)
    assert max(map(tails.kurtosis_z, tails._complete_parts(rows))) < 2 * tails.CLEAR


def test_clean_data_get_the_normal_model_and_its_draws(marks):
    chosen, normal = (chain(bgm.ggm(marks, robust=x), 5, tune=5) for x in (None, False))
    assert chosen.keys() == normal.keys() and (chosen["precision"] == normal["precision"]).all()


@pytest.mark.parametrize("shape", [(20, 3), (30, 40), (200, 10)])
def test_the_kurtosis_of_normal_rows_is_standard_at_any_shape(shape):
    rng = np.random.default_rng(1)
    tables = rng.normal(size=(1500, *shape)) @ rng.normal(size=(shape[1],) * 2)
    z = np.array([tails.kurtosis_z(table) for table in tables])
    assert_mean(np.c_[z, z**2], [0, 1])
    assert np.mean(z > tails.CLEAR) < 0.01


@pytest.mark.parametrize("shape", [(60, 80), (400, 5)])
def test_heavy_tails_are_found_though_no_row_is_complete(shape):
    rows = student(np.random.default_rng(1).normal(size=shape))
    rows[::2, 0] = rows[1::2, 1] = np.nan
    assert tails.has_heavy_tails(rows)


def test_a_long_tail_and_a_rare_class_keep_their_cells():
    rng = np.random.default_rng(1)
    assert wild_cells(rng.lognormal(size=(2000, 50))).mean() < 1e-4
    rows, labels = path_rows(), ["rare"] * 6 + ["usual"] * 394
    rows.loc[:5, "a"] += 40
    model = bgm.latent_mixture(rows, labels)
    assert not np.isnan(model.rvs_to_values[model["y"]].data).any()


def test_a_column_of_mostly_zeros_keeps_its_edge():
    """Student t rows would put all their weight on the zeros."""
    rows = path_rows(1000)
    rows["a"] = (rows["a"] - 1.5).clip(0)
    result = fit(bgm.ggm(rows))
    assert "taken as normal" in bgm.describe_data(result).attrs["notes"][-1]
    assert neighbours(result)[0] > 0.15


def test_the_covariance_of_student_rows_is_not_their_scale_matrix():
    rows = student(path_rows(5000), df=8)
    found = bgm.covariance_matrix(fit(bgm.ggm(rows)))
    np.testing.assert_allclose(np.diag(found), 8 / 6, rtol=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("known", [False, True], ids=["flat mean", "known mean"])
def test_the_student_posterior_matches_weighted_prior_draws(known):
    rows = student(np.random.default_rng(1).normal(size=(12, 2)), 3)
    prior, rng = priors.GWishart(graph=np.zeros((2, 2))), np.random.default_rng(2)
    model = bgm.ggm(rows, prior, standardize=False, robust=True)
    draws = chain(pm.do(model, {"mu": np.array([1.0, -1])}) if known else model, 4000)
    diagonal, df = rng.chisquare(3, (400_000, 2)), rng.gamma(2, 10, 400_000)
    mu = np.median(rows, axis=0) + rng.uniform(-2.5, 2.5, (400_000, 2))
    squares = np.sum((rows[:, None] - ([1, -1] if known else mu)) ** 2 * diagonal, axis=2)
    logp = np.log(diagonal).sum(axis=1) / 2 - (df + 2) / 2 * np.log1p(squares / df)
    weight, values = special.softmax(logp.sum(axis=0)), np.c_[diagonal, np.log(df)]
    found = np.c_[np.einsum("djj->dj", draws["precision"]), np.log(draws["df"])]
    if not known:
        found, values = np.c_[found, draws["mu"]], np.c_[values, mu]
    error = np.linalg.norm(weight[:, None] * (values - weight @ values), axis=0)
    assert_mean(found, weight @ values, error)
    assert (mcse(found) < 0.03).all()


@pytest.mark.parametrize("search", [bgm.find_mode, lambda x: bgm.mode_path(x).select()])
def test_a_mode_is_as_robust(search):
    rows = mistyped()
    rows.iloc[[20, 40, 60], [0, 4]] += 40
    mode = search(bgm.ggm(rows, priors.SpikeSlab()))
    assert mode.edges.nonzero()[0].tolist() == [0, 4, 7, 9]
    assert set(bgm.row_weights(mode).nsmallest(4).index) == {7, 20, 40, 60}


@pytest.mark.parametrize("criterion", ["bic", "cv", "stars"])
def test_a_saved_path_of_student_rows_selects_as_before(criterion):
    model = bgm.ggm(student(mistyped() - 50), priors.SpikeSlab())
    path = bgm.mode_path(model, [0.03, 0.06, 0.1], progressbar=False)
    loaded = bgm.load(bgm.save(path, "path.nc"))
    path.select(criterion), loaded.select(criterion)
    np.testing.assert_allclose(loaded.summary()[criterion], path.summary()[criterion], rtol=1e-4)


def test_ecm_climbs_to_the_student_mode_that_an_optimiser_finds():
    rows = student(path_rows(60, 2), 3).to_numpy().copy()
    rows[:5, 0] = np.nan
    prior = priors.SpikeSlab(0.1, 1, 1, graph=np.ones((2, 2)))
    model = bgm.ggm(rows, prior, standardize=False, robust=True)

    def loss(x):
        k, df = np.array([[x[0], x[2]], [x[2], x[1]]]), np.exp(x[5])
        if np.linalg.eigvalsh(k)[0] <= 0:
            return np.inf
        shape = np.linalg.inv(k)
        logp = stats.multivariate_t(x[3:5], shape, df).logpdf(rows[5:]).sum()
        logp += stats.t.logpdf(rows[:5, 1], df, x[4], shape[1, 1] ** 0.5).sum()
        logp += stats.gamma.logpdf(df, 2, scale=10) - np.linalg.slogdet(k)[1] / 2
        return -(logp - np.trace(k) / 2 - x[2] ** 2 / 2)

    best = optimize.minimize(loss, [1, 1, 0, 0, 0, 1.5], tol=1e-8).x
    found = bgm.find_mode(model, tol=1e-8).initvals
    ours = [*found["precision"].flat[[0, 3, 1]], *found["mu"], np.log(found["df"])]
    assert ours == pytest.approx(best, abs=1e-3)
    trace = pm.sample(30, tune=0, chains=1, model=model, step=ECM(model=model), random_seed=1)
    assert (np.diff(trace.sample_stats["ecm_objective"][0]) > -1e-9).all()


def test_the_approximate_score_of_student_rows_is_near_a_long_average(monkeypatch):
    rng, p, df = np.random.default_rng(1), 6, 5.0
    precisions = stats.wishart(40, np.eye(p) / 40).rvs(8000, random_state=rng)
    draws = scores.RowDraws(np.zeros((8000, 1, p)), precisions, np.full(8000, df))
    rows = student(rng.normal(size=(20, p)), df) * np.geomspace(0.3, 30, 20)[:, None]
    exact = [rows_logp(rows, k, np.ones(1), df) for k in precisions]
    monkeypatch.setattr(scores, "LARGEST_ERROR", 0)
    monkeypatch.setattr(scores, "DRAWS_FOR_MOMENTS", 8000)
    found = scores.row_scores(rows, np.ones((20, 1)), draws, np.ones(p))
    assert "20 of 20" in found.notes[0]
    assert found.values == pytest.approx(special.logsumexp(exact, axis=0, b=1 / 8000), abs=0.04)
