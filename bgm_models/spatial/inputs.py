"""Responses by area, with their exposures and covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.account import Account, Line
from bgm_models.inputs.codes import code_doubts, find_codes
from bgm_models.inputs.frames import is_path
from bgm_models.inputs.labels import plain_labels, unique_labels
from bgm_models.inputs.questions import Doubts, ask
from bgm_models.inputs.redundancy import doubt_covariance, doubt_totals
from bgm_models.inputs.tables import as_table
from bgm_models.names import Label
from bgm_models.spatial.hidden import Hidden, doubt_gaps, read_hidden
from bgm_models.spatial.map_forms import read_map
from bgm_models.spatial.periods import Periods
from bgm_models.spatial.rows import ByPeriod, Rows, read_rows, take_columns
from custom_steps.spatial.distributions.responses import EXPOSURES, cell_faults
from custom_steps.spatial.kernels.responses import BINOMIAL, NORMAL, POISSON

FAMILIES = {POISSON: "Poisson", BINOMIAL: "binomial", NORMAL: "normal"}
RATES = 0.05  # of the expected counts; below it, those are more like populations


@dataclass(frozen=True)
class ArealData:
    """Tables with a row for each area on the map, or each area's period; NaN is unknown."""

    rows: Rows
    nodes: tuple[Label, ...]
    values: np.ndarray
    family: np.ndarray
    exposure: np.ndarray
    covariates: pd.DataFrame
    high: np.ndarray
    """The greatest count of a hidden cell, whose value is its least; NaN for the others."""
    account: Account

    @property
    def areas(self) -> tuple[Label, ...]:
        """All those on the map."""
        return self.rows.map.areas

    @property
    def borders(self) -> np.ndarray:
        """Each once, by the areas' positions."""
        return self.rows.map.borders

    @property
    def periods(self) -> Periods | None:
        """If there are several."""
        return self.rows.periods if isinstance(self.rows, ByPeriod) else None

    @property
    def observed(self) -> np.ndarray:
        """Which cells tell the model something."""
        return ~np.isnan(self.values) & (self.exposure > 0)


def _exposure_table(
    given: Any, rows: Rows, nodes: tuple[Label, ...], what: str
) -> pd.DataFrame | np.ndarray:
    """Return the columns that an argument names, or one column for the responses left over."""
    if isinstance(given, Real):
        return np.full(len(rows.index), float(given))
    if isinstance(given, pd.Series) and set(plain_labels(given.index)) <= set(nodes):
        given = dict(given) if len(given) != len(rows.places) else given
    if isinstance(given, Mapping):
        columns = (_exposure_table(x, rows, (), what) for x in given.values())
        table = pd.DataFrame(dict(zip(plain_labels(given), columns, strict=True)))
    elif np.ndim(given) == 1:
        return rows.read(given, what)[0].to_numpy()[:, 0]
    else:
        table = rows.read(given, what)[0]
        unnamed = is_path(given) or len(nodes) < 2 or isinstance(rows, ByPeriod)
        if unnamed and table.shape[1] == 1 and table.columns[0] not in nodes:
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
    given: dict[int, Any], rows: Rows, nodes: tuple[Label, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return each response's family, and the table of exposures."""
    tables = {
        k: _exposure_table(x, rows, nodes, EXPOSURES[k]) for k, x in given.items() if x is not None
    }
    family, exposure = np.empty(len(nodes), np.int64), np.empty((len(rows.index), len(nodes)))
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
                f"Area {data.rows.index.tolist()[i]!r} has {y[i, j]:g} for {data.nodes[j]!r}, with "
                f"{what}={size[i, j]:g}, but {fault.format(what)}. Correct it, or make it missing."
            )


def _read_covariates(given: Any, rows: Rows) -> tuple[pd.DataFrame, list[Line]]:
    if given is None:
        return pd.DataFrame(index=rows.index), []
    table, lines = rows.read(given, "covariates")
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
    low[data.rows.places], high[data.rows.places] = hidden.low, hidden.high
    counts, marked = data.family != NORMAL, hidden.marked
    if marked and (wrong := ~counts & ~np.isnan(low).all(axis=0)).any():
        raise InputError(
            f"The response {listing(compress(data.nodes, wrong))} is normal, and only counts can "
            "be hidden. Make its marked cells numbers, or missing."
        )
    cells = ~np.isnan(low) & (marked | counts & (data.exposure > 0))
    if hidden.given:  # an area is left out when all its counts are small
        absent = data.rows.absent
        (low[absent], high[absent]) = hidden.given
        cells[absent] = counts & (data.exposure[absent] > 0)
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


def read_areal(
    y: Any,
    neighbours: Any,
    expected: Any,
    trials: Any,
    sd: Any,
    covariates: Any,
    suppressed: Any = None,
    as_given: bool = False,
    time: Any = None,
) -> ArealData:
    """Check the responses and their companions, and match them all to the map."""
    frame, rows = read_rows(y, neighbours, read_map(neighbours), time, covariates is None, as_given)
    frame, own, notes = take_columns(
        frame, expected=expected, trials=trials, sd=sd, covariates=covariates
    )
    hidden = read_hidden(frame, suppressed, as_given)
    names = unique_labels(frame.columns)
    table = as_table(
        hidden.shown,
        lambda x: doubt_totals(x.values, x.nodes),
        as_given=as_given,
        censored=list(compress(names, ~np.isnan(hidden.low).all(axis=0))),
        wild_cells=False,
        fewest=1,
    )
    kept = [name in table.nodes for name in names]
    hidden = hidden._replace(low=hidden.low[:, kept], high=hidden.high[:, kept])
    values = np.full((len(rows.index), len(table.nodes)), np.nan)
    values[table.used(rows.places)] = table.values
    family, exposure = _families({k: own[x] for k, x in EXPOSURES.items()}, rows, table.nodes)
    covariates, more_lines = _read_covariates(own["covariates"], rows)
    lines = [
        line._replace(role="response", type=FAMILIES[kind], missing=int(np.isnan(column).sum()))
        for line, kind, column in zip(table.account.lines, family, values.T, strict=True)
    ]
    account = table.account._replace(lines=lines).plus(more_lines, notes + rows.map.notes)
    data = ArealData(
        rows, table.nodes, values, family, exposure, covariates, values * np.nan, account
    )
    data = _with_hidden(data, hidden)
    _check_cells(data)
    ask(_doubts(data, hidden), as_given)
    _warn_if_rates(data)
    return data


def _doubts(data: ArealData, hidden: Hidden) -> Doubts:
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
    absent = data.rows.absent
    if hidden.given and (lacking := np.isnan(data.exposure[absent][:, counts]).any(axis=1)).any():
        yield InputError(
            f"The areas {listing(data.rows.index[absent[lacking]].tolist())} have no row. If their "
            "counts were hidden, they need their expected counts or trials, or they would count as "
            "missing."
        )
