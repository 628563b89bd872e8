"""The three ways in which kernels are compiled."""

import logging
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

from custom_steps.interrupts import shielded
from custom_steps.numerics.digests import PACKAGE, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, but infinities and NaN keep their meaning: priors rely on both.
# Without "arcp", reordering moves divisions into the innermost loops.
_OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}
_KERNEL_OPTIONS = _OPTIONS | {"nogil": True}  # so that a spare core's thread runs beside it
UNCACHED = (
    "No folder is writable for numba's cache, so the samplers are compiled in every process. Set "
    "NUMBA_CACHE_DIR to one."
)


def _public_kernel(
    function: Callable[..., Any], options: dict[str, Any], digest: str | None
) -> Any:
    """Return a kernel by numba's public interface alone. It is slower to compile and to call."""
    if digest:  # numba names the cached files after this
        function.__qualname__ = f"{function.__name__}_{digest}"
    compiled = shielded(numba.njit(**options, cache=bool(digest))(function))
    overload(compiled, jit_options=options, strict=False)(lambda *_, **__: function)
    return compiled


try:
    from custom_steps.numerics.internals import HELPER_OPTIONS, INLINE_OPTIONS, make_kernel

    NOTICE = "Compiling the sampler, for its first use only..."
except ImportError as cause:
    HELPER_OPTIONS, INLINE_OPTIONS, make_kernel = {}, {}, _public_kernel
    NOTICE = f"Compiling the sampler, for its first use only, by a slower route: {cause}..."


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on its first call, and cache it on disk."""
    if numba.config.DISABLE_JIT:
        return function
    if digest := source_digest(function.__module__):
        with suppress(RuntimeError):
            return make_kernel(function, _KERNEL_OPTIONS, digest)
    warnings.warn(UNCACHED, stacklevel=1)
    return make_kernel(function, _KERNEL_OPTIONS, None)


def jit_helper(function: Function) -> Function:
    """Compile a function that only kernels call. Without a wrapper it compiles much sooner."""
    return cast(Function, register_jitable(**HELPER_OPTIONS, **_OPTIONS)(function))


def jit_inline(function: Function) -> Function:
    """Compile a helper that allocates nothing, inlined and without reference counting.

    In the innermost loops a call, or reference counting, costs more than the arithmetic.
    """
    return cast(Function, register_jitable(**INLINE_OPTIONS, **_OPTIONS)(function))


class _Notice(event.Listener):
    """Logs one message when numba first compiles a function of this package."""

    given = False

    def on_start(self, started: event.Event) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""  # PyTensor's may have none
        ours = module.startswith(PACKAGE)
        if ours and not self.given:
            logging.getLogger("pymc").info(NOTICE)
            self.given = True

    def on_end(self, ended: event.Event) -> None:
        pass


def log_compilation() -> AbstractContextManager[Any]:
    """Return a context in which PyMC's log says so if a kernel has to be compiled."""
    return event.install_listener("numba:compile", _Notice())
