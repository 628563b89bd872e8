"""Section 5.7 of Li's thesis: untuned DSS against the joint graphical lasso, tuned on the truth.

The lasso gets its best F1 and, separately, its best Frobenius error over a grid of penalties.
The precisions have heavy-tailed entries, so each replication is shown, and then the medians.
Usage: python -m benchmarks.groups.three_classes [p replications] ...
"""

import sys
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import f1, show, sized, true_edges
from bgm_models import priors

GRID = sized(list(product((2, 5, 10, 15, 20, 30, 40), (1, 5, 15, 30))), [(10, 5), (20, 5)])


def scores(data: pd.DataFrame, truth: np.ndarray, prior: Any) -> dict[str, float]:
    mode = bgm.find_mode(bgm.joint_ggm(data, "group", prior), tol=1e-3)
    found = np.array([bgm.precision_matrix(mode, group) for group in range(3)])
    return {
        "F1": f1(*(np.array([true_edges(k) for k in stack]) for stack in (found, truth))),
        "Frobenius": np.linalg.norm(found - truth, axis=(1, 2)).sum(),
    }


def replicate(p: int, seed: int) -> pd.DataFrame:
    truth = bgm.datasets.three_classes(p, random_seed=seed)
    data, rows = bgm.datasets.simulate(truth, 150, random_seed=[p, seed]), {}
    for kind in (priors.FusedLasso, priors.GroupLasso):
        grid = [(a, c) for a, c in GRID if p <= 100 or a >= 20 >= c >= 5]  # large p is slow
        lasso = pd.DataFrame([scores(data, truth, kind(1, *pair, selection=None)) for pair in grid])
        dss, best = scores(data, truth, kind()), lasso.loc[lasso["F1"].idxmax()]
        rows[kind.__name__] = {
            "DSS F1": dss["F1"],
            "best lasso F1": best["F1"],
            "DSS Frobenius": dss["Frobenius"],
            "that lasso's": best["Frobenius"],
            "best lasso Frobenius": lasso["Frobenius"].min(),
        }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    given = sys.argv[1:] or sized([100, 5, 500, 1], [20, 1])
    for size, count in np.reshape(given, (-1, 2)).astype(int).tolist():
        runs = {seed: replicate(size, seed) for seed in range(count)}
        table = pd.concat(runs, names=[f"p = {size}, seed", "prior"])
        table["Frobenius ratio"] = table["DSS Frobenius"] / table["that lasso's"]
        show(table, 2)
        show(table.groupby("prior").median(), 2)
