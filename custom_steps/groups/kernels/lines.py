"""A concave log density along one line, from which every move of the joint slab is made.

At a distance t along the line it is, less its value at 0,

    L(t) = sum_k power_k log(1 - 2 t linear_k - t^2 square_k) + slope t - curvature t^2 / 2.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_inline
from custom_steps.numerics.univariate import is_finite, shrink_bracket

NEAR, MOST_NEWTON_STEPS = 3.0, 12  # in standard deviations, from the top of a line
MOST_SHRINKS = 200


class Line(NamedTuple):
    """The terms of L."""

    power: np.ndarray
    linear: np.ndarray
    square: np.ndarray
    slope: float
    curvature: float


@jit_inline
def height(line: Line, t: float) -> float:
    """Return L(t), which is -inf beyond the ends of the line."""
    total = t * (line.slope - line.curvature * t / 2)
    for k in range(len(line.power)):
        left = 1 - t * (2 * line.linear[k] + t * line.square[k])
        if not left > 0:
            return -np.inf
        total += line.power[k] * math.log(left)
    return total


@jit_inline
def derivatives(line: Line, t: float) -> tuple[float, float]:
    """Return -L''(t) and L'(t)."""
    curvature, slope = line.curvature, line.slope - line.curvature * t
    for k in range(len(line.power)):
        left = 1 - t * (2 * line.linear[k] + t * line.square[k])
        fall = 2 * (line.linear[k] + t * line.square[k]) / left
        curvature += line.power[k] * (2 * line.square[k] / left + fall**2)
        slope -= line.power[k] * fall
    return curvature, slope


@jit_inline
def parabola(line: Line, start: float, level: float) -> tuple[float, float, float]:
    """Return s, u and v, for which L(start + x) - L(start) is about v + u x - s x^2 / 2.

    ``level`` is L(start). The expansion is at the start, or if that is far from the top, near the
    top. So it depends on the line and the start alone, and a move and its reverse share it.
    """
    x, rise = 0.0, 0.0
    curvature, slope = derivatives(line, start)
    for _ in range(MOST_NEWTON_STEPS):
        if not slope**2 > NEAR**2 * curvature > 0:
            break
        step = slope / curvature
        trial = height(line, start + x + step) - level
        while trial < rise and step**2 * curvature > 1:
            step /= 2
            trial = height(line, start + x + step) - level
        if trial < rise:
            break
        x, rise = x + step, trial
        curvature, slope = derivatives(line, start + x)
    return curvature, slope + curvature * x, rise - x * (slope + curvature * x / 2)


@jit_inline
def slice_step(line: Line, width: float, rng: Generator) -> float:
    """Return the next t after 0, by stepping out and shrinking (Neal, 2003)."""
    if not (is_finite(width) and width > 0):
        return 0.0
    level, lower = -rng.standard_exponential(), -width * rng.random()
    upper = lower + width
    while height(line, lower) > level:
        lower -= width
    while height(line, upper) > level:
        upper += width
    t = lower + (upper - lower) * rng.random()
    for _ in range(MOST_SHRINKS):  # only NaN exhausts them
        if height(line, t) >= level:
            return t
        t, lower, upper = shrink_bracket(t, lower, upper, rng)
    return 0.0
