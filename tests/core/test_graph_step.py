import os
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pymc as pm
import pytest

import bgm_models as bgm
from custom_steps import GraphStep, InputError
from tests.support import run

IN_A_FRESH_PROCESS = """
import numpy as np, pymc as pm, bgm_models as bgm
with bgm.ggm(bgm.datasets.exam_marks(), bgm.priors.HyperInverseWishart()):
    result = pm.sample(200, tune=50, chains=3, cores=2, random_seed=1)
np.save("draws.npy", result.posterior["precision"])
"""


def test_a_seed_gives_the_same_draws_on_one_core_or_two_and_in_a_fresh_process(marks_model):
    environment = os.environ | {"PYTHONPATH": str(Path(bgm.__file__).parents[1])}
    command = [sys.executable, "-c", IN_A_FRESH_PROCESS]
    fresh = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "GraphStep: [graph, precision, tau, rho, mu]" in fresh.stderr
    assert "Edges" in fresh.stdout + fresh.stderr  # the progress bar
    assert "RuntimeWarning" not in fresh.stderr
    draws = run(marks_model, chains=3).posterior["precision"].to_numpy()
    assert (draws == np.load("draws.npy")).all()
    assert len({chain.tobytes() for chain in draws}) == 3


def test_an_explicit_step_matches_the_assigned_one_and_can_be_reused(marks_model):
    assigned = run(marks_model, graph_step={"sweeps": 3})
    step = GraphStep([marks_model["graph"]], sweeps=3, model=marks_model)
    for _ in range(2):
        assert run(marks_model, step=step).posterior["mu"].equals(assigned.posterior["mu"])
    assert (assigned.sample_stats["graph_sweeps"] == 3).all()


def test_the_step_survives_pickling(marks_model):
    step, point = GraphStep(model=marks_model, rng=1), marks_model.initial_point()
    copy = cloudpickle.loads(cloudpickle.dumps(step))
    assert (copy.step(point)[0]["precision"] == step.step(point)[0]["precision"]).all()


def test_statistics_and_tuning(marks_result):
    stats = marks_result.sample_stats
    assert (stats["graph_size"] == marks_result.posterior["graph"].sum("edge")).all()
    assert 0.05 < stats["graph_acceptance"].mean() < 0.5
    for name in ("tau_acceptance", "rho_acceptance"):
        assert float(stats[name].mean()) == pytest.approx(0.44, abs=0.08)


def test_the_callers_point_is_left_alone(marks_model):
    point = marks_model.initial_point()
    GraphStep(model=marks_model).step(point)
    assert all((point[name] == value).all() for name, value in marks_model.initial_point().items())


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"graph": np.array([1, 0, 1, 0, 1, 0, 0, 1, 0, 0])}, "not decomposable"),
        ({"graph": np.full(10, 2)}, "probability zero"),
        ({"precision": -np.eye(5)}, "not positive definite"),
        ({"rho": -0.5}, "between -0.25 and 1"),
    ],
)
def test_an_impossible_start_is_refused(marks_model, start, message):
    with pytest.raises(InputError, match=message):
        run(marks_model, initvals=start)


def test_a_generic_step_on_the_graph_is_refused(marks_model):
    mode = {"mode": "FAST_COMPILE"}
    with marks_model, pytest.raises(InputError, match="cannot be given to another step"):
        run(marks_model, step=pm.BinaryGibbsMetropolis([marks_model["graph"]], compile_kwargs=mode))
    with marks_model, pytest.raises(InputError, match="cannot be given to another step"):
        generic = pm.BinaryGibbsMetropolis([marks_model["graph"]], compile_kwargs=mode)
        run(marks_model, step=[GraphStep(), generic])
    with marks_model, pytest.raises(InputError, match="generic step"):
        run(marks_model, step=pm.Metropolis(marks_model.free_RVs, compile_kwargs=mode))


def test_bad_sweeps_are_refused(marks_model):
    with pytest.raises(InputError, match="whole number"):
        GraphStep(model=marks_model, sweeps=0)


@pytest.mark.parametrize("sample", [pm.sample, bgm.sample])
def test_a_run_that_cannot_be_stored_is_refused(marks_model, sample):
    with pytest.raises(InputError, match=r"needs [\d,.]+ GB.*sweeps.*var_names"):
        sample(model=marks_model, draws=10**11)
