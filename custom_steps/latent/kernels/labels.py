"""Moving a row to another class, together with its latent values.

Given many latent values a label is all but certain. So a row is written as a sequence of
conditional quantiles, one a cell, within the limits that its data set. Holding those, a class has
the weight that the GHK simulator gives it, which differs little from its orthant probability.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.latent.kernels.normal import from_fraction, interval, to_fraction
from custom_steps.latent.kernels.thresholds import Margins, bounds
from custom_steps.numerics.jit import jit_inline, kernel

TEMPERING = 0.5  # dependent answers make naive Bayes too sure to propose from


@jit_inline
def _trace_row(
    residuals: np.ndarray,
    fractions: np.ndarray,
    innovations: np.ndarray,
    values: np.ndarray,
    label: int,
    margins: Margins,
    order: np.ndarray,
    factor: np.ndarray,
    rebuild: bool,
) -> float:
    """Return a class's log weight; find the fractions, or else ``rebuild`` the residuals."""
    total, weight = 0.0, 1.0
    for a in range(len(order)):
        j, mean, sd = order[a], 0.0, factor[a, a]
        for b in range(a):
            mean += factor[a, b] * innovations[b]
        lower, upper = bounds(margins, values[j], label, j)
        lower, upper, x = (lower - mean) / sd, (upper - mean) / sd, (residuals[j] - mean) / sd
        if math.isnan(values[j]):
            x = fractions[a] = fractions[a] if rebuild else x
        elif margins.levels[j] == 0:
            x, total = lower, total - lower**2 / 2
        else:
            within = interval(lower, upper)
            if rebuild:
                x = from_fraction(within, fractions[a])
            else:
                fractions[a] = to_fraction(within, x)
            weight *= within.mass
            if not (lower <= x <= upper and abs(x) < np.inf and weight > 0):
                return np.nan  # beyond floating point, so no move is made, in either direction
            if weight < 1e-30:
                total, weight = total + math.log(weight), 1.0
        innovations[a] = x
        if rebuild:
            residuals[j] = mean + sd * x
    return total + math.log(weight)


@kernel
def naive_bayes(values: np.ndarray, margins: Margins) -> np.ndarray:
    """Return the log likelihood of each row in each class, were the columns independent."""
    (n, p), classes = values.shape, len(margins.mean)
    logp, table = np.zeros((n, classes)), np.empty((margins.cuts.shape[1], classes))
    for j in range(p):
        for level in range(margins.levels[j]):
            for c in range(classes):
                mass = interval(*bounds(margins, float(level), c, j)).mass
                table[level, c] = math.log(max(mass, 1e-300))
        for i in range(n):
            if math.isnan(values[i, j]):
                continue
            if margins.levels[j]:
                for c in range(classes):
                    logp[i, c] += table[int(values[i, j]), c]
            else:
                for c in range(classes):
                    logp[i, c] -= bounds(margins, values[i, j], c, j)[0] ** 2 / 2
    return logp


@jit_inline
def _choose(log_weights: np.ndarray, rng: Generator) -> int:
    top, total = -np.inf, 0.0
    for log_weight in log_weights:
        top = max(top, log_weight)
    for log_weight in log_weights:
        total += math.exp(log_weight - top)
    left = total * rng.random()
    for c in range(len(log_weights) - 1):
        left -= math.exp(log_weights[c] - top)
        if left < 0:
            return c
    return len(log_weights) - 1


@kernel
def move_labels(
    residuals: np.ndarray,
    labels: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    log_shares: np.ndarray,
    margins: Margins,
    order: np.ndarray,
    factor: np.ndarray,
    rng: Generator,
) -> int:
    """Propose a class for each of the ``rows``, and return how many of them moved.

    ``log_shares`` has a line for each of those rows. ``factor`` is the Cholesky factor of the
    correlation matrix, with its columns in the ``order`` in which a row is traced.
    """
    p, moved, guide = len(order), 0, naive_bayes(values[rows], margins)
    fractions, innovations, trial = np.empty(p), np.empty(p), np.zeros(p)
    proposal = np.empty(len(margins.mean))
    for r, i in enumerate(rows):
        for c in range(len(proposal)):
            proposal[c] = log_shares[r, c] + TEMPERING * guide[r, c]
        old, new = labels[i], _choose(proposal, rng)
        if new == old:
            continue
        row = fractions, innovations, values[i]
        gain = TEMPERING * (guide[r, old] - guide[r, new])
        gain -= _trace_row(residuals[i], *row, old, margins, order, factor, False)
        gain += _trace_row(trial, *row, new, margins, order, factor, True)
        if gain > -rng.standard_exponential():
            labels[i], moved = new, moved + 1
            for j in range(p):
                residuals[i, j] = trial[j]
    return moved
