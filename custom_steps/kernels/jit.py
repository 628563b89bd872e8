"""The three ways in which kernels are compiled."""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but infinities and NaN keep their meaning: priors rely on both.
# Without "arcp", reordering moves divisions into the innermost loops.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": _FAST_MATH}
UNCACHED = (
    "No folder is writable for numba's cache, so the samplers are compiled in every process. Set "
    "NUMBA_CACHE_DIR to one."
)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on its first call, and cache it on disk."""
    compiled = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    try:
        compiled.enable_caching()
    except AttributeError:  # NUMBA_DISABLE_JIT is set
        pass
    except RuntimeError:
        warnings.warn(UNCACHED, stacklevel=1)
    return cast(Function, compiled)


def part(function: Function) -> Function:
    """Compile a function that only kernels call. Without a wrapper it compiles much sooner."""
    return cast(Function, register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """Compile a `part` that allocates nothing into its callers, without counting references.

    In the innermost loops a call, or that counting, costs more than the arithmetic.
    """
    options = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
    return cast(Function, register_jitable(**options, **_OPTIONS)(function))
