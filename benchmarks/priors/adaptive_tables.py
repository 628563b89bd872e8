"""`AdaptiveSlab` on whole real tables, by `bgm.sample` with its defaults."""

import warnings
from typing import Any

import numpy as np

import bgm_models as bgm
from benchmarks.common import TOY_RUN, halves, one_chain, sized, timed, verdict
from benchmarks.figures import by_row, save
from benchmarks.tables import load

SWEEPS = {"bfi": None, "cancer": None, "expression": None, "stocks": 20}


def measure(name: str, sweeps: int | None) -> dict[str, Any]:
    model = bgm.ggm(load(name))
    one_chain(model, 2, 2, 0)  # loads the kernels
    options = TOY_RUN | ({"graph_step": {"sweeps": sweeps}} if sweeps else {})
    result, seconds = timed(bgm.sample, model, random_seed=1, progressbar=False, **options)
    first, second = halves(result)
    return {
        "Fit": f"{seconds:.0f} s",
        "Edges": np.sum(first + second > 1),
        "Root mean squared gap": np.mean((first - second) ** 2) ** 0.5,
        "Gaps over 0.2": np.sum(np.abs(first - second) > 0.2),
        "Checks, R-hat": verdict(result),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {
        f"`{name}`" + (f", with `sweeps` of {sweeps}" if sweeps else ""): measure(name, sweeps)
        for name, sweeps in sized(SWEEPS, {"bfi": None, "stocks": 2}).items()
    }
    save("adaptive_tables", by_row(rows, "Table"))
