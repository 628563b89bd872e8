"""Elliptical slice sampling of a correlation matrix R (after chapter 3 of Li's thesis).

Parameter expansion (Liu and Wu, 1999) gives latent column i a standard deviation s_i. The precision
K = (diag(s) R diag(s))^-1 is then any positive definite matrix, with s_i^2 = (K^-1)_ii and
(R^-1)_im = s_i s_m K_im. Let r_im be the prior precision of (R^-1)_im, which the graph G sets to
the spike's or the slab's. With n, D, lam, t, a, b and c as in `Target`, and all Jacobians included,

    p(K, G) is proportional to p(G) |K|^(n/2) exp(-tr(D K)/2)
        * prod_{i<m} N(s_i s_m K_im; 0, 1 / r_im)
        * prod_i exp(-lam K_ii (s_i^2 - t_i)/2 - a_i / (2 s_i^2) + b_i / s_i) / s_i^c_i.

The marginally uniform prior has lam = 0 and no normal factors, which r = 0 stands for.

As in `numerics.columns`, A is K without node j, k is the rest of column j, and g is the Schur
complement K_jj - k' A^-1 k. A `Column` has k as ``values``, A^-1 k as ``product``, and a ``pivot``
with A^-1 = covariance - pivot pivot'.

Every s_i depends on k and g, so their conditional is not standard.
It is written as a *reference* times a *remainder* exp(h). The reference is the first line above
times prod_i N(k_i; 0, 1 / (r_ij t_i t_j)), so under it k is Gaussian and g is
Gamma(n/2 + 1, D_jj/2). Each move is corrected by h: t affects the mixing, and not the target.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.batches import BATCH, row_products
from custom_steps.numerics.cholesky import finish_row, invert, solve_lower, solve_upper
from custom_steps.numerics.columns import (
    Column,
    entry_terms,
    insert_node,
    new_column,
    set_value,
    start_column,
)
from custom_steps.numerics.graphs import GraphOdds, accept_flip, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import shrink_bracket
from custom_steps.spike_slab.kernels.gibbs import log_slab_bayes_factor

ON_ELLIPSE = 32  # entries at once; a whole column would need a factorisation of size p


class Target(NamedTuple):
    """The density of K, apart from its graph's prior."""

    rows: float  # n
    scale: np.ndarray  # D: the expanded columns' scatter, plus the prior's part on the diagonal
    ridge: np.ndarray  # r in the spike, and in the slab
    lam: float  # twice the rate of the exponential prior on each (R^-1)_ii
    typical: np.ndarray  # t: the values of s^2 that the reference assumes
    terms: np.ndarray  # rows a, b, c, from the priors of s and of the margins' parameters
    together: int  # `ON_ELLIPSE`, or fewer


class _Work(NamedTuple):
    """The state while column j is open, and room for its moves."""

    adjacency: np.ndarray
    precision: np.ndarray
    covariance: np.ndarray
    penalties: np.ndarray  # r_im K_im^2 below the diagonal, with zeros for node j
    variances: np.ndarray  # s^2
    diagonal: np.ndarray  # of K
    products: np.ndarray
    column: Column
    trial: Column
    offset: Column  # the two axes of an ellipse
    noise: Column


@jit_helper
def _new_column_like(column: Column) -> Column:
    """Return a column with its own values, which shares the pivot, members and factor."""
    p = len(column.pivot)
    pivot, _, _, members, factor, _, span = column
    return Column(pivot, np.zeros(p), np.zeros(p), members, factor, np.empty(p), span)


@jit_inline
def _sum_of_logs(weights: np.ndarray, values: np.ndarray) -> float:
    """Return sum_k weight_k log value_k, with one logarithm for a run of equal weights."""
    total, product, last = 0.0, 1.0, len(values) - 1
    for k in range(len(values)):
        product *= values[k]
        if k == last or weights[k + 1] != weights[k] or not 1e-100 < product < 1e100:
            total, product = total + weights[k] * math.log(product), 1.0
    return total


