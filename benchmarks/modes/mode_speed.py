"""The mode finders against huge (Debian: r-cran-huge) and GGLasso (PyPI), on one core each.

Paths are timed from the table, and single solves from the model. A solve counts as done within
0.001 of the optimum, on the scale of -log det + trace + penalty.
Usage: python -m benchmarks.modes.mode_speed
"""

import contextlib
import io
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import TOY, show, sized, skipped, timed
from benchmarks.modes.emgs_table import graphical_lasso
from bgm_models import priors

if not TOY:
    from gglasso.solver.admm_solver import ADMM_MGL
    from gglasso.solver.ggl_helper import P_val

ROWS, LAM0, LAM1, LAM2 = 150, 1, 20, 10
COUNT, GAP = ROWS - 1, 1e-3


def fastest(function: Any) -> tuple[Any, float]:
    """Time the best of three calls, since the first may compile or load."""
    return min((timed(function) for _ in range(sized(3, 1))), key=lambda run: run[1])


def emgs(p: int, n: int) -> dict[str, float]:
    data = bgm.datasets.simulate(bgm.datasets.true_precision("ar1", p), n, random_seed=1)
    ours = fastest(lambda: bgm.mode_path(bgm.ggm(data, priors.SpikeSlab()), progressbar=False))[1]
    if skipped("huge"):
        return {"ours": ours, "peer": np.nan}
    theirs = min(seconds for _, seconds in graphical_lasso([data] * 3, [p] * 3, "plain"))
    return {"ours": ours, "peer": theirs}


def problem(data: pd.DataFrame, penalty: str) -> tuple[Any, Any]:
    """Return GGLasso's objective, and its solver as a function of the tolerance."""
    identity = np.eye(data.shape[1] - 1)
    by_group = [rows.drop(columns="group") for _, rows in data.groupby("group")]
    covariances = np.array([rows.cov() + LAM0 / COUNT * identity for rows in by_group])
    settings, start = (LAM1 / COUNT, LAM2 / COUNT, penalty), np.array([identity] * len(by_group))

    def objective(precisions: np.ndarray) -> float:
        fit = np.sum(covariances * precisions) - np.linalg.slogdet(precisions)[1].sum()
        return fit + P_val(precisions, *settings)

    def solve(tol: float) -> np.ndarray:
        with contextlib.redirect_stdout(io.StringIO()):
            return ADMM_MGL(covariances, *settings, start, tol=tol / 100, rtol=tol / 10)[0]["Theta"]

    return objective, solve


def time_to_reach(target: float, objective: Any, solve: Any) -> float:
    """Time a solver at the loosest tolerance that brings it to the target."""
    tol = next(tol for tol in 10 ** -np.arange(2, 9, 0.5) if objective(solve(tol)) <= target)
    return fastest(lambda: solve(tol))[1]


def joint_lasso(groups: int, kind: Any, penalty: str, p: int) -> dict[str, float]:
    truth = bgm.datasets.three_classes(p, random_seed=1)[:groups]
    data = bgm.datasets.simulate(truth, ROWS, random_seed=2)
    model = bgm.joint_ggm(data, "group", kind(LAM0, LAM1, LAM2, selection=None), standardize=False)

    def ours(tol: float) -> np.ndarray:
        return bgm.find_mode(model, tol=tol).initvals["precision"]

    if skipped("GGLasso"):  # and with it the objective
        return {"ours": fastest(lambda: ours(GAP))[1], "peer": np.nan}
    objective, theirs = problem(data, penalty)
    best = [objective(solve(1e-7)) for solve in (ours, theirs)]
    print(f"{penalty} objective: ours {best[0]:.6f}, GGLasso's {best[1]:.6f}")
    times = [time_to_reach(min(best) + GAP, objective, solve) for solve in (ours, theirs)]
    return dict(zip(["ours", "peer"], times, strict=True))


def exploration(p: int) -> dict[str, float]:
    data = bgm.datasets.simulate(bgm.datasets.three_classes(p, random_seed=1), ROWS, random_seed=2)
    ours = fastest(lambda: bgm.mode_path(bgm.joint_ggm(data, "group"), progressbar=False))[1]
    if skipped("GGLasso"):
        return {"ours": ours, "peer": np.nan}
    objective, solve = problem(data, "FGL")
    return {"ours": ours, "peer": time_to_reach(objective(solve(1e-7)) + GAP, objective, solve)}


if __name__ == "__main__":
    shapes = sized([(50, 100), (200, 100), (200, 400)], [(6, 40)])
    rows = {f"EMGS path, p = {p}, n = {n}": emgs(p, n) for p, n in shapes}
    p = sized(200, 20)
    rows[f"group lasso, p = {p}, 3 groups"] = joint_lasso(3, priors.GroupLasso, "GGL", p)
    # GGLasso fuses each group with the next only, which is our penalty just for two groups.
    rows[f"fused lasso, p = {p}, 2 groups"] = joint_lasso(2, priors.FusedLasso, "FGL", p)
    p = sized(100, 20)
    rows[f"DSS path against one solve, p = {p}"] = exploration(p)
    table = pd.DataFrame(rows).T
    show(table.assign(**{"peer / ours": table["peer"] / table["ours"]}), 2)
