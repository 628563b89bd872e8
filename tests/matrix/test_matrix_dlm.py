import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bgm_models as bgm
from bgm_models import dlm, priors
from bgm_models.matrix.system import make_system
from bgm_models.matrix.time_grid import make_grid
from custom_steps.matrix.dynamic import DynamicMatrixNormal, one_step_logp
from custom_steps.matrix.kalman import make_filter, part_variances
from tests.support import NUMPY, assert_mean, chain, random_covariance, run

RNG = np.random.default_rng(1)
ROWS = np.linalg.inv([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 2]])
COLUMNS = bgm.datasets.true_precision("ar1", 4)
PRICE = pd.Series(
    RNG.normal(size=260), pd.date_range("1990-01", periods=260, freq="MS"), name="price"
)
TRUE = [dlm.Level(0.7), dlm.Seasonal(4, discount=0.98)]


def simulate(components, times, seed):
    """Draw from the model, around a high level and a strong season."""
    kalman = make_filter(make_system(components, times), np.ones(times, bool))
    start = 1000 + 20 * np.cos(np.arange(times) * np.pi / 2)[:, None, None] * np.ones((3, 4))
    params = ROWS, COLUMNS, np.ones((3, 4)), np.empty(0), start, *kalman
    return DynamicMatrixNormal.draw(np.random.default_rng(seed), *params)


Y = xr.DataArray(
    simulate(TRUE, 260, 2) + 3 * PRICE.to_numpy()[:, None, None],
    {"month": PRICE.index, "state": list("abc"), "shop": list("wxyz")},
)


def shocks_of(system, seen):
    """Yield each W_t, by the dense recursions of Durbin and Koopman's exactly diffuse filter."""
    move, identity = system.transition, np.eye(len(system.transition))
    if_seen, finite, diffuse = 0 * identity, 0 * identity, identity
    for t, row in enumerate(system.design):
        shock = (t >= system.warm_up) * system.inflation * (move @ if_seen @ move.T)
        shock[0, 0] += system.shock
        yield shock
        finite, diffuse = move @ finite @ move.T + shock, move @ diffuse @ move.T
        gain = finite @ row / (row @ finite @ row + 1)
        if row @ diffuse @ row > 1e-9:
            gain = diffuse @ row / (row @ diffuse @ row)
        kept = identity - np.outer(gain, row)
        if_seen = kept @ finite @ kept.T + np.outer(gain, gain)
        if seen[t]:
            finite, diffuse = if_seen, kept @ diffuse @ kept.T


@pytest.mark.parametrize("steady", [False, True])
def test_the_filter_agrees_with_a_plain_one_on_the_vectorised_model(steady):
    rng = np.random.default_rng(1)
    parts = [
        dlm.Level(0.8, steady=steady),
        dlm.Trend(0.95),
        dlm.Seasonal(3, discount=0.9),
        dlm.Regression(rng.normal(size=25), discount=0.99),
    ]
    system, seen = make_system(parts, 25), np.arange(25) != 12
    u, v, y = random_covariance(2), random_covariance(3, 1), rng.normal(size=(25, 2, 3))
    cell, size = np.kron(u, v), len(system.transition)
    transition, expected = np.kron(np.eye(6), system.transition), []
    mean, covariance = np.zeros(6 * size), 1e7 * np.kron(cell, np.eye(size))
    for t, shock in enumerate(shocks_of(system, seen)):
        mean = transition @ mean
        covariance = transition @ covariance @ transition.T + np.kron(cell, shock)
        design = np.kron(np.eye(6), system.design[t])
        spread = design @ covariance @ design.T + cell
        expected.append(stats.multivariate_normal(design @ mean, spread).logpdf(y[t].ravel()))
        if seen[t]:
            gain = covariance @ design.T @ np.linalg.inv(spread)
            mean = mean + gain @ (y[t].ravel() - design @ mean)
            covariance = covariance - gain @ spread @ gain.T
    kalman = make_filter(system, seen)
    assert kalman.scored.sum() == 25 - size - 1
    found = one_step_logp(y, np.linalg.inv(u), np.linalg.inv(v), kalman)
    np.testing.assert_allclose(found[kalman.scored], np.array(expected)[kalman.scored], atol=2e-3)
    last = [x @ covariance[:size, :size] @ x for x in system.parts.values()]
    np.testing.assert_allclose(cell[0, 0] * part_variances(system, seen)[-1], last, atol=1e-4)


