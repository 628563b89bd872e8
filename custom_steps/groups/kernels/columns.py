"""The column update of the joint slab.

Group g has the precision K_g = D_g R_g D_g, where D_g is diagonal and R_g has a diagonal of 1. So
-R_g holds the partial correlations. Off the diagonal R_g = T_G + T_g: the *layer* G has each pair's
common value, and the layer g has that group's departure from it. A *term* is one entry of one
layer, and is either *on* or exactly 0.

Let r be the rest of column j of R_g, and B the inverse of R_g without node j. With n rows and the
scatter S, the column's log likelihood is

    (n / 2) log(1 - r' B r) - b' r,    b_i = D_jj D_ii S_ji.

That is concave, and not Gaussian. But along any line it has the form of `lines.Line`. So every move
follows a line, on which one term changes and the others make up for it, as they would if the
Hessian were H = n c B + 2 b b' / n. Here c = D_jj^2 S_jj / n, and H is the true Hessian where the
column fits its data. It does not depend on the column, so a move and its reverse share their line.
A poor H therefore costs speed, and never exactness.

- A term that is on takes a slice step, with the earlier terms making up for it. These directions
  are conjugate, so together they nearly draw the column anew.
- A term is switched on or off, with all others making up for it. That is proposed with its value
  integrated out of a parabola through the line, and then corrected by Metropolis-Hastings.

With many groups, the terms that make up for each other are those of one *set*: the common ones,
one group's departures, or one pair's terms.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.groups.kernels.lines import Line, height, parabola, slice_step
from custom_steps.numerics.graphs import LARGEST_LOG_FACTOR, TRY_RATE, GraphOdds, prior_log_odds
from custom_steps.numerics.jit import jit_helper, jit_inline, kernel
from custom_steps.numerics.univariate import choose
from custom_steps.spike_slab.kernels.slab import Slab, bayes_factor_terms, draw_part, ridge_and_pull

FEW_GROUPS = 3  # up to which all terms of a column form one set
EXTRA_ROWS = 2.0  # in H, which must not vanish for a group without rows


class Terms(NamedTuple):
    """By layer and pair of nodes."""

    on: np.ndarray
    values: np.ndarray


class Prior(NamedTuple):
    """The prior of the terms."""

    graph: GraphOdds
    patterns: np.ndarray
    """The log weight of an edge, by whether its common term is on, and its number of departures."""
    common: Slab
    departure: Slab
    turns: np.ndarray
    """The product of each pair's node signs, which is the unit of its common term."""


class Column(NamedTuple):
    """One column's likelihood by group, and the terms of one set that are on."""

    half_rows: np.ndarray
    inverse: np.ndarray  # B
    data: np.ndarray  # b
    product: np.ndarray  # B r
    left: np.ndarray  # 1 - r' B r
    hessian: np.ndarray  # by layer
    layers: np.ndarray  # of each listed term
    nodes: np.ndarray
    ridge: np.ndarray  # its part of the slab, as in `ridge_and_pull`
    pull: np.ndarray
    covariance: np.ndarray  # the inverse of the listed terms' Hessian and ridges
    direction: np.ndarray  # of the line, over the listed terms
    change: np.ndarray  # the same as a change of r, by group
    touched: np.ndarray  # the nodes at which that is not 0
    linear: np.ndarray  # of the line
    square: np.ndarray
    parts: np.ndarray  # room for a slab's terms


@jit_helper
def _new_column(counts: np.ndarray, p: int, parts: int) -> Column:
    groups = len(counts)
    most = (groups + 1) * p if groups <= FEW_GROUPS else max(p, groups + 1) + 1
    return Column(
        *(counts / 2, np.empty((groups, p, p)), np.empty((groups, p)), np.empty((groups, p))),
        *(np.empty(groups), np.empty((groups + 1, p, p))),
        *(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most), np.empty(most)),
        *(np.empty((most, most)), np.empty(most), np.empty((groups, p)), np.empty(p, np.int64)),
        *(np.empty(groups), np.empty(groups), np.empty(parts)),
    )


