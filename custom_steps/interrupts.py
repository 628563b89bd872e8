"""Holding Ctrl-C back until it is safe to stop.

Python runs a signal's handler between any two instructions. An exception there crashes numba as it
takes a Generator or returns an array, and tears whatever is being stored. So for a while a `_Hold`
takes the place of the handler of SIGINT, and notes the signal. The handler that it displaced, which
may be the user's, runs at the next safe point. Outside such a while, nothing is changed.

Only the main thread runs handlers; on any other, all of this does nothing.
"""

# The public module converts each handler to an enum, which costs more than a small kernel.
import _signal  # type: ignore[import-not-found]
import inspect
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import FrameType
from typing import Any

from numba.core import event

SIGINT, COMPILER_PASS = _signal.SIGINT, "numba:run_pass"


class _Hold(event.Listener):
    """A handler that keeps the signal for another."""

    def __init__(self, displaced: Callable[..., Any]) -> None:
        self.displaced, self.waiting = displaced, False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.waiting = True

    def pass_on(self) -> None:
        """Run the displaced handler, if a signal has come."""
        if self.waiting and threading.current_thread() is threading.main_thread():
            self.waiting = False
            self.displaced(SIGINT, inspect.currentframe())

    def on_start(self, started: event.Event) -> None:
        """Leave numba before one of its passes, since compiling takes long."""
        # It would take an ordinary exception from a user's handler for a failure to compile.
        if self.displaced is _signal.default_int_handler:
            self.pass_on()

    def on_end(self, ended: event.Event) -> None:
        """Do nothing after a pass."""


def _begin_hold() -> _Hold | None:
    """Return a new hold, or None if there is one already or Python does not handle the signal."""
    handler = _signal.getsignal(SIGINT)
    if type(handler) is _Hold or not callable(handler):
        return None
    try:
        _signal.signal(SIGINT, hold := _Hold(handler))
    except ValueError:  # not the main thread
        return None
    event.register(COMPILER_PASS, hold)
    return hold


def _end_hold(hold: _Hold | None) -> None:
    if hold is not None:
        event.unregister(COMPILER_PASS, hold)
        if _signal.getsignal(SIGINT) is hold:
            _signal.signal(SIGINT, hold.displaced)
        hold.pass_on()


@contextmanager
def held() -> Iterator[None]:
    """Keep Ctrl-C until the end of the outermost such block, or of a kernel within it."""
    hold = _begin_hold()
    try:
        yield
    finally:
        _end_hold(hold)


def shielded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function with Ctrl-C held while it runs, and a safe point after it."""

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        handler = _signal.getsignal(SIGINT)
        if type(handler) is _Hold:  # as for each kernel of a step, which this spares two syscalls
            value = function(*args, **kwargs)
            if handler.waiting:
                handler.pass_on()
            return value
        hold = _begin_hold()
        try:
            return function(*args, **kwargs)
        finally:
            _end_hold(hold)

    return call
