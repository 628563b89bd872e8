"""Section 7 of Wang and West on real series, with learned, empty and complete graphs.

aus_retail/turnover.csv.gz has month, state, industry and turnover, and
us_employment_annual/employment.csv has year, state, sector and employment. Logarithms are modelled,
and the discounts are chosen on the fitted part.
"""

from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import TOY_RUN, sized
from benchmarks.figures import by_row, save, text
from bgm_models import dlm, priors


def covered(table: pd.DataFrame) -> float:
    return table["observed"].between(table["lower"], table["upper"]).mean()


def study(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    keys = dict(zip(["index", "row", "column", "value"], table.columns, strict=True))
    y, monthly = np.log(bgm.to_matrices(table, **keys)), "month" in table
    held, horizon = (sized(60, 12), 12) if monthly else (8, 3)
    fitted, later = y[:-held], y[-held:]
    if monthly:
        components = [dlm.Level(), dlm.Trend(), dlm.Seasonal(12)]
    else:  # the paper models the changes
        fitted, later, components = fitted.diff("year"), y.diff("year")[-held:], [dlm.Level()]
    components = dlm.choose_discounts(fitted, components)

    sides = [y.get_index(dim).tolist() for dim in y.dims[1:]]
    choices = {
        "Learned": lambda nodes: priors.BetaBinomial(),
        "Empty": nx.empty_graph,
        "Complete": nx.complete_graph,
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
        gain = scores[name] - scores["Learned"]
        rows[name] = {
            "Edges: rows, columns": tuple(
                round(float(result.posterior[f"{x}_graph"].sum(f"{x}_edge").mean()))
                for x in ("row", "column")
            ),
            "Held-out log density a time": text(scores[name].mean(), ".1f"),
            "Less the learned graphs'": f"{text(gain.mean())} ({text(gain.sem())})"
            if name != "Learned"
            else "",
            "Coverage, one step": covered(inside),
            "Up to 12 months or 3 years ahead": covered(ahead),
        }
    return rows


if __name__ == "__main__":
    files = {
        "Retail": stand_ins.folder("aus_retail", stand_ins.turnover) / "turnover.csv.gz",
        "Employment": stand_ins.folder("us_employment_annual", stand_ins.employment)
        / "employment.csv",
    }
    found = {
        (data, graphs): row
        for data, path in files.items()
        for graphs, row in study(pd.read_csv(path)).items()
    }
    save("matrix_series", by_row(found, "Data", "Graphs"), ".1%", {"Edges: rows, columns": ","})
