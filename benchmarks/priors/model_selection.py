"""`SpikeSlab(v0=0)` against modelSelection, under the same prior.

Each makes the same number of sweeps, and discards the first fifth.
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import call_r, one_chain, sized, skipped, timed, upper
from benchmarks.efficiency import NOT_RUN, Run, repeat, side_by_side
from benchmarks.figures import by_row, save
from benchmarks.tables import load
from bgm_models import priors

DEGREE = 2.5


def peer(data: pd.DataFrame, rate: float, sweeps: int, seed: int) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        call_r("priors/model_selection.R", folder, rate, sweeps, sweeps // 5, seed)
        edges, seconds = (np.loadtxt(Path(folder, f"{name}.txt")) for name in ("edges", "seconds"))
    return Run(upper(edges), float(seconds))


def ours(data: pd.DataFrame, rate: float, sweeps: int, seed: int) -> Run:
    model = bgm.ggm(data, priors.SpikeSlab(v0=0, graph=priors.Bernoulli(rate)), robust=False)
    each = max(2, sweeps // 200)
    draws = sweeps // each
    result, seconds = timed(one_chain, model, draws - draws // 5, draws // 5, seed, each)
    return Run(upper(bgm.edge_probabilities(result)), seconds)


def simulated(p: int) -> pd.DataFrame:
    truth = bgm.datasets.true_precision("sparse", p, degree=DEGREE, random_seed=1)
    return bgm.datasets.simulate(truth, 400, random_seed=2)


def compare(data: pd.DataFrame) -> dict[str, Any]:
    p = data.shape[1]
    rate, sweeps = DEGREE / (p - 1), sized(10 * int(np.clip(1e6 / p**2, 1, 1000)), 50)
    own = repeat(4, partial(ours, data, rate, sweeps), partial(ours, data, rate, 10, 0))
    other = NOT_RUN if skipped("modelSelection") else repeat(2, partial(peer, data, rate, sweeps))
    gap = np.sqrt(np.mean((own.mean("edges") - other.mean("edges")) ** 2))
    return {"Sweeps": sweeps} | side_by_side(own, other) | {"Gap between the samplers": gap}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bgm.InputWarning)
    tables = {f"Simulated, p = {p}": simulated(p) for p in sized((100, 500), (8,))}
    tables |= {f"`{x}`": load(x).dropna() for x in sized(["bfi", "expression"], ["bfi"])}
    save("model_selection", by_row({name: compare(x) for name, x in tables.items()}, "Data"))
