"""Each factory's default run in a fresh process: seconds, those spent sampling, and memory.

The sizes are "usual", ten times the "rows", ten times the "variables", and "first", which is the
usual one with the compilers' caches empty. Memory is the peak over all processes (Linux only).
Usage: python -m benchmarks.end_to_end [FACTORY ...] [--sizes SIZE ...] [--profile]
"""

import argparse
import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from typing import Any

import psutil

FACTORIES = ["ggm", "copula_ggm", "joint_ggm", "latent_ggm", "latent_mixture", "mcar"]
FACTORIES += ["matrix_normal_ggm", "matrix_dlm"]
SIZES = {"first": (1, 1), "usual": (1, 1), "rows": (10, 1), "variables": (1, 10)}
# As in common, which only the measured process imports: a watcher that had loaded the same
# libraries would take a share of their memory.
TOY = os.environ.get("BGM_BENCHMARK_TOY") == "1"


def prepare(bgm: Any, factory: str, longer: int, wider: int) -> tuple[list[Any], dict[str, Any]]:
    """Return the factory's arguments."""
    n, p, side = (40, 5, 3) if TOY else (200, 20, 10)
    n, data = n * longer, bgm.datasets
    if factory == "mcar":
        counts, expected, grid = data.grid_counts((side, side * longer), 4 * wider, random_seed=1)
        return [counts, grid], {"expected": expected}
    if factory.startswith("matrix"):
        sides = (data.true_precision("ar1", size) for size in (8, 7 * wider))
        y = data.simulate_matrices(*sides, n // 2, random_seed=1)
        return [y, [bgm.dlm.Level()]] if factory == "matrix_dlm" else [y], {}
    truth = data.true_precision("sparse", p * wider, random_seed=1)
    table = data.simulate(truth, n, mixed=factory not in ("ggm", "joint_ggm"), random_seed=1)
    if factory == "latent_mixture":  # the classes split the first columns; a quarter is unlabelled
        high = table.iloc[:, :5].rank().sum(axis=1).rank() > n / 2
        return [table, high.where(table.index % 4 > 0)], {}
    return [table, ["a", "b"] * (n // 2)] if factory == "joint_ggm" else [table], {}


def run(factory: str, size: str, profile: bool) -> None:
    import bgm_models as bgm
    from benchmarks.common import TOY_RUN

    arguments, keywords = prepare(bgm, factory, *SIZES[size])
    profiler, start = cProfile.Profile(), time.perf_counter()
    if profile:
        profiler.enable()
    with warnings.catch_warnings(record=True) as caught:
        model = getattr(bgm, factory)(*arguments, **keywords)
        result = bgm.sample(model, random_seed=1, progressbar=False, **TOY_RUN)
    seconds, sampling = time.perf_counter() - start, result.posterior.attrs["sampling_time"]
    if profile:
        pstats.Stats(profiler).sort_stats("cumulative").print_stats("bgm_|mcmc.py|dispatcher", 14)
    said = [f"{x.category.__name__}: {x.message}"[:130] for x in caught]
    print(f"{factory}, {size}: {seconds:.1f} s, {sampling:.1f} of them sampling", *said, end=", ")


def watch(command: list[str], environment: dict[str, str]) -> None:
    child, peak = psutil.Popen(command, env=os.environ | environment), 0
    while child.poll() is None:
        with suppress(psutil.Error):
            family = [child, *child.children(recursive=True)]
            peak = max(peak, sum(process.memory_full_info().pss for process in family))
        with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
            child.wait(0.5)
    if child.returncode and TOY:
        raise subprocess.CalledProcessError(child.returncode, command)
    print(f"{peak / 1e9:.2f} GB", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("factories", nargs="*", default=FACTORIES)
    parser.add_argument(
        "--sizes", nargs="+", choices=SIZES, default=["usual"] if TOY else list(SIZES)
    )
    parser.add_argument("--profile", action="store_true")
    parser.add_argument("--here", action="store_true", help="in this process")
    given = parser.parse_args()
    for size, name in [(size, name) for size in given.sizes for name in given.factories]:
        if given.here:
            run(name, size, given.profile)
            continue
        if TOY and name != given.factories[0]:  # one fresh process is enough
            run(name, size, profile=name == given.factories[-1])
            print()
            continue
        with tempfile.TemporaryDirectory() as folder:
            cold = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
            command = [sys.executable, "-m", __spec__.name, name, "--here", "--sizes", size]
            watch(command + ["--profile"] * given.profile, cold if size == "first" else {})