def test_a_steady_level_alone_settles_where_a_discounted_one_does():
    plain, steady = (
        make_filter(make_system([dlm.Level(0.3, steady=x)], 50), np.ones(50, bool)).variances[-1]
        for x in (False, True)
    )
    assert plain == pytest.approx(1 / 0.3) and steady == pytest.approx(1 / 0.3)


def test_the_filter_stays_stable_over_thousands_of_steps():
    pulses = dlm.Regression(np.arange(6000) % 2900 == 50, discount=0.9)
    system = make_system([dlm.Level(), dlm.Trend(), dlm.Seasonal(12), pulses], 6000)
    kalman = make_filter(system, np.ones(6000, bool))
    assert kalman.scored.sum() == 6000 - 14 and kalman.variances[51:].max() < 10
    assert kalman.variances[5800] == pytest.approx(kalman.variances[2000], rel=1e-6)
    pattern = 1e6 + 3 * np.arange(6000) + np.tile(RNG.normal(size=12), 500)
    assert np.abs(kalman.errors(pattern[:, None])).max() < 1e-6


@pytest.fixture(scope="module")
def fit():
    y = Y[:200].where(np.random.default_rng(3).random((200, 3, 4)) > 0.03).drop_isel(month=70)
    model = bgm.matrix_dlm(y[::-1], [*TRUE, dlm.Regression(PRICE[:200][::-1], discount=1)])
    return model, run(model, 200, 50, chains=2)


@pytest.mark.slow
def test_the_graphs_are_found_whatever_the_first_level_and_the_gaps(fit):
    graphs = [bgm.to_networkx(fit[1], var=f"{side}_graph") for side in ("row", "column")]
    assert [list(graph.edges) for graph in graphs] == [
        [("a", "b")],
        [("w", "x"), ("x", "y"), ("y", "z")],
    ]
    cells = bgm.impute(fit[1]).cells
    truth = Y.to_series()[pd.MultiIndex.from_frame(cells[["time", "row", "column"]])].to_numpy()
    assert 0.8 < np.std((truth - cells["estimate"]) / cells["sd"]) < 1.25


def test_one_step_errors_are_standard_and_states_hold_the_truth(fit):
    table = dlm.one_step(fit[1], interval=0.8).dropna()
    assert table["time"].min() == PRICE.index[5] and table[
        "standardized_error"
    ].std() == pytest.approx(1, abs=0.03)
    assert table["observed"].between(table["lower"], table["upper"]).mean() == pytest.approx(
        0.8, abs=0.03
    )
    last = dlm.states(fit[1], interval=0.999).query(
        "time == time.max() and component == 'coefficient of price'"
    )
    assert len(last) == 12 and (last["lower"] < 3).all() and (last["upper"] > 3).all()


def test_forecasts_have_their_dates_their_spread_and_their_correlation(fit):
    table = bgm.forecast(fit[1], 24, regressors=PRICE[200:224])
    assert table["time"].unique().tolist() == PRICE.index[200:224].tolist()
    assert np.abs((Y[200:224].values.ravel() - table["estimate"]) / table["sd"]).max() < 4
    widths = table.groupby("time")["sd"].mean()
    assert widths.iloc[-1] > 1.3 * widths.iloc[0]
    paths = bgm.forecast(fit[1], 1, regressors=[0], as_draws=True).isel(time=0, column=0)
    assert np.corrcoef(paths.values.T)[0, 1] == pytest.approx(0.6, abs=0.12)
    with pytest.raises(bgm.InputError, match="values of 'price' at the 2 new times"):
        bgm.forecast(fit[1], 2)


def test_held_out_scores_are_near_those_of_the_true_parameters(fit):
    found = dlm.log_score(fit[1], Y[200:, ::-1], regressors=PRICE[200:])
    system = make_system([*TRUE, dlm.Regression(PRICE.to_numpy(), discount=1)], 260)
    expected = one_step_logp(Y.values, ROWS, COLUMNS, make_filter(system, np.ones(260, bool)))
    assert found.mean() == pytest.approx(expected[200:].mean(), abs=0.3)


