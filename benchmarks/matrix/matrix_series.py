"""Section 7 of Wang and West on real series, with learned, empty and complete graphs.

Usage: python -m benchmarks.matrix.matrix_series FILE
FILE is turnover.csv.gz (month, state, industry, turnover) or employment.csv (year, state, sector,
employment). Logarithms are modelled, and the discounts are chosen on the fitted part.
"""

import sys

import networkx as nx
import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import TOY, TOY_RUN, show, sized
from bgm_models import dlm, priors


def study(table: pd.DataFrame) -> None:
    keys = dict(zip(["index", "row", "column", "value"], table.columns, strict=True))
    y, monthly = np.log(bgm.to_matrices(table, **keys)), "month" in table
    held, horizon = (sized(60, 12), 12) if monthly else (8, 3)
    fitted, later = y[:-held], y[-held:]
    if monthly:
        components = [dlm.Level(), dlm.Trend(), dlm.Seasonal(12)]
    else:  # the paper models the changes
        fitted, later, components = fitted.diff("year"), y.diff("year")[-held:], [dlm.Level()]
    components = dlm.choose_discounts(fitted, components)
    print(components)

    sides = [y.get_index(dim).tolist() for dim in y.dims[1:]]
    choices = {
        "learned": lambda nodes: priors.BetaBinomial(),
        "empty": nx.empty_graph,
        "complete": nx.complete_graph,
    }
    rows, scores = {}, {}
    for name, graph in choices.items():
        model = bgm.matrix_dlm(
            fitted, components, *(priors.GWishart(graph=graph(x)) for x in sides)
        )
        run = {"draws": 500, "chains": 2} | TOY_RUN
        result = bgm.sample(model, random_seed=1, progressbar=False, **run)
        scores[name], inside = dlm.log_score(result, later), dlm.one_step(result).dropna()
        ahead = bgm.forecast(result, horizon).assign(observed=later[:horizon].to_numpy().ravel())
        rows[name] = {
            "row edges": float(result.posterior["row_graph"].sum("row_edge").mean()),
            "column edges": float(result.posterior["column_graph"].sum("column_edge").mean()),
            "log density": scores[name].mean(),
            "less learned": (scores[name] - scores["learned"]).mean(),
            "its error": (scores[name] - scores["learned"]).sem(),
            "one-step cover": inside["observed"].between(inside["lower"], inside["upper"]).mean(),
            f"cover, {horizon} held out": ahead["observed"]
            .between(ahead["lower"], ahead["upper"])
            .mean(),
        }
        if name == "learned":
            for var in ("row_graph", "column_graph"):
                show(
                    bgm.edge_probabilities(result, var).rename(
                        index=lambda x: x[:14], columns=lambda x: x[:4]
                    ),
                    2,
                )
    show(pd.DataFrame(rows).T)


if __name__ == "__main__":
    for path in stand_ins.folders(sys.argv[1:], stand_ins.turnover, stand_ins.employment):
        study(pd.read_csv(next(path.iterdir()) if TOY else path))
