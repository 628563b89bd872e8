"""Each cell's likelihood, with its own effect integrated out (Vehtari et al., 2016).

Importance sampling cannot leave a cell out while the draws hold an effect that it alone pins down.
Given all other effects, that of the cell c is normal, with

    precision q = Q_cc    and mean u_c - (Q u)_c / Q_cc.

Let m be the predictor at that mean, and l the cell's log likelihood. The integral is that of
sqrt(q / 2 pi) exp(h), with h(eta) = l(eta) - q (eta - m)^2 / 2. Let h have its mode at a, with the
curvature 1 / s^2. For the nodes z_k and weights w_k of a standard normal, Gauss-Hermite quadrature
gives

    s sqrt(q) sum_k w_k exp(h(a + s z_k) + z_k^2 / 2),

which is exact for a normal response.
"""

import math

import numpy as np

from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.spatial.kernels.field import Field, Layout, sum_neighbours
from custom_steps.spatial.kernels.responses import NORMAL, Cells, cell_terms

POINTS, NEWTON_STEPS = 15, 100
TOLERANCE = 0.1  # of a last Newton step, in standard deviations; the nodes need no more
NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(POINTS)
LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum()) + NODES**2 / 2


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
    peak, total = logp - precision * (mode - mean) ** 2 / 2, 1.0
    if cells.family[j] != NORMAL:  # for which the start is the mode, and the sum is 1
        total = 0.0
        for k in range(POINTS):
            at = mode + step + sd * NODES[k]
            height = cell_terms(cells, i, j, at)[0] - precision * (at - mean) ** 2 / 2
            total += math.exp(LOG_WEIGHTS[k] + height - peak)
    return peak + math.log(total * sd * math.sqrt(precision))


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
