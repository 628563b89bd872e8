"""A table whose rows belong to groups, classes or populations."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.account import Line
from bgm_models.inputs.frames import CHECK_FILE, as_frame
from bgm_models.inputs.labels import match, unique_labels, whole
from bgm_models.inputs.questions import Doubts
from bgm_models.inputs.tables import Table
from bgm_models.inputs.words import is_missing
from bgm_models.names import Label


class Membership(NamedTuple):
    """Sorted labels, and each row's position among them (-1 for none)."""

    labels: tuple[Label, ...]
    member: np.ndarray
    column: Label | None = None
    """The column of the data that held them, if one did."""

    def lines(self, role: str) -> list[Line]:
        """Return the account of the column that held the labels, if one did."""
        line = Line(
            self.column or 0, role, "labels", listing(self.labels), int(sum(self.member < 0))
        )
        return [] if self.column is None else [line]

    def doubts(self) -> Doubts:
        """Ask about labels that differ only in case or the like."""
        seen: dict[str, str] = {}
        for label in (x for x in self.labels if isinstance(x, str)):
            spelling = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
            if (twin := seen.setdefault(spelling, label)) != label:
                yield InputError(
                    f"The labels {twin!a} and {label!a} could be one or two. Spell them alike, or "
                    "give them clearly different names."
                )

    def without_unused(self, rows: np.ndarray) -> "Membership":
        """Drop the labels that none of the ``rows`` has."""
        used = np.setdiff1d(self.member[rows], -1)
        member = pd.Index(used).get_indexer(self.member)
        return self._replace(labels=tuple(self.labels[at] for at in used), member=member)

    def among(self, labels: Sequence[Label], what: str, cure: str) -> "Membership":
        """Count the rows' labels by their positions among others, which must hold them all."""
        used = self.without_unused(np.arange(len(self.member)))
        if unknown := [label for label in used.labels if label not in labels]:
            raise InputError(
                f"The {what} {listing(unknown)} is not among {listing(labels)}. {cure}"
            )
        place = np.array([*(labels.index(label) for label in used.labels), -1])
        return self._replace(labels=tuple(labels), member=place[used.member])

    def without_unknown(self, named: Collection[Label] = ()) -> "Membership":
        """Take the labels that spell a missing value as none, unless they are ``named`` classes."""
        known = np.array([x in named or not is_missing(x) for x in self.labels] + [False])
        if known[:-1].all():
            return self
        member = np.where(known[self.member], np.cumsum(known)[self.member] - 1, -1)
        return self._replace(labels=_numbered(list(compress(self.labels, known))), member=member)


def _numbered(labels: list[Label]) -> tuple[Label, ...]:
    """Return labels as integers if only a word among them had made them text."""
    numbers = all(re.fullmatch(r"0|[1-9]\d*", str(label)) for label in labels)
    return tuple(map(int, labels)) if numbers else tuple(labels)


def _cells(frame: pd.DataFrame, given: Any, what: str, by_label: bool) -> pd.Series:
    if by_label and isinstance(given, pd.Series) and not given.index.equals(frame.index):
        labels, wanted = (unique_labels(x.index, "row name") for x in (given, frame))
        return given.iloc[match(labels, wanted, what)]
    if isinstance(given, list):  # whose entries may be tuples
        given = pd.Series(given, dtype=object)
    if np.shape(given) != (len(frame),):
        raise InputError(f"{what} has shape {np.shape(given)}, but there are {len(frame)} rows.")
    return pd.Series(given if isinstance(given, pd.Series | pd.Categorical) else list(given))


def _plain(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.strip() or None
    return whole(cell)


class Cells(NamedTuple):
    """An argument's value for each row, and the column of the data that held them, if one did."""

    cells: pd.Series
    column: Label | None = None


def membership_of(given: Cells) -> Membership:
    """Read cells as labels."""
    cells = given.cells
    plain = pd.Series([_plain(cell) for cell in cells.astype(object)], dtype=object)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        levels = list(dict.fromkeys(filter(pd.notna, map(_plain, cells.cat.categories))))
    else:
        levels = list(pd.factorize(plain, sort=True)[1])
    member = pd.Index(levels, dtype=object).get_indexer(plain)
    return Membership(unique_labels(levels, "label"), member, given.column)


def take_cells(frame: pd.DataFrame, value: Any, what: str, by_label: bool) -> Cells:
    """Read an argument that names a column or a level of the index, or gives a value a row."""
    columns = list(unique_labels(frame.columns))
    value = pd.Series(value) if isinstance(value, Mapping) else value
    if isinstance(value, list | tuple) and len(value) == 1 < len(frame):
        [value] = value
    if np.ndim(value) > 0:
        return Cells(_cells(frame, value, what, by_label))
    if (name := value if value in columns else str(value).strip()) in columns:
        return Cells(frame.iloc[:, columns.index(name)], name)
    if name in frame.index.names:
        return Cells(pd.Series(frame.index.get_level_values(name)), name)
    raise InputError(
        f"{what}={value!r} must name one column of {listing(columns)}, or give one value for each "
        "row.",
        *CHECK_FILE,
    )


def without_columns(frame: pd.DataFrame, taken: Collection[Label | None]) -> pd.DataFrame:
    """Leave out the columns that arguments have named."""
    return frame.iloc[:, [name not in taken for name in unique_labels(frame.columns)]]


def read_memberships(data: Any, **given: Any) -> tuple[pd.DataFrame, list[Membership]]:
    """Read arguments that each name a column or give a value a row, and the other columns."""
    frame, by_label = as_frame(data), isinstance(data, pd.DataFrame)
    memberships = [
        Membership((), np.full(len(frame), -1))
        if value is None
        else membership_of(take_cells(frame, value, what, by_label))
        for what, value in given.items()
    ]
    return without_columns(frame, {membership.column for membership in memberships}), memberships


def require_members(table: Table, membership: Membership, what: str) -> Membership:
    """Refuse a row that has values but no group, and drop the groups that have no such row."""
    lacking = np.flatnonzero(table.used(membership.member) < 0).tolist()
    if lacking:
        rows = listing(table.rows[i] for i in lacking)
        raise InputError(f"Rows {rows} have no {what}. Give them one, or drop them.")
    return membership.without_unused(table.used(np.arange(len(membership.member))))


def without_totals(membership: Membership, table: Table) -> Membership:
    """Drop the label that only a row of totals has."""
    rows = np.arange(len(membership.member))[table.span]
    own = set(membership.member) - set(membership.member[rows]) - {-1}
    return membership.without_unused(rows) if own else membership
