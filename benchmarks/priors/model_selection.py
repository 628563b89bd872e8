"""`SpikeSlab(v0=0)` against modelSelection, on one core each and under the same prior.

Each makes the same number of sweeps, twice, and discards the first fifth. Efficiency is
1 / (mean squared difference between the two runs' edge probabilities x seconds a run). A number
stands for a sparse simulation of that many variables, with 400 rows and a mean degree of 2.5.
Needs the extra "examples", and R with modelSelection, BDgraph and huge.
Usage: python -m benchmarks.priors.model_selection [p | TABLE ...]
"""

import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import call_r, one_chain, show, sized, skipped, timed, upper
from benchmarks.tables import TABLES, load
from bgm_models import priors

DEGREE, LIMIT = 2.5, 1800  # the seconds after which the peer is stopped
Run = tuple[np.ndarray, float]
"""The edges' probabilities, and the seconds."""


def peer(data: pd.DataFrame, rate: float, sweeps: int, seed: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        call_r("priors/model_selection.R", folder, rate, sweeps, sweeps // 5, seed, limit=LIMIT)
        edges, seconds = (np.loadtxt(Path(folder, f"{name}.txt")) for name in ("edges", "seconds"))
    return upper(edges), float(seconds)


def ours(data: pd.DataFrame, rate: float, sweeps: int, seed: int, prior: Any = None) -> Run:
    model = bgm.ggm(data, prior or priors.SpikeSlab(v0=0, graph=priors.Bernoulli(rate)))
    each = max(2, sweeps // 200)
    draws = sweeps // each
    result, seconds = timed(one_chain, model, draws - draws // 5, draws // 5, seed, each)
    return upper(bgm.edge_probabilities(result)), seconds


def table_of(name: str) -> pd.DataFrame:
    if name in TABLES:
        return load(name).dropna()
    truth = bgm.datasets.true_precision("sparse", int(name), degree=DEGREE, random_seed=1)
    return bgm.datasets.simulate(truth, 400, random_seed=2)


def compare(name: str) -> pd.DataFrame:
    data = table_of(name)
    p = data.shape[1]
    rate, sweeps = DEGREE / (p - 1), 10 * int(np.clip(1e6 / p**2, 1, 1000))
    ours(data.iloc[:, :5], 0.5, 25, 0)  # loads the kernels
    samplers = {"SpikeSlab(v0=0)": ours} | ({} if skipped("modelSelection") else {"peer": peer})
    if name == sized("100", "8"):  # a baseline of our own, under another prior
        samplers["GWishart()"] = partial(ours, prior=priors.GWishart())
        samplers["GWishart()"](data.iloc[:, :5], 0.5, 25, 0)
    rows, means = {}, []
    for label, sampler in samplers.items():
        try:
            (first, one), (second, two) = (sampler(data, rate, sweeps, seed) for seed in (1, 2))
        except subprocess.SubprocessError as error:
            print(f"modelSelection failed on {name}: {type(error).__name__}")
            continue
        means.append((first + second) / 2)
        rows[label] = {
            "seconds": (one + two) / 2,
            "rms difference": np.sqrt(np.mean((first - second) ** 2)),
            "edges": means[-1].sum(),
            "rms from ours": np.sqrt(np.mean((means[-1] - means[0]) ** 2)),
        }
    table = pd.DataFrame(rows).T.rename_axis(f"{name}, {sweeps} sweeps")
    cost = table["seconds"] * table["rms difference"] ** 2
    return table.assign(efficiency=cost.get("peer", np.nan) / cost)


if __name__ == "__main__":
    warnings.simplefilter("ignore", bgm.InputWarning)
    for chosen in sys.argv[1:] or sized(["100", "500", "1000", *TABLES], ["8", "bfi"]):
        show(compare(chosen), 5)
