"""A table of moments, with the columns that say whose they are and when."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs import roles
from bgm_models.inputs.account import Line
from bgm_models.inputs.frames import as_frame
from bgm_models.inputs.groups import (
    Cells,
    Membership,
    membership_of,
    require_members,
    take_cells,
    without_columns,
)
from bgm_models.inputs.labels import require_few_nodes, unique_labels
from bgm_models.inputs.levels import lenient_numbers
from bgm_models.inputs.questions import Doubts, dropping
from bgm_models.inputs.stamps import Times, holds_times, read_column_of_times
from bgm_models.inputs.tables import Table, as_table
from bgm_models.inputs.wild import without_wild_cells
from bgm_models.names import Label
from bgm_models.rows.covariates import Design, doubt_rows, read_design, split_covariates
from bgm_models.temporal.timing import Rules, Timing, arrange

MOST_NODES, FEWEST_PAIRS = 100, 10
NUMBER = r"[ _.]?(n[or]|num|number|id|var)?"
COUNTERS = {
    "person": re.compile(f"{roles.ID_NAME.pattern}|(?i:{roles.SUBJECT})"),
    "day": re.compile(rf"(study[ _.]?)?(day|date|period|burst){NUMBER}", re.IGNORECASE),
    "time": re.compile(rf"(beep|time|wave|occasion|prompt|week|month|year){NUMBER}", re.IGNORECASE),
}
STILL, COUNTS = "the same from one moment to the next", "a count of the moments or the days"


class Keys(NamedTuple):
    """The cells that place the rows. Without a ``time``, their order does."""

    person: Cells | None
    days: list[Cells]
    time: Cells | None

    @classmethod
    def take(cls, frame: pd.DataFrame, by_label: bool, person: Any, day: Any, time: Any) -> "Keys":
        """Read a factory's arguments."""
        several = isinstance(day, list | tuple) and len(day) < len(frame)
        days = [] if day is None else list(day) if several else [day]
        keys = cls(
            None if person is None else take_cells(frame, person, "person", by_label),
            [take_cells(frame, x, "day", by_label) for x in days],
            None if time is None else take_cells(frame, time, "time", by_label),
        )
        if len(keys.columns) > len(set(keys.columns)):
            raise InputError("The person, the day and the time each need their own column.")
        return keys

    @property
    def columns(self) -> list[Label]:
        """Those of the table that hold them."""
        return [
            x.column for x in (self.person, *self.days, self.time) if x and x.column is not None
        ]

    def sittings(self, rows: int) -> np.ndarray:
        """Return a number for each row's person and day."""
        cells = [np.zeros(rows), *(x.cells.to_numpy() for x in (self.person, *self.days) if x)]
        return pd.Series(cells[0]).groupby(cells, sort=False, dropna=False).ngroup().to_numpy()

    def with_time(self, frame: pd.DataFrame) -> "Keys":
        """Find the times: a daily diary's days, or a column or an index of dates."""
        sittings, index = self.sittings(len(frame)), frame.index
        if self.time or (len(self.days) == 1 and pd.Index(sittings).is_unique):
            return self if self.time else self._replace(days=[], time=self.days[0])
        free = without_columns(frame, self.columns)
        for name, (_, cells) in zip(unique_labels(free.columns), free.items(), strict=True):
            if holds_times(cells):
                return self._replace(time=Cells(cells, name))
        if index.nlevels > 1 or index.name in self.columns:
            return self
        counts = index.dtype.kind in "iuf" and bool(index.name or index.is_monotonic_increasing)
        if holds_times(pd.Series(index)) or (counts and not isinstance(index, pd.RangeIndex)):
            return self._replace(time=Cells(pd.Series(index), index.name))
        return self

    def arrange(
        self, person: np.ndarray, used: np.ndarray, rows: Sequence[Any], rules: Rules | None = None
    ) -> Timing:
        """Put the ``used`` rows in runs."""
        order = pd.Series(sittings := self.sittings(len(person))).groupby(sittings).cumcount()
        time = read_column_of_times(self.time or Cells(order), "time")
        days = [read_column_of_times(x, "day") for x in self.days]
        time, *days = (Times(x.values[used], x.dated) for x in (time, *days))
        if any(np.isnan(x.values).all() for x in (time, *days)):
            raise InputError("No row with answers has its day and its time. Check those columns.")
        return arrange(person[used], days, time, rows, rules)

    def lines(self, used: np.ndarray) -> list[Line]:
        """Return the account of their columns."""
        named = [("person", self.person), *(("day", x) for x in self.days), ("time", self.time)]
        return [
            Line(x.column, role, "labels", f"{x.cells.nunique():,} values", int(lacking))
            for role, x in named
            if x and x.column is not None
            for lacking in [x.cells.iloc[used].isna().sum()]
        ]


class Diary(NamedTuple):
    """The answered rows, checked."""

    table: Table
    design: Design
    people: Sequence[Label]
    timing: Timing
    keys: Keys

    def facts(self) -> dict[str, Any]:
        """Return its fields of a `Description`."""
        person, days, time = self.keys
        columns = {"person": person and [person.column], "day": [x.column for x in days]}
        timing = columns | {"time": time and time.column, "rules": self.timing.rules._asdict()}
        facts = {"account": self.table.account, "covariates": self.design.described()}
        return self.table.facts() | facts | {"people": len(self.people), "timing": timing}


