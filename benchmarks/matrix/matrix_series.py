"""Section 7 of Wang and West on real series, under the default and under its alternatives.

aus_retail/turnover.csv.gz has month, state, industry and turnover, and
us_employment_annual/employment.csv has year, state, sector and employment. Logarithms are modelled.
The discounts are learned on the fitted part, or fixed at 0.9 for the level and 0.95 for the rest.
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

DEFAULT = "The default"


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
    fixed = [dlm.Level(0.9), dlm.Trend(0.95), dlm.Seasonal(12, discount=0.95)][: len(components)]

    sides = [y.get_index(dim).tolist() for dim in y.dims[1:]]
    choices = {
        DEFAULT: (components, lambda nodes: priors.AdaptiveSlab()),
        "Fixed discounts": (fixed, lambda nodes: priors.AdaptiveSlab()),
        "G-Wishart": (components, lambda nodes: priors.GWishart()),
        "G-Wishart, fixed discounts": (fixed, lambda nodes: priors.GWishart()),
        "G-Wishart, empty graphs": (components, lambda x: priors.GWishart(graph=nx.empty_graph(x))),
        "G-Wishart, complete graphs": (
            components,
            lambda x: priors.GWishart(graph=nx.complete_graph(x)),
        ),
    }
    rows, scores = {}, {}
    for name, (parts, prior) in choices.items():
        model = bgm.matrix_dlm(fitted, parts, *map(prior, sides))
        run = {"draws": 500, "chains": 2} | TOY_RUN
        result = bgm.sample(model, random_seed=1, progressbar=False, **run)
        scores[name], inside = dlm.log_score(result, later), dlm.one_step(result).dropna()
        ahead = bgm.forecast(result, horizon).assign(observed=later[:horizon].to_numpy().ravel())
        gain = scores[name] - scores[DEFAULT]
        rows[name] = {
            "Edges: rows, columns": tuple(
                round(float(result.posterior[f"{x}_graph"].sum(f"{x}_edge").mean()))
                for x in ("row", "column")
            ),
            "Held-out log density a time": text(scores[name].mean(), ".1f"),
            "Less the default's": f"{text(gain.mean())} ({text(gain.sem())})"
            if name != DEFAULT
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
    save("matrix_series", by_row(found, "Data", "Model"), ".1%", {"Edges: rows, columns": ","})
