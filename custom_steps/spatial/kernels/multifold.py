"""The graph and the parameters of the multifold field (model 1 of Liang), given its effects.

The exact determinant needs a sparse factorisation. So many cheap moves are made under a surrogate
for it. They are chosen independently, which makes their sequence reversible, and the caller then
accepts or rejects the whole by the exact determinant.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.cholesky import finish_row
from custom_steps.numerics.graphs import GraphOdds, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_inline, kernel


class Links(NamedTuple):
    """The state: M = (I + D_r) x D + (D_r - within) x I - across x C, scaled by ``roots``."""

    adjacency: np.ndarray
    within: np.ndarray  # psi on the edges
    across: np.ndarray  # phi on the edges, and lambda on the diagonal
    roots: np.ndarray  # delta^-1/2


class Target(NamedTuple):
    """What the density depends on."""

    grams: np.ndarray  # U'DU, U'U and U'CU
    areas: int
    shape: float  # of each delta's inverse gamma prior
    scale: float
    interaction: bool
    quadrature: np.ndarray  # log |M| is near the sum of weight log |X(1 / degree) - xi across|


@jit_inline
def _degree(links: Links, j: int) -> float:
    total = 0.0
    for k in range(len(links.roots)):
        total += links.adjacency[j, k]
    return total


@kernel
def surrogate(links: Links, quadrature: np.ndarray, work: np.ndarray) -> float:
    """Return the stand-in for log |M|, up to a constant."""
    total = 0.0
    for row in range(len(quadrature)):
        weight, inverse_degree, xi = quadrature[row, 0], quadrature[row, 1], quadrature[row, 2]
        product = 1.0
        for j in range(len(work)):
            for k in range(j + 1):
                work[j, k] = -inverse_degree * links.within[j, k] - xi * links.across[j, k]
            work[j, j] += 1 + _degree(links, j) * (1 + inverse_degree)
            product *= finish_row(work, j)
        total += weight * math.log(product)
    return total


@jit_inline
def _fill_quadratic(work: np.ndarray, links: Links, target: Target) -> None:
    """Set N, for which the roots s have density s^(areas + 2 shape) exp(-s'Ns / 2) in log s."""
    grams = target.grams
    for j in range(len(work)):
        for k in range(len(work)):
            work[j, k] = -links.within[j, k] * grams[1, j, k] - links.across[j, k] * grams[2, j, k]
        degree = _degree(links, j)
        work[j, j] += (1 + degree) * grams[0, j, j] + degree * grams[1, j, j] + 2 * target.scale


@jit_inline
def _find_mode(mode: np.ndarray, quadratic: np.ndarray, power: float) -> None:
    """Approach the mode of the roots, by a rule that does not look at their present values."""
    for j in range(len(mode)):
        mode[j] = math.sqrt(power / quadratic[j, j])
    for _ in range(3):
        for j in range(len(mode)):
            pull = 0.0
            for k in range(len(mode)):
                pull -= quadratic[j, k] * mode[k] * (k != j) / 2
            mode[j] = (pull + math.sqrt(pull**2 + power * quadratic[j, j])) / quadratic[j, j]


@jit_inline
def _settle(links: Links, ratios: np.ndarray, target: Target, work: np.ndarray) -> float:
    """Set the roots to ``ratios`` times their mode, and return their log density."""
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
def _put(links: Links, j: int, k: int, edge: int, within: float, across: float) -> None:
    links.adjacency[j, k] = links.adjacency[k, j] = edge
    links.within[j, k] = links.within[k, j] = within
    links.across[j, k] = links.across[k, j] = across


@jit_inline
def _birth_gain(link: float) -> float:
    """Return the log of the uniform prior over the arcsine proposal, which favours the ends."""
    return math.log(math.pi / 2 * math.sqrt(1 - link**2))


@kernel
def surrogate_sweep(
    links: Links, graph_prior: GraphOdds, target: Target, moves: int, rng: Generator
) -> int:
    """Make random moves under the surrogate, and return how many were accepted flips.

    The roots are held as ratios to their mode, so they follow each change of the links.
    """
    size, edges, flips = len(links.roots), count_edges(links.adjacency), 0
    work, ratios = np.empty((size, size)), links.roots.copy()
    _settle(links, np.ones(size), target, work)
    for j in range(size):
        ratios[j] /= links.roots[j]
    height = _settle(links, ratios, target, work) + surrogate(links, target.quadrature, work) / 2
    for _ in range(moves):
        j, k, choice = int(size * rng.random()), int(size * rng.random()), rng.random()
        old = int(links.adjacency[j, k]), links.within[j, k], links.across[j, k]
        (edge, within, across), ratio, gain = old, ratios[j], 0.0
        step = rng.standard_normal() * target.areas ** -rng.random()
        if j == k and choice < 0.5:
            ratios[j] *= math.exp(1.7 * rng.standard_normal() / math.sqrt(target.areas))
        elif j == k or (edge and 0.3 <= choice < 0.6 and target.interaction):
            across += step
        elif edge and choice < 0.6:
            within += step
        elif choice >= 0.6:
            if not edge:
                within = math.cos(math.pi * rng.random())
                across = math.cos(math.pi * rng.random()) * target.interaction
            gain = prior_log_odds(graph_prior, j, k, edges - edge) + _birth_gain(within)
            gain += _birth_gain(across) if target.interaction else 0.0
            if edge:
                gain, within, across = -gain, 0.0, 0.0
            edge = 1 - edge
        else:
            continue
        if not (abs(within) < 1 and abs(across) < 1 and gain > -np.inf):
            continue
        _put(links, j, k, edge, within, across)
        proposed = _settle(links, ratios, target, work)
        proposed += surrogate(links, target.quadrature, work) / 2
        if gain + proposed - height > -rng.standard_exponential():
            height, edges, flips = proposed, edges + edge - old[0], flips + (edge != old[0])
        else:
            _put(links, j, k, *old)
            ratios[j] = ratio
    _settle(links, ratios, target, work)
    return flips
