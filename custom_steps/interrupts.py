"""Holding Ctrl-C back until it is safe to stop.

Python runs a signal's handler between any two instructions. An exception there crashes numba as it
takes a Generator or returns an array, is ignored within a finaliser, and loses a result that is
being put together. So for a while a `_Hold` takes the place of the handler of SIGINT, and notes
the signal. The handler that it displaced, which may be the user's, runs at the next safe point.

Only the main thread runs handlers; on any other, all of this does nothing.
"""

# The public module converts each handler to an enum, which costs more than a small kernel.
import _signal  # type: ignore[import-not-found]
import inspect
import os
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import FrameType
from typing import Any

from numba.core import event

SIGINT = _signal.SIGINT


class Stop(BaseException):
    """An interruption on its way out of `stoppable`, which PyMC does not catch."""


class _Hold:
    """A handler that keeps the signal for another."""

    def __init__(self, displaced: Callable[..., Any]) -> None:
        self.displaced = displaced
        self.waiting = 0
        self.stoppable = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        self.waiting += 1
        if self.stoppable and frame is not None:
            codes = [caller.f_code for caller, _ in traceback.walk_stack(frame)]
            repeated = self.waiting > 1 and _SHIELDED not in codes
            # This would wait for ever to write to a new process that the signal has ended.
            spawning = frame.f_globals.get("__name__") == "multiprocessing.popen_spawn_posix"
            if repeated or spawning:
                deliver()

    def pass_on(self) -> None:
        """Run the displaced handler, which must be back in its place, if a signal has come."""
        if self.waiting:
            self.waiting = 0
            self.displaced(SIGINT, inspect.currentframe())


def _on_main_thread() -> bool:
    return threading.get_ident() == threading.main_thread().ident


def _current_hold() -> _Hold | None:
    handler = _signal.getsignal(SIGINT)
    return handler if type(handler) is _Hold and _on_main_thread() else None


def _begin_hold() -> _Hold | None:
    """Return a new hold, or None if there is one already or Python does not handle the signal."""
    handler = _signal.getsignal(SIGINT)
    if type(handler) is _Hold or not callable(handler):
        return None
    try:
        _signal.signal(SIGINT, hold := _Hold(handler))
    except ValueError:  # not the main thread
        return None
    return hold


def _end_hold(hold: _Hold | None) -> None:
    if hold is not None:
        if _signal.getsignal(SIGINT) is hold:
            _signal.signal(SIGINT, hold.displaced)
        hold.pass_on()


@contextmanager
def held() -> Iterator[None]:
    """Keep Ctrl-C for the next safe point, at the latest the end of the outermost such block."""
    hold = _begin_hold()
    try:
        yield
    finally:
        _end_hold(hold)


@contextmanager
def released() -> Iterator[None]:
    """Let Ctrl-C act at once within a block that is `held`, starting with one that is waiting."""
    if (hold := _current_hold()) is None:
        yield
        return
    try:
        _end_hold(hold)
        yield
    except KeyboardInterrupt:
        if hold.stoppable:
            raise Stop from None
        raise
    finally:
        if callable(handler := _signal.getsignal(SIGINT)):  # the user may have set another
            hold.displaced = hold.displaced if handler is hold else handler
            _signal.signal(SIGINT, hold)


def deliver() -> None:
    """Mark a safe point, at which a Ctrl-C that is waiting takes effect."""
    if (hold := _current_hold()) is not None and hold.waiting:
        with released():
            pass


def _set_stoppable(value: bool) -> None:
    if (hold := _current_hold()) is not None:
        hold.stoppable = value


def _free_frames(error: BaseException | None) -> None:
    """Free what the abandoned calls held: Python 3.12 crashes if it collects a pipe's buffer."""
    while error is not None:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


@contextmanager
def stoppable() -> Iterator[None]:
    """Run another library's long call within a block that is `held`.

    An interruption passes through the library as `Stop`, and leaves as KeyboardInterrupt. A second
    Ctrl-C does not wait for a safe point, since none may come.
    """
    try:
        try:
            _set_stoppable(True)
            deliver()
            yield
        except Exception:
            deliver()  # Ctrl-C also ends workers and compilers, and the error may only say that
            raise
        finally:
            _set_stoppable(False)
    except Stop as stop:
        _free_frames(stop)
        raise KeyboardInterrupt from None


def shielded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function with Ctrl-C held while it runs, and a safe point after it."""

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        handler = _signal.getsignal(SIGINT)
        if type(handler) is _Hold:  # as for each kernel of a step, which this spares two syscalls
            value = function(*args, **kwargs)
            if handler.waiting:
                deliver()
            return value
        hold = _begin_hold()
        try:
            return function(*args, **kwargs)
        finally:
            _end_hold(hold)

    return call


_SHIELDED = shielded(deliver).__code__


class _BetweenPasses(event.Listener):
    """Compiling takes long, and numba can be left before any of its passes."""

    def on_start(self, started: event.Event) -> None:
        # Numba would take an ordinary exception from a user's handler for a failure to compile.
        hold = _current_hold()
        if hold is not None and hold.displaced is _signal.default_int_handler:
            deliver()

    def on_end(self, ended: event.Event) -> None:
        pass


def _leave_hold_to_parent() -> None:
    """Give a forked process the ordinary handler, since it never leaves the parent's block."""
    if type(handler := _signal.getsignal(SIGINT)) is _Hold:
        _signal.signal(SIGINT, handler.displaced)


event.register("numba:run_pass", _BetweenPasses())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_leave_hold_to_parent)
