"""Each factory's default run in a fresh process: seconds, those spent sampling, and memory."""

import tempfile
import warnings
from typing import Any

import bgm_models as bgm
from benchmarks.common import TOY_RUN, sized, timed
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh

FACTORIES = ["ggm", "copula_ggm", "joint_ggm", "latent_ggm", "latent_mixture", "mcar"]
FACTORIES += ["matrix_normal_ggm", "matrix_dlm"]
WIDTHS = sized({"Usual size": 1, "Ten times the variables": 10}, {"Usual size": 1})


def prepare(factory: str, wider: int) -> tuple[list[Any], dict[str, Any]]:
    """Return the factory's arguments."""
    n, p, side = sized((200, 20, 10), (40, 5, 3))
    data = bgm.datasets
    if factory == "mcar":
        counts, expected, grid = data.grid_counts((side, side), 4 * wider, random_seed=1)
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


def run(factory: str, wider: int) -> tuple[float, float, bool]:
    """Return the seconds, those of sampling, and whether the run was too short."""
    arguments, keywords = prepare(factory, wider)
    with warnings.catch_warnings(record=True) as caught:
        model, building = timed(getattr(bgm, factory), *arguments, **keywords)
        result, seconds = timed(bgm.sample, model, random_seed=1, progressbar=False, **TOY_RUN)
    warned = any(x.category is bgm.ConvergenceWarning for x in caught)
    return building + seconds, result.posterior.attrs["sampling_time"], warned


def measure(factory: str) -> dict[str, str]:
    """Return a row. Its first run finds the caches empty, and fills them for the others."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        first = fresh(run, factory, 1, environment=caches)
        row = {"First use, with compiling": f"{first.value[0]:.0f} s"}
        for label, wider in WIDTHS.items():
            (seconds, sampling, warned), gigabytes = fresh(run, factory, wider, environment=caches)
            row[label] = f"{seconds:.0f} s, {gigabytes:.1f} GB" + " †" * warned
            row.setdefault("Of that, sampling", f"{sampling:.0f} s")
    return row


if __name__ == "__main__":
    save("end_to_end", by_row({f"`{name}`": measure(name) for name in FACTORIES}, "Factory"))
