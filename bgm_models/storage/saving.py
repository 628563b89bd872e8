"""Saving results, modes and paths as netCDF. The manual's page on storage gives the format."""

import io
import json
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from bgm_models.description import graphs_of
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import read_destination, require_choice
from bgm_models.modes.mode import Mode
from bgm_models.modes.path import ModePath
from bgm_models.storage import integrity, layout
from bgm_models.storage.integrity import VERSION_KEY
from bgm_models.storage.migrations import migrate
from bgm_models.storage.packing import pack, unpack
from bgm_models.storage.sharing import groups_without_rows, modes_without_rows
from bgm_models.writing import write_whole
from custom_steps import interrupts
from custom_steps.core import compat

FORMAT = 3
ROOT, MODES_KEY = "/", "bgm_modes"
JSON_KEY = "bgm_json_attrs"  # of format 1


def _is_saved(path: Path) -> bool:
    return integrity.has_seal(path) or integrity.try_reading(path).version is not None


def saved_destination(path: Any) -> Path:
    """Return where to save, refusing to replace any file but a saved result."""
    return read_destination(path, "a saved result", _is_saved).resolve()


# Ctrl-C waits for the file, since h5py's finalisers would swallow it.
@interrupts.held()
def save(result: Any, path: str | PathLike[str], *, rows: bool = True) -> Path:
    """Write a result, a mode or a path to a compressed netCDF file, which ArviZ opens too.

    The file appears whole or not at all: on a full disk an ``OSError`` says so, and any earlier
    file stays. What a file could not give back is refused.

    Parameters
    ----------
    result : what ``pm.sample`` returned, a Mode or a ModePath
    path : str or Path
        An earlier saved result there is replaced; any other file is left alone, with an error.
    rows : bool
        If False, write a result to share. It has the draws of the network, but no row of the data,
        nothing for each person, and nothing that you added. The summaries of edges and nodes, their
        plots and the report work on it; predictions and `compare_networks` do not.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> save(result, "marks.nc").name
    'marks.nc'
    >>> hasattr(load(save(result, "to_share.nc", rows=False)), "observed_data")
    False
    """
    require_choice(rows, "rows", [True, False])
    marks: dict[str, Any] = {VERSION_KEY: FORMAT}
    if isinstance(result, Mode | ModePath):
        groups, facts = pack(result if rows else modes_without_rows(result))
        root, marks[MODES_KEY] = xr.Dataset(), json.dumps(facts)
    elif compat.group(result, "posterior") is not None and graphs_of(result):
        groups = compat.groups(result) if rows else groups_without_rows(result)
        root = compat.root(result) if rows else xr.Dataset()
    else:
        raise InputError(
            "save takes the whole result of a sampler, a Mode or a ModePath, and then a path."
        )
    path = saved_destination(path)
    flat = {name: layout.flatten(group, name) for name, group in {ROOT: root, **groups}.items()}
    flat[ROOT].attrs.update(marks)
    # HDF5 crashes Python if a write fails under it, so the file is made in memory.
    xr.DataTree.from_dict(flat).to_netcdf(file := io.BytesIO(), engine="h5netcdf")
    integrity.seal(file)
    write_whole(path, file.getbuffer())
    return path


def _read(path: Path, **decoding: Any) -> dict[str, xr.Dataset]:
    # Given the path, xarray may return an earlier file of that name that is still open.
    with (
        interrupts.held(),
        path.open("rb") as file,
        xr.open_datatree(file, engine="h5netcdf", **decoding) as tree,
    ):
        return {ROOT: compat.root(tree.load()), **compat.groups(tree)}


def _restore_format_1(flat: xr.Dataset) -> xr.Dataset:
    """Unpack the attributes that netCDF could not hold; format 1 left all else to xarray."""
    kept = {k: v for k, v in flat.attrs.items() if k not in (VERSION_KEY, MODES_KEY, JSON_KEY)}
    flat.attrs = kept | json.loads(flat.attrs.get(JSON_KEY, "{}"))
    return flat


def _require_known(version: int | None, path: Path) -> None:
    if version is not None and version > FORMAT:
        raise InputError(
            f"{str(path)!r} has format {version}, and this bgm-models reads up to {FORMAT}. "
            "Upgrade bgm-models."
        )


def _read_unsealed(path: Path) -> dict[str, xr.Dataset]:
    """Read a file of format 1. One of a later format without its right seal is damaged."""
    version, readable = integrity.try_reading(path)
    _require_known(version, path)
    damaged = InputError(
        f"{str(path)!r} is cut short or damaged, was changed by another program, or was not "
        "written by bgm.save. Copy or save it again; az.from_netcdf opens ArviZ's own files."
    )
    if version != 1 or not readable:
        raise damaged
    try:
        return _read(path)
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise damaged from error


def load(path: str | PathLike[str]) -> Any:
    """Read what `save` wrote, into memory. No code is stored in the file, or run from it.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    InferenceData or DataTree, Mode or ModePath
        A result comes back as the kind that this PyMC's ``pm.sample`` returns, or as a DataTree if
        it has groups within groups or variables outside them.

    Examples
    --------
    >>> load(save(result, "marks.nc")).posterior["graph"].shape
    (2, 1000, 10)
    """
    path = Path(path).expanduser()
    if integrity.is_intact(path):
        flat, restore = _read(path, decode_times=False, decode_timedelta=False), layout.restore
        _require_known(flat[ROOT].attrs[VERSION_KEY], path)
    else:
        flat, restore = _read_unsealed(path), _restore_format_1
    facts, version = flat[ROOT].attrs.get(MODES_KEY), flat[ROOT].attrs[VERSION_KEY]
    groups = {name: restore(group) for name, group in flat.items()}
    root = groups.pop(ROOT)
    groups = migrate(groups, version)
    return compat.as_result(groups, root) if facts is None else unpack(groups, json.loads(facts))
