"""A result that a release has saved opens, whole, in every later one."""

import hashlib
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bgm_models as bgm
from bgm_models import dlm, priors
from bgm_models.description import description_of
from bgm_models.priors.value import decode
from custom_steps.core import compat
from tests.examples import gappy, read_everything

SAVED = Path(__file__).parents[1] / "saved"
RESULTS = sorted(path.stem for path in SAVED.glob("*.csv"))


@pytest.mark.parametrize("name", RESULTS)
def test_results_of_every_format_still_open(name):
    found = read_everything(bgm.load(SAVED / f"{name}.nc"), None)[0]
    np.testing.assert_allclose(found, pd.read_csv(SAVED / f"{name}.csv", index_col=0))


@pytest.mark.parametrize("name", sorted(path.name for path in SAVED.glob("*-path.nc")))
def test_a_path_of_every_format_still_opens_and_selects(name):
    assert bgm.load(SAVED / name).select("bic").edges.sum() == 6


@pytest.mark.parametrize("name", sorted(path.stem for path in SAVED.glob("*-shared.nc")))
def test_a_result_without_rows_of_every_format_still_opens_and_reports(name):
    result, expected = (
        bgm.load(SAVED / f"{name}.nc"),
        pd.read_csv(SAVED / f"{name}.txt", index_col=0),
    )
    np.testing.assert_allclose(bgm.edge_probabilities(result), expected)
    assert "Central nodes" in bgm.report(result, "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", RESULTS)
def test_every_variable_in_a_file_comes_back(name):
    loaded = compat.groups(bgm.load(SAVED / f"{name}.nc"))
    with xr.open_datatree(SAVED / f"{name}.nc", engine="h5netcdf") as file:
        assert set(file.children) == set(loaded)
        for group, written in file.children.items():
            assert set(written.data_vars) == set(loaded[group].data_vars)
            for variable, values in written.data_vars.items():
                np.testing.assert_array_equal(values, loaded[group][variable])


def test_an_earlier_heterogeneous_prior_has_the_first_response_as_its_reference():
    record = description_of(bgm.load(SAVED / "2-pymc5-heterogeneous.nc"))
    assert decode(record.prior) == priors.Heterogeneous(reference="mechanics")


def rows_of(name):
    return bgm.load(SAVED / f"{name}.nc").observed_data["y"].to_pandas()


def former_map(prior):
    return bgm.mcar(gappy(), nx.path_graph(44), prior, sd=1, intercept_sd=10)


FORMER = {
    "1-pymc6-ggm": lambda: bgm.ggm(rows_of("1-pymc6-ggm"), priors.GWishart(), robust=False),
    "2-pymc6-ggm": lambda: bgm.ggm(gappy(), priors.GWishart(scale="learned"), robust=False),
    "2-pymc5-mcar": lambda: former_map(priors.GWishart()),
    "2-pymc5-heterogeneous": lambda: former_map(priors.Heterogeneous(reference=0)),
    "2-pymc6-matrix_dlm": lambda: bgm.matrix_dlm(
        gappy(), [dlm.Level(0.9)], column_prior=priors.GWishart()
    ),
}


@pytest.mark.parametrize("name", FORMER)
def test_the_changelogs_steps_give_a_model_that_continues_a_released_result(name):
    earlier = bgm.load(SAVED / f"{name}.nc")
    options = {"draws": 5, "tune": 5, "random_seed": 1, "progressbar": False}
    longer = bgm.sample(FORMER[name](), resume=earlier, **options)
    assert longer.posterior.sizes["draw"] == earlier.posterior.sizes["draw"] + 5


def test_the_released_files_are_as_they_were_written():
    lines = [x for path in Path(__file__).parent.glob("digests-*.txt") for x in path.open()]
    assert lines
    for digest, name in map(str.split, lines):
        assert hashlib.sha256((SAVED / name).read_bytes()).hexdigest() == digest, name
