"""Table 4.1 of Li's thesis: EMGS against the graphical lasso of huge.

Under the table's rule each method takes the graph whose size is nearest the true one. "Untuned"
needs no truth: it is the default prior, grid and criterion. Errors are those of the partial
correlations, and the thesis's figures are in brackets.

The thesis simulated with BDgraph, whose ``bdgraph.sim`` differs from the thesis's text in two ways:
it makes ceil(p / 20) clusters, and only a fifth of its mixed columns are binary. This study follows
BDgraph. The last rows follow the text, as `bgm.datasets` does, to show what that changes.
"""

import math
import warnings
from itertools import product, zip_longest

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.linalg import block_diag

import bgm_models as bgm
from benchmarks.common import f1, sized, skipped, true_edges
from benchmarks.figures import by_row, save
from benchmarks.modes.huge import graphical_lasso
from bgm_models import priors

P = sized(50, 8)
GAUSSIAN, MIXED, AS_IN_TEXT = "Gaussian", "Mixed", "Mixed, as in the text"
# The F1 of EMGS and of the lasso, and then their Frobenius errors.
IN_THESIS = {
    (GAUSSIAN, 50, "ar1"): (0.89, 0.89, 1.87, 4.13),
    (GAUSSIAN, 50, "ar2"): (0.22, 0.45, 4.41, 4.87),
    (GAUSSIAN, 50, "random"): (0.42, 0.33, 4.28, 3.99),
    (GAUSSIAN, 50, "cluster"): (0.46, 0.50, 2.83, 3.05),
    (GAUSSIAN, 100, "ar1"): (1.00, 0.96, 0.84, 4.12),
    (GAUSSIAN, 100, "ar2"): (0.87, 0.58, 1.94, 4.54),
    (GAUSSIAN, 100, "random"): (0.53, 0.34, 2.98, 3.89),
    (GAUSSIAN, 100, "cluster"): (0.56, 0.53, 2.00, 2.97),
    (GAUSSIAN, 500, "ar1"): (1.00, 1.00, 0.37, 4.33),
    (GAUSSIAN, 500, "ar2"): (1.00, 0.65, 0.55, 4.20),
    (GAUSSIAN, 500, "random"): (0.73, 0.34, 1.19, 3.89),
    (GAUSSIAN, 500, "cluster"): (0.77, 0.54, 0.83, 3.06),
    (MIXED, 50, "ar1"): (0.85, 0.81, 2.26, 4.07),
    (MIXED, 50, "ar2"): (0.54, 0.41, 4.25, 4.98),
    (MIXED, 50, "random"): (0.36, 0.33, 4.85, 4.01),
    (MIXED, 50, "cluster"): (0.42, 0.46, 3.42, 3.14),
    (MIXED, 100, "ar1"): (0.96, 0.87, 1.38, 3.93),
    (MIXED, 100, "ar2"): (0.76, 0.54, 2.78, 4.69),
    (MIXED, 100, "random"): (0.44, 0.34, 3.96, 3.91),
    (MIXED, 100, "cluster"): (0.50, 0.51, 2.56, 3.00),
    (MIXED, 500, "ar1"): (1.00, 0.92, 0.54, 3.70),
    (MIXED, 500, "ar2"): (0.99, 0.64, 0.78, 4.42),
    (MIXED, 500, "random"): (0.64, 0.39, 1.86, 3.55),
    (MIXED, 500, "cluster"): (0.71, 0.54, 1.13, 2.99),
}
PRINTED = list(product(("F1", "Frobenius"), ("EMGS", "lasso")))


def draw_truth(kind: str, design: str, seed: int) -> np.ndarray:
    rng = np.random.default_rng(seed)
    if design != "cluster" or kind == AS_IN_TEXT:
        return bgm.datasets.true_precision(design, P, random_seed=rng)
    sizes = map(len, np.array_split(range(P), max(2, math.ceil(P / 20))))
    return block_diag(*(bgm.datasets.true_precision("random", k, random_seed=rng) for k in sizes))


def draw_table(kind: str, truth: np.ndarray, n: int, seed: int) -> pd.DataFrame:
    table = bgm.datasets.simulate(truth, n, mixed=kind == AS_IN_TEXT, random_seed=[n, seed])
    if kind != MIXED:
        return table
    margins = stats.poisson(10), stats.poisson(2), stats.expon(), stats.bernoulli(0.5), stats.norm()
    return table.apply(lambda column: margins[5 * column.name // P].ppf(special.ndtr(column)))


def standardised(precision: np.ndarray) -> np.ndarray:
    return precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision)))


def scores(precision: np.ndarray, edges: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    error = np.linalg.norm(standardised(precision) - standardised(truth))
    return {"F1": f1(edges, true_edges(truth)), "Frobenius": error}


def mean_scores(kind: str, n: int, design: str) -> pd.Series:
    seeds = range(sized(10 if kind == GAUSSIAN else 5, 1))
    truths = [draw_truth(kind, design, seed) for seed in seeds]
    tables = [draw_table(kind, truths[seed], n, seed) for seed in seeds]
    sizes, rows = [true_edges(truth).sum() for truth in truths], []
    factory, method = (bgm.ggm, "plain") if kind == GAUSSIAN else (bgm.copula_ggm, "nonparanormal")
    lassos = [] if skipped("huge") else graphical_lasso(tables, sizes, method)
    for truth, table, size, lasso in zip_longest(truths, tables, sizes, lassos):
        model = factory(table, priors.SpikeSlab(v1=100))
        path = bgm.mode_path(model, np.geomspace(0.01, 1, sized(40, 3)), progressbar=False)
        untuned = bgm.mode_path(factory(table, priors.SpikeSlab()), progressbar=False)
        modes = {
            "EMGS": path[np.argmin([abs(mode.edges.sum() - size) for mode in path])],
            "untuned": untuned.select(),
        }
        found = {name: (mode.initvals["precision"], mode.edges) for name, mode in modes.items()}
        if lasso:
            found["lasso"] = lasso.precision, true_edges(lasso.precision)
        rows.append(pd.DataFrame({k: scores(*fit, truth) for k, fit in found.items()}).stack())
    return sum(rows) / len(rows)


def row(kind: str, n: int, design: str) -> dict[str, str]:
    printed = dict(zip(PRINTED, IN_THESIS.get((kind, n, design), ()), strict=False))
    return {
        ": ".join(key): f"{mean:.2f}" + (f" ({printed[key]:.2f})" if key in printed else "")
        for key, mean in mean_scores(kind, n, design).items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", bgm.InputWarning)  # such as of a large count, for a code
    cases = [*IN_THESIS, *((AS_IN_TEXT, 100, design) for design in ("ar2", "cluster"))]
    rows = {case: row(*case) for case in sized(cases, cases[::5])}
    save("emgs_table", by_row(rows, "Data", "n", "Graph"))
