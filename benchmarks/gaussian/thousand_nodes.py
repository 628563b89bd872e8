"""The manual's recipe for large graphs, at p = n = 1,000 and mean degree 2.5."""

import warnings
from typing import Any

import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY_RUN, auc, sized, timed, true_edges, upper
from benchmarks.figures import save
from benchmarks.processes import fresh
from bgm_models.results.diagnostics import diagnose

RECIPE = {"chains": 2, "tune": 10, "draws": 30, "var_names": ["graph"]} | TOY_RUN


def run(p: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", bgm.ConvergenceWarning)
    precision = bgm.datasets.true_precision("sparse", p, random_seed=1)
    data = bgm.datasets.simulate(precision, sized(1000, 50), random_seed=2)
    result, seconds = timed(
        lambda: bgm.sample(bgm.ggm(data), **RECIPE, random_seed=1, progressbar=False)
    )
    found, truth = upper(bgm.edge_probabilities(result)), true_edges(precision)
    return {
        "AUC": auc(found, truth),
        "True edges in the median graph": f"{(found > 0.5)[truth].sum():,} of {truth.sum():,}",
        "False ones": (found > 0.5)[~truth].sum(),
        "R-hat": diagnose(result).table["r_hat"].max(),
        "Time": f"{seconds:.0f} s",
    }


if __name__ == "__main__":
    run(sized(200, 10))  # compiles the kernels
    row, gigabytes = fresh(run, sized(1000, 10))
    table = pd.DataFrame([row | {"Peak memory": f"{gigabytes:.1f} GB"}])
    save("thousand_nodes", table, ".2f", {"AUC": ".3f", "False ones": ","})
