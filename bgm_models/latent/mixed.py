"""A table of binary, ordinal and continuous columns, as level numbers and values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bgm_models.errors import InputError, listing
from bgm_models.inputs.account import Account
from bgm_models.inputs.durations import FEWEST_POSITIVE, Knots, looks_like_duration
from bgm_models.inputs.labels import MOST_LATENT_NODES, require_few_nodes, unique_labels
from bgm_models.inputs.measures import SCORES, Variable
from bgm_models.inputs.tables import Table
from bgm_models.inputs.variables import lowest_answer
from bgm_models.inputs.wild import without_wild_cells
from bgm_models.names import Label

KINDS = ("binary", "ordinal", "continuous", "duration")
MOST_LEVELS = 7  # whole numbers with more distinct values are taken as continuous


@dataclass(frozen=True)
class MixedTable:
    """A table, and its cells as a latent Gaussian model takes them."""

    table: Table
    variables: list[Variable]
    codes: np.ndarray

    def facts(self) -> dict[str, Any]:
        """Return what a result should remember."""
        return self.table.facts() | {"variables": self.variables}

    def without_wild_cells(self, most: int | None = None) -> "MixedTable":
        """Make the wild cells missing, in the columns that are taken as normal as they stand."""
        plain = [v.is_plain for v in self.variables]
        table = without_wild_cells(self.table, np.where(plain, self.codes, np.nan), most)
        codes = np.where(np.isnan(table.values), np.nan, self.codes)
        return MixedTable(table, self.variables, codes)

    def account(self) -> Account:
        """Return the table's account, with each column's kind in this model."""
        variables, lines = {v.name: v for v in self.variables}, []
        for line in self.table.account.lines:
            if (v := variables.get(line.column)) is None:
                lines.append(line._replace(role="left out"))
            elif v.kind == "binary" and not v.coding:
                coding = "{:g} = no, {:g} = yes".format(*v.levels)
                lines.append(line._replace(type=v.kind, coding=coding))
            else:
                lines.append(line._replace(type="normal scores" if v.quantiles else v.kind))
        return self.table.account._replace(lines=lines)


def floors_of(variables: Sequence[Variable]) -> np.ndarray:
    """Return the latent value below which each duration is 0, and -inf for the other columns."""
    return np.array([v.knots.floor if v.knots else -np.inf for v in variables])


def by_column(given: Any, nodes: tuple[Label, ...], what: str) -> dict[Label, Any]:
    """Read a dict that says something of some columns."""
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(f"{what} must be a dict from column to value, not {given!r}.")
    given = {} if given is None else dict(given)
    labels = unique_labels(given) if isinstance(nodes[0], int) else unique_labels(map(str, given))
    if unknown := [label for label in labels if label not in nodes]:
        raise InputError(
            f"{what} names {listing(unknown)}, which the data lack. Remove or correct it."
        )
    return dict(zip(labels, given.values(), strict=True))


def _levels(name: Label, values: np.ndarray, coding: Any, kind: str | None, no: int) -> list[float]:
    """``no`` is the code of that answer in the table, for a column that has just one."""
    seen = set(values[~np.isnan(values)].tolist()) | set((coding or {}).values())
    for answers in ({0.0, 1.0} if coding else {no + 0.0, no + 1.0}, {0.0, 1.0}):
        if seen < answers:
            seen = answers
    few = len(seen) <= MOST_LEVELS and all(value.is_integer() for value in seen)
    if kind not in (*KINDS, None):
        raise InputError(f"The kind of {name!r} must be one of {listing(KINDS)}, not {kind!r}.")
    if kind == "binary" and len(seen) > 2:
        raise InputError(
            f"Column {name!r} is to be binary, but takes {listing(sorted(seen))}. Make any code "
            "for an unknown answer missing."
        )
    discrete = kind in KINDS[:2] if kind else bool(few or coding or len(seen) == 2)
    if not discrete and (len(observed := values[~np.isnan(values)]) < 3 or np.ptp(observed) == 0):
        raise InputError(f"The continuous column {name!r} needs three values that vary. Drop it.")
    return sorted(seen) if discrete else []


def _quantiles(name: Label, distribution: Any) -> list[float]:
    usable = callable(getattr(distribution, "ppf", None)) and not callable(distribution)
    quantiles = np.asarray(distribution.ppf(special.ndtr(SCORES)) if usable else [np.nan] * 2)
    if not (np.isfinite(quantiles).all() and (np.diff(quantiles) > 0).all()):
        raise InputError(
            f"The distribution of {name!r} must be continuous and have its parameters, like "
            "scipy.stats.lognorm(0.5, scale=20)."
        )
    return quantiles.tolist()


def _knots(name: Label, values: np.ndarray) -> Knots:
    if np.nanmin(values) < 0 or np.sum(values > 0) < FEWEST_POSITIVE:
        raise InputError(
            f"The duration {name!r} needs {FEWEST_POSITIVE} values above 0, and none below. Make "
            "any code for an unknown answer missing, or drop the column."
        )
    return Knots.of(values)


def read_mixed(
    table: Table, kinds: Any, distributions: Any, *, find_durations: bool = False
) -> MixedTable:
    """Decide each column's kind, and apply any known distributions."""
    require_few_nodes(len(table.nodes), MOST_LATENT_NODES)
    known, codings = by_column(distributions, table.nodes, "distributions"), dict(table.coding)
    kinds = dict.fromkeys(known, "continuous") | by_column(kinds, table.nodes, "kinds")
    variables, no = [], lowest_answer(table.values[:, [x not in codings for x in table.nodes]])
    for name, values in zip(table.nodes, table.values.T, strict=True):
        coding = codings.get(name)
        variable = Variable(name, _levels(name, values, coding, kinds.get(name), no), coding)
        if name in known and variable.levels:
            raise InputError(f"Column {name!r} is {variable.kind}, so it takes no distribution.")
        if name in known:
            variable = replace(variable, quantiles=_quantiles(name, known[name]))
        elif kinds.get(name) == "duration" or (
            find_durations
            and name not in kinds
            and not variable.levels
            and looks_like_duration(values)
        ):
            variable = replace(variable, knots=_knots(name, values))
        variables.append(variable)
    codes = [v.encode(values) for v, values in zip(variables, table.values.T, strict=True)]
    return MixedTable(table, variables, np.column_stack(codes))


def read_asked(table: Table, unasked: list[Label], kinds: Any, distributions: Any) -> MixedTable:
    """Read a mixture's columns but the ``unasked`` ones, and find the durations among them."""
    given = by_column(kinds, table.nodes, "kinds")
    known = by_column(distributions, table.nodes, "distributions")
    if len((table := table.without(unasked)).nodes) < 2:
        raise InputError(f"A graph needs two columns with answers, not [{listing(table.nodes)}].")
    kept = ({name: x[name] for name in table.nodes if name in x} for x in (given, known))
    return read_mixed(table, *kept, find_durations=True)
