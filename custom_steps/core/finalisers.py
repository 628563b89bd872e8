"""Sending Ctrl-C again when Python has ignored it.

An exception within a finaliser or a weak reference's callback is only printed. Numba, matplotlib
and h5py run so many of those that a long call would now and then swallow an interruption.
"""

import _thread
import sys
import time
import traceback
from types import FrameType
from typing import Any

from custom_steps.interrupts import Stop

DELAY = 0.01  # seconds in which to leave the finaliser


def _resend() -> None:
    time.sleep(DELAY)
    _thread.interrupt_main()


def resend_ignored_interruptions(*modules: str) -> None:
    """Do so from now on, while code runs from a module whose name starts with one of these."""
    earlier = sys.unraisablehook

    def is_within(frame: FrameType | None) -> bool:
        stack = traceback.walk_stack(frame) if frame else ()
        return any(x.f_globals.get("__name__", "").startswith(modules) for x, _ in stack)

    def hook(ignored: Any) -> None:
        if ignored.exc_type in (KeyboardInterrupt, Stop) and is_within(sys._getframe().f_back):
            _thread.start_new_thread(_resend, ())  # a Thread would wait here until it had started
        else:
            earlier(ignored)

    sys.unraisablehook = hook
