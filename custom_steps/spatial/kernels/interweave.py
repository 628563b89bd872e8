"""Non-centred moves, in which the field's parameters follow the effects.

Given the effects U, a field's precision K is pinned by one row an area, however little the data
say. So these moves are interwoven with the centred ones (Yu and Meng, 2011). Response j's column
of effects and its coefficients become

    u_j' = c u_j + sum_k t_k u_k,    b_j' = b_j + t_X.

That is U' = U A, and with K' = A^-1 K A^-T the field's density just cancels the effects' Jacobian.
What remains is a regression of response j on the design and on columns of U, under the prior of K'.
The zeros of K stay if each k in the sum is joined to j and to all of j's other neighbours.

A prior that is free of units ties K_jj to a node scale s_j, which would leave c little room. So s_j
becomes c s_j too. With t = 0 the prior then sees nothing change but that uniform scale. On a flat
map s_j ranges over orders of magnitude, so the proposal is then one of t / c and log c.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import finish_row, solve_lower, solve_upper
from custom_steps.numerics.jit import jit_helper, jit_inline
from custom_steps.numerics.univariate import is_finite
from custom_steps.spatial.kernels.responses import Cells, cell_terms

# Where the data do not see the effects, log c has the density c. With this slope, a proposal of any
# curvature is always accepted there; the curvature makes its steps about 2.
FREE_SLOPE, FREE_CURVATURE = 0.5, 0.35


class Follower(NamedTuple):
    """The matrix K that follows the effects, and its prior.

    As a density in log c and t, with the Jacobian of K', that is proportional to

        c^-powers_j exp(-tr(scale K')/2 - sum over the pairs of ridge K'^2 / 2).

    A response whose power is NaN is held: it neither changes nor enters another's sum.
    ``adjacency`` is K's graph, or is empty if the prior has this form only for t = 0.

    If there are ``node_scales``, they follow too. Row and column j of ``scale`` are then multiplied
    by c, and those of ``ridge`` by c^2.
    """

    precision: np.ndarray
    powers: np.ndarray
    scale: np.ndarray
    ridge: np.ndarray
    adjacency: np.ndarray
    node_scales: np.ndarray = np.zeros(0)
    bounds: np.ndarray = np.zeros((2, 0))  # the least and the largest node scales


class _Regression(NamedTuple):
    """The regressors, and space for Newton's proposal N(F^-T whitened, (F F')^-1) of a step."""

    columns: np.ndarray  # a row for each column of the design, and then of the effects
    offsets: np.ndarray  # what else is in the predictors, by area and response; may be empty
    used: np.ndarray  # the rows in this regression, with the response's own last
    slopes: np.ndarray  # by area, of the log likelihood
    curvatures: np.ndarray
    whitened: np.ndarray
    factor: np.ndarray  # F


@jit_inline
def _choose_regressors(used: np.ndarray, terms: int, follower: Follower, j: int) -> int:
    """List the design's columns, the responses that j may add, and j; return how many."""
    adjacency, size = follower.adjacency, terms
    for a in range(terms):
        used[a] = a
    if math.isnan(follower.powers[j]):
        return size
    for k in range(len(adjacency)):
        allowed = adjacency[j, k] == 1 and not math.isnan(follower.powers[k])
        for other in range(len(adjacency)):
            allowed = allowed and (other == k or adjacency[j, other] <= adjacency[k, other])
        if allowed:
            used[size], size = terms + k, size + 1
    used[size] = terms + j
    return size + 1


@jit_inline
def _expand_likelihood(
    work: _Regression, size: int, coefficients: np.ndarray, cells: Cells, j: int
) -> float:
    """Return response j's log likelihood; put its slope and curvature in the step in ``work``."""
    columns, offsets, used, slopes, curvatures, slope, curvature = work
    terms, areas, logp = len(coefficients), len(slopes), 0.0
    for i in range(areas):
        predictor = columns[terms + j, i] + (offsets[i, j] if len(offsets) else 0.0)
        for a in range(terms):
            predictor += columns[a, i] * coefficients[a, j]
        part, slopes[i], curvatures[i] = cell_terms(cells, i, j, predictor)
        logp += part
    for a in range(size):
        row, total = used[a], 0.0
        for i in range(areas):
            total += slopes[i] * columns[row, i]
        slope[a] = total
        for b in range(a + 1):
            other, total = used[b], 0.0
            for i in range(areas):
                total += curvatures[i] * columns[row, i] * columns[other, i]
            curvature[a, b] = total
    return logp


