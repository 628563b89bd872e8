"""Section 5 of Armstrong et al.: the size-based graph prior against the uniform one.

Prints the median, over replications, of the percentage by which the uniform prior raises the L1
loss.
Usage: python -m benchmarks.priors.size_prior [replications]
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import one_chain, show, sized
from bgm_models import priors

P, DESIGNS = sized(17, 5), ["identity", "tridiagonal", "full", "4-cycle", "cycle"]


def loss(design: str, n: int, replication: int, prior: object, sweeps: int = 10) -> float:
    precision = bgm.datasets.true_precision(design, P)
    data = bgm.datasets.simulate(precision, n, random_seed=[n, replication])
    result = one_chain(bgm.ggm(data, prior, standardize=False), 100, 30, replication, sweeps)
    return bgm.l1_loss(bgm.covariance_matrix(result), np.linalg.inv(precision))


if __name__ == "__main__":
    rows, replications = [], int(sys.argv[1]) if len(sys.argv) > 1 else sized(20, 1)
    scales = ["identity", "equicorrelated", "sample"]
    designs, lengths = sized(DESIGNS, ["full"]), sized((40, 100), (40,))
    for design, n, scale, replication in product(designs, lengths, scales, range(replications)):
        uniform, size_based = (
            loss(design, n, replication, priors.HyperInverseWishart(scale=scale, graph=graph))
            for graph in (priors.Uniform(), priors.SizeBased())
        )
        rows.append((design, n, scale, 100 * (uniform / size_based - 1), size_based))
    table = pd.DataFrame(rows, columns=["design", "n", "scale", "increase", "size-based loss"])
    for values, digits in [("increase", 0), ("size-based loss", 2)]:
        print("Median", values)
        show(table.pivot_table(values, "design", ["n", "scale"], "median", sort=False), digits)
