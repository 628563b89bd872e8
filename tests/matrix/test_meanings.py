"""Calendars, gaps, idle series and worded regressors."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models import dlm
from bgm_models.inputs.times import read_times
from bgm_models.matrix.time_grid import make_grid
from bgm_models.priors.value import decode, encode
from tests.meanings import fit, noise, notes, told

HOURS = pd.date_range("2024-01-01 00:30", periods=24 * 70, freq="h")
SHOP = HOURS[(HOURS.hour >= 9) & (HOURS.hour < 17)]
DAYS = pd.date_range("2018-01-01", "2023-12-31")


def open_on(days):
    return pd.bdate_range("2024-01-01", periods=60, freq="C", weekmask=days)


def codes(form):
    return pd.Index(DAYS.strftime(form).unique().astype(int))


CALENDARS = {
    **{
        x: pd.date_range("2001-01-01", periods=60, freq=x)
        for x in [
            "MS",
            "ME",
            "QS",
            "YE",
            "W",
            "4W",
            "10D",
            "D",
            "B",
            "h",
            "15min",
            "BME",
            "BMS",
            "BQE",
            "WOM-3FRI",
        ]
    },
    "the 30th": pd.DatetimeIndex([DAYS[29] + pd.DateOffset(months=k) for k in range(60)]),
    "six days": open_on("Mon Tue Wed Thu Fri Sat"),
    "from Sunday": open_on("Sun Mon Tue Wed Thu"),
    "three days": open_on("Mon Wed Fri"),
    "shop hours": SHOP,
    "office hours": SHOP[SHOP.day_of_week < 5],
    "short Saturdays": SHOP[(SHOP.day_of_week < 5) | (SHOP.day_of_week == 5) & (SHOP.hour < 13)],
    "YYYYMM": codes("%Y%m"),
    "YYYYMM by quarter": codes("%Y%m")[2::3],
    "YYYYQ": pd.Index([10 * y + q for y in range(2000, 2015) for q in range(1, 5)]),
    "ISO weeks": codes("%G%V"),
    "weeks from 0": codes("%Y%W")[:-60],
    "US weeks": pd.Index(
        [100 * y + w for y in range(2013, 2018) for w in range(1, 53 + (y == 2014))]
    ),
    "YYYYMMDD": pd.Index(pd.bdate_range("2024-01-01", periods=90).strftime("%Y%m%d").astype(int)),
    "years": pd.RangeIndex(1950, 2020),
}


@pytest.mark.parametrize("name", CALENDARS)
def test_a_calendar_fills_its_own_gaps_and_goes_on(name):
    times = CALENDARS[name]
    past = len(times) * 4 // 5
    grid = make_grid(read_times(times[:past].delete([3, 9]), ""))
    grid = grid._replace(calendar=decode(encode(grid.calendar)))
    assert [*grid.times, *grid.following(len(times) - past).times] == times.tolist()


@given(st.sets(st.integers(1, 78), max_size=25), st.sampled_from(["D", "h", "MS", "W"]))
def test_times_missing_at_random_make_no_calendar(absent, frequency):
    times = pd.date_range("2020-01-04", periods=80, freq=frequency)
    assert make_grid(times.delete(sorted(absent))).times.tolist() == times.tolist()


def test_uneven_times_are_refused():
    assert (
        len(make_grid(pd.Index(np.round(2000 + np.delete(np.arange(30), 4) / 12, 3))).times) == 30
    )
    for times in [1, 2, 4.5, 9, 9.3], [y + m / 100 for y in (2020, 2021) for m in range(1, 13)]:
        with pytest.raises(bgm.InputError, match="not evenly spaced, as at"):
            make_grid(pd.Index(times))


def test_opening_hours_stay_local_when_the_clocks_change():
    hours = pd.date_range("2024-03-20", periods=24 * 20, freq="h", tz="Europe/Berlin")
    y = noise(hours[(hours.hour >= 9) & (hours.hour < 17)])
    result = fit(bgm.matrix_dlm(y[:-10], [dlm.Level(), dlm.Seasonal(8)]), 20)
    assert dlm.log_score(result, y[-10:-8]).index.hour.tolist() == [15, 16]
    assert set(bgm.forecast(result, 20)["time"].dt.hour) == set(range(9, 17))


def test_weekly_closes_that_a_holiday_moved_are_fitted_and_scored():
    fridays = pd.date_range("2022-01-07", periods=70, freq="W-FRI")
    y = noise(fridays - pd.to_timedelta(np.isin(range(70), [0, 14, 50, 63]) * 1, "D"))
    x = pd.DataFrame({"x": np.random.default_rng(1).normal(size=70)}, y.index)
    result = fit(bgm.matrix_dlm(y[:60], [dlm.Level(), dlm.Regression(x[:60])]), 20)
    assert dlm.one_step(result)["time"].unique().tolist() == y.index[:60].tolist()
    assert dlm.log_score(result, y[60:], regressors=x[60:]).index.equals(y.index[60:])
    assert set(bgm.forecast(result, 10, regressors=x[60:])["time"]) == set(fridays[60:])


def test_a_holiday_is_reported_and_needs_no_regressor_or_new_data():
    y = noise(pd.bdate_range("2024-01-01", periods=60).delete([20, 55]))
    x = y[["a"]].rename(columns={"a": "x"}) ** 2
    model = bgm.matrix_dlm(y[:50], [dlm.Level(), dlm.Regression(x[:50])])
    assert "skips 1 of its times ('2024-01-29')" in notes(model)
    assert dlm.log_score(fit(model, 20), y[50:], regressors=x[50:]).index.equals(y.index[50:])


@pytest.mark.parametrize(("name", "times", "period"), [("six days", 69, 6), ("B", 60, 5)])
def test_a_season_of_seven_keeps_its_grid_with_a_warning(name, times, period):
    model, message = told(lambda: bgm.matrix_dlm(noise(CALENDARS[name]), [dlm.Seasonal(7)]))
    assert len(model.coords["time"]) == times and f"Seasonal({period})" in message


def test_a_files_first_column_holds_the_times():
    noise(codes("%Y%m").rename("month")).to_csv("sales.csv")
    assert bgm.forecast(fit(bgm.matrix_dlm("sales.csv", [dlm.Level()]), 20))["time"][0] == 202401


@pytest.mark.slow
@pytest.mark.parametrize("components", [[dlm.Level()], [dlm.Trend(), dlm.Seasonal(7)]])
def test_a_gap_costs_what_forecasting_across_it_does(components):
    y = days(160)
    y.iloc[60:] = np.nan
    padded, further = (
        bgm.forecast(fit(bgm.matrix_dlm(x, components), 1000), steps)["sd"].iloc[-1]
        for x, steps in [(y, 1), (y[:60], 101)]
    )
    assert padded == pytest.approx(further, rel=4 / np.sqrt(1000))


@pytest.mark.slow
@pytest.mark.parametrize("dynamic", [True, False])
def test_an_idle_series_is_named_and_leaves_the_others_variances_alone(dynamic):
    y = np.random.default_rng(0).normal(50, 5, (200, 2, 3))
    y[:, 0, :2], y[7, 0, 0], y[9, 1, 1] = 0, np.nan, np.nan
    with pytest.warns(bgm.InputWarning, match=r"\(0, 0\), \(0, 1\) never change"):
        result = fit(bgm.matrix_dlm(y, [dlm.Level(1)]) if dynamic else bgm.matrix_normal_ggm(y))
    u, v = (np.diag(bgm.covariance_matrix(result, var=f"{x}_graph")) for x in ("row", "column"))
    np.testing.assert_allclose(np.sqrt(u[1] * v), y[10:, 1].std(axis=0), rtol=0.07)
    if dynamic:
        idle = bgm.forecast(result).query("row == 0 and column < 2")
        np.testing.assert_allclose(idle[["estimate", "sd"]], 0, atol=1e-9)
        assert dlm.log_score(result, y[-20:]).mean() == pytest.approx(-4 * 3.03, abs=1)


def test_a_missing_code_in_a_series_is_named():
    y = np.random.default_rng(0).normal(50, 5, (60, 2, 3))
    y[[4, 9], 1, 2] = -999
    with pytest.raises(bgm.InputError, match=r"\(1, 2\) hold -999"):
        bgm.matrix_normal_ggm(y)


def test_a_worded_regressor_is_described_and_may_be_given_as_its_numbers():
    result = fitted_sales()
    assert bgm.describe_data(result).loc["day", "coding"] == "normal = 0, sale = 1"
    words, numbers = (bgm.forecast(result, 2, regressors=x) for x in (["Sale ", "normal"], [1, 0]))
    pd.testing.assert_frame_equal(words, numbers)


def days(count):
    return noise(pd.date_range("2020-01-01", periods=count))


def level_forecast(y, steps=1):
    model, _ = told(lambda: bgm.matrix_dlm(y, [dlm.Level()]))
    return bgm.forecast(fit(model), steps).tail(2)


def fitted_sales():
    """Return a fit to series that are 10 higher on the days marked 'sale' than on 'normal' ones."""
    sale = np.random.default_rng(0).random(80) < 0.4
    y = noise(range(80)).add(10.0 * sale, axis=0)
    x = pd.DataFrame({"day": np.where(sale, "sale", "normal")})
    return fit(told(lambda: bgm.matrix_dlm(y, [dlm.Level(), dlm.Regression(x)]))[0], 50)


def test_year_week_numbers_gain_no_weeks():
    weeks = [100 * year + week for year in (2021, 2022) for week in range(1, 53)]
    model, _ = told(lambda: bgm.matrix_dlm(noise(weeks), [dlm.Level()]))
    assert dlm.one_step(fit(model, 20))["time"].nunique() <= len(weeks)


def test_a_six_day_week_keeps_its_season():
    days = pd.bdate_range("2024-01-01", periods=120, freq="C", weekmask="Mon Tue Wed Thu Fri Sat")
    sales = noise(days).add(9.0 * (days.day_of_week == 5), axis=0)
    model, _ = told(lambda: bgm.matrix_dlm(sales, [dlm.Level(0.98), dlm.Seasonal(6)]))
    ahead = bgm.forecast(fit(model, 50), 7)
    assert ahead[pd.DatetimeIndex(ahead["time"]).day_of_week == 5]["estimate"].min() > 7


def test_last_business_days_of_months_can_be_scored():
    y = noise(pd.date_range("2015-01-01", periods=66, freq="BME"))
    assert len(dlm.log_score(fit(bgm.matrix_dlm(y[:60], [dlm.Level()]), 20), y[60:])) == 6


def test_a_worded_regressor_keeps_its_coding_when_one_level_lies_ahead():
    ahead = bgm.forecast(fitted_sales(), 2, regressors=pd.DataFrame({"day": ["sale", "sale"]}))
    assert ahead["estimate"].min() > 8


def test_a_new_word_in_a_future_regressor_is_refused():
    result = fitted_sales()
    with pytest.raises(bgm.InputError, match="closed"):
        bgm.forecast(result, 2, regressors=pd.DataFrame({"day": ["sale", "closed"]}))


def test_a_long_run_of_absent_dates_is_like_empty_lines():
    y = days(180)
    y.iloc[40:140] = np.nan
    assert np.allclose(level_forecast(y.dropna())["estimate"], level_forecast(y)["estimate"])


def test_empty_lines_at_the_end_are_like_forecasting_further():
    y = days(160)
    y.iloc[60:] = np.nan
    padded, further = level_forecast(y)["sd"].max(), level_forecast(y[:60], 101)["sd"].max()
    assert padded < 2 * further


@pytest.mark.parametrize("unsold", [["tea"], ["tea", "rice"]], ids=["one", "two"])
def test_a_series_that_is_always_zero_is_named_and_harmless(unsold):
    coords = {"time": range(80), "shop": ["north", "south"], "item": ["tea", "rice", "salt"]}
    y = xr.DataArray(np.random.default_rng(0).normal(50, 5, (80, 2, 3)), coords, list(coords))
    y.loc[:, "north", unsold] = 0
    model, message = told(lambda: bgm.matrix_dlm(y, [dlm.Level()]))
    assert "('north', 'tea')" in message
    spread = bgm.forecast(fit(model, 500)).query("row == 'south'")["sd"]
    assert spread.min() > 4.3 and spread.max() < 6.3
