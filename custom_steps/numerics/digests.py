"""Digests of the source, so that a cache of compiled kernels never serves code from another.

Numba looks only at the date and size of a kernel's own file, though the machine code holds all
that the kernel calls. Here a cached file's name carries a digest of the kernel's module and of
every module of this package that it imports, directly or not.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib import resources
from importlib.util import resolve_name

PACKAGE = __name__.partition(".")[0]


def _source(module: str) -> bytes | None:
    """Return the text of a module of this package, or None if the name is anything else."""
    package, _, rest = module.partition(".")
    if package != PACKAGE:
        return None
    file = resources.files(package).joinpath(rest.replace(".", "/") + ".py")
    return file.read_bytes() if file.is_file() else None


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield the statements at any depth. Walking the expressions too would slow every import."""
    for block in ("body", "handlers", "orelse", "finalbody"):
        for statement in getattr(node, block, ()):
            yield statement
            yield from _statements(statement)


@cache
def _imports(module: str, source: bytes) -> list[str]:
    """Return every imported name that may be a module."""
    found = []
    for node in _statements(ast.parse(source)):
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
