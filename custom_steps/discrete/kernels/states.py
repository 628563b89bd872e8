"""Passes over many states of a field. A pool holds each state as its cell in each group."""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.discrete.kernels.groups import Field, Groups, fill_pulls, score
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import choose

CHUNK = 256  # states that are drawn together, so that the loops over them are vectorised


@kernel
def tabulate(
    weights: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> np.ndarray:
    """Return the weights of the states, summed by their cells in two groups."""
    table = np.zeros(shape)
    for m in range(len(weights)):
        table[rows[m], columns[m]] += weights[m]
    return table


@kernel
def reweight(
    weights: np.ndarray, rows: np.ndarray, columns: np.ndarray, factor: np.ndarray
) -> float:
    """Multiply the weights by a table over two groups, and return the share that is effective."""
    total = squares = 0.0
    for m in range(len(weights)):
        weights[m] = weight = weights[m] * factor[rows[m], columns[m]]
        total, squares = total + weight, squares + weight**2
    return total**2 / (squares * len(weights))


@kernel
def add_table(totals: np.ndarray, rows: np.ndarray, columns: np.ndarray, table: np.ndarray) -> None:
    """Add a table over two groups to each state's total."""
    for m in range(len(totals)):
        totals[m] += table[rows[m], columns[m]]


@kernel
def resample(weights: np.ndarray, count: int, rng: Generator) -> np.ndarray:
    """Return the places of so many states, by systematic resampling."""
    places, spacing = np.empty(count, np.int64), weights.sum() / count
    m, left = 0, weights[0] - rng.random() * spacing
    for at in range(count):
        while left <= 0 and m < len(weights) - 1:
            m, left = m + 1, left + weights[m + 1]
        places[at], left = m, left - spacing
    return places


@jit_helper
def _odds_by_cell(field: Field, groups: Groups, j: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each group's factor on the odds of an item's next level, and which have an edge."""
    odds, linked = (
        np.empty((len(groups.cells), groups.levels.shape[1])),
        np.empty(len(groups.cells)),
    )
    for g in range(len(linked)):
        linked[g] = fill_pulls(field, groups, j, g, odds[g])
        for b in range(groups.cells[g] if linked[g] else 0):
            odds[g, b] = math.exp(odds[g, b])
    return odds, linked


@jit_inline
def _start_chunk(
    ratios: np.ndarray, totals: np.ndarray, drawn: np.ndarray, uniforms: np.ndarray, rng: Generator
) -> None:
    """Reset the sums, and draw the uniforms. The 53 bits of one draw serve two states."""
    for m in range(CHUNK // 2):
        uniforms[m] = rng.random()
    for m in range(CHUNK // 2):
        uniforms[CHUNK // 2 + m] = uniforms[m] * 2.0**26 - np.floor(uniforms[m] * 2.0**26)
    for m in range(CHUNK):
        ratios[m], totals[m], drawn[m] = 1.0, 1.0, 0.0


@jit_inline
def _multiply(ratios: np.ndarray, odds: np.ndarray, cells: np.ndarray) -> None:
    for m in range(len(cells)):
        ratios[m] *= odds[cells[m]]


@jit_inline
def _next_term(
    term: np.ndarray, below: np.ndarray, ratios: np.ndarray, step: float, totals: np.ndarray
) -> None:
    for m in range(CHUNK):
        term[m] = value = below[m] * ratios[m] * step
        totals[m] += value


@jit_inline
def _pass_level(term: np.ndarray, shares: np.ndarray, left: np.ndarray, drawn: np.ndarray) -> float:
    """Count the states whose draw lies above a level, and return the level's weight."""
    weight = 0.0
    for m in range(len(term)):
        weight += term[m] * shares[m]
        left[m] = rest = left[m] - term[m]
        drawn[m] += 1.0 if rest > 0 else 0.0
    return weight


@jit_inline
def _move(cells: np.ndarray, drawn: np.ndarray, levels: np.ndarray, stride: int, size: int) -> None:
    for m in range(len(cells)):
        cells[m] += (min(int(drawn[m]), size - 1) - levels[cells[m]]) * stride


@kernel
def redraw_item(
    field: Field, groups: Groups, j: int, cells: np.ndarray, weights: np.ndarray, rng: Generator
) -> np.ndarray:
    """Draw an item anew in each state, given the others, and return the weights of its levels.

    Those are sums of conditional probabilities, so that even the rarest level has some. Level c has
    one in proportion to exp(tau_j(c)) r^c, where log r = sum_k theta_jk s_k.
    """
    size, home, (odds, linked) = groups.sizes[j], 0, _odds_by_cell(field, groups, j)
    while groups.firsts[home + 1] <= j:
        home += 1
    margin, terms, drawn = np.zeros(size), np.ones((size, CHUNK)), np.empty(CHUNK)
    ratios, totals, left = np.empty(CHUNK), np.empty(CHUNK), np.empty(CHUNK)
    for first in range(0, len(weights), CHUNK):
        count = min(CHUNK, len(weights) - first)
        _start_chunk(ratios, totals, drawn, left, rng)
        for g in range(len(linked)):
            if linked[g]:
                _multiply(ratios, odds[g], cells[g, first : first + count])
        for c in range(1, size):
            step = math.exp(field.tau[j, c] - field.tau[j, c - 1])
            _next_term(terms[c], terms[c - 1], ratios, step, totals)
        shares = weights[first : first + count]
        for m in range(count):
            ratios[m], left[m] = shares[m] / totals[m], left[m] * totals[m]
        for c in range(size):
            margin[c] += _pass_level(terms[c, :count], ratios, left, drawn)
        _move(cells[home, first : first + count], drawn, groups.levels[j], groups.strides[j], size)
    return margin


@kernel
def fill_gaps(
    field: Field, sizes: np.ndarray, scores: np.ndarray, gaps: np.ndarray, rng: Generator
) -> None:
    """Draw the score of each missing cell anew, given the rest of its row."""
    terms = np.empty(field.tau.shape[1])
    for i, j in gaps:
        pull, largest, total = 0.0, -np.inf, 0.0
        for k in range(len(sizes)):
            pull += field.theta[j, k] * scores[i, k]
        for c in range(sizes[j]):
            largest = max(largest, field.tau[j, c] + c * pull)
        for c in range(sizes[j]):
            terms[c] = math.exp(field.tau[j, c] + c * pull - largest)
            total += terms[c]
        scores[i, j] = score(choose(terms[: sizes[j]], total, rng), sizes[j])
