"""The update of each area's effects in all periods at once, given its neighbours'.

With the lasting pattern as one more period, which has no data, the effects x of an area are

    N(m, (r A)^-1),    m = rho n / r,    A = (the precision in time) x K,

where n is the sum over the neighbours and r is the area's entry of R. A period meets only the two
next to it and the lasting pattern. So A is banded but for its last rows, and its Cholesky factor
takes time in proportion to the periods. The proposal is that of `field.update_areas`.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.spatial.kernels.field import (
    LOCAL_SHARE,
    NEWTON_STEPS,
    OVERRELAXATION,
    Layout,
    sum_neighbours,
)
from custom_steps.spatial.kernels.interweave import Follower, interweave
from custom_steps.spatial.kernels.responses import NORMAL, Cells, cell_terms


@jit_inline
def _factorise_and_solve(
    factor: np.ndarray,
    matrix: np.ndarray,
    weight: float,
    curvature: np.ndarray,
    starts: np.ndarray,
    vector: np.ndarray,
) -> None:
    """Factorise weight matrix + diag(curvature) as L L', and multiply the vector by L^-1.

    Row a of L begins at ``starts[a]``. Its diagonal is kept inverted.
    """
    for a in range(len(starts)):
        for b in range(starts[a], a + 1):
            entry = weight * matrix[a, b]
            for c in range(max(starts[a], starts[b]), b):
                entry -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = entry * factor[b, b]
                vector[a] -= factor[a, b] * vector[b]
            else:
                factor[a, a] = 1 / math.sqrt(entry + curvature[a])
        vector[a] *= factor[a, a]


@jit_inline
def _solve_back(factor: np.ndarray, starts: np.ndarray, vector: np.ndarray) -> None:
    for a in range(len(starts) - 1, -1, -1):
        vector[a] *= factor[a, a]
        for b in range(starts[a], a):
            vector[b] -= factor[a, b] * vector[a]


@kernel
def update_series(
    effects: np.ndarray,
    offsets: np.ndarray,
    cells: Cells,
    layout: Layout,
    ones: np.ndarray,
    diagonal: np.ndarray,
    rho: float,
    matrix: np.ndarray,
    warming: bool,
    rng: Generator,
) -> float:
    """Move the effects, which have a row for each area; return the share of areas that moved.

    The cells, and the ``offsets`` of their predictors, have a row for each area and period.
    """
    (areas, size), p, moved = effects.shape, offsets.shape[1], 0
    seen, starts, factor = size - p, np.zeros(size, np.int64), np.empty((size, size))
    for a in range(p, seen):
        starts[a] = (a // p - 1) * p
    prior, mean, noise = np.empty(size), np.empty(size), np.empty(size)
    centre, slope, curvature = np.empty(seen), np.empty(seen), np.zeros(size)
    for i in range(areas):
        sum_neighbours(prior, effects, layout, ones, i)
        first = i * (seen // p)
        for a in range(size):
            prior[a] *= rho / diagonal[i]
        for a in range(seen):
            row, j = first + a // p, a % p
            share = cells.weight[row, j] / (cells.weight[row, j] + diagonal[i] * matrix[a, a])
            centre[a] = prior[a] + share * (cells.guess[row, j] - offsets[row, j] - prior[a])
        for steps_left in range(NEWTON_STEPS - 1, -1, -1):
            mean[seen:] = 0.0
            for a in range(seen):
                row, j = first + a // p, a % p
                _, slope[a], curvature[a] = cell_terms(cells, row, j, offsets[row, j] + centre[a])
                mean[a] = slope[a] + curvature[a] * (centre[a] - prior[a])
            _factorise_and_solve(factor, matrix, diagonal[i], curvature, starts, mean)
            _solve_back(factor, starts, mean)
            next_step_squared = 0.0
            for a in range(size):
                mean[a] += prior[a]
                if a < seen and cells.family[a % p] != NORMAL:
                    next_step_squared += curvature[a] * (mean[a] - centre[a]) ** 4 / 4
            if next_step_squared < 0.05 or not steps_left:
                break
            for a in range(seen):
                centre[a] += min(max(mean[a] - centre[a], -1.0), 1.0)

        for a in range(size):
            noise[a] = rng.standard_normal()
        _solve_back(factor, starts, noise)
        nearness = 1 - rng.random() / LOCAL_SHARE
        correlation = math.sqrt(nearness) if nearness > 0 else 0.0 if warming else OVERRELAXATION
        log_ratio, noise_scale = 0.0, math.sqrt(1 - correlation**2)
        for a in range(size):
            old, row, j = effects[i, a], first + a // p, a % p
            new = mean[a] = mean[a] + correlation * (old - mean[a]) + noise_scale * noise[a]
            if a < seen:
                log_ratio += cell_terms(cells, row, j, offsets[row, j] + new)[0]
                log_ratio -= cell_terms(cells, row, j, offsets[row, j] + old)[0]
                log_ratio -= (new - old) * (slope[a] - curvature[a] * ((new + old) / 2 - centre[a]))
        if warming or log_ratio > -rng.standard_exponential():
            moved += 1
            for a in range(size):
                effects[i, a] = mean[a]
    return moved / areas


@kernel
def interweave_cells(
    effects: np.ndarray, offsets: np.ndarray, cells: Cells, follower: Follower, rng: Generator
) -> None:
    """Do what `interweave` does, with the coefficients held."""
    none = np.empty((0, effects.shape[1]))
    interweave(effects, offsets, none, np.empty((len(effects), 0)), none, cells, follower, rng)
