"""Responses by area, with their exposures and covariates."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.account import Account, Line, describe_column
from bgm_models.inputs.codes import code_doubts, find_codes
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.frames import as_frame, is_path, without_blank_lines
from bgm_models.inputs.labels import has_labels, plain_labels, unique_labels
from bgm_models.inputs.questions import Doubts, ask
from bgm_models.inputs.redundancy import doubt_covariance, doubt_totals
from bgm_models.inputs.roles import IDS, TEXT, bookkeeping
from bgm_models.inputs.source import Source
from bgm_models.inputs.tables import as_table
from bgm_models.inputs.totals import without_summaries
from bgm_models.names import Label
from bgm_models.spatial.hidden import Hidden, doubt_gaps, read_hidden
from bgm_models.spatial.map_forms import Map, read_map
from bgm_models.spatial.neighbours import read_neighbours, require_on_map, spelt_like
from custom_steps.spatial.distributions.responses import EXPOSURES, cell_faults
from custom_steps.spatial.kernels.responses import BINOMIAL, NORMAL, POISSON

FAMILIES = {POISSON: "Poisson", BINOMIAL: "binomial", NORMAL: "normal"}
FEWEST_IDS = 10  # fewer counts might all be ids by chance
RATES = 0.05  # of the expected counts; below it, those are more like populations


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
    high: np.ndarray
    """The greatest count of a hidden cell, whose value is its least; NaN for the others."""
    account: Account

    @property
    def observed(self) -> np.ndarray:
        """Which cells tell the model something."""
        return ~np.isnan(self.values) & (self.exposure > 0)


def _with_ids(frame: pd.DataFrame, ids: Collection[Label], from_file: bool) -> pd.DataFrame:
    """Make a first column of distinct ids on the map the index, unless the rows have names."""
    covers_map = len(frame) == len(ids) >= FEWEST_IDS
    if has_labels(frame.index) or frame.shape[1] < 2 or not (from_file or covers_map):
        return frame
    first = plain_labels(frame.iloc[:, 0])
    if len(set(first)) == len(first) and set(map(str, first)) <= set(map(str, ids)):
        return frame.iloc[:, 1:].set_axis(pd.Index(first, name=frame.columns[0]))
    return frame


def _read_by_area(
    given: Any, areas: tuple[Label, ...], rows: int, what: str
) -> tuple[pd.DataFrame, list[Line]]:
    """Return a table's numbers on all areas; it must cover the first ``rows``, which have data."""
    frame = pd.Series(given).to_frame() if np.ndim(given) == 1 else as_frame(given)
    frame = without_blank_lines(_with_ids(frame, areas, True) if is_path(given) else frame)
    frame = frame if len(frame) == rows else without_summaries(frame)
    index = spelt_like(unique_labels(frame.index, f"area of {what}"), areas[:rows])
    by_label = has_labels(frame.index) or set(areas[:rows]) <= set(index) <= set(areas)
    if not (by_label and (isinstance(given, pd.Series | pd.DataFrame | Mapping) or is_path(given))):
        if len(frame) != rows:
            raise InputError(f"{what} has {len(frame)} rows, but the responses have {rows}.")
        index = areas[:rows]
    require_on_map(areas[:rows], index, what)
    if extra := sorted(set(index) - set(areas)):
        raise InputError(f"{what} has the areas {listing(extra)}, which the map lacks. Drop them.")
    columns = {
        name: read_column(frame.iloc[:, j], f"{name} of {what}")
        for j, name in enumerate(unique_labels(frame.columns))
    }
    table = pd.DataFrame({name: x.values for name, x in columns.items()}, list(index))
    lines = [describe_column(name, x, "covariate") for name, x in columns.items()]
    return table.reindex(list(areas)), lines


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
        return _read_by_area(given, areas, rows, what)[0].to_numpy()[:, 0]
    else:
        table = _read_by_area(given, areas, rows, what)[0]
        if is_path(given) and table.shape[1] == 1 and table.columns[0] not in nodes:
            return table.to_numpy()[:, 0]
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


def _read_covariates(
    given: Any, areas: tuple[Label, ...], rows: int
) -> tuple[pd.DataFrame, list[Line]]:
    if given is None:
        return pd.DataFrame(index=list(areas)), []
    table, lines = _read_by_area(given, areas, rows, "covariates")
    for name, column in table.items():
        if lacking := column.index[~np.isfinite(column)].tolist():
            raise InputError(
                f"The covariate {name!r} has no finite value in {listing(lacking)}. Every area on "
                "the map needs one."
            )
        if np.ptp(column.to_numpy()) == 0:
            raise InputError(f"The covariate {name!r} is constant, like the intercept. Drop it.")
    return table, lines


def _with_hidden(data: ArealData, hidden: Hidden) -> ArealData:
    """Put in the hidden counts' limits. An empty cell hides one only where one was expected."""
    low, high = np.full((2, *data.values.shape), np.nan)
    low[: len(hidden.low)], high[: len(hidden.low)] = hidden.low, hidden.high
    counts, marked = data.family != NORMAL, hidden.marked
    if marked and (wrong := ~counts & ~np.isnan(low).all(axis=0)).any():
        raise InputError(
            f"The response {listing(compress(data.nodes, wrong))} is normal, and only counts can "
            "be hidden. Make its marked cells numbers, or missing."
        )
    cells = ~np.isnan(low) & (marked | counts & (data.exposure > 0))
    if hidden.given:  # an area is left out when all its counts are small
        absent = slice(len(hidden.low), None)
        (low[absent], high[absent]), cells[absent] = (
            hidden.given,
            counts & (data.exposure[absent] > 0),
        )
    high = np.where(data.family == BINOMIAL, np.fmin(high, data.exposure), high)
    lines = list(data.account.lines)
    for j in np.flatnonzero(cells.any(axis=0)):
        own = cells[:, j]
        text = f"; {own.sum():,} hidden, within {low[own, j].min():g} to {high[own, j].max():g}"
        missing = lines[j].missing - int(own.sum())
        lines[j] = lines[j]._replace(coding=lines[j].coding + text, missing=missing)
    return replace(
        data,
        values=np.where(cells, low, data.values),
        high=np.where(cells, high, np.nan),
        account=data.account._replace(lines=lines).plus(notes=hidden.notes if cells.any() else []),
    )


