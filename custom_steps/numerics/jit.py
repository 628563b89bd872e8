"""The three ways in which kernels are compiled."""

import logging
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable

from custom_steps.interrupts import shielded
from custom_steps.numerics.caching import PACKAGE, SourceCache
from custom_steps.numerics.linking import LINK_ONLY

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but infinities and NaN keep their meaning: priors rely on both.
# Without "arcp", reordering moves divisions into the innermost loops.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": _FAST_MATH,
    "no_cfunc_wrapper": True,
}
UNCACHED = (
    "No folder is writable for numba's cache, so the samplers are compiled in every process. Set "
    "NUMBA_CACHE_DIR to one."
)


class _Kernel(CPUDispatcher):
    """A compiled function that Ctrl-C cannot crash. Other kernels call it directly."""

    __call__ = shielded(CPUDispatcher.__call__)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on its first call, and cache it on disk."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(**_OPTIONS)(function)
    compiled.__class__ = _Kernel
    try:
        compiled._cache = SourceCache(function)
    except RuntimeError:
        warnings.warn(UNCACHED, stacklevel=1)
    return cast(Function, compiled)


def jit_helper(function: Function) -> Function:
    """Compile a function that only kernels call. Without a wrapper it compiles much sooner."""
    return cast(Function, register_jitable(**LINK_ONLY, **_OPTIONS)(function))


def jit_inline(function: Function) -> Function:
    """Compile a helper that allocates nothing, inlined and without reference counting.

    In the innermost loops a call, or reference counting, costs more than the arithmetic.
    """
    options = {"_nrt": False, "forceinline": True, **LINK_ONLY, **_OPTIONS}
    return cast(Function, register_jitable(**options)(function))


class _Notice(event.Listener):
    """Logs one message when numba first compiles a function of this package."""

    given = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""  # PyTensor's may have none
        ours = module.startswith(PACKAGE)
        if ours and not self.given:
            logging.getLogger("pymc").info("Compiling the sampler, for its first use only...")
            self.given = True

    def on_end(self, ended: event.Event) -> None:
        pass


def log_compilation() -> AbstractContextManager[Any]:
    """Return a context in which PyMC's log says so if a kernel has to be compiled."""
    return event.install_listener("numba:compile", _Notice())
