"""The updates that need only the weights of one group's cells, or of two groups'.

Changing the parameters among some items multiplies each state's weight by a factor that depends on
those items alone. So their table can be kept up to date through many updates, and the states need
to be visited only afterwards.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.discrete.kernels.groups import Field, Groups, factors, joint_table
from custom_steps.discrete.kernels.pairs import Data, Edges, Prior, update_pair
from custom_steps.numerics.jit import jit_helper, kernel

EMPTY_COUNT = 0.3  # stands for a count of 0 in a proposal


@kernel
def update_thresholds(
    field: Field, data: Data, prior: Prior, j: int, margin: np.ndarray, rng: Generator
) -> np.ndarray:
    """Update tau_j, given the weights of its levels, and return the factors on those.

    Given all else, tau_j and the margin P determine each other, with the Jacobian prod P. So P has
    the density prior(tau_j) prod P^(count - 1), and is proposed from Dirichlet(counts).
    """
    size, log_ratio, old, new = len(margin), 0.0, 0.0, 0.0
    factor = np.empty(size)
    for c in range(size):
        factor[c] = rng.standard_gamma(max(data.counts[j, c], EMPTY_COUNT))
        old, new = old + margin[c], new + factor[c]
    for c in range(size):
        factor[c] *= old / (new * margin[c])
        if data.counts[j, c] == 0:
            log_ratio -= EMPTY_COUNT * math.log(factor[c])
    for c in range(size - 1):
        step = field.tau[j, c + 1] - field.tau[j, c] - prior.step_means[j, c]
        moved = step + math.log(factor[c + 1] / factor[c])
        log_ratio += prior.step_precisions[j, c] * (step**2 - moved**2) / 2
    accepted = log_ratio > math.log(rng.random())
    for c in range(size):
        factor[c] = factor[c] if accepted else 1.0
        field.tau[j, c] += math.log(factor[c])
    return factor


@jit_helper
def _update_row(
    field: Field,
    edges: Edges,
    data: Data,
    prior: Prior,
    groups: Groups,
    j: int,
    others: tuple[int, int],
    table: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    """Update the pairs of an item with a range of others, and return the factor on their table.

    That is by the item's level, and the cell of the others' group.
    """
    factor, work = np.ones(table.shape), np.empty((4, field.tau.shape[1] ** 2 + 6))
    for k in range(others[0], others[1]):
        size, levels = groups.sizes[k], groups.levels[k]
        for c in range(len(table) * size):
            work[0, c] = 0.0
        for c in range(len(table)):
            for b in range(table.shape[1]):
                work[0, c * size + levels[b]] += table[c, b] * factor[c, b]
        t = update_pair(field, edges, data, prior, j, k, (len(table), size), work, rng)
        if t != 0:
            for c in range(len(table) * size):
                work[1, c] = math.exp(t * work[1, c])
            for c in range(len(table)):
                for b in range(table.shape[1]):
                    factor[c, b] *= work[1, c * size + levels[b]]
    return factor


@kernel
def update_pairs(
    field: Field,
    edges: Edges,
    data: Data,
    prior: Prior,
    groups: Groups,
    g: int,
    h: int,
    table: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    """Update the pairs between two groups, and return the factor on their table.

    Those within a group are between it and itself, with a diagonal table.
    """
    factor = np.ones(table.shape)
    for j in range(groups.firsts[g], groups.firsts[g + 1]):
        levels, by_level = groups.levels[j], np.zeros((groups.sizes[j], table.shape[1]))
        for a in range(len(table)):
            row = by_level[levels[a]]
            for b in range(len(row)):
                row[b] += table[a, b] * factor[a, b]
        others = j + 1 if g == h else groups.firsts[h], groups.firsts[h + 1]
        change = _update_row(field, edges, data, prior, groups, j, others, by_level, rng)
        for a in range(len(table)):
            row = change[levels[a]]
            for b in range(len(row)):
                factor[a, b] *= row[b]
    return factor


@jit_helper
def _update_within(
    field: Field,
    edges: Edges,
    data: Data,
    prior: Prior,
    groups: Groups,
    g: int,
    table: np.ndarray,
    rng: Generator,
) -> np.ndarray:
    """Update a group's own pairs and thresholds, and return the factors on its cells."""
    own, factor = (
        update_pairs(field, edges, data, prior, groups, g, g, table, rng),
        np.ones(len(table)),
    )
    for a in range(len(table)):
        factor[a] = own[a, a]
    for j in range(groups.firsts[g], groups.firsts[g + 1]):
        margin = np.zeros(groups.sizes[j])
        for a in range(len(table)):
            margin[groups.levels[j, a]] += table[a, a] * factor[a]
        change = update_thresholds(field, data, prior, j, margin, rng)
        for a in range(len(table)):
            factor[a] *= change[groups.levels[j, a]]
    return factor


@kernel
def exact_sweeps(
    field: Field,
    edges: Edges,
    data: Data,
    prior: Prior,
    groups: Groups,
    sweeps: int,
    rng: Generator,
) -> None:
    """Update every pair and threshold so many times, with the states of three groups enumerated."""
    f, following, last, _ = factors(field, groups)
    for turn in range(3 * sweeps):
        g, table = turn % 3, joint_table(f, following, last)
        factor = update_pairs(field, edges, data, prior, groups, g, (g + 1) % 3, table, rng)
        diagonal, total = np.zeros((len(f), len(f))), 0.0
        for a in range(len(f)):
            for b in range(f.shape[1]):
                diagonal[a, a] += table[a, b] * factor[a, b]
            total += diagonal[a, a]
        own = _update_within(field, edges, data, prior, groups, g, diagonal, rng)
        for a in range(len(f)):
            for b in range(f.shape[1]):
                f[a, b] *= factor[a, b] * (own[a] / total)
        f, following, last = following, last, f