@jit_inline
def _start(column: Column, covariance: np.ndarray, scaled: np.ndarray, j: int) -> None:
    """Set the likelihood. With C = R^-1, B = C - C_j C_j' / C_jj and B r = -C_j / C_jj."""
    groups, p = column.data.shape
    for i in range(p):
        for k in range(p):
            column.hessian[groups, i, k] = 0.0
    for g in range(groups):
        rows, left = 2 * column.half_rows[g] + EXTRA_ROWS, 1 / covariance[g, j, j]
        column.left[g], stiffness = left, max(rows, scaled[g, j, j])
        for i in range(p):
            column.data[g, i], column.product[g, i] = scaled[g, j, i], -covariance[g, j, i] * left
            ahead, outward = column.product[g, i], 2 * scaled[g, j, i] / rows
            for k in range(p):
                column.inverse[g, i, k] = entry = covariance[g, i, k] + ahead * covariance[g, j, k]
                column.hessian[g, i, k] = entry = stiffness * entry + outward * scaled[g, j, k]
                column.hessian[groups, i, k] += entry


@jit_inline
def _finish(column: Column, covariance: np.ndarray, j: int) -> None:
    """Set C to B + w w' / (1 - r' B r), where w is B r with -1 in place j."""
    groups, p = column.data.shape
    for g in range(groups):
        column.product[g, j] = -1.0
        for i in range(p):
            weight = column.product[g, i] / column.left[g]
            for k in range(p):
                covariance[g, i, k] = column.inverse[g, i, k] + weight * column.product[g, k]


@jit_inline
def _coupling(column: Column, a: int, b: int) -> float:
    """Return the Hessian's entry for two listed terms."""
    first, second = min(column.layers[a], column.layers[b]), max(column.layers[a], column.layers[b])
    overlap = first == second or second == len(column.left)
    return column.hessian[first, column.nodes[a], column.nodes[b]] if overlap else 0.0


@jit_inline
def _aim_at_last(column: Column, size: int) -> float:
    """Aim the line at the term after the ``size`` that are on, and return the Hessian along it."""
    for a in range(size):
        column.direction[a] = 0.0
    column.direction[size], along = 1.0, _coupling(column, size, size)
    for a in range(size):
        coupling = _coupling(column, a, size)
        if coupling != 0:
            for b in range(size):
                column.direction[b] -= coupling * column.covariance[a, b]
    for a in range(size):
        along += _coupling(column, a, size) * column.direction[a]
    return max(along, 0.0)


@jit_inline
def _add_last(column: Column, size: int, along: float) -> None:
    """Extend the covariance to the term at which the line is aimed."""
    for a in range(size + 1):
        column.covariance[a, size] = column.covariance[size, a] = 0.0
    for a in range(size + 1):
        weight = column.direction[a] / (along + column.ridge[size])
        for b in range(size + 1):
            column.covariance[a, b] += weight * column.direction[b]


@jit_inline
def _remove(column: Column, at: int, size: int) -> None:
    """Take the term at which the line is aimed off the list, and put the last one in its place."""
    variance, last = column.covariance[at, at], size - 1
    for a in range(size):
        for b in range(size):
            column.covariance[a, b] -= variance * column.direction[a] * column.direction[b]
    for a in range(size):
        column.covariance[at, a] = column.covariance[last, a]
    for a in range(size):
        column.covariance[a, at] = column.covariance[a, last]
    column.layers[at], column.nodes[at] = column.layers[last], column.nodes[last]
    column.ridge[at], column.pull[at] = column.ridge[last], column.pull[last]


@jit_inline
def _touch(column: Column, listed: int, first: int, stop: int) -> int:
    """Set the change of r along the line for some groups, and return how many nodes it touches."""
    groups, touched = len(column.left), 0
    for a in range(listed):
        column.change[first, column.nodes[a]] = np.inf
    for a in range(listed):
        node = column.nodes[a]
        if column.change[first, node] != 0:
            column.touched[touched], touched = node, touched + 1
            for g in range(first, stop):
                column.change[g, node] = 0.0
    for a in range(listed):
        if column.layers[a] < groups:
            column.change[column.layers[a], column.nodes[a]] += column.direction[a]
        else:
            for g in range(first, stop):
                column.change[g, column.nodes[a]] += column.direction[a]
    return touched


