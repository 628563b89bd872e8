"""A spike-and-slab sweep through pm.sample, against p Cholesky factorisations of size p.

Usage: python -m benchmarks.priors.spike_slab_speed
"""

import numpy as np
import pandas as pd
from scipy.linalg.lapack import dpotrf

import bgm_models as bgm
from benchmarks.common import one_chain, show, sized, timed
from bgm_models import priors

P, DRAWS = sized((100, 500), (6, 5))

if __name__ == "__main__":
    data = bgm.datasets.simulate(
        bgm.datasets.true_precision("sparse", P, random_seed=1), 400, random_seed=2
    )
    matrix, rows = np.asfortranarray(data.corr()), {}
    for graph in (priors.BetaBinomial(), priors.Bernoulli(0.5), priors.Bernoulli(0.9)):
        model = bgm.ggm(data, priors.SpikeSlab(graph=graph))
        one_chain(model, 2, 2, 0)  # loads the kernels
        result, seconds = timed(one_chain, model, DRAWS, DRAWS, 1, sweeps=1)
        sweep = 1e3 * seconds / (2 * DRAWS)
        lapack = min(
            np.median([timed(dpotrf, matrix, lower=lower, clean=0)[1] for _ in range(500)]) * P
            for lower in (0, 1)
        )
        rows[repr(graph)] = {
            "edges": float(result.sample_stats["graph_size"].mean()),
            "ms/sweep": sweep,
            "ms for p factorisations": 1e3 * lapack,
            "ratio": sweep / (1e3 * lapack),
        }
    show(pd.DataFrame(rows).T, 2)
