"""A Gaussian field of several responses on a map, under responses that need not be Gaussian.

The effects U have a row u_i for each area and a column for each response. Stacked by response,
they are N(0, Q^-1), with Q as in `Field`. The linear predictor is U + X B, for the design X and the
coefficients B, where B_aj has the prior N(0, 1 / ridge_aj). Given the other areas, u_i has the log
density

    l_i(u_i) - u_i' P_i u_i / 2 - u_i' cross n_i,

where l_i is the area's log likelihood, P_i = diagonal_i own + flat, and n_i = sum_k W_ik u_k is the
weighted sum over its neighbours (Mardia, 1988).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import cholesky, finish_row, solve_lower, solve_upper
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.spatial.kernels.interweave import Follower, interweave
from custom_steps.spatial.kernels.responses import NORMAL, Cells, cell_terms

NEWTON_STEPS = 20
# The share of proposals that stay near the present value. Independent ones stick in a far tail.
LOCAL_SHARE = 0.1
# The others lean to the far side of the mean (Adler, 1981), which speeds up smooth patterns. Nearer
# -1 the effects' squares, and so their precision, would move slowly.
OVERRELAXATION = -0.5


class Layout(NamedTuple):
    """The neighbours of area i are ``others[starts[i] : starts[i + 1]]``.

    The same slice of ``borders`` has the indices of the borders that it shares with them.
    """

    starts: np.ndarray
    others: np.ndarray
    borders: np.ndarray


class Field(NamedTuple):
    """The precision own x diag(diagonal) + flat x I + cross x W, with x the Kronecker product.

    The three matrices are over the responses, and W has one of the ``weights`` for each border.
    """

    own: np.ndarray
    flat: np.ndarray
    cross: np.ndarray
    diagonal: np.ndarray
    weights: np.ndarray


@jit_inline
def sum_neighbours(
    total: np.ndarray, values: np.ndarray, layout: Layout, weights: np.ndarray, i: int
) -> None:
    """Set ``total`` to n_i, the weighted sum of the values over the neighbours of area i."""
    for j in range(len(total)):
        total[j] = 0.0
    for at in range(layout.starts[i], layout.starts[i + 1]):
        other, weight = layout.others[at], weights[layout.borders[at]]
        for j in range(len(total)):
            total[j] += weight * values[other, j]


@kernel
def grams(
    values: np.ndarray, layout: Layout, diagonal: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return Z' diag(diagonal) Z, Z'Z and Z'WZ, for Z the values by area."""
    size = values.shape[1]
    products, neighbour_sum = np.zeros((3, size, size)), np.empty(size)
    for i in range(len(values)):
        sum_neighbours(neighbour_sum, values, layout, weights, i)
        for a in range(size):
            for b in range(a + 1):
                products[0, a, b] += values[i, a] * values[i, b] * diagonal[i]
                products[1, a, b] += values[i, a] * values[i, b]
                products[2, a, b] += values[i, a] * neighbour_sum[b]
    for term in range(3):
        for a in range(size):
            for b in range(a):
                products[term, b, a] = products[term, a, b]
    return products


class _Laplace(NamedTuple):
    """The Laplace approximation of one area's likelihood, and the conditional under it."""

    centre: np.ndarray
    slope: np.ndarray  # of l_i at the centre
    curvature: np.ndarray  # minus its second derivatives there
    mean: np.ndarray
    factor: np.ndarray  # the Cholesky factor of the conditional precision


@jit_inline
def _expand_area(
    work: _Laplace, neighbour_sum: np.ndarray, fixed: np.ndarray, cells: Cells, field: Field, i: int
) -> None:
    """Find the Laplace approximation of area i's conditional, by Newton steps towards its mode.

    With l_i expanded about the centre c, and H = diag(curvature), the conditional is normal with

        precision = P_i + H,    mean = (P_i + H)^-1 (slope + H c - cross n_i).

    The steps never read the present u_i, so a move and its reverse share one approximation.
    ``fixed`` is the area's row of X B.
    """
    centre, slope, curvature, mean, factor = work
    size = len(centre)
    for j in range(size):
        # Start each response at a weighted mean of its prior and its cell's own estimate.
        own, weight = field.own[j, j] * field.diagonal[i] + field.flat[j, j], cells.weight[i, j]
        linear = weight * (cells.guess[i, j] - fixed[j]) - field.cross[j, j] * neighbour_sum[j]
        centre[j] = linear / (own + weight)
    for steps_left in range(NEWTON_STEPS - 1, -1, -1):
        for j in range(size):
            _, slope[j], curvature[j] = cell_terms(cells, i, j, fixed[j] + centre[j])
            mean[j] = slope[j] + curvature[j] * centre[j]
            for k in range(size):
                mean[j] -= field.cross[j, k] * neighbour_sum[k]
                factor[j, k] = field.own[j, k] * field.diagonal[i] + field.flat[j, k]
            factor[j, j] += curvature[j]
            finish_row(factor, j)
        solve_lower(mean, factor, size)
        solve_upper(mean, factor, size)
        # Newton's next step is about half the square of this one. This bears on efficiency alone.
        next_step_squared = 0.0  # in standard deviations
        for j in range(size):
            if cells.family[j] != NORMAL and cells.size[i, j] > 0:
                next_step_squared += (1 + curvature[j]) * (mean[j] - centre[j]) ** 4 / 4
        if next_step_squared < 0.02 or not steps_left:
            return
        for j in range(size):
            # A full step can overshoot far under a log or logit link.
            centre[j] += min(max(mean[j] - centre[j], -1.0), 1.0)


