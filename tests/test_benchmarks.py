"""The runner keeps the page and its figures in step, and every study runs at toy size."""

import logging
import os
import pkgutil
import re
import runpy
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"
SCRIPTS = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("benchmarks/**/*.py"))
    if path.stem not in ("__main__", "processes", "record") and '"__main__"' in path.read_text()
]
SAVES = "from benchmarks.figures import *; save({!r}, pd.DataFrame({{'x': [1.5]}}))"


@pytest.fixture(autouse=True)
def _fresh_modules(monkeypatch):
    """The package reads its switch on import."""
    monkeypatch.delenv("BGM_BENCHMARK_TOY", raising=False)
    yield
    for name in [name for name in sys.modules if name.split(".")[0] == "benchmarks"]:
        del sys.modules[name]


@pytest.fixture
def toy_size(monkeypatch):
    """Turn the switch on, and undo what a script changes; pytest restores the warnings filters."""
    monkeypatch.setenv("BGM_BENCHMARK_TOY", "1")
    log = logging.getLogger("pymc")
    level = log.level
    monkeypatch.setattr(log, "handlers", list(log.handlers))
    monkeypatch.setattr(log, "propagate", log.propagate)
    with threadpool_limits(1):
        yield
    log.setLevel(level)


@pytest.fixture
def runner(monkeypatch, tmp_path):
    """Return the runner, with a few made-up studies that all have old figures in `tmp_path`."""
    module = import_module("benchmarks.__main__")
    studies = {
        module.Study("broken", 1, timed=True): SAVES.format("broken") + "; 1 / 0",
        module.Study("peerless", 1, needs=("no-such-peer",)): SAVES.format("peerless"),
        module.Study("silent", 1): "",
        module.Study("good", 1): SAVES.format("good-part"),
        module.Study("outside", 1, data=("deaths",)): SAVES.format("outside"),
    }
    (package := tmp_path / "benchmarks").mkdir()
    for name in ("__init__.py", "figures.py"):
        (package / name).write_bytes((ROOT / "benchmarks" / name).read_bytes())
    for study, source in studies.items():
        (package / f"{study.name}.py").write_text(source)
        (tmp_path / f"{study.name}.md").write_text("old")
    monkeypatch.setattr(module, "ROOT", tmp_path)
    monkeypatch.setattr(module, "STUDIES", list(studies))
    monkeypatch.setattr(module.record, "FIGURES", tmp_path)
    return module


def untouched(folder):
    return {path.stem for path in folder.glob("*.md") if path.read_text("utf-8") == "old"}


def test_failures_are_named_and_spare_their_figures_and_the_other_studies(runner, tmp_path, capfd):
    assert runner.main([]) == 1
    said = capfd.readouterr().err
    for failure in ("broken ended with", "peerless needs no-such-peer", "silent saved no table"):
        assert f"Failed: {failure}" in said
    assert untouched(tmp_path) == {"broken", "peerless", "silent", "outside"}
    assert (tmp_path / "good-part.md").read_text() == "| x |\n| --- |\n| 1.5 |\n"
    assert list(runner.record.read(tmp_path)) == ["good"]
    assert "`broken`, `outside`, `peerless`, `silent`." in (tmp_path / "runs.md").read_text()


def test_outside_data_add_their_studies(runner, tmp_path, capfd):
    assert runner.main(["outside"]) == 1
    assert "needs --data with deaths/" in capfd.readouterr().err
    (tmp_path / "deaths").mkdir()
    runner.main(["untimed", "--data", str(tmp_path)])
    assert list(runner.record.read(tmp_path)) == ["good", "outside"]


def test_the_page_names_one_machine_once_every_study_has_a_record(runner, tmp_path):
    runner.record.write(tmp_path, {x.name: runner.record.conditions(x) for x in runner.STUDIES[2:]})
    for name in ("broken", "peerless"):
        (tmp_path / f"{name}.md").unlink()
    assert re.fullmatch("All figures are from one machine: .*\n", runner.record.summary(tmp_path))


def test_a_toy_run_and_a_list_write_nothing(toy_size, runner, tmp_path, capfd):
    assert runner.main(["good", "outside"]) == runner.main(["--list"]) == 0
    assert "no-such-peer (missing)" in capfd.readouterr().out
    assert len(untouched(tmp_path)) == len(list(tmp_path.glob("*.*"))) == 5


def test_a_table_is_rounded_and_names_each_group_once():
    figures = import_module("benchmarks.figures")
    rows = {
        ("a", 1000): {"n": 1234, "ratio": 1234.5, "gap": (-0.001, -0.5)},
        ("a", 2000): {"n": 5, "ratio": 0.0996, "gap": np.nan},
    }
    assert figures.markdown(figures.by_row(rows, "Kind", "p"), 2, {"gap": ".2f"}).splitlines() == [
        "| Kind | p | n | ratio | gap |",
        "| --- | --- | --- | --- | --- |",
        "| a | 1,000 | 1,234 | 1,200 | 0.00, \N{MINUS SIGN}0.50 |",
        "|  | 2,000 | 5 | 0.10 | \N{EN DASH} |",
    ]
    with pytest.raises(KeyError, match="no column 'y'"):
        figures.save("study", pd.DataFrame({"x": [1]}), forms={"y": 3})


def test_the_scripts_the_list_the_figures_and_the_page_agree():
    record, studies = import_module("benchmarks.record"), import_module("benchmarks.studies")
    assert {f"benchmarks.{study.module}" for study in studies.STUDIES} == set(SCRIPTS)
    page, files = (ROOT / "docs" / "benchmarks.md").read_text("utf-8"), list(FIGURES.glob("*.md"))
    assert sorted(re.findall(r"\{include\} figures/(\S+)", page)) == sorted(x.name for x in files)
    assert {record.study_of(x) for x in files} <= {"runs", *(x.name for x in studies.STUDIES)}
    assert (FIGURES / "runs.md").read_text("utf-8") == record.summary(FIGURES)


@pytest.mark.slow
def test_a_function_runs_with_the_release_and_with_no_later_module(monkeypatch, tmp_path):
    if not import_module("benchmarks.studies").version("release"):
        pytest.skip("needs a clone with the first release")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    processes = import_module("benchmarks.processes")
    today = processes.fresh(pkgutil.resolve_name, "bgm_models:__all__").value
    assert "read_table" in today
    assert "read_table" not in processes.in_release(pkgutil.resolve_name, "bgm_models:__all__")
    with pytest.raises(subprocess.CalledProcessError):
        processes.in_release(pkgutil.resolve_name, "custom_steps.core:__name__")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bgm_models.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@pytest.mark.parametrize("script", SCRIPTS)
def test_a_study_saves_its_tables_at_toy_size(script, toy_size, monkeypatch, tmp_path, capfd):
    monkeypatch.setenv("BGM_BENCHMARK_OUTPUT", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_module(script, run_name="__main__")
    assert re.search(r"\d\.\d|\d +-?\d|\| \d", capfd.readouterr().out)
    assert {path.name for path in tmp_path.glob("*.md")} <= set(os.listdir(FIGURES))
