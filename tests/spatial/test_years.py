"""Maps over time and of a single response: how their tables are read, and what they show."""

import re
from pathlib import Path

import arviz as az
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_command import main
from bgm_models import priors
from bgm_models.description import description_of
from bgm_models.spatial.periods import Periods
from tests.support import assert_mean, run

LONG, GRID = bgm.datasets.grid_counts_by_year((3, 4), years=4, random_seed=1)
GRID = nx.relabel_nodes(GRID, "R{:02d}".format)
LONG = LONG.assign(area=LONG["area"].map("R{:02d}".format))
E = pd.Series(10 + np.arange(48) / 7, name="e")
PAIRED, BY_PAIR = LONG.set_index(["area", "year"]), LONG[["area", "year"]].join(E)
WIDE, WIDE_E = PAIRED.unstack(), BY_PAIR.pivot(index="area", columns="year", values="e")
QUIET = {"chains": 1, "random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


def held(y, **options):
    """Return the counts and the expected ones that a model has, by area, period and response."""
    model = bgm.mcar(y, GRID, time="year", **options)
    seen, order = model["observed"].get_value() == 1, np.argsort(model.coords["area"])
    counts = np.full(seen.shape, np.nan)
    counts[seen] = model.rvs_to_values[model["y"]].data
    return np.array([counts, model["exposure"].get_value()])[:, order]


def saved(table, name, **options):
    table.to_csv(name, **{"index": False} | options)
    return name


FORMS = {
    "pairs in the index": lambda: held(PAIRED, expected=BY_PAIR.set_index(["area", "year"])["e"]),
    "the year first": lambda: held(PAIRED.swaplevel().sort_index(), expected=BY_PAIR[::-1]),
    "shuffled": lambda: held(LONG.sample(frac=1, random_state=1), expected=E),
    "an array": lambda: held(LONG, expected=E.to_numpy()),
    "a column": lambda: held(LONG.assign(e=E), expected="e"),
    "a column for each": lambda: held(LONG.assign(e=E, f=E), expected={"b": "f", "a": "e"}),
    "the area last": lambda: held(LONG[["a", "year", "b", "area"]], expected=BY_PAIR),
    "wide": lambda: held(WIDE, expected=WIDE_E),
    "wide, with years in the names": lambda: held(
        WIDE.set_axis([f"{x}_{t}" for x, t in WIDE], axis=1).reset_index(), expected=WIDE_E
    ),
    "files": lambda: held(
        saved(LONG, "y.csv", sep=";"), expected=saved(WIDE_E, "e.csv", index=True)
    ),
    "spans": lambda: held(
        LONG.assign(e=E, year=LONG["year"].map(lambda x: f"{5 * x - 8000}-{5 * x - 7996}"))[::-1],
        expected="e",
    ),
    "dates": lambda: held(
        LONG.assign(e=E, year=pd.to_datetime(LONG["year"].astype(str), format="%Y")), expected="e"
    ),
    "a row of totals": lambda: held(
        pd.concat(
            [x := LONG.assign(e=E), x.iloc[:, 2:].sum().to_frame().T.assign(area="Total")],
            ignore_index=True,
        ),
        expected="e",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_the_same_cells(form):
    expected = np.array([PAIRED.to_numpy(), np.c_[E, E]]).reshape(2, 12, 4, 2)
    np.testing.assert_allclose(FORMS[form](), expected)


def test_companions_may_be_by_area_or_by_period():
    by_area = WIDE_E[2001]
    by_year = pd.DataFrame({"year": [2004, 2003, 2002, 2001], "x": [3, 1, 0, 0]})
    model = bgm.mcar(LONG, GRID, time="year", expected=by_area[::-1], covariates=by_year)
    assert (model["exposure"].get_value() == by_area.to_numpy()[:, None, None]).all()
    assert (model["covariates"].get_value()[..., 0] == [-1, -1, 0, 2]).all()


def test_a_skipped_year_and_absent_rows_are_estimated_and_small_counts_stay_hidden():
    table = LONG[LONG["year"] != 2003].drop(index=[0]).astype({"a": object})
    table.loc[5, "a"] = "*"
    model = bgm.mcar(table, GRID, time="year", expected=20, suppressed=(0, 4))
    assert model.coords["period"] == (2001, 2002, 2003, 2004)
    assert np.argwhere(model["hidden_high"].get_value() == 4).tolist() == [
        [0, 0, 0],
        [0, 0, 1],
        [1, 1, 0],
    ]
    result = run(model, 30, 10)
    assert len(bgm.area_summary(result).query("period == 2003").dropna(subset="estimate")) == 24
    cells = bgm.impute(result).cells.set_index(["row", "column"])
    assert len(cells) == 27 and cells.loc[[(("R01", 2002), "a")], "upper"].item() <= 4


@given(st.sets(st.integers(1990, 2020), min_size=2), st.booleans(), st.randoms())
def test_periods_are_in_order_and_as_far_apart_as_their_years(years, fill, random):
    found = Periods.of(pd.Index(random.sample(sorted(years), len(years))), "year", fill)
    assert years <= set(found.labels) and list(found.labels) == sorted(found.labels)
    ratios = np.diff(found.times) / np.diff(found.labels)
    assert ratios.max() < 1.4 * ratios.min()


@pytest.mark.parametrize(
    "labels",
    [
        [201911, 201912, 202001],
        ["2019-11", "2019-12", "2020-01"],
        ["2019Q3", "2019Q4", "2020Q1"],
        ["2020-W52", "2020-W53", "2021-W01"],
        ["2018/19", "2019/20", "2020/21"],
    ],
)
def test_a_new_year_is_no_gap(labels):
    found = Periods.of(pd.Index(labels[::-1]), "period", True)
    assert (list(found.labels), found.times.tolist()) == (labels, [0, 1, 2])


REFUSED = {
    "the area 'R00' more than once in the period 2002": (
        pd.concat([LONG, LONG[1:2]], ignore_index=True),
        {},
    ),
    "in 'year' cannot be put in order": (
        LONG.assign(year=LONG["year"].map(dict(enumerate("wxyz", 2001)))),
        {},
    ),
    "have no area or no period": (LONG.assign(year=LONG["year"].mask(LONG.index == 3)), {}),
    "only one period": (LONG[LONG["year"] == 2001], {}),
    "20004 comes 18,001 usual gaps": (LONG.replace({"year": {2004: 20004}}), {}),
    "must name one column": (LONG.rename(columns={"year": "jahr"}), {}),
    "No column names the areas": (pd.concat([LONG, LONG], ignore_index=True), {}),
    "are not in the map": (LONG.replace({"area": {"R03": "R33"}}), {}),
    "its expected is missing": (LONG, {"expected": BY_PAIR[1:]}),
    r"takes priors.Leroux\(\) or priors.Separable\(\)": (LONG, {"prior": priors.Multifold()}),
    "One response has no graph": (LONG.drop(columns="b"), {"prior": priors.GWishart()}),
    "limit is 200": (pd.DataFrame(np.eye(12, 201), list(GRID)), {}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_gets_a_message_with_its_cause(message):
    table, options = REFUSED[message]
    with pytest.raises(bgm.InputError, match=message):
        bgm.mcar(table, GRID, time="year", **{"expected": 20} | options)


def test_trends_find_the_areas_that_rise_faster(years_result):
    trends = bgm.area_trends(years_result)
    steep = trends["area"] < 6
    assert trends["faster"][steep].mean() > 0.85 > 0.5 > trends["faster"][~steep].mean()
    assert trends["change"][steep].mean() > 5 > trends["whole_map"].max() > 1
    effects = years_result.posterior["effect"] + years_result.posterior["intercept"]
    line = np.polyfit(range(8), effects.sel(area=2, node="b").values.reshape(-1, 8).T, 1)[0]
    found = trends.set_index(["area", "response"]).loc[(2, "b")]
    assert found[["change", "rising"]].tolist() == pytest.approx(
        [100 * np.expm1(line).mean(), np.mean(line > 0)]
    )


def test_a_forecast_is_what_a_fit_with_empty_years_gives():
    empty = pd.concat(
        [LONG, LONG.query("year < 2003").assign(year=lambda x: x["year"] + 4, a=np.nan, b=np.nan)],
        ignore_index=True,
    )
    short, whole = (
        run(bgm.mcar(x, GRID, time="year", expected=20), 400, 100) for x in (LONG, empty)
    )
    paths = np.log(
        bgm.forecast(short, 2, as_draws=True).transpose("draw", "area", "period", "response")
    )
    assert paths["period"].values.tolist() == [2005, 2006]
    fitted = (whole.posterior["effect"] + whole.posterior["intercept"]).values[0, :, :, 4:]
    differences = [x - x.mean(axis=1, keepdims=True) for x in (paths.values, fitted)]
    assert_mean(differences[0] - differences[1], 0)
    assert_mean((differences[0] ** 2 - differences[1] ** 2).mean(axis=1), 0)
    assert_mean((paths.values - fitted).mean(axis=1), 0)
    assert bgm.forecast(short, 2)["estimate"].to_numpy() == pytest.approx(
        np.exp(paths).mean("draw").values.ravel()
    )


def test_each_cells_own_effect_is_integrated_out_for_loo():
    """For a normal response that is a normal density, given the dense precision."""
    model = bgm.mcar(LONG, GRID, priors.Leroux(), time="year", sd=3)
    result = bgm.sample(model, draws=60, **QUIET)
    x, laplacian = result.posterior.isel(chain=0, draw=-1), nx.laplacian_matrix(GRID).toarray()
    rho = x["spatial_rho"].item()
    lasting = x["lasting_share"].item()
    apart = np.abs(np.subtract.outer(range(4), range(4)))
    in_time = np.linalg.inv(lasting + (1 - lasting) * x["persistence"].item() ** apart)
    q = np.kron(np.kron(rho * laplacian + (1 - rho) * np.eye(12), in_time), x["precision"].values)
    means = (x["effect"] + x["intercept"]).values.ravel() - q @ x[
        "effect"
    ].values.ravel() / np.diag(q)
    variances = 9 + 1 / np.diag(q)
    expected = (
        -((PAIRED.to_numpy().ravel() - means) ** 2 / variances + np.log(2 * np.pi * variances)) / 2
    )
    np.testing.assert_allclose(result.log_likelihood["y"][0, -1], expected)
    assert az.loo(result, pointwise=True).pareto_k.size == 96


def test_small_maps_share_one_scale_and_trends_have_their_own(years_result):
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    squares = [shapely.box(x, y, x + 1, y + 1) for x in range(6) for y in range(6)]
    shapes = geopandas.GeoDataFrame({"code": range(36)}, geometry=squares).set_axis(
        [f"n{k}" for k in range(36)]
    )
    *maps, _ = bgm.plots.choropleth(years_result, shapes).axes
    assert [x.get_title() for x in maps] == list(map(str, range(2001, 2009)))
    assert len({x.collections[0].get_clim() for x in maps}) == 1
    last = bgm.area_summary(years_result).query("period == 2008 and response == 'a'")
    np.testing.assert_allclose(maps[-1].collections[0].get_array(), last["estimate"])
    shown = (
        bgm.plots.choropleth(years_result, shapes, "b", "faster").axes[0].collections[0].get_array()
    )
    np.testing.assert_allclose(shown, bgm.area_trends(years_result)["faster"][36:])
    page = bgm.report(years_result, "page.html", shapes=shapes).read_text(encoding="utf-8")
    assert all(
        x in page for x in ("The maps", "Trends of b", "Where a rises fastest", "The areas in 2008")
    )


@pytest.mark.parametrize("time", [None, "year"])
def test_a_single_response_has_a_map_and_no_word_of_a_graph(time):
    y = LONG.drop(columns="b") if time else WIDE["a"][2001].rename("a")
    result = bgm.sample(
        bgm.mcar(y, GRID, time=time, expected=20), draws=40, **QUIET | {"chains": 2, "cores": 1}
    )
    assert not any(re.search("graph|edge", x) for x in [*result.posterior, *result.sample_stats])
    for each in (
        bgm.load(bgm.save(result, "one.nc")),
        bgm.load(bgm.save(result, "shared.nc", rows=False)),
    ):
        page = bgm.report(each, "page.html").read_text(encoding="utf-8")
        assert not re.findall(
            r"(?i)\b(?:graph(?!-based)|edge|network)\w*", re.sub(r'src="[^"]*"', "", page)
        )
    assert len(bgm.area_summary(result)) == len(y) == result.log_likelihood["y"].shape[-1]
    with pytest.raises(bgm.InputError, match="A single response has no network"):
        bgm.edge_summary(result)


def test_cases_and_their_deaths_are_not_smoothed_towards_their_shared_noise():
    rng, grid = np.random.default_rng(1), nx.path_graph(30)
    cases = rng.poisson(30, 240)  # every risk is 1
    pairs = pd.MultiIndex.from_product([range(30), range(8)], names=["area", "year"])
    counts = pd.DataFrame({"cases": cases, "deaths": rng.binomial(cases, 0.9)}, pairs)
    options = {"time": "year", "expected": {"cases": 30, "deaths": 27}}
    with pytest.warns(bgm.InputWarning, match="share their events"):
        linked = run(bgm.mcar(counts, grid, priors.AdaptiveSlab(), **options), 150, 100)
    result = run(bgm.mcar(counts, grid, **options), 150, 100)
    errors = [np.log(bgm.area_summary(x)["estimate"]).std() for x in (result, linked)]
    assert errors[0] < 0.03 < errors[1]
    edges = bgm.edge_summary(result)
    assert (
        edges["evidence"].item() == "undecided" and "share their events" in edges.attrs["notes"][0]
    )
    for seed in range(20):  # linked risks, and independent errors
        table, borders = bgm.datasets.grid_counts_by_year(expected=1 + seed, random_seed=seed)
        assert not description_of(bgm.mcar(table, borders, time="year", expected=1 + seed)).notes


def test_a_map_without_periods_has_no_trends(map_result):
    for summary in (bgm.area_trends, bgm.forecast):
        with pytest.raises(bgm.InputError, match="Give mcar their time="):
            summary(map_result)
    assert not description_of(map_result).periods


@pytest.mark.parametrize("years", [True, False])
def test_the_command_gives_a_page_and_each_areas_risk(years):
    table = LONG.assign(e=E)
    saved(table if years else table.query("year == 2001").drop(columns="year"), "counts.csv")
    saved(pd.DataFrame(GRID.edges, columns=["from", "to"]), "borders.csv")
    options = [
        "--expected",
        "e",
        "--draws",
        "20",
        "--quiet",
        *(["--time", "year"] if years else []),
    ]
    assert main(["map", "counts.csv", "borders.csv", *options]) == 0
    assert len(pd.read_csv("counts_areas.csv")) == (96 if years else 24)
    assert ("Over time" in Path("counts_report.html").read_text(encoding="utf-8")) == years
