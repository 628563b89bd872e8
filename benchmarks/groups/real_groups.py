"""Default runs of `joint_ggm` on real groups, and on twenty simulated ones."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY_RUN, processor_seconds, sized, verdict
from benchmarks.figures import by_row, save
from benchmarks.groups import tables
from benchmarks.groups.differences import networks

KINDS = "differential", "shared", "absent", "undecided"


def fit(data: pd.DataFrame, groups: str, **options: Any) -> tuple[Any, dict[str, Any]]:
    start, model = processor_seconds(), bgm.joint_ggm(data, groups, **options)
    result = bgm.sample(model, random_seed=1, progressbar=False, **TOY_RUN)
    cells = {"Fit": f"{processor_seconds() - start:.0f} s", "Checks, R-hat": verdict(result)}
    kinds = bgm.differential_edges(result, 0)["kind"]
    cells["p"] = f"{bgm.compare_networks(result).p_value:.3f}"
    return result, cells | {x.capitalize(): int(np.sum(kinds == x)) for x in KINDS}


def boredom_pair(result: Any) -> dict[str, float]:
    edge = bgm.differential_edges(result, 0).loc["stimulation -- sit_around"]
    means = {x: edge[f"partial_correlation[{x}]"] for x in ("en", "fr")}
    return means | {"Probability that it differs": edge["differs"]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng, rows, pair = np.random.default_rng(1), {}, {}
    twenty = bgm.datasets.simulate(
        networks(sized(20, 4), sized(20, 6), 4, rng), sized(150, 20), random_seed=rng
    )
    for name, options in {"": {}, "Copula": {"copula": True}}.items():
        fit(tables.boredom(), "language", **options)  # compiles the kernels
        result, rows["`boredom`, 2", name] = fit(tables.boredom(), "language", **options)
        pair[name or "Default"] = boredom_pair(result)
    paired = {"copula": True, "clusters": "person"}
    rows["`depression_waves`, 2", "Copula, paired"] = fit(tables.waves(), "wave", **paired)[1]
    rows["`sachs`, 9", ""] = fit(tables.cells(), "condition")[1]
    rows["Simulated, 20", ""] = fit(twenty, "group")[1]
    save("real_groups-runs", by_row(rows, "Table and groups", "Options"))
    save("real_groups-boredom", by_row(pair, "Model"), ".2f")
