import datetime as dt
import os
import signal
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bgm_models as bgm
from bgm_models import priors
from bgm_models.storage import integrity
from custom_steps.core import compat
from tests.examples import TABLE
from tests.support import run

SAVED = Path(__file__).parents[1] / "saved"
PATHS = {
    "ggm": lambda: bgm.ggm(TABLE, priors.SpikeSlab(groups=list("aabbb"))),
    "summary": lambda: bgm.ggm(bgm.Summary(TABLE.cov(), 44), priors.SpikeSlab(), standardize=False),
    "copula": lambda: bgm.copula_ggm(TABLE, priors.SpikeSlab()),
    "joint": lambda: bgm.joint_ggm(TABLE, ["u", "v"] * 22, bgm.priors.FusedLasso()),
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


def test_damaged_newer_and_foreign_files(marks_result):
    whole = bgm.save(marks_result, "a.nc").read_bytes()
    assert len(whole) < marks_result.posterior["precision"].nbytes * 1.5
    middle = len(whole) // 2
    for content in (whole[:middle], b"", whole[:middle] + bytes(5000) + whole[middle + 5000 :]):
        Path("b.nc").write_bytes(content)
        with pytest.raises(bgm.InputError, match="cut short or damaged"):
            bgm.load("b.nc")
    with h5py.File("a.nc", "r+") as file:
        file.attrs["bgm_format"] = 99
    with pytest.raises(bgm.InputError, match=r"format 99.*Upgrade"):
        bgm.load("a.nc")
    Path("notes.txt").write_text("mine")
    with pytest.raises(bgm.InputError, match="not a saved result"):
        bgm.save(marks_result, "notes.txt")


@pytest.fixture(scope="module")
def small():
    return run(bgm.ggm(TABLE, priors.HyperInverseWishart()), 5, 0)


def with_group(result, dataset, name="extra"):
    return compat.as_result(compat.groups(result) | {name: dataset}, compat.root(result))


def saved_again(result, dataset):
    path = bgm.save(with_group(result, dataset), "a.nc")
    assert compat.group(az.from_netcdf(path), "posterior").sizes["draw"] == 5
    return compat.group(bgm.load(path), "extra")


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot replace an open file.")
def test_load_reads_the_new_file_while_the_one_that_it_replaced_is_open(small):
    with xr.open_datatree(bgm.save(small, "a.nc"), engine="h5netcdf"):
        bgm.save(with_group(small, xr.Dataset({"x": 1})), "a.nc")
        assert compat.group(bgm.load("a.nc"), "extra")["x"] == 1


def test_any_changed_bit_and_any_cut_breaks_the_seal(small):
    path = bgm.save(small, "a.nc")
    whole = path.read_bytes()
    assert integrity.is_intact(path)
    for at in [*range(0, len(whole), 97), *range(len(whole) - 60, len(whole))]:
        for content in (
            whole[:at],
            whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :],
        ):
            path.write_bytes(content)
            assert not integrity.is_intact(path)


@pytest.mark.parametrize("where", ["array", "label", "heap", "mark", "digest", "no seal"])
def test_a_file_with_a_broken_seal_is_refused_and_may_be_replaced(small, where):
    path = bgm.save(small, "a.nc")
    content = bytearray(path.read_bytes())
    scale = compat.group(small, "constant_data")["column_scale"].values.tobytes()
    texts = {"array": scale, "label": b"algebra", "heap": b"GCOL", "mark": integrity.MARK}
    content[content.index(texts[where]) + 2 if where in texts else -1] ^= 16
    path.write_bytes(content[: -integrity.SEAL_BYTES] if where == "no seal" else content)
    with pytest.raises(bgm.InputError, match="damaged"):
        bgm.load(path)
    assert bgm.load(bgm.save(small, path)).posterior.equals(small.posterior)


def test_a_file_of_format_1_on_which_hdf5_would_never_end_is_refused(monkeypatch):
    content = bytearray((SAVED / "1-pymc6-ggm.nc").read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)  # free space of no length
    Path("a.nc").write_bytes(content)
    monkeypatch.setattr(integrity, "TRIAL_SECONDS", 0.5)
    with pytest.raises(bgm.InputError, match="damaged"):
        bgm.load("a.nc")


