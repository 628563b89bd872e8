"""What a run says of its length. The clock is a mock, on which a step takes a set time."""

import logging
from types import SimpleNamespace

import pytest

import bgm_models as bgm
from custom_steps import GraphStep
from custom_steps.core import waiting
from tests.support import run


@pytest.fixture
def step_takes(monkeypatch, caplog):
    caplog.set_level(logging.WARNING, "pymc")
    clock, step = SimpleNamespace(now=0.0), GraphStep.step
    monkeypatch.setattr(waiting, "time", SimpleNamespace(perf_counter=lambda: clock.now))

    def set_cost(cost):
        def slow_step(self, point):
            clock.now += cost(clock.now)
            return step(self, point)

        monkeypatch.setattr(GraphStep, "step", slow_step)

    return set_cost


def test_a_long_run_says_how_long_and_what_would_shorten_it(marks, step_takes, caplog):
    model = bgm.ggm(marks, bgm.priors.GWishart())
    run(model, 2, 2)  # loads the kernels, which the real clock times
    step_takes(lambda now: 3.0)
    run(model, 40, 20, chains=3)
    [said] = [message for message in caplog.messages if "will take" in message]
    assert "about 9 minutes" in said
    assert all(x in said for x in ["a core for each of the 3 chains", "fewer draws", "closed_form"])


def test_a_short_run_says_nothing(marks, step_takes, caplog):
    step_takes(lambda now: 0.01)
    bgm.sample(bgm.ggm(marks), draws=300, cores=1, random_seed=1, progressbar=False)
    assert not [message for message in caplog.messages if "seconds" in message]


def test_a_run_that_slows_down_corrects_its_estimate(marks, step_takes, caplog):
    step_takes(lambda now: 0.001 if now < 0.02 else 10.0)
    options = {"chains": 1, "progressbar": False, "compute_convergence_checks": False}
    bgm.sample(bgm.ggm(marks), draws=200, tune=0, **options)
    assert "At this pace, about 26 minutes are left." in caplog.messages


def test_trial_steps_leave_the_draws_alone(marks, step_takes):
    model, draws = bgm.copula_ggm(marks), []
    for cost in (0.0, 0.2):  # two trials, and then eight
        step_takes(lambda now, cost=cost: cost)
        draws.append(run(model, 100).posterior["precision"])
    assert draws[0].equals(draws[1])


@pytest.mark.parametrize(
    ("seconds", "words"), [(43, "40 seconds"), (150, "2 minutes"), (9000, "2.5 hours")]
)
def test_durations(seconds, words):
    assert waiting.in_words(seconds) == words
