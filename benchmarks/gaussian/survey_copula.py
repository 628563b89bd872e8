"""`copula_ggm` on the bfi survey, with its gaps, against the first release and BDgraph.

Ranks say nothing of scale, so under W_G(3, I) each diagonal entry of the precision keeps its
prior: a chi-square with 3 + the node's degree as its mean. That shows whether a run has converged.
"""

import numpy as np

from benchmarks.common import sized, skipped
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
    save("survey_copula", table, 2, forms)