DAYS = pd.date_range("2020-03-28", periods=3)
LABELS = {
    "periods": pd.period_range("2020", periods=3, freq="Q-MAR"),
    "intervals": pd.interval_range(0.0, 1.5, 3, closed="left"),
    "categories": pd.CategoricalIndex(["b", "a", "c"], ["c", "b", "a", "unused"], ordered=True),
    "bins": pd.CategoricalIndex(pd.cut([1, 5, 9], 3)),
    "days": DAYS,
    "nanoseconds": DAYS.as_unit("ns") + pd.to_timedelta([1, 2, None], "ns"),
    "zone": DAYS.tz_localize("Europe/Paris"),
    "offset": DAYS.tz_localize(dt.timezone(dt.timedelta(hours=5, minutes=30))),
    "durations": pd.to_timedelta([1, 2, 3], "h"),
    "dates": pd.Index(DAYS.date),
    "huge": pd.Index([89014103211118510720 + row for row in range(3)]),
    "unsigned": pd.Index(np.array([1, 2**63, 2**64 - 1], np.uint64)),
    "nullable": pd.Index([1, None, 2**60 + 1], dtype="Int64"),
    "mixed": pd.Index([1, "1", None], dtype=object),
    "tuples": pd.Index([(1, "a"), (1, "b"), (2, "a")], tupleize_cols=False),
    "text": pd.Index(["", "\u00e9\u4e2d", " a "]),
    "awkward text": pd.Index(["a\0b", "\udc80", "c"], dtype=object),
    "missing text": pd.Index(["a", None, "c"]),
    "bytes": pd.Index([b"a\0", b"\xff", b""]),
    "decimals": pd.Index([Decimal("0.10"), Decimal(2), Decimal("1e30")]),
    "none": pd.Index([], dtype=object),
}


@pytest.mark.parametrize("kind", LABELS)
def test_labels_of_every_kind_come_back(small, kind):
    labels = LABELS[kind]
    dataset = xr.Dataset({"score": ("at", np.ones(len(labels)))}, {"at": labels})
    loaded = saved_again(small, dataset)
    xr.testing.assert_identical(loaded, dataset)
    assert loaded["at"].dtype == dataset["at"].dtype
    assert list(map(repr, loaded.indexes["at"])) == list(map(repr, dataset.indexes["at"]))


def test_a_period_coordinate_of_a_model_is_saved():
    months = pd.period_range("2020", periods=44, freq="M")
    with pm.Model(coords={"month": months}) as model:
        precision = priors.HyperInverseWishart().create(5)
        pm.MvNormal("y", np.zeros(5), tau=precision, observed=TABLE.values, dims=("month", "node"))
    loaded = bgm.load(bgm.save(run(model, 5, 0), "a.nc"))
    assert list(loaded.observed_data["month"].values) == list(months)


def test_indexes_arrays_and_attributes_of_every_kind_come_back(small):
    kinds = ["periods", "zone", "categories", "huge", "text"]
    levels = pd.MultiIndex.from_arrays([LABELS[x] for x in kinds], names=kinds)
    attrs = {"units": "days since 2020", "scale_factor": 2, "_FillValue": 1.0, "NAME": "x", 3: None}
    attrs |= {"on": True, "nested": {1: (2, [3.5])}, "huge": 2**70, "bgm_layout": "mine", "no": ""}
    dataset = xr.Dataset(
        {
            "score": ("at", [1.0, 2.0, np.nan], attrs),
            "objects": ("at", np.array([{"a": 1}, None, 2.5])),
            "half": ("at", np.ones(3, np.float16)),
            "complex": ("at", [1j, 2, 3]),
            "flags": ("at", [True, False, True]),
            "never": ((), np.datetime64("NaT", "ns")),
            "word": ((), "one"),
        },
        xr.Coordinates.from_pandas_multiindex(levels, "at"),
        attrs | {"matrix": np.eye(2), "one": np.ones(1)},
    )
    dataset = dataset.assign_coords({"a note": ("at", list("xyz")), "key": ("other", [4, 5])})
    dataset = dataset.set_xindex("key")
    loaded = saved_again(small, dataset)
    xr.testing.assert_identical(loaded, dataset)
    assert list(map(repr, loaded.indexes["at"])) == list(map(repr, levels))
    assert loaded.dtypes == dataset.dtypes and set(loaded.xindexes) == set(dataset.xindexes)


