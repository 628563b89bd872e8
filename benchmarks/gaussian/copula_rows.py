"""The copula sampler on ten continuous columns as the rows grow."""

from unittest import mock

import arviz as az
import numpy as np

import bgm_models as bgm
from benchmarks.common import one_chain, sized, timed
from benchmarks.figures import by_row, save
from custom_steps.copula import kernels as ranks

P, DRAWS = 10, sized(500, 5)


def measure(n: int) -> dict[str, float]:
    precision = bgm.datasets.true_precision("tridiagonal", P)
    data = np.exp(bgm.datasets.simulate(precision, n, random_seed=1))
    model = bgm.copula_ggm(data, bgm.priors.GWishart())
    result, seconds = timed(one_chain, model, DRAWS, DRAWS, 1, sweeps=1)
    draws = result.posterior["precision"].to_numpy()
    root = np.sqrt(np.diagonal(draws, axis1=2, axis2=3))
    partial = np.diagonal(draws, 1, 2, 3) / (root[..., 1:] * root[..., :-1])
    return {
        "Milliseconds a sweep": 1e3 * seconds / (2 * DRAWS),
        "Partial correlations on the edges": min(az.ess(partial[..., j]) for j in range(P - 1)),
        "Diagonal": min(az.ess(root[..., j]) for j in range(P)),
    }


if __name__ == "__main__":
    measure(50)  # loads the kernels
    few, more, most = sized((500, 5000, 20_000), (30, 40, 60))
    rows = {f"{n:,}": measure(n) for n in (few, more, most)}
    with mock.patch.object(ranks, "rescale"):
        rows[f"{more:,}, without the rescaling move"] = measure(more)
    save("copula_rows", by_row(rows, "Rows").astype(float), ".0f", {"Milliseconds a sweep": 2})
