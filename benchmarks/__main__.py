"""Run the studies, each in a fresh process, and write their tables to docs/figures.

Timed studies run one at a time, and then the others side by side. A study that fails, or lacks
what it needs, leaves its figures as they were.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from threading import Lock

from benchmarks import DATA_VARIABLE, OUTPUT_VARIABLE, ROOT, TOY, TOY_MODE, record
from benchmarks.studies import STUDIES, Study, version

PUBLISHING = Lock()


def lacking(study: Study, data: Path | None) -> list[str]:
    needs = [] if TOY_MODE == "1" else [need for need in study.needs if not version(need)]
    folders = [] if TOY else [x for x in study.data if not (data and (data / x).is_dir())]
    return needs + [f"--data with {folder}/" for folder in folders]


def publish(study: Study, tables: list[Path], taken: record.Run) -> None:
    with PUBLISHING:
        for old in record.FIGURES.glob("*.md"):
            if record.study_of(old) == study.name:
                old.unlink()
        for table in tables:
            shutil.copy(table, record.FIGURES)
        record.write(record.FIGURES, {study.name: taken})


def attempt(study: Study, data: Path | None) -> str | None:
    """Run a study, and return what went wrong, if anything."""
    if missing := lacking(study, data):
        return f"needs {', '.join(missing)}"
    taken, start = record.conditions(study), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {OUTPUT_VARIABLE: folder, DATA_VARIABLE: str(data or "")}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or imports would be timed uncached
        command = [sys.executable, "-m", f"benchmarks.{study.module}"]
        if status := subprocess.run(command, cwd=ROOT, env=environment).returncode:
            return f"ended with status {status}"
        tables = list(Path(folder).iterdir())
        if {record.study_of(table) for table in tables} != {study.name}:
            return "saved no table, or one under another name than its own"
        if not TOY:
            publish(study, tables, taken | {"seconds": round(time.perf_counter() - start)})
    return None


def run(study: Study, data: Path | None) -> str | None:
    print(f"{study.name}: started", flush=True)
    start, failure = time.perf_counter(), attempt(study, data)
    print(f"{study.name}: {failure or f'done in {time.perf_counter() - start:.0f} s'}", flush=True)
    return failure and f"{study.name} {failure}"


def show_list(studies: list[Study]) -> None:
    runs = record.read(record.FIGURES)
    print(f"{'Study':22}{'Timed':7}Minutes  Needs")
    for study in studies:
        minutes = runs[study.name]["seconds"] / 60 if study.name in runs else study.minutes
        needs = [need + ("" if version(need) else " (missing)") for need in study.needs]
        needs += [f"data/{folder}" for folder in study.data]
        timed = "yes" if study.timed else "no"
        print(f"{study.name:22}{timed:7}{minutes:7.1f}  {', '.join(needs)}".rstrip())


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="studies, folders of them, timed or untimed")
    parser.add_argument("--data", type=Path, help="the folder of outside data; adds its studies")
    parser.add_argument("--list", action="store_true", help="show the studies, and run none")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="untimed ones at a time")
    given = parser.parse_intermixed_args(arguments)
    if unknown := set(given.names).difference(*(study.labels for study in STUDIES)):
        parser.error(f"there is no study {min(unknown)!r}; --list shows them")
    if given.jobs < 1:
        parser.error("--jobs must be at least 1")
    chosen = [x for x in STUDIES if not given.names or x.labels & set(given.names)]
    if given.list:
        show_list(chosen)
        return 0
    data = given.data and given.data.resolve()
    chosen = [x for x in chosen if data or TOY or not x.data or x.name in given.names]
    failures = [run(study, data) for study in chosen if study.timed]
    longest_first = sorted((x for x in chosen if not x.timed), key=lambda x: -x.minutes)
    with ThreadPoolExecutor(given.jobs) as pool:
        failures += pool.map(partial(run, data=data), longest_first)
    for failure in filter(None, failures):
        print(f"Failed: {failure}. Its figures are unchanged.", file=sys.stderr)
    return int(any(failures))


if __name__ == "__main__":
    sys.exit(main())
