"""Every benchmark runs at toy size."""

import logging
import os
import re
import runpy
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parents[1]
HELPERS = {"__init__", "classifiers", "common", "deaths", "stand_ins", "tables"}
SCRIPTS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("benchmarks/**/*.py"))
    if path.stem not in HELPERS
]


@pytest.fixture
def toy_size(monkeypatch):
    """Turn the switch on, and undo what a script changes; pytest restores the warnings filters."""
    monkeypatch.setenv("BGM_BENCHMARK_TOY", "1")
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)  # for fresh processes
    log = logging.getLogger("pymc")
    level = log.level
    monkeypatch.setattr(log, "handlers", list(log.handlers))
    monkeypatch.setattr(log, "propagate", log.propagate)
    with threadpool_limits(1):
        yield
    log.setLevel(level)
    for name in [name for name in sys.modules if name.split(".")[0] == "benchmarks"]:
        del sys.modules[name]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bgm_models.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@pytest.mark.parametrize("script", SCRIPTS)
def test_a_benchmark_prints_figures_at_toy_size(script, toy_size, monkeypatch, capfd):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_module(script, run_name="__main__")
    assert re.search(r"\d\.\d|\d +-?\d", capfd.readouterr().out)
