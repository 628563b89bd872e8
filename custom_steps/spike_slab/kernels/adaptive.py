"""The parameters of the adaptive slab, given a graph and a precision.

Node j has a scale s_j, and R = S K S is free of units. Its diagonal entries are near 1, so that
-R_jk is near a partial correlation. On positive definite matrices, R has a density proportional to

    |R|^(TIE - 1) prod_j exp(-TIE R_jj) prod_edges slab(R_jk).

That is a Gamma(TIE, TIE) on each R_jj, times the determinant of R's correlations to the power
TIE - 1. Without that last factor a column would not be Gaussian given the others.

The slab has a normal part for each sign and each of three sizes, in equal ratios from a learned
``size`` up to LARGEST_SIZE. It keeps away from zero, or it would become a second spike. Here
each node has been multiplied by its sign, which `signs` draws.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import choose
from custom_steps.spike_slab.kernels.slab import Slab, density_terms

TIE = 6.0
LARGEST_SIZE = 0.7
SPREADS = 0.4, 0.45, 0.5  # the standard deviation of each part, over its size
SIZES = len(SPREADS)
INFORMATION = 4.0  # about what an edge tells of a log size, which sets the width of proposals
SCALE_STEPS = 3


class Bounds(NamedTuple):
    """The limits of the uniform priors; they are equal for a parameter that is fixed."""

    least_scales: np.ndarray
    largest_scales: np.ndarray
    least_size: float
    largest_size: float


@kernel
def make_slab(size: float, size_shares: np.ndarray, positive_share: float) -> Slab:
    """Return the slab. Its first parts are negative, for positive partial correlations."""
    slab = Slab(np.empty(2 * SIZES), np.empty(2 * SIZES), np.empty(2 * SIZES))
    for c in range(SIZES):
        mean = size * (LARGEST_SIZE / size) ** (c / (SIZES - 1))
        slab.weights[c] = size_shares[c] * positive_share
        slab.weights[SIZES + c] = size_shares[c] * (1 - positive_share)
        slab.means[c], slab.means[SIZES + c] = -mean, mean
        slab.variances[c] = slab.variances[SIZES + c] = (SPREADS[c] * mean) ** 2
    return slab


@kernel
def log_slab(slab: Slab, entries: np.ndarray, factor: float) -> float:
    """Return the log density of some entries whose multiples by ``factor`` follow the slab."""
    total, terms = len(entries) * math.log(factor / math.sqrt(2 * math.pi)), np.empty(2 * SIZES)
    for entry in entries:
        exponent, height = density_terms(slab, factor * entry, terms)
        total += exponent + math.log(height)
    return total


@kernel
def draw_parts(slab: Slab, entries: np.ndarray, rng: Generator) -> np.ndarray:
    """Draw the part of the slab that each entry came from."""
    parts, terms = np.empty(len(entries), np.int64), np.empty(2 * SIZES)
    for edge in range(len(entries)):
        parts[edge] = choose(terms, density_terms(slab, entries[edge], terms)[1], rng)
    return parts


@jit_inline
def _diagonal_total(precision: np.ndarray, scales: np.ndarray) -> float:
    """Return the sum of all R_jj."""
    total = 0.0
    for j in range(len(scales)):
        total += precision[j, j] * scales[j] ** 2
    return total


@jit_inline
def log_diagonal(total: float, nodes: int, factor: float) -> float:
    """Return the log density of some K_jj, as their s_j are multiplied by a factor c.

    ``total`` is the sum of their R_jj. A node has c^(2 TIE - 2) from |R|, and c^2 from dR / dK.
    """
    return TIE * (2 * nodes * math.log(factor) - total * factor**2)


@jit_helper
def _edge_entries(adjacency: np.ndarray, precision: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Return R_jk on each edge, row by row."""
    entries, size = np.empty(adjacency.size // 2), 0
    for j in range(len(scales)):
        for k in range(j + 1, len(scales)):
            if adjacency[j, k]:
                entries[size], size = precision[j, k] * scales[j] * scales[k], size + 1
    return entries[:size]


@jit_helper
def _walk_each_scale(
    adjacency: np.ndarray,
    precision: np.ndarray,
    scales: np.ndarray,
    slab: Slab,
    bounds: Bounds,
    rng: Generator,
) -> None:
    """Multiply each s_j by a log-normal c. Under a uniform prior, the log ratio gains log c."""
    row = np.empty(len(scales))
    for j in range(len(scales)):
        degree = 0
        for k in range(len(scales)):
            if adjacency[j, k]:
                row[degree], degree = precision[j, k] * scales[k], degree + 1
        entries, own = row[:degree], precision[j, j]
        logp = log_slab(slab, entries, scales[j]) + log_diagonal(own, 1, scales[j])
        for _ in range(SCALE_STEPS):
            c = math.exp(2.4 * rng.standard_normal() / math.sqrt(4 * TIE + INFORMATION * degree))
            new = c * scales[j]
            if bounds.least_scales[j] < new < bounds.largest_scales[j]:
                trial = log_slab(slab, entries, new) + log_diagonal(own, 1, new)
                if trial - logp + math.log(c) > -rng.standard_exponential():
                    scales[j], logp = new, trial


@kernel
def update_slab(
    adjacency: np.ndarray,
    precision: np.ndarray,
    scales: np.ndarray,
    size: float,
    size_shares: np.ndarray,
    positive_share: float,
    bounds: Bounds,
    rng: Generator,
) -> tuple[float, np.ndarray]:
    """Move the scales and the size by random walks; return the size, and each edge's new part.

    The walks have the slab's parts summed out. The edges see little but size / (s_j s_k), and so
    pin each of those given the rest. The second step on the size therefore multiplies it by c^2
    together with all scales by c.
    """
    p, slab = len(scales), make_slab(size, size_shares, positive_share)
    _walk_each_scale(adjacency, precision, scales, slab, bounds, rng)
    entries, least, largest = _edge_entries(adjacency, precision, scales), 0.0, np.inf
    diagonal = _diagonal_total(precision, scales)
    for j in range(p):
        least = max(least, bounds.least_scales[j] / scales[j])
        largest = min(largest, bounds.largest_scales[j] / scales[j])
    factor, logp = 1.0, log_slab(slab, entries, 1.0) + log_diagonal(diagonal, p, 1.0)
    for step in range(3):
        together = step == 1
        information = TIE * p + len(entries) / 4 if together else 2 + INFORMATION * len(entries)
        information = information ** rng.random() if step == 0 else information  # for a far start
        change = math.exp(2.4 * rng.standard_normal() / math.sqrt(information))
        new_size, new_factor = size * change, factor * math.sqrt(change) if together else factor
        inside = not together or least < new_factor < largest
        if inside and bounds.least_size < new_size < bounds.largest_size:
            slab = make_slab(new_size, size_shares, positive_share)
            trial = log_slab(slab, entries, new_factor**2) + log_diagonal(diagonal, p, new_factor)
            log_jacobian = math.log(change) + p * math.log(new_factor / factor)
            if trial - logp + log_jacobian > -rng.standard_exponential():
                size, factor, logp = new_size, new_factor, trial
    for j in range(p):
        scales[j] *= factor
    slab, terms = make_slab(size, size_shares, positive_share), np.empty(2 * SIZES)
    parts = np.empty(len(entries), np.int64)
    for edge in range(len(entries)):
        parts[edge] = choose(terms, density_terms(slab, entries[edge] * factor**2, terms)[1], rng)
    return size, parts


@kernel
def walk_size_with_precision(
    adjacency: np.ndarray,
    precision: np.ndarray,
    scales: np.ndarray,
    size: float,
    size_shares: np.ndarray,
    positive_share: float,
    bounds: Bounds,
    a: float,
    b: float,
    rng: Generator,
) -> float:
    """Return a factor c, whose square is to multiply both K and the size.

    `log_slab` and `log_diagonal` hold the Jacobian of K, and the size's is c^2. The likelihood
    gives c^a exp(-b c^2 / 2).
    """
    entries, p = _edge_entries(adjacency, precision, scales), len(scales)
    diagonal = _diagonal_total(precision, scales)
    c, logp, width = 1.0, -np.inf, 1.2 / math.sqrt(TIE * p + len(entries) / 4)
    for step in range(1 + SCALE_STEPS):  # the first only finds the present density
        new = c * math.exp(width * rng.standard_normal()) if step else c
        if not step or bounds.least_size < size * new**2 < bounds.largest_size:
            slab = make_slab(size * new**2, size_shares, positive_share)
            trial = log_slab(slab, entries, new**2) + log_diagonal(diagonal, p, new)
            trial += (2 + a) * math.log(new) - b * new**2 / 2
            if trial - logp > -rng.standard_exponential():
                c, logp = new, trial
    return c
