"""The moves of the joint slab beside `columns`, whose notation they share."""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.groups.kernels.columns import Prior, Terms
from custom_steps.groups.kernels.lines import Line, slice_step
from custom_steps.numerics.cholesky import cholesky, solve_upper
from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.numerics.univariate import choose
from custom_steps.spike_slab.kernels.adaptive import INFORMATION, log_slab, make_slab
from custom_steps.spike_slab.kernels.slab import Slab, density_terms

SIZE_STEPS = 4


@kernel
def draw_roots(
    roots: np.ndarray, power: float, form: np.ndarray, inflation: np.ndarray, rng: Generator
) -> None:
    """Update the diagonal d of one group's D, whose density is prod d^power exp(-d' Q d / 2).

    The ``form`` Q is R times S, entry by entry, plus the prior's part. Near the top power / d_j^2
    is Q_jj over the ``inflation`` (R^-1)_jj. That gives a Hessian without d, and the slice steps
    follow its conjugate directions.
    """
    p, hessian = len(roots), form.copy()
    for j in range(p):
        hessian[j, j] += form[j, j] / inflation[j]
    factor, powers, zeros = cholesky(hessian), np.full(p, power), np.zeros(p)
    direction, linear = np.empty(p), np.empty(p)
    for size in range(1, p + 1):
        for j in range(size):
            direction[j] = j == size - 1
        solve_upper(direction, factor, size)
        slope = curvature = 0.0
        for j in range(size):
            linear[j] = -direction[j] / (2 * roots[j])
            for k in range(p):
                slope -= direction[j] * form[j, k] * roots[k]
            for k in range(size):
                curvature += direction[j] * form[j, k] * direction[k]
        t = slice_step(Line(powers[:size], linear[:size], zeros[:size], slope, curvature), 3.0, rng)
        for j in range(size):
            roots[j] += t * direction[j]


@jit_inline
def _log_term(slab: Slab, value: float, parts: np.ndarray) -> float:
    exponent, total = density_terms(slab, value, parts)
    return exponent + math.log(total)


@kernel
def swap_holders(terms: Terms, prior: Prior, rng: Generator) -> None:
    """Where one group alone holds a pair's common value, offer that part to another group.

    No group's value changes, and the Jacobian is 1. So the slabs alone decide.
    """
    on, values, groups = terms.on, terms.values, len(terms.on) - 1
    parts = np.empty(len(prior.common.weights))
    for j in range(on.shape[1]):
        for i in range(j):
            holders = holder = 0
            for g in range(groups):
                if not on[g, j, i]:
                    holders, holder = holders + 1, g
            if holders > 1 or not on[groups, j, i]:
                continue
            other = (holder + 1 + int(rng.random() * (groups - 1))) % groups
            shift, common, turn = values[other, j, i], values[groups, j, i], prior.turns[j, i]
            log_ratio = _log_term(prior.common, (common + shift) * turn, parts)
            log_ratio -= _log_term(prior.common, common * turn, parts)
            for g in range(groups):  # the slab is symmetric, so the two that swap cancel
                if g != holder and g != other:
                    log_ratio += _log_term(prior.departure, values[g, j, i] - shift, parts)
                    log_ratio -= _log_term(prior.departure, values[g, j, i], parts)
            if log_ratio > -rng.standard_exponential():
                values[groups, j, i] = values[groups, i, j] = common + shift
                for g in range(groups):
                    values[g, j, i] = values[g, i, j] = values[g, j, i] - shift
                    on[g, j, i] = on[g, i, j] = g != other


@kernel
def walk_size(
    entries: np.ndarray,
    size: float,
    form: tuple[np.ndarray, float],
    bounds: tuple[float, float],
    rng: Generator,
) -> tuple[float, np.ndarray]:
    """Move a slab's size under a uniform prior; return it, and each entry's new part.

    The ``form`` has the other arguments of `make_slab`.
    """
    slab = make_slab(size, *form)
    logp, information = log_slab(slab, entries, 1.0), 2 + INFORMATION * len(entries)
    for step in range(SIZE_STEPS):
        width = 2.4 / math.sqrt(information ** rng.random() if step == 0 else information)
        change = math.exp(width * rng.standard_normal())
        if bounds[0] < size * change < bounds[1]:
            trial = make_slab(size * change, *form)
            trial_logp = log_slab(trial, entries, 1.0)
            if trial_logp - logp + math.log(change) > -rng.standard_exponential():
                size, slab, logp = size * change, trial, trial_logp
    parts, terms = np.empty(len(entries), np.int64), np.empty(len(slab.weights))
    for at in range(len(entries)):
        parts[at] = choose(terms, density_terms(slab, entries[at], terms)[1], rng)
    return size, parts
