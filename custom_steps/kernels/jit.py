"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but infinities and NaN keep their meaning: priors rely on both.
_OPTIONS: dict[str, Any] = {
    "cache": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compile a function on its first call, and cache it on disk."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so need not count references to its arrays.

    In the innermost loops that counting costs more than the arithmetic.
    """
    return cast(Function, numba.njit(_nrt=False, forceinline=True, **_OPTIONS)(function))
