"""Section 5 of Armstrong et al.: the size-based graph prior against the uniform one.

Entries are the median, over replications, of the percentage by which the uniform prior raises the
L1 loss.
"""

from itertools import product

import numpy as np

import bgm_models as bgm
from benchmarks.common import one_chain, sized
from benchmarks.figures import by_row, save
from bgm_models import priors

P, LENGTHS = sized((17, (40, 100)), (5, (40,)))
DESIGNS = {
    "Identity": "identity",
    "Tridiagonal": "tridiagonal",
    "Full": "full",
    "4-cycle": "4-cycle",
    "17-cycle": "cycle",
}
SCALES = {"τI": "identity", "Equicorrelated": "equicorrelated", "τS": "sample"}


def loss(design: str, n: int, replication: int, prior: object, sweeps: int = 10) -> float:
    precision = bgm.datasets.true_precision(DESIGNS[design], P)
    data = bgm.datasets.simulate(precision, n, random_seed=[n, replication])
    result = one_chain(bgm.ggm(data, prior, standardize=False), 100, 30, replication, sweeps)
    ratio = np.asarray(bgm.covariance_matrix(result) @ np.asarray(precision))
    return np.trace(ratio) - np.linalg.slogdet(ratio)[1] - len(ratio)  # Stein's loss


def compare(design: str, n: int) -> dict[str, float]:
    increases, losses = {}, {}
    for name, scale in SCALES.items():
        both = [
            priors.HyperInverseWishart(scale=scale, graph=x)
            for x in (priors.Uniform(), priors.SizeBased())
        ]
        uniform, size_based = np.array(
            [[loss(design, n, k, prior) for k in range(sized(20, 1))] for prior in both]
        )
        increases[name], losses[name] = (
            np.median(100 * (uniform / size_based - 1)),
            np.median(size_based),
        )
    return increases | {"Size-based loss under each scale": tuple(losses.values())}


if __name__ == "__main__":
    rows = {case: compare(*case) for case in product(sized(DESIGNS, ["Full"]), LENGTHS)}
    save(
        "size_prior", by_row(rows, "Truth", "n"), ".0f", {"Size-based loss under each scale": ".2f"}
    )
