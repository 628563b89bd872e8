"""The means of groups of rows: of the classes, or the shifts of the populations.

They are drawn twice: given the residuals, and given the latent values. Each way mixes well where
the other does not (Yu and Meng, 2011).
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.latent.kernels.thresholds import Margins, bounds, draw_between
from custom_steps.numerics.cholesky import finish_rows, solve_lower, solve_upper
from custom_steps.numerics.jit import kernel

BATCH = 32  # columns whose means are drawn together; all at once would cost p^3 for each group


@kernel
def draw_given_residuals(
    means: np.ndarray,
    groups: np.ndarray,
    centre: np.ndarray,
    variance: np.ndarray,
    residuals: np.ndarray,
    values: np.ndarray,
    profiles: np.ndarray,
    margins: Margins,
    rng: Generator,
) -> None:
    """Draw each mean of a discrete column given the residuals, so its latent values move with it.

    The move has Jacobian 1 and leaves the residuals' density unchanged. So the conditional is the
    prior N(``centre``, ``variance``), truncated to keep every latent value between its cuts.
    That range is wide for a rare answer, where a draw given the latent values mixes slowly.
    """
    least, most = np.full(centre.shape, -np.inf), np.full(centre.shape, np.inf)
    for i in range(len(values)):
        for j in range(values.shape[1]):
            g, (lower, upper) = groups[i], bounds(margins, values[i, j], profiles[i], j)
            least[g, j] = max(least[g, j], lower - residuals[i, j])
            most[g, j] = min(most[g, j], upper - residuals[i, j])
    for g in range(len(centre)):
        for j in range(centre.shape[1]):
            if margins.levels[j] and least[g, j] < most[g, j]:
                lower, upper = means[g, j] + least[g, j], means[g, j] + most[g, j]
                sd = math.sqrt(variance[g, j])
                means[g, j] = draw_between(lower, upper, centre[g, j], sd, rng)


@kernel
def draw_changes(
    precision: np.ndarray, counts: np.ndarray, ridge: np.ndarray, slope: np.ndarray, rng: Generator
) -> np.ndarray:
    """Return each group's change of means, in units of the columns' sds, given the latent values.

    It is a Gibbs sweep from 0 over batches of N(H^-1 slope, H^-1), with H = count K + diag(ridge).
    """
    p, changes, factor = len(precision), np.zeros(slope.shape), np.empty((BATCH, BATCH))
    for g in range(len(counts)):
        for first in range(0, p, BATCH):
            size, batch = min(BATCH, p - first), changes[g, first:]
            for a in range(size):
                j, earlier = first + a, 0.0
                for k in range(first):
                    earlier += precision[j, k] * changes[g, k]
                batch[a] = slope[g, j] - counts[g] * earlier
                for b in range(a + 1):
                    factor[a, b] = counts[g] * precision[j, first + b]
                factor[a, a] += ridge[g, j]
            finish_rows(factor, 0, size)
            solve_lower(batch, factor, size)
            for a in range(size):
                batch[a] += rng.standard_normal()
            solve_upper(batch, factor, size)
    return changes
