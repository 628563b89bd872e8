"""Sending this process a real SIGINT."""

import itertools
import signal
import sys
from contextlib import contextmanager


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


@contextmanager
def handled_by(handler):
    earlier = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


@contextmanager
def ctrl_c_at_call(moment, within=""):
    """Send it as the Python function of that number starts; yield a list that gets its name.

    Only functions count whose module's name starts with `within`.
    """
    calls, sent = itertools.count(), []

    def watch(frame, kind, _):
        module = frame.f_globals.get("__name__") or ""
        counts = module.startswith(within) and module not in ("contextlib", __name__)
        counts &= frame.f_code.co_name != "<genexpr>"  # closing one is a call that no signal meets
        if kind == "call" and counts and next(calls) == moment:
            sent.append(frame.f_code.co_name)
            ctrl_c()

    sys.setprofile(watch)
    try:
        yield sent
    finally:
        sys.setprofile(None)


def usual_handler():
    """The body of a fixture: a job in a shell's background starts with the signal ignored."""
    with handled_by(signal.default_int_handler):
        yield


def press_before(monkeypatch, owner, name, call=1):
    """Send it before one call of a function."""
    original, calls = getattr(owner, name), itertools.count(1)

    def pressed(*args, **kwargs):
        if next(calls) == call:
            ctrl_c()
        return original(*args, **kwargs)

    monkeypatch.setattr(owner, name, pressed)
