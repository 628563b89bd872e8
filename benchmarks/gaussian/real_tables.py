"""The default `ggm` on real tables, beside BDgraph, a cross-validated lasso and Ledoit-Wolf.

Each method is fitted to four fifths of the complete rows, standardised, and its estimate of the
precision is scored on the rest. Seconds are those of all processes. A sampler runs twice, and its
efficiency is 1 / (mean squared difference between the runs' edge probabilities x seconds).
Needs the extra "examples", and R with BDgraph and huge.
Usage: python -m benchmarks.gaussian.real_tables [TABLE ...] [--limit SECONDS]
"""

import argparse
import os
import subprocess
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.covariance import GraphicalLassoCV, LedoitWolf

import bgm_models as bgm
from benchmarks.common import TOY, TOY_RUN, show, skipped, upper
from benchmarks.gaussian.bdgraph import run_bdgraph
from benchmarks.tables import SHORT, TABLES, WIDE, load

Estimate = tuple[np.ndarray, np.ndarray]
"""Each edge's probability, and a precision."""


def ours(train: pd.DataFrame, seed: int) -> Estimate:
    length = SHORT if train.shape[1] > WIDE else TOY_RUN
    result = bgm.sample(bgm.ggm(train), random_seed=seed, progressbar=False, **length)
    return upper(bgm.edge_probabilities(result)), bgm.precision_matrix(result).to_numpy()


def bdgraph(train: pd.DataFrame, seed: int, limit: float) -> Estimate:
    return run_bdgraph(train, False, 0.2, seed, limit)[:2]


def scikit(train: pd.DataFrame, seed: int, kind: Any) -> Estimate:
    precision = kind().fit(train).precision_
    return 1.0 * (upper(precision) != 0), precision


def measure(
    method: Callable[..., Estimate], runs: int, train: pd.DataFrame, test: pd.DataFrame
) -> dict[str, Any]:
    start = sum(os.times()[:4])
    try:
        edges, precisions = zip(*(method(train, seed + 1) for seed in range(runs)), strict=True)
        seconds = (sum(os.times()[:4]) - start) / runs
        covariances = [stats.Covariance.from_precision((k + k.T) / 2) for k in precisions]
    except (subprocess.SubprocessError, FloatingPointError, ValueError) as error:
        if TOY:
            raise
        return {"failure": type(error).__name__}
    squared = np.mean((edges[0] - edges[-1]) ** 2) if runs > 1 else np.nan
    scores = [stats.multivariate_normal(cov=c).logpdf(test).mean() for c in covariances]
    return {
        "seconds": seconds,
        "edges": np.mean([np.sum(found > 0.5) for found in edges]),
        "rms difference": squared**0.5,
        "efficiency": 1 / (squared * seconds),
        "held-out log density": np.mean(scores),
    }


def compare(name: str, limit: float) -> pd.DataFrame:
    data = load(name).dropna().sample(frac=1, random_state=0)
    held = len(data) // 5
    data = (data - data[held:].mean()) / data[held:].std()
    methods = {
        "ggm": (ours, 2),
        "BDgraph": (partial(bdgraph, limit=limit), 2),
        "GraphicalLassoCV": (partial(scikit, kind=GraphicalLassoCV), 1),
        "LedoitWolf": (partial(scikit, kind=LedoitWolf), 1),
    }
    rows = {
        label: measure(*method, data[held:], data[:held])
        for label, method in methods.items()
        if label == "ggm" or not skipped(label)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=list(TABLES))
    parser.add_argument("--limit", type=float, default=300, help="seconds for a run of BDgraph")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    options = TOY_RUN | {"draws": 2, "progressbar": False}
    bgm.sample(bgm.ggm(load("cancer")), **options)  # loads the kernels
    for table in given.tables:
        show(compare(table, given.limit), 4)
