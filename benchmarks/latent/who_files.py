"""The two WHO sample files, through the command, and through InterVA-5's own rules.

Those are in vacheck, which the openVA team's interva calls.

who_autopsy holds randomva5.csv, randomva1.csv, probbaseV5_19.csv and causetextV5.csv.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import sized, skipped, timed, verdict
from benchmarks.figures import by_row, save
from benchmarks.latent.grades import by_grades
from bgm_models.latent.who.interviews import questions_of, written_answers
from bgm_models.latent.who.rules import consistent

LEVELS = {"hiv": "high", "malaria": "low"}
SHOWN = {"Sepsis": "^Sepsis", "Cancers": "neoplasms", "Heart diseases": "cardiac"}


class Writable(pd.Series):
    """vacheck writes to a row's array, which pandas 3 hands out read-only."""

    def copy(self) -> "Writable":
        return Writable(super().copy())

    def to_numpy(self) -> np.ndarray:
        return np.array(self, float)


def command(file: Path, work: Path) -> tuple[object, float]:
    options = {"probbase": "probbaseV5_19.csv", "names": "causetextV5.csv"}
    options = {name: file.with_name(x) for name, x in options.items()} | LEVELS
    options |= {"checkpoint": work / f"{file.stem}.nc"} | sized({}, {"draws": 10})
    words = [f"--{name}={value}" for name, value in options.items()]
    program = Path(sys.executable).with_name("bgm-models")
    call = [program, "causes", file, "--by=age,sex", "--quiet", *words]
    seconds = timed(subprocess.run, call, cwd=work, check=True, capture_output=True)[1]
    return bgm.load(work / f"{file.stem}.nc"), seconds


def against_interva(file: Path, result: object) -> dict[str, str]:
    """Give InterVA the answers as written, under the names of 2016, and a blank as unknown."""
    from vacheck.datacheck5 import datacheck5

    table = file.with_name("probbaseV5_19.csv")
    marginals, prior = bgm.read_probbase(table, names=file.with_name("causetextV5.csv"), **LEVELS)
    questions, deaths = questions_of(marginals), pd.read_csv(file).set_index("ID")
    written = written_answers(deaths, questions)
    rules = pd.read_csv(table).fillna(".").to_numpy(str)
    rows = pd.DataFrame({"ID": 0.0} | written).iterrows()
    checked = [
        datacheck5(Writable(row), 1, rules)["output"].iloc[1:].astype(float) for _, row in rows
    ]
    ours = pd.DataFrame(consistent(written, questions))
    unlike = ours.fillna(-1).to_numpy() != np.nan_to_num(checked, nan=-1)
    theirs = by_grades(deaths, marginals, prior)["InterVA's rule"]
    top = bgm.class_probabilities(result).idxmax(axis=1)
    shares = bgm.class_shares(result), theirs.mean()
    found = {
        "Cells that differ after the rules": f"{unlike.sum():,} of {unlike.size:,}",
        "Same top cause": f"{np.mean(top == theirs.idxmax(axis=1)):.1%}",
    }
    for name, pattern in SHOWN.items():
        found[name] = "{:.1%} against {:.1%}".format(
            *(x.filter(regex=pattern).sum() for x in shares)
        )
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    folder, rows = stand_ins.folder("who_autopsy", stand_ins.who_files).resolve(), {}
    with tempfile.TemporaryDirectory() as work:
        for name in sized(["randomva5.csv", "randomva1.csv"], ["randomva5.csv"]):
            result, seconds = command(folder / name, Path(work))
            rows[name] = {"Seconds": f"{seconds:.0f}", "Run": verdict(result).split(",")[0]}
            if not skipped("vacheck"):
                rows[name] |= against_interva(folder / name, result)
    save("who_files", by_row(rows, "File"))
