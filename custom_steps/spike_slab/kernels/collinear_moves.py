"""Moves of the adaptive slab's precision among nodes that the others largely explain.

There one column can hardly move while the others stand still. These moves change the regression of
a node j on a node i and a clique of their common neighbours, in the notation of
`g_wishart.kernels.pair_flips`. K's diagonal may then change manyfold, so each learned scale moves
with it, and keeps its R_jj. The likelihood guides the proposals, and the prior decides.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.g_wishart.kernels.pair_flips import (
    bilinear_form,
    line_terms,
    residual_weights,
    shear,
)
from custom_steps.g_wishart.kernels.whitened import change_whitened
from custom_steps.numerics.bitsets import count_shared, flip_edge, pack
from custom_steps.numerics.cholesky import invert, submatrix
from custom_steps.numerics.columns import log_entry_integral
from custom_steps.numerics.graphs import GraphOdds, count_edges, prior_log_odds
from custom_steps.numerics.jit import jit_helper, kernel
from custom_steps.spike_slab.kernels.adaptive import Bounds, log_diagonal, log_slab
from custom_steps.spike_slab.kernels.slab import Slab

UNEXPLAINED = 0.1  # the share of a variance, up to which a node gets these moves
TURNS = 1 / 6  # the share of all nodes that serve as i in a sweep, at most; the moves are dear


class Prior(NamedTuple):
    """The parts of the prior that these moves hold fixed."""

    graph: GraphOdds
    slab: Slab
    bounds: Bounds


@jit_helper
def _log_prior(
    precision: np.ndarray, scales: np.ndarray, slab: Slab, members: np.ndarray, inner: np.ndarray
) -> float:
    """Return the terms of the prior in the members' entries and scales, apart from |K|.

    ``inner`` takes the place of K on the members. A zero entry is no edge.
    """
    total, row, entries = 0.0, np.empty(len(scales)), np.empty(len(scales))
    for a, j in enumerate(members):
        row[:], degree = precision[j], 0
        for b, k in enumerate(members):
            row[k] = inner[a, b] if b < a else 0.0  # each edge once
        for k in range(len(row)):
            if row[k] != 0:
                entries[degree], degree = row[k] * scales[k], degree + 1
                total += math.log(scales[k])
        total += log_slab(slab, entries[:degree], scales[j])
        total += log_diagonal(inner[a, a], 1, scales[j])
    return total


@jit_helper
def _accept(
    precision: np.ndarray,
    scales: np.ndarray,
    prior: Prior,
    members: np.ndarray,
    rows: np.ndarray,
    new: np.ndarray,
    value: float,
    log_ratio: float,
    rng: Generator,
) -> bool:
    """Test the move K += rows' (new - I) rows, which sets K_ij to a value; if so, move the scales.

    ``log_ratio`` lacks only the change in `_log_prior`, and the Jacobian of the scales.
    """
    old, inner = submatrix(precision, members), submatrix(precision, members)
    trial, (least, largest, _, _) = scales.copy(), prior.bounds
    for a, j in enumerate(members):
        for b in range(a + 1):
            for r in range(2):
                for s in range(2):
                    inner[a, b] += rows[r, a] * (new[r, s] - (r == s)) * rows[s, b]
        if least[j] < largest[j]:
            trial[j] *= math.sqrt(old[a, a] / inner[a, a])
            log_ratio += math.log(trial[j] / scales[j])
            if not (least[j] < trial[j] and trial[j] < largest[j]):
                return False
    inner[-1, -2] = value
    log_ratio += _log_prior(precision, trial, prior.slab, members, inner)
    log_ratio -= _log_prior(precision, scales, prior.slab, members, old)
    if log_ratio > -rng.standard_exponential():
        for j in members:
            scales[j] = trial[j]
        return True
    return False


@kernel
def sweep(
    adjacency: np.ndarray,
    precision: np.ndarray,
    scales: np.ndarray,
    prior: Prior,
    count: float,
    scatter: np.ndarray,
    collinear: np.ndarray,
    rng: Generator,
) -> int:
    """Try a move for ordered pairs of ``collinear`` nodes, and return how many edges flipped.

    ``count`` includes the prior's power of |K|. A move is one of these, at random:

    - A flip of the edge, as in `pair_flips`, if the pair has a common neighbour.
    - A new K_ij from its likelihood on the same line, whose ratio is that of the prior alone.
    - A random walk that multiplies v by c. With m members, the likelihood and the Jacobian give
      the log ratio (count + 2 m) log c - (c^2 - 1) v'Sv / 2.
    """
    p, covariance = len(adjacency), invert(precision)
    neighbours, edges, flips = pack(adjacency), count_edges(adjacency), 0
    share = TURNS * p / np.count_nonzero(collinear)
    for i in range(p):
        if not (collinear[i] and rng.random() < share):
            continue
        for j in range(p):
            if i == j or not collinear[j]:
                continue
            present, choice = adjacency[i, j] == 1, rng.random()
            flip = choice < 0.5
            if not (count_shared(neighbours, i, j) > 0 if flip else present):
                continue
            members, rows = residual_weights(adjacency, covariance, i, j, rng)
            if choice < 0.75:
                curvature, slope = line_terms(precision, scatter, members, rows)
                value = slope / curvature + rng.standard_normal() / math.sqrt(curvature)
                log_ratio = 0.0
                if flip:
                    log_ratio = prior_log_odds(prior.graph, i, j, edges - present)
                    log_ratio += log_entry_integral(curvature, slope)
                    value, log_ratio = (0.0, -log_ratio) if present else (value, log_ratio)
                new = shear(rows, value - precision[i, j])
            else:
                power, v, new = count + 2 * len(members), rows[1], np.zeros((2, 2))
                c = math.exp(1.7 * rng.standard_normal() / math.sqrt(power))
                new[0, 0], new[1, 1] = 1.0, c**2
                value = precision[i, j] + (c**2 - 1) * v[-2] * v[-1]
                log_ratio = power * math.log(c)
                log_ratio -= (c**2 - 1) * bilinear_form(v, scatter, v, members) / 2
            if _accept(precision, scales, prior, members, rows, new, value, log_ratio, rng):
                change_whitened(precision, covariance, members, rows, new, invert(new))
                precision[i, j] = precision[j, i] = value
                if flip:
                    flip_edge(neighbours, i, j)
                    adjacency[i, j] = adjacency[j, i] = not present
                    edges, flips = edges + (-1 if present else 1), flips + 1
    return flips
