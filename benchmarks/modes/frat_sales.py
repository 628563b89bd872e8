"""Section 4.8 of Li's thesis: weekly sales, with and without the products' categories.

Each fifth of the weeks is held out in turn, and v0 is chosen by cross-validation on the rest. The
folder frat_sales has weekly.csv and products.csv, from dunnhumby's "Breakfast at the Frat".
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import sized
from benchmarks.figures import save
from bgm_models import priors

V0 = np.geomspace(0.04, 0.6, sized(10, 2))


def innovations(sales: pd.Series) -> pd.Series:
    """Return the standardised residuals of log sales on those of the week before."""
    now, before = np.log(sales), np.log(sales).shift()
    known = now.notna() & before.notna()
    residuals = now - np.polyval(np.polyfit(before[known], now[known], 1), before)
    return residuals / residuals.std()


def log_density(rows: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> list[float]:
    return [
        stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)]).logpdf(row[seen])
        for row, seen in zip(rows, ~np.isnan(rows), strict=True)
    ]


def study(folder: Path) -> None:
    weekly, products = (pd.read_csv(folder / f"{x}.csv") for x in ("weekly", "products"))
    data = weekly.pivot(index="week_end_date", columns="upc", values="units").apply(innovations)[1:]
    categories, fold = products.set_index("upc")["category"], np.arange(len(data)) % 5
    scores = {}
    for name, groups in {"Exchangeable": None, "Grouped": categories}.items():
        scores[name] = []
        for held in range(5):
            model = bgm.ggm(data[fold != held], priors.SpikeSlab(groups=groups), robust=False)
            mode = bgm.mode_path(model, V0, progressbar=False).select("cv")
            covariance = bgm.covariance_matrix(mode).to_numpy()
            scores[name] += log_density(
                data[fold == held].to_numpy(), mode.initvals["mu"], covariance
            )
    weeks = pd.DataFrame(scores).assign(Gain=lambda x: x["Grouped"] - x["Exchangeable"])
    columns = {"Held-out log density a week": weeks.mean(), "Standard error": weeks.sem()}
    save("frat_sales", pd.DataFrame(columns).rename_axis("Prior"), ".1f")


if __name__ == "__main__":
    study(stand_ins.folder("frat_sales", stand_ins.sales))
