"""A table of observations, one variable a column.

Reading has four steps. `files` has a library turn a format into cells, and finds the table among
them. `as_table` then decides what each row and column means, and runs the checks that the family
hands it. Whatever is wrong or doubtful goes into one error.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bgm_models.errors import InputError, listing
from bgm_models.inputs import numerals, roles, totals, variables
from bgm_models.inputs.account import Account, describe_column
from bgm_models.inputs.batteries import read_together
from bgm_models.inputs.codes import code_doubts, find_codes
from bgm_models.inputs.columns import (
    Column,
    Manner,
    NominalError,
    is_censored,
    read_coded,
    read_column,
)
from bgm_models.inputs.frames import CHECK_FILE, as_frame
from bgm_models.inputs.labels import MOST_IDS, match, plain_labels, require_few_nodes, unique_labels
from bgm_models.inputs.levels import decimal_of
from bgm_models.inputs.questions import Doubts, ask
from bgm_models.inputs.source import Source, without_attrs
from bgm_models.names import Label

ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Table:
    """Checked observations, with NaN for a missing cell.

    Wholly empty rows tell a model nothing, so ``values`` and ``rows`` leave them out;
    ``empty_rows`` lists the position and label of each.
    """

    values: np.ndarray
    nodes: tuple[Label, ...]
    rows: tuple[Label, ...]
    keys: list[pd.Series]  # what else tells the rows apart: their index, ids and times
    span: slice  # the rows that were given, without those of totals
    as_given: bool
    empty_rows: list[tuple[int, Label]]
    coding: list[tuple[Label, dict[str, float]]]
    alphabetical: list[Label]
    dated: bool  # the rows' labels spell dates
    account: Account
    wild_rows: Sequence[int] = ()  # the places in ``rows`` of those with a cell that was set aside

    def used(self, by_row: np.ndarray) -> np.ndarray:
        """Leave the totals and the wholly empty rows out of an array over all rows."""
        return np.delete(by_row[self.span], [position for position, _ in self.empty_rows], axis=0)

    @property
    def empty_columns(self) -> list[Label]:
        """Those without any value."""
        return [self.nodes[j] for j in np.flatnonzero(np.isnan(self.values).all(axis=0))]

    def without(self, columns: Sequence[Label]) -> "Table":
        """Leave some columns out."""
        kept = [name not in columns for name in self.nodes]
        return replace(
            self,
            values=np.ascontiguousarray(self.values[:, kept]),
            nodes=tuple(name for name in self.nodes if name not in columns),
            coding=[(name, coding) for name, coding in self.coding if name not in columns],
            alphabetical=[name for name in self.alphabetical if name not in columns],
        )

    def facts(self) -> dict[str, Any]:
        """Return the table's fields of a `Description`."""
        facts = {"rows": len(self.rows), "empty_rows": self.empty_rows, "coding": self.coding}
        return facts | {"dated": self.dated, "wild_rows": self.wild_rows}


Check = Callable[[Table], Iterable[InputError]]
"""A family's doubts about a table."""


def as_table(
    data: Any,
    *checks: Check,
    as_given: bool = False,
    ranked: bool = False,
    questionnaire: bool = False,
    censored: Iterable[Label] = (),
    wild_cells: bool = True,
    fewest: int = 2,
) -> Table:
    """Turn a table into numbers, or raise one error for all that is wrong or doubtful in it.

    A ``ranked`` model needs only the order of the values. In a ``questionnaire`` a column may be
    empty, all yes or all no, or a yes/no twin of another. The ``censored`` columns may be constant,
    since their hidden cells say more. A model that withstands ``wild_cells`` takes a lone code.
    One that needs no graph has 1 as its ``fewest`` columns.
    """
    frame = as_frame(data)
    table, refusals = read_variables(frame, as_given, ranked, questionnaire)
    if len(table.nodes) < fewest and not refusals:
        raise InputError(
            f"{'A graph needs at least two columns' if fewest > 1 else 'A column is needed'}, but "
            f"the data have only [{listing(table.nodes)}]."
            + "".join(f" {name!r} holds {kind}." for name, kind in table.account.set_aside),
            *CHECK_FILE,
        )
    if len(table.rows) < 2 and not refusals:
        raise InputError(f"The data need at least two rows with values, not {len(table.rows)}.")
    ask(_doubt_matrix(table.values), as_given)
    coding, ranges = dict(table.coding), np.array(variables.extremes(table.values))
    idle = variables.idle_columns(table.values, ranges, table.nodes, coding, questionnaire)
    idle = {x: y for x, y in idle.items() if x not in set(censored) or y == variables.EMPTY}
    if idle:
        flat = [idle.get(name) == variables.CONSTANT for name in table.nodes]
        refusals.append(variables.idle_refusal(idle, np.isnan(table.values[:, flat]).any()))
    least = 2 if wild_cells and len(table.rows) >= variables.FEWEST_FOR_WILD else 1
    doubts = _doubts(table.without(list(idle)) if idle else table, checks, least, refusals)
    cells = dict(zip(unique_labels(frame.columns), frame.dtypes, strict=True))
    numbers = [x for x, _ in table.account.set_aside if types.is_numeric_dtype(cells[x])]
    ask(doubts, as_given, refusals, numbers)
    return table