@jit_helper
def _log_remainder(work: _Work, target: Target, column: Column, j: int, schur: float) -> float:
    """Return h, the log of the target over the reference, at k = ``column`` and g = ``schur``.

    With s_j^2 = 1 / g and s_i^2 = (A^-1)_ii + (A^-1 k)_i^2 / g, and up to a constant,

        h = sum_i [b_i / s_i - a_i / (2 s_i^2) - c_i log s_i - lam K_ii (s_i^2 - t_i)/2]
            - sum_{i != j} r_ij k_i^2 (s_i^2 s_j^2 - t_i t_j)/2
            - sum_{i<m, neither j} r_im K_im^2 s_i^2 s_m^2 / 2.
    """
    p, variances, typical = len(work.variances), work.variances, target.typical
    new_diagonal = schur
    for k in range(p):
        variances[k] = work.covariance[k, k] - column.pivot[k] ** 2 + column.product[k] ** 2 / schur
        new_diagonal += column.values[k] * column.product[k]
    variances[j], work.diagonal[j] = 1 / schur, new_diagonal
    a, b, c = target.terms[0], target.terms[1], target.terms[2]
    total = -_sum_of_logs(c, variances) / 2
    spike, slab, edges = target.ridge[0], target.ridge[1], work.adjacency[j]
    own_variance, own_typical = variances[j], typical[j]
    for k in range(p):
        inverse_sd = 1 / math.sqrt(variances[k])
        total += inverse_sd * (b[k] - a[k] * inverse_sd / 2)
        total -= target.lam * work.diagonal[k] * (variances[k] - typical[k]) / 2
        excess = own_variance * variances[k] - own_typical * typical[k]
        total -= (slab if edges[k] else spike) * column.values[k] ** 2 * excess / 2
    for first in range(0, p if spike > 0 else 0, BATCH):
        rows = work.penalties[first : first + BATCH]
        row_products(work.products, rows, variances, first + len(rows))
        for r in range(len(rows)):
            total -= work.products[r] * variances[first + r] / 2
    return total


@jit_inline
def _copy(into: Column, column: Column) -> None:
    for k in range(len(column.values)):
        into.values[k], into.product[k] = column.values[k], column.product[k]


@jit_helper
def _flip_in_place(
    work: _Work, target: Target, graph_prior: GraphOdds, j: int, schur: float, rng: Generator
) -> int:
    """Propose to flip each indicator with its entry held; return how many flipped.

    Many rows can pull an entry far out of its spike. `_flip_edges` then proposes a leap that h
    refuses, and the edge would never appear.
    """
    adjacency, column, spike, slab = work.adjacency, work.column, target.ridge[0], target.ridge[1]
    edges, flips, at_zero = count_edges(adjacency), 0, math.log(slab / spike) / 2
    for i in range(len(adjacency)):
        if i == j:
            continue
        present = adjacency[j, i] == 1
        variance = work.covariance[i, i] - column.pivot[i] ** 2 + column.product[i] ** 2 / schur
        square = column.values[i] ** 2 * variance / schur  # of (R^-1)_ij
        log_odds = prior_log_odds(graph_prior, j, i, edges - present)
        if accept_flip(log_odds + at_zero + (spike - slab) * square / 2, present, rng):
            adjacency[j, i] = adjacency[i, j] = not present
            edges, flips = edges + (-1 if present else 1), flips + 1
    return flips


