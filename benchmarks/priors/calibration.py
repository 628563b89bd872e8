"""How well untuned edge probabilities are calibrated: the study that chose the default prior.

The truths come from none of the priors. For each p, all fits are pooled, and pairs are put in ten
bins by probability. The calibration error is the sum over bins of |expected - true edges|, as a
share of all true edges. The Brier score is also given per true edge, so that empty pairs do not
swamp it. "By chance" is the error to expect of independent edges with just those probabilities.
Usage: python -m benchmarks.priors.calibration [ggm | copula_ggm] [p ...]
"""

import sys
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import one_chain, show, sized, true_edges, upper
from bgm_models.priors import (
    AdaptiveSlab,
    Bernoulli,
    BetaBinomial,
    GWishart,
    HyperInverseWishart,
    SpikeSlab,
)


def candidates(p: int) -> dict[str, object]:
    return {
        "AdaptiveSlab()": AdaptiveSlab(),
        "GWishart(scale='learned')": GWishart(scale="learned"),
        "GWishart()": GWishart(),
        "GWishart, BetaBinomial(1, p)": GWishart(graph=BetaBinomial(1, p)),
        "GWishart, Bernoulli(0.2)": GWishart(graph=Bernoulli(0.2)),
        "GWishart, Bernoulli(0.5)": GWishart(graph=Bernoulli(0.5)),
        "HyperInverseWishart, BetaBinomial": HyperInverseWishart(graph=BetaBinomial()),
        "SpikeSlab()": SpikeSlab(),
        "SpikeSlab(v0=0)": SpikeSlab(v0=0),
    }


def problems(p: int, copula: bool) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    cases = product((1, 2, 3), (50, 200), range(max(1, 30 // p)))
    for degree, n, seed in sized(cases, [(2, 50, 0)]):
        precision = bgm.datasets.true_precision("sparse", p, degree=degree, random_seed=seed)
        data = bgm.datasets.simulate(precision, n, random_seed=[n, seed])
        if copula:  # a third each of binary, ordinal and continuous columns
            data.iloc[:, ::3] = np.sign(data.iloc[:, ::3])
            data.iloc[:, 1::3] = np.digitize(data.iloc[:, 1::3], [-1, 0, 1]).astype(float)
        yield data, true_edges(precision)


def scores(found: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    bins = np.minimum(10 * found, 9).astype(int)
    surplus, variance = np.bincount(bins, found - truth), np.bincount(bins, found * (1 - found))
    return {
        "calibration error": np.abs(surplus).sum() / truth.sum(),
        "by chance": np.sqrt(2 / np.pi * variance).sum() / truth.sum(),
        "Brier": np.sum((found - truth) ** 2) / truth.sum(),
        "claimed FDR": 1 - found[found > 0.5].mean(),
        "true FDR": 1 - truth[found > 0.5].mean(),
    }


if __name__ == "__main__":
    factories = sys.argv[1:2] or sized(["ggm"], ["ggm", "copula_ggm"])
    for factory, p in product(factories, map(int, sys.argv[2:] or sized([5, 20, 50, 200], [5]))):
        tables, truths = zip(*problems(p, factory == "copula_ggm"), strict=True)
        rows = {}
        for name, prior in candidates(p).items():
            if p > 50 and "0.5" in name:
                continue  # hopeless by p = 50
            models = (getattr(bgm, factory)(data, prior) for data in tables)
            fits = (one_chain(model, 150, 50, 1, sweeps=3 if p <= 20 else 1) for model in models)
            found = np.concatenate([upper(bgm.edge_probabilities(fit)) for fit in fits])
            rows[name] = scores(found, np.concatenate(truths))
        show(pd.DataFrame(rows).T.rename_axis(f"p = {p}"), 2)
