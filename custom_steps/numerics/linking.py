"""Sparing numba the machine code of functions that only kernels call.

Numba optimises every function with all that it calls, and makes machine code for it; each caller
then does both again. Leaving that to the outermost kernel takes a third off the first call of the
G-Wishart sampler. It rests on numba's internals, so other versions compile in the ordinary way.
"""

from typing import Any

import numba

TESTED_VERSIONS = (0, 65), (0, 68)
LINK_ONLY: dict[str, Any] = {}
"""Options for numba's decorators."""

if TESTED_VERSIONS[0] <= numba.version_info.short <= TESTED_VERSIONS[1]:
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class _Library(JITCodeLibrary):
        """Code without an address, which can only be linked into other code."""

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

    LINK_ONLY["pipeline_class"] = _Compiler
