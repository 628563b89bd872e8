"""The F1 of the pairs that differ: the untuned default, against the tuned fused lasso."""

import warnings
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import f1, sized, upper
from benchmarks.figures import by_row, save
from benchmarks.tables import log_densities
from bgm_models import priors

REPEATS, NODES = sized(8, 1), sized(20, 6)
RUN = {"draws": sized(400, 20), "tune": sized(150, 5), "chains": 1, "cores": 1}
DESIGNS = sized([(2, 150), (2, 500), (3, 300), (20, 150)], [(2, 40)])  # groups, and rows in each
GRID = sized(list(product((0.5, 1, 2, 3), (0.25, 0.5, 1, 1.5, 2, 3))), [(1, 1)])  # by sqrt(rows)


def networks(groups: int, nodes: int, changed: int, rng: np.random.Generator) -> np.ndarray:
    """Return precisions with a diagonal of 1, and 1.5 edges a node of 0.15 to 0.3.

    In each ``changed`` pair, a third of the groups or at least one lose the edge, or gain one.
    """
    while True:
        graph = nx.to_numpy_array(
            nx.gnm_random_graph(nodes, 3 * nodes // 2, int(rng.integers(1e9)))
        )
        edges, (i, j) = upper(graph), np.triu_indices(nodes, 1)
        values = np.tile(edges * rng.uniform(0.15, 0.3, len(i)), (groups, 1))
        values *= rng.choice([1, -1], len(i), p=[0.75, 0.25])
        for pair in rng.choice(len(i), changed, False, np.divide(*_odds(edges))):
            some = rng.choice(groups, max(1, groups // 3), False)
            values[some, pair] = 0 if edges[pair] else rng.uniform(0.2, 0.3)
        precisions = np.tile(np.eye(nodes), (groups, 1, 1))
        precisions[:, i, j] = precisions[:, j, i] = -values
        if np.linalg.eigvalsh(precisions).min() > 0.1:
            return precisions


def _odds(edges: np.ndarray) -> tuple[np.ndarray, float]:
    """Give the edges as much chance in all as the other pairs."""
    return np.where(edges, 1 / edges.sum(), 1 / np.sum(1 - edges)), 2


def lasso_scores(data: pd.DataFrame, prior: Any, differs: np.ndarray) -> dict[str, float]:
    """Return the information criteria, in which fused entries count once, and the F1."""
    mode = bgm.find_mode(bgm.joint_ggm(data, "group", prior), tol=1e-3)
    entries, parts = mode.initvals["precision"], data.set_index("group").groupby("group")
    fit = sum(log_densities(bgm.precision_matrix(mode, g), x - x.mean()).sum() for g, x in parts)
    free = sum(len(set(cell) - {0}) for cell in np.array(list(map(upper, entries))).T)
    scores = [f1(upper(np.ptp(entries, axis=0)) > gap, differs) for gap in (0.01, 0.05, 0.1)]
    criteria = {"AIC": 2 * free - 2 * fit, "BIC": np.log(len(data)) * free - 2 * fit}
    return criteria | {"F1": scores[0], "Best F1": max(scores)}


def replicate(groups: int, rows: int, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    truth = networks(groups, NODES, NODES // 2, rng)
    data, differs = (
        bgm.datasets.simulate(truth, rows, random_seed=rng),
        upper(np.ptp(truth, axis=0)) > 0,
    )
    quiet = {"progressbar": False, "log_likelihood": False, "compute_convergence_checks": False}
    result = bgm.sample(bgm.joint_ggm(data, "group"), random_seed=seed, **RUN, **quiet)
    found = bgm.differential_edges(result, 0).loc[bgm.names.edge_labels(data.columns.drop("group"))]
    penalties = [(a * rows**0.5, c * rows**0.5 / (groups - 1)) for a, c in GRID]
    lassos = (priors.FusedLasso(0.1, a, c, selection=None) for a, c in penalties)
    lasso = pd.DataFrame([lasso_scores(data, prior, differs) for prior in lassos])
    called = (found["kind"] == "differential").to_numpy()
    return {
        "F1: default": f1(found["differs"].to_numpy() > 0.5, differs),
        **{f"Lasso by {x}": lasso["F1"][lasso[x].idxmin()] for x in ("AIC", "BIC")},
        "Lasso by the truth": lasso["Best F1"].max(),
        "Differential, truly": np.sum(called & differs),
        "Falsely": np.sum(called & ~differs),
        "Falsely shared": np.sum((found["kind"] == "shared").to_numpy() & differs),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = {}
    for design in DESIGNS:
        table[design] = dict(pd.DataFrame([replicate(*design, x) for x in range(REPEATS)]).mean())
        print(design, table[design], flush=True)
    save("differences", by_row(table, "Groups", "Rows in each"), ".2f")
