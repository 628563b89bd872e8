"""Which area, and which period, each row of the responses and of their companions is."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.account import Line, describe_column
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.frames import as_frame, is_path, without_blank_lines
from bgm_models.inputs.labels import has_labels, plain_labels, unique_labels
from bgm_models.inputs.questions import ask
from bgm_models.inputs.roles import IDS, TEXT, bookkeeping
from bgm_models.inputs.source import Source
from bgm_models.inputs.totals import without_summaries
from bgm_models.names import Label
from bgm_models.spatial.map_forms import Map
from bgm_models.spatial.neighbours import Neighbours, read_neighbours, require_on_map, spelt_like
from bgm_models.spatial.periods import Periods, from_long, from_wide, is_long, pairs_of

FEWEST_IDS = 10  # fewer counts might all be ids by chance
Numbers = tuple[pd.DataFrame, list[Line]]


def _with_ids(frame: pd.DataFrame, ids: Collection[Label], from_file: bool) -> pd.DataFrame:
    """Make a first column of distinct ids on the map the index, unless the rows have names."""
    covers_map = len(frame) == len(ids) >= FEWEST_IDS
    if has_labels(frame.index) or frame.shape[1] < 2 or not (from_file or covers_map):
        return frame
    first = plain_labels(frame.iloc[:, 0])
    if len(set(first)) == len(first) and set(map(str, first)) <= set(map(str, ids)):
        return frame.iloc[:, 1:].set_axis(pd.Index(first, name=frame.columns[0]))
    return frame


def _frame_of(given: Any) -> pd.DataFrame:
    if np.ndim(given) != 1:
        return as_frame(given)
    return pd.Series(given).to_frame()


def _numbers(frame: pd.DataFrame, index: Any, what: str) -> Numbers:
    columns = {
        name: read_column(frame.iloc[:, j], f"{name} of {what}")
        for j, name in enumerate(unique_labels(frame.columns))
    }
    table = pd.DataFrame({name: x.values for name, x in columns.items()}, index)
    return table, [describe_column(name, x, "covariate") for name, x in columns.items()]


@dataclass(frozen=True)
class ByArea:
    """A model's rows are the map's areas. The first ``given`` of them have data."""

    map: Neighbours
    given: int

    @property
    def index(self) -> pd.Index:
        """The labels of the model's rows."""
        return pd.Index(self.map.areas)

    @property
    def places(self) -> np.ndarray:
        """Which of them each row of the responses is."""
        return np.arange(self.given)

    @property
    def absent(self) -> np.ndarray:
        """Those that the responses' table leaves out."""
        return np.arange(self.given, len(self.map.areas))

    def read(self, given: Any, what: str) -> Numbers:
        """Return a table's numbers in all rows; it must cover the areas that have data."""
        areas, rows, frame = self.map.areas, self.given, _frame_of(given)
        frame = without_blank_lines(_with_ids(frame, areas, True) if is_path(given) else frame)
        frame = frame if len(frame) == rows else without_summaries(frame)
        index = spelt_like(unique_labels(frame.index, f"area of {what}"), areas[:rows])
        by_label = has_labels(frame.index) or set(areas[:rows]) <= set(index) <= set(areas)
        if not (
            by_label and (isinstance(given, pd.Series | pd.DataFrame | Mapping) or is_path(given))
        ):
            if len(frame) != rows:
                raise InputError(f"{what} has {len(frame)} rows, but the responses have {rows}.")
            index = areas[:rows]
        require_on_map(areas[:rows], index, what)
        if extra := sorted(set(index) - set(areas)):
            raise InputError(
                f"{what} has the areas {listing(extra)}, which the map lacks. Drop them."
            )
        table, lines = _numbers(frame, list(index), what)
        return table.reindex(list(areas)), lines


@dataclass(frozen=True)
class ByPeriod:
    """A model's rows are each area's periods. The responses came as ``pairs``, under ``own``."""

    areas: ByArea
    periods: Periods
    pairs: pd.MultiIndex
    own: pd.Index
    time: Any

    @property
    def map(self) -> Neighbours:
        """The areas and their borders."""
        return self.areas.map

    @property
    def index(self) -> pd.Index:
        """The labels of the model's rows."""
        return pd.MultiIndex.from_product([self.map.areas, self.periods.labels])

    @property
    def places(self) -> np.ndarray:
        """Which of them each row of the responses is."""
        return self.index.get_indexer(self.pairs)

    @property
    def absent(self) -> np.ndarray:
        """Those that the responses' table leaves out, in the periods that it has."""
        covered = self.index.isin(self.pairs.levels[1], level=1)
        return np.setdiff1d(np.flatnonzero(covered), self.places)

    def read(self, given: Any, what: str) -> Numbers:
        """Return a table's numbers in all rows. It may be by pair, by area or by period."""
        frame, ids = without_blank_lines(_frame_of(given)), set(map(str, self.map.areas))
        if is_long(frame, self.time):
            stacked: Any = from_long(frame, self.time, ids)
        elif frame.index.nlevels == 2:
            stacked = frame
        elif len(frame) == len(self.pairs) and set(frame.index) == set(self.own):
            stacked = frame.loc[self.own].set_axis(self.pairs)
        elif len(frame) == len(self.pairs) and not has_labels(frame.index):
            stacked = frame.set_axis(self.pairs)
        else:
            stacked = from_wide(_with_ids(frame, self.map.areas, is_path(given)), self.time)
            if stacked is None or not set(plain_labels(stacked.index.levels[1])) >= set(
                self.pairs.levels[1]
            ):
                table, lines = self.areas.read(given, what)
                return table.loc[self.index.get_level_values(0)].set_axis(self.index), lines
        table, lines = _numbers(stacked, pairs := pairs_of(stacked, what), what)
        if stacked.index.get_level_values(0).isna().all():
            table = table.droplevel(0).reindex(self.index.get_level_values(1))
            return table.set_axis(self.index), lines
        areas = spelt_like(tuple(pairs.get_level_values(0)), self.map.areas[: self.areas.given])
        require_on_map(self.map.areas[: self.areas.given], list(dict.fromkeys(areas)), what)
        table.index = pd.MultiIndex.from_arrays([areas, pairs.get_level_values(1)])
        return table.reindex(self.index), lines


