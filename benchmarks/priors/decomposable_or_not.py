"""The designs of section 7 of Armstrong et al.: the decomposable prior against the G-Wishart.

Prints quartiles, over replications, of the percentage by which restricting to decomposable graphs
raises the L1 loss. The paper's own rival, the prior of Wong et al. (2003), is not in this package.
Usage: python -m benchmarks.priors.decomposable_or_not [replications]
"""

import sys
from itertools import product

import pandas as pd

from benchmarks.common import show, sized
from benchmarks.priors.size_prior import loss
from bgm_models import priors

if __name__ == "__main__":
    rows, replications = [], int(sys.argv[1]) if len(sys.argv) > 1 else sized(10, 1)
    designs = ["identity", "tridiagonal", "4-cycle", "cycle"]
    for design, n, replication in product(designs, sized((40, 100), (40,)), range(replications)):
        decomposable, free = (
            loss(design, n, replication, prior, sweeps=4)
            for prior in (priors.HyperInverseWishart(), priors.GWishart())
        )
        rows.append((design, n, 100 * (decomposable / free - 1)))
    table = pd.DataFrame(rows, columns=["design", "n", "increase"])
    show(
        table.groupby(["design", "n"], sort=False)["increase"]
        .quantile([0.25, 0.5, 0.75])
        .unstack(),
        0,
    )
