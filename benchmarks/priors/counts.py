"""Simulated counts of decomposable graphs, at default settings, against the exact table.

Usage: python -m benchmarks.priors.counts [p ...]
"""

import sys

import numpy as np
from scipy.special import logsumexp

import bgm_models as bgm
from benchmarks.common import sized, timed

if __name__ == "__main__":
    print("p  seconds  errors in %: total, worst count, worst ratio of neighbours (sparse, all)")
    for p in map(int, sys.argv[1:] or sized([*range(5, 19), 100], [6])):
        table, seconds = timed(
            bgm.decomposable_counts, p, simulate=True, visits=sized(None, 200), progressbar=False
        )
        found, exact = table["log_count"], bgm.decomposable_counts(p)["log_count"]
        steps = np.diff(found - exact)
        errors = [logsumexp(found) - logsumexp(exact), found - exact, steps[: 3 * p], steps]
        percent = [f"{100 * np.expm1(np.abs(error).max()):.3g}" for error in errors]
        print(p, round(seconds), *percent, flush=True)
