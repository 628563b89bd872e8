"""The cost of a sweep of the latent mixture against its rows, half of them unlabelled."""

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import one_chain, sized, timed
from benchmarks.figures import by_row, save


def milliseconds(n: int, p: int, classes: int, sweeps: int) -> float:
    rng = np.random.default_rng(1)
    labels = pd.Series(rng.integers(classes, size=n))
    latent = bgm.datasets.simulate(bgm.datasets.true_precision("ar1", p), n, random_seed=1)
    data = latent + rng.uniform(-1, 1, (classes, p))[labels] > 0
    model = bgm.latent_mixture(data, labels.where(labels.index % 2 == 0))
    *_, short, long = (timed(one_chain, model, k, 0, 1, sweeps=1)[1] for k in (5, 5, 5 + sweeps))
    return 1000 * (long - short) / sweeps


if __name__ == "__main__":
    p, classes, sweeps = sized((50, 10, 60), (5, 3, 15))
    lengths = sized((1000, 4000, 16_000), (60,))
    rows = {n: {"Milliseconds a sweep": milliseconds(n, p, classes, sweeps)} for n in lengths}
    save("latent_rows", by_row(rows, "Rows"))
