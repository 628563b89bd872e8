"""Elliptical slice sampling of a correlation matrix (after chapter 3 of Li's thesis).

The latent columns are stretched to standard deviations s, which makes their precision
K = (s R s)^-1 free of constraints. Its density is that of an ordinary spike-and-slab precision,
the *reference*, times a *remainder* in s, where s_k^2 = (K^-1)_kk. Each move on a column leaves
the reference invariant and is corrected by the remainder, so the target is exact.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import finish_row, invert, solve_lower, solve_upper
from custom_steps.numerics.columns import (
    Column,
    entry_terms,
    insert_node,
    new_column,
    reopen,
    set_value,
)
from custom_steps.numerics.graphs import GraphOdds, accept_flip, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import shrink_bracket
from custom_steps.spike_slab.kernels.gibbs import log_slab_factor

BLOCK = 32  # entries on one ellipse; a whole column would need a factorisation of size p


class Target(NamedTuple):
    """The density of K, apart from its graph's prior."""

    rows: float
    scale: np.ndarray  # the reference's scatter, with the prior's part on its diagonal
    ridge: np.ndarray  # the prior precision of an entry of R^-1 in the spike, and in the slab
    lam: float
    typical: np.ndarray  # the values of s^2 that the reference assumes
    terms: np.ndarray  # rows a, b, c of each column's factor exp(-a / 2s^2 + b / s) / s^c


class _Work(NamedTuple):
    """The state while column j is open, and room for its moves."""

    adjacency: np.ndarray
    precision: np.ndarray
    covariance: np.ndarray
    penalties: np.ndarray  # ridge K^2, with zeros for node j
    variances: np.ndarray
    column: Column
    trial: Column
    offset: Column  # the two axes of an ellipse
    noise: Column


@jit_helper
def _sharing(column: Column) -> Column:
    p = len(column.pivot)
    return Column(
        column.pivot, np.zeros(p), np.zeros(p), column.members, column.factor, np.empty(p)
    )


@jit_helper
def _remainder(work: _Work, target: Target, column: Column, j: int, schur: float) -> float:
    """Return the log of the target over the reference, if column j were the one given."""
    p, variances, typical = len(work.variances), work.variances, target.typical
    own = schur
    for k in range(p):
        variances[k] = work.covariance[k, k] - column.pivot[k] ** 2 + column.product[k] ** 2 / schur
        own += column.values[k] * column.product[k]
    variances[j], total = 1 / schur, 0.0
    for k in range(p):
        inverse, diagonal = 1 / math.sqrt(variances[k]), own if k == j else work.precision[k, k]
        total += inverse * (target.terms[1, k] - target.terms[0, k] * inverse / 2)
        total += target.terms[2, k] * math.log(inverse)
        total -= target.lam * diagonal * (variances[k] - typical[k]) / 2
        stretch = variances[j] * variances[k] - typical[j] * typical[k]
        total -= target.ridge[work.adjacency[j, k]] * column.values[k] ** 2 * stretch / 2
    for k in range(p if target.ridge[0] > 0 else 0):
        row = 0.0
        for m in range(k):
            row += work.penalties[k, m] * variances[m]
        total -= row * variances[k] / 2
    return total


@jit_inline
def _copy(into: Column, column: Column) -> None:
    for k in range(len(column.values)):
        into.values[k], into.product[k] = column.values[k], column.product[k]


@jit_helper
def _flip_edges(
    work: _Work, target: Target, graph_prior: GraphOdds, j: int, schur: float, rng: Generator
) -> int:
    """Flip each indicator with a fresh value for its entry, and return how many flipped."""
    adjacency, column, trial = work.adjacency, work.column, work.trial
    edges, flips, level = count_edges(adjacency), 0, _remainder(work, target, column, j, schur)
    for i in range(len(adjacency)):
        if i == j:
            continue
        present, stretch = adjacency[j, i] == 1, target.typical[j] * target.typical[i]
        spike, slab = target.ridge[0] * stretch, target.ridge[1] * stretch
        curvature, slope = entry_terms(column, work.covariance, target.scale, j, i)
        gain = prior_log_odds(graph_prior, j, i, edges - present)
        if not accept_flip(gain + log_slab_factor(curvature, slope, spike, slab), present, rng):
            continue
        variance = 1 / (curvature + (spike if present else slab))
        _copy(trial, column)
        value = slope * variance + math.sqrt(variance) * rng.standard_normal()
        set_value(trial, work.covariance, i, value)
        adjacency[j, i] = not present
        proposed = _remainder(work, target, trial, j, schur)
        if proposed - level > -rng.standard_exponential():
            _copy(column, trial)
            level, edges, flips = proposed, edges + (-1 if present else 1), flips + 1
        else:
            adjacency[j, i] = present
        adjacency[i, j] = adjacency[j, i]
    return flips


