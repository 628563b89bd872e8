"""Gaussian rows that are seen as they are, or only through the cut points that they lie between.

The state is each cell's *residual*: its latent value less its class's mean, over its column's sd.
A row's residuals z are N(0, K^-1), where K is the inverse of the correlation matrix. Given the rest
of its row, z_j is therefore N(m_j, 1 / K_jj), with m_j = -sum_{k != j} K_jk z_k / K_jj. A discrete
cell is at level l if its latent value lies between cuts l and l + 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import cholesky, solve_lower, solve_upper
from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.numerics.normal import interval
from custom_steps.numerics.univariate import truncated_normal


class Margins(NamedTuple):
    """What ties the residuals to the data."""

    levels: np.ndarray  # by column; 0 for a continuous one
    mean: np.ndarray  # by class and column
    sd: np.ndarray  # 1 unless the column is continuous
    cuts: np.ndarray  # by column: -inf, 0, any further cuts, and then inf


@jit_inline
def bounds(margins: Margins, value: float, label: int, j: int) -> tuple[float, float]:
    """Return the limits of a cell's residual, which coincide for a continuous value."""
    mean = margins.mean[label, j]
    if math.isnan(value):
        return -np.inf, np.inf
    if margins.levels[j] == 0:
        residual = (value - mean) / margins.sd[j]
        return residual, residual
    return margins.cuts[j, int(value)] - mean, margins.cuts[j, int(value) + 1] - mean


@jit_inline
def _conditional_mean(row: np.ndarray, precision: np.ndarray, j: int) -> float:
    """Return m_j."""
    total = 0.0
    for k in range(len(row)):
        total += precision[j, k] * row[k]
    return row[j] - total / precision[j, j]


@jit_inline
def _draw_between(lower: float, upper: float, mean: float, sd: float, rng: Generator) -> float:
    return mean + sd * truncated_normal((lower - mean) / sd, (upper - mean) / sd, rng)


@kernel
def draw_residuals(
    residuals: np.ndarray,
    values: np.ndarray,
    labels: np.ndarray,
    margins: Margins,
    precision: np.ndarray,
    rng: Generator,
) -> None:
    """Draw each hidden residual from N(m_j, 1 / K_jj), truncated to its `bounds`."""
    n, p = values.shape
    sd = np.empty(p)
    for j in range(p):
        sd[j] = 1 / math.sqrt(precision[j, j])
    for i in range(n):
        row = residuals[i]
        for j in range(p):
            lower, upper = bounds(margins, values[i, j], labels[i], j)
            if lower == upper:
                row[j] = lower
        for j in range(p):
            lower, upper = bounds(margins, values[i, j], labels[i], j)
            if lower < upper:
                mean = _conditional_mean(row, precision, j)
                row[j] = _draw_between(lower, upper, mean, sd[j], rng)


@jit_inline
def _cut_logp(
    column: np.ndarray, centres: np.ndarray, sd: float, cuts: np.ndarray, k: int, width_sd: float
) -> float:
    """Return the log density of cut k up to a constant, with its latent column integrated out.

    The widths between finite cuts are half-normal, so the two beside cut k each add
    -width^2 / (2 width_sd^2). Each row i at a level l of k - 1 or k adds
    log[Phi((cut_{l+1} - centre_i) / sd) - Phi((cut_l - centre_i) / sd)]. Here Phi is the normal
    distribution function, centre_i is the class's mean plus m_j, and sd^2 is 1 / K_jj.
    """
    above = cuts[k + 1] - cuts[k] if cuts[k + 1] < np.inf else 0.0
    total = -((cuts[k] - cuts[k - 1]) ** 2 + above**2) / (2 * width_sd**2)
    for i in range(len(column)):
        if k - 1 <= column[i] <= k:
            lower, upper = cuts[int(column[i])] - centres[i], cuts[int(column[i]) + 1] - centres[i]
            total += math.log(interval(lower / sd, upper / sd).mass)
    return total