@jit_inline
def _line(
    column: Column, values: np.ndarray, listed: int, aim: int, touched: int, first: int, stop: int
) -> Line:
    """Return the likelihood times the listed terms' priors, but for that of the term ``aim``."""
    slope = curvature = 0.0
    for a in range(listed):
        if a != aim:
            value, step = values[column.layers[a], column.nodes[a]], column.direction[a]
            slope += step * (column.pull[a] - column.ridge[a] * value)
            curvature += column.ridge[a] * step**2
    for g in range(first, stop):
        linear = square = 0.0
        for a in range(touched):
            i, row = column.touched[a], 0.0
            for b in range(a):
                row += column.inverse[g, i, column.touched[b]] * column.change[g, column.touched[b]]
            step = column.change[g, i]
            square += step * (2 * row + step * column.inverse[g, i, i])
            linear += step * column.product[g, i]
            slope -= step * column.data[g, i]
        column.linear[g], column.square[g] = linear / column.left[g], square / column.left[g]
    logs = column.half_rows[first:stop], column.linear[first:stop], column.square[first:stop]
    return Line(*logs, slope, curvature)


@jit_inline
def _move(
    column: Column, values: np.ndarray, listed: int, touched: int, first: int, stop: int, t: float
) -> None:
    """Go a distance along the line."""
    for a in range(listed):
        values[column.layers[a], column.nodes[a]] += t * column.direction[a]
    for g in range(first, stop):
        column.left[g] *= 1 - t * (2 * column.linear[g] + t * column.square[g])
        for a in range(touched):
            i = column.touched[a]
            step = t * column.change[g, i]
            for k in range(column.product.shape[1]):
                column.product[g, k] += step * column.inverse[g, i, k]


@jit_inline
def _log_odds(
    prior: Prior, on: np.ndarray, layer: int, j: int, i: int, edges: int
) -> tuple[float, int]:
    """Return a term's log prior odds given the others, and 1 if it would be its pair's only one."""
    groups, departures = len(on) - 1, 0
    for g in range(groups):
        departures += on[g, i] and g != layer
    common = int(on[groups, i] and layer != groups)
    with_it = prior.patterns[int(common or layer == groups), departures + int(layer != groups)]
    if common or departures:
        return with_it - prior.patterns[common, departures], 0
    return with_it + prior_log_odds(prior.graph, j, i, edges - on[layer, i]), 1


@jit_inline
def _propose_flip(
    line: Line, value: float, present: bool, log_odds: float, slab: Slab, unit: float,
    parts: np.ndarray, rng: Generator,
) -> tuple[float, int]:  # fmt: skip
    """Return a term's new value and part of the slab, or a part of -1 if it stays as it is.

    Under the parabola its odds are the prior's times the slab's Bayes factor. A flip that those
    accept is then accepted with the factor by which the line exceeds the parabola at the term's
    value, or for a deletion the inverse of that.
    """
    level = height(line, -value) if present else 0.0
    if level == -np.inf:
        return value, -1
    curvature, slope, constant = parabola(line, -value, level)
    exponent, total = bayes_factor_terms(slab, curvature, slope * unit, parts)
    odds = total * math.exp(log_odds + min(exponent + constant, LARGEST_LOG_FACTOR))
    if not rng.random() < TRY_RATE * min(1 / odds if present else odds, 1.0):
        return value, -1
    part, x, rise = 0, value, -level
    if not present:
        part = choose(parts, total, rng)
        ridge, pull = ridge_and_pull(slab, part, unit)
        sd = 1 / math.sqrt(curvature + ridge)
        x = (slope + pull) * sd**2 + sd * rng.standard_normal()
        rise = height(line, x)
    excess = rise - constant - x * (slope - curvature * x / 2)
    if (-excess if present else excess) > -rng.standard_exponential():
        return 0.0 if present else x, part
    return value, -1