@jit_inline
def _expand_prior(
    work: _Regression,
    size: int,
    coefficients: np.ndarray,
    ridge: np.ndarray,
    follower: Follower,
    j: int,
) -> float:
    """Return the log prior but for its power of c; add its slope and rough curvature to ``work``.

    To first order K' is K - t K_j' - K_j t', with t_j = c - 1.
    """
    used, slope, curvature = work.used, work.whitened, work.factor
    precision, scale, terms, logp = follower.precision, follower.scale, len(coefficients), 0.0
    for a in range(terms):
        logp -= ridge[a, j] * coefficients[a, j] ** 2 / 2
        slope[a] -= ridge[a, j] * coefficients[a, j]
        curvature[a, a] += ridge[a, j]
    if size == terms:
        return logp
    own, free = size - 1, len(follower.node_scales) > 0
    for a in range(terms, own if free else size):
        k = used[a] - terms
        for b in range(terms, a + 1):
            if follower.ridge[k, used[b] - terms] == 0:  # else scale + ridge K, which is about 0
                curvature[a, b] += precision[j, j] * scale[k, used[b] - terms]
        for m in range(len(precision)):
            slope[a] += (scale[k, m] + follower.ridge[k, m] * precision[k, m]) * precision[m, j]
            curvature[a, a] += (2 if a == own else 1) * follower.ridge[k, m] * precision[m, j] ** 2
    if free:
        slope[own] += FREE_SLOPE
        curvature[own, own] += FREE_CURVATURE
    else:
        slope[own] -= follower.powers[j]
        curvature[own, own] += follower.powers[j] + 2
    for k in range(len(precision)):
        for m in range(len(precision)):
            entry = precision[k, m]
            logp -= entry * (scale[k, m] + follower.ridge[k, m] * entry / 2) / 2
    return logp


@jit_helper
def _expand(
    work: _Regression,
    size: int,
    coefficients: np.ndarray,
    ridge: np.ndarray,
    cells: Cells,
    follower: Follower,
    j: int,
) -> float:
    """Put Newton's proposal from the present state in ``work``, and return the log density."""
    logp = _expand_likelihood(work, size, coefficients, cells, j)
    logp += _expand_prior(work, size, coefficients, ridge, follower, j)
    for a in range(size):
        finish_row(work.factor, a)
    solve_lower(work.whitened, work.factor, size)
    return logp


@jit_inline
def _log_proposal(work: _Regression, size: int, step: np.ndarray) -> float:
    """Return the log density of a step under the proposal in ``work``, up to a constant."""
    logq = 0.0
    for a in range(size):
        noise = -work.whitened[a]
        for b in range(a, size):
            noise += work.factor[b, a] * step[b]
        logq += math.log(work.factor[a, a]) - noise**2 / 2
    return logq


@jit_inline
def _from_logs(step: np.ndarray, terms: int, size: int) -> None:
    """Turn (t / c, log c) into (t, c - 1)."""
    c = math.exp(step[size - 1])
    for a in range(terms, size - 1):
        step[a] *= c
    step[size - 1] = c - 1


@jit_inline
def _to_logs(step: np.ndarray, terms: int, size: int) -> None:
    """Invert `_from_logs`."""
    c = 1 + step[size - 1]
    for a in range(terms, size - 1):
        step[a] /= c
    step[size - 1] = math.log(c)


@jit_inline
def _undo_rows(matrix: np.ndarray, used: np.ndarray, terms: int, size: int, t: np.ndarray) -> None:
    """Multiply a matrix from the left by A^-1, for the step t."""
    j = used[size - 1] - terms
    for m in range(len(matrix)):
        matrix[j, m] /= 1 + t[size - 1]
        for a in range(terms, size - 1):
            matrix[used[a] - terms, m] -= t[a] * matrix[j, m]


