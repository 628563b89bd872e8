"""Numbers such as 9 or -99 that stand for a missing value, far from the rest of their column."""

from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.labels import whole
from bgm_models.inputs.questions import Doubts, reading
from bgm_models.inputs.scales import is_usual_code
from bgm_models.inputs.variables import FEWEST_ALLOWED, WILD_SHARE, extremes

SCREENED_ROWS = 5000
SURPRISE = 15  # how many values would lie in a gap, were it as dense as its edges


def _stands_apart(codes: pd.Series, rest: pd.Series) -> bool:
    """Judge the counts of some values, and of the others. Both begin at the gap between them."""
    nearest, levels = codes.index[0], rest.index.to_numpy()
    gap, span = abs(nearest - levels[0]), np.ptp(levels)
    if nearest < 0 <= levels.min() and span > 30:  # the only negative amounts, unless noise about 0
        return gap > 1 or len(codes) < 3 or codes.mean() > 3 * rest.iloc[1:6].mean()
    if 0 < codes.index.max() < 9 and (codes.index.max() == 7 or rest.iloc[0] < 0.02 * rest.sum()):
        return False  # a lone 7, or the tail of counts
    if nearest in (7, 8, 9) and (levels.min() < 0 or codes.sum() > rest.sum() / 2):
        return False  # a digit is a code only beside a scale, and only for a minority
    widest, minority = np.abs(np.diff(levels)).max(), rest.sum() / (3 if nearest == 9 else 5)
    if not (gap > 2 * widest or (gap == 2 and widest == 1 and codes.sum() < minority)):
        return False
    if nearest < 0 <= levels.min() or (abs(nearest) > 50 and gap > span):
        return True
    if (levels % 1).any():  # measurements seldom repeat a round value
        return codes.sum() >= 3 or gap > 0.75 * span
    thin_tail = codes.sum() < 3 and rest.iloc[0] < 0.05 * rest.sum()  # as counts have
    return not thin_tail and (gap / widest - 1) * max(codes.iloc[0], rest.iloc[0]) >= SURPRISE


def far_codes(column: np.ndarray) -> list[float]:
    """Return the usual codes at either end of a column that a gap parts from its other values."""
    counts, found = pd.Series(column).value_counts(sort=False).sort_index(), list[float]()
    for _ in range(3):  # the first end again, since the other one's codes may have hidden its own
        counts = counts.iloc[::-1]
        usual = len(list(takewhile(is_usual_code, counts.index)))
        for size in range(min(usual, len(counts) - 2), 0, -1):
            inner = _without_far_end(counts.iloc[size:])
            if _stands_apart(counts.iloc[size - 1 :: -1], inner):
                found, counts = found + counts.index[:size].tolist(), counts.iloc[size:]
                break
    return sorted(found)


def _without_far_end(counts: pd.Series) -> pd.Series:
    """Leave out what may be codes at the other end, whose gap would pass for a usual one."""
    while len(counts) > 2 and is_usual_code(last := counts.index[-1]) and not 0 < last < 10:
        if abs(last - counts.index[-2]) < 2 and not is_usual_code(counts.index[-2]):
            break
        counts = counts.iloc[:-1]
    return counts


def _spike(ordered: np.ndarray) -> list[float]:
    """Return a value of any shape that is too common to be wild, and far beyond all the others."""
    known, found = ordered[~np.isnan(ordered)], list[float]()
    for cells in (known, known[::-1]) if len(known) else ():
        rest = cells[cells != cells[0]]
        common = FEWEST_ALLOWED + WILD_SHARE * len(cells) < len(cells) - len(rest) < len(rest)
        if common and np.count_nonzero(steps := np.abs(np.diff(rest))) > 3:
            gap = abs(cells[0] - rest[0])
            found += [float(cells[0])] if gap > max(3 * np.ptp(rest), 20 * steps.max()) else []
    return found


def find_codes(values: np.ndarray, names: Sequence[Any], least: int = 1) -> dict[Any, list[float]]:
    """Return each column's far codes, if the table has them ``least`` times."""
    by_name, ranges = dict(zip(names, values.T, strict=True)), zip(*extremes(values), strict=True)
    ends = [name for name, x in zip(names, ranges, strict=True) if any(map(is_usual_code, x))]
    found = {name: codes for name in ends if (codes := far_codes(by_name[name]))}
    sample = np.sort(values[:: len(values) // SCREENED_ROWS + 1], axis=0).T
    spikes = {name: spike for name, x in zip(names, sample, strict=True) if (spike := _spike(x))}
    found |= {name: spike for name, spike in spikes.items() if name not in found}
    count = sum(np.isin(by_name[name], codes).sum() for name, codes in found.items())
    return found if count >= least else {}


def code_doubts(found: dict[Any, list[float]], others: Mapping[Any, np.ndarray] = {}) -> Doubts:
    """Ask about the codes, by column if they are true values in any of the ``others``."""
    if not found:
        return
    by_column = {name: [_as_typed(x) for x in some] for name, some in found.items()}
    codes = sorted({x for some in by_column.values() for x in some})
    real = (np.isin(x, np.setdiff1d(codes, found.get(name, []))) for name, x in others.items())
    yield InputError(
        f"Columns {listing(found, 100)} hold {', '.join(map(str, codes))}, far from their other "
        "values. If that stands for no answer, give ",
        reading("missing", by_column if any(map(np.any, real)) else codes),
        ".",
    )


def _as_typed(code: float) -> float:
    """Undo the rounding of single precision."""
    return whole(float(f"{code:.7g}") if code % 1 else code)
