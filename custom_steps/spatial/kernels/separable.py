"""The spatial correlation rho of a field with precision K x R, where R = D - rho C.

D holds the map's degrees, and C its adjacency with any loops, as in `AreaGraph`. Near rho = 1 the
effects' common level is nearly free, and trades with the intercepts b; given that level, rho could
hardly move. So shift b to b + s and the effects U to U - 1 s', which keeps the likelihood. Under
the prior N(0, 1 / ridge_j) for b_j,

    s ~ N(P^-1 g, P^-1),    P = (1'R1) K + diag(ridge),    g = K U'R1 - ridge b.

With s integrated out, and xi the spectrum of D^-1/2 C D^-1/2, rho has density proportional to

    prod_i (1 - rho xi_i)^(p / 2) exp(rho tr(K U'CU) / 2) |P|^(-1/2) exp(g'P^-1 g / 2).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import finish_row, solve_lower, solve_upper
from custom_steps.numerics.jit import jit_helper, kernel
from custom_steps.numerics.univariate import shrink_bracket
from custom_steps.spatial.kernels.field import Field, Layout, grams, sum_of_logs, sweep
from custom_steps.spatial.kernels.interweave import Follower
from custom_steps.spatial.kernels.responses import Cells


class _Terms(NamedTuple):
    """What the density of rho needs. ``totals`` and ``pulls`` have a row for D and one for C."""

    precision: np.ndarray
    ridge: np.ndarray
    spectrum: np.ndarray
    cross_trace: float
    totals: np.ndarray  # 1'D1 and 1'C1
    pulls: np.ndarray  # K U'D1 - ridge b and K U'C1


@jit_helper
def _logp(
    rho: float, terms: _Terms, work: np.ndarray, factor: np.ndarray, whitened: np.ndarray
) -> float:
    """Return the log density, with the factor F of P in ``factor`` and F^-1 g in ``whitened``."""
    size = len(whitened)
    for i in range(len(work)):
        work[i] = 1 - rho * terms.spectrum[i]
    logp = (size * sum_of_logs(work) + rho * terms.cross_trace) / 2
    for j in range(size):
        for k in range(j + 1):
            factor[j, k] = (terms.totals[0] - rho * terms.totals[1]) * terms.precision[j, k]
        factor[j, j] += terms.ridge[j]
        logp -= math.log(finish_row(factor, j)) / 2
        whitened[j] = terms.pulls[0, j] - rho * terms.pulls[1, j]
    solve_lower(whitened, factor, size)
    for j in range(size):
        logp += whitened[j] ** 2 / 2
    return logp


@kernel
def update_rho(
    rho: float,
    limits: np.ndarray,
    effects: np.ndarray,
    intercepts: np.ndarray,
    ridge: np.ndarray,
    precision: np.ndarray,
    cross_trace: float,
    layout: Layout,
    degrees: np.ndarray,
    loops: np.ndarray,
    spectrum: np.ndarray,
    rng: Generator,
) -> float:
    """Take a slice-sampling step (Neal, 2003) on rho within its limits, and then draw the shift."""
    areas, size = effects.shape
    totals, sums, pulls = np.zeros(2), np.zeros((2, size)), np.zeros((2, size))
    for i in range(areas):
        neighbours = layout.starts[i + 1] - layout.starts[i]
        for row in range(2):
            weight = neighbours + loops[i] if row else degrees[i]
            totals[row] += weight
            for j in range(size):
                sums[row, j] += weight * effects[i, j]
    for j in range(size):
        pulls[0, j] = -ridge[j] * intercepts[j]
        for k in range(size):
            pulls[0, j] += precision[j, k] * sums[0, k]
            pulls[1, j] += precision[j, k] * sums[1, k]
    terms = _Terms(precision, ridge, spectrum, cross_trace, totals, pulls)
    work, factor, shift = np.empty(areas), np.empty((size, size)), np.empty(size)
    level = _logp(rho, terms, work, factor, shift) - rng.standard_exponential()
    lower, upper = limits[0] - rho, limits[1] - rho
    step = lower + (upper - lower) * rng.random()
    while _logp(rho + step, terms, work, factor, shift) < level:
        step, lower, upper = shrink_bracket(step, lower, upper, rng)
    for j in range(size):
        shift[j] += rng.standard_normal()
    solve_upper(shift, factor, size)
    for j in range(size):
        intercepts[j] += shift[j]
        for i in range(areas):
            effects[i, j] -= shift[j]
    return rho + step


@kernel
def alternate(
    effects: np.ndarray,
    coefficients: np.ndarray,
    design: np.ndarray,
    ridge: np.ndarray,
    cells: Cells,
    layout: Layout,
    degrees: np.ndarray,
    loops: np.ndarray,
    ones: np.ndarray,
    follower: Follower,
    rho: float,
    limits: np.ndarray,
    spectrum: np.ndarray,
    passes: int,
    warming: bool,
    rng: Generator,
) -> tuple[float, float]:
    """Alternate `sweep` and `update_rho`; return the share of areas that moved, and rho.

    K is the follower's precision, and moves in place. Equal limits hold rho.
    """
    precision, size, moved = follower.precision, effects.shape[1], 0.0
    field = Field(precision, np.zeros((size, size)), np.empty((size, size)), degrees.copy(), ones)
    for _ in range(passes):
        for i in range(len(degrees)):
            field.diagonal[i] = degrees[i] - rho * loops[i]
        for j in range(size):
            for k in range(size):
                field.cross[j, k] = -rho * precision[j, k]
        predictor = effects, coefficients, design, ridge
        moved += sweep(*predictor, cells, layout, field, follower, warming, rng)[0]
        products, trace = grams(effects, layout, loops, ones), 0.0
        for j in range(size):
            for k in range(size):
                precision[k, j] = precision[j, k]  # against rounding
                trace += precision[j, k] * (products[0, j, k] + products[2, j, k])
        if limits[0] < limits[1]:
            given = effects, coefficients[0], ridge[0], precision, trace
            rho = update_rho(rho, limits, *given, layout, degrees, loops, spectrum, rng)
    return moved / passes, rho
