"""The mode finders against huge and GGLasso, in processor time on one core each.

Paths are timed from the table, and single solves from the model. A solve counts as done within
0.001 of the optimum, on the scale of -log det + trace + penalty. huge runs with its screening, and
is also shown without the time that R spends collecting garbage, which huge asks for.
"""

import contextlib
import io
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks import TOY_MODE, tables
from benchmarks.common import sized, skipped
from benchmarks.figures import by_row, save
from benchmarks.modes.huge import graphical_lasso
from bgm_models import priors

if TOY_MODE != "1":
    from gglasso.solver.admm_solver import ADMM_MGL
    from gglasso.solver.ggl_helper import P_val

ROWS, LAM0, LAM1, LAM2 = 150, 1, 20, 10
COUNT, GAP = ROWS - 1, 1e-3
REPEATS = sized(3, 1)
REAL = {"meats": "collinear spectra", "tissues200": "genes in tissues", "stocks": "stock returns"}


def fastest(function: Any, repeats: int = REPEATS) -> float:
    """Return the least time of some calls, since the first may compile or load."""
    clock = [time.process_time()]
    for _ in range(repeats):
        function()
        clock.append(time.process_time())
    return np.diff(clock).min()


def emgs(data: pd.DataFrame) -> dict[str, float]:
    repeats = REPEATS if data.shape[1] < 400 else 1
    ours = fastest(
        lambda: bgm.mode_path(bgm.ggm(data, priors.SpikeSlab(), robust=False), progressbar=False),
        repeats,
    )
    if skipped("huge"):
        return {"ours": ours, "peer": np.nan}
    runs = graphical_lasso([data] * repeats, [0] * repeats, "screened")
    net = min(run.seconds - run.collecting for run in runs)
    return {"ours": ours, "peer": min(run.seconds for run in runs), "net": net}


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
    return fastest(lambda: solve(tol))


def joint_lasso(groups: int, kind: Any, penalty: str, p: int) -> dict[str, float]:
    truth = bgm.datasets.three_classes(p, random_seed=1)[:groups]
    data = bgm.datasets.simulate(truth, ROWS, random_seed=2)
    model = bgm.joint_ggm(data, "group", kind(LAM0, LAM1, LAM2, selection=None), standardize=False)

    def ours(tol: float) -> np.ndarray:
        return bgm.find_mode(model, tol=tol).initvals["precision"]

    if skipped("GGLasso"):  # and with it the objective
        return {"ours": fastest(lambda: ours(GAP)), "peer": np.nan}
    objective, theirs = problem(data, penalty)
    best = [objective(solve(1e-7)) for solve in (ours, theirs)]
    print(f"{penalty} objective: ours {best[0]:.6f}, GGLasso's {best[1]:.6f}")
    times = [time_to_reach(min(best) + GAP, objective, solve) for solve in (ours, theirs)]
    return dict(zip(["ours", "peer"], times, strict=True))


def exploration(p: int) -> dict[str, float]:
    data = bgm.datasets.simulate(bgm.datasets.three_classes(p, random_seed=1), ROWS, random_seed=2)
    ours = fastest(
        lambda: bgm.mode_path(bgm.joint_ggm(data, "group", priors.FusedLasso()), progressbar=False)
    )
    if skipped("GGLasso"):
        return {"ours": ours, "peer": np.nan}
    objective, solve = problem(data, "FGL")
    return {"ours": ours, "peer": time_to_reach(objective(solve(1e-7)) + GAP, objective, solve)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", bgm.InputWarning)  # some real tables are collinear
    rows = {}
    for p, n in sized([(50, 100), (200, 100), (200, 400), (1000, 500)], [(6, 40)]):
        data = bgm.datasets.simulate(bgm.datasets.true_precision("ar1", p), n, random_seed=1)
        rows["40-point EMGS path against huge", f"p = {p:,}, n = {n}"] = emgs(data)
    for name, meaning in REAL.items():
        n, p = (data := tables.load(name)).shape
        rows["40-point EMGS path against huge", f"p = {p}, n = {n:,}, {meaning}"] = emgs(data)
    p = sized(200, 20)
    # GGLasso fuses each group with the next only, which is our penalty just for two groups.
    for name, groups, *penalty in [
        ("Group", 3, priors.GroupLasso, "GGL"),
        ("Fused", 2, priors.FusedLasso, "FGL"),
    ]:
        task = f"{name} lasso against GGLasso", f"p = {p}, {groups} groups"
        rows[task] = joint_lasso(groups, *penalty, p)
    p = sized(100, 20)
    rows["A whole 10-point DSS path against one GGLasso solve", f"p = {p}"] = exploration(p)
    times = by_row(rows, "Task", "Data").reindex(columns=["ours", "peer", "net"])
    columns = {
        "Our seconds": times["ours"],
        "The peer's": times["peer"],
        "Peer / ours": times["peer"] / times["ours"],
        "Without R's garbage collection": times["net"] / times["ours"],
    }
    save("mode_speed", pd.DataFrame(columns))
