"""A group as netCDF can hold it, with a description from which it is restored exactly.

NetCDF holds arrays of numbers and of text. Anything else stands in the file as text, for other
programs to show, and its true values go into the description. So do all attributes, some of which
would otherwise change how a variable is read.
"""

import json
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import PandasIndex

from bgm_models.errors import InputError
from bgm_models.storage.values import from_json, to_json

LAYOUT_KEY = "bgm_layout"
COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}
SMALLEST_COMPRESSED = 4096  # bytes; below that the bookkeeping outweighs the gain
NUMBERS = "?bBhHiIlLqQfd"  # NumPy's codes for the types that netCDF has
# Names to which HDF5, netCDF, xarray or this package gives a meaning.
RESERVED = re.compile(
    r"_.*|[A-Z_]+|bgm_.*|add_offset|bounds|calendar|coordinates|dtype|missing_value|scale_factor"
    r"|units"
)
UNWRITABLE = re.compile("[\0\ud800-\udfff]")


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and not UNWRITABLE.search(value)


def _is_native(cells: Any) -> bool:
    """Say whether netCDF gives an array back as it was."""
    if not isinstance(cells, np.ndarray):
        return False
    if cells.dtype.kind in "OU":
        return cells.size > 0 and all(map(_is_text, cells.flat))
    return cells.dtype.char in NUMBERS


def _shown(attrs: dict[Any, Any]) -> dict[str, Any]:
    """Return the attributes that other programs can be shown as they are."""

    def is_plain(value: Any) -> bool:
        if not isinstance(value, int | float | np.number | np.ndarray):
            return type(value) is str and _is_text(value)
        cells = np.asarray(value)
        return cells.dtype.char in NUMBERS[1:] and cells.ndim <= 1 and 0 < cells.size <= 1000

    names = [x for x in attrs if _is_text(x) and x.isidentifier() and not RESERVED.fullmatch(x)]
    return {name: attrs[name] for name in names if is_plain(attrs[name])}


def _described(value: Any, where: str) -> Any:
    """Return a value as JSON that is known to read back."""
    try:
        from_json(described := to_json(value))
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(
            f"{where} cannot be saved ({error}). Remove it, or convert it to numbers or text."
        ) from None
    return described


def _described_attrs(attrs: dict[Any, Any], owner: str) -> list[Any]:
    return [_described(item, f"The attribute {item[0]!r} of {owner}") for item in attrs.items()]


def _cells(variable: xr.Variable, indexed: bool) -> Any:
    """Return a variable's NumPy array, or its pandas index or array where that says more."""
    cells = variable.to_index() if indexed else variable.data
    if not isinstance(cells, pd.Index | pd.api.extensions.ExtensionArray):
        return variable.to_numpy()
    if isinstance(cells.dtype, np.dtype | pd.StringDtype) and _is_native(np.asarray(cells)):
        return variable.to_numpy()
    return cells


def _stand_in(cells: Any) -> np.ndarray:
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "mM" and np.any(pd.notna(cells)):
        return np.asarray(cells)  # xarray writes these as numbers with a unit
    cells = np.asarray(cells, dtype=object)
    text = [UNWRITABLE.sub("?", str(cell)) for cell in cells.flat]
    return np.array(text, dtype=str).reshape(cells.shape)


def _indexes(dataset: xr.Dataset, group: str) -> tuple[dict[Any, list[Any]], list[Any]]:
    """Return the levels of each MultiIndex, and the indexed coordinates that are no dimension."""
    stacked, others = {}, []
    for index, (first, *_) in dataset.xindexes.group_by_index():
        if not isinstance(index, PandasIndex):
            raise InputError(f"The index of {first!r} in {group} cannot be saved. Drop it.")
        if isinstance(index.index, pd.MultiIndex):
            stacked[index.dim] = list(index.index.names)
        elif first != index.dim:
            others.append(first)
    return stacked, others


def flatten(dataset: xr.Dataset, name: str) -> xr.Dataset:
    """Return what to write for the group of that name, or refuse it."""
    group = f"the group {name!r}"
    stacked, indexed = _indexes(dataset, group)
    coords = [label for label in dataset.coords if label not in stacked]
    for label in (*dataset.variables, *dataset.dims):
        if not (_is_text(label) and str(label).strip(".") and "/" not in str(label)):
            raise InputError(f"The name {label!r} in {group} cannot be saved. Rename it.")
    written, variables, attrs = {}, {}, {}
    for label, variable in dataset.variables.items():
        where = f"{label!r} in {group}"
        attrs[label] = _described_attrs(variable.attrs, where)
        if label in stacked:  # its tuples follow from its levels
            continue
        cells = _cells(variable, label in dataset.xindexes)
        if _is_native(cells):
            variables[label] = {"dtype": cells.dtype.str}
        else:
            variables[label], cells = {"cells": _described(cells, where)}, _stand_in(cells)
        large = cells.dtype.char in NUMBERS and cells.nbytes >= SMALLEST_COMPRESSED
        encoding = COMPRESSION if large else None
        written[label] = xr.Variable(variable.dims, cells, _shown(variable.attrs), encoding)
    layout = {
        "attrs": _described_attrs(dataset.attrs, group),
        "variables": variables,
        "variable_attrs": attrs,
        "coords": coords,
        "stacked": stacked,
        "indexed": indexed,
    }
    flat = xr.Dataset(written, attrs=_shown(dataset.attrs) | {LAYOUT_KEY: json.dumps(layout)})
    return flat.set_coords([x for x in coords if " " not in str(x)])  # netCDF splits there


def restore(flat: xr.Dataset) -> xr.Dataset:
    """Invert `flatten`."""
    layout, variables = json.loads(flat.attrs[LAYOUT_KEY]), {}
    for label, facts in layout["variables"].items():
        written = flat.variables[label]
        if "cells" in facts:
            cells = from_json(facts["cells"])
        else:
            cells = written.to_numpy().astype(facts["dtype"], copy=False)
        variables[label] = (written.dims, cells)
    coords = {label: variables.pop(label) for label in layout["coords"]}
    dataset = xr.Dataset(variables, coords, dict(map(from_json, layout["attrs"])))
    for dim, levels in layout["stacked"].items():
        index = pd.MultiIndex.from_arrays([coords[level][1] for level in levels], names=levels)
        stacked = xr.Coordinates.from_pandas_multiindex(index, dim)
        dataset = dataset.drop_vars(levels).assign_coords(stacked)
    for label in layout["indexed"]:
        dataset = dataset.set_xindex(label)
    for label, attrs in layout["variable_attrs"].items():
        dataset.variables[label].attrs = dict(map(from_json, attrs))
    return dataset
