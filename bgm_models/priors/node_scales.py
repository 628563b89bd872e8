"""The lower limit on a learned scale, which the data's scatter matrix gains as a ridge."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from bgm_models.errors import listing
from bgm_models.inputs.moments import Moments
from bgm_models.names import Label

# Over a column's variance, for each row. It keeps the precision's condition number within reach of
# floating point.
LEAST_RIDGE, ASSUMED_ROWS = 1e-13, 1000


def variances_of(data: Moments) -> np.ndarray:
    """Return each column's variance, or 1 if it has none."""
    variances = np.diag(data.covariance)
    return np.where(variances > 0, variances, 1)


def least_ridges(data: Moments) -> np.ndarray:
    """Return the least that a prior may add to each diagonal entry of the scatter matrix."""
    share = min(LEAST_RIDGE * (data.rows or ASSUMED_ROWS), 0.5)
    return np.where(data.determined, 0.5, share) * variances_of(data)


def determined_notes(nodes: Sequence[Label], data: Moments | None) -> list[str]:
    """Name the columns whose limit is raised, if there are any."""
    if not (data and np.any(data.determined)):
        return []
    return [
        f"Other columns determine {listing(compress(nodes, data.determined))} exactly, so the "
        "posterior of their scales would pile up at zero. Their prior has a higher limit instead, "
        "which adds at least half the variance to their sums of squares."
    ]
