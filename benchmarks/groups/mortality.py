"""Table 5.1 of Li's thesis: imputing US log mortality rates from Lee-Carter residuals.

The folder holds rates.csv, with year, age, sex and rate, from the Human Mortality Database.
Usage: python -m benchmarks.groups.mortality FOLDER [replications]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import show, sized
from bgm_models import priors


def lee_carter(rates: np.ndarray) -> np.ndarray:
    """Fit a level for each age plus one factor, refilling the missing cells until they settle."""
    fitted = np.broadcast_to(np.nanmean(rates, axis=0), rates.shape)
    for _ in range(50):
        filled = np.where(np.isnan(rates), fitted, rates)
        left, strength, right = np.linalg.svd(filled - filled.mean(axis=0), full_matrices=False)
        fitted = filled.mean(axis=0) + strength[0] * np.outer(left[:, 0], right[0])
    return fitted


def replicate(rates: np.ndarray, seed: int) -> dict[str, float]:
    rng, hidden = np.random.default_rng(seed), np.zeros(rates.shape, bool)
    for sex in hidden:
        for year in rng.choice(len(sex), 25, replace=False):
            sex[year, rng.choice(sex.shape[1], sized(25, 2), replace=False)] = True
    residuals = np.vstack(rates - [lee_carter(sex) for sex in np.where(hidden, np.nan, rates)])
    hidden, sexes = np.vstack(hidden), np.repeat([0, 1], rates.shape[1])
    errors = {"Lee-Carter alone": np.mean(residuals[hidden] ** 2)}
    candidates = {
        "DSS fused": priors.FusedLasso(),
        "plain fused": priors.FusedLasso(1, 10, 5, selection=None),
    }
    for name, prior in candidates.items():
        mode = bgm.find_mode(
            bgm.joint_ggm(np.where(hidden, np.nan, residuals), sexes, prior), tol=1e-3
        )
        errors[name] = np.mean((bgm.impute(mode).cells["estimate"] - residuals[hidden]) ** 2)
    return errors


def study(folder: Path, count: int) -> None:
    table = pd.read_csv(folder / "rates.csv").query("1960 <= year <= 2010")
    logs = np.log(table.pivot(index=["sex", "year"], columns="age", values="rate").to_numpy())
    runs = pd.DataFrame([replicate(logs.reshape(2, 51, -1), seed) for seed in range(count)])
    summary = runs.agg(["mean", "std"]).T
    show(summary.assign(**{"cut, %": 100 * (1 - summary["mean"] / summary["mean"].iloc[0])}), 5)


if __name__ == "__main__":
    for path in stand_ins.folders(sys.argv[1:], stand_ins.mortality):
        study(path, int(sys.argv[2]) if len(sys.argv) > 2 else sized(5, 1))
