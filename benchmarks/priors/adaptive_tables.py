"""`AdaptiveSlab` on whole real tables, by `bgm.sample` with its defaults.

With "blocks" the graph prior is `StochasticBlock`, and the learned blocks are set against the
survey's traits or the stocks' sectors. "ranked" are the stocks' normal scores.
Needs the extra "examples", and R with BDgraph and huge.
Usage: python -m benchmarks.priors.adaptive_tables [TABLE[:blocks] ...] [--sweeps N]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import special
from sklearn.metrics import adjusted_rand_score

import bgm_models as bgm
from benchmarks.common import TOY_RUN, show, sized, timed, upper
from benchmarks.tables import TABLES, from_r, load
from bgm_models import priors
from bgm_models.results.diagnostics import diagnose

KNOWN_BLOCKS = {
    "bfi": lambda table: table.columns.str[0],
    **dict.fromkeys(["stocks", "ranked"], lambda table: from_r("sectors")["sector"]),
}


def measure(case: str, sweeps: int | None) -> None:
    name, _, blocks = case.partition(":")
    table = load("stocks" if name == "ranked" else name)
    if name == "ranked":
        table = special.ndtri(table.rank() / (len(table) + 1))
    prior = priors.AdaptiveSlab(priors.StochasticBlock()) if blocks else priors.AdaptiveSlab()
    options = TOY_RUN | {"random_seed": 1, "progressbar": False}
    options |= {"graph_step": {"sweeps": sweeps}} if sweeps else {}
    result, seconds = timed(bgm.sample, bgm.ggm(table, prior), **options)
    halves = [upper(bgm.edge_probabilities(result.isel(chain=slice(k, None, 2)))) for k in (0, 1)]
    verdict, gap = diagnose(result), np.abs(halves[0] - halves[1])
    print(f"{case}: {seconds:.0f} s, {np.sum(sum(halves) > 1)} edges. {verdict.headline}")
    print(f"Two halves: rms gap {np.mean(gap**2) ** 0.5:.3f}; {np.sum(gap > 0.2)} gaps over 0.2.")
    show(verdict.table)
    if blocks:
        known, found = np.asarray(KNOWN_BLOCKS[name](table)), bgm.communities(result)["block"]
        print(f"Adjusted Rand index: {adjusted_rand_score(known, found):.2f}")
        show(pd.crosstab(known, found.to_numpy(), rownames=["known"], colnames=["learned"]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    cases = sized([*TABLES, *(f"{name}:blocks" for name in KNOWN_BLOCKS)], ["bfi:blocks"])
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", default=cases)
    parser.add_argument("--sweeps", type=int)
    given = parser.parse_args()
    for chosen in given.cases:
        measure(chosen, given.sweeps)
