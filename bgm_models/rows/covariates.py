"""Covariates, whose effects are taken out of every column before the graph."""

from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
from pandas.api import types

from bgm_models import names
from bgm_models.description import Covariates
from bgm_models.errors import InputError, listing
from bgm_models.inputs import numerals, roles, words
from bgm_models.inputs.account import Line, describe_column
from bgm_models.inputs.codes import code_doubts, find_codes
from bgm_models.inputs.columns import Column, read_coded, read_column
from bgm_models.inputs.frames import as_frame, is_path
from bgm_models.inputs.labels import match, plain_labels, unique_labels
from bgm_models.inputs.levels import Levels, as_floats, holds_numbers
from bgm_models.inputs.questions import Doubts
from bgm_models.inputs.samples import doubt_sample
from bgm_models.inputs.tables import Table
from bgm_models.names import Label
from custom_steps.gaussian.regression import by_known_rows, unknown_coefficients

NO_RESIDUAL = 1e-10  # of a column's variance


class Covariate(NamedTuple):
    """How one is read: as a number, or as an indicator of each level but the first."""

    name: Label
    coding: dict[str, float] | None
    """The number of each level, if it has levels."""

    @property
    def labels(self) -> list[str]:
        """Those of its slopes."""
        if self.coding is None:
            return [str(self.name)]
        levels = {code: level for level, code in reversed(self.coding.items())}
        return [f"{self.name}[{levels[code]}]" for code in sorted(levels)[1:]]

    def expand(self, values: np.ndarray) -> np.ndarray:
        """Return its columns of the design."""
        if self.coding is None:
            return values[:, None]
        return 1.0 * (values[:, None] == sorted(set(self.coding.values()))[1:])


class Design(NamedTuple):
    """The covariates of a table's rows, centred."""

    covariates: list[Covariate]
    centre: np.ndarray
    values: np.ndarray
    lines: list[Line]

    @property
    def labels(self) -> list[str]:
        """Those of the slopes."""
        return [label for covariate in self.covariates for label in covariate.labels]

    def add_to_model(self) -> Any:
        """Add the values to the model in context, if there are any, and return them."""
        if not self.covariates:
            return self.values
        pm.modelcontext(None).add_coord(names.COVARIATE, self.labels)
        return pm.Data(names.COVARIATES, self.values, dims=(names.ROW, names.COVARIATE))

    def described(self) -> Covariates | None:
        """Return what a result should remember."""
        return Covariates(self.covariates, self.centre.tolist()) if self.covariates else None


def _is_name(value: Any) -> bool:
    return isinstance(value, str | int | np.integer)