@jit_inline  # it takes arrays from `_line`, which counts no references
def _update_set(
    column: Column,
    terms: Terms,
    prior: Prior,
    j: int,
    bounds: np.ndarray,
    tally: np.ndarray,
    rng: Generator,
) -> None:
    """Update the terms of column j whose layers and nodes lie within the ``bounds``.

    ``tally`` holds the numbers of edges and of their flips.
    """
    on, values, groups, size = terms.on[:, j], terms.values[:, j], len(column.left), 0
    first, stop = (0, groups) if bounds[1] > groups else (bounds[0], bounds[1])
    for flipping in (False, True):
        for i in range(bounds[2], bounds[3]):
            for layer in range(bounds[1] - 1, bounds[0] - 1, -1):
                present, at = on[layer, i] == 1, size
                if i == j or not (present or flipping):
                    continue
                log_odds, alone = _log_odds(prior, on, layer, j, i, tally[0])
                if flipping and log_odds == (np.inf if present else -np.inf):
                    continue
                slab = prior.common if layer == groups else prior.departure
                unit = prior.turns[j, i] if layer == groups else 1.0
                if flipping and present:
                    at, along, listed = 0, 0.0, size
                    while column.layers[at] != layer or column.nodes[at] != i:
                        at += 1
                    for a in range(size):
                        column.direction[a] = column.covariance[at, a] / column.covariance[at, at]
                else:
                    column.layers[at], column.nodes[at] = layer, i
                    along, listed = _aim_at_last(column, size), size + 1
                if not flipping:
                    ridge, pull = draw_part(slab, values[layer, i], unit, column.parts, rng)
                    column.ridge[at], column.pull[at] = ridge, pull
                touched = _touch(column, listed, first, stop)
                line = _line(column, values, listed, at if flipping else -1, touched, first, stop)
                if flipping:
                    value, part = _propose_flip(
                        line, values[layer, i], present, log_odds, slab, unit, column.parts, rng
                    )
                    if part < 0:
                        continue
                    t, on[layer, i] = value - values[layer, i], not present
                    tally[0] += alone * (-1 if present else 1)
                    tally[1] += alone
                    if not present:
                        column.ridge[at], column.pull[at] = ridge_and_pull(slab, part, unit)
                else:
                    t = slice_step(line, 3 / math.sqrt(along + column.ridge[at]), rng)
                _move(column, values, listed, touched, first, stop, t)
                if on[layer, i]:
                    _add_last(column, size, along)
                    size += 1
                else:
                    _remove(column, at, size)
                    values[layer, i], size = 0.0, size - 1


@kernel
def sweep(
    terms: Terms,
    covariance: np.ndarray,
    prior: Prior,
    counts: np.ndarray,
    scaled: np.ndarray,
    sets: np.ndarray,
    edges: int,
    rng: Generator,
) -> int:
    """Update each column, and return how many edges came or went.

    ``covariance`` holds each R^-1, and ``scaled`` each D S D. A line of ``sets`` has the first
    layer and the stop, and then the same for the nodes.
    """
    p = covariance.shape[1]
    column, tally = _new_column(counts, p, len(prior.common.weights)), np.zeros(2, np.int64)
    tally[0] = edges
    for j in range(p):
        _start(column, covariance, scaled, j)
        for at in range(len(sets)):
            _update_set(column, terms, prior, j, sets[at], tally, rng)
        _finish(column, covariance, j)
        for layer in range(len(terms.on)):
            for i in range(p):
                terms.on[layer, i, j] = terms.on[layer, j, i]
                terms.values[layer, i, j] = terms.values[layer, j, i]
    return tally[1]


def sets_of(groups: int, p: int) -> np.ndarray:
    """Return the ``sets`` of `sweep`."""
    if groups <= FEW_GROUPS:
        return np.array([[0, groups + 1, 0, p]])
    layers = [[layer, layer + 1, 0, p] for layer in range(groups, -1, -1)]
    return np.array(layers + [[0, groups + 1, i, i + 1] for i in range(p)])