@jit_helper
def _flip_edges(
    work: _Work, target: Target, graph_prior: GraphOdds, j: int, schur: float, rng: Generator
) -> int:
    """Propose to flip each indicator with a new value for its entry; return how many flipped.

    The proposal is a Metropolis flip under the reference, with k_i integrated out. The odds are
    the prior odds times the Bayes factor of `log_slab_bayes_factor`. It then draws k_i from the
    reference's conditional, N(slope v, v) with v = 1 / (curvature + r_ij t_i t_j) and the new r_ij.
    That is reversible for the reference, so the log acceptance ratio is h(new) - h(old).
    """
    adjacency, column, trial = work.adjacency, work.column, work.trial
    edges, flips, logp = count_edges(adjacency), 0, _log_remainder(work, target, column, j, schur)
    for i in range(len(adjacency)):
        if i == j:
            continue
        present, typical_product = adjacency[j, i] == 1, target.typical[j] * target.typical[i]
        spike, slab = target.ridge[0] * typical_product, target.ridge[1] * typical_product
        curvature, slope = entry_terms(column, work.covariance, target.scale, j, i)
        log_odds = prior_log_odds(graph_prior, j, i, edges - present)
        if not accept_flip(
            log_odds + log_slab_bayes_factor(curvature, slope, spike, slab), present, rng
        ):
            continue
        variance = 1 / (curvature + (spike if present else slab))
        _copy(trial, column)
        value = slope * variance + math.sqrt(variance) * rng.standard_normal()
        set_value(trial, work.covariance, i, value)
        adjacency[j, i] = not present
        trial_logp = _log_remainder(work, target, trial, j, schur)
        if trial_logp - logp > -rng.standard_exponential():
            _copy(column, trial)
            logp, edges, flips = trial_logp, edges + (-1 if present else 1), flips + 1
        else:
            adjacency[j, i] = present
        adjacency[i, j] = adjacency[j, i]
    return flips


@jit_helper
def _draw_ellipse(work: _Work, target: Target, j: int, members: np.ndarray, rng: Generator) -> None:
    """Set the two axes of an ellipse for the set B of entries in ``members``.

    Under the reference, k_B given the rest is N(mu, Q^-1), with
    Q = D_jj (A^-1)_BB + diag(r_ij t_i t_j). The axes are ``noise``, a draw from N(0, Q^-1), and
    ``offset`` = k_B - mu = Q^-1 (D_j + D_jj A^-1 k + diag(r_ij t_i t_j) k)_B.
    """
    column, offset, noise, covariance = work.column, work.offset, work.noise, work.covariance
    size, weight, pivot, factor = len(members), target.scale[j, j], column.pivot, column.factor
    for a in range(size):
        i = members[a]
        ridge = target.ridge[work.adjacency[j, i]] * target.typical[j] * target.typical[i]
        for b in range(a + 1):
            factor[a, b] = weight * (covariance[i, members[b]] - pivot[i] * pivot[members[b]])
        factor[a, a] += ridge
        finish_row(factor, a)
        offset.whitened[a] = (
            target.scale[j, i] + weight * column.product[i] + ridge * column.values[i]
        )
        noise.whitened[a] = rng.standard_normal()
    solve_lower(offset.whitened, factor, size)
    for axis in (offset, noise):
        solve_upper(axis.whitened, factor, size)
        for k in range(len(pivot)):
            axis.values[k] = axis.product[k] = 0.0
        for a in range(size):
            set_value(axis, covariance, members[a], axis.whitened[a])


@jit_helper
def _slice_ellipse(
    work: _Work, target: Target, j: int, schur: float, logp: float, rng: Generator
) -> float:
    """Move k by elliptical slice sampling (Murray, Adams and MacKay, 2010), and return its new h.

    The candidates are k + (cos(angle) - 1) offset + sin(angle) noise. Rotating the two axes leaves
    their Gaussian density unchanged, so the slice is on h alone: the first candidate with
    h >= ``logp`` - Exponential(1) is taken, where ``logp`` is the present h.
    """
    column, trial, offset, noise = work.column, work.trial, work.offset, work.noise
    level = logp - rng.standard_exponential()
    angle = 2 * math.pi * rng.random()
    lower, upper = angle - 2 * math.pi, angle
    while True:
        cos_less_one, sine = math.cos(angle) - 1, math.sin(angle)
        for k in range(len(column.values)):
            trial.values[k] = (
                column.values[k] + cos_less_one * offset.values[k] + sine * noise.values[k]
            )
            trial.product[k] = (
                column.product[k] + cos_less_one * offset.product[k] + sine * noise.product[k]
            )
        logp = _log_remainder(work, target, trial, j, schur)
        if not logp < level:  # NaN ends the loop too, and the caller reports it
            _copy(column, trial)
            return logp
        angle, lower, upper = shrink_bracket(angle, lower, upper, rng)


