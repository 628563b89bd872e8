"""Communities and learned blocks, against a survey's traits and the stocks' sectors."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import bgm_models as bgm
from benchmarks.common import TOY_RUN, sized
from benchmarks.figures import by_row, save
from benchmarks.tables import from_r, load
from bgm_models import priors


def measure(table: pd.DataFrame, known: np.ndarray, draws: int) -> dict[str, Any]:
    options = {"chains": 2, "draws": draws, "tune": max(150, draws // 2)} | TOY_RUN
    cells: dict[str, Any] = {"Known groups": len(set(known))}
    for name, graph in {
        "Communities": priors.BetaBinomial(),
        "Blocks": priors.StochasticBlock(),
    }.items():
        model = bgm.ggm(table, priors.AdaptiveSlab(graph))
        result = bgm.sample(model, random_seed=1, progressbar=False, **options)
        found = bgm.communities(result, blocks=name == "Blocks")["block"]
        cells |= {
            name: found.nunique(),
            f"{name}: adjusted Rand index": adjusted_rand_score(known, found),
        }
    return cells


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    survey, stocks = load("bfi"), load("stocks")
    sectors = from_r("sectors").iloc[: stocks.shape[1], 0].to_numpy()
    rows = {
        "`bfi`": measure(survey, survey.columns.str[0].to_numpy(), 1000),
        "`stocks`": measure(stocks, sized(sectors, np.arange(len(sectors)) % 2), 100),
    }
    save("communities", by_row(rows, "Table"), 2)
