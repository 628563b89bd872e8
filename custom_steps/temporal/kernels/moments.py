"""The passes over the moments: their products, the missing cells, and one-step predictions.

Let d_t be a moment's deviation from its mean. One person's log density is -1/2 times the sum of
d_a' Q_ab d_b over five *kinds* of pairs of moments (a, b), with the person's lags B, precision K
and first precision F:

    kind                 FIRST    NOW      BEFORE        BACK       FORWARD
    (a, b)               (t, t)   (t, t)   (t-1, t-1)    (t, t-1)   (t-1, t)
    Q_ab                 F        K        B K B'        -K B'      -B K

A moment that begins a run counts in the first kind, and any other in the last four.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_inline, kernel

FIRST, NOW, BEFORE, BACK, FORWARD = range(5)
MIRRORED = [FIRST, NOW, BEFORE, FORWARD, BACK]
"""The kind of (b, a), for each kind of (a, b)."""


class Timeline(NamedTuple):
    """All moments, run after run. Missed ones stand between the answered ones of their run."""

    person: np.ndarray
    first: np.ndarray
    """Whether a moment begins a run. A last entry, which is True, ends the last run."""
    missing: np.ndarray
    """By moment and node."""
    missed: np.ndarray
    """Whether a whole moment is missing."""


@jit_inline
def _add_outer(total: np.ndarray, i: int, kind: int, table: np.ndarray, a: int, b: int) -> None:
    for j in range(total.shape[2]):
        cell = table[a, j]
        for k in range(total.shape[3]):
            total[i, kind, j, k] += cell * table[b, k]


@kernel
def add_products(total: np.ndarray, table: np.ndarray, line: Timeline, moments: np.ndarray) -> None:
    """Add the first rows of u_a u_b', by person and kind, for some moments u of a table."""
    for t in moments:
        i = line.person[t]
        if line.first[t]:
            _add_outer(total, i, FIRST, table, t, t)
        else:
            _add_outer(total, i, NOW, table, t, t)
            _add_outer(total, i, BEFORE, table, t - 1, t - 1)
            _add_outer(total, i, BACK, table, t, t - 1)
            _add_outer(total, i, FORWARD, table, t - 1, t)


@jit_inline
def _condition(
    t: int,
    table: np.ndarray,
    line: Timeline,
    coefficients: np.ndarray,
    blocks: np.ndarray,
    out: np.ndarray,
) -> None:
    """Leave moment t's mean in ``out[0]``, and -Q d over all observed cells in ``out[1]``."""
    p, i, mean, pull = out.shape[1], line.person[t], out[0], out[1]
    pull[:] = 0.0
    own = FIRST if line.first[t] else NOW
    # Q is symmetric, so each of these kinds is that of (u, t).
    for u, kind in ((t - 1, FORWARD), (t + 1, BACK), (t, BEFORE), (t, own)):
        if kind != own and line.first[t if kind == FORWARD else t + 1]:
            continue
        if line.missed[u] and kind != own:
            continue
        mean[:] = 0.0
        for term in range(coefficients.shape[1]):
            value, slopes = table[u, p + term], coefficients[i, term]
            for j in range(p):
                mean[j] += value * slopes[j]
        for k in range(p):
            if not line.missing[u, k]:
                deviation, entries = table[u, k] - mean[k], blocks[i, kind, k]
                for j in range(p):
                    pull[j] -= deviation * entries[j]


@jit_inline
def _factorise_row(
    factor: np.ndarray, a: int, cells: np.ndarray, line: Timeline, blocks: np.ndarray
) -> None:
    """Fill a row of the banded factor. Its diagonal entry is kept inverted."""
    t, j, start, _ = cells[a]
    i = line.person[t]
    for b in range(start, a + 1):
        u, k, its_start, source = cells[b]
        entry = blocks[i, BACK if u < t else FIRST if line.first[t] else NOW, j, k]
        entry += blocks[i, BEFORE, j, k] if u == t and not line.first[t + 1] else 0.0
        for c in range(b - start):
            entry -= factor[a, c] * factor[source, c + start - its_start]
        factor[a, b - start] = entry * factor[source, b - its_start] if b < a else entry**-0.5


@kernel
def draw_missing(
    table: np.ndarray,
    line: Timeline,
    cells: np.ndarray,
    coefficients: np.ndarray,
    blocks: np.ndarray,
    rng: Generator,
) -> None:
    """Draw all missing cells at once, in a table of the values and then the design.

    Their precision is banded, since a cell meets only its own moment and the two next to it. With
    its Cholesky factor L, and h = -Q d over the observed cells, the draw is L'^-1 (L^-1 h + noise).
    ``cells`` has each one's moment and node, the cell at which its row of L starts, and the first
    cell that has the same row.
    """
    p, count = blocks.shape[-1], len(cells)
    factor, solved, given = np.empty((count, 2 * p)), np.empty(count), np.empty((2, p))
    for a in range(count):
        t, j, start, source = cells[a, 0], cells[a, 1], cells[a, 2], cells[a, 3]
        if a == 0 or cells[a - 1, 0] != t:
            _condition(t, table, line, coefficients, blocks, given)
        if source == a:
            _factorise_row(factor, a, cells, line, blocks)
        table[t, j], value, row, earlier = given[0, j], given[1, j], factor[source], solved[start:a]
        for b in range(len(earlier)):
            value -= row[b] * earlier[b]
        solved[a] = value * row[len(earlier)]
    for a in range(count - 1, -1, -1):
        row, earlier = factor[cells[a, 3]], solved[cells[a, 2] : a]
        value = (solved[a] + rng.standard_normal()) * row[len(earlier)]
        table[cells[a, 0], cells[a, 1]] += value
        for b in range(len(earlier)):
            earlier[b] -= row[b] * value


@kernel
def predict(
    deviations: np.ndarray, line: Timeline, lags: np.ndarray, covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each moment's log density and expected deviation, given its run so far.

    This is the Kalman filter of a state that is observed without noise, one cell at a time.
    ``covariances`` has each person's F^-1 and K^-1.
    """
    count, p = deviations.shape
    logp, expected = np.zeros(count), np.zeros((count, p))
    mean, spread, half, gain = np.zeros(p), np.zeros((p, p)), np.zeros((p, p)), np.zeros(p)
    for t in range(count):
        i, follows = line.person[t], 0.0 if line.first[t] else 1.0
        for j in range(p):
            for k in range(p):
                expected[t, j] += follows * lags[i, k, j] * mean[k]
                half[j, k] = 0.0
                for m in range(p):
                    half[j, k] += follows * lags[i, m, j] * spread[k, m]
        for j in range(p):
            mean[j] = expected[t, j]
            for k in range(p):
                spread[j, k] = covariances[i, FIRST if line.first[t] else NOW, j, k]
                for m in range(p):
                    spread[j, k] += half[j, m] * lags[i, m, k]
        for j in range(p):
            if not line.missing[t, j]:
                error, variance = deviations[t, j] - mean[j], spread[j, j]
                logp[t] -= (math.log(2 * math.pi * variance) + error**2 / variance) / 2
                for k in range(p):
                    gain[k] = spread[j, k] / variance
                for k in range(p):
                    mean[k] += gain[k] * error
                    for m in range(p):
                        spread[k, m] -= gain[k] * gain[m] * variance
    return logp, expected
