from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import priors
from tests.examples import FACTORIES, TABLE, gappy
from tests.support import run


@cache
def wishart(p, n=40):
    """Return a result on the complete graph, its exact predictive law, and new rows."""
    rows = bgm.datasets.simulate(bgm.datasets.true_precision("full", p), n + 30, random_seed=1)
    rows, new = 3 * rows[:n] + 10, 3 * rows[n:] + 10
    prior, df = priors.GWishart(graph=np.ones((p, p))), 3 + n - 1
    shape = (np.diag(rows.var()) + (n - 1) * rows.cov()) * (1 + 1 / n) / df
    return run(bgm.ggm(rows, prior), 2000), stats.multivariate_t(rows.mean(), shape, df), new


def test_the_average_over_draws_is_the_student_t_of_a_wishart_posterior():
    result, exact, new = wishart(4)
    scores = bgm.log_score(result, new)
    assert scores.index.equals(new.index) and not scores.attrs["notes"]
    assert scores.to_numpy() == pytest.approx(exact.logpdf(new), abs=4 * 0.04)  # the largest error


def test_where_a_few_draws_dominate_the_score_is_still_right_and_says_how():
    result, exact, new = wishart(25)
    scores = bgm.log_score(result, new)
    assert "Student t" in scores.attrs["notes"][-1]
    gaps = scores - exact.logpdf(new)
    assert abs(gaps.mean()) < 4 * stats.sem(gaps) and gaps.abs().max() < 1


def test_an_outlier_gets_the_heavy_tail_that_no_draw_shows():
    result, exact, new = wishart(4)
    outlier = new[:1] + np.array([0, 0, 150, 0])
    # The degrees of freedom come from a variance of 400 draws, whose relative error is 0.07.
    assert bgm.log_score(result, outlier).item() == pytest.approx(exact.logpdf(outlier), rel=0.28)


@pytest.mark.parametrize("p", [4, 25])
def test_missing_cells_are_left_out(p):
    result, exact, new = wishart(p)
    gappy_rows = new.mask(np.arange(p) == np.arange(30)[:, None] % 3)
    gappy_rows.iloc[0] = np.nan
    expected = [0.0]
    for row in gappy_rows.to_numpy()[1:]:
        seen = ~np.isnan(row)
        margin = stats.multivariate_t(exact.loc[seen], exact.shape[seen][:, seen], exact.df)
        expected.append(margin.logpdf(row[seen]))
    found = bgm.log_score(result, gappy_rows).to_numpy()
    assert found == pytest.approx(expected, abs=0.16 if p == 4 else 1)


def test_a_copulas_scores_are_probabilities_of_all_the_answers():
    rows = pd.DataFrame(np.digitize(TABLE.iloc[:, 2:], [5.5, 7]), columns=list("abc"))
    result = run(bgm.copula_ggm(rows, priors.AdaptiveSlab()), 1000)
    cells = pd.DataFrame(list(np.ndindex(3, 3, 3)), columns=list("abc"))
    probability = np.exp(bgm.log_score(result, cells))
    assert probability.sum() == pytest.approx(1, abs=0.02)
    alone = np.exp(bgm.log_score(result, cells[::9].assign(b=np.nan, c=np.nan))).to_numpy()
    assert alone == pytest.approx((rows["a"].value_counts().sort_index() + [0.5, 0, 0.5]) / 45)
    assert probability.groupby(cells["a"]).sum().to_numpy() == pytest.approx(alone, abs=0.02)
    assert probability.iloc[-1] > 5 * probability[2 * 9 + 2]  # (2, 2, 2) against (2, 0, 2)


@pytest.mark.parametrize("factory", ["ggm", "copula_ggm", "joint_ggm"])
def test_new_rows_are_read_as_the_fitted_ones_were(factory):
    rows = gappy().assign(algebra=np.where(TABLE["algebra"] > 6.5, "pass", "fail"))
    result = run(FACTORIES[factory](rows), 30)
    group = {"group": "a"} if factory == "joint_ggm" else {}
    passed = rows[rows["algebra"] == "pass"]
    scores = bgm.log_score(result, passed, **group)
    assert np.isfinite(scores).all()
    assert scores.equals(bgm.log_score(result, passed.iloc[:, ::-1], **group))
    assert scores.equals(bgm.log_score(bgm.load(bgm.save(result, "r.nc")), passed, **group))
    for wrong, message in [
        (rows.iloc[:, 1:], "lacks 'mechanics'"),
        (rows.assign(algebra="merit"), "'merit'"),
        (rows.assign(vectors=np.inf), "'vectors' is infinite"),
        (rows[:0], "no rows"),
    ]:
        with pytest.raises(bgm.InputError, match=message):
            bgm.log_score(result, wrong, **group)


def test_nearly_collinear_columns_are_scored():
    rows = np.random.default_rng(1).normal(size=(140, 30)) * 1e-6
    rows += np.random.default_rng(2).normal(size=(140, 1))
    result = run(
        bgm.ggm(
            rows[:100],
            priors.GWishart(scale=1e-12 * np.eye(30), graph=np.ones((30, 30))),
            as_given=True,
        )
    )
    contrasts = np.eye(30) - np.eye(30, k=-1)  # of determinant 1, and without the common factor
    units = np.r_[1, np.full(29, 1e6)]
    moved = (rows - rows[:100].mean(axis=0)) @ contrasts.T * units
    ridge = (
        1e-12 * (contrasts * rows[:100].var(axis=0, ddof=1)) @ contrasts.T * np.outer(units, units)
    )
    shape = (ridge + moved[:100].T @ moved[:100]) * 1.01 / 102
    expected = stats.multivariate_t(shape=shape, df=102).logpdf(moved[100:]) + np.log(units).sum()
    assert bgm.log_score(result, rows[100:]).to_numpy() == pytest.approx(expected, abs=1)


def test_a_mode_has_its_normal_density(marks):
    mode = bgm.find_mode(bgm.ggm(marks, priors.SpikeSlab()))
    expected = stats.multivariate_normal(marks.mean(), bgm.covariance_matrix(mode)).logpdf(marks)
    assert bgm.log_score(mode, marks).to_numpy() == pytest.approx(expected)


def test_results_that_cannot_score_rows_are_refused(marks, map_result):
    with pytest.raises(bgm.InputError, match="ggm, copula_ggm, joint_ggm, graphical_var or ising"):
        bgm.log_score(map_result, marks)
    with pytest.raises(bgm.InputError, match="Summary has no means"):
        bgm.log_score(run(bgm.ggm(bgm.Summary(marks.cov(), 88)), 5, 5), marks)
