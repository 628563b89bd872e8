"""The default `ggm` on real tables, beside BDgraph, a cross-validated lasso and Ledoit-Wolf.

Each method is fitted to four fifths of the complete rows, standardised, and its estimate of the
precision is scored on the rest. The two halves of our four chains count as two runs.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.covariance import GraphicalLassoCV, LedoitWolf

import bgm_models as bgm
from benchmarks.common import TOY_RUN, halves, processor_seconds, sized, timed, upper
from benchmarks.efficiency import Run, Runs, side_by_side
from benchmarks.figures import best_in_bold, by_row, save
from benchmarks.gaussian.bdgraph import peer_runs
from benchmarks.tables import load, log_densities, scikit_precision, split

NAMES = ["bfi", "cancer", "meats", "chicago", "expression"]
BDGRAPH_RATE = 0.2  # its default


def ours(train: pd.DataFrame, length: dict[str, Any]) -> tuple[Runs, np.ndarray]:
    """Return the halves of a run, each with half of its processor time, and the mean precision."""
    start = processor_seconds()
    result = bgm.sample(bgm.ggm(train), random_seed=1, progressbar=False, **length)
    seconds = processor_seconds() - start
    runs = Runs(Run(edges, seconds / 2) for edges in halves(result))
    return runs, bgm.precision_matrix(result).to_numpy()


def compare(name: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a table's rows of scores and of efficiency."""
    data = load(name).dropna().sample(frac=1, random_state=0)
    train, test = split(data[::-1], len(data) - len(data) // 5)
    runs, precision = ours(train, TOY_RUN)
    peer = peer_runs(train, False, BDGRAPH_RATE)
    lasso, lasso_seconds = timed(scikit_precision, GraphicalLassoCV, train)
    estimates = {
        "Held-out log density a row: `ggm`": precision,
        "BDgraph": peer.mean("precision"),
        "`GraphicalLassoCV`": lasso,
        "`LedoitWolf`": scikit_precision(LedoitWolf, train),
    }
    edges = runs.mean("edges"), peer.mean("edges"), np.sign(np.abs(upper(lasso)))
    means = {label: log_densities(x, test).mean() for label, x in estimates.items()}
    scores = best_in_bold(means, ".2f")
    scores["Edges: `ggm`, BDgraph, lasso"] = tuple(
        np.sum(x > 0.5) if np.isfinite(x).all() else np.nan for x in edges
    )
    speed = side_by_side(runs, peer) | {"The lasso's seconds": lasso_seconds}
    return scores, speed


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    ours(load("cancer"), TOY_RUN | {"draws": 5, "tune": 5, "cores": 1})  # loads the kernels
    rows = {f"`{name}`": compare(name) for name in sized(NAMES, ["bfi"])}
    for k, part in enumerate(["scores", "efficiency"]):
        save(f"real_tables-{part}", by_row({x: both[k] for x, both in rows.items()}, "Table"))
