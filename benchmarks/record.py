"""Where and when each study's figures were taken: runs.json, and its summary for the page.

`python -m benchmarks.record` rewrites the summary, as every run does.
"""

import json
import platform
import re
from datetime import date
from pathlib import Path
from typing import Any

import psutil

from benchmarks import ROOT
from benchmarks.studies import Study, output_of, version

FIGURES = ROOT / "docs" / "figures"
PACKAGES = ("pymc", "numba", "numpy", "pandas")
SOURCE = ("bgm_models", "custom_steps")  # whose last commit names the code of a run
Run = dict[str, Any]


def study_of(figure: Path) -> str:
    return figure.stem.partition("-")[0]


def machine() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    processor, memory = found[1] if found else platform.machine(), psutil.virtual_memory().total
    return f"{processor}, {psutil.cpu_count()} cores, {memory / 2**30:.0f} GB, {platform.system()}"


def conditions(study: Study) -> Run:
    """Return what a run that starts now is made with."""
    commit = output_of("git", "log", "-1", "--format=%h", "--", *SOURCE) or "unknown"
    changed = output_of("git", "status", "--porcelain", "--", *SOURCE)
    versions = {x.removeprefix("R:"): version(x) for x in (*PACKAGES, *study.needs)}
    return {
        "date": date.today().isoformat(),
        "commit": commit + ("+changes" if changed else ""),
        "machine": machine(),
        "versions": {"Python": platform.python_version()} | versions,
    }


def read(folder: Path) -> dict[str, Run]:
    path = folder / "runs.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def summary(folder: Path) -> str:
    """Name each machine once, and the studies whose figures have no record."""
    runs, paragraphs = read(folder), []
    shown = {study_of(path) for path in folder.glob("*.md")} - {"runs"}
    for place in sorted({run["machine"] for run in runs.values()}):
        here = {name: run for name, run in runs.items() if run["machine"] == place}
        names = ", ".join(f"`{name}`" for name in here)
        commits = ", ".join(sorted({f"`{run['commit']}`" for run in here.values()}))
        versions = dict.fromkeys(" ".join(x) for r in here.values() for x in r["versions"].items())
        subject = "All figures" if shown <= set(here) else f"The figures of {names}"
        paragraphs.append(
            f"{subject} are from one machine: {place}. Code: {commits}. "
            f"Versions: {', '.join(versions)}."
        )
    if unrecorded := ", ".join(f"`{name}`" for name in sorted(shown - set(runs))):
        paragraphs.append(
            "These studies' figures have no record of a run. They are from earlier code and "
            f"settings, on several machines, some of them busy: {unrecorded}."
        )
    return "\n\n".join(paragraphs) + "\n"


def write(folder: Path, new: dict[str, Run]) -> None:
    runs = sorted((read(folder) | new).items())
    lines = ",".join(f"\n{json.dumps(name)}: {json.dumps(run)}" for name, run in runs)
    (folder / "runs.json").write_text(f"{{{lines}\n}}\n", encoding="utf-8")
    (folder / "runs.md").write_text(summary(folder), encoding="utf-8")


if __name__ == "__main__":
    write(FIGURES, {})
