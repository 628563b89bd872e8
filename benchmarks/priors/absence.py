"""Whether a low probability means that an edge is absent, on real tables.

A prior is fitted to a few random rows. Among the pairs that it calls absent, or puts under 0.2, the
sum of the probabilities is the number of edges that it expects. A pair is clear if its sample
partial correlation in all the other rows has |z| > 3.5.
"""

import warnings

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import one_chain, sized, upper
from benchmarks.figures import by_row, save, text
from benchmarks.priors.held_out import AS_GIVEN, PRIORS, table_of

ROWS = {"bfi": 250, "chicago": 150, "stocks": 250, "cells": 300, "deliveries": 300}
SPLITS, CLEAR = sized(5, 2), 3.5


def z_scores(rows: pd.DataFrame) -> np.ndarray:
    """Return each K_jk over its standard error, by the sandwich formula, which heavy tails need.

    A row x moves the sample precision by K - u u', where u = K x.
    """
    x = ((rows - rows.mean()) / rows.std(ddof=0)).to_numpy()
    precision = np.linalg.inv(x.T @ x / len(x))
    squares = (x @ precision) ** 2
    variances = (squares.T @ squares / len(x) - precision**2) / (len(x) - len(precision))
    return upper(precision / np.sqrt(variances))


def count(data: pd.DataFrame, rows: int, prior: object, as_given: bool) -> pd.DataFrame:
    data = data.loc[:, data[:rows].nunique() > 1]
    model = bgm.ggm(data[:rows], prior, as_given=as_given)
    result = one_chain(model, 400, 150, 1, sweeps=2)
    edges = bgm.edge_summary(result).loc[list(model.coords["edge"])]
    edges["clear"] = np.abs(z_scores(data[rows:])) > CLEAR
    low = {"Called absent": edges["evidence"] == "absent", "Under 0.2": edges["probability"] < 0.2}
    edges = edges.assign(pairs=1)[["pairs", "probability", "clear"]].astype(float)
    return pd.DataFrame({name: edges[chosen].sum() for name, chosen in low.items()})


def cells(data: pd.DataFrame, rows: int, prior: object, as_given: bool) -> dict[str, str]:
    splits = (data.sample(frac=1, random_state=seed) for seed in range(SPLITS))
    mean = sum(count(split, rows, prior, as_given) for split in splits) / SPLITS
    return {
        f"{name}: pairs, edges expected, clear": f"{pairs:,.0f}; {text(tuple(edges), '.1f')}"
        for name, (pairs, *edges) in mean.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = {
        (f"`{name}`, {rows} rows", label): cells(table_of(name), rows, prior, name in AS_GIVEN)
        for name, rows in sized(ROWS, {"bfi": 30}).items()
        for label, prior in PRIORS.items()
    }
    save("absence", by_row(found, "Table", "Prior"))
