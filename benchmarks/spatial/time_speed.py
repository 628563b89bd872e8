"""A map over time: a default run, its efficiency beside CARBayesST, and a large map."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY_RUN, call_r, one_chain, sized, skipped, timed, verdict
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh
from benchmarks.spatial.maps import sample_sizes
from benchmarks.spatial.maps_over_time import england

STEPS, EVERY = 40, 7  # of the risks, whose effective draws are counted


def default_run(seed: int) -> tuple[float, str]:
    counts, expected, edges = england()
    model, building = timed(bgm.mcar, counts, edges, time="year", expected=expected)
    result, seconds = timed(bgm.sample, model, random_seed=seed, progressbar=False, **TOY_RUN)
    return building + seconds, verdict(result)


def efficiency(draws: np.ndarray, seconds: float) -> dict[str, float]:
    sizes = sample_sizes(draws.reshape(*draws.shape[:2], -1)[..., ::EVERY])
    return {
        "Seconds": seconds,
        "Median ESS a second": np.median(sizes) / seconds,
        "Least": sizes.min() / seconds,
    }


def beside_peer() -> dict[str, dict[str, float]]:
    counts, expected, edges = england()
    model = bgm.mcar(
        counts, edges, bgm.priors.Leroux(), time="year", expected=expected
    )  # as the peer has
    one_chain(model, 20, 200, 1, chains=2, cores=1)  # compiles
    result, seconds = timed(one_chain, model, 1500, 200, 1, chains=2, cores=1)
    rows = {
        "`mcar`": efficiency(
            (result.posterior["effect"] + result.posterior["intercept"]).to_numpy(), seconds
        )
    }
    if skipped("CARBayesST"):
        return rows
    with tempfile.TemporaryDirectory() as name:
        tables = {
            k: x.swaplevel().sort_index()
            for k, x in {"counts": counts, "expected": expected}.items()
        }
        for file, table in (
            tables | {"borders": 1 + edges.map(counts.index.levels[0].get_loc)}
        ).items():
            np.savetxt(Path(name, file), table)
        call_r("spatial/carbayes_st.R", name, 1000, 1000, 8)
        draws = np.fromfile(Path(name, "log_means")).reshape(2, 1000, -1)
        rows["`MVST.CARar`"] = efficiency(draws, float(Path(name, "seconds").read_text()))
    rows["Ours over its"] = dict(pd.DataFrame(rows).apply(lambda x: x.iloc[0] / x.iloc[1], axis=1))
    return rows


def cost(shape: tuple[int, int], years: int) -> tuple[float, float]:
    counts, grid = bgm.datasets.grid_counts_by_year(shape, 2, years, random_seed=1)
    result, seconds = timed(
        lambda: one_chain(bgm.mcar(counts, grid, time="year", expected=20), STEPS, 0, 1)
    )
    sampling = result.posterior.attrs["sampling_time"]
    return seconds - sampling, 1000 * sampling / STEPS


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    save("time_speed-peer", by_row(beside_peer(), "Sampler"))
    runs = {seed: fresh(default_run, seed) for seed in (1, 2, 3)}
    rows = {
        k: {"Seconds": x.value[0], "Checks, R-hat": x.value[1], "GB": x.gigabytes}
        for k, x in runs.items()
    }
    save("time_speed-default", by_row(rows, "Seed"))
    sizes = sized([((15, 20), 20), ((50, 60), 20), ((15, 20), 200)], [((3, 3), 3)])
    costs = {(int(np.prod(shape)), years): fresh(cost, shape, years) for shape, years in sizes}
    rows = {
        k: {"Setting up, s": x.value[0], "A step, ms": x.value[1], "GB": x.gigabytes}
        for k, x in costs.items()
    }
    save("time_speed-size", by_row(rows, "Areas", "Years"))
