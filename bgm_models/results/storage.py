"""Saving results, modes and paths as netCDF. The manual's page on storage gives the format."""

import json
import os
import uuid
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import read_destination
from bgm_models.modes.mode import Mode
from bgm_models.modes.packing import pack, unpack
from bgm_models.modes.path import ModePath
from bgm_models.records import read_records
from custom_steps import compat

FORMAT = 1
VERSION_KEY, MODES_KEY, JSON_KEY = "bgm_format", "bgm_modes", "bgm_json_attrs"
COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}
SMALLEST_COMPRESSED = 4096  # bytes; below that the bookkeeping outweighs the gain


def _plain_attrs(attrs: dict[str, Any]) -> dict[str, Any]:
    """Gather the attributes that netCDF cannot hold into one, as JSON."""
    native = str | int | float | np.number | np.ndarray
    other = {k: v for k, v in attrs.items() if isinstance(v, bool) or not isinstance(v, native)}
    try:
        gathered = {JSON_KEY: json.dumps(other)} if other else {}
    except TypeError as error:
        raise InputError(f"An attribute cannot be saved: {error}. Remove it from attrs.") from None
    return {k: v for k, v in attrs.items() if k not in other} | gathered


def _own_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    kept = {k: v for k, v in attrs.items() if k not in (VERSION_KEY, MODES_KEY, JSON_KEY)}
    return kept | json.loads(attrs.get(JSON_KEY, "{}"))


def _version_of(path: Path) -> Any:
    """Return a file's format version, or None if it is not ours or is damaged."""
    try:
        with h5py.File(path) as file:
            return np.ravel(file.attrs[VERSION_KEY])[0]
    except (OSError, KeyError):
        return None


def save(result: Any, path: str | PathLike[str]) -> Path:
    """Write a result, a mode or a path to a compressed netCDF file, which ArviZ opens too.

    The file appears whole or not at all.

    Parameters
    ----------
    result : what ``pm.sample`` returned, a Mode or a ModePath
    path : str or Path
        An earlier saved result there is replaced; any other file is left alone, with an error.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> save(result, "marks.nc").name
    'marks.nc'
    """
    attrs: dict[str, Any] = {}
    if isinstance(result, Mode | ModePath):
        groups, facts = pack(result)
        attrs[MODES_KEY] = json.dumps(facts)
    elif compat.group(result, "posterior") is not None and read_records(result, names.PRIOR_RECORD):
        groups, attrs = compat.groups(result), _plain_attrs(result.attrs)
    else:
        raise InputError(
            "save takes the whole result of a sampler, a Mode or a ModePath, and then a path."
        )
    path = read_destination(path, "a saved result", lambda x: _version_of(x) is not None).resolve()
    datasets = {"/": xr.Dataset(attrs=attrs | {VERSION_KEY: FORMAT})}
    for name, dataset in groups.items():
        datasets[name] = copy = dataset.drop_encoding()
        copy.attrs = _plain_attrs(dataset.attrs)
        for variable in copy.data_vars.values():
            if variable.dtype.kind in "biuf" and variable.nbytes >= SMALLEST_COMPRESSED:
                variable.encoding.update(COMPRESSION)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        xr.DataTree.from_dict(datasets).to_netcdf(draft, engine="h5netcdf")
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def load(path: str | PathLike[str]) -> Any:
    """Read what `save` wrote, into memory. No code is stored in the file, or run from it.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    InferenceData or DataTree, Mode or ModePath
        A result comes back as the kind that this PyMC's ``pm.sample`` returns.

    Examples
    --------
    >>> load(save(result, "marks.nc")).posterior["graph"].shape
    (2, 1000, 10)
    """
    path = Path(path).expanduser()
    path.open("rb").close()  # so that a missing file gets the usual error
    damaged = f"{str(path)!r} is cut short or damaged, or was not written by bgm.save."
    if (version := _version_of(path)) is None:
        raise InputError(
            f"{damaged} Copy or save it again; az.from_netcdf opens ArviZ's own files."
        )
    if version > FORMAT:
        raise InputError(
            f"{str(path)!r} has format {version}, and this bgm-models reads up to {FORMAT}. "
            "Upgrade bgm-models."
        )
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            groups, attrs = compat.groups(tree.load()), dict(tree.attrs)
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise InputError(f"{damaged} Copy or save it again.") from error
    for dataset in groups.values():
        dataset.attrs = _own_attrs(dataset.attrs)
    if MODES_KEY in attrs:
        return unpack(groups, json.loads(attrs[MODES_KEY]))
    return compat.as_result(groups, _own_attrs(attrs))