def _take(frame: pd.DataFrame, wanted: list[Any], what: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table without some columns, and those. A level of the index counts as one."""
    columns, taken = list(map(str, unique_labels(frame.columns))), {}
    for name in wanted:
        if (text := str(name).strip()) in columns:
            taken[name] = frame.iloc[:, columns.index(text)].array
        elif name in frame.index.names:
            taken[name] = frame.index.get_level_values(name).array
        else:
            raise InputError(
                f"{what} lacks the covariate {name!r}, and has {listing(columns, 20)}. Give it as "
                "a column, with a value for each row."
            )
    kept = [name not in {str(x).strip() for x in wanted} for name in columns]
    return frame.loc[:, kept], pd.DataFrame(taken, frame.index)


def split_covariates(
    frame: pd.DataFrame, covariates: Any, labelled: bool
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the variables, and the covariates in their rows' order, by label if ``labelled``."""
    if covariates is None or (isinstance(covariates, list | tuple) and not covariates):
        return frame, None
    known = [*map(str, frame.columns), *frame.index.names]
    if _is_name(covariates) and (covariates in known or not Path(str(covariates)).is_file()):
        covariates = [covariates]
    listed = isinstance(covariates, list | tuple | pd.Index) and all(map(_is_name, covariates))
    if listed and (len(covariates) != len(frame) or {*map(str, covariates)} <= {*known}):
        return _take(frame, list(covariates), "The data")
    one = not isinstance(covariates, dict) and np.ndim(covariates) == 1
    given = (
        pd.Series(covariates).to_frame(getattr(covariates, "name", None) or "x") if one else None
    )
    given = as_frame(covariates) if given is None else given
    by_label = isinstance(covariates, pd.Series | pd.DataFrame) and labelled
    if (by_label or is_path(covariates)) and not given.index.equals(frame.index):
        labels, wanted = (unique_labels(x.index, "row name") for x in (given, frame))
        given = given.iloc[match(labels, wanted, "covariates")]
    if len(given) != len(frame):
        raise InputError(f"covariates has {len(given)} rows, but the data have {len(frame)}.")
    named = [name for name in given if isinstance(name, str)]
    if both := [name for name in named if name in frame.columns]:
        raise InputError(
            f"{listing(both)} is both a variable and a covariate. Give covariates= just the names, "
            "or drop it from the data."
        )
    return frame, given.set_axis(frame.index)


def _read(cells: pd.Series, name: Label) -> Column:
    """Read numbers, or any words or categories; those count as levels without an order."""
    if (
        holds_numbers(cells)
        and not cells.is_unique
        and roles.names_subjects(as_floats(cells), name)
    ):
        cells = cells.astype("category")
    categories = isinstance(cells.dtype, pd.CategoricalDtype)
    if not (categories or types.is_object_dtype(cells) or types.is_string_dtype(cells)):
        return read_column(cells, name)
    found = Levels.of(cells)
    present = set(found.text) - words.non_answers(set(found.text))
    numbers = sum(numerals.is_number(x) and not numerals.LEADING_ZERO.fullmatch(x) for x in present)
    plain = not categories and (len(present) < 3 or 2 * numbers > len(present))
    if plain or words.known_order(present):
        return read_column(cells, name)
    order = [words.normalise(x) for x in cells.cat.categories] if categories else sorted(present)
    coding = {x: float(at) for at, x in enumerate(x for x in dict.fromkeys(order) if x in present)}
    return Column(found.coded(coding), coding)


def _require_values(values: np.ndarray, name: Label, rows: Any) -> None:
    if (lacking := ~np.isfinite(values)).any():
        raise InputError(
            f"The covariate {name!r} has no value in {lacking.sum():,} rows "
            f"({listing(plain_labels(pd.Index(rows)[lacking]), 3)}). Fill those in, give them a "
            f"level of their own, or drop them with data.dropna(subset=[{name!r}])."
        )


def read_design(given: pd.DataFrame | None, table: Table) -> Design:
    """Turn covariates into numbers, and refuse those that the rows cannot tell apart."""
    covariates, parts, lines = [], [np.empty((len(table.rows), 0))], []
    cells = pd.DataFrame() if given is None else given.iloc[table.used(np.arange(len(given)))]
    for name, (_, series) in zip(unique_labels(cells.columns), cells.items(), strict=True):
        column = _read(series, name)
        _require_values(column.values, name, table.rows)
        if np.ptp(column.values) == 0:
            raise InputError(f"The covariate {name!r} is constant, like the mean. Drop it.")
        covariates.append(covariate := Covariate(name, column.coding))
        parts.append(covariate.expand(column.values))
        lines.append(_describe(name, column))
    values = np.hstack(parts)
    design = Design(covariates, values.mean(axis=0), values - values.mean(axis=0), lines)
    if covariates:
        require_identified(design)
    return design


def doubt_rows(
    given: pd.DataFrame | None, table: Table, member: np.ndarray | None, clustered: bool
) -> Doubts:
    """Ask about codes among the covariates, and about rows that are no sample given all else."""
    design = read_design(given, table)
    x = pd.DataFrame(design.values + design.centre, columns=design.labels)
    plain = [covariate.name for covariate in design.covariates if covariate.coding is None]
    yield from code_doubts(find_codes(x[list(map(str, plain))].to_numpy().round(8), plain))
    if member is not None:
        x = pd.concat([x, pd.get_dummies(member, "group", drop_first=True, dtype=float)], axis=1)
    yield from doubt_sample(table, x, clustered)


def _describe(name: Label, column: Column) -> Line:
    if len(set((column.coding or {}).values())) > 2:
        first, *others = list(column.coding or {})
        return Line(name, "covariate", "categories", f"{listing(others)} against {first!r}", 0)
    line = describe_column(name, column, "covariate")
    return line._replace(type="numbers") if line.type == "ordinal" else line


def require_identified(design: Design, counted: Any = slice(None), place: str = "") -> None:
    """Refuse covariates whose effects some rows cannot tell apart."""
    values = design.values[counted]
    rows, size = values.shape
    if rows < size + 3:
        raise InputError(
            f"The covariates take {size:,} slopes, and there are only {rows:,} rows{place}. Drop "
            "any that names the rows, or merge its levels."
        )
    if (flat := np.ptp(values, axis=0) == 0).any():
        raise InputError(
            f"The covariate {design.labels[flat.argmax()]!r} does not vary{place}, so its effect "
            "there is unknown. Drop it, or merge its levels."
        )
    values = values - values.mean(axis=0)
    triangle = np.linalg.qr(values / np.linalg.norm(values, axis=0), mode="r")
    if (implied := np.abs(np.diag(triangle)) < 1e-6).any():
        raise InputError(
            f"The covariate {design.labels[implied.argmax()]!r} follows from those before it"
            f"{place}, so their effects cannot be told apart. Drop one."
        )


def least_squares(values: np.ndarray, covariates: np.ndarray, weights: Any = 1) -> tuple[Any, Any]:
    """Return each column's intercept and slopes from its observed cells, and its residuals."""
    root = np.sqrt(np.full(len(values), weights))[:, None]
    x, origin = np.c_[np.ones(len(values)), covariates], np.nanmean(values, axis=0)
    x /= (size := np.linalg.norm(x, axis=0))
    fitted = np.empty((x.shape[1], values.shape[1]))
    for seen, alike in by_known_rows(values):
        y = (values - origin)[np.ix_(seen, alike)]
        fitted[:, alike] = np.linalg.lstsq(x[seen] * root[seen], y * root[seen])[0]
    residuals, fitted = values - origin - x @ fitted, fitted / size[:, None]
    fitted[0] += origin
    return fitted, residuals


def regress(table: Table, values: np.ndarray, design: Design, weights: Any = 1) -> tuple[Any, Any]:
    """Return the `least_squares` of a table's values, or refuse a column without residuals."""
    fitted, residuals = least_squares(values, design.values, weights)
    if (flat := np.nanvar(residuals, axis=0) < NO_RESIDUAL * np.nanvar(values, axis=0)).any():
        raise InputError(
            f"The covariates explain all of {listing(compress(table.nodes, flat))}, which leaves "
            "nothing for the graph. Drop the column, or the covariate."
        )
    return fitted, residuals


def require_known_slopes(table: Table, design: Design, counted: np.ndarray, place: str) -> None:
    """Refuse a column whose values in some rows leave a slope open, since its prior is flat."""
    if design.covariates:
        require_identified(design, counted, place)
    x = np.c_[np.ones(len(counted)), design.values][counted]
    if (lacking := unknown_coefficients(table.values[counted], x)).any():
        where = "at some level of the covariates" if design.covariates else "that has any weight"
        raise InputError(
            f"Column {listing(compress(table.nodes, lacking))} has no value {where}{place}, so its "
            "mean there is unknown. Drop the column, or merge the level."
        )


def read_new_design(
    frame: pd.DataFrame, fitted: Covariates | None
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return new rows without their covariates, and those as the fitted ones were read."""
    recorded, centre = fitted or Covariates([])
    covariates, parts = [Covariate(*x) for x in recorded], [np.empty((len(frame), 0))]
    if covariates:
        frame, given = _take(frame, [x.name for x in covariates], "new_data")
    for covariate in covariates:
        values = read_coded(given[covariate.name], *covariate)
        _require_values(values, covariate.name, frame.index)
        parts.append(covariate.expand(values))
    return frame, np.hstack(parts) - centre
