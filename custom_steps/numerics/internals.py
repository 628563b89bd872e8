"""The quicker way to compile and call kernels, which rests on numba's internals.

Importing this raises ImportError if they may not be as expected; `jit` then takes the public route.
"""

import gc
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

from custom_steps.interrupts import shielded
from custom_steps.numerics.digests import source_digest

OLDEST_TO_LINK, NEWEST_TESTED = (0, 65), (0, 68)
EXPECTED = {
    CPUDispatcher: ["compile", "typeof_pyval"],
    FunctionCache: ["cache_path", "save_overload"],
    JITCodeLibrary: ["_ensure_finalized", "_finalize_final_module", "_optimize_final_module"],
}
if numba.version_info.short > NEWEST_TESTED:
    raise ImportError(f"numba {numba.__version__} is newer than those that were tested")
if lacking := [x for kind, names in EXPECTED.items() for x in names if not hasattr(kind, x)]:
    raise ImportError(f"numba {numba.__version__} has no {lacking[0]}")

# Numba's names for its files, as in "wishart.propose-<digest>.cpython-311.1.nbc".
CACHED_FILE = re.compile(r"(?P<module>\w+)\.[\w.]+-(?P<digest>\w+)\..*\.nb[ic].*")
GENERATOR = numba.typeof(np.random.default_rng(0))


class _SourceCache(FunctionCache):
    """Numba's cache, in the folder that numba chooses, under names that depend on the source.

    The digest is not merely a stamp within numba's index. An old index may name classes that are
    gone, and a new one points to the old machine code until that has been overwritten.
    """

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        super().__init__(function)
        self.package, _, module = function.__module__.rpartition(".")
        name = f"{module}.{function.__name__}-{digest}.{sys.implementation.cache_tag}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, digest)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Store a kernel, and delete those of its folder whose source has changed or gone."""
        super().save_overload(signature, compiled)
        current = cache(source_digest)
        for path in Path(self.cache_path).glob("*.nb[ic]*"):
            named = CACHED_FILE.fullmatch(path.name)
            if named and named["digest"] != current(f"{self.package}.{named['module']}"):
                with suppress(OSError):  # another process has it open, or was quicker
                    path.unlink()


class _Kernel(CPUDispatcher):
    """A compiled function that Ctrl-C cannot crash. Other kernels call it directly."""

    __call__ = shielded(CPUDispatcher.__call__)

    def typeof_pyval(self, value: Any) -> Any:
        """Know a Generator at once; numba takes longer over that than a small kernel runs."""
        return GENERATOR if type(value) is np.random.Generator else super().typeof_pyval(value)

    def compile(self, signature: Any) -> Any:
        """Collect garbage seldom, or a seventh of the time goes into scanning PyMC's objects."""
        thresholds = gc.get_threshold()
        gc.set_threshold(thresholds[0] and 200_000)
        try:
            return super().compile(signature)
        finally:
            gc.set_threshold(*thresholds)


def make_kernel(function: Callable[..., Any], options: dict[str, Any], digest: str | None) -> Any:
    """Return a kernel, cached if it has a digest. Raises RuntimeError if no folder is writable."""
    compiled = numba.njit(**options, no_cfunc_wrapper=True)(function)
    compiled.__class__ = _Kernel
    if digest:
        compiled._cache = _SourceCache(function, digest)
    return compiled


class _Library(JITCodeLibrary):
    """Code without an address, which can only be linked into other code.

    Numba optimises every function with all that it calls, and makes machine code for it; each
    caller then does both again. Leaving that to the outermost kernel takes a third off the wait.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> "_Library":
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Compiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Library(target.codegen(), "part"), *rest)


HELPER_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True}
if numba.version_info.short >= OLDEST_TO_LINK:
    HELPER_OPTIONS["pipeline_class"] = _Compiler
INLINE_OPTIONS = HELPER_OPTIONS | {"_nrt": False, "forceinline": True}
