"""The power and the time of the test of `compare_networks`, beside NetworkComparisonTest."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY_RUN, call_r, processor_seconds, sized, skipped
from benchmarks.figures import by_row, save
from benchmarks.groups.differences import networks
from bgm_models.rows.comparable import Compared
from bgm_models.rows.permutation import permutation_p_value

REPEATS, PERMUTATIONS, NODES, ROWS = sized(50, 2), 99, 12, sized(250, 40)


def table_of(change: str, rng: np.random.Generator) -> pd.DataFrame:
    truth = networks(2, NODES, {"One edge": 1, "Three edges": 3}.get(change, 0), rng)
    if change.startswith("All"):
        truth[1] = 0.7 * truth[1] + 0.3 * np.eye(NODES)
    return bgm.datasets.simulate(truth, ROWS, random_seed=rng)


def by_peer(tables: list[pd.DataFrame], permutations: int) -> pd.DataFrame:
    if skipped("NetworkComparisonTest"):
        return pd.DataFrame({"structure": [np.nan], "strength": np.nan, "seconds": np.nan})
    with tempfile.TemporaryDirectory() as folder:
        for at, table in enumerate(tables):
            table.to_csv(Path(folder, f"{at}.csv"), index=False)
        call_r("groups/nct.R", folder, len(tables), permutations)
        return pd.read_csv(Path(folder, "found.csv"))


def powers(change: str) -> dict[str, float]:
    rng = np.random.default_rng(1)
    tables, ours, start = [table_of(change, rng) for _ in range(REPEATS)], [], processor_seconds()
    for table in tables:
        groups = [Compared(x.to_numpy()) for _, x in table.set_index("group").groupby("group")]
        ours.append(permutation_p_value(groups, PERMUTATIONS, rng))
    seconds, peer = processor_seconds() - start, by_peer(tables, PERMUTATIONS)
    return {
        "Our power": np.mean(np.array(ours) <= 0.05),
        "Its test of structure": np.mean(peer["structure"] <= 0.05),
        "Its test of strength": np.mean(peer["strength"] <= 0.05),
        "Our time over its": seconds / peer["seconds"].sum(),
    }


def whole_call() -> dict[str, str]:
    """Time a default fit with its comparison, and the peer with as many permutations."""
    table = table_of("Three edges", np.random.default_rng(1))
    options = {"random_seed": 1, "progressbar": False} | TOY_RUN
    bgm.sample(bgm.joint_ggm(table, "group"), **options | {"draws": 5, "tune": 5})  # compiles
    start = processor_seconds()
    result = bgm.sample(bgm.joint_ggm(table, "group"), **options)
    fitted = processor_seconds()
    bgm.compare_networks(result)
    seconds = {
        "A default `joint_ggm`": fitted - start,
        "`compare_networks`": processor_seconds() - fitted,
    }
    seconds["NetworkComparisonTest"] = by_peer([table], 999)["seconds"].item()
    return {name: f"{x:.1f} s" for name, x in seconds.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    changes = ["One edge", "Three edges", "All edges 30% weaker"]
    table = by_row({change: powers(change) for change in changes}, "What differs")
    save("comparison_power-test", table, ".0%", {"Our time over its": 2})
    save("comparison_power-call", pd.DataFrame([whole_call()]))
