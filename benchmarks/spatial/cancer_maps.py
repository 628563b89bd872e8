"""The four spatial priors on real cancer counts, at default settings.

Usage: python -m benchmarks.spatial.cancer_maps FOLDER [PRIOR ...]
FOLDER holds counts.csv, with NAME_obs and NAME_exp columns or person_years, and edges.csv.
"""

import sys
from pathlib import Path
from typing import Any

import arviz as az
import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import TOY_RUN, show, timed
from bgm_models import priors

PRIORS = {
    "Separable": priors.Separable(),
    "Coregional": priors.Coregional(),
    "Heterogeneous": priors.Heterogeneous(),
    "Multifold": priors.Multifold(),
}


def read(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame, Any]:
    """Return the counts, the borders and the expected counts."""
    table = pd.read_csv(folder / "counts.csv", index_col=0)
    edges = pd.read_csv(folder / "edges.csv")
    if "person_years" in table:
        counts = table.drop(columns=["county", "person_years"])
        share = table["person_years"] / table["person_years"].sum()
        return counts, edges, counts.apply(lambda column: share * column.sum())
    counts, expected = (
        table.filter(like=x).rename(columns=lambda c: c[:-4]) for x in ("_obs", "_exp")
    )
    return counts, edges, expected


def worst_mixing(result: Any, names: list[str]) -> dict[str, Any]:
    """Return ArviZ's largest R-hat and smallest bulk effective sample size."""
    draws = result.posterior[names]
    with np.errstate(all="ignore"):
        r_hat, ess = az.rhat(draws), az.ess(draws)
    largest = pd.Series({name: float(r_hat[name].max()) for name in names})
    return {
        "R-hat": largest.max(),
        "of": largest.idxmax(),
        "ESS": min(float(ess[x].min()) for x in names),
    }


def fit(folder: Path, prior: Any) -> dict[str, Any]:
    counts, edges, expected = read(folder)
    model = bgm.mcar(counts, edges, prior, expected=expected)
    result, seconds = timed(bgm.sample, model, random_seed=1, progressbar=False, **TOY_RUN)
    criterion, loo = bgm.dic(result), az.loo(result, pointwise=True)
    return worst_mixing(result, [name for name in result.posterior if name != "effect"]) | {
        "edges": float(result.posterior["graph"].sum("edge").mean()),
        "DIC": criterion.value,
        "pD": criterion.p_d,
        "-2 LOO": -2 * loo.elpd_loo,
        "k > 0.7": float((loo.pareto_k > 0.7).mean()),
        "seconds": seconds,
    }


if __name__ == "__main__":
    forms = stand_ins.cancers, stand_ins.cancers_by_person_years
    for path in stand_ins.folders(sys.argv[1:], *forms):
        for name in sys.argv[2:] or PRIORS:
            show(pd.DataFrame([fit(path, PRIORS[name])], [name]))
