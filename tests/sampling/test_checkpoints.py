"""A run saves as it goes, and the same call goes on from the file."""

import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import bgm_models as bgm
from bgm_models import priors
from bgm_models.sampling import continuing, draws, places
from custom_steps import GraphStep
from tests.examples import TABLE, assert_same
from tests.signals import press_before, usual_handler

_usual_handler = pytest.fixture(autouse=True)(usual_handler)
MODEL = bgm.ggm(TABLE, priors.SpikeSlab(v0=0))
QUIET = {"random_seed": 1, "progressbar": False, "compute_convergence_checks": False}
sample = partial(bgm.sample, checkpoint="run.nc", draws=40, tune=5, chains=2, cores=1, **QUIET)


def assert_begins_with(result, earlier):
    found, first = (x.posterior["precision"].to_numpy() for x in (result, earlier))
    assert np.array_equal(found[:, : first.shape[1]], first)
    assert not np.isin(found[:, first.shape[1] :, 0, 0], first).any()


def test_the_same_call_goes_on_after_ctrl_c_and_then_has_nothing_to_do(monkeypatch):
    monkeypatch.setattr(places.Place, "seconds", 0)
    press_before(monkeypatch, draws.Draws, "add", 15)
    call = partial(sample, MODEL, initvals={"graph": np.ones(10, int)})
    with pytest.warns(bgm.ConvergenceWarning, match="interrupted"):
        part = call()
    assert_same(part, bgm.load("run.nc"))
    whole = call()
    assert (part.posterior.sizes["draw"], whole.log_likelihood.sizes["draw"]) == (15, 40)
    assert_begins_with(whole, part)
    saved = Path("run.nc").read_bytes()
    assert_same(whole, call())
    assert Path("run.nc").read_bytes() == saved


def test_a_checkpoint_that_has_settled_takes_no_more_steps(monkeypatch):
    call = partial(sample, MODEL, draws=None, graph_step={"sweeps": 1}, log_likelihood=False)
    first = call()
    monkeypatch.delattr(GraphStep, "work")
    assert_same(first, call())


@pytest.mark.parametrize(
    "other", [lambda: bgm.ggm(TABLE[1:], priors.SpikeSlab(v0=0)), lambda: bgm.ggm(TABLE)]
)
def test_a_file_of_other_data_or_another_prior_is_refused_and_stays(other):
    sample(MODEL)
    saved = Path("run.nc").read_bytes()
    with pytest.raises(bgm.InputError, match=r"checkpoint .*run\.nc.*same prior, options and data"):
        sample(other())
    assert Path("run.nc").read_bytes() == saved


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"checkpoint": "notes.txt"}, "is not a saved result"),
        ({"checkpoint": "nowhere/run.nc"}, "does not exist"),
        ({"var_names": ["graph"]}, "every free variable"),
        ({"model": [MODEL, MODEL]}, "one model at a time"),
    ],
)
def test_a_checkpoint_that_could_not_work_is_refused_at_once(options, message):
    Path("notes.txt").write_text("mine")
    with pytest.raises(bgm.InputError, match=message):
        sample(**{"model": MODEL} | options)


def test_a_checkpoint_that_cannot_be_saved_does_not_end_the_run(monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(continuing, "save", full_disk)
    with pytest.warns(RuntimeWarning, match="checkpoint could not be saved.*No space"):
        assert sample(MODEL).posterior.sizes["draw"] == 40


@pytest.mark.slow
def test_a_killed_run_leaves_a_checkpoint_and_no_process():
    code = "from tests.sampling.test_checkpoints import *; sample(MODEL, draws=500_000, cores=2)"
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    with psutil.Popen([sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE) as run:
        while run.poll() is None and not Path("run.nc").exists():
            time.sleep(0.05)
        workers = run.children()
        run.kill()
        assert len(workers) == 2 and not run.stdout.read()  # which ends once they all have
    part = bgm.load("run.nc")
    assert_begins_with(sample(MODEL, draws=part.posterior.sizes["draw"] + 10), part)
