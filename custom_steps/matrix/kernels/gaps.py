"""Missing cells among matrix normal errors, each of which may enter the errors of several times."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import kernel


class Gaps(NamedTuple):
    """The missing cells. The errors are linear in each of them.

    ``cells[g]`` is (k, i, j): gap g is in row i and column j, at the k-th time that has gaps.
    Raising it by 1 raises error (i, j) at ``times[a]`` by ``loadings[a]``, for each a in
    ``range(starts[k], starts[k + 1])``.
    """

    cells: np.ndarray
    starts: np.ndarray
    times: np.ndarray
    loadings: np.ndarray


@kernel
def draw_gaps(
    errors: np.ndarray,
    weighted: np.ndarray,
    gaps: Gaps,
    rows: np.ndarray,
    columns: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    """Draw each gap given the others, and return how far each moved.

    The errors E_t have density proportional to exp(-sum_t tr(U E_t V E_t')/2), with precisions
    U = ``rows`` and V = ``columns``; ``weighted`` holds E_t V. So a gap at (i, j) with loadings l_t
    moves by N(slope / curvature, 1 / curvature), where

        curvature = U_ii V_jj sum_t l_t^2,    slope = -sum_t l_t (U E_t V)_ij.
    """
    moves = np.empty(len(gaps.cells))
    for g in range(len(moves)):
        k, i, j = gaps.cells[g, 0], gaps.cells[g, 1], gaps.cells[g, 2]
        slope = curvature = 0.0
        for at in range(gaps.starts[k], gaps.starts[k + 1]):
            curvature += gaps.loadings[at] ** 2 * rows[i, i] * columns[j, j]
            for other in range(len(rows)):
                slope -= gaps.loadings[at] * rows[i, other] * weighted[gaps.times[at], other, j]
        moves[g] = slope / curvature + rng.standard_normal() / math.sqrt(curvature)
        for at in range(gaps.starts[k], gaps.starts[k + 1]):
            t, change = gaps.times[at], moves[g] * gaps.loadings[at]
            errors[t, i, j] += change
            for other in range(len(columns)):
                weighted[t, i, other] += change * columns[j, other]
    return moves
