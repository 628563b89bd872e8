"""A cache of compiled kernels that never serves code from other source.

Numba looks only at the date and size of a kernel's own file, though the machine code holds all
that the kernel calls. Here a cached file's name carries a digest of the kernel's module and of
every module of this package that it imports, directly or not.
"""

import ast
import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import resources
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

PACKAGE = __name__.partition(".")[0]
# Numba's names for its files, as in "wishart.propose-<digest>.cpython-311.1.nbc".
CACHED_FILE = re.compile(r"(?P<module>\w+)\.[\w.]+-(?P<digest>\w+)\..*\.nb[ic].*")


def _source(module: str) -> bytes | None:
    """Return the text of a module of this package, or None if the name is anything else."""
    package, _, rest = module.partition(".")
    if package != PACKAGE:
        return None
    file = resources.files(package).joinpath(rest.replace(".", "/") + ".py")
    return file.read_bytes() if file.is_file() else None


@cache
def _imports(module: str, source: bytes) -> list[str]:
    """Return every imported name that may be a module."""
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            found += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return [name for name in found if _source(name) is not None]


def source_digest(module: str) -> str | None:
    """Return a digest of a module and all that it imports, or None if it has no source."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and (source := _source(name)) is not None:
            sources[name] = source
            waiting += _imports(name, source)
    if not sources:
        return None
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


class SourceCache(FunctionCache):
    """Numba's cache, in the folder that numba chooses, under names that depend on the source.

    The digest is not merely a stamp within numba's index. An old index may name classes that are
    gone, and a new one points to the old machine code until that has been overwritten.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.package, _, module = function.__module__.rpartition(".")
        if (digest := source_digest(function.__module__)) is None:
            raise RuntimeError(f"{function.__module__} has no source file in {PACKAGE}.")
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