@jit_inline
def _is_allowed(follower: Follower, j: int, c: float) -> bool:
    """Say whether c keeps a node scale in its bounds, and is near enough 1 to undo accurately."""
    if len(follower.node_scales):
        new = c * follower.node_scales[j]
        return 0.01 < c < 100 and follower.bounds[0, j] < new < follower.bounds[1, j]
    return 0.01 < c < 100


@jit_inline
def _move_node_scale(follower: Follower, j: int, c: float) -> None:
    """Multiply s_j by c, with the terms of the prior that hold it."""
    follower.node_scales[j] *= c
    for k in range(len(follower.scale)):
        follower.scale[j, k] *= c
        follower.scale[k, j] *= c
        follower.ridge[j, k] *= c**2
        follower.ridge[k, j] *= c**2


@jit_helper
def _take_step(
    work: _Regression,
    size: int,
    coefficients: np.ndarray,
    follower: Follower,
    inverse: np.ndarray,
    j: int,
    step: np.ndarray,
) -> None:
    """Move the state, with the product of all A^-1 so far, and turn the step into its reverse."""
    columns, used, terms = work.columns, work.used, len(coefficients)
    for a in range(terms):
        coefficients[a, j] += step[a]
        step[a] = -step[a]
    if size > terms:
        _undo_rows(inverse, used, terms, size, step)
        _undo_rows(follower.precision, used, terms, size, step)
        _undo_rows(follower.precision.T, used, terms, size, step)
        own, c = terms + j, 1 + step[size - 1]
        if len(follower.node_scales):
            _move_node_scale(follower, j, c)
        for a in range(size - 1, terms - 1, -1):  # the response's own column is first
            row, t = used[a], step[a]
            for i in range(columns.shape[1]):
                columns[own, i] += t * columns[row, i]
            step[a] = -t / c


@jit_helper
def interweave(
    effects: np.ndarray,
    offsets: np.ndarray,
    coefficients: np.ndarray,
    design: np.ndarray,
    ridge: np.ndarray,
    cells: Cells,
    follower: Follower,
    rng: Generator,
) -> np.ndarray:
    """Make one Metropolis-Hastings move for each response; return T, for K to become T K T'.

    The step (t_X, t, c - 1) has Newton's proposal q, and its reverse (-t_X, -t / c, 1 / c - 1) has
    that of the new state, q'. With s responses in the sum, the map between the two has the Jacobian
    c^-(s + 2), or c^s in terms of t / c and log c. The follower moves in place.
    """
    (areas, responses), terms = effects.shape, len(coefficients)
    most, precision = terms + responses, follower.precision
    columns, step, inverse = np.empty((most, areas)), np.empty(most), np.zeros(precision.shape)
    by_area, reverse = (np.empty(areas), np.empty(areas)), np.empty(most)
    in_logs = len(follower.node_scales) > 0
    work = _Regression(
        columns, offsets, np.empty(most, np.int64), *by_area, np.empty(most), np.empty((most, most))
    )
    for a in range(most):
        for i in range(areas):
            columns[a, i] = design[i, a] if a < terms else effects[i, a - terms]
    for j in range(responses):
        inverse[j, j] = 1.0
    for j in range(responses):
        size = _choose_regressors(work.used, terms, follower, j)
        log_ratio = -_expand(work, size, coefficients, ridge, cells, follower, j)
        for a in range(size):
            step[a] = work.whitened[a] + rng.standard_normal()
        solve_upper(step, work.factor, size)
        log_ratio -= _log_proposal(work, size, step)
        if in_logs:
            _from_logs(step, terms, size)
        c = 1 + step[size - 1] if size > terms else 1.0
        if not (_is_allowed(follower, j, c) and is_finite(log_ratio)):
            continue
        _take_step(work, size, coefficients, follower, inverse, j, step)
        log_ratio += _expand(work, size, coefficients, ridge, cells, follower, j)
        for a in range(size):
            reverse[a] = step[a]
        if in_logs:
            _to_logs(reverse, terms, size)
        log_ratio += _log_proposal(work, size, reverse)
        if size > terms:
            others = size - terms - 1
            log_ratio -= (follower.powers[j] + (-others if in_logs else others + 2)) * math.log(c)
        if not log_ratio > -rng.standard_exponential():
            _take_step(work, size, coefficients, follower, inverse, j, step)
        for i in range(areas):
            effects[i, j] = columns[terms + j, i]
    return inverse
