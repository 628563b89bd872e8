"""A default run on a real study, and the cost of a step at ten times its size."""

import warnings

import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY_RUN, one_chain, skipped, timed, verdict
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh
from benchmarks.temporal.peers import KEYS, fit_peer
from benchmarks.temporal.real_diaries import load

STEPS = 40


def default_run(beeps: pd.DataFrame, seed: int) -> tuple[float, str]:
    model, building = timed(bgm.graphical_var, beeps, None, *KEYS)
    result, seconds = timed(bgm.sample, model, random_seed=seed, progressbar=False, **TOY_RUN)
    return building + seconds, verdict(result)


def cost(beeps: pd.DataFrame) -> tuple[float, float]:
    model, building = timed(bgm.graphical_var, beeps, None, *KEYS)
    return building, 1000 * one_chain(model, STEPS, 0, 1).posterior.attrs["sampling_time"] / STEPS


def tenfold(beeps: pd.DataFrame, key: str) -> pd.DataFrame:
    copies = (beeps.assign(**{key: beeps[key] + k * beeps[key].max()}) for k in range(10))
    return pd.concat(copies, ignore_index=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    beeps = load("esm_rowland")
    cost(beeps)  # compiles
    peer = float("nan") if skipped("mlVAR") else timed(fit_peer, beeps)[1]
    runs = {seed: fresh(default_run, beeps, seed) for seed in (1, 2, 3)}
    rows = {
        seed: {
            "Seconds": x.value[0],
            "Over mlVAR's": x.value[0] / peer,
            "Checks, R-hat": x.value[1],
            "GB": x.gigabytes,
        }
        for seed, x in runs.items()
    }
    save("diary_speed-default", by_row(rows, "Seed"))
    sizes = {
        "As it is": beeps,
        "Ten times the people": tenfold(beeps, "person"),
        "Ten times the days": tenfold(beeps, "day"),
    }
    costs = {name: fresh(cost, table) for name, table in sizes.items()}
    rows = {
        name: {
            "Answered beeps": len(sizes[name]),
            "Building, s": x.value[0],
            "A step, ms": x.value[1],
            "GB": x.gigabytes,
        }
        for name, x in costs.items()
    }
    save("diary_speed-size", by_row(rows, "`esm_rowland`"))
