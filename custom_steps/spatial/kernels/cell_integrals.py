"""Each cell's likelihood, with its own effect integrated out (Vehtari et al., 2016).

Importance sampling cannot leave a cell out while the draws hold an effect that it alone pins down.
Given all other effects, that of the cell c is normal, with

    precision q = Q_cc    and mean u_c - (Q u)_c / Q_cc.

Let m be the predictor at that mean, and l the cell's log likelihood. The integral is that of
sqrt(q / 2 pi) exp(h), with h(eta) = l(eta) - q (eta - m)^2 / 2. Let h have its mode at a, with the
curvature 1 / s^2. For a normal response the integral is s sqrt(q) exp(h(a)). For a count it is
summed on an even grid, outwards from the mode until the concave h has fallen far. The error of that
trapezoidal rule falls exponentially as the spacing shrinks below the finest feature of exp(h). That
is s, unless the likelihood is flat at the mode, as that of a 0 or a range can be. Its edge at a
count y is then about 1 / sqrt(y + 1) wide.
"""

import math

import numpy as np

from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.spatial.kernels.field import Field, Layout, sum_neighbours
from custom_steps.spatial.kernels.responses import NORMAL, Cells, cell_terms

NEWTON_STEPS = 100
TOLERANCE = 0.1  # of a last Newton step, in standard deviations; the nodes need no more
SPACING, DEPTH = 0.7, 12.0  # a share of the finest feature; how far h must fall


@jit_inline
def _log_integral(cells: Cells, i: int, j: int, mean: float, precision: float) -> float:
    """Return the log of one cell's integral, but for the constant that `cell_terms` lacks."""
    weight = cells.weight[i, j]
    mode = (precision * mean + weight * cells.guess[i, j]) / (precision + weight)
    for steps_left in range(NEWTON_STEPS - 1, -1, -1):
        logp, slope, curvature = cell_terms(cells, i, j, mode)
        sd = 1 / math.sqrt(precision + curvature)
        step = (slope - precision * (mode - mean)) * sd**2
        if abs(step) < TOLERANCE * sd or not steps_left:
            break
        mode += min(max(step, -0.5), 0.5)  # a full step can overshoot under a log or logit link
    peak = logp - precision * (mode - mean) ** 2 / 2
    if cells.family[j] == NORMAL:  # for which the start is the mode
        return peak + math.log(sd * math.sqrt(precision))
    top = cells.values[i, j] + cells.width[i, j] if cells.width[i, j] else 0.0
    spacing, total = SPACING * min(sd, 1 / math.sqrt(top + 1)), 1.0
    for stride in (spacing, -spacing):
        at, height = mode, 0.0
        while height > -DEPTH:
            at += stride
            height = cell_terms(cells, i, j, at)[0] - precision * (at - mean) ** 2 / 2 - peak
            total += math.exp(height)
    return peak + math.log(total * spacing * math.sqrt(precision / (2 * math.pi)))


@kernel
def log_integrals(
    effects: np.ndarray, predictors: np.ndarray, cells: Cells, layout: Layout, field: Field
) -> np.ndarray:
    """Return each cell's log integral, by area and response; it is 0 for a missing cell."""
    areas, size = effects.shape
    logp, neighbour_sum = np.zeros((areas, size)), np.empty(size)
    for i in range(areas):
        sum_neighbours(neighbour_sum, effects, layout, field.weights, i)
        for j in range(size):
            if cells.size[i, j] == 0:
                continue
            pull = 0.0  # (Q u)_c
            for k in range(size):
                pull += (field.own[j, k] * field.diagonal[i] + field.flat[j, k]) * effects[i, k]
                pull += field.cross[j, k] * neighbour_sum[k]
            precision = field.own[j, j] * field.diagonal[i] + field.flat[j, j]
            logp[i, j] = _log_integral(cells, i, j, predictors[i, j] - pull / precision, precision)
    return logp


@kernel
def log_integrals_given(means: np.ndarray, precisions: np.ndarray, cells: Cells) -> np.ndarray:
    """Return the same, given each cell's m and q."""
    logp = np.zeros(means.shape)
    for i in range(len(means)):
        for j in range(means.shape[1]):
            if cells.size[i, j] > 0:
                logp[i, j] = _log_integral(cells, i, j, means[i, j], precisions[i, j])
    return logp
