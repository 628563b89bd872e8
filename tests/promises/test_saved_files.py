"""A result that a release has saved opens, whole, in every later one."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bgm_models as bgm
from custom_steps.core import compat
from tests.examples import read_everything

SAVED = Path(__file__).parents[1] / "saved"
RESULTS = sorted(path.stem for path in SAVED.glob("*.csv"))


@pytest.mark.parametrize("name", RESULTS)
def test_results_of_every_format_still_open(name):
    found = read_everything(bgm.load(SAVED / f"{name}.nc"), None)[0]
    np.testing.assert_allclose(found, pd.read_csv(SAVED / f"{name}.csv", index_col=0))


@pytest.mark.parametrize("name", sorted(path.name for path in SAVED.glob("*-path.nc")))
def test_a_path_of_every_format_still_opens_and_selects(name):
    assert bgm.load(SAVED / name).select("bic").edges.sum() == 6


@pytest.mark.parametrize("name", RESULTS)
def test_every_variable_in_a_file_comes_back(name):
    loaded = compat.groups(bgm.load(SAVED / f"{name}.nc"))
    with xr.open_datatree(SAVED / f"{name}.nc", engine="h5netcdf") as file:
        assert set(file.children) == set(loaded)
        for group, written in file.children.items():
            assert set(written.data_vars) == set(loaded[group].data_vars)
            for variable, values in written.data_vars.items():
                np.testing.assert_array_equal(values, loaded[group][variable])


def test_the_released_files_are_as_they_were_written():
    lines = [x for path in Path(__file__).parent.glob("digests-*.txt") for x in path.open()]
    assert lines
    for digest, name in map(str.split, lines):
        assert hashlib.sha256((SAVED / name).read_bytes()).hexdigest() == digest, name
