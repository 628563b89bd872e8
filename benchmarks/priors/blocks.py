"""The blocks that `StochasticBlock` learns, against a survey's traits and the stocks' sectors."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import bgm_models as bgm
from benchmarks.common import TOY_RUN, sized, verdict
from benchmarks.figures import by_row, save
from benchmarks.tables import from_r, load
from bgm_models import priors

RUN = {"chains": 2} | TOY_RUN


def measure(table: pd.DataFrame, known: np.ndarray) -> dict[str, Any]:
    model = bgm.ggm(table, priors.AdaptiveSlab(priors.StochasticBlock()))
    result = bgm.sample(model, random_seed=1, progressbar=False, **RUN)
    found = bgm.communities(result)["block"].to_numpy()
    counts = pd.crosstab(known, found)
    pure = [
        f"{block.max()} of {counts.loc[block.idxmax()].sum()} {block.idxmax()}"
        for _, block in counts.items()
        if block.max() >= max(4, 0.75 * block.sum())
    ]
    return {
        "Learned blocks": counts.shape[1],
        "Known groups": len(counts),
        "Adjusted Rand index": adjusted_rand_score(known, found),
        "Blocks that are mostly one group": "; ".join(pure) or "None",
        "Checks, R-hat": verdict(result),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    survey, stocks = load("bfi"), load("stocks")
    sectors = from_r("sectors").iloc[: stocks.shape[1], 0].to_numpy()
    rows = {
        "`bfi`": measure(survey, survey.columns.str[0].to_numpy()),
        "`stocks`": measure(stocks, sized(sectors, np.arange(len(sectors)) % 2)),
    }
    save("blocks", by_row(rows, "Table"), 2, {"Adjusted Rand index": ".2f"})
