"""A report, and a result that is saved without its rows, can be passed on."""

import json
import re
from functools import cache
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bgm_models as bgm
from bgm_models import dlm, priors
from bgm_models.results.fit import all_fits
from custom_steps.core import compat
from tests.examples import FACTORIES
from tests.meanings import path_rows, told
from tests.support import quick_and_slow, run

ROWS = 46  # no other dimension has this length, or one less
WORDS = "Case-0", "Ward 9", "Nurse", "nurse", "refused", "Secret"
CELLS = 51234.5, 777.25
SAVED = sorted((Path(__file__).parents[1] / "saved").glob("*.nc"))


def people():
    rows = (500 + 90 * path_rows(ROWS)).round(1).set_axis([f"Case-{k:03d}" for k in range(ROWS)])
    rows.loc["Case-007", "b"], rows.loc["Case-011", "c"] = CELLS
    rows["d"] = rows["d"].astype(object).mask(np.arange(ROWS) == 3, "refused")
    return rows.assign(e=np.where(rows["e"] > 500, "Nurse Ann", "Nurse Bo"))


def from_file(extra=None):
    table = people().assign(**extra or {})
    table.loc["Case-020"] = None
    text = f"Ward 9 export\n\n{table.to_csv()}\nNote: Case-099 of Ward 9 withdrew\n"
    Path("Secret.csv").write_text(text)
    return bgm.read_table("Secret.csv")


def numbers():
    return people().drop(columns=["d", "e"])


def own_model():
    y = numbers().assign(b=lambda x: x["b"].mask(x.index == "Case-002"))
    with pm.Model(coords={"group": y.index}) as model:
        precision = priors.GWishart().create(list(y))
        mu = pm.MvNormal("mu", np.zeros(3), tau=precision, dims=("group", "node"))
        pm.Deterministic("tau", mu[:, 0])
        pm.Deterministic("score of Case-007", mu[7, 0])
        pm.Normal("y", 500 + 90 * mu, 1e4, observed=y.fillna(0), dims=("group", "node"))
    return model


