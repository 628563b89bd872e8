"""A table whose rows are pairs of an area and a period, from its long form or its wide one."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.groups import Cells
from bgm_models.inputs.labels import has_labels, plain_labels, unique_labels
from bgm_models.inputs.questions import Doubts
from bgm_models.inputs.stamps import read_column_of_times, usual_gap
from bgm_models.names import Label

MOST_PERIODS = 200
NAME_AND_YEAR = re.compile(r"(\D+?)[ _.]?((?:1[89]|2[01])\d\d)")
ONE_RESPONSE = "y"


def _keys(frame: pd.DataFrame) -> list[tuple[Any, pd.Series, int]]:
    """Return the name and the cells of each level of the index and each column, and its place."""
    levels = range(frame.index.nlevels if has_labels(frame.index) or frame.index.name else 0)
    found = [(frame.index.names[k], pd.Series(frame.index.get_level_values(k)), -1) for k in levels]
    return found + [
        (name, x.reset_index(drop=True), j) for j, (name, x) in enumerate(frame.items())
    ]


def is_long(frame: pd.DataFrame, time: Any) -> bool:
    """Say whether a column or a level of the index holds the periods."""
    return any(str(name).strip() == str(time) for name, *_ in _keys(frame))


def from_long(frame: pd.DataFrame, time: Any, ids: Collection[str]) -> pd.DataFrame:
    """Make the area and the period the index. The former is None if no column could hold it."""
    keys, rows = _keys(frame), len(frame)
    _, period, taken = next(key for key in keys if str(key[0]).strip() == str(time))

    def fit(cells: pd.Series) -> float:
        # An area recurs, but hardly ever within a period.
        apart = pd.DataFrame({0: cells, 1: period}).duplicated().mean() < 0.25
        recurs = 1 < cells.nunique() < 0.75 * rows or period.nunique() == 1
        return (apart and recurs) * (1 + pd.Index(map(str, plain_labels(cells))).isin(ids).mean())

    scores = [fit(cells) * (cells is not period) for _, cells, _ in keys]
    _, area, place = keys[np.argmax(scores)] if max(scores) else (None, [None] * rows, -1)
    table = frame.iloc[:, [j not in (taken, place) for j in range(frame.shape[1])]]
    return table.set_axis(pd.MultiIndex.from_arrays([area, period]))


def from_wide(frame: pd.DataFrame, time: Any) -> pd.DataFrame | None:
    """Stack columns such as 2001 or "lung_2001", or a level; None if they are no periods."""
    columns = frame.columns
    if columns.nlevels == 2 and time in columns.names:
        periods, responses = columns.get_level_values(time), columns.droplevel(time)
    elif all(parts := [NAME_AND_YEAR.fullmatch(str(name).strip()) for name in columns]):
        periods, responses = [int(x[2]) for x in parts if x], [x[1] for x in parts if x]
    else:
        periods = [
            int(x) if str(x).strip().isdecimal() else x for x in columns
        ]  # as files have them
        responses = [ONE_RESPONSE] * len(columns)
        try:
            read_column_of_times(Cells(pd.Series(periods)), "period")
        except InputError:
            return None
    unique_labels(zip(responses, periods, strict=True), "response and period")
    by_period: dict[Any, dict[Any, pd.Series]] = {}
    for period, response, (_, cells) in zip(periods, responses, frame.items(), strict=True):
        by_period.setdefault(period, {})[response] = cells
    return pd.concat({period: pd.DataFrame(x) for period, x in by_period.items()}).swaplevel()


def pairs_of(frame: pd.DataFrame, what: str) -> pd.MultiIndex:
    """Return a stacked table's areas and periods as plain labels, and refuse a repeated pair."""
    levels = [frame.index.get_level_values(k) for k in (0, 1)]
    if lacking := int((levels[1].isna() | (levels[0].isna() & levels[0].notna().any())).sum()):
        raise InputError(f"{lacking:,} rows of {what} have no area or no period. Drop them.")
    pairs = pd.MultiIndex.from_arrays([plain_labels(x) for x in levels])
    if pairs.has_duplicates:
        area, period = pairs[pairs.duplicated()].tolist()[0]
        raise InputError(
            f"{what} has the area {area!r} more than once in the period {period!r}, and "
            f"{pairs.duplicated().sum():,} such rows in all. Add up their counts, or give each sex "
            "or age group a column of its own."
        )
    return pairs


class Periods(NamedTuple):
    """Their labels in order, and their times since the first, in units of the usual gap."""

    labels: tuple[Label, ...]
    times: np.ndarray

    @classmethod
    def of(cls, cells: pd.Index, time: Any, fill: bool) -> "Periods":
        """Put them in order. If asked, whole numbers that the table skips are put in too."""
        levels = pd.Series(cells).drop_duplicates()
        values = read_column_of_times(Cells(levels, time), "period").values
        if len(set(values[~np.isnan(values)])) < len(values):
            raise InputError(f"The periods {listing(levels, 20)} must each be one time of its own.")
        if len(values) < 2:
            raise InputError("The table has only one period, so leave out time=.")
        order, gap = np.argsort(values), usual_gap(np.diff(np.sort(values)))
        labels, steps = plain_labels(levels.iloc[order]), np.diff(values[order]) / gap
        even = np.abs(steps / np.maximum(steps.round(), 1) - 1) < 0.15  # as months are
        times = np.r_[0, np.where(even, steps.round(), steps).cumsum()]
        numbers = np.array_equal(labels, values[order][0] + gap * times.round())
        if fill and numbers and gap % 1 == 0 and times[-1] < 2 * len(times):
            labels = tuple(range(int(labels[0]), int(labels[-1]) + 1, int(gap)))
            times = np.arange(float(len(labels)))
        if len(labels) > MOST_PERIODS:
            raise InputError(
                f"There are {len(labels):,} periods, and the limit is {MOST_PERIODS}. Add them up "
                "into longer ones, or fit the latest."
            )
        return cls(labels, times)

    def doubts(self) -> Doubts:
        """Ask about a period that stands far from the others, as a mistyped year does."""
        if (steps := np.diff(self.times)).max() > max(10, len(self.times)):
            first, second = self.labels[steps.argmax() : steps.argmax() + 2]
            yield InputError(
                f"The period {second!r} comes {steps.max():,.0f} usual gaps after {first!r}, with "
                "none between. Check both."
            )


def following(labels: Sequence[Label], times: Sequence[float], steps: int) -> list[Label]:
    """Label the next periods."""
    first, last = labels[0], labels[-1]
    if isinstance(first, int) and isinstance(last, int) and (last - first) % times[-1] == 0:
        return [last + k * int((last - first) / times[-1]) for k in range(1, steps + 1)]
    return [f"{last} + {k}" for k in range(1, steps + 1)]