def read_variables(
    frame: pd.DataFrame, as_given: bool, ranked: bool, questionnaire: bool = False
) -> tuple[Table, list[InputError]]:
    """Return the columns that could be read, and why the others could not."""
    source, frame, names = Source.of(frame), without_attrs(frame), unique_labels(frame.columns)
    require_few_nodes(len(names), spare=MOST_IDS)  # before any work
    span = slice(0, len(frame)) if as_given else totals.rows_of_data(frame)
    source, frame = totals.noting_totals(source, frame, span), frame.iloc[span]
    cells = dict(zip(names, (x for _, x in frame.items()), strict=True))
    aside = roles.bookkeeping(frame, names, source, as_given)
    wanted = {name: x for name, x in cells.items() if name not in aside}
    require_few_nodes(len(wanted))
    labels = plain_labels(frame.index)
    if not (isinstance(frame.index, pd.RangeIndex) or len(set(labels)) == len(labels)):
        labels = tuple(range(len(labels)))
    columns, refusals = _read_each(
        wanted, Manner(decimal_of(wanted.values()), ranked, as_given), labels
    )
    columns, notes = read_together(wanted, columns, questionnaire)
    values, empty = _stack([column.values for column in columns.values()], len(frame))
    keys = [pd.Series(frame.index.get_level_values(k)) for k in range(frame.index.nlevels)]
    keys += [
        cells[x].rename(x) for x, kind in aside.items() if kind not in (roles.TEXT, roles.TOOL)
    ]
    account = Account.of(source, (describe_column(name, x) for name, x in columns.items()))
    notes += _notes(columns, aside, int(empty.sum()))
    table = Table(
        values=values[~empty] if empty.any() else values,
        nodes=tuple(columns),
        rows=tuple(compress(labels, ~empty)) if empty.any() else labels,
        keys=[(key[~empty] if empty.any() else key).reset_index(drop=True) for key in keys],
        span=span,
        as_given=as_given,
        empty_rows=[(int(i), labels[i]) for i in np.flatnonzero(empty)],
        coding=[(name, x.coding) for name, x in columns.items() if x.coding],
        alphabetical=[name for name, x in columns.items() if x.alphabetical],
        dated=types.is_datetime64_dtype(frame.index) and frame.index.is_unique,
        account=account.plus(notes=notes)._replace(set_aside=list(aside.items())),
    )
    return table, refusals


def _read_each(
    cells: dict[Label, pd.Series], manner: Manner, rows: Sequence[Label]
) -> tuple[dict[Label, Column], list[InputError]]:
    """Return the columns, and one error for each cure that the others need."""
    columns, nominal = {}, dict[Label, list[Any]]()
    by_cure: dict[str, dict[Label, InputError]] = {}
    for name, series in cells.items():
        try:
            column = read_column(series, name, manner)
            _require_finite(column.values[:, None], rows, [name])
            columns[name] = column
        except NominalError as error:
            nominal |= error.levels
        except InputError as error:
            by_cure.setdefault(repr(error.keywords), {})[name] = error
    refusals = []
    for alike in by_cure.values():
        first, *others = alike
        more = [f" The same goes for {listing(others, 100)}."] if others else []
        refusals.append(InputError(*alike[first].args, *more))
    return columns, refusals + ([NominalError.of(nominal)] if nominal else [])


