"""Calling a study's function in a fresh process, with today's package or with a release.

The process imports the function's module. Arguments and the value are pickled, so across versions
they should be plain: numbers, arrays and tables.
"""

import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs
import psutil

from benchmarks import FIRST_RELEASE, ROOT, TOY_MODE

PACKAGES = ("bgm_models", "custom_steps")


class Outcome(NamedTuple):
    value: Any
    gigabytes: float


def memory(child: psutil.Process) -> float:
    """Return the bytes of a process and its workers, with shared pages counted once (Linux)."""
    family, own = [child, *child.children(recursive=True)], psutil.Process().memory_full_info()
    libraries = own.pss - own.uss  # the share of them that is booked to this process
    return libraries + sum(process.memory_full_info().pss for process in family)


def fresh(
    function: Callable[..., Any],
    *args: Any,
    code: Path = ROOT,
    environment: Mapping[str, str] | None = None,
) -> Outcome:
    """Return a function's value in a fresh process, and the peak memory of that and its workers."""
    if TOY_MODE == "1" and code == ROOT:  # spares the imports
        return Outcome(function(*args), float("nan"))
    with tempfile.TemporaryDirectory() as folder:
        call, peak = Path(folder, "call"), 0.0
        module = function.__globals__["__spec__"].name
        call.write_bytes(pickle.dumps((code, module, function.__name__, args)))
        paths = {"PYTHONPATH": os.pathsep.join([str(code), str(ROOT)])}
        command = [sys.executable, "-m", __spec__.name, str(call)]
        child = subprocess.Popen(command, cwd=folder, env=os.environ | paths | (environment or {}))
        while child.poll() is None:
            with suppress(psutil.Error, AttributeError):
                peak = max(peak, memory(psutil.Process(child.pid)))
            with suppress(subprocess.TimeoutExpired):
                child.wait(0.5)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, f"{module}.{function.__name__}")
        return Outcome(pickle.loads(call.read_bytes()), peak / 1e9 or float("nan"))


def release_folder(commit: str) -> Path:
    """Return a copy of the release's packages, which is kept, and with it its compiled kernels."""
    folder = platformdirs.user_cache_path("bgm-models-benchmarks", ensure_exists=True) / commit
    if not folder.exists():
        command = ["git", "archive", commit, *PACKAGES]
        archive = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
        partial = Path(tempfile.mkdtemp(dir=folder.parent))
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)
            files.extractall(partial)
        partial.rename(folder)
    return folder


def in_release(function: Callable[..., Any], *args: Any, commit: str = FIRST_RELEASE) -> Any:
    """Return a function's value with a release in place of today's package.

    Its module may import only what the release has. As anywhere, the function should make a short
    run before it times one. Guard the call by ``skipped("the release")``, and give the study the
    need ``"release"``.
    """
    return fresh(function, *args, code=release_folder(commit)).value


def answer(call: Path) -> None:
    code, module, name, args = pickle.loads(call.read_bytes())
    call.write_bytes(pickle.dumps(getattr(import_module(module), name)(*args)))
    for name, loaded in list(sys.modules.items()):  # an editable install fills any gap
        file = name.partition(".")[0] in PACKAGES and loaded.__file__
        if file and not Path(file).is_relative_to(code):
            raise ImportError(f"{name} is not in {code}")


if __name__ == "__main__":
    answer(Path(sys.argv[1]))
