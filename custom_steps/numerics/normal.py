"""The standard normal distribution on an interval, computed from its nearer tail.

Within `REACH` of 0, the distribution function and its inverse come from piecewise polynomials. They
agree with SciPy's to 12 digits, and are several times as fast.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address
from scipy import special

from custom_steps.numerics.jit import jit_inline

# Called by name and not by address, SciPy's compiled function leaves kernels fit for caching.
llvmlite.binding.add_symbol(
    "bgm_ndtri", get_cython_function_address("scipy.special.cython_special", "ndtri")
)
_ndtri = types.ExternalFunction("bgm_ndtri", types.float64(types.float64, types.intc))

REACH, PIECES, TERMS = 8.5, 32, 8  # the pieces are those of an interval of length 1


def _tabulate(function: Callable[[np.ndarray], np.ndarray], start: float) -> np.ndarray:
    """Return a polynomial for each piece from ``start`` to `REACH`, through Chebyshev's nodes."""
    nodes = np.polynomial.chebyshev.chebpts1(TERMS) / 2
    middles = np.arange((REACH - start) * PIECES + 1)
    values = function(start + (middles + nodes[:, None]) / PIECES)
    return np.linalg.solve(np.vander(nodes), values).T.copy()


_CDF = _tabulate(special.ndtr, -REACH)
_QUANTILE = _tabulate(lambda s: special.ndtri(np.exp(-(s**2) / 2)), 1.0)  # smooth in s


@jit_inline
def _look_up(table: np.ndarray, distance: float) -> float:
    """Evaluate a tabulated function at some distance from its start."""
    piece = np.uint32(distance * PIECES + 0.5)
    x, value = distance * PIECES - piece, 0.0
    for term in range(TERMS):
        value = value * x + table[piece, term]
    return value


@jit_inline
def cdf(x: float) -> float:
    """Return the distribution function."""
    if abs(x) < REACH:
        return _look_up(_CDF, x + REACH)
    return 1.0 if x > 0 else 0.0 if x == -np.inf else math.erfc(-x * math.sqrt(0.5)) / 2


@jit_inline
def quantile(probability: float) -> float:
    """Invert `cdf`."""
    s = math.sqrt(-2 * math.log(min(probability, 1 - probability)))
    if s < REACH:
        return math.copysign(_look_up(_QUANTILE, s - 1), probability - 0.5)
    return _ndtri(probability, 0)


@jit_inline
def density(x: float) -> float:
    """Return the density."""
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


class Interval(NamedTuple):
    """An interval's probability ``mass``, and ``start`` = cdf(sign lower).

    ``sign`` is -1 for an interval mostly above 0. It is then reflected, since cdf loses its
    precision near 1.
    """

    mass: float
    start: float
    sign: float


@jit_inline
def interval(lower: float, upper: float) -> Interval:
    """Return the probability between two limits, with what `truncated_cdf` needs."""
    sign = -1.0 if lower > -upper else 1.0
    start = cdf(sign * lower)
    return Interval(sign * (cdf(sign * upper) - start), start, sign)


@jit_inline
def truncated_cdf(within: Interval, x: float) -> float:
    """Return the share of the interval's probability that lies below x."""
    return within.sign * (cdf(within.sign * x) - within.start) / within.mass
