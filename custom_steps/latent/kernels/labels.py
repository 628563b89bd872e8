"""A Metropolis-Hastings move of a row to another class, together with its latent values.

Given many latent values a label is all but certain, so a Gibbs step would hardly ever change it.
This move changes variables first. Write the row's residuals as L x, where L is the Cholesky factor
of the correlation matrix and the *innovations* x are independent standard normals. Given the class
c and the earlier innovations, a discrete cell confines x_a to an interval of probability m_a(c).
Its *fraction* u_a is the share of that probability below x_a. A continuous cell fixes x_a, and has
no u_a. A missing cell leaves x_a free, and has u_a = x_a.

With phi the standard normal density, the Jacobian dx_a / du_a of a discrete cell is
m_a(c) / phi(x_a). So p(c | u, data) is proportional to share_c w(c), where

    w(c) = prod_{discrete a} m_a(c) * prod_{continuous a} phi(x_a).

This is the weight of the GHK (Geweke-Hajivassiliou-Keane) simulator. Its mean over u is
proportional to the row's likelihood in class c, and it varies little, so labels move freely.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.latent.kernels.thresholds import Margins, bounds
from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.numerics.normal import interval, truncated_cdf, truncated_quantile

TEMPERING = 0.5  # naive Bayes ignores correlations, so untempered it is overconfident


@jit_inline
def _ghk_log_weight(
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
    """Return log w(``label``), while mapping the residuals to the fractions.

    With ``rebuild``, map the fractions to the residuals instead.
    """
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
                x = truncated_quantile(within, fractions[a])
            else:
                fractions[a] = truncated_cdf(within, x)
            weight *= within.mass
            if not (lower <= x <= upper and abs(x) < np.inf and weight > 0):
                return np.nan  # beyond floating point, so no move is made, in either direction
            if weight < 1e-30:  # take the logarithm rarely, but before the product underflows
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
def _draw_category(log_weights: np.ndarray, rng: Generator) -> int:
    """Draw an index with probability proportional to exp(``log_weights``)."""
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

    Class c is proposed with probability proportional to share_c b(c)^TEMPERING, where b is the
    likelihood of `naive_bayes`. The fractions are held, and the shares cancel, which leaves

        log ratio = log w(new) - log w(old) + TEMPERING (log b(old) - log b(new)).

    ``log_shares`` has a line for each of the ``rows``. ``factor`` is L, for the columns in
    ``order``.
    """
    p, moved, naive_logp = len(order), 0, naive_bayes(values[rows], margins)
    fractions, innovations, trial = np.empty(p), np.empty(p), np.zeros(p)
    proposal = np.empty(len(margins.mean))
    for r, i in enumerate(rows):
        for c in range(len(proposal)):
            proposal[c] = log_shares[r, c] + TEMPERING * naive_logp[r, c]
        old, new = labels[i], _draw_category(proposal, rng)
        if new == old:
            continue
        row = fractions, innovations, values[i]
        log_ratio = TEMPERING * (naive_logp[r, old] - naive_logp[r, new])
        log_ratio -= _ghk_log_weight(residuals[i], *row, old, margins, order, factor, False)
        log_ratio += _ghk_log_weight(trial, *row, new, margins, order, factor, True)
        if log_ratio > -rng.standard_exponential():
            labels[i], moved = new, moved + 1
            for j in range(p):
                residuals[i, j] = trial[j]
    return moved