def _counters(frame: pd.DataFrame) -> dict[Label, str]:
    """Return the columns that are named and numbered like a person, a day or a time."""
    found = {}
    for name, (_, cells) in zip(unique_labels(frame.columns), frame.items(), strict=True):
        role = next((x for x in reversed(COUNTERS) if COUNTERS[x].fullmatch(str(name))), None)
        if role and not np.nansum(lenient_numbers(cells) % 1):
            found[name] = role
    return found


def _no_variables(frame: pd.DataFrame, keys: Keys) -> tuple[dict[Label, str], list[InputError]]:
    """Return the columns to leave out, and the doubts about those that may place the rows."""
    aside, doubts, sittings = {}, [], keys.sittings(len(frame))
    cells = dict(zip(unique_labels(frame.columns), (x for _, x in frame.items()), strict=True))
    for name, role in _counters(frame).items():
        given = {"person": keys.person, "day": keys.days, "time": keys.time}[role]
        if given or cells[name].nunique() in (1, len(frame) * (role != "time")):
            aside[name] = roles.IDS if role == "person" else COUNTS
        else:
            doubts.append(
                InputError(
                    f"Column {name!r} seems to hold each row's {role}. Name it with ",
                    Keyword(role, name),
                    ", or leave it out with ",
                    dropping([name]),
                    ".",
                )
            )
    aside |= {name: roles.TIMES for name, x in cells.items() if holds_times(x)}
    if sittings.max(initial=0) and 2 * sittings.max() < len(frame):
        for name, column in cells.items():
            if column.groupby(sittings).nunique().max() == 1 < column.nunique():
                aside.setdefault(name, STILL)
    return aside, doubts


def _doubt_centring(table: Table, person: np.ndarray) -> Doubts:
    means = pd.DataFrame(table.values, columns=table.nodes).groupby(person).mean()
    if len(flat := means.columns[means.std() < 1e-3 * np.nanstd(table.values, axis=0)]):
        yield InputError(
            f"Everyone has the same mean of {listing(flat)}, as if it had been centred within "
            "people. That biases the lags, and leaves nothing between people. Give the answers as "
            "they were, since the model centres them itself."
        )


def _require_consecutive(timing: Timing, people: int) -> None:
    if (pairs := np.count_nonzero(timing.steps == 1)) < FEWEST_PAIRS:
        raise InputError(
            f"Only {pairs} answered moments directly follow another of the same person and day, "
            f"and lags need at least {FEWEST_PAIRS}. If a day has one row, or the rows are a "
            "panel's waves, leave out ",
            Keyword("day"),
            " and name that column with ",
            Keyword("time"),
            ".",
        )
    if people > 1 and np.bincount(timing.schedule[:, 0]).max() < 3:
        raise InputError(
            "Nobody has three moments, and two cannot tell a lag from a person's own mean. To "
            "compare the networks of two waves, use bgm.compare_networks(paired=True)."
        )


def _notes(diary: Diary, aside: dict[Label, str], silent: int) -> list[str]:
    steps, clock, keys = diary.timing.steps, diary.timing.clock, diary.keys
    timeless = np.isnan(clock[:, : 1 + bool(keys.days)]).any(axis=1).sum()
    notes = [
        f"{np.sum(steps == 1):,} of the {len(steps):,} answered moments directly follow another, "
        f"{np.sum(steps > 1):,} follow missed ones, and {np.sum(steps == 0):,} begin a day or a "
        "series. All of them are used."
    ]
    for kind in dict.fromkeys(aside.values()):
        notes.append(f"Left out, as {kind}: {listing((x for x in aside if aside[x] == kind), 30)}.")
    others = {
        "There are no times, so the rows are taken to be in their order.": not keys.time,
        "The days were found from the times; each ends at 4 in the morning.": (
            diary.timing.rules.nights and not keys.days
        ),
        "No date is on a weekend, so Monday follows Friday.": diary.timing.rules.weekdays,
        f"Rows without a day or a time, which no lag joins to another: {timeless:,}.": timeless,
        f"People who never answered: {silent:,}.": silent,
    }
    return notes + [note for note, applies in others.items() if applies]


def read_diary(
    data: Any, person: Any, day: Any, time: Any, covariates: Any, as_given: bool
) -> Diary:
    """Read and check the arguments of `graphical_var`."""
    by_label, frame = isinstance(data, pd.DataFrame), as_frame(data)
    keys = Keys.take(frame, by_label, person, day, time)
    frame, x = split_covariates(frame, covariates, by_label)
    keys = keys.with_time(frame)
    frame = without_columns(frame, keys.columns)
    aside, doubts = ({}, []) if as_given else _no_variables(frame, keys)
    everyone = (
        membership_of(keys.person) if keys.person else Membership((0,), np.zeros(len(frame), int))
    )

    def check(table: Table) -> Doubts:
        require_few_nodes(len(table.nodes), MOST_NODES)
        yield from (*doubts, *everyone.doubts(), *doubt_rows(x, table, None, clustered=True))
        yield from _doubt_centring(table, table.used(everyone.member))

    table = as_table(without_columns(frame, aside), check, as_given=as_given)
    require_few_nodes(len(table.nodes), MOST_NODES)
    people, used = require_members(table, everyone, "person"), table.used(np.arange(len(frame)))
    timing = keys.arrange(people.member, used, table.rows)
    _require_consecutive(timing, len(people.labels))
    table = without_wild_cells(table, table.values)
    diary = Diary(table, read_design(x, table), people.labels, timing, keys)
    notes = _notes(diary, aside, len(everyone.labels) - len(people.labels))
    account = table.account.plus([*keys.lines(used), *diary.design.lines], notes)
    account = account._replace(set_aside=[*account.set_aside, *aside.items()])
    return diary._replace(table=replace(table, account=account))