Rows = ByArea | ByPeriod


def _read_responses(y: Any, found: Map, as_given: bool) -> tuple[pd.DataFrame, list[str]]:
    """Return the table under its areas' names, and a note if a column held those."""
    given = without_blank_lines(_frame_of(y))
    given = given if as_given else without_summaries(given)
    others = [] if hasattr(y, "sindex") else found.aliases  # which would be its own responses
    for ids in found.labels or range(1, len(given) + 1), *others:
        if (frame := _with_ids(given, ids, is_path(y))) is not given:
            return frame, [f"The column {frame.index.name!r} names the areas."]
    cells = dict(zip(unique_labels(given.columns), (x for _, x in given.items()), strict=True))
    kinds = bookkeeping(given, list(cells), Source.of(given), as_given)
    named = [x for x in kinds if kinds[x] in (IDS, TEXT)]
    if has_labels(given.index) or not named or len(cells) == 1:
        return given, []
    on_map = {str(label) for labels in (found.labels or (), *others) for label in labels}
    best = max(named, key=lambda name: cells[name].astype(str).isin(on_map).sum())
    frame = given.loc[:, [name != best for name in cells]].set_axis(pd.Index(cells[best]))
    return frame, [f"The column {best!r} names the areas."]


def _read_pairs(y: Any, found: Map, time: Any, as_given: bool) -> pd.DataFrame:
    """Return the table under its areas and periods."""
    given = without_blank_lines(_frame_of(y))
    if is_long(given, time):
        ids = {str(label) for labels in (found.labels or (), *found.aliases) for label in labels}
        frame = from_long(given if as_given else without_summaries(given), time, ids)
        if frame.index.get_level_values(0).isna().all():
            raise InputError(
                f"No column names the areas, with each once for a value of {time!r}. Make the area "
                "and the period the index. If an area has several rows in a period, add them up."
            )
        return frame
    if (stacked := from_wide(_read_responses(y, found, as_given)[0], time)) is None:
        raise InputError(
            f"time={time!r} must name one column of {listing(given.columns)}, or the columns must "
            "be the periods, such as 2001 or 'lung_2001'."
        )
    return stacked


def read_rows(
    y: Any, neighbours: Any, found: Map, time: Any, fill: bool, as_given: bool
) -> tuple[pd.DataFrame, Rows]:
    """Return the responses' table, and its rows' places. ``fill`` adds skipped periods."""
    if time is None:
        frame, notes = _read_responses(y, found, as_given)
        labels, named = unique_labels(frame.index, "area"), has_labels(frame.index)
    else:
        frame, notes, named = _read_pairs(y, found, time, as_given), [], True
        pairs = pairs_of(frame, "The table")
        labels = tuple(pairs.unique(0).tolist())
        labels = tuple(sorted(labels)) if isinstance(labels[0], int) else labels
    found = found.named_like(labels) if named else found
    indexed = isinstance(y, pd.DataFrame | pd.Series)
    matched = read_neighbours(neighbours, found, labels, named, indexed, as_given)
    areas = ByArea(matched._replace(notes=notes + matched.notes), len(labels))
    if time is None:
        return frame, areas
    periods = Periods.of(frame.index.get_level_values(1), time, fill)
    doubts = list(periods.doubts())
    turns = pd.Series(pd.Index(labels).get_indexer(pairs.get_level_values(0)))
    if (
        found.labels is None
        and isinstance(labels[0], str)
        and (turns.groupby(pairs.codes[1]).diff() < 0).any()
    ):
        doubts.append(
            InputError(
                "The map has no names, and the areas' order differs between the periods. Name the "
                "map's areas."
            )
        )
    ask(doubts, as_given)
    own = (
        y.index
        if isinstance(y, pd.DataFrame) and len(y) == len(pairs) and y.index.is_unique
        else pairs
    )
    return frame.set_axis(pairs), ByPeriod(areas, periods, pairs, own, time)


def take_columns(
    frame: pd.DataFrame, **given: Any
) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """Return the responses alone, the arguments with columns in place of their names, and notes."""
    known = {name: x for name, x in frame.items() if isinstance(name, str)}

    def names_in(value: Any) -> list[str]:
        listed = (
            value.values()
            if isinstance(value, Mapping)
            else value
            if isinstance(value, list)
            else [value]
        )
        return list(listed) if all(isinstance(x, str) and x in known for x in listed) else []

    named = {what: names for what, value in given.items() if (names := names_in(value))}
    frame, notes = frame.drop(columns=list({x for names in named.values() for x in names})), []
    for what, names in named.items():
        if what == "covariates":
            given[what] = pd.DataFrame({name: known[name] for name in names})
        elif len(names) == 1 and not isinstance(given[what], Mapping):
            given[what] = known[names[0]]
        else:
            responses = list(given[what] if isinstance(given[what], Mapping) else frame.columns)
            if len(responses) != len(names):
                raise InputError(
                    f"{what} names {listing(names)}, for the responses {listing(responses)}. "
                    "Give one for each."
                )
            given[what] = {x: known[name] for x, name in zip(responses, names, strict=True)}
            notes.append(f"In {what}=, {listing(names, 30)} go with {listing(responses, 30)}.")
    return frame, given, notes
