"""What goes wrong, by type."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from custom_steps.errors import ApproximationWarning, InputError

__all__ = ["ApproximationWarning", "ConvergenceWarning", "InputError", "InputWarning"]

_HEARD: ContextVar[list[str] | None] = ContextVar("heard", default=None)


class InputWarning(UserWarning):
    """The input can be used, but may not be what was meant."""


class ConvergenceWarning(UserWarning):
    """A run has not converged; the message says what to do."""


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Warn, and point at the user's own line."""
    if category is InputWarning and (heard := _HEARD.get()) is not None:
        heard.append(message)
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("bgm_models."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def input_warnings() -> Iterator[list[str]]:
    """Collect the text of the input warnings, whether or not a filter shows them."""
    messages: list[str] = []
    token = _HEARD.set(messages)
    try:
        yield messages
    finally:
        _HEARD.reset(token)


def listing(names: Iterable[Any], most: int = 8) -> str:
    """Quote the first few names for a message."""
    quoted = [repr(name) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
