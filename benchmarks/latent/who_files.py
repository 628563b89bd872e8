"""The two WHO sample files, through the command and through R's InterVA5.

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
from benchmarks.common import call_r, sized, skipped, timed, verdict
from benchmarks.figures import by_row, save
from bgm_models.latent.who.interviews import questions_of, written_answers
from bgm_models.latent.who.rules import consistent

LEVELS = {"hiv": "high", "malaria": "low"}
SHOWN = {"Sepsis": "^Sepsis", "Cancers": "neoplasms", "Heart diseases": "cardiac"}


def command(file: Path, work: Path) -> tuple[object, float]:
    options = {"probbase": "probbaseV5_19.csv", "names": "causetextV5.csv"}
    options = {name: file.with_name(x) for name, x in options.items()} | LEVELS
    options |= {"checkpoint": work / f"{file.stem}.nc"} | sized({}, {"draws": 10})
    words = [f"--{name}={value}" for name, value in options.items()]
    program = Path(sys.executable).with_name("bgm-models")
    call = [program, "causes", file, "--by=age,sex", "--quiet", *words]
    seconds = timed(subprocess.run, call, cwd=work, check=True, capture_output=True)[1]
    return bgm.load(work / f"{file.stem}.nc"), seconds


def against_interva(file: Path, result: object, work: Path) -> dict[str, str]:
    """Give InterVA the answers as written, under the names of 2016, and a blank as unknown."""
    table = file.with_name("probbaseV5_19.csv")
    questions = questions_of(bgm.read_probbase(table).marginals)
    deaths = pd.read_csv(file)
    written = written_answers(deaths, questions)
    ours = pd.DataFrame(consistent(written, questions), deaths["ID"])
    words = pd.DataFrame(written, deaths["ID"]).replace({1: "y", 0: "n"}).fillna(".")
    words.to_csv(work / "deaths.csv")
    call_r("latent/interva.R", table, *(work / f"{x}.csv" for x in ("deaths", "checked", "causes")))
    checked, theirs = (pd.read_csv(work / f"{x}.csv", index_col=0) for x in ("checked", "causes"))
    unlike = ours.loc[checked.index].fillna(-1).to_numpy() != checked.fillna(-1).to_numpy()
    top = bgm.class_probabilities(result).loc[theirs.index].idxmax(axis=1)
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
            if not skipped("InterVA5"):
                rows[name] |= against_interva(folder / name, result, Path(work))
    save("who_files", by_row(rows, "File"))
