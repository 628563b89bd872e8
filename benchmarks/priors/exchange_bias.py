"""The bias of each G-Wishart ratio: without data, the edge rate must be the prior's.

Usage: python -m benchmarks.priors.exchange_bias
"""

import arviz as az
import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import one_chain, show, sized
from bgm_models import priors

if __name__ == "__main__":
    rows = {}
    cases = [(20, 0.3, 0), (20, 0.3, 0.9), (100, 0.025, 0)]
    for p, rate, correlation in sized(cases, [(6, 0.3, 0), (6, 0.3, 0.9)]):
        scale = correlation + (1 - correlation) * np.eye(p)
        for ratio in ("exchange", "closed_form"):
            prior = priors.GWishart(scale=scale, graph=priors.Bernoulli(rate), ratio=ratio)
            result = one_chain(
                bgm.ggm(bgm.Summary(np.eye(p), 0), prior),
                500 if correlation else 1500,
                30,
                1,
                sweeps=1,
            )
            stats, rates = result.sample_stats.mean(), result.posterior["graph"].mean("edge").values
            rough, exact = stats["graph_approximate_ratios"], stats["graph_exact_ratios"]
            rows[p, rate, correlation, ratio] = {
                "edge rate": rates.mean(),
                "error": np.asarray(az.mcse(rates)).item(),
                "share approximate": float(rough / (rough + exact)),
            }
    show(pd.DataFrame(rows).T.rename_axis(["p", "prior rate", "scale correlation", "ratio"]), 4)
