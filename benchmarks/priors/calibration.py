"""How well untuned edge probabilities are calibrated, on truths that come from none of the priors.

For each p, all fits are pooled, and pairs are put in ten bins by probability. The calibration error
is the sum over bins of |expected - true edges|, as a share of all true edges. "By chance" is the
error to expect of independent edges with just those probabilities.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import one_chain, sized, true_edges, upper
from benchmarks.figures import save, text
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
        "`AdaptiveSlab()`, the default": AdaptiveSlab(),
        '`GWishart(scale="learned")`': GWishart(scale="learned"),
        "`GWishart()`": GWishart(),
        "with `BetaBinomial(1, p)`": GWishart(graph=BetaBinomial(1, p)),
        "with `Bernoulli(0.2)`": GWishart(graph=Bernoulli(0.2)),
        "with `Bernoulli(0.5)`": GWishart(graph=Bernoulli(0.5)),
        "`HyperInverseWishart`, `BetaBinomial()`": HyperInverseWishart(graph=BetaBinomial()),
        "`SpikeSlab()`": SpikeSlab(),
        "`SpikeSlab(v0=0)`": SpikeSlab(v0=0),
    }


def problems(p: int) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    cases = product((1, 2, 3), (50, 200), range(max(1, 30 // p)))
    for degree, n, seed in sized(cases, [(2, 50, 0)]):
        precision = bgm.datasets.true_precision("sparse", p, degree=degree, random_seed=seed)
        data = bgm.datasets.simulate(precision, n, random_seed=[n, seed])
        yield data, true_edges(precision)


def scores(found: np.ndarray, truth: np.ndarray) -> tuple[str, float]:
    """Return the error with the claimed and the true false discovery rate, and that by chance."""
    bins = np.minimum(10 * found, 9).astype(int)
    surplus, variance = np.bincount(bins, found - truth), np.bincount(bins, found * (1 - found))
    rates = 1 - found[found > 0.5].mean(), 1 - truth[found > 0.5].mean()
    cell = f"{np.abs(surplus).sum() / truth.sum():.2f} ({text(rates, '.2f')})"
    return cell, np.sqrt(2 / np.pi * variance).sum() / truth.sum()


def column(p: int) -> pd.Series:
    (tables, truths), cells, by_chance = zip(*problems(p), strict=True), {}, []
    for name, prior in candidates(p).items():
        if p > 50 and "0.5" in name:
            continue  # hopeless by p = 50
        models = (bgm.ggm(data, prior) for data in tables)
        fits = (one_chain(model, 150, 50, 1, sweeps=3 if p <= 20 else 1) for model in models)
        found = np.concatenate([upper(bgm.edge_probabilities(fit)) for fit in fits])
        cells[name], chance = scores(found, np.concatenate(truths))
        by_chance.append(chance)
    return pd.Series(cells | {"By chance alone, for the first row": by_chance[0]})


if __name__ == "__main__":
    columns = {f"p = {p}": column(p) for p in sized([5, 20, 50, 200], [5])}
    save("calibration", pd.concat(columns, axis=1, sort=False).rename_axis("Prior"), ".2f")
