"""Each factory's default run in a fresh process: seconds and memory, and where the time goes.

Usage: python benchmarks/end_to_end.py [--times 1 10] [--cold] [--profile] [FACTORY ...]
--times multiplies the rows, areas or matrices, and --cold empties the compilers' caches first.
"""

import argparse
import cProfile
import os
import pstats
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from typing import Any

FACTORIES = ["ggm", "copula_ggm", "joint_ggm", "latent_ggm", "latent_mixture", "mcar"]
FACTORIES += ["matrix_normal_ggm", "matrix_dlm"]


def build(bgm: Any, factory: str, times: int) -> Any:
    n, data = 200 * times, bgm.datasets
    if factory == "mcar":
        counts, expected, grid = data.grid_counts((10, 10 * times), random_seed=1)
        return bgm.mcar(counts, grid, expected=expected)
    if factory.startswith("matrix"):
        y = data.simulate_matrices(*data.matrix_precisions(), n // 2, random_seed=1)
        return getattr(bgm, factory)(y, *[[bgm.dlm.Level()]] * (factory == "matrix_dlm"))
    truth = data.true_precision("sparse", 20, random_seed=1)
    table = data.simulate(truth, n, mixed=factory not in ("ggm", "joint_ggm"), random_seed=1)
    groups = {
        "joint_ggm": [["a", "b"] * (n // 2)],
        "latent_mixture": [["a", "b", "a", None] * (n // 4)],
    }
    return getattr(bgm, factory)(table, *groups.get(factory, []))


def run(factory: str, times: int, profile: bool) -> None:
    import common  # noqa: F401

    import bgm_models as bgm

    warnings.simplefilter("ignore", bgm.ConvergenceWarning)
    profiler, start = cProfile.Profile(), time.perf_counter()
    call = profiler.runcall if profile else lambda function: function()
    result = call(lambda: bgm.sample(build(bgm, factory, times), random_seed=1, progressbar=False))
    seconds, sampling = time.perf_counter() - start, result.posterior.attrs["sampling_time"]
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{factory} x{times}: {seconds:.0f} s, {sampling:.0f} of them sampling, {memory:.2f} GB")
    if profile:
        pstats.Stats(profiler).sort_stats("cumulative").print_stats(
            "bgm_models|mcmc.py|dispatcher", 14
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("factories", nargs="*", default=FACTORIES)
    parser.add_argument("--times", type=int, nargs="+", default=[1, 10])
    for flag in ("--cold", "--profile", "--here"):
        parser.add_argument(flag, action="store_true")
    given = parser.parse_args()
    for name, times in [(name, times) for times in given.times for name in given.factories]:
        if given.here:
            run(name, times, given.profile)
            continue
        with tempfile.TemporaryDirectory() as folder:
            cold = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
            command = [sys.executable, __file__, name, "--here", "--times", str(times)]
            subprocess.run(
                command + ["--profile"] * given.profile,
                env=os.environ | (cold if given.cold else {}),
                check=True,
            )
