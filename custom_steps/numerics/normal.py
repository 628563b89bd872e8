"""The standard normal distribution on an interval, computed from its nearer tail."""

import math
from typing import NamedTuple

import llvmlite.binding
from numba import types
from numba.extending import get_cython_function_address

from custom_steps.numerics.jit import jit_inline

# Called by name and not by address, SciPy's compiled function leaves kernels fit for caching.
llvmlite.binding.add_symbol(
    "bgm_ndtri", get_cython_function_address("scipy.special.cython_special", "ndtri")
)
_ndtri = types.ExternalFunction("bgm_ndtri", types.float64(types.float64, types.intc))


@jit_inline
def cdf(x: float) -> float:
    """Return the distribution function."""
    return math.erfc(-x * math.sqrt(0.5)) / 2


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


@jit_inline
def truncated_quantile(within: Interval, fraction: float) -> float:
    """Invert `truncated_cdf`."""
    return within.sign * _ndtri(within.start + within.sign * fraction * within.mass, 0)
