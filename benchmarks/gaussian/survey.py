"""The bfi survey as a network: the picture, predictability, and the test between groups."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import bgm_models as bgm
from benchmarks.common import TOY_RUN, sized
from benchmarks.figures import by_row, save
from benchmarks.tables import load
from bgm_models.rows.comparable import Compared
from bgm_models.rows.permutation import permutation_p_value

REPEATS, PERMUTATIONS = sized(500, 3), sized(199, 19)
SIZES = sized([(400, 400), (200, 200), (100, 1000)], [(20, 40)])


def picture(result: object, items: pd.DataFrame) -> dict[str, float]:
    places, traits = np.array([*bgm.plots.layout(result).values()]), items.columns.str[0].to_numpy()
    nearest = traits[np.argsort(cdist(places, places))[:, 1:3]]
    found = bgm.node_summary(result).query("measure == 'predictability'")["estimate"]
    r_squared = 1 - 1 / np.diag(np.linalg.inv(items.dropna().corr()))
    gap = np.abs(found - r_squared).max()
    return {"Neighbours in their own trait": np.mean(nearest == traits[:, None]), "Gap in R²": gap}


def rejected(items: np.ndarray, sizes: tuple[int, int], shuffle: bool) -> float:
    """Return how often the test of `compare_networks` rejects; it needs the rows, and no fit."""
    rng, count = np.random.default_rng(1), 0
    for repeat in range(REPEATS):
        first, second, _ = np.split(rng.permutation(items), np.cumsum(sizes))
        if shuffle:
            rng.shuffle(second[:, repeat % items.shape[1]])
        count += permutation_p_value([Compared(first), Compared(second)], PERMUTATIONS, rng) <= 0.05
    return count / REPEATS


if __name__ == "__main__":
    items = load("bfi")
    models = {
        "`ggm`, on the complete rows": bgm.ggm(items.dropna()),
        "`ggm`": bgm.ggm(items),
        "`copula_ggm`": bgm.copula_ggm(items),
    }
    results = bgm.sample(models, random_seed=1, progressbar=False, **TOY_RUN)
    pictures = {name: picture(result, items) for name, result in results.items()}
    save("survey-picture", by_row(pictures, "Model"), ".2f", {"Gap in R²": ".3f"})
    rates = {
        name: {
            f"{a:,} and {b:,}": rejected(items.to_numpy(float), (a, b), shuffle) for a, b in SIZES
        }
        for name, shuffle in {
            "No difference": False,
            "One item shuffled in the second": True,
        }.items()
    }
    save("survey-test", by_row(rates, "Rows in the two groups"), ".1%")