HALVES = ["x", "y"] * (ROWS // 2)
PERSON = {"person": [f"Case-0{k % 3}" for k in range(ROWS)]}
MODELS = {
    "ggm": lambda: bgm.ggm(from_file(), priors.AdaptiveSlab(priors.StochasticBlock())),
    "decomposable": lambda: bgm.ggm(
        numbers(), priors.HyperInverseWishart(scale="sample"), robust=False
    ),
    "fixed mean": lambda: pm.do(bgm.ggm(numbers(), robust=False), {"mu": [CELLS[1]] * 3}),
    "regression": lambda: bgm.ggm(from_file(PERSON), covariates="person", robust=True),
    "copula_ggm": lambda: bgm.copula_ggm(from_file(PERSON), covariates="person"),
    "joint_ggm": lambda: bgm.joint_ggm(from_file(), HALVES),
    "survey": lambda: bgm.joint_ggm(
        from_file(),
        HALVES,
        copula=True,
        clusters=[f"Case-0{k % 7}" for k in range(ROWS)],
        weights=np.resize([CELLS[0], 2 * CELLS[0], CELLS[0]], ROWS),
    ),
    "latent_ggm": lambda: bgm.latent_ggm(from_file(), kinds={"b": "duration", "c": "ordinal"}),
    "latent_mixture": lambda: bgm.latent_mixture(from_file(), HALVES[:-8] + [None] * 8),
    "matrix_normal_ggm": lambda: bgm.matrix_normal_ggm(
        xr.DataArray(
            np.stack([numbers(), numbers()[::-1] ** 0.5], axis=1),
            {"who": people().index},
            ["who", "r", "c"],
        )
    ),
    "graphical_var": lambda: bgm.graphical_var(from_file(PERSON), person="person"),
    "ising": lambda: bgm.ising(
        from_file({"a": np.resize(CELLS, ROWS), "b": np.arange(ROWS) % 3})[["a", "b", "e"]],
        as_given=True,
    ),
    "own": own_model,
    "mcar": lambda: bgm.mcar(from_file(), nx.path_graph(people().index), sd=1),
    "matrix_dlm": lambda: bgm.matrix_dlm(from_file().reset_index(drop=True), [dlm.Level(0.9)]),
}
PUBLIC_ROWS = "mcar", "matrix_dlm"
PEOPLE = [name for name in MODELS if name not in PUBLIC_ROWS]


@cache
def result_of(name):
    result = run(told(MODELS[name])[0], 10, 5, chains=2, discard_tuned_samples=False)
    groups = compat.groups(result)
    labelled = groups["posterior"].assign_coords(analyst=("chain", ["Secret"] * 2))
    groups["posterior"] = labelled.assign_attrs(note="Secret")
    groups["posterior_predictive"] = groups["observed_data"]
    return compat.as_result(groups, {"source": "Secret"})


def text_of(result):
    """Return a report without its pictures."""
    page = told(lambda: bgm.report(result, "page.html"))[0].read_text(encoding="utf-8")
    return re.sub(r'src="[^"]*"', "", page)


def leaks_in(text):
    spelt = [form.format(int(x)) for x in CELLS for form in (" {}.", ">{}.", " {:,}.")]
    return [x for x in (*WORDS, *spelt, "51234", "51,234") if x in text]


def leaks_of(path):
    """Search all that HDF5 unpacks, for the planted words and cells, and for anything by row."""
    found = []

    def search(name, item):
        found.extend(leaks_in(f"{name} {dict(item.attrs)}"))
        if isinstance(item, h5py.Dataset):
            values = np.asarray(item[()])
            found.extend(name for size in values.shape if size in (ROWS, ROWS - 1))
            if values.dtype.kind in "OSU":
                found.extend(leaks_in(str(values.tolist())))
            elif np.isin(values, CELLS).any():
                found.append(name)

    with h5py.File(path) as file:
        search("/", file)
        file.visititems(search)
    return found


def summaries(result):
    found = []
    for fit in all_fits(result):
        where = {"var": fit.var, "group": (fit.groups or [None])[0]}
        matrices = bgm.precision_matrix, bgm.covariance_matrix, bgm.correlation_matrix
        if fit.kind.directed:
            found += [bgm.lag_coefficients(result)]
        elif fit.description.levels:
            found += [bgm.log_odds_ratios(result)]
        else:
            found += [f(result, **where) for f in (*matrices, bgm.partial_correlations)]
        found += [f(result, var=fit.var) for f in (bgm.edge_probabilities, bgm.edge_summary)]
        found += [bgm.node_summary(result, var=fit.var)]
        found += [nx.to_pandas_edgelist(bgm.to_networkx(result, 0, var=fit.var))]
        found += [] if fit.is_mode else [bgm.top_graphs(result, var=fit.var)]
        if fit.groups:
            found += [bgm.differential_edges(result), bgm.edge_summary(result, "difference")]
        if fit.description.classes:
            found += [bgm.class_shares(result, interval=0.9)]
    return found


def assert_same_summaries(first, second):
    for a, b in zip(summaries(first), summaries(second), strict=True):
        pd.testing.assert_frame_equal(a, b)
        assert a.attrs == b.attrs


def test_every_factory_is_covered():
    assert set(FACTORIES) <= set(MODELS)


@pytest.mark.parametrize("name", quick_and_slow(MODELS, "ggm", "copula_ggm", "latent_mixture"))
def test_a_file_without_rows_has_nothing_of_anyone_and_the_same_summaries(name):
    result = result_of(name)
    before = {key: group.copy(deep=True) for key, group in compat.groups(result).items()}
    assert leaks_of(bgm.save(result, "whole.nc"))
    assert leaks_of(bgm.save(result, "shared.nc", rows=False)) == []
    assert all(before[key].identical(group) for key, group in compat.groups(result).items())
    again = bgm.save(bgm.load("shared.nc"), "again.nc", rows=False)
    assert_same_summaries(result, bgm.load(again))


@pytest.mark.parametrize(
    "name",
    quick_and_slow(PEOPLE, "ggm", "regression", "joint_ggm", "survey", "latent_mixture", "own"),
)
def test_a_report_names_nobody_and_is_the_same_without_the_rows(name):
    page = text_of(result_of(name))
    assert leaks_in(page) == []
    assert page == text_of(bgm.load(bgm.save(result_of(name), "shared.nc", rows=False)))


@pytest.mark.parametrize("name", PUBLIC_ROWS)
def test_the_report_of_a_map_or_a_series_has_no_title_or_note_of_the_file(name):
    page = text_of(result_of(name))
    assert not [x for x in ("Ward 9", "Case-099", "Secret") if x in page]
    assert "Lines of titles left out: 1" in page
    page = text_of(bgm.load(bgm.save(result_of(name), "shared.nc", rows=False)))
    assert leaks_in(page) == [] and "shows no area and no time" in page


def test_the_analyst_still_sees_the_detail():
    table = bgm.describe_data(result_of("copula_ggm"))
    assert {"Ward 9", "Secret", "nurse", "51234"} <= {*leaks_in(f"{table.attrs} {table.to_csv()}")}


def test_a_warning_is_repeated_only_if_it_is_known_to_be_safe():
    rows = path_rows(200)
    dummies = rows.assign(g_1=rows["a"] > 0.4, g_2=rows["a"] < -0.4)
    assert "like dummies" in text_of(run(told(lambda: bgm.ggm(dummies))[0], 10, 0))
    sales = np.random.default_rng(0).normal(size=(30, 2, 3))
    sales[:, 0, 0] = 0
    result = run(told(lambda: bgm.matrix_normal_ggm(sales))[0], 10, 0)
    assert "never change" not in text_of(result) and "is not repeated here" in text_of(result)


def test_the_notes_and_warnings_of_an_older_result_stay_out_of_its_report():
    groups = compat.groups(result_of("regression"))
    facts = json.loads(groups["constant_data"]["data_record_json"].item())
    # Format 2 had neither the safe notes nor the safe warnings.
    del facts["as_built"]["account"][3]
    assert "safe_warnings" not in facts["as_built"]
    facts["as_built"]["warnings"] = ["Case-007"]
    record = json.dumps(facts)
    groups["constant_data"] = groups["constant_data"].assign_coords(data_record_json=[record])
    result = compat.as_result(groups, {})
    assert bgm.describe_data(result).attrs["warnings"] == ["Case-007"]
    page = text_of(result)
    assert leaks_in(page) == [] and "is not repeated here" in page
    assert leaks_of(bgm.save(result, "shared.nc", rows=False)) == []


@pytest.mark.slow
@pytest.mark.parametrize("path", [x for x in SAVED if "path" not in x.stem], ids=lambda x: x.stem)
def test_a_file_of_every_format_can_be_saved_without_its_rows(path):
    result = bgm.load(path)
    assert_same_summaries(result, bgm.load(bgm.save(result, "shared.nc", rows=False)))


@pytest.mark.parametrize(
    "build",
    [
        lambda: bgm.ggm(from_file(), priors.SpikeSlab(), robust=False),
        lambda: bgm.copula_ggm(from_file(), priors.SpikeSlab()),
        lambda: bgm.joint_ggm(from_file(), HALVES, priors.FusedLasso()),
    ],
    ids=["ggm", "copula_ggm", "joint_ggm"],
)
def test_modes_and_paths_are_saved_without_rows_too(build):
    model = told(build)[0]
    path = bgm.mode_path(
        model, [0.1, 0.05] if "difference" in model else [0.05, 0.1], progressbar=False
    )
    before = path.summary()
    assert leaks_of(bgm.save(path, "path.nc", rows=False)) == []
    assert path.summary().equals(before)
    shared = bgm.load("path.nc")
    assert_same_summaries(path.select(), shared.select())
    with pytest.raises(bgm.InputError, match="saved without its rows"):
        shared.select("cv")
    assert leaks_of(bgm.save(path[0], "mode.nc", rows=False)) == []
    assert text_of(path[0]) == text_of(bgm.load("mode.nc"))


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("ggm", bgm.impute),
        ("ggm", lambda x: bgm.log_score(x, people())),
        ("ggm", lambda x: bgm.sample(told(MODELS["ggm"])[0], resume=x)),
        ("regression", bgm.row_weights),
        ("joint_ggm", bgm.compare_networks),
        ("latent_mixture", bgm.class_probabilities),
        ("latent_mixture", lambda x: bgm.class_shares(x, new_data=people())),
        ("mcar", bgm.area_summary),
        ("mcar", bgm.dic),
        ("matrix_dlm", bgm.forecast),
        ("matrix_dlm", dlm.one_step),
    ],
)
def test_what_needs_rows_says_that_there_are_none(name, call):
    shared = bgm.load(bgm.save(result_of(name), "shared.nc", rows=False))
    with pytest.raises(bgm.InputError, match="saved without its rows"):
        call(shared)
