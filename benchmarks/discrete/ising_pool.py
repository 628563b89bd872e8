"""The error of the pool, on a real table whose states can also be enumerated."""

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY_RUN
from benchmarks.discrete.tables import load, with_pool
from benchmarks.figures import by_row, save


def edges(seed: int, **options: int) -> tuple[pd.DataFrame, float]:
    options = {"cores": 1} | options | TOY_RUN
    model = bgm.ising(load("adhd_symptoms"))
    result = bgm.sample(model, random_seed=seed, progressbar=False, log_likelihood=False, **options)
    stated = result.sample_stats.get("graph_pool_error", np.array(np.nan))
    return bgm.edge_summary(result), float(stated.mean())


if __name__ == "__main__":
    truth, runs = edges(0, draws=8000)[0], {("Enumeration", 1): edges(1)}
    with with_pool():
        runs |= {("The pool", seed): edges(seed) for seed in (1, 2, 3)}
    rows = {}
    for name, (found, stated) in runs.items():
        gaps = (found["probability"] - truth["probability"]).abs()
        rows[name] = {
            "Mean gap": gaps.mean(),
            "Largest gap": gaps.max(),
            "Largest Monte Carlo error": found["mcse"].max(),
            "The pool's stated error": stated,
            "Edges present": int(np.sum(found["evidence"] == "present")),
        }
    save("ising_pool", by_row(rows, "Default run", "Seed"), ".3f", {"Edges present": 2})
