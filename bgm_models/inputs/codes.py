"""Numbers such as 9 or -99 that stand for a missing value, far from the rest of their column."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import listing, warn
from bgm_models.inputs.variables import extremes

USUAL_CODE = re.compile(r"-[1-9]|[7-9]|-?(9+[5-9]|66+|77+|88+|9+\.9+)")
SURPRISE = 15  # how many values would lie in a gap, were it as dense as its edges


def _is_usual(value: float) -> bool:
    return bool(
        USUAL_CODE.fullmatch(f"{np.float32(value):.7g}" if abs(value) < 1e6 else f"{value:.0f}")
    )


def _stands_apart(codes: pd.Series, rest: pd.Series) -> bool:
    """Judge the counts of some values, and of the others. Both begin at the gap between them."""
    nearest, levels = codes.index[0], rest.index.to_numpy()
    gap, span = abs(nearest - levels[0]), np.ptp(levels)
    if nearest < 0 <= levels.min() and span > 30:
        return True  # the only negative amounts
    widest = np.abs(np.diff(levels)).max()
    if not (gap > 2 * widest or (gap == 2 and widest == 1 and codes.sum() < rest.sum() / 5)):
        return False
    if nearest < 0 <= levels.min() or (abs(nearest) > 50 and gap > span):
        return True
    if (levels % 1).any():  # measurements seldom repeat a round value
        return codes.sum() >= 3 or gap > 0.75 * span
    thin_tail = codes.sum() < 3 and rest.iloc[0] < 0.05 * rest.sum()  # as counts have
    return not thin_tail and (gap / widest - 1) * max(codes.iloc[0], rest.iloc[0]) >= SURPRISE


def far_codes(column: np.ndarray) -> list[float]:
    """Return the usual codes at either end of a column that a gap parts from its other values."""
    if not any(map(_is_usual, extremes(column))):
        return []
    counts, found = pd.Series(column).value_counts(sort=False).sort_index(), list[float]()
    for _ in range(3):  # the first end again, since the other one's codes may have hidden its own
        counts = counts.iloc[::-1]
        usual = len(list(takewhile(_is_usual, counts.index)))
        for size in range(min(usual, len(counts) - 2), 0, -1):
            inner = _without_far_end(counts.iloc[size:])
            if _stands_apart(counts.iloc[size - 1 :: -1], inner):
                found, counts = found + counts.index[:size].tolist(), counts.iloc[size:]
                break
    return sorted(found)


def _without_far_end(counts: pd.Series) -> pd.Series:
    """Leave out what may be codes at the other end, whose gap would pass for a usual one."""
    while len(counts) > 2 and _is_usual(last := counts.index[-1]) and not 0 < last < 10:
        if abs(last - counts.index[-2]) < 2 and not _is_usual(counts.index[-2]):
            break
        counts = counts.iloc[:-1]
    return counts


def warn_of_codes(values: np.ndarray, names: Sequence[Any], ranges: Any = None) -> None:
    """Name the columns of a matrix that seem to hold codes; ``ranges`` are their `extremes`."""
    columns = zip(names, values.T, *(ranges or extremes(values)), strict=True)
    found = {
        name: own
        for name, column, *ends in columns
        if any(map(_is_usual, ends)) and (own := far_codes(column))
    }
    if found:
        codes = ", ".join(f"{x:.10g}" for x in sorted({x for some in found.values() for x in some}))
        warn(
            f"Columns {listing(found, 30)} hold {codes}, far from their other values. If they "
            "stand for no answer, make them missing, as with "
            f"bgm.read_table(path, missing=[{codes}]), which also takes a dict by column.",
            safe=f"Columns {listing(found, 30)} seem to hold codes for no answer.",
        )
