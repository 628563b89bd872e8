"""Responses by area, with their exposures and covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.frames import as_frame, without_blank_lines
from bgm_models.inputs.labels import has_labels, plain_labels, unique_labels
from bgm_models.inputs.redundancy import warn_if_collinear, warn_if_collinear_rows
from bgm_models.inputs.tables import as_table
from bgm_models.names import Label
from bgm_models.spatial.neighbours import read_neighbours, require_on_map
from custom_steps.spatial.distributions.responses import EXPOSURES, cell_faults
from custom_steps.spatial.kernels.responses import BINOMIAL, NORMAL, POISSON


@dataclass(frozen=True)
class ArealData:
    """Tables over all the map's areas, with NaN for what is unknown."""

    areas: tuple[Label, ...]
    borders: np.ndarray
    nodes: tuple[Label, ...]
    values: np.ndarray
    family: np.ndarray
    exposure: np.ndarray
    covariates: pd.DataFrame

    @property
    def observed(self) -> np.ndarray:
        """Which cells tell the model something."""
        return ~np.isnan(self.values) & (self.exposure > 0)


def _by_area(given: Any, areas: tuple[Label, ...], rows: int, what: str) -> pd.DataFrame:
    """Return a table's numbers on all areas; it must cover the first ``rows``, which have data."""
    frame = pd.Series(given).to_frame() if np.ndim(given) == 1 else as_frame(given)
    frame = without_blank_lines(frame)
    index = unique_labels(frame.index, f"area of {what}")
    by_label = has_labels(frame.index) or set(areas[:rows]) <= set(index) <= set(areas)
    if not (by_label and isinstance(given, pd.Series | pd.DataFrame | Mapping)):
        if len(frame) != rows:
            raise InputError(f"{what} has {len(frame)} rows, but the responses have {rows}.")
        index = areas[:rows]
    require_on_map(areas[:rows], index, what)
    if extra := sorted(set(index) - set(areas)):
        raise InputError(f"{what} has the areas {listing(extra)}, which the map lacks. Drop them.")
    columns = enumerate(unique_labels(frame.columns))
    numbers = {
        name: read_column(frame.iloc[:, j], f"{name} of {what}").values for j, name in columns
    }
    return pd.DataFrame(numbers, list(index)).reindex(list(areas))


def _exposure_table(
    given: Any, areas: tuple[Label, ...], rows: int, nodes: tuple[Label, ...], what: str
) -> pd.DataFrame | np.ndarray:
    """Return the columns that an argument names, or one column for the responses left over."""
    if isinstance(given, Real):
        return np.full(len(areas), float(given))
    if isinstance(given, pd.Series) and set(plain_labels(given.index)) <= set(nodes):
        given = dict(given) if len(given) != rows else given
    if isinstance(given, Mapping):
        columns = (_exposure_table(x, areas, rows, (), what) for x in given.values())
        table = pd.DataFrame(dict(zip(plain_labels(given), columns, strict=True)))
    elif np.ndim(given) == 1:
        return _by_area(given, areas, rows, what).to_numpy()[:, 0]
    else:
        table = _by_area(given, areas, rows, what)
        if list(table.columns) == list(range(len(nodes))) and set(table.columns) != set(nodes):
            table.columns = pd.Index(nodes)
    if unknown := [name for name in table.columns if name not in nodes]:
        raise InputError(
            f"{what} has the columns {listing(unknown)}, but the responses are {listing(nodes)}. "
            "Give its columns the responses' names."
        )
    return table


def _families(
    given: dict[int, Any], areas: tuple[Label, ...], rows: int, nodes: tuple[Label, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each response's family, and the table of exposures."""
    tables = {
        k: _exposure_table(x, areas, rows, nodes, EXPOSURES[k])
        for k, x in given.items()
        if x is not None
    }
    family, exposure = np.empty(len(nodes), np.int64), np.empty((len(areas), len(nodes)))
    for j, name in enumerate(nodes):
        kinds = [k for k, x in tables.items() if isinstance(x, pd.DataFrame) and name in x]
        kinds = kinds or [k for k, x in tables.items() if isinstance(x, np.ndarray)]
        if len(kinds) != 1:
            found = " and ".join(EXPOSURES[kind] for kind in kinds) or "none"
            raise InputError(
                f"The response {name!r} needs a column in exactly one of expected= (Poisson), "
                f"trials= (binomial) and sd= (normal), but has one in {found}."
            )
        family[j], table = kinds[0], tables[kinds[0]]
        exposure[:, j] = table[name] if isinstance(table, pd.DataFrame) else table
    return family, exposure


def _check_cells(data: ArealData) -> None:
    y, size, family = data.values, data.exposure, data.family
    for fault, where in cell_faults(y, size, family).items():
        if where.any():
            i, j = np.argwhere(where)[0]
            what = EXPOSURES[family[j]]
            raise InputError(
                f"Area {data.areas[i]!r} has {y[i, j]:g} for {data.nodes[j]!r}, with "
                f"{what}={size[i, j]:g}, but {fault.format(what)}. Correct it, or make it missing."
            )


def _read_covariates(given: Any, areas: tuple[Label, ...], rows: int) -> pd.DataFrame:
    if given is None:
        return pd.DataFrame(index=list(areas))
    table = _by_area(given, areas, rows, "covariates")
    for name, column in table.items():
        if lacking := column.index[~np.isfinite(column)].tolist():
            raise InputError(
                f"The covariate {name!r} has no finite value in {listing(lacking)}. Every area on "
                "the map needs one."
            )
        if np.ptp(column.to_numpy()) == 0:
            raise InputError(f"The covariate {name!r} is constant, like the intercept. Drop it.")
    warn_if_collinear(table.cov().to_numpy(), len(table), list(table.columns))
    return table


def read_areal(
    y: Any, neighbours: Any, expected: Any, trials: Any, sd: Any, covariates: Any
) -> ArealData:
    """Check the responses and their companions, and match them all to the map."""
    frame = without_blank_lines(as_frame(y))
    table, rows = as_table(frame), len(frame)
    warn_if_collinear_rows(table.values, table.nodes)
    named, indexed = has_labels(frame.index), isinstance(y, pd.DataFrame)
    areas, borders = read_neighbours(neighbours, unique_labels(frame.index, "area"), named, indexed)
    values = np.full((len(areas), len(table.nodes)), np.nan)
    values[table.used(np.arange(rows))] = table.values
    given = {POISSON: expected, BINOMIAL: trials, NORMAL: sd}
    family, exposure = _families(given, areas, rows, table.nodes)
    covariates = _read_covariates(covariates, areas, rows)
    data = ArealData(areas, borders, table.nodes, values, family, exposure, covariates)
    _check_cells(data)
    return data
