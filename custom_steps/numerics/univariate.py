"""Draws of one number."""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_inline


@jit_inline
def truncated_normal(lower: float, upper: float, rng: Generator) -> float:
    """Draw a standard normal between two bounds, exactly however far out they are.

    The proposal is normal, uniform or exponential, whichever suits the interval (Robert, 1995).
    """
    sign = 1.0
    if upper < 0:
        sign, lower, upper = -1.0, -upper, -lower
    if lower < 0 and upper - lower > 2.5:
        while True:
            x = rng.standard_normal()
            if lower <= x <= upper:
                return x
    nearest = max(lower, 0.0)
    if lower < 0 or (upper - lower) * (upper + lower) < 2:
        while True:
            x = lower + (upper - lower) * rng.random()
            if not rng.standard_exponential() < (x - nearest) * (x + nearest) / 2:
                return sign * x
    rate = (lower + math.sqrt(lower**2 + 4)) / 2
    while True:
        x = lower + rng.standard_exponential() / rate
        if not (x > upper or rng.standard_exponential() < (x - rate) ** 2 / 2):
            return sign * x


@jit_inline
def truncated_gamma(shape: float, lower: float, upper: float, rng: Generator) -> float:
    """Draw a Gamma(shape, 1) between two bounds, exactly however far out they are.

    In a tail, log x is proposed from the tangent to its log density at the nearer bound.
    """
    nearest = min(max(shape, lower), upper)
    while True:
        if abs(shape - nearest) < math.sqrt(shape) / 2:
            x, excess = rng.standard_gamma(shape), 0.0
        else:
            log_ratio = rng.standard_exponential() / (nearest - shape)
            x = nearest * math.exp(log_ratio)
            excess = x - nearest - nearest * log_ratio
        if not (x < lower or x > upper or rng.standard_exponential() < excess):
            return x


@jit_inline
def laplace_precision(rate: float, x: float, rng: Generator) -> float:
    """Draw the precision that mixes normals into exp(-rate |x|), given x.

    It is inverse Gaussian with mean rate / |x| and shape rate^2, drawn here in a form that holds
    at x = 0, where a mode starts a chain.
    """
    size, half = rate * abs(x), rng.standard_normal() ** 2 / 2
    root = size + half + math.sqrt(half * (half + 2 * size))
    return rate**2 * (1 / root if rng.random() * (root + size) <= root else root / size**2)


Stretch = tuple[float, float]


@jit_inline
def _log_density(x: float, curvature: float, slope: float, left: Stretch, right: Stretch) -> float:
    if not -left[1] < x < right[1]:
        return -np.inf
    stretch = left[0] * math.log1p(x / left[1]) + right[0] * math.log1p(-x / right[1])
    return x * (slope - curvature * x / 2) + stretch


@jit_inline
def slice_shift(
    curvature: float, slope: float, left: Stretch, right: Stretch, rng: Generator
) -> float:
    """Take a slice-sampling step from x = 0.

    With ``left`` = (m, a) and ``right`` = (n, b), the density is proportional to
    exp(slope x - curvature x^2 / 2) (1 + x/a)^m (1 - x/b)^n on (-a, b).
    """
    width = 3 / math.sqrt(curvature + abs(left[0]) / left[1] ** 2 + abs(right[0]) / right[1] ** 2)
    if not 0 < width < np.inf:
        return 0.0
    level = -rng.standard_exponential()
    lower = -width * rng.random()
    upper = lower + width
    while _log_density(lower, curvature, slope, left, right) > level:
        lower -= width
    while _log_density(upper, curvature, slope, left, right) > level:
        upper += width
    x = lower + (upper - lower) * rng.random()
    while _log_density(x, curvature, slope, left, right) < level:
        x, lower, upper = shrink_bracket(x, lower, upper, rng)
    return x


@jit_inline
def shrink_bracket(
    rejected: float, lower: float, upper: float, rng: Generator
) -> tuple[float, float, float]:
    """Cut a slice sampler's bracket about 0 at a rejected point; return a new point and bracket."""
    lower, upper = (rejected, upper) if rejected < 0 else (lower, rejected)
    return lower + (upper - lower) * rng.random(), lower, upper