@jit_helper
def update_areas(
    effects: np.ndarray,
    coefficients: np.ndarray,
    design: np.ndarray,
    cells: Cells,
    layout: Layout,
    field: Field,
    warming: bool,
    rng: Generator,
) -> float:
    """Update each area's effects together, and return the share of areas that moved.

    Let N(m, V) be the conditional from `_expand_area`. The proposal is

        new = m + r (old - m) + sqrt(1 - r^2) z,    z ~ N(0, V),

    where the correlation r is `OVERRELAXATION`, except in a share `LOCAL_SHARE` of proposals. It is
    reversible for N(m, V) at any r, so the log ratio is e(new) - e(old), with e = l_i less its
    quadratic expansion. ``warming`` accepts every proposal, to start a chain.
    """
    areas, size = effects.shape
    factor, neighbour_sum, noise, moved = np.empty((size, size)), np.empty(size), np.empty(size), 0
    mean, centre, slope, curvature = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    work, fixed = _Laplace(centre, slope, curvature, mean, factor), np.empty(size)
    usual = 0.0 if warming else OVERRELAXATION
    for i in range(areas):
        for j in range(size):
            fixed[j] = 0.0
            for a in range(len(coefficients)):
                fixed[j] += design[i, a] * coefficients[a, j]
        sum_neighbours(neighbour_sum, effects, layout, field.weights, i)
        _expand_area(work, neighbour_sum, fixed, cells, field, i)
        for j in range(size):
            noise[j] = rng.standard_normal()
        solve_upper(noise, factor, size)
        nearness = 1 - rng.random() / LOCAL_SHARE
        correlation = math.sqrt(nearness) if nearness > 0 else usual
        log_ratio, noise_scale = 0.0, math.sqrt(1 - correlation**2)
        for j in range(size):
            old = effects[i, j]
            new = mean[j] = mean[j] + correlation * (old - mean[j]) + noise_scale * noise[j]
            log_ratio += cell_terms(cells, i, j, fixed[j] + new)[0]
            log_ratio -= cell_terms(cells, i, j, fixed[j] + old)[0]
            log_ratio -= (new - old) * (slope[j] - curvature[j] * ((new + old) / 2 - centre[j]))
        if warming or log_ratio > -rng.standard_exponential():
            moved += 1
            for j in range(size):
                effects[i, j] = mean[j]
    return moved / areas


@jit_helper
def draw_coefficients(
    effects: np.ndarray,
    coefficients: np.ndarray,
    design: np.ndarray,
    ridge: np.ndarray,
    layout: Layout,
    field: Field,
    rng: Generator,
) -> None:
    """Draw all coefficients given the linear predictors (hierarchical centring).

    B becomes B + S and U becomes U - X S, which keeps the likelihood and has Jacobian 1. Stack U, B
    and the shift S as u, b and s, let Z be the matrix that takes s to the stacked X S, and let R be
    the diagonal prior precision of b. The Gibbs draw is

        s ~ N(P^-1 (Z'Q u - R b), P^-1),    P = Z'Q Z + R.
    """
    (areas, size), terms = effects.shape, len(coefficients)
    stacked = np.empty((areas, terms + size))
    for i in range(areas):
        for a in range(terms + size):
            stacked[i, a] = design[i, a] if a < terms else effects[i, a - terms]
    products, count = grams(stacked, layout, field.diagonal, field.weights), terms * size
    precision, shift = np.zeros((count, count)), np.zeros(count)
    for term, matrix in enumerate((field.own, field.flat, field.cross)):
        for row in range(count):
            a, j = divmod(row, size)
            for k in range(size):
                shift[row] += matrix[j, k] * products[term, a, terms + k]
                for b in range(terms):
                    precision[row, b * size + k] += matrix[j, k] * products[term, a, b]
    for row in range(count):
        a, j = divmod(row, size)
        precision[row, row] += ridge[a, j]
        shift[row] -= ridge[a, j] * coefficients[a, j]
    factor = cholesky(precision)
    solve_lower(shift, factor, count)
    for row in range(count):
        shift[row] += rng.standard_normal()
    solve_upper(shift, factor, count)
    for row in range(count):
        a, j = divmod(row, size)
        coefficients[a, j] += shift[row]
        for i in range(areas):
            effects[i, j] -= design[i, a] * shift[row]


@kernel
def sweep(
    effects: np.ndarray,
    coefficients: np.ndarray,
    design: np.ndarray,
    ridge: np.ndarray,
    cells: Cells,
    layout: Layout,
    field: Field,
    follower: Follower,
    warming: bool,
    rng: Generator,
) -> tuple[float, np.ndarray]:
    """Move the effects and coefficients; return the results of `update_areas` and `interweave`."""
    moved = update_areas(effects, coefficients, design, cells, layout, field, warming, rng)
    draw_coefficients(effects, coefficients, design, ridge, layout, field, rng)
    return moved, interweave(
        effects, effects[:0], coefficients, design, ridge, cells, follower, rng
    )


@jit_inline
def sum_of_logs(values: np.ndarray) -> float:
    """Return the sum of the logarithms of numbers near 1, at one logarithm for each 16."""
    total = 0.0
    for first in range(0, len(values), 16):
        product = 1.0
        for at in range(first, min(first + 16, len(values))):
            product *= values[at]
        total += math.log(product)
    return total
