"""Whenever Ctrl-C comes, the draws so far are kept, and equal those of a whole run."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pymc as pm
import pytest

import bgm_models as bgm
from tests.examples import TABLE
from tests.signals import ctrl_c, ctrl_c_at_call, handled_by, usual_handler

_usual_handler = pytest.fixture(autouse=True)(usual_handler)
posix_only = pytest.mark.skipif(os.name != "posix", reason="It signals other processes.")
MODEL = bgm.ggm(TABLE, bgm.priors.HyperInverseWishart())
OPTIONS = {"draws": 30, "tune": 10, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
sample = partial(bgm.sample, MODEL, **OPTIONS, compute_convergence_checks=False)


def at(chain, draw_idx, action=ctrl_c):
    return lambda trace, draw: (draw.chain, draw.draw_idx) == (chain, draw_idx) and action()


def interrupted(**options):
    with pytest.warns(bgm.ConvergenceWarning, match="interrupted"):
        result = sample(**options)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return result


def assert_begins_a_whole_run(result):
    found = result.posterior["precision"].values
    whole = sample(draws=found.shape[1]).posterior["precision"].values
    assert found.size and all(any(np.array_equal(x, y) for y in whole) for x in found)


def press_before(monkeypatch, owner, name, call=1):
    original, calls = getattr(owner, name), []

    def pressed(*args, **kwargs):
        calls.append(None)
        if len(calls) == call:
            ctrl_c()
        return original(*args, **kwargs)

    monkeypatch.setattr(owner, name, pressed)


@pytest.mark.parametrize(
    ("owner", "name", "call", "shape"),
    [
        (pm.backends.NDArray, "record", 25, (1, 15)),
        (pm.backends.NDArray, "setup", 2, None),
        (pm, "to_inference_data", 1, (2, 30)),
        (pm, "compute_log_likelihood", 1, (2, 30)),
        (bgm.sampling.sample, "diagnose", 1, (2, 30)),
    ],
)
def test_a_signal_at_each_stage(monkeypatch, owner, name, call, shape):
    press_before(monkeypatch, owner, name, call)
    if shape is None:
        with pytest.raises(KeyboardInterrupt):
            sample()
    else:
        result = interrupted(compute_convergence_checks=name == "diagnose")
        assert result.posterior["graph"].shape[:2] == shape
        assert_begins_a_whole_run(result)


@pytest.mark.parametrize("way", ["executor", "resume"])
def test_a_signal_while_draws_are_joined(monkeypatch, way):
    with ThreadPoolExecutor(1) as executor:
        more, draws = (executor, 30) if way == "executor" else (sample(), 60)
        press_before(monkeypatch, bgm.sampling.chains.xr, "concat")
        assert interrupted(**{way: more}).posterior["graph"].shape[:2] == (2, draws)


def test_a_users_handler_decides_whether_the_run_stops():
    heard = []
    with handled_by(lambda number, frame: heard.append(number)):
        result = sample(callback=at(0, 20))
    assert heard == [signal.SIGINT] and result.posterior["graph"].shape[:2] == (2, 30)


def test_kept_tuning_draws_are_not_counted_as_draws():
    with pytest.raises(KeyboardInterrupt):
        sample(discard_tuned_samples=False, callback=at(0, 5))
    result = interrupted(discard_tuned_samples=False, tune=100, callback=at(1, 90))
    assert result.posterior["graph"].shape[:2] == (1, 30)
    assert result.warmup_posterior["graph"].shape[:2] == (1, 100)


def test_a_multitrace_is_cut_short_too():
    assert len(interrupted(return_inferencedata=False, callback=at(0, 20))) == 11


@pytest.mark.parametrize("chunk", [1, 4, 100])
def test_draws_that_a_zarr_trace_never_got_are_left_out(chunk):
    pytest.importorskip("zarr")
    from pymc.backends.zarr import ZarrTrace

    result = interrupted(trace=ZarrTrace(draws_per_chunk=chunk), callback=at(0, 20))
    assert result.posterior["graph"].shape[:2] == (1, 11)
    assert_begins_a_whole_run(result)


@posix_only
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_chains_on_an_executor_stop_and_hand_back_their_draws(pool):
    """Only this process gets the signal, as in a notebook that is a cluster's client."""
    sample(draws=1)  # compile
    press = at(0, 20, partial(os.kill, os.getpid(), signal.SIGINT))
    with pool(1) as executor:
        result = interrupted(executor=executor, draws=200_000, callback=press)
        assert result.posterior.sizes["chain"] == 1 and result.posterior.sizes["draw"] < 200_000
        assert_begins_a_whole_run(result)
        assert sample(executor=executor).posterior.sizes["draw"] == 30


def test_a_run_off_the_main_thread_is_whole():
    results = []
    thread = threading.Thread(target=lambda: results.append(sample()))
    thread.start()
    thread.join()
    assert results[0].posterior.equals(sample().posterior)


@pytest.mark.parametrize("name", ["mode", "path", "evidence", "forecast", "classes"])
def test_other_long_calls_are_interrupted_and_then_answer_as_before(name, request, marks):
    narrow, fixture = bgm.ggm(marks, bgm.priors.SpikeSlab()), request.getfixturevalue
    call = {
        "mode": lambda: bgm.edge_probabilities(bgm.find_mode(narrow)),
        "path": lambda: bgm.edge_probabilities(bgm.mode_path(narrow, progressbar=False)[0]),
        "evidence": lambda: bgm.marginal_likelihood(
            bgm.ggm(marks, bgm.priors.GWishart(scale="learned")), 1 - np.eye(5), draws=200
        ),
        "forecast": lambda: bgm.forecast(fixture("series_result"), 3),
        "classes": lambda: bgm.class_probabilities(fixture("mixture_result"), marks >= 45),
    }[name]
    expected = call()
    for power in range(20):
        with (
            suppress(KeyboardInterrupt),
            ctrl_c_at_call(3**power, ("bgm_models.", "custom_steps.")) as sent,
        ):
            found = call()
            assert not sent, "It was swallowed."
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if not sent:
            break
    assert power > 2 and np.array_equal(found, expected)


TERMINAL = """
import itertools, os, signal, threading
import pymc as pm
from tests.sampling.test_interruptions import MODEL, OPTIONS, sample

signal.signal(signal.SIGINT, signal.default_int_handler)
runs = {"bgm": sample, "pm": lambda **x: pm.sample(model=MODEL, **OPTIONS | x)}
for (name, run), cores, turn in itertools.product(runs.items(), (1, 2), range(8)):
    press = threading.Timer(0.003 * turn, os.killpg, (os.getpid(), signal.SIGINT))
    result = run(
        draws=200_000, chains=cores, cores=cores, compute_convergence_checks=False,
        callback=lambda trace, draw: (draw.chain, draw.draw_idx) == (0, 50) and press.start(),
    )
    print(name, result.posterior.sizes["draw"] < 200_000)
"""


@posix_only
@pytest.mark.slow
def test_ctrl_c_in_a_terminal_which_reaches_the_workers_too():
    done = subprocess.run(
        [sys.executable, "-c", TERMINAL],
        cwd=Path(__file__).parents[2],
        start_new_session=True,
        capture_output=True,
        text=True,
    )
    assert done.stdout.splitlines() == ["bgm True"] * 16 + ["pm True"] * 16, done.stderr
