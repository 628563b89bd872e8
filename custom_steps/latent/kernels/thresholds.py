"""Gaussian rows that are seen as they are, or only through the cut points that they lie between.

The state is each cell's *residual*: its latent value less its mean, over its column's sd.
A row's residuals z are N(0, K^-1), where K is the inverse of the correlation matrix. Given the rest
of its row, z_j is therefore N(m_j, 1 / K_jj), with m_j = -sum_{k != j} K_jk z_k / K_jj. A discrete
cell is at level l if its latent value lies between cuts l and l + 1.

A row's *profile* says which line of means it has. That is its class, or, where populations are
shifted, its class plus its population times the number of classes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.batches import BATCH, row_products
from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.numerics.normal import interval
from custom_steps.numerics.univariate import truncated_normal


class Margins(NamedTuple):
    """What ties the residuals to the data."""

    levels: np.ndarray  # by column; 0 for a continuous one
    mean: np.ndarray  # by profile and column
    sd: np.ndarray  # 1 unless the column is continuous
    cuts: np.ndarray  # by column: -inf, 0 or a continuous column's floor, any more cuts, then inf


@jit_inline
def bounds(margins: Margins, value: float, profile: int, j: int) -> tuple[float, float]:
    """Return the limits of a cell's residual, which coincide for a value above its floor."""
    mean = margins.mean[profile, j]
    if math.isnan(value):
        return -np.inf, np.inf
    if margins.levels[j] == 0:
        residual = (value - mean) / margins.sd[j]
        return residual if value > margins.cuts[j, 1] else -np.inf, residual
    return margins.cuts[j, int(value)] - mean, margins.cuts[j, int(value) + 1] - mean


@jit_inline
def _conditional_mean(row: np.ndarray, precision: np.ndarray, j: int) -> float:
    """Return m_j."""
    total = 0.0
    for k in range(len(row)):
        total += precision[j, k] * row[k]
    return row[j] - total / precision[j, j]


@jit_inline
def draw_between(lower: float, upper: float, mean: float, sd: float, rng: Generator) -> float:
    """Draw from a truncated normal distribution."""
    return mean + sd * truncated_normal((lower - mean) / sd, (upper - mean) / sd, rng)


@kernel
def draw_residuals(
    residuals: np.ndarray,
    values: np.ndarray,
    profiles: np.ndarray,
    margins: Margins,
    precision: np.ndarray,
    rng: Generator,
) -> None:
    """Draw each hidden residual from N(m_j, 1 / K_jj), truncated to its `bounds`."""
    (n, p), products = values.shape, np.empty(BATCH)
    for j in range(p):
        for i in range(n if margins.levels[j] == 0 else 0):
            lower, upper = bounds(margins, values[i, j], profiles[i], j)
            residuals[i, j] = min(max(residuals[i, j], lower), upper)
    for first in range(0, n, BATCH):
        batch = residuals[first : first + BATCH]
        for j in range(p):
            row_products(products, batch, precision[j], p)
            sd = 1 / math.sqrt(precision[j, j])
            for r in range(len(batch)):
                lower, upper = bounds(margins, values[first + r, j], profiles[first + r], j)
                if lower < upper:
                    mean = batch[r, j] - products[r] * sd**2
                    batch[r, j] = draw_between(lower, upper, mean, sd, rng)


@jit_inline
def _cut_logp(
    column: np.ndarray, centres: np.ndarray, sd: float, cuts: np.ndarray, k: int, width_sd: float
) -> float:
    """Return the log density of cut k up to a constant, with its latent column integrated out.

    The widths between finite cuts are half-normal, so the two beside cut k each add
    -width^2 / (2 width_sd^2). Each row i at a level l of k - 1 or k adds
    log[Phi((cut_{l+1} - centre_i) / sd) - Phi((cut_l - centre_i) / sd)]. Here Phi is the normal
    distribution function, centre_i is the row's mean plus m_j, and sd^2 is 1 / K_jj.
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
    profiles: np.ndarray,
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
            centres[i] = margins.mean[profiles[i], j] + _conditional_mean(
                residuals[i], precision, j
            )
        for k in range(2, margins.levels[j]):
            old, logp = cuts[k], _cut_logp(column, centres, sd, cuts, k, width_sd)
            # The best step size depends on how many rows lie near the cut, so it is drawn.
            cuts[k] += rng.standard_normal() * sd * 2 * (n + 1.0) ** (-rng.random() / 2)
            level = logp - rng.standard_exponential()
            ordered = cuts[k - 1] < cuts[k] < cuts[k + 1]
            if not (ordered and _cut_logp(column, centres, sd, cuts, k, width_sd) > level):
                cuts[k] = old
        for i in range(n):
            lower, upper = bounds(margins, column[i], profiles[i], j)
            mean = centres[i] - margins.mean[profiles[i], j]
            residuals[i, j] = draw_between(lower, upper, mean, sd, rng)
