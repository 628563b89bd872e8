"""The G-Wishart sampler against BDgraph, on one core each and under the same prior.

Efficiency is 1 / (mean squared difference between two runs' edge probabilities x seconds a run).
Both discard the first half of a run. Needs the extra "examples", and R with BDgraph.
Usage: python -m benchmarks.gaussian.bdgraph [scenario ...]
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import auc, call_r, one_chain, show, sized, skipped, timed, true_edges, upper
from benchmarks.tables import from_r, load
from bgm_models import priors

ITERATIONS, DRAWS = 5000, 1000  # the defaults of BDgraph and of pm.sample


def run_bdgraph(
    data: pd.DataFrame, copula: bool, rate: float, seed: int, limit: float | None = None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the edges' probabilities, the mean precision, and the seconds."""
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        method = "gcgm" if copula else "ggm"
        call_r("gaussian/bdgraph.R", folder, method, rate, ITERATIONS, seed, limit=limit)
        edges, precision, seconds = (
            np.loadtxt(Path(folder, f"{name}.txt")) for name in ("edges", "precision", "seconds")
        )
    return upper(edges), precision, float(seconds)


def ours(data: pd.DataFrame, copula: bool, prior: Any, seed: int, draws: int = DRAWS) -> np.ndarray:
    model = (bgm.copula_ggm if copula else bgm.ggm)(data, prior)
    return upper(bgm.edge_probabilities(one_chain(model, draws, draws, seed)))


def scenario(name: str) -> tuple[pd.DataFrame, np.ndarray | None, float]:
    """Return the data, the true edges if they are known, and the prior probability of an edge."""
    if name == "genes":
        return from_r("geneExpression"), None, 2.5 / 99
    if name == "likert":
        return load("bfi"), None, 0.5
    p, degree = {"sparse": (100, 2.5), "denser": (100, 8), "mixed": (50, 2.5)}[name]
    p = sized(p, 12)
    precision = bgm.datasets.true_precision("sparse", p, degree=degree, random_seed=1)
    data = bgm.datasets.simulate(precision, sized(400, 60), random_seed=2)
    if name == "mixed":
        kinds = [
            np.exp,
            lambda z: z > 0.5,
            lambda z: np.digitize(z, [-1, 0, 1]),
            lambda z: np.exp(z) // 1,
        ]
        data = pd.DataFrame({j: kinds[j % 4](data[j]) for j in data}).astype(float)
    return data, true_edges(precision), degree / (p - 1)


def compare(name: str) -> pd.DataFrame:
    (data, truth, rate), copula = scenario(name), name in ("mixed", "likert")
    runs = {}
    if not skipped("BDgraph"):
        runs["BDgraph"] = [run_bdgraph(data, copula, rate, seed)[::2] for seed in (1, 2)]
    for ratio in ("closed_form", "exchange"):
        prior = priors.GWishart(graph=priors.Bernoulli(rate), ratio=ratio)
        ours(data, copula, prior, 0, draws=2)  # loads the kernels
        runs[ratio] = [timed(ours, data, copula, prior, seed) for seed in (1, 2)]
    rows = {}
    for sampler, ((first, second), seconds) in ((k, zip(*v, strict=True)) for k, v in runs.items()):
        rows[sampler] = {
            "seconds": np.mean(seconds),
            "rms difference": np.sqrt(np.mean((first - second) ** 2)),
            "edges": (first + second).sum() / 2,
            "AUC": np.nan if truth is None else (auc(first, truth) + auc(second, truth)) / 2,
        }
    table = pd.DataFrame(rows).T.rename_axis(name)
    cost = table["seconds"] * table["rms difference"] ** 2
    return table.assign(efficiency=cost.get("BDgraph", np.nan) / cost)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ["sparse", "denser", "genes", "mixed", "likert"]:
        show(compare(chosen), 4)
