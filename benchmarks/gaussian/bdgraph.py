"""The G-Wishart sampler against BDgraph, on simulations, under the same prior.

Both run for their default lengths, and discard the first half.
"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import auc, call_r, one_chain, sized, skipped, timed, true_edges, upper
from benchmarks.efficiency import NOT_RUN, Run, Runs, repeat, side_by_side
from benchmarks.figures import by_row, save
from bgm_models import priors

ITERATIONS, DRAWS = sized(5000, 200), 1000  # the defaults of BDgraph and of pm.sample
CASES = {
    "p = 100, mean degree 2.5": (100, 2.5, False),
    "p = 100, mean degree 8": (100, 8, False),
    "Copula, four kinds of column, p = 50, mean degree 2.5": (50, 2.5, True),
}


def peer(data: pd.DataFrame, copula: bool, rate: float, iterations: int, seed: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        call_r("gaussian/bdgraph.R", folder, "gcgm" if copula else "ggm", rate, iterations, seed)
        edges, precision, seconds = (
            np.loadtxt(Path(folder, f"{name}.txt")) for name in ("edges", "precision", "seconds")
        )
    return Run(upper(edges), float(seconds), precision)


def peer_runs(data: pd.DataFrame, copula: bool, rate: float, iterations: int = ITERATIONS) -> Runs:
    return (
        NOT_RUN if skipped("BDgraph") else repeat(2, partial(peer, data, copula, rate, iterations))
    )


def ours(data: pd.DataFrame, copula: bool, rate: float, draws: int, seed: int) -> Run:
    factory = bgm.copula_ggm if copula else bgm.ggm
    prior = priors.GWishart(graph=priors.Bernoulli(rate))
    result, seconds = timed(lambda: one_chain(factory(data, prior), draws, draws, seed))
    precision = result.posterior["precision"].mean(["chain", "draw"]).to_numpy()
    return Run(upper(bgm.edge_probabilities(result)), seconds, precision)


def our_runs(data: pd.DataFrame, copula: bool, rate: float) -> Runs:
    sampler = partial(ours, data, copula, rate)
    return repeat(4, partial(sampler, DRAWS), partial(sampler, 10, 0))


def compare(p: int, degree: float, copula: bool) -> dict[str, Any]:
    p = sized(p, 12)
    precision = bgm.datasets.true_precision("sparse", p, degree=degree, random_seed=1)
    data = bgm.datasets.simulate(precision, sized(400, 60), random_seed=2)
    if copula:
        kinds = [
            np.exp,
            lambda z: z > 0.5,
            lambda z: np.digitize(z, [-1, 0, 1]),
            lambda z: np.exp(z) // 1,
        ]
        data = pd.DataFrame({j: kinds[j % 4](data[j]) for j in data}).astype(float)
    both = [runs(data, copula, degree / (p - 1)) for runs in (our_runs, peer_runs)]
    truth = true_edges(precision)
    return side_by_side(*both) | {
        "AUC": tuple(
            np.nan if runs is NOT_RUN else np.mean([auc(run.edges, truth) for run in runs])
            for runs in both
        )
    }


if __name__ == "__main__":
    rows = {name: compare(*case) for name, case in CASES.items()}
    save("bdgraph", by_row(rows, "Data"), 2, {"AUC": ".4f"})
