"""The copula sampler on ten continuous columns as the rows grow.

Usage: python -m benchmarks.gaussian.copula_rows
"""

from unittest import mock

import arviz as az
import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import one_chain, show, sized, timed
from custom_steps.copula import kernels as ranks

P, DRAWS = 10, sized(500, 5)


def measure(n: int) -> dict[str, float]:
    precision = bgm.datasets.true_precision("tridiagonal", P)
    model = bgm.copula_ggm(np.exp(bgm.datasets.simulate(precision, n, random_seed=1)))
    result, seconds = timed(one_chain, model, DRAWS, DRAWS, 1, sweeps=1)
    draws = result.posterior["precision"].to_numpy()
    root = np.sqrt(np.diagonal(draws, axis1=2, axis2=3))
    partial = np.diagonal(draws, 1, 2, 3) / (root[..., 1:] * root[..., :-1])
    return {
        "ms/sweep": 1e3 * seconds / (2 * DRAWS),
        "ns/cell": 1e9 * seconds / (2 * DRAWS * n * P),
        "least ESS, partial correlations": min(az.ess(partial[..., j]) for j in range(P - 1)),
        "least ESS, diagonal": min(az.ess(root[..., j]) for j in range(P)),
    }


if __name__ == "__main__":
    measure(50)  # loads the kernels
    few, more, most = sized((500, 5000, 20_000), (30, 40, 60))
    rows = {f"n = {n}": measure(n) for n in (few, more, most)}
    with mock.patch.object(ranks, "rescale"):
        rows[f"n = {more}, no rescaling"] = measure(more)
    show(pd.DataFrame(rows).T.astype(float), 1)
