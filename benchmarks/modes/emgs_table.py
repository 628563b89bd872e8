"""Table 4.1 of Li's thesis: EMGS against the graphical lasso of huge (Debian: r-cran-huge).

Under the table's rule each method takes the graph whose size is nearest the true one. "Ours" needs
no truth: it is the default prior, grid and criterion. Errors are those of the partial correlations.
Usage: python -m benchmarks.modes.emgs_table [Gaussian replications] [mixed replications]
"""

import sys
import tempfile
from itertools import product, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import call_r, f1, show, sized, skipped, true_edges
from bgm_models import priors

P = sized(50, 8)


def graphical_lasso(
    tables: list[pd.DataFrame], sizes: list[int], method: str
) -> list[tuple[np.ndarray, float]]:
    with tempfile.TemporaryDirectory() as folder:
        for k, table in enumerate(tables):
            table.to_csv(Path(folder, f"{k}.csv"), index=False)
        call_r("modes/huge.R", folder, method, ",".join(map(str, sizes)))
        return [
            (np.loadtxt(Path(folder, f"{k}.txt")), float(Path(folder, f"{k}.seconds").read_text()))
            for k in range(len(tables))
        ]


def standardised(precision: np.ndarray) -> np.ndarray:
    return precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))


def scores(precision: np.ndarray, edges: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    error = standardised(precision) - standardised(truth)
    norms = {"max": abs(error).max(), "spectral": np.linalg.norm(error, 2)}
    return norms | {"Frobenius": np.linalg.norm(error), "F1": f1(edges, true_edges(truth))}


def cell(mixed: bool, n: int, design: str, replications: int) -> pd.Series:
    truths = [bgm.datasets.true_precision(design, P, random_seed=k) for k in range(replications)]
    tables = [
        bgm.datasets.simulate(truth, n, mixed=mixed, random_seed=[n, k])
        for k, truth in enumerate(truths)
    ]
    sizes, factory = [true_edges(t).sum() for t in truths], bgm.copula_ggm if mixed else bgm.ggm
    method, rows = "nonparanormal" if mixed else "plain", []
    lassos = [] if skipped("huge") else graphical_lasso(tables, sizes, method)
    for truth, table, size, lasso in zip_longest(truths, tables, sizes, lassos):
        model = factory(table, priors.SpikeSlab(v1=100))
        path = bgm.mode_path(model, np.geomspace(0.01, 1, sized(40, 3)), progressbar=False)
        modes = {
            "EMGS": path[np.argmin([abs(mode.edges.sum() - size) for mode in path])],
            "ours": bgm.mode_path(factory(table, priors.SpikeSlab()), progressbar=False).select(),
        }
        found = {name: (mode.initvals["precision"], mode.edges) for name, mode in modes.items()}
        if lasso:
            found["lasso"] = lasso[0], true_edges(lasso[0])
        rows.append(pd.DataFrame({k: scores(*fit, truth) for k, fit in found.items()}).stack())
    return sum(rows) / len(rows)


if __name__ == "__main__":
    counts = map(int, sys.argv[1:] or sized([10, 5], [1, 1]))
    for is_mixed, count in zip((False, True), counts, strict=False):
        cases = product(sized((50, 100, 500), (50,)), ("ar1", "ar2", "random", "cluster"))
        print("Mixed" if is_mixed else "Gaussian")
        show(pd.DataFrame({case: cell(is_mixed, *case, count) for case in cases}).T, 2)
