"""`copula_ggm` on the bfi survey, with its gaps, against the first release and BDgraph.

Ranks say nothing of scale, so under W_G(3, I) each diagonal entry of the precision keeps its
prior: a chi-square with 3 + the node's degree as its mean. That shows whether a run has converged.
"""

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import one_chain, sized, skipped, timed
from benchmarks.efficiency import NOT_RUN, Runs
from benchmarks.figures import by_row, save
from benchmarks.gaussian.bdgraph import our_runs, peer_runs
from benchmarks.processes import in_release
from benchmarks.tables import load

RATE, ITERATIONS = 0.5, sized(1000, 200)  # an iteration of BDgraph costs the square of the rows


def describe(runs: Runs, ours: Runs) -> dict[str, float]:
    edges, precision = runs.mean("edges").sum(), runs.mean("precision")
    return {
        "Seconds": runs.mean("seconds"),
        "Root mean squared difference": runs.difference(),
        "Our efficiency, times its": ours.efficiency() / runs.efficiency(),
        "Expected edges": edges,
        "Mean diagonal": np.diag(precision).mean(),
        "3 + mean degree": 3 + 2 * edges / len(precision),
    }


def spare_core(data: pd.DataFrame) -> dict[str, float]:
    """Time one chain on one core and on two, by turns. Its draws are the same."""
    model = bgm.copula_ggm(data, bgm.priors.GWishart())
    times = [[timed(one_chain, model, 150, 50, 1, cores=k)[1] for k in (1, 2)] for _ in range(3)]
    one, two = np.min(times, axis=0)
    return {"Seconds on one core": one, "On two": two, "Ratio": one / two}


if __name__ == "__main__":
    problem = load("bfi"), True, RATE
    ours = our_runs(*problem)
    samplers = {
        "`copula_ggm`": ours,
        "The first release": NOT_RUN if skipped("the release") else in_release(our_runs, *problem),
        "BDgraph": peer_runs(*problem, ITERATIONS),
    }
    table = by_row({name: describe(runs, ours) for name, runs in samplers.items()}, "Sampler")
    forms = {"Expected edges": ".0f", "Mean diagonal": ".1f", "3 + mean degree": ".1f"}
    save("survey_copula-peers", table, 2, forms)
    rows = sized([2800, 28_000], [60])
    tables = {n: problem[0].sample(n, replace=n > 2800, random_state=1) for n in rows}
    save("survey_copula-cores", by_row({n: spare_core(x) for n, x in tables.items()}, "Rows"))
