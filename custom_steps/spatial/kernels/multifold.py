"""The graph and the parameters of the multifold field (model 1 of Liang, 2019), given its effects.

The map has adjacency C and degrees D, the responses' graph G has degrees D_r, and x is the
Kronecker product. The effects U, by area and response, have precision (S x I) M (S x I), where

    M = (I + D_r) x D + (D_r - within) x I - across x C,

and S is diagonal with the ``roots`` s = delta^-1/2. The links, which are the free entries of
``within`` and ``across``, are uniform on (-1, 1). Each variance delta is inverse gamma. As a
density in the links and log s, the target is proportional to

    p(G) p(links | G) |M|^(1/2) prod_j s_j^power exp(-s'Ns / 2),    power = areas + 2 shape,

    N = (I + D_r) * U'DU + (D_r - within) * U'U - across * U'CU + 2 scale I,

with * the entrywise product. For all such links M is strictly diagonally dominant, and so positive
definite: their prior needs no truncation.

The exact |M| needs a sparse factorisation, so many cheap moves are made under a surrogate for it.
Each is chosen at random in the same way, which makes their sequence reversible. The caller accepts
the whole with log ratio (e_new - e_old) / 2, for e = log |M| less the surrogate. That restores the
exact target (the surrogate transition method; Liu, 2001).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import finish_row
from custom_steps.numerics.graphs import GraphOdds, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_inline, kernel

WALK_SHARE = 0.6  # of the moves on a pair; the rest are births or deaths, whichever is possible


class Links(NamedTuple):
    """The state: the graph, its links and the roots."""

    adjacency: np.ndarray
    within: np.ndarray  # psi on the edges: linked responses in the same area
    across: np.ndarray  # phi on the edges, and lambda on the diagonal: neighbouring areas
    roots: np.ndarray  # delta^-1/2


class Target(NamedTuple):
    """What the density depends on."""

    grams: np.ndarray  # U'DU, U'U and U'CU
    areas: int
    shape: float  # of each delta's inverse gamma prior
    scale: float
    interaction: bool  # whether phi is free, or fixed at 0
    quadrature: np.ndarray  # the rows (weight, 1 / d, xi) of `surrogate`


@jit_inline
def _degree(links: Links, j: int) -> float:
    total = 0.0
    for k in range(len(links.roots)):
        total += links.adjacency[j, k]
    return total


@kernel
def surrogate(links: Links, quadrature: np.ndarray, work: np.ndarray) -> float:
    """Return the surrogate for log |M|, up to a constant.

    It is the sum over the quadrature's rows of

        weight log |I + D_r + (D_r - within) / d - xi across|.

    If every area had degree d, a sum over the eigenvalues xi of D^-1/2 C D^-1/2 would be exact.
    """
    total = 0.0
    for row in range(len(quadrature)):
        weight, inverse_degree, xi = quadrature[row, 0], quadrature[row, 1], quadrature[row, 2]
        product = 1.0
        for j in range(len(work)):
            for k in range(j + 1):
                work[j, k] = -inverse_degree * links.within[j, k] - xi * links.across[j, k]
            work[j, j] += 1 + _degree(links, j) * (1 + inverse_degree)
            product *= finish_row(work, j)  # the squared pivot
        total += weight * math.log(product)
    return total


@jit_inline
def _fill_quadratic(work: np.ndarray, links: Links, target: Target) -> None:
    """Set ``work`` to N."""
    grams = target.grams
    for j in range(len(work)):
        for k in range(len(work)):
            work[j, k] = -links.within[j, k] * grams[1, j, k] - links.across[j, k] * grams[2, j, k]
        degree = _degree(links, j)
        work[j, j] += (1 + degree) * grams[0, j, j] + degree * grams[1, j, j] + 2 * target.scale


@jit_inline
def _find_mode(mode: np.ndarray, quadratic: np.ndarray, power: float) -> None:
    """Approach the mode of the roots, by a rule that does not read their present values.

    Each pass of coordinate ascent solves N_jj s_j^2 - 2 b s_j = power, for the half slope
    b = -sum_{k != j} N_jk s_k / 2.
    """
    for j in range(len(mode)):
        mode[j] = math.sqrt(power / quadratic[j, j])
    for _ in range(3):
        for j in range(len(mode)):
            half_slope = 0.0
            for k in range(len(mode)):
                half_slope -= quadratic[j, k] * mode[k] * (k != j) / 2
            mode[j] = (half_slope + math.sqrt(half_slope**2 + power * quadratic[j, j])) / quadratic[
                j, j
            ]


@jit_inline
def _set_roots(links: Links, ratios: np.ndarray, target: Target, work: np.ndarray) -> float:
    """Set the roots to ``ratios`` times their mode; return power sum_j log s_j - s'Ns / 2."""
    roots, power, total = links.roots, target.areas + 2 * target.shape, 0.0
    _fill_quadratic(work, links, target)
    _find_mode(roots, work, power)
    for j in range(len(roots)):
        roots[j] *= ratios[j]
        total += power * math.log(roots[j]) - work[j, j] * roots[j] ** 2 / 2
        for k in range(j):
            total -= work[j, k] * roots[j] * roots[k]
    return total


