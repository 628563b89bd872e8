"""Section 5.7 of Li's thesis: untuned DSS against the joint graphical lasso, tuned on the truth.

The lasso gets its best F1 and, separately, its best Frobenius error over a grid of penalties.
The precisions have heavy-tailed entries, so the table has medians.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import f1, sized, true_edges
from benchmarks.figures import by_row, save
from bgm_models import priors

GRID = sized(list(product((2, 5, 10, 15, 20, 30, 40), (1, 5, 15, 30))), [(10, 5), (20, 5)])


def scores(data: pd.DataFrame, truth: np.ndarray, prior: Any) -> dict[str, float]:
    mode = bgm.find_mode(bgm.joint_ggm(data, "group", prior), tol=1e-3)
    found = np.array([bgm.precision_matrix(mode, group) for group in range(3)])
    return {
        "F1": f1(*(np.array([true_edges(k) for k in stack]) for stack in (found, truth))),
        "Frobenius": np.linalg.norm(found - truth, axis=(1, 2)).sum(),
    }


def replicate(p: int, kind: Any, seed: int) -> dict[str, float]:
    truth = bgm.datasets.three_classes(p, random_seed=seed)
    data = bgm.datasets.simulate(truth, 150, random_seed=[p, seed])
    grid = [(a, c) for a, c in GRID if p <= 100 or a >= 20 >= c >= 5]  # large p is slow
    lasso = pd.DataFrame([scores(data, truth, kind(1, *pair, selection=None)) for pair in grid])
    dss, best = scores(data, truth, kind()), lasso.loc[lasso["F1"].idxmax()]
    least = lasso["Frobenius"].min()
    return {
        "F1: DSS": dss["F1"],
        "Best lasso": best["F1"],
        "Frobenius error: DSS": dss["Frobenius"],
        "The lasso with the best F1": best["Frobenius"],
        "The lasso with the least error": least,
        "DSS wins both": dss["F1"] > best["F1"] and dss["Frobenius"] < least,
    }


if __name__ == "__main__":
    rows = {}
    for size, count in sized({100: 5, 500: 1}, {20: 1}).items():
        for name, penalty in {"Fused": priors.FusedLasso, "Group": priors.GroupLasso}.items():
            runs = pd.DataFrame([replicate(size, penalty, seed) for seed in range(count)])
            wins = runs.pop("DSS wins both").sum()
            rows[size, name] = {**runs.median(), "DSS wins both": f"{wins} of {count}"}
    save(
        "three_classes",
        by_row(rows, "p", "Penalty"),
        ".0f",
        {"F1: DSS": ".2f", "Best lasso": ".2f"},
    )