@kernel
def draw_cuts(
    residuals: np.ndarray,
    values: np.ndarray,
    labels: np.ndarray,
    margins: Margins,
    precision: np.ndarray,
    width_sd: float,
    rng: Generator,
) -> None:
    """Update each ordinal column's cuts and residuals together (after Cowles, 1996).

    Each free cut takes a symmetric random-walk step, so the log acceptance ratio is the change in
    `_cut_logp`. Since that integrates the column's residuals out, they are then drawn anew.
    """
    n, p = values.shape
    centres = np.empty(n)
    for j in range(p):
        if margins.levels[j] < 3:
            continue
        sd, cuts, column = 1 / math.sqrt(precision[j, j]), margins.cuts[j], values[:, j]
        for i in range(n):
            centres[i] = margins.mean[labels[i], j] + _conditional_mean(residuals[i], precision, j)
        for k in range(2, margins.levels[j]):
            old, logp = cuts[k], _cut_logp(column, centres, sd, cuts, k, width_sd)
            # The best step size depends on how many rows lie near the cut, so it is drawn.
            cuts[k] += rng.standard_normal() * sd * 2 * (n + 1.0) ** (-rng.random() / 2)
            level = logp - rng.standard_exponential()
            ordered = cuts[k - 1] < cuts[k] < cuts[k + 1]
            if not (ordered and _cut_logp(column, centres, sd, cuts, k, width_sd) > level):
                cuts[k] = old
        for i in range(n):
            lower, upper = bounds(margins, column[i], labels[i], j)
            mean = centres[i] - margins.mean[labels[i], j]
            residuals[i, j] = _draw_between(lower, upper, mean, sd, rng)


@kernel
def draw_means_given_residuals(
    residuals: np.ndarray,
    values: np.ndarray,
    labels: np.ndarray,
    margins: Margins,
    centre: np.ndarray,
    variance: np.ndarray,
    rng: Generator,
) -> None:
    """Draw each mean of a discrete column given the residuals, so its latent values move with it.

    The shift has Jacobian 1 and leaves the residuals' density unchanged. So the conditional is the
    prior N(``centre``, ``variance``), truncated to keep every latent value between its cuts.
    That range is wide for a rare answer, where a draw given the latent values mixes slowly.
    """
    min_shift, max_shift = np.full(centre.shape, -np.inf), np.full(centre.shape, np.inf)
    for i in range(len(values)):
        for j in range(values.shape[1]):
            c, (lower, upper) = labels[i], bounds(margins, values[i, j], labels[i], j)
            min_shift[c, j] = max(min_shift[c, j], lower - residuals[i, j])
            max_shift[c, j] = min(max_shift[c, j], upper - residuals[i, j])
    for c in range(len(centre)):
        for j in range(centre.shape[1]):
            mean, sd = margins.mean[c, j], math.sqrt(variance[c, j])
            if margins.levels[j] and min_shift[c, j] < max_shift[c, j]:
                lower, upper = mean + min_shift[c, j], mean + max_shift[c, j]
                margins.mean[c, j] = _draw_between(lower, upper, centre[c, j], sd, rng)


@kernel
def draw_shifts(
    precision: np.ndarray, counts: np.ndarray, ridge: np.ndarray, slope: np.ndarray, rng: Generator
) -> np.ndarray:
    """Draw each class's change of means, in units of the columns' sds, given the latent values.

    It is N(H^-1 slope, H^-1), with H = count K + diag(ridge).
    """
    p, shifts = len(precision), slope.copy()
    matrix = np.empty((p, p))
    for c in range(len(counts)):
        for j in range(p):
            for k in range(p):
                matrix[j, k] = counts[c] * precision[j, k]
            matrix[j, j] += ridge[c, j]
        factor = cholesky(matrix)
        solve_lower(shifts[c], factor, p)
        for j in range(p):
            shifts[c, j] += rng.standard_normal()
        solve_upper(shifts[c], factor, p)
    return shifts
