"""The rows of a table that only sum up the others: totals, means and the like."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import listing
from bgm_models.inputs import words
from bgm_models.inputs.levels import lenient_numbers
from bgm_models.inputs.source import Source, without_attrs

SUMMARY_NAME = re.compile(r"((grand )?total|sum|mean|average|median|std\.?|variance|s\.d\.):?")
SCREENED_ROWS, MOST_SUMMARIES = 5000, 8


def rows_of_data(frame: pd.DataFrame) -> slice:
    """Return the rows without a first one of totals, or last ones of totals, means and the like."""
    if (count := len(frame)) < 5 or not frame.shape[1]:
        return slice(0, count)
    tail = min(MOST_SUMMARIES, count - 4)
    numeric = [x for _, x in frame.items() if not np.isnan(lenient_numbers(x.iloc[-tail:])).all()]
    columns = [lenient_numbers(x) for x in numeric]
    ends = np.array([x[[0, *range(-tail, 0)]] for x in columns]).reshape(-1, tail + 1).T
    known = [~np.isnan(x[:-tail]) for x in columns]
    sums = np.array([np.sum(x[:-tail], where=k) for x, k in zip(columns, known, strict=True)])
    counts, least = np.array([k.sum() for k in known]), min(2, frame.shape[1])
    end = count - tail
    for row in ends[1:]:
        if _is_total(row, sums, least) or _is_mean(row, sums, counts, columns):
            break
        end, sums, counts = end + 1, sums + np.nan_to_num(row), counts + ~np.isnan(row)
    while end > count - tail and _is_named_summary(frame, end - 1):
        end -= 1
    return slice(int(end == count and _is_total(ends[0], sums - ends[0], least)), end)


def without_summaries(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the `rows_of_data`, with a record of any others."""
    span = rows_of_data(without_attrs(frame))
    if len(found := frame.iloc[span]) == len(frame):
        return frame
    return noting_totals(Source.of(frame), frame, span).on(found)


def noting_totals(source: Source, frame: pd.DataFrame, span: slice) -> Source:
    """Record the rows that `rows_of_data` left out."""
    if not len(labels := frame.index[: span.start].append(frame.index[span.stop :])):
        return source
    quote = f"Those rows are {listing(labels.tolist())}."
    return source.plus([f"Rows of totals or other summaries left out: {len(labels)}."], [quote])


def _is_named_summary(frame: pd.DataFrame, at: int) -> bool:
    """Look for a row's name in its index and its first cell, where it must be the only one."""
    columns = map(pd.Series, (frame.index.to_flat_index().array, frame.iloc[:, 0].array))
    named = (x for x in columns if SUMMARY_NAME.fullmatch(words.normalise(x[at])))
    return any((x == x[at]).sum() == 1 for x in named)


def _is_total(row: np.ndarray, sums: np.ndarray, least: int) -> bool:
    """Allow for rounding, and for a few columns that do not add up, such as rates."""
    filled = np.isfinite(row) & np.isfinite(sums) & (np.abs(row) > 1e-12 * np.abs(sums))
    equal = np.abs(row[filled] - sums[filled]) <= 0.002 * np.abs(row[filled])
    telling = equal & ~np.isin(row[filled], (1, 2))  # rare answers add up to those by chance
    return bool(telling.sum() >= least and 2 * equal.sum() >= filled.sum())


def _is_mean(row: np.ndarray, sums: np.ndarray, counts: np.ndarray, columns: list[Any]) -> bool:
    filled = np.flatnonzero(~np.isnan(row) & (counts > 1)).tolist()

    def fits(j: int) -> bool:
        head = columns[j][:SCREENED_ROWS]
        # Unlike the range, these are not widened by a wild row.
        low, high = np.quantile(np.r_[head[np.isfinite(head)], sums[j] / counts[j]], [0.25, 0.75])
        near = abs(row[j] - sums[j] / counts[j]) < 0.01 * (high - low)
        return near and np.count_nonzero(columns[j] == row[j]) == 1  # not the centre of a design

    return len(filled) > 2 and bool(np.isfinite(sums).all()) and all(map(fits, filled))
