"""The terms that take out a trend over the study, and a rhythm within the day.

Two variables that drift together would otherwise seem to drive each other. The common trend is a
line with a few bends, which in a panel gives each wave its own mean.
"""

import numpy as np
import pandas as pd

from bgm_models.temporal.timing import Timing

ROWS_A_KNOT, MOST_KNOTS, MOST_KNOTS_IN_A_DAY = 100, 8, 3
FEWEST_ROWS, FEWEST_TIMES = 10, 3  # of the median person, for trends of their own


def _bends(fitted: np.ndarray, new: np.ndarray, most: int) -> np.ndarray:
    """Return the basis of a broken line, centred, which is level beyond the fitted times."""
    levels = np.unique(known := fitted[~np.isnan(fitted)])
    count = min(len(levels), most, 2 + len(known) // ROWS_A_KNOT)
    if count < 2:
        return np.empty((len(new), 0))
    knots, heights = np.quantile(levels, np.linspace(0, 1, count)), np.eye(count)[1:]
    terms = [np.interp(new, knots, x) - np.interp(known, knots, x).mean() for x in heights]
    return np.nan_to_num(np.transpose(terms))


def time_terms(fitted: Timing, new: Timing) -> pd.DataFrame:
    """Return the terms for some rows. The first is the time since the middle of a person's own."""
    study = pd.Series(fitted.clock[:, 0]).groupby(fitted.schedule[:, 0])
    start, middle, end = study.agg(["min", "mean", "max"]).to_numpy().T
    (old, old_hour), (now, hour) = fitted.clock.T, new.clock.T
    (before, *_), (who, *_) = fitted.schedule.T, new.schedule.T
    own = (np.clip(now, start[who], end[who]) - middle[who]) / (
        np.nanstd(old - middle[before]) or 1
    )
    if fitted.rules.own_start:
        old, now = old - start[before], now - start[who]
    terms = {"time": np.nan_to_num(own)}
    for name, basis in {
        "trend": _bends(old, now, MOST_KNOTS),
        "rhythm": _bends(old_hour, hour, MOST_KNOTS_IN_A_DAY),
    }.items():
        terms |= {f"{name}[{at}]": x for at, x in enumerate(basis.T, 1)}
    return pd.DataFrame(terms)


def has_own_trends(timing: Timing) -> bool:
    """Say whether the series are long enough to tell a person's trend from persistence."""
    study = pd.Series(timing.clock[:, 0]).groupby(timing.schedule[:, 0])
    return bool(study.size().median() >= FEWEST_ROWS and study.nunique().median() >= FEWEST_TIMES)