@jit_helper
def _lay_ellipse(work: _Work, target: Target, j: int, members: np.ndarray, rng: Generator) -> None:
    """Set the members' offset from their mean under the reference, and a draw of its noise."""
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
    work: _Work, target: Target, j: int, schur: float, height: float, rng: Generator
) -> float:
    """Move the column along the ellipse (Murray, Adams and MacKay, 2010).

    ``height`` is the present remainder, and the new one is returned.
    """
    column, trial, offset, noise = work.column, work.trial, work.offset, work.noise
    level = height - rng.standard_exponential()
    angle = 2 * math.pi * rng.random()
    lower, upper = angle - 2 * math.pi, angle
    while True:
        back, across = math.cos(angle) - 1, math.sin(angle)
        for k in range(len(column.values)):
            trial.values[k] = column.values[k] + back * offset.values[k] + across * noise.values[k]
            trial.product[k] = (
                column.product[k] + back * offset.product[k] + across * noise.product[k]
            )
        height = _remainder(work, target, trial, j, schur)
        if not height < level:
            _copy(column, trial)
            return height
        angle, lower, upper = shrink_bracket(angle, lower, upper, rng)


@jit_helper
def _slice_schur(
    work: _Work, target: Target, j: int, schur: float, height: float, rng: Generator
) -> float:
    """Return a new Schur complement, by a slice on its logarithm."""
    level = height - rng.standard_exponential()
    width = 8 / math.sqrt(target.rows + len(work.variances))
    lower = -width * rng.random()
    step, upper = lower + width * rng.random(), lower + width
    while True:
        trial = schur * math.exp(step)
        gain = (target.rows / 2 + 1) * step - target.scale[j, j] * (trial - schur) / 2
        if not gain + _remainder(work, target, work.column, j, trial) < level:
            return trial
        step, lower, upper = shrink_bracket(step, lower, upper, rng)


@jit_inline
def _list_entries(work: _Work, j: int, first: int) -> None:
    """List the slab's entries and then the spike's, going round from ``first``."""
    p, size = len(work.variances), 0
    for present in (1, 0):
        for step in range(p):
            i = (first + step) % p
            if i != j and work.adjacency[j, i] == present:
                work.column.members[size] = i
                size += 1


@jit_inline
def _set_penalties(work: _Work, target: Target, j: int, weight: float) -> None:
    for k in range(len(work.variances)):
        penalty = target.ridge[work.adjacency[j, k]] * work.precision[j, k] ** 2
        work.penalties[j, k] = work.penalties[k, j] = weight * penalty


@jit_inline
def _update_columns(work: _Work, target: Target, graph_prior: GraphOdds, rng: Generator) -> int:
    precision, covariance, column = work.precision, work.covariance, work.column
    p, flips = len(precision), 0
    for j in range(p):
        _set_penalties(work, target, j, 1.0)
    for j in range(p):
        reopen(column, precision, covariance, j)
        _set_penalties(work, target, j, 0.0)
        schur, column.values[j] = 1 / covariance[j, j], 0.0
        if target.ridge[0] > 0:
            flips += _flip_edges(work, target, graph_prior, j, schur, rng)
        _list_entries(work, j, int(p * rng.random()))
        height = _remainder(work, target, column, j, schur)
        for first in range(0, p - 1, BLOCK):
            _lay_ellipse(work, target, j, column.members[first : min(first + BLOCK, p - 1)], rng)
            height = _slice_ellipse(work, target, j, schur, height, rng)
        schur = _slice_schur(work, target, j, schur, height, rng)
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
    room = np.empty((p, p)), np.empty(p), column
    axes = _sharing(column), _sharing(column), _sharing(column)
    # Counting references to this many arrays is slow to compile, hence the leaf.
    work = _Work(adjacency, precision, invert(precision), *room, *axes)
    return _update_columns(work, target, graph_prior, rng)
