"""Default runs on a hundred yes/no items, with a thousand rows and with ten times as many."""

import warnings

import numpy as np

import bgm_models as bgm
from benchmarks.common import TOY_RUN, f1, sized, timed, upper, verdict
from benchmarks.discrete.tables import yes_or_no
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh
from custom_steps.numerics.graphs import to_matrix

DEGREE = 4


def simulate(items: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    graph = rng.random(items * (items - 1) // 2) < DEGREE / items
    theta = to_matrix(graph * rng.uniform(0.3, 1.2, len(graph)))
    return graph, yes_or_no(theta, rng.normal(-0.3, 0.5, items), rows, rng)


def default_run(items: int, rows: int) -> dict[str, object]:
    graph, values = simulate(items, rows)
    model, building = timed(bgm.ising, values)
    result, seconds = timed(bgm.sample, model, random_seed=1, progressbar=False, **TOY_RUN)
    return {
        "Seconds": building + seconds,
        "Checks, R-hat": verdict(result),
        "F1": f1(upper(bgm.edge_probabilities(result)) > 0.5, graph),
        "States in the pool": int(result.sample_stats["graph_pool_size"].max()),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    sizes = sized([(100, 1000), (100, 10_000)], [(25, 100)])
    runs = {size: fresh(default_run, *size) for size in sizes}
    rows = {size: x.value | {"GB": x.gigabytes} for size, x in runs.items()}
    save("ising_large", by_row(rows, "Items", "Rows"), forms={"F1": ".3f"})
