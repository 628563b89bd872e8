"""Whenever Ctrl-C comes, the draws so far are kept, and equal those of a whole run."""

import multiprocessing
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
import pytest

import bgm_models as bgm
from bgm_models.sampling import draws, places, run
from bgm_models.sampling import sample as sampling
from custom_steps import GraphStep
from tests.examples import TABLE
from tests.signals import ctrl_c_at_call, handled_by, press_before, usual_handler

_usual_handler = pytest.fixture(autouse=True)(usual_handler)
posix_only = pytest.mark.skipif(os.name != "posix", reason="It signals other processes.")
MODEL = bgm.ggm(TABLE, bgm.priors.HyperInverseWishart())
OPTIONS = {"draws": 30, "tune": 10, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
sample = partial(bgm.sample, MODEL, **OPTIONS, compute_convergence_checks=False)


@pytest.fixture
def legs_of_one_draw(monkeypatch):
    for place in (places.Place, places.InProcesses):
        monkeypatch.setattr(place, "seconds", 0)


def interrupted(**options):
    with pytest.warns(bgm.ConvergenceWarning, match="interrupted"):
        result = sample(**options)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return result


def assert_begins_a_whole_run(result):
    whole = sample(draws=result.posterior.sizes["draw"])
    assert result.posterior["precision"].equals(whole.posterior["precision"])


@pytest.mark.usefixtures("legs_of_one_draw")
@pytest.mark.parametrize(
    ("owner", "name", "call", "kept"),
    [
        (GraphStep, "step", 1 + 2 * (10 + 14) + 2, 14),  # the second chain's 15th draw
        (draws.Draws, "add", 15, 15),
        (sampling, "diagnose", 1, 30),
    ],
)
def test_a_signal_at_each_stage(monkeypatch, owner, name, call, kept):
    press_before(monkeypatch, owner, name, call)
    result = interrupted(compute_convergence_checks=name == "diagnose")
    assert result.posterior["graph"].shape[:2] == (2, kept)
    assert_begins_a_whole_run(result)


def test_a_signal_while_the_result_is_put_together_does_not_lose_it(monkeypatch):
    press_before(monkeypatch, run.Run, "result")
    assert sample().posterior["graph"].shape[:2] == (2, 30)


def test_a_signal_before_the_first_draw_takes_its_course(monkeypatch):
    press_before(monkeypatch, GraphStep, "step", 5)
    with pytest.raises(KeyboardInterrupt):
        sample()


@pytest.mark.usefixtures("legs_of_one_draw")
def test_one_signal_ends_all_models_and_their_processes(monkeypatch):
    press_before(monkeypatch, draws.Draws, "add", 15)
    with pytest.warns(bgm.ConvergenceWarning, match="interrupted.* 15 draws .*; None"):
        first, second = bgm.sample([MODEL, MODEL], **OPTIONS | {"cores": 2})
    assert first.log_likelihood["y"].shape == (2, 15, 44) and second is None
    assert not multiprocessing.active_children()
    assert_begins_a_whole_run(first)


def test_a_users_handler_decides_whether_the_run_stops(monkeypatch):
    heard = []
    press_before(monkeypatch, GraphStep, "step", 30)
    with handled_by(lambda number, frame: heard.append(number)):
        result = sample()
    assert heard == [signal.SIGINT] and result.posterior["graph"].shape[:2] == (2, 30)


@posix_only
@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_chains_on_an_executor_stop_and_leave_it_usable(pool, monkeypatch):
    """Only this process gets the signal, as in a notebook that is a cluster's client."""
    press_before(monkeypatch, draws.Draws, "add", 1)
    monkeypatch.setattr(places.OnExecutor, "seconds", 0.01)
    with pool(1) as executor:
        result = interrupted(executor=executor, draws=200_000)
        assert result.posterior.sizes["draw"] < 200_000
        assert_begins_a_whole_run(result)
        assert sample(executor=executor).posterior.sizes["draw"] == 30


@posix_only
def test_a_process_that_is_killed_is_an_error_and_no_wait(monkeypatch):
    add = draws.Draws.add

    def kill_one(*arguments):
        multiprocessing.active_children()[0].kill()
        add(*arguments)

    monkeypatch.setattr(draws.Draws, "add", kill_one)
    with pytest.raises(RuntimeError, match="process of a chain has ended"):
        sample(cores=2, draws=200_000)
    assert not multiprocessing.active_children()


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
from bgm_models.sampling.draws import Draws
from tests.sampling.test_interruptions import sample

signal.signal(signal.SIGINT, signal.default_int_handler)
add = Draws.add
for cores, turn in itertools.product((1, 2), range(6)):
    press = threading.Timer(0.003 * turn, os.killpg, (os.getpid(), signal.SIGINT))
    Draws.add = lambda self, legs: (self.count or press.start(), add(self, legs))
    result = sample(draws=200_000, cores=cores, log_likelihood=False)
    print(result.posterior.sizes["draw"] < 200_000)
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
    assert done.stdout.splitlines() == ["True"] * 12, done.stderr