def _notes(columns: dict[Label, Column], aside: dict[Label, str], empty_rows: int) -> list[str]:
    notes = [
        f"Left out, as {kind}: {listing((x for x in aside if aside[x] == kind), 30)}."
        for kind in dict.fromkeys(aside.values())
    ]
    if limited := [name for name, x in columns.items() if is_censored(x.coding)]:
        notes.append(
            f"In {listing(limited, 30)}, cells beyond a limit rank beyond all measured ones."
        )
    return notes + [f"Wholly empty rows left out: {empty_rows:,}."] * bool(empty_rows)


def _doubts(
    table: Table, checks: Sequence[Check], least: int, refusals: list[InputError]
) -> Doubts:
    """Ask about codes, and then run the checks as if those were missing."""
    written = _as_written(table)
    codes = find_codes(written, table.nodes, least)
    yield from code_doubts(codes, columns := dict(zip(table.nodes, written.T, strict=True)))
    if codes:
        coded = np.transpose([np.isin(x, codes.get(name, [])) for name, x in columns.items()])
        table = replace(table, values=np.where(coded, np.nan, table.values))
    for check in checks if len(table.nodes) > 1 and len(table.rows) > 1 else ():
        try:
            yield from check(table)
        except InputError as error:
            refusals.append(error)


def _as_written(table: Table) -> np.ndarray:
    """Put back the numbers that are the levels of ordered categories."""
    written = table.values
    for name, coding in table.coding:
        numbers = {code: numerals.number(level) for level, code in coding.items()}
        if len(numbers) > 2 and None not in numbers.values():
            written = written.copy() if written is table.values else written
            j = table.nodes.index(name)
            written[:, j] = pd.Series(table.values[:, j]).map(numbers)
    return written


def _doubt_matrix(values: np.ndarray) -> Doubts:
    """Point to `Summary` if the rows are those of a covariance matrix, or of one triangle."""
    if not (values.shape[0] == values.shape[1] > 1 and (np.diag(values) > 0).all()):
        return
    known = ~np.isnan(values + values.T)
    mirrored = np.allclose(values[known], values.T[known], rtol=1e-3, atol=0)
    if mirrored and (len(values) > 2 or values[0, 0] == values[1, 1] == 1):
        yield InputError(
            "The table is square and symmetric, like a correlation or covariance matrix, and not "
            "like rows of observations. For such a matrix use bgm.ggm(bgm.Summary(matrix, n)), "
            "where n is the number of rows behind it."
        )


def _stack(columns: list[np.ndarray], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows, and which are empty. In chunks, a long table is copied just once."""
    values, empty = np.empty((rows, len(columns))), np.ones(rows, bool)

    def fill(first: int) -> None:
        some = slice(first, first + ROWS_AT_ONCE)
        chunk = np.array([column[some] for column in columns])
        values[some], empty[some] = chunk.T, np.isnan(chunk).all(axis=0)

    with ThreadPoolExecutor(2) as threads:  # most of the time goes to the first touch of memory
        list(threads.map(fill, range(0, rows if columns else 0, ROWS_AT_ONCE)))
    return values, empty


def columns_like(frame: pd.DataFrame, nodes: Sequence[Label]) -> list[pd.Series]:
    """Return the columns of new rows in the order of an earlier table's."""
    given = unique_labels(frame.columns)
    if isinstance(frame.columns, pd.RangeIndex) and len(given) == len(nodes):
        given = tuple(nodes) if set(given) != set(nodes) else given
    return [frame.iloc[:, at] for at in match(given, nodes, "new_data")]


def read_new_rows(
    frame: pd.DataFrame, nodes: Sequence[Label], coding: dict[Label, dict[str, float]]
) -> np.ndarray:
    """Turn new rows into numbers, as `as_table` did an earlier table."""
    columns = zip(columns_like(frame, nodes), nodes, strict=True)
    values = np.column_stack([read_coded(x, name, coding.get(name)) for x, name in columns])
    if not len(values):
        raise InputError("new_data has no rows. Give at least one.")
    _require_finite(values, plain_labels(frame.index), nodes)
    return values


def _require_finite(values: np.ndarray, rows: Sequence[Label], nodes: Sequence[Label]) -> None:
    if np.isinf(values).any():
        i, j = np.argwhere(np.isinf(values))[0]
        raise InputError(
            f"Column {nodes[j]!r} is infinite in row {rows[i]!r}. Make that cell finite or "
            "missing; a logarithm of zero is the usual cause."
        )
