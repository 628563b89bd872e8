"""How much each person varies, beside the others.

Person i's residuals are multiplied by exp(u_ij). With n_i moments, and M_i the entrywise product of
the precision and the person's scatter matrix, the log likelihood is

    -n_i sum_j u_ij - sum_jk M_ijk exp(-u_ij - u_ik) / 2.

Each column of u is normal and sums to 0, or the precision's own scale would be open.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_inline, kernel
from custom_steps.numerics.univariate import shrink_bracket

TRIES = 3


@jit_inline
def _logp(terms: np.ndarray, i: int, u: float) -> float:
    inverse = math.exp(-u)
    return -terms[i, 0] * u - inverse * (terms[i, 1] * inverse / 2 + terms[i, 2])


@kernel
def sweep(
    u: np.ndarray,
    spread: np.ndarray,
    spread_sd: float,
    counts: np.ndarray,
    products: np.ndarray,
    orders: np.ndarray,
    rng: Generator,
) -> None:
    """Update u and its columns' standard deviations in place.

    People who are neighbours in one of the ``orders`` trade some of u, by random-walk steps. Then
    a column and its standard deviation are multiplied by one factor c, by a slice step in log c.
    """
    people, p = u.shape
    terms, inverses = np.empty((people, 3)), np.exp(-u)
    for j in range(p):
        for i in range(people):
            terms[i, 0], terms[i, 1], terms[i, 2] = counts[i], products[i, j, j], 0.0
            for k in range(p):
                terms[i, 2] += (k != j) * products[i, j, k] * inverses[i, k]
        ridge = 1 / spread[j] ** 2
        for at in range(people - 1):
            a, b = orders[j, at], orders[j, at + 1]
            width = 2.4 / math.sqrt(2 * (counts[a] + counts[b] + ridge))
            logp = _logp(terms, a, u[a, j]) + _logp(terms, b, u[b, j])
            for _ in range(TRIES):
                shift = width * rng.standard_normal()
                trial = _logp(terms, a, u[a, j] + shift) + _logp(terms, b, u[b, j] - shift)
                prior = -ridge * shift * (u[a, j] - u[b, j] + shift)
                if trial - logp + prior > -rng.standard_exponential():
                    u[a, j], u[b, j], logp = u[a, j] + shift, u[b, j] - shift, trial

        level, lower = -rng.standard_exponential(), -2 * rng.random()
        upper, log_c = lower + 2, lower + 2 * rng.random()
        for i in range(people):
            level += _logp(terms, i, u[i, j])
        while True:
            c = math.exp(log_c)
            logp = log_c - (c**2 - 1) * (spread[j] / spread_sd) ** 2 / 2
            for i in range(people):
                logp += _logp(terms, i, c * u[i, j])
            if logp > level or upper - lower < 1e-12:
                break
            log_c, lower, upper = shrink_bracket(log_c, lower, upper, rng)
        spread[j] *= c
        for i in range(people):
            u[i, j] *= c
            inverses[i, j] = math.exp(-u[i, j])
