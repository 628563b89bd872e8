"""A Gaussian field of several responses on a map, under responses that need not be Gaussian."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import cholesky, finish_row, solve_lower, solve_upper
from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.numerics.univariate import shrink_bracket
from custom_steps.spatial.kernels.responses import NORMAL, Cells, cell_terms

NEWTON_STEPS = 20
CAUTIOUS_SHARE = 0.1  # of proposals stay near the present value, which frees one from a far tail


class Layout(NamedTuple):
    """Area i borders ``others[starts[i] : starts[i + 1]]``, along those ``borders``."""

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
def _weigh_neighbours(
    total: np.ndarray, values: np.ndarray, layout: Layout, weights: np.ndarray, i: int
) -> None:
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
    products, around = np.zeros((3, size, size)), np.empty(size)
    for i in range(len(values)):
        _weigh_neighbours(around, values, layout, weights, i)
        for a in range(size):
            for b in range(a + 1):
                products[0, a, b] += values[i, a] * values[i, b] * diagonal[i]
                products[1, a, b] += values[i, a] * values[i, b]
                products[2, a, b] += values[i, a] * around[b]
    for term in range(3):
        for a in range(size):
            for b in range(a):
                products[term, b, a] = products[term, a, b]
    return products


class _Expansion(NamedTuple):
    """A Gaussian stand-in for one area's likelihood, and the conditional distribution under it."""

    centre: np.ndarray
    slope: np.ndarray
    curvature: np.ndarray
    mean: np.ndarray
    factor: np.ndarray


@jit_inline
def _expand_area(
    work: _Expansion, around: np.ndarray, fixed: np.ndarray, cells: Cells, field: Field, i: int
) -> None:
    """Expand near the conditional mode, by Newton steps that never look at the present value."""
    centre, slope, curvature, mean, factor = work
    size = len(centre)
    for j in range(size):
        own, weight = field.own[j, j] * field.diagonal[i] + field.flat[j, j], cells.weight[i, j]
        pull = weight * (cells.guess[i, j] - fixed[j]) - field.cross[j, j] * around[j]
        centre[j] = pull / (own + weight)
    for left in range(NEWTON_STEPS - 1, -1, -1):
        for j in range(size):
            _, slope[j], curvature[j] = cell_terms(cells, i, j, fixed[j] + centre[j])
            mean[j] = slope[j] + curvature[j] * centre[j]
            for k in range(size):
                mean[j] -= field.cross[j, k] * around[k]
                factor[j, k] = field.own[j, k] * field.diagonal[i] + field.flat[j, k]
            factor[j, j] += curvature[j]
            finish_row(factor, j)
        solve_lower(mean, factor, size)
        solve_upper(mean, factor, size)
        error = 0.0  # about the square of the next step, in standard deviations
        for j in range(size):
            if cells.family[j] != NORMAL and cells.size[i, j] > 0:
                error += (1 + curvature[j]) * (mean[j] - centre[j]) ** 4 / 4
        if error < 0.02 or not left:
            return
        for j in range(size):
            centre[j] += min(max(mean[j] - centre[j], -1.0), 1.0)


@kernel
def draw_areas(
    effects: np.ndarray,
    fixed: np.ndarray,
    cells: Cells,
    layout: Layout,
    field: Field,
    warming: bool,
    rng: Generator,
) -> float:
    """Update each area's effects together, and return the share of areas that moved.

    The proposal is the conditional distribution under a Gaussian stand-in for the likelihood, and
    a Metropolis-Hastings test corrects it. ``warming`` skips that test, to start a chain.
    """
    areas, size = effects.shape
    factor, around, noise, moved = np.empty((size, size)), np.empty(size), np.empty(size), 0
    mean, centre, slope, curvature = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    work = _Expansion(centre, slope, curvature, mean, factor)
    for i in range(areas):
        _weigh_neighbours(around, effects, layout, field.weights, i)
        _expand_area(work, around, fixed[i], cells, field, i)
        for j in range(size):
            noise[j] = rng.standard_normal()
        solve_upper(noise, factor, size)
        kept = math.sqrt(max(0.0, 1 - rng.random() / CAUTIOUS_SHARE))
        gain, spread = 0.0, math.sqrt(1 - kept**2)
        for j in range(size):
            old = effects[i, j]
            new = mean[j] = mean[j] + kept * (old - mean[j]) + spread * noise[j]
            gain += cell_terms(cells, i, j, fixed[i, j] + new)[0]
            gain -= cell_terms(cells, i, j, fixed[i, j] + old)[0]
            gain -= (new - old) * (slope[j] - curvature[j] * ((new + old) / 2 - centre[j]))
        if warming or gain > -rng.standard_exponential():
            moved += 1
            for j in range(size):
                effects[i, j] = mean[j]
    return moved / areas


@kernel
def draw_coefficients(
    effects: np.ndarray,
    coefficients: np.ndarray,
    design: np.ndarray,
    ridge: np.ndarray,
    layout: Layout,
    field: Field,
    rng: Generator,
) -> None:
    """Draw all coefficients given the linear predictors, which the effects then make up."""
    (areas, size), terms = effects.shape, len(coefficients)
    both = np.empty((areas, terms + size))
    for i in range(areas):
        for a in range(terms + size):
            both[i, a] = design[i, a] if a < terms else effects[i, a - terms]
    products, count = grams(both, layout, field.diagonal, field.weights), terms * size
    precision, shift = np.zeros((count, count)), np.zeros(count)
    for term, matrix in enumerate((field.own, field.flat, field.cross)):
        for row in range(count):
            a, j = divmod(row, size)
            for k in range(size):
                shift[row] += matrix[j, k] * products[term, a, terms + k]
                for b in range(terms):
                    precision[row, b * size + k] += matrix[j, k] * products[term, a, b]
    for row in range(count):
        precision[row, row] += ridge[row // size]
        shift[row] -= ridge[row // size] * coefficients[row // size, row % size]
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


@jit_inline
def sum_of_logs(values: np.ndarray) -> float:
    """Add up the logarithms of numbers near 1, taking few of them."""
    total = 0.0
    for first in range(0, len(values), 16):
        product = 1.0
        for at in range(first, min(first + 16, len(values))):
            product *= values[at]
        total += math.log(product)
    return total


@jit_inline
def _rho_logp(rho: float, spectrum: np.ndarray, size: int, pull: float, work: np.ndarray) -> float:
    for i in range(len(spectrum)):
        work[i] = 1 - rho * spectrum[i]
    return (size * sum_of_logs(work) + rho * pull) / 2


@kernel
def draw_rho(
    rho: float, limits: np.ndarray, spectrum: np.ndarray, size: int, pull: float, rng: Generator
) -> float:
    """Slice-sample from |D - rho C|^(size / 2) exp(rho pull / 2) between two limits."""
    work, lower, upper = np.empty(len(spectrum)), limits[0] - rho, limits[1] - rho
    level = _rho_logp(rho, spectrum, size, pull, work) - rng.standard_exponential()
    step = lower + (upper - lower) * rng.random()
    while _rho_logp(rho + step, spectrum, size, pull, work) < level:
        step, lower, upper = shrink_bracket(step, lower, upper, rng)
    return rho + step
