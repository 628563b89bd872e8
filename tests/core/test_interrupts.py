"""Real signals, each at a chosen moment."""

import signal
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numba
import numpy as np
import pytest
from numba.core import event

from custom_steps import interrupts
from custom_steps.numerics.jit import kernel
from tests.signals import ctrl_c, ctrl_c_at_call, handled_by, usual_handler

_usual_handler = pytest.fixture(autouse=True)(usual_handler)
with warnings.catch_warnings(action="ignore"):  # only the package's own kernels are cached

    @kernel
    def draw_normal(rng):
        return np.array([rng.standard_normal()]), np.zeros(2)


def draw():
    return draw_normal(np.random.default_rng(0))[0]


def test_a_signal_at_any_call_that_numba_makes_is_an_interruption_and_nothing_worse():
    expected, rng, landed = draw(), np.random.default_rng(0), set()
    for moment in range(1000):
        with suppress(KeyboardInterrupt), ctrl_c_at_call(moment) as sent:
            draw_normal(rng)
            assert not sent, "It was swallowed."
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not sent:
            break
        landed.update(sent)
    assert "_numba_unpickle" in landed and np.array_equal(draw(), expected)


def test_a_users_handler_runs_once_after_the_call_and_may_replace_itself():
    happened = []

    def handler(number, frame):
        happened.append("handled")
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    with handled_by(handler):
        assert interrupts.shielded(lambda: (ctrl_c(), happened.append("returned"), 7))()[2] == 7
        assert happened == ["returned", "handled"]
        interrupts.shielded(ctrl_c)()
        assert signal.getsignal(signal.SIGINT) is signal.SIG_IGN and len(happened) == 2


def test_another_thread_runs_kernels_and_leaves_the_signal_to_the_main_one():
    with ThreadPoolExecutor(1) as executor:
        assert np.array_equal(executor.submit(draw).result(), draw())
        with pytest.raises(KeyboardInterrupt), interrupts.held():
            ctrl_c()
            error = executor.submit(draw).exception()
    assert error is None


def test_compiling_stops_at_the_next_pass_and_can_be_taken_up_again():
    class Press(event.Listener):
        def on_start(self, started):
            ctrl_c()

        def on_end(self, ended):
            pass

    compiled = numba.njit(lambda x: x + 1)
    with pytest.raises(KeyboardInterrupt), event.install_listener("numba:compile", Press()):
        interrupts.shielded(compiled)(1)
    assert not compiled.signatures and compiled(1) == 2


def test_kernels_call_kernels():
    outer = numba.njit(lambda rng: draw_normal(rng))
    assert np.array_equal(outer(np.random.default_rng(0))[0], draw())
