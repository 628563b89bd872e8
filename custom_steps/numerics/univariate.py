"""Draws from univariate distributions.

The rejection samplers accept with probability exp(-c) by testing whether a standard exponential
draw is at least c.
"""

import math

import numpy as np
from numpy.random import Generator

from custom_steps.numerics.jit import jit_inline


@jit_inline
def is_finite(x: float) -> bool:
    """Stand in for ``math.isfinite``, whose x - x the compiler folds to 0 where x is a sum."""
    return abs(x) < math.inf


@jit_inline
def choose(terms: np.ndarray, total: float, rng: Generator) -> int:
    """Draw an index in proportion to the terms, whose sum is ``total``."""
    left = total * rng.random()
    for c in range(len(terms) - 1):
        left -= terms[c]
        if left < 0:
            return c
    return len(terms) - 1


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
        while True:  # uniform proposal, accepted with probability exp((nearest^2 - x^2) / 2)
            x = lower + (upper - lower) * rng.random()
            if not rng.standard_exponential() < (x - nearest) * (x + nearest) / 2:
                return sign * x
    rate = (lower + math.sqrt(lower**2 + 4)) / 2
    while True:  # exponential proposal, accepted with probability exp(-(x - rate)^2 / 2)
        x = lower + rng.standard_exponential() / rate
        if not (x > upper or rng.standard_exponential() < (x - rate) ** 2 / 2):
            return sign * x


@jit_inline
def truncated_gamma(shape: float, lower: float, upper: float, rng: Generator) -> float:
    """Draw a Gamma(shape, 1) between two bounds, exactly however far out they are.

    Near the bulk, plain gamma draws are repeated until one is within the bounds. In a tail, let c
    be the nearer bound. Then y = log(x / c) has the concave log density shape y - c e^y. It is
    proposed from the tangent at 0, an exponential, and accepted with probability
    exp(-(x - c - c y)) if x is within the bounds.
    """
    nearest = min(max(shape, lower), upper)
    while True:
        if abs(shape - nearest) < math.sqrt(shape) / 2:
            x, excess = rng.standard_gamma(shape), 0.0
        else:
            log_step = rng.standard_exponential() / (nearest - shape)
            x = nearest * math.exp(log_step)
            excess = x - nearest - nearest * log_step
        if not (x < lower or x > upper or rng.standard_exponential() < excess):
            return x


@jit_inline
def laplace_precision(rate: float, x: float, rng: Generator) -> float:
    """Draw w given x, where x given w is N(0, 1 / w) and x has the Laplace density of this rate.

    The conditional is inverse Gaussian with mean rate / |x| and shape rate^2, drawn as by Michael,
    Schucany and Haas (1976). With a = rate |x| and z standard normal, let r be the larger root of
    (r - a)^2 = r z^2. Then w is rate^2 / r with probability r / (r + a), and else rate^2 r / a^2.
    This form also holds at x = 0, as when a chain starts from a sparse mode.
    """
    scaled, half_chi2 = rate * abs(x), rng.standard_normal() ** 2 / 2
    root = scaled + half_chi2 + math.sqrt(half_chi2 * (half_chi2 + 2 * scaled))
    return rate**2 * (1 / root if rng.random() * (root + scaled) <= root else root / scaled**2)


Stretch = tuple[float, float]  # (power, distance from 0 to the bound), as in `slice_shift`


@jit_inline
def _log_density(x: float, curvature: float, slope: float, left: Stretch, right: Stretch) -> float:
    """Return the log density of `slice_shift`, scaled to be 0 at x = 0."""
    if not -left[1] < x < right[1]:
        return -np.inf
    log_powers = left[0] * math.log1p(x / left[1]) + right[0] * math.log1p(-x / right[1])
    return x * (slope - curvature * x / 2) + log_powers


@jit_inline
def slice_shift(
    curvature: float, slope: float, left: Stretch, right: Stretch, rng: Generator
) -> float:
    """Take a slice-sampling step from x = 0, by stepping out and shrinking (Neal, 2003).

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
