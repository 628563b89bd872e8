"""Cells so far from all others that they can only be errors, or belong to another population.

Student t rows bound a wild row's weight, but only at that of about df + p ordinary rows. In a wide
or short table that is enough to make or hide edges, so such cells are read as missing.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from bgm_models.errors import listing
from bgm_models.inputs.tables import Table
from bgm_models.inputs.variables import FEWEST_ALLOWED, FEWEST_FOR_WILD, WILD_SHARE

APART = 3.0  # times as far from the median as the farthest of the other cells
SPREADS = 7.0  # and this many times the root mean square distance of those
GAP = 2.0  # the least wild cell is also this many times as far out as the next


def wild_cells(values: np.ndarray, most: int | None = None) -> np.ndarray:
    """Say which cells are wild, with at most ``most`` in a column, by default 3 or 3%.

    A long tail leaves no gap, so a skewed column keeps its cells. One whose other cells take under
    three values has no scale to judge by.
    """
    wild = np.zeros(values.shape, bool)
    for j, column in enumerate(values.T):
        known = column[~np.isnan(column)]
        if len(known) < FEWEST_FOR_WILD:
            continue
        allowed = most or min(max(FEWEST_ALLOWED, int(WILD_SHARE * len(known))), len(known) // 8)
        distance = np.abs(known - (centre := np.median(known)))
        others, top = np.split(np.partition(distance, -allowed - 1), [-allowed])
        top = np.sort(np.r_[others[-1], top])
        limit = max(APART * others[-1], SPREADS * np.sqrt(np.mean(others**2)))
        beyond = top[1:][(top[1:] > limit) & (top[1:] > GAP * top[:-1])]
        if len(beyond) and len(np.unique(known[distance <= others[-1]])) > 2:
            wild[:, j] = np.abs(column - centre) >= beyond[0]
    return wild


def without_wild_cells(table: Table, residuals: np.ndarray, most: int | None = None) -> Table:
    """Return the table with the cells missing whose residuals are wild, and a note of that."""
    if table.as_given or not (wild := wild_cells(residuals, most)).any():
        return table
    count, columns = int(wild.sum()), listing(compress(table.nodes, wild.sum(axis=0)), 20)
    cells = "One cell" if count == 1 else f"{count:,} cells"
    note = f"{cells} of {columns} lay far beyond all others, and counted as missing."
    return replace(
        table,
        values=np.where(wild, np.nan, table.values),
        wild_rows=np.flatnonzero(wild.any(axis=1)).tolist(),
        account=table.account.plus(notes=[note]),
    )
