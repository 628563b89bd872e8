"""The G-Wishart distribution, factorised along an elimination order.

W_G(df, D) has density |K|^((df - 2)/2) exp(-tr(D K)/2) / I_G(df, D) on the positive definite K
with G's zeros. D is called ``scale`` in the code. Write K as a sum of u u', with one vector u for
each node, non-zero on that node's family (see `chordal.Elimination`). Let L L' be D on the family,
with the node last, and let n count the node's neighbours in the family that are not fill.

Without fill the vectors are independent, and z = L' u has independent entries:

    z_a ~ N(0, 1) for each neighbour a,    z_last^2 ~ chi2(df + n).

So draws, the mean and I_G are exact. With fill, the entries of u at the fill are not free: they
must make K zero there. The same draw of the free entries then has the importance weight
exp(-sum z_a^2 / 2) <= 1, summed over all fill entries (after Atay-Kayis and Massam, 2005).
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import factorise, solve_upper
from custom_steps.numerics.chordal import Elimination
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel


@jit_inline
def _factor_family(factor: np.ndarray, scale: np.ndarray, order: Elimination, t: int) -> None:
    """Factor ``scale`` on family t, keeping the rows that it shares with family t - 1."""
    size = order.degree[t] + 1
    shared = 0
    if t > 0:
        limit = min(size, order.degree[t - 1] + 1)
        while shared < limit and order.family[t, shared] == order.family[t - 1, shared]:
            shared += 1
    factorise(factor, scale, order.family[t], shared, size)


@jit_helper
def _new_factor(order: Elimination) -> np.ndarray:
    size = 0
    for degree in order.degree:
        size = max(size, degree + 1)
    return np.empty((size, size))


@jit_inline
def _add_outer(matrix: np.ndarray, vector: np.ndarray, members: np.ndarray, size: int) -> None:
    for a in range(size):
        for b in range(size):
            matrix[members[a], members[b]] += vector[a] * vector[b]


@kernel
def log_normaliser(order: Elimination, df: float, scale: np.ndarray) -> float:
    """Return log I_G(df, scale) if the order has no fill.

    Each node contributes the factor Gamma(h) (2 / L_last,last^2)^h prod_a sqrt(2 pi) / L_aa, where
    h = (df + n) / 2 and a runs over its n neighbours. With fill, I_G is the product of these
    factors times the mean weight of `propose`.
    """
    factor = _new_factor(order)
    total = 0.0
    for t in range(len(scale)):
        _factor_family(factor, scale, order, t)
        last, free = order.degree[t], order.degree[t] - order.fill[t]
        shape = (df + free) / 2
        total += math.lgamma(shape) + shape * math.log(2 / factor[last, last] ** 2)
        for a in range(order.fill[t], last):
            total += math.log(math.sqrt(2 * math.pi) / factor[a, a])
    return total


@kernel
def propose(
    precision: np.ndarray,
    order: Elimination,
    df: float,
    scale: np.ndarray,
    min_log_weight: float,
    rng: Generator,
) -> float:
    """Draw into ``precision`` and return the log weight, or -inf once below ``min_log_weight``.

    The draw is exact if there is no fill, or if it is kept with probability equal to the weight.
    """
    factor = _new_factor(order)
    vector = np.empty(len(factor))
    precision.fill(0.0)
    log_weight = 0.0
    for t in range(len(scale)):
        _factor_family(factor, scale, order, t)
        members, fill, last = order.family[t], order.fill[t], order.degree[t]
        node = members[last]
        for a in range(last):
            vector[a] = rng.standard_normal()
        vector[last] = math.sqrt(2 * rng.standard_gamma((df + last - fill) / 2))
        solve_upper(vector, factor, last + 1)
        for a in range(fill - 1, -1, -1):
            vector[a] = -precision[node, members[a]] / vector[last]
            whitened = 0.0
            for b in range(a, last + 1):
                whitened += factor[b, a] * vector[b]
            log_weight -= whitened**2 / 2
        if not log_weight >= min_log_weight:
            return -np.inf
        _add_outer(precision, vector, members, last + 1)
        for a in range(fill):
            precision[node, members[a]] = precision[members[a], node] = 0.0
    return log_weight


@kernel
def expected_precision(order: Elimination, df: float, scale: np.ndarray) -> np.ndarray:
    """Return E(K) on a decomposable graph (Theorem 3 of Armstrong et al., 2007).

    It is the sum over the nodes of E(u u') = L'^-1 diag(1, ..., 1, df + n) L^-1.
    """
    factor = _new_factor(order)
    vector = np.empty(len(factor))
    mean = np.zeros(scale.shape)
    for t in range(len(scale)):
        _factor_family(factor, scale, order, t)
        last = order.degree[t]
        for a in range(last + 1):
            vector.fill(0.0)
            vector[a] = math.sqrt(df + last) if a == last else 1.0
            solve_upper(vector, factor, a + 1)
            _add_outer(mean, vector, order.family[t], a + 1)
    return mean


@kernel
def edge_constants(df: float, p: int) -> np.ndarray:
    """Return `log_edge_ratio` under an identity scale, for each number of common neighbours.

    With c of them, the ratio is 2 sqrt(pi) Gamma(h + 1/2) / Gamma(h), where h = (df + c) / 2.
    """
    constants = np.empty(p)
    for shared in range(p):
        shape = (df + shared) / 2
        constants[shared] = math.log(4 * math.pi) / 2 + math.lgamma(shape + 0.5)
        constants[shared] -= math.lgamma(shape)
    return constants


@jit_inline
def log_edge_ratio(
    df: float,
    scale: np.ndarray,
    constants: np.ndarray,
    members: np.ndarray,
    shared: int,
    factor: np.ndarray,
) -> float:
    """Return log I_{G+e} - log I_G between decomposable graphs, for the edge e = i-j.

    ``members`` lists the ``shared`` common neighbours C of the edge, and then i and j. Let S be the
    2 x 2 Schur complement of D on i and j given C, and h = (df + |C|) / 2. The ratio is

        2 sqrt(pi) Gamma(h + 1/2) / Gamma(h) * (S_ii S_jj)^h / |S|^(h + 1/2)

    (Lemmas 7 and 9 of Armstrong et al., 2007). ``constants`` comes from `edge_constants`.
    """
    if shared == 0:
        i, j = members[0], members[1]
        variances = scale[i, i] * scale[j, j]
        determinant = variances - scale[i, j] ** 2
    else:
        factorise(factor, scale, members, 0, shared + 2)
        first, second = shared, shared + 1
        determinant = (factor[first, first] * factor[second, second]) ** 2
        variances = determinant + (factor[first, first] * factor[second, first]) ** 2
    power = (df + shared) / 2
    return constants[shared] + power * math.log(variances) - (power + 0.5) * math.log(determinant)
