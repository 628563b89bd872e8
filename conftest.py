"""Fixtures for the tests and for the examples in docstrings."""

import logging
import re
import signal

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import bgm_models as bgm
from tests.support import run

matplotlib.use("Agg")
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C
threadpool_limits(1)  # or parallel workers spend their time waiting on each other's BLAS threads
logging.getLogger("pymc").setLevel(logging.ERROR)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def marks():
    return bgm.datasets.exam_marks()


@pytest.fixture(scope="session")
def marks_model(marks):
    return bgm.ggm(marks, bgm.priors.HyperInverseWishart())


@pytest.fixture(scope="session")
def marks_result(marks_model):
    return pm.sample(model=marks_model, tune=300, chains=2, random_seed=1, progressbar=False)


@pytest.fixture(scope="session")
def mixture_result(marks):
    labels = ["first half", None] * 22 + ["second half", None] * 22
    return run(bgm.latent_mixture(marks >= 45, labels), 50, 20)


@pytest.fixture(scope="session")
def map_result():
    counts, expected, grid = bgm.datasets.grid_counts(random_seed=1)
    return run(bgm.mcar(counts, grid, expected=expected), 100, 20, chains=2)


@pytest.fixture(scope="session")
def years_result():
    counts, grid = bgm.datasets.grid_counts_by_year(random_seed=1)
    return run(bgm.mcar(counts, grid, time="year", expected=20), 150, 60, chains=2)


@pytest.fixture(scope="session")
def series_result():
    y = bgm.datasets.simulate_matrices(np.eye(3), np.eye(4), 80, random_seed=1)
    return run(bgm.matrix_dlm(y, [bgm.dlm.Level(), bgm.dlm.Seasonal(4)]), 100, 20, chains=2)


@pytest.fixture(scope="session")
def diary_result():
    beeps = bgm.datasets.mood_diary(20, random_seed=1)
    return run(bgm.graphical_var(beeps, None, "person", "day", "beep"), 100, 30, chains=2)


@pytest.fixture(scope="session")
def symptom_result():
    return run(bgm.ising(bgm.datasets.symptom_checklist(random_seed=1)), 200, 50, chains=2)


@pytest.fixture(autouse=True)
def _scratch_folder(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BGM_MODELS_CACHE", str(tmp_path / "cache"))
    if isinstance(request.node, pytest.DoctestItem):
        namespace = request.getfixturevalue("doctest_namespace")
        for name in re.findall(
            r"\b\w*result\b", "".join(e.source for e in request.node.dtest.examples)
        ):
            namespace[name] = request.getfixturevalue("marks_result" if name == "result" else name)
    yield
    plt.close("all")
