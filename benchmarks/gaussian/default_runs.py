"""What a user does first, on each real table: a default fit and its report, in a fresh process."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY_RUN, processor_seconds, sized
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh
from benchmarks.tables import load
from bgm_models.results.diagnostics import diagnose
from bgm_models.results.monte_carlo import LARGEST_ERROR

NAMES = ["bfi", "chicago", "expression", "cancer", "meats", "tissues200", "stocks"]
COPULAS = ["bfi", "cancer"]


def opposite_verdicts(first: Any, second: Any) -> int:
    """Count the pairs that one result calls present and the other absent."""
    one, other = (bgm.edge_summary(x)["evidence"].sort_index() for x in (first, second))
    return int(((one != other) & (one != "undecided") & (other != "undecided")).sum())


def first_call(factory: str, data: pd.DataFrame, length: dict[str, Any]) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    start = processor_seconds()
    model = getattr(bgm, factory)(data)
    result = bgm.sample(model, random_seed=1, progressbar=False, **length)
    fitted = processor_seconds()
    with tempfile.TemporaryDirectory() as folder:
        bgm.report(result, Path(folder, "report.html"))
    reported = processor_seconds()
    found, edges = diagnose(result), bgm.edge_summary(result)
    if found.trustworthy:
        two = result, bgm.sample(model, random_seed=2, progressbar=False, **length)
    else:
        two = result.isel(chain=slice(0, None, 2)), result.isel(chain=slice(1, None, 2))
    return {
        "Fit": f"{fitted - start:.0f} s",
        "Report": f"{reported - fitted:.0f} s",
        "Settled": "Yes" if found.trustworthy else "No",
        "Largest error": f"{found.largest_error:.3f}",
        "R-hat": f"{found.table['r_hat'].max():.2f}",
        "Unsettled pairs": f"{(edges['mcse'] >= LARGEST_ERROR).sum():,} of {len(edges):,}",
        "Opposite verdicts": opposite_verdicts(*two),
    }


if __name__ == "__main__":
    rows = {}
    for name in sized(NAMES, ["bfi"]):
        table = load(name)
        for model in ["ggm", "copula_ggm"] if name in COPULAS else ["ggm"]:
            tiny = {"draws": 5, "tune": 5, "chains": 2, "cores": 1}
            first_call(model, table.iloc[:, :25], tiny)  # compiles the kernels
            cells, gigabytes = fresh(first_call, model, table, TOY_RUN)
            rows[f"`{name}`", f"`{model}`"] = cells | {"Peak memory": f"{gigabytes:.1f} GB"}
    save("default_runs", by_row(rows, "Table", "Factory"))
