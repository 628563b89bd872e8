"""A small copy of the package is upgraded in place, and each version runs in a new process."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from custom_steps.numerics import jit
from tests.support import quick_and_slow

KERNELS = Path("site/custom_steps/numerics")
HEAD = "from custom_steps.numerics.jit import kernel, jit_inline\n"
MODULES = {
    "constants": "STEP = 1",
    "inner": "from .constants import STEP\n@jit_inline\ndef shift(x): return x + STEP",
    "outer": "from custom_steps.numerics import inner\n@kernel\ndef run(x): return inner.shift(x)",
    "apart": "@kernel\ndef run(x): return -x",
}
RUN = """
import importlib, sys
from numba.core import event
for name in sys.argv[1:]:
    with event.install_recorder("numba:compile") as compiling:
        value = importlib.import_module("custom_steps.numerics." + name).run(10)
    print(value, "compiled" if compiling.buffer else "cached")
"""


def write(module, text):
    """Keep the date, as a package built for reproducibility does."""
    (KERNELS / f"{module}.py").write_text(HEAD + text)
    os.utime(KERNELS / f"{module}.py", (1e9, 1e9))


@pytest.fixture
def run(request, tmp_path):
    package = Path(jit.__file__).parents[1]
    shutil.copytree(package, KERNELS.parent, ignore=shutil.ignore_patterns("__pycache__"))
    (KERNELS.parent / "__init__.py").write_text("")  # without PyMC, a process starts sooner
    for module, text in MODULES.items():
        write(module, text)
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"PYTHONPATH": str(tmp_path / "site")}
    place = getattr(request, "param", "beside the source")
    if place == "NUMBA_CACHE_DIR":
        environment["NUMBA_CACHE_DIR"] = str(tmp_path / "chosen")
    if place == "the user's cache":
        (KERNELS / "__pycache__").touch()  # stops even root from caching there
        environment |= {"XDG_CACHE_HOME": str(tmp_path / "user"), "HOME": str(tmp_path)}

    def run(*modules, first=""):
        command = [sys.executable, "-B", "-W", "error::UserWarning", "-c", first + RUN, *modules]
        return subprocess.check_output(command, env=environment, text=True).splitlines()

    return run


def cached_modules():
    return sorted(path.name.partition(".")[0] for path in Path().rglob("*.nb[ic]"))


ELSEWHERE = [
    pytest.param(x, marks=pytest.mark.slow) for x in ("NUMBA_CACHE_DIR", "the user's cache")
]


@pytest.mark.parametrize("run", ["beside the source", *ELSEWHERE], indirect=True)
def test_a_change_two_imports_away_compiles_only_the_kernels_that_it_reaches(run):
    assert run("outer", "apart") == ["11 compiled", "-10 compiled"]
    write("constants", "STEP = 2")
    (KERNELS / "apart.py").touch()
    assert run("outer", "apart") == ["12 compiled", "-10 cached"]
    assert cached_modules() == ["apart", "apart", "outer", "outer"]


def test_files_of_removed_kernels_and_of_numbas_own_naming_are_deleted_unread(run):
    run("outer", "apart")
    (KERNELS / "apart.py").unlink()
    write("outer", "@kernel\ndef run(x): return 2 * x")
    for suffix in ("nbi", "1.nbc"):
        (KERNELS / f"__pycache__/outer.run-2.py311.{suffix}").write_text("cannot be unpickled")
    assert run("outer") == ["20 compiled"]
    assert cached_modules() == ["outer", "outer"]


OTHER_NUMBAS = {
    "newer": "import numba\nnumba.version_info = numba.version_info._replace(short=(9, 0))",
    "a class is gone": "import numba.core.registry as x\ndel x.CPUDispatcher",
    "a method is gone": "import numba.core.caching as x\nx.FunctionCache = object",
}
PUBLIC = "\nfrom custom_steps.numerics import jit\nassert 'slower route' in jit.NOTICE\n"


@pytest.mark.parametrize("numba", quick_and_slow(OTHER_NUMBAS, "newer"))
def test_with_other_internals_kernels_run_and_no_stale_one_is_served(run, numba):
    first = OTHER_NUMBAS[numba] + PUBLIC
    write("top", "from .outer import run as inner\n@kernel\ndef run(x): return 2 * inner(x)")
    assert run("top", "apart", first=first) == ["22 compiled", "-10 compiled"]
    write("constants", "STEP = 2")
    assert run("top", "apart", first=first) == ["24 compiled", "-10 cached"]


THREE_MODELS = """
import pymc as pm, bgm_models as bgm
marks, (counts, expected, grid) = bgm.datasets.exam_marks(), bgm.datasets.grid_counts(random_seed=1)
for model in [
    bgm.copula_ggm(marks),
    bgm.ggm(marks, bgm.priors.AdaptiveSlab()),
    bgm.mcar(counts, grid, expected=expected),
]:
    drawn = pm.sample(100, tune=50, chains=1, model=model, random_seed=1, progressbar=False)
    print(*drawn.posterior["graph"].mean(("chain", "draw")).values)
"""


@pytest.mark.slow
def test_the_public_route_finds_the_same_edges(tmp_path):
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path),
        "PYTHONPATH": str(Path(jit.__file__).parents[2]),
    }
    command = [sys.executable, "-c", OTHER_NUMBAS["newer"] + PUBLIC + THREE_MODELS]
    printed = subprocess.check_output(command, env=environment, text=True)
    copula, slab, spatial = (np.array(line.split(), float) for line in printed.splitlines())
    for edges in (copula, slab):  # algebra joins analysis and statistics; mechanics joins neither
        assert edges[[7, 8]].min() > 0.9 and edges[[2, 3]].max() < 0.7
    assert spatial[[1, 4]].min() > 0.9
