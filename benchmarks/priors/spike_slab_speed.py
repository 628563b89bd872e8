"""A spike-and-slab sweep through pm.sample, against p Cholesky factorisations of size p."""

import numpy as np
from scipy.linalg.lapack import dpotrf

import bgm_models as bgm
from benchmarks.common import one_chain, sized, timed
from benchmarks.figures import by_row, save
from bgm_models import priors

P, DRAWS = sized((100, 500), (6, 5))
GRAPHS = {"Default": priors.BetaBinomial()} | {
    f"`Bernoulli({rate})`": priors.Bernoulli(rate) for rate in (0.5, 0.9)
}

if __name__ == "__main__":
    data = bgm.datasets.simulate(
        bgm.datasets.true_precision("sparse", P, random_seed=1), 400, random_seed=2
    )
    matrix, rows = np.asfortranarray(data.corr()), {}
    for name, graph in GRAPHS.items():
        model = bgm.ggm(data, priors.SpikeSlab(graph=graph))
        one_chain(model, 2, 2, 0)  # loads the kernels
        result, seconds = timed(one_chain, model, DRAWS, DRAWS, 1, sweeps=1)
        sweep = 1e3 * seconds / (2 * DRAWS)
        lapack = min(
            np.median([timed(dpotrf, matrix, lower=lower, clean=0)[1] for _ in range(500)]) * P
            for lower in (0, 1)
        )
        rows[name] = {
            "Edges in the posterior": round(float(result.sample_stats["graph_size"].mean())),
            "Milliseconds a sweep": sweep,
            "Cost": sweep / (1e3 * lapack),
        }
    save("spike_slab_speed", by_row(rows, "Graph prior"))