def test_the_model_has_a_density_predictive_draws_and_a_report(fit):
    model, result = fit
    assert np.isfinite(model.compile_logp(**NUMPY)(model.initial_point()))
    draws = pm.sample_posterior_predictive(
        result.isel(draw=slice(2)),
        model,
        random_seed=1,
        progressbar=False,
        compile_kwargs={**NUMPY},
    ).posterior_predictive["y"]
    assert abs(draws.mean() - 1000) < 30
    assert "Successive errors" in bgm.report(result, "series.html").read_text(encoding="utf-8")


def test_gaps_of_a_vector_series_have_their_exact_distribution():
    y, df = Y.values[:12, 0, :2].copy(), 1e6
    y[[0, 5, 6, 11], [0, 1, 1, 0]] = np.nan
    covariance = np.array([[1, 0.5], [0.5, 2]])
    prior = priors.GWishart(df, df * covariance, graph=np.ones((2, 2)))
    draws = chain(bgm.matrix_dlm(y, [dlm.Level(0.6)], column_prior=prior), 1500)["missing"]
    whitener = make_filter(make_system([dlm.Level(0.6)], 12), np.ones(12, bool)).loadings(
        np.arange(12)
    )
    precision, gaps = np.kron(whitener.T @ whitener, np.linalg.inv(covariance)), np.isnan(y).ravel()
    spread = np.linalg.inv(precision[np.ix_(gaps, gaps)])
    assert_mean(draws, mean := -spread @ precision[gaps] @ np.nan_to_num(y).ravel())
    assert_mean((draws - mean) ** 2, np.diag(spread))


@pytest.mark.parametrize(
    "extra", [dlm.Seasonal(52, harmonics=4), dlm.Seasonal(365.25, harmonics=3), dlm.Seasonal(52)]
)
def test_long_seasons_and_large_regressors_leave_the_errors_standard(extra):
    x, noise = np.random.default_rng(1).normal(size=(2, 900))
    system = make_system([dlm.Level(0.99), extra, dlm.Regression(1e5 + x)], 900)
    kalman = make_filter(system, np.ones(900, bool))
    errors = kalman.errors((1e6 + 10 * x + noise)[:, None])
    assert 0.6 < errors[:30].std() < 1.4 and 0.6 < errors[-200:].std() < 1.1


def test_regressors_are_matched_by_years_in_any_order():
    x = pd.Series([5.0, 4, 3], pd.RangeIndex(2002, 1999, -1))
    assert dlm.Regression(x).at(make_grid(pd.Index([2000, 2001, 2002]))).x["x"].tolist() == [
        3,
        4,
        5,
    ]


def test_discounts_are_chosen_near_the_truth():
    level, seasonal = dlm.choose_discounts(simulate(TRUE, 200, 5), [dlm.Level(), dlm.Seasonal(4)])
    assert level.discount == 0.7 and 0.97 <= seasonal.discount <= 0.99


@pytest.mark.parametrize(
    ("components", "message"),
    [
        ([dlm.Seasonal(12), dlm.Seasonal(4)], "share the period 4"),
        ([dlm.Seasonal(8760)], "8,760 states, and the limit.*harmonics="),
        ([dlm.Level], "must be a list"),
        ([dlm.Seasonal(52)], "uses up the 40 times"),
        ([dlm.Regression(PRICE[:41])], "unknown times '1993-05-01'"),
        ([dlm.Regression(PRICE[1:40])], "no finite value at 1990-01-01"),
    ],
)
def test_refusals(components, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.matrix_dlm(Y[:40], components)


def test_a_long_table_is_sorted_and_its_absent_and_repeated_cells_are_seen():
    long = Y[:9].rename("sales").to_series().reset_index().astype({"month": str})
    keys = {"index": "month", "row": "state", "column": "shop", "value": "sales"}
    found = bgm.to_matrices(long[1:].sample(frac=1, random_state=1), **keys)
    assert np.isnan(found[0, 0, 0]) and found.fillna(Y[0, 0, 0].item()).equals(Y[:9])
    with pytest.raises(bgm.InputError, match=r"'1990-01-01', 'a', 'x'. has several lines"):
        bgm.to_matrices(pd.concat([long, long[1:2]]), **keys)
    with pytest.raises(bgm.InputError, match="'W' and 'w' could be one or two"):
        bgm.to_matrices(long.assign(shop=["W", *long["shop"][1:]]).reindex(range(200)), **keys)
