"""Cells so far from all others that they can only be errors, or belong to another population.

Student t rows bound a wild row's weight, but only at that of about df + p ordinary rows. In a wide
or short table that is enough to make or hide edges, so such cells are read as missing.
"""

import numpy as np

FEWEST_ROWS = 20
WILD_SHARE, FEWEST_ALLOWED = 0.03, 3  # how many cells of a column can be wild
APART = 3.0  # times as far from the median as the farthest of the other cells
SPREADS = 7.0  # and this many times the root mean square distance of those


def wild_cells(values: np.ndarray, most: int | None = None) -> np.ndarray:
    """Say which cells are wild, with at most ``most`` in a column, by default 3 or 3%.

    The test is against each column's own tail, so a skewed column keeps nearly all its cells. One
    whose other cells take under three values has no scale to judge by.
    """
    wild = np.zeros(values.shape, bool)
    for j, column in enumerate(values.T):
        known = column[~np.isnan(column)]
        if len(known) < FEWEST_ROWS:
            continue
        allowed = most or min(max(FEWEST_ALLOWED, int(WILD_SHARE * len(known))), len(known) // 8)
        distance = np.abs(known - (centre := np.median(known)))
        others = np.partition(distance, -allowed - 1)[:-allowed]
        limit = max(APART * others[-1], SPREADS * np.sqrt(np.mean(others**2)))
        if distance.max() > limit and len(np.unique(known[distance <= others[-1]])) > 2:
            wild[:, j] = np.abs(column - centre) > limit
    return wild
