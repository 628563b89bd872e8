"""The bias of each G-Wishart ratio: without data, the edge rate must be the prior's."""

import arviz as az
import numpy as np

import bgm_models as bgm
from benchmarks.common import one_chain, sized
from benchmarks.figures import by_row, save
from bgm_models import priors


def measure(p: int, rate: float, correlation: float) -> dict[str, object]:
    scale, cells, shares = correlation + (1 - correlation) * np.eye(p), {}, {}
    for ratio in ("exchange", "closed_form"):
        prior = priors.GWishart(scale=scale, graph=priors.Bernoulli(rate), ratio=ratio)
        model = bgm.ggm(bgm.Summary(np.eye(p), 0), prior)
        result = one_chain(model, 500 if correlation else 1500, 30, 1, sweeps=1)
        stats, rates = result.sample_stats.mean(), result.posterior["graph"].mean("edge").values
        rough, exact = stats["graph_approximate_ratios"], stats["graph_exact_ratios"]
        cells[f'`"{ratio}"`'] = f"{rates.mean():.4f} ({np.asarray(az.mcse(rates)).item():.4f})"
        shares[ratio] = float(rough / (rough + exact))
    return cells | {'Flips that `"exchange"` decides approximately': shares["exchange"]}


if __name__ == "__main__":
    cases = sized([(20, 0.3, 0), (20, 0.3, 0.9), (100, 0.025, 0)], [(6, 0.3, 0), (6, 0.3, 0.9)])
    rows = {
        (p, rate, f"Correlations of {c}" if c else "Identity"): measure(p, rate, c)
        for p, rate, c in cases
    }
    save("exchange_bias", by_row(rows, "p", "Prior rate", "Scale"), ".0%")
