"""Responses that count the same events, such as the cases of a cancer and its deaths.

The model takes two counts' errors as independent. If they are not, their shared chance passes for a
change in both risks, and the maps follow the noise. Over time that can be seen: the difference of
the two standardised errors then varies less than Poisson counts can.
"""

from itertools import combinations

import numpy as np

from bgm_models.errors import listing
from bgm_models.names import edge_label
from bgm_models.spatial.inputs import ArealData
from custom_steps.spatial.kernels.responses import POISSON

CLEAR, LEAST = 4, 0.1  # standard errors, and the least share of the variance that matters
NOTE = (
    "The counts of {} seem to share their events, since their chance errors go together. A link "
    "between their risks cannot be told from that, so the default prior leaves it out, and it is "
    "undecided."
)


def _errors(counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return Pearson's residuals about a factor for each area and period, or NaN."""
    means = np.where(np.isnan(counts), np.nan, expected)
    with np.errstate(divide="ignore", invalid="ignore"):
        for axis in (0, 1) * 3:
            means = (
                means
                * np.nansum(counts, axis, keepdims=True)
                / np.nansum(means, axis, keepdims=True)
            )
        return (counts - means) / np.sqrt(means)


def shared_pairs(data: ArealData) -> tuple[list[int], list[str]]:
    """Return the places of such pairs among all pairs of responses, and a note if there are any."""
    shape, exact = (len(data.areas), -1), data.observed & np.isnan(data.high)
    counts = np.where(exact & (data.family == POISSON), data.values, np.nan)
    errors = [
        _errors(y.reshape(shape), e.reshape(shape))
        for y, e in zip(counts.T, data.exposure.T, strict=True)
    ]
    found = {}
    for at, (j, k) in enumerate(combinations(range(len(errors)), 2)):
        both = np.isfinite(errors[j] + errors[k])
        freedom = both.sum() - both.any(axis=0).sum() - both.any(axis=1).sum() + 1
        if freedom > 2 * CLEAR**2:
            a, b, limit = errors[j][both], errors[k][both], max(LEAST, CLEAR * (2 / freedom) ** 0.5)
            if np.sum((a - b) ** 2) / 2 < (1 - limit) * freedom and a @ b > limit * freedom:
                found[at] = edge_label(data.nodes[j], data.nodes[k])
    return list(found), [NOTE.format(listing(found.values()))] if found else []
