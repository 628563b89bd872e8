"""Times as people write them, and long tables that lack lines."""

import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from bgm_models import dlm
from tests.meanings import asked, fit, noise, observed

DAYS = pd.date_range("2020-04-01", periods=90)
MONTHS = pd.date_range("2015-01-01", periods=90, freq="MS")
QUARTERS = pd.period_range("2000Q1", periods=90, freq="Q")
WEEKS = pd.date_range("2020-06-01", periods=90, freq="W")
KEYS = {"index": "t", "row": "shop", "column": "item", "value": "units"}
WRITTEN = {
    **{
        x: {"date": DAYS.strftime(x)}
        for x in ["%d-%m-%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%Y/%m/%d"]
    },
    **{x: {"date": MONTHS.strftime(x)} for x in ["%b %Y", "%b-%y", "%YM%m", "%Y-%m", "%m/%Y"]},
    **{x: {"period": QUARTERS.strftime(x)} for x in ["Q%q %Y", "%YQ%q", "%Y-Q%q"]},
    "weeks": {"week": WEEKS.strftime("%G-W%V")},
    "numbered": {"wave": [f"wave {k}" for k in range(90)]},
    "year and quarter": {"year": QUARTERS.year, "quarter": QUARTERS.quarter},
    "year and month": {"Jahr": MONTHS.year, "Monat": MONTHS.strftime("%b")},
    "year, month and day": {"y": DAYS.year, "m": DAYS.month, "d": DAYS.day},
    "years": {"Jahr": range(1900, 1990)},
}


@pytest.mark.parametrize("form", WRITTEN)
@pytest.mark.parametrize("load", [str, pd.read_csv])
def test_times_in_any_usual_form_are_sorted_and_show_their_gaps(form, load):
    y = noise(range(90))
    pd.DataFrame(WRITTEN[form]).join(y).drop([40, 41])[::-1].to_csv("y.csv", index=False)
    y.iloc[40:42] = np.nan
    np.testing.assert_allclose(observed(bgm.matrix_dlm(load("y.csv"), [dlm.Level(0.9)]))[:, 0], y)


def test_dates_that_read_both_ways_are_asked_about():
    noise(MONTHS.strftime("%d/%m/%Y").rename("date")).to_csv("y.csv")
    with pytest.raises(bgm.InputError, match="day first or month first") as caught:
        bgm.matrix_dlm("y.csv", [dlm.Level()])
    model = bgm.matrix_dlm(bgm.read_table("y.csv", **caught.value.keywords), [dlm.Level(0.9)])
    assert list(model.coords["time"]) == list(MONTHS)


@pytest.mark.parametrize("form", [lambda x: x, lambda x: x.set_axis(x.index.astype(str))])
def test_later_times_with_a_zone_keep_their_place(form):
    times = pd.date_range("2021-06-01", periods=110, freq="h")
    plain, zoned = noise(times), form(noise(times.tz_localize("America/New_York")))
    results = [fit(bgm.matrix_dlm(y[:96], [dlm.Level(0.5)]), 20) for y in (plain, zoned)]
    np.testing.assert_allclose(
        dlm.log_score(results[0], plain[101:]), dlm.log_score(results[1], zoned[101:])
    )
    with pytest.raises(bgm.InputError, match="have a zone, and the series' own have none"):
        dlm.log_score(results[0], zoned[101:])


def lines(times, units):
    cells = pd.MultiIndex.from_product(
        [times, list("ns"), list("xy")], names=list(KEYS.values())[:3]
    )
    return cells.to_frame(False).assign(units=units)


@pytest.mark.parametrize("times", [QUARTERS.strftime("Q%q %Y"), [f"week {k}" for k in range(90)]])
def test_a_long_table_is_not_sorted_by_the_alphabet(times):
    y = bgm.to_matrices(lines(times, np.arange(360.0)).sample(frac=1, random_state=0), **KEYS)
    assert y.values.ravel().tolist() == list(range(360))


def test_a_year_beside_a_quarter_is_the_index_of_a_long_table():
    long = lines(range(90), np.arange(360.0)).eval("year = 2000 + t // 4").eval("q = 1 + t % 4")
    y = bgm.to_matrices(long[::-1], **KEYS | {"index": ["year", "q"]})
    assert y.values.ravel().tolist() == list(range(360)) and y["year q"][-1] == 20222


def test_times_of_text_in_no_one_order_are_asked_about():
    seasons = [f"{x} {year}" for year in range(2000, 2010) for x in ("Spring", "Summer", "Fall")]
    long = lines(seasons, np.random.default_rng(0).normal(size=120))
    assert len(observed(bgm.matrix_dlm(bgm.to_matrices(long, **KEYS), [dlm.Level(0.9)]))) == 30
    for order in long.sample(frac=1, random_state=0), long.sort_values("t"):
        y = bgm.to_matrices(order, **KEYS)
        assert "may not be their order" in asked(lambda y=y: bgm.matrix_dlm(y, [dlm.Level()]))


def test_sales_without_a_line_are_asked_about_and_zero_fills_whole_days_too():
    units = np.random.default_rng(0).poisson(0.4, 360)
    units[[0, -1]] = 1
    sold = lines(DAYS, units).query("units > 0")
    with pytest.raises(bgm.InputError, match=r"absent=0.*absent=np.nan"):
        bgm.to_matrices(sold, **KEYS)
    assert sold["t"].nunique() < 90
    assert bgm.to_matrices(sold, **KEYS, absent=0).values.ravel().tolist() == units.tolist()
    assert bgm.to_matrices(sold, **KEYS, absent=np.nan).count() == len(sold)


def test_empty_lines_in_a_file_without_times_are_asked_about():
    text = noise(range(40)).to_csv(index=False).splitlines()
    with open("y.csv", "w") as file:
        file.write("\n".join([*text[:9], ",", *text[9:]]))
    assert "empty lines" in asked(lambda: bgm.matrix_dlm("y.csv", [dlm.Level()]))