@jit_inline
def _set_pair(links: Links, j: int, k: int, edge: int, within: float, across: float) -> None:
    links.adjacency[j, k] = links.adjacency[k, j] = edge
    links.within[j, k] = links.within[k, j] = within
    links.across[j, k] = links.across[k, j] = across


@jit_inline
def _log_birth_ratio(link: float) -> float:
    """Return the log of a new link's prior density over its proposal density.

    The prior is 1/2. The proposal is the arcsine 1 / (pi sqrt(1 - link^2)), which favours -1 and 1.
    """
    return math.log(math.pi / 2 * math.sqrt(1 - link**2))


@kernel
def surrogate_sweep(
    links: Links, graph_prior: GraphOdds, target: Target, moves: int, rng: Generator
) -> int:
    """Make random moves under the surrogate, and return how many were accepted flips.

    The roots are held as ratios to their mode, so they follow each change of the links. That
    shifts log s by a function of the links, which has Jacobian 1. Let l (``logp``) be `_set_roots`
    plus half the `surrogate`. A move picks a pair (j, k) at random, and is one of these:

    - A symmetric random walk on a link or on the log of a root, with log ratio l_new - l_old.
    - The birth of an edge e, with its links drawn from the arcsine. The log ratio is
      l_new - l_old + log(p(G + e) / p(G)) + the `_log_birth_ratio` of each new link.
    - Its death, which is chosen as often, and has the opposite log ratio.
    """
    size, edges, flips = len(links.roots), count_edges(links.adjacency), 0
    work, ratios = np.empty((size, size)), links.roots.copy()
    # Ratios of 1 put the roots at their mode, from which the present ratios follow.
    _set_roots(links, np.ones(size), target, work)
    for j in range(size):
        ratios[j] /= links.roots[j]
    logp = _set_roots(links, ratios, target, work) + surrogate(links, target.quadrature, work) / 2
    for _ in range(moves):
        j, k, choice = int(size * rng.random()), int(size * rng.random()), rng.random()
        old = int(links.adjacency[j, k]), links.within[j, k], links.across[j, k]
        (edge, within, across), old_ratio, log_ratio = old, ratios[j], 0.0
        # The sd ranges from 1 / areas to 1, since links near -1 or 1 need tiny steps.
        step = rng.standard_normal() * target.areas ** -rng.random()
        if j == k and choice < 0.5:  # a root
            ratios[j] *= math.exp(1.7 * rng.standard_normal() / math.sqrt(target.areas))
        elif j == k or (
            edge and WALK_SHARE / 2 <= choice < WALK_SHARE and target.interaction
        ):  # lambda or phi
            across += step
        elif edge and choice < WALK_SHARE:  # psi
            within += step
        elif choice >= WALK_SHARE:  # a birth or a death
            if not edge:
                within = math.cos(math.pi * rng.random())
                across = math.cos(math.pi * rng.random()) * target.interaction
            log_ratio = prior_log_odds(graph_prior, j, k, edges - edge) + _log_birth_ratio(within)
            log_ratio += _log_birth_ratio(across) if target.interaction else 0.0
            if edge:
                log_ratio, within, across = -log_ratio, 0.0, 0.0
            edge = 1 - edge
        else:
            continue
        if not (abs(within) < 1 and abs(across) < 1 and log_ratio > -np.inf):
            continue
        _set_pair(links, j, k, edge, within, across)
        proposed_logp = _set_roots(links, ratios, target, work)
        proposed_logp += surrogate(links, target.quadrature, work) / 2
        if log_ratio + proposed_logp - logp > -rng.standard_exponential():
            logp, edges, flips = proposed_logp, edges + edge - old[0], flips + (edge != old[0])
        else:
            _set_pair(links, j, k, *old)
            ratios[j] = old_ratio
    _set_roots(links, ratios, target, work)
    return flips
