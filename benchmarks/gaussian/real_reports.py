"""What a user does first, on each real table: a default fit and its report, in a fresh process.

Where that takes many minutes, the default run is stopped once it has announced its length, and a
short one follows.
"""

import logging
import re
import tempfile
import warnings
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any
from unittest import mock

import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY_RUN, sized, timed, verdict
from benchmarks.figures import by_row, save
from benchmarks.processes import fresh
from benchmarks.tables import load
from custom_steps.core import waiting

NAMES = ["bfi", "cancer", "meats", "chicago", "expression", "tissues200", "stocks"]
COPULAS = ["bfi", "cancer", "tissues200"]
WIDEST = {"ggm": 400, "copula_ggm": sized(100, 4)}  # columns, for a default run
SHORT = {"tune": 30, "draws": 60, "graph_step": {"sweeps": 1}} | TOY_RUN


class Announcement(logging.Handler):
    """Keeps the wait that a run announces, and may stop that run."""

    def __init__(self, stop: bool) -> None:
        super().__init__()
        self.stop, self.wait = stop, None

    def emit(self, record: logging.LogRecord) -> None:
        found = re.match(r"This run will take \D+([\d.]+ \w+)", record.getMessage())
        if found and not self.wait:
            self.wait = found[1]
            if self.stop:
                raise KeyboardInterrupt


def fit_and_report(factory: str, data: pd.DataFrame, length: dict[str, Any]) -> dict[str, Any]:
    model, building = timed(getattr(bgm, factory), data)
    result, seconds = timed(bgm.sample, model, random_seed=1, progressbar=False, **length)
    with tempfile.TemporaryDirectory() as folder:
        reporting = timed(bgm.report, result, Path(folder, "report.html"))[1]
    return {
        "Fit": f"{building + seconds:.0f} s" + " ‡" * (length is SHORT),
        "Report": f"{reporting:.0f} s",
        "Edges": bgm.to_networkx(result).number_of_edges(),
        "Checks, R-hat": verdict(result),
    }


def first_call(factory: str, data: pd.DataFrame) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    log, short = logging.getLogger("pymc"), data.shape[1] > WIDEST[factory]
    log.handlers, log.propagate = [announcement := Announcement(stop=short)], False
    log.setLevel(logging.WARNING)
    if short:
        always = sized(nullcontext(), mock.patch.object(waiting, "LONG_RUN", 0))
        with always, suppress(KeyboardInterrupt):
            bgm.sample(getattr(bgm, factory)(data), progressbar=False, **TOY_RUN)
    row = fit_and_report(factory, data, SHORT if short else TOY_RUN)
    return {"Announced": announcement.wait} | row


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {}
    for name in sized(NAMES, ["bfi"]):
        table = load(name)
        for model in ["ggm", "copula_ggm"] if name in COPULAS else ["ggm"]:
            tiny = {"draws": 5, "tune": 5, "chains": 2, "cores": 1}
            fit_and_report(model, table.iloc[:, :25], tiny)  # compiles the kernels
            cells, gigabytes = fresh(first_call, model, table)
            rows[f"`{name}`", f"`{model}`"] = cells | {"Peak memory": f"{gigabytes:.1f} GB"}
    save("real_reports", by_row(rows, "Table", "Factory"))
