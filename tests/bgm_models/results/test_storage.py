from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bgm_models as bgm
from bgm_models import priors
from tests.examples import TABLE, read_everything

SAVED = Path(__file__).parents[2] / "saved"
PATHS = {
    "ggm": lambda: bgm.ggm(TABLE, priors.SpikeSlab(groups=list("aabbb"))),
    "summary": lambda: bgm.ggm(bgm.Summary(TABLE.cov(), 44), priors.SpikeSlab(), standardize=False),
    "copula": lambda: bgm.copula_ggm(TABLE, priors.SpikeSlab()),
    "joint": lambda: bgm.joint_ggm(TABLE, ["u", "v"] * 22),
}


@pytest.mark.parametrize("kind", PATHS)
def test_a_loaded_path_selects_as_the_original_does(kind):
    path = bgm.mode_path(
        PATHS[kind](), [0.2, 0.05] if kind == "joint" else [0.05, 0.2], progressbar=False
    )
    path.select("aic")
    loaded, criterion = bgm.load(bgm.save(path, "path.nc")), "bic" if kind == "summary" else "cv"
    chosen, again = path.select(criterion), loaded.select(criterion)
    pd.testing.assert_frame_equal(loaded.summary(), path.summary())
    mode = bgm.load(bgm.save(again, "path.nc"))
    assert mode.prior == chosen.prior and mode.notes == chosen.notes
    xr.testing.assert_equal(mode.tree, chosen.tree)
    assert all(mode.initvals[k].dtype == x.dtype for k, x in chosen.initvals.items())


@pytest.mark.parametrize(
    "name", ["1-pymc5-latent_mixture", "1-pymc5-mcar", "1-pymc6-matrix_dlm", "1-pymc6-ggm"]
)
def test_results_of_every_format_still_open(name):
    found = read_everything(bgm.load(SAVED / f"{name}.nc"), None)[0]
    np.testing.assert_allclose(found, pd.read_csv(SAVED / f"{name}.csv", index_col=0))


def test_a_path_of_every_format_still_opens_and_selects():
    assert bgm.load(SAVED / "1-pymc5-path.nc").select("bic").edges.sum() == 6


def test_damaged_newer_and_foreign_files(marks_result):
    whole = bgm.save(marks_result, "a.nc").read_bytes()
    assert len(whole) < marks_result.posterior["precision"].nbytes * 1.5
    middle = len(whole) // 2
    for content in (whole[:middle], b"", whole[:middle] + bytes(5000) + whole[middle + 5000 :]):
        Path("b.nc").write_bytes(content)
        with pytest.raises(bgm.InputError, match="cut short or damaged"):
            bgm.load("b.nc")
    with h5py.File("a.nc", "r+") as file:
        file.attrs["bgm_format"] = 2
    with pytest.raises(bgm.InputError, match=r"format 2.*Upgrade"):
        bgm.load("a.nc")
    Path("notes.txt").write_text("mine")
    with pytest.raises(bgm.InputError, match="not a saved result"):
        bgm.save(marks_result, "notes.txt")


def test_a_failed_save_leaves_the_earlier_file_and_nothing_else(
    marks_result, monkeypatch, tmp_path
):
    before = bgm.save(marks_result, "a.nc").read_bytes()

    def fill_the_disk(tree, path, **options):
        Path(path).write_bytes(b"half")
        raise OSError("No space left")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        bgm.save(marks_result, "a.nc")
    assert [x.read_bytes() for x in tmp_path.iterdir()] == [before]