def test_groups_within_groups_without_variables_and_at_the_root_come_back(small):
    labels = xr.Dataset(coords={"fold": LABELS["periods"]}, attrs={"by": "hand"})
    xr.testing.assert_identical(saved_again(small, labels), labels)
    extra = {"/": xr.Dataset({"total": 3.0}), "checks": labels}
    extra["checks/holdout"] = xr.Dataset({"score": ("fold", [1.0, 2.0, 3.0])})
    tree = xr.DataTree.from_dict(compat.groups(small) | extra)
    loaded = bgm.load(bgm.save(tree, "a.nc"))
    xr.testing.assert_identical(loaded, tree)
    assert bgm.edge_probabilities(loaded).equals(bgm.edge_probabilities(small))


@pytest.mark.parametrize(
    ("dataset", "named"),
    [
        (xr.Dataset({"x": ("at", np.array([object()]))}), "'x' in the group 'extra'"),
        (xr.Dataset({"x": ((), 1, {"f": print})}), "attribute 'f' of 'x'"),
        (xr.Dataset({"x": ("at", np.zeros(1, "i4,f8"))}), "'x' in the group 'extra'"),
        (xr.Dataset({7: 1}), "name 7"),
        (xr.Dataset({"x": ("m/s", [1])}), "name 'm/s'"),
    ],
)
def test_what_could_not_come_back_is_refused_by_name(small, dataset, named, tmp_path):
    with pytest.raises(bgm.InputError, match=f"{named}.* cannot be saved"):
        bgm.save(with_group(small, dataset), "a.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="Windows has no such modes.")
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o400])
def test_saving_again_keeps_the_permissions(small, mode):
    Path("usual").touch()
    path = bgm.save(small, "a.nc")
    assert path.stat().st_mode == Path("usual").stat().st_mode
    path.chmod(mode)
    os.utime(path, (0, 0))
    again = bgm.save(small, path).stat()
    assert again.st_mode & 0o777 == mode and again.st_mtime > 0


def test_ctrl_c_waits_for_the_file(small, monkeypatch, tmp_path):
    seal = integrity.seal
    monkeypatch.setattr(integrity, "seal", lambda x: (signal.raise_signal(signal.SIGINT), seal(x)))
    with pytest.raises(KeyboardInterrupt):
        bgm.save(small, "a.nc")
    assert [integrity.is_intact(path) for path in tmp_path.iterdir()] == [True]


FULL_DISK = """
import resource, bgm_models as bgm
result = bgm.load("fit.nc")
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, -1))
for write, name in [(bgm.save, "fit.nc"), (bgm.save, "new.nc"), (bgm.report, "fit.html")]:
    try:
        write(result, name)
    except OSError as error:
        said = error.filename.endswith(name), "as it was" in str(error)
        print(*said, len(bgm.edge_summary(result)))
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="It limits the size of a file.")
def test_a_full_disk_is_a_clear_error_that_leaves_the_last_files_and_the_result(marks_result):
    files = {
        x: x.read_bytes()
        for x in (bgm.save(marks_result, "fit.nc"), bgm.report(marks_result, "fit.html").resolve())
    }
    environment = os.environ | {"PYTHONPATH": str(Path(bgm.__file__).parents[1])}
    command = [sys.executable, "-B", "-c", FULL_DISK]  # or Python would cache torn bytecode
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout.splitlines()) == (0, ["True True 10"] * 3), done.stderr
    assert {x: x.read_bytes() for x in Path.cwd().iterdir()} == files
