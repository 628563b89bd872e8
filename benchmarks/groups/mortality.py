"""Table 5.1 of Li's thesis: imputing US log mortality rates from Lee-Carter residuals.

us_mortality/rates.csv has year, age, sex and rate, from the Human Mortality Database.
"""

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import sized
from benchmarks.figures import save
from bgm_models import priors

IN_THESIS = np.array([0.00372, 0.00268, 0.00348])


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
        "With DSS fused lasso on its residuals": priors.FusedLasso(),
        "With the plain fused lasso (`lam1=10`, `lam2=5`)": priors.FusedLasso(
            1, 10, 5, selection=None
        ),
    }
    for name, prior in candidates.items():
        mode = bgm.find_mode(
            bgm.joint_ggm(np.where(hidden, np.nan, residuals), sexes, prior), tol=1e-3
        )
        errors[name] = np.mean((bgm.impute(mode).cells["estimate"] - residuals[hidden]) ** 2)
    return errors


if __name__ == "__main__":
    path = stand_ins.folder("us_mortality", stand_ins.mortality) / "rates.csv"
    table = pd.read_csv(path).query("1960 <= year <= 2010")
    logs = np.log(table.pivot(index=["sex", "year"], columns="age", values="rate").to_numpy())
    runs = pd.DataFrame([replicate(logs.reshape(2, 51, -1), seed) for seed in range(sized(5, 1))])
    errors = runs.mean().rename_axis("Imputation")
    columns = {
        "Mean squared error": errors,
        "Cut": 1 - errors / errors.iloc[0],
        "In the thesis": IN_THESIS,
        "Its cut": 1 - IN_THESIS / IN_THESIS[0],
    }
    save("mortality", pd.DataFrame(columns), ".5f", {"Cut": ".0%", "Its cut": ".0%"})
