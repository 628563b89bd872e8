"""What goes wrong, by type."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from custom_steps.errors import ApproximationWarning, InputError, Keyword

__all__ = ["ApproximationWarning", "ConvergenceWarning", "InputError", "InputWarning", "Keyword"]

NO_ROWS = (
    "This needs what the result no longer has: it was saved without its rows, by rows=False. Use "
    "the whole result."
)
_NOT_THE_USERS = ("bgm_models.", "contextlib")  # the latter wraps each factory
_HEARD: ContextVar[list[tuple[str, str]] | None] = ContextVar("heard", default=None)


class InputWarning(UserWarning):
    """The input can be used, but may not be what was meant."""


class ConvergenceWarning(UserWarning):
    """A run has not converged; the message says what to do."""


def warn(message: str, category: type[Warning] = InputWarning, *, safe: str | bool = False) -> None:
    """Warn, and point at the user's own line.

    A report repeats the message only if it is ``safe``: it names no row, and quotes no cell and
    nothing else of a file but its columns' names. Or ``safe`` is such a sentence, to use instead.
    """
    if category is InputWarning and (heard := _HEARD.get()) is not None:
        heard.append((message, message if safe is True else safe or ""))
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def input_warnings() -> Iterator[None]:
    """Collect the input warnings and their safe forms, whether or not a filter shows them.

    It decorates each factory, so that the description can hold them.
    """
    token = _HEARD.set([])
    try:
        yield
    finally:
        _HEARD.reset(token)


def heard_warnings() -> list[tuple[str, str]]:
    """Return what `input_warnings` has collected so far."""
    return _HEARD.get() or []


def listing(names: Iterable[Any], most: int = 8) -> str:
    """Quote the first few names for a message."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
