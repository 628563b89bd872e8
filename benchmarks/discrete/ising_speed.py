"""Efficiency beside bgms, and default runs, on two real tables."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY_RUN, call_r, one_chain, skipped, timed, verdict
from benchmarks.discrete.tables import FILES, load
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh
from bgm_models.results.monte_carlo import SURE, mixing

RATES = "Edges in doubt", "The slowest tenth of them", "Sizes of likely edges"
PEERS = {"nuts": (500, 500), "adaptive-metropolis": (500, 2000)}
TOO_SLOW = "ptsd_wenchuan", "nuts"


def efficiency(graphs: np.ndarray, sizes: np.ndarray, seconds: float) -> dict[str, float]:
    """Return effective draws a second, for draws by chain, draw and pair."""
    probability = graphs.mean(axis=(0, 1))
    edges = mixing(1.0 * graphs[..., np.abs(probability - 0.5) < 0.4])["ess"]
    found = (
        edges.median(),
        edges.quantile(0.1),
        mixing(sizes[..., probability > 0.5])["ess"].median(),
    )
    rates = {name: x / seconds for name, x in zip(RATES, found, strict=True)}
    return {"Seconds": seconds, **rates, "Clear edges": int(np.sum(probability >= SURE))}


def ours(table: pd.DataFrame) -> dict[str, float]:
    one_chain(model := bgm.ising(table), 2, 0, 1)  # compiles
    result, seconds = timed(one_chain, model, 1000, 200, 1, chains=2, cores=1)
    sizes = result.posterior["interaction"].to_numpy()[..., *np.triu_indices(table.shape[1], 1)]
    return efficiency(result.posterior["graph"].to_numpy(), sizes, seconds)


def peer(table: pd.DataFrame, method: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        table.to_csv(Path(name, "items.csv"), index=False)
        call_r("discrete/bgms.R", name, method, *PEERS[method])
        shape = 2, PEERS[method][1], -1
        draws = (np.fromfile(Path(name, x)).reshape(shape) for x in ("indicator", "pairwise"))
        return efficiency(*draws, float(Path(name, "seconds").read_text()))


def default_run(table: pd.DataFrame, seed: int) -> tuple[float, str]:
    model, building = timed(bgm.ising, table)
    result, seconds = timed(bgm.sample, model, random_seed=seed, progressbar=False, **TOY_RUN)
    return building + seconds, verdict(result)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows, runs = {}, {}
    for name in FILES:
        table, label = load(name), f"`{name}`"
        rows[label, "`ising`"] = own = ours(table)
        if not skipped("bgms"):
            methods = [method for method in PEERS if (name, method) != TOO_SLOW]
            others = {(label, f"bgms, {method}"): peer(table, method) for method in methods}
            ratios = {x: own[x] / max(other[x] for other in others.values()) for x in RATES}
            rows |= others | {(label, "Ours over its better"): ratios}
        for seed in 1, 2, 3:
            (seconds, checks), gigabytes = fresh(default_run, table, seed)
            runs[label, seed] = {"Seconds": seconds, "Checks, R-hat": checks, "GB": gigabytes}
    save("ising_speed-peer", by_row(rows, "Table", "Sampler"), forms={"Clear edges": ".0f"})
    save("ising_speed-default", by_row(runs, "Table", "Seed"))