@jit_helper
def _slice_schur(
    work: _Work, target: Target, j: int, schur: float, logp: float, rng: Generator
) -> float:
    """Return a new g, by slice sampling of log g (Neal, 2003); ``logp`` is the present h.

    The log density of log g is (n/2 + 1) log g - D_jj g / 2 + h, where the 1 is the Jacobian's.
    The bracket has a fixed width and a random position, so it needs no stepping out.
    """
    level = logp - rng.standard_exponential()
    width = 8 / math.sqrt(target.rows + len(work.variances))
    lower = -width * rng.random()
    step, upper = lower + width * rng.random(), lower + width
    while True:
        trial = schur * math.exp(step)
        log_ratio = (target.rows / 2 + 1) * step - target.scale[j, j] * (trial - schur) / 2
        if not log_ratio + _log_remainder(work, target, work.column, j, trial) < level:
            return trial
        step, lower, upper = shrink_bracket(step, lower, upper, rng)


@jit_inline
def _list_entries(work: _Work, j: int, first: int) -> None:
    """List the slab's entries and then the spike's, each in cyclic order from ``first``."""
    p, size = len(work.variances), 0
    for present in (1, 0):
        for step in range(p):
            i = (first + step) % p
            if i != j and work.adjacency[j, i] == present:
                work.column.members[size] = i
                size += 1


@jit_inline
def _set_penalties(work: _Work, target: Target, j: int, weight: float) -> None:
    """Store r_ij K_ij^2 for node j if ``weight`` is 1, or zeros if it is 0."""
    for k in range(len(work.variances)):
        penalty = target.ridge[work.adjacency[j, k]] * work.precision[j, k] ** 2
        work.penalties[max(j, k), min(j, k)] = weight * penalty if k != j else 0.0
    work.diagonal[j] = work.precision[j, j]


@jit_inline
def _update_columns(work: _Work, target: Target, graph_prior: GraphOdds, rng: Generator) -> int:
    """For each column, update its indicators, then k in sets, and then g.

    The sets stop once they have covered the slab. The spike's entries mix far faster than the
    latent values do, so a random few of them in each sweep are enough.
    """
    precision, covariance, column = work.precision, work.covariance, work.column
    p, flips = len(precision), 0
    for j in range(p):
        _set_penalties(work, target, j, 1.0)
    for j in range(p):
        start_column(column, precision, covariance, j)
        _set_penalties(work, target, j, 0.0)
        schur, column.values[j] = 1 / covariance[j, j], 0.0
        if target.ridge[0] > 0:
            flips += _flip_in_place(work, target, graph_prior, j, schur, rng)
            flips += _flip_edges(work, target, graph_prior, j, schur, rng)
        _list_entries(work, j, int(p * rng.random()))
        logp = _log_remainder(work, target, column, j, schur)
        for first in range(0, max(work.adjacency[j].sum(), 1), target.together):
            members = column.members[first : min(first + target.together, p - 1)]
            _draw_ellipse(work, target, j, members, rng)
            logp = _slice_ellipse(work, target, j, schur, logp, rng)
        schur = _slice_schur(work, target, j, schur, logp, rng)
        insert_node(precision, covariance, column, j, schur)
        _set_penalties(work, target, j, 1.0)
    return flips


@kernel
def sweep(
    adjacency: np.ndarray,
    precision: np.ndarray,
    graph_prior: GraphOdds,
    target: Target,
    rng: Generator,
) -> int:
    """Update each column and its indicators, and return how many of those flipped."""
    p, column = len(adjacency), new_column(len(adjacency))
    buffers = np.zeros((p, p)), np.empty(p), np.empty(p), np.empty(BATCH), column
    spare_columns = _new_column_like(column), _new_column_like(column), _new_column_like(column)
    # The loop is in a `jit_inline` function: counting references to so many arrays compiles slowly.
    work = _Work(adjacency, precision, invert(precision), *buffers, *spare_columns)
    return _update_columns(work, target, graph_prior, rng)
