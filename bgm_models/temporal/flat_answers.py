"""People who always, or nearly always, give one answer to an item.

Their scale would run to 0, so their variance is raised to that of the item's rounding. And an item
that never moves is unrelated to all others, which would distort the network that all people share.
So only some of such answers count: enough for the person's mean and scale.
"""

import numpy as np
import pandas as pd

from bgm_models.temporal.timing import Timing

LEAST, MOST = 0.1, 0.5  # limits of the rounding error, as shares of the usual standard deviation
EVERY = 10  # answers, of which one counts; fewer in a row are often equal by chance
PADDED = (
    "An approximation: in {:,} cases a person's answers to an item hardly vary, and their variance "
    "is raised to that of the item's rounding."
)
THINNED = f" In {{:,}} of those they never vary, and only one in {EVERY} counts."


def pad_flat_answers(values: np.ndarray, timing: Timing) -> tuple[np.ndarray, list[str]]:
    """Return the ``padding`` of `Autoregression` for scaled values, and a note if there is any."""
    person, order = timing.schedule[:, 0], timing.order
    own, seen = pd.DataFrame(values).groupby(person), ~np.isnan(values)
    counts, levels = own.count().to_numpy(), own.nunique().to_numpy()
    steps = [np.diff(np.unique(x[known])).min() for x, known in zip(values.T, seen.T, strict=True)]
    least = np.clip(np.array(steps) / 12**0.5, LEAST, MOST)
    # A few measurements are often close by chance, but not equal.
    lacking = np.fmax(least**2 - own.var().to_numpy(), 0) * (levels < counts) * (len(counts) > 1)
    flat, padding = (levels == 1) & (counts >= EVERY), lacking[person] * seen
    turn = pd.DataFrame(seen[order], order).groupby(person[order]).cumsum().sort_index().to_numpy()
    padding[flat[person] & (turn % EVERY != EVERY // 2)] = np.inf
    note = PADDED.format(np.count_nonzero(lacking)) + bool(flat.any()) * THINNED.format(flat.sum())
    return padding, [note] if lacking.any() else []