def _warn_if_rates(data: ArealData) -> None:
    counts, expected = (np.sum(x, 0, where=data.observed) for x in (data.values, data.exposure))
    if (rates := (data.family == POISSON) & (counts < RATES * expected) & (expected > 200)).any():
        warn(
            f"The counts of {listing(compress(data.nodes, rates), 20)} are under {RATES:.0%} of "
            "expected=, which looks like populations. The estimates are then rates for each "
            "person, and no relative risks, so give area_summary a threshold=. For risks, multiply "
            "the populations by the overall rate."
        )


def _read_responses(y: Any, found: Map, as_given: bool) -> tuple[pd.DataFrame, list[str]]:
    """Return the table under its areas' names, and a note if a column held those."""
    given = without_blank_lines(as_frame(y))
    given = given if as_given else without_summaries(given)
    others = [] if hasattr(y, "sindex") else found.aliases  # which would be its own responses
    for ids in found.labels or range(1, len(given) + 1), *others:
        if (frame := _with_ids(given, ids, is_path(y))) is not given:
            return frame, [f"The column {frame.index.name!r} names the areas."]
    cells = dict(zip(unique_labels(given.columns), (x for _, x in given.items()), strict=True))
    kinds = bookkeeping(given, list(cells), Source.of(given), as_given)
    if has_labels(given.index) or not (named := [x for x in kinds if kinds[x] in (IDS, TEXT)]):
        return given, []
    on_map = {str(label) for labels in (found.labels or (), *others) for label in labels}
    best = max(named, key=lambda name: cells[name].astype(str).isin(on_map).sum())
    frame = given.loc[:, [name != best for name in cells]].set_axis(pd.Index(cells[best]))
    return frame, [f"The column {best!r} names the areas."]


def read_areal(
    y: Any,
    neighbours: Any,
    expected: Any,
    trials: Any,
    sd: Any,
    covariates: Any,
    suppressed: Any = None,
    as_given: bool = False,
) -> ArealData:
    """Check the responses and their companions, and match them all to the map."""
    frame, notes = _read_responses(y, found := read_map(neighbours), as_given)
    hidden, rows = read_hidden(frame, suppressed, as_given), len(frame)
    names = unique_labels(frame.columns)
    table = as_table(
        hidden.shown,
        lambda x: doubt_totals(x.values, x.nodes),
        as_given=as_given,
        censored=list(compress(names, ~np.isnan(hidden.low).all(axis=0))),
        wild_cells=False,
    )
    kept = [name in table.nodes for name in names]
    hidden = hidden._replace(low=hidden.low[:, kept], high=hidden.high[:, kept])
    named, indexed = has_labels(frame.index), isinstance(y, pd.DataFrame)
    labels = unique_labels(frame.index, "area")
    found = found.named_like(labels) if named else found
    areas, borders, of_map = read_neighbours(neighbours, found, labels, named, indexed, as_given)
    values = np.full((len(areas), len(table.nodes)), np.nan)
    values[table.used(np.arange(rows))] = table.values
    given = {POISSON: expected, BINOMIAL: trials, NORMAL: sd}
    family, exposure = _families(given, areas, rows, table.nodes)
    covariates, more_lines = _read_covariates(covariates, areas, rows)
    lines = [
        line._replace(role="response", type=FAMILIES[kind], missing=int(np.isnan(column).sum()))
        for line, kind, column in zip(table.account.lines, family, values.T, strict=True)
    ]
    account = table.account._replace(lines=lines).plus(more_lines, notes + of_map)
    data = ArealData(
        areas, borders, table.nodes, values, family, exposure, covariates, values * np.nan, account
    )
    data = _with_hidden(data, hidden)
    _check_cells(data)
    ask(_doubts(data, hidden, rows), as_given)
    _warn_if_rates(data)
    return data


def _doubts(data: ArealData, hidden: Hidden, rows: int) -> Doubts:
    """Ask about codes and totals among the companions, and about gaps that may hide counts."""
    x, counts = data.covariates, data.family != NORMAL
    names = [f"{name} of {EXPOSURES[k]}" for name, k in zip(data.nodes, data.family, strict=True)]
    names += [f"{name} of covariates" for name in x]
    yield from code_doubts(find_codes(np.c_[data.exposure, x.to_numpy(float)], names))
    if x.shape[1] > 1:
        yield from doubt_covariance(x.cov().to_numpy(), len(x), list(x.columns))
    if not (hidden.given or hidden.marked):
        values = pd.DataFrame(data.values, columns=list(data.nodes)).loc[:, counts]
        yield from doubt_gaps(values, data.exposure[:, counts])
    if hidden.given and (lacking := np.isnan(data.exposure[rows:, counts]).any(axis=1)).any():
        yield InputError(
            f"The areas {listing(compress(data.areas[rows:], lacking))} have no row. If their "
            "counts were hidden, they need their expected counts or trials, or they would count as "
            "missing."
        )
